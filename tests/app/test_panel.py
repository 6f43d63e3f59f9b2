import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QApplication, QInputDialog, QLineEdit

from jkolab.app.panels.field_dialog import FieldDialog
from jkolab.app.text.numbers import TICKS, Scale, parse_number
from jkolab.app.views.formula_box import FormulaBox
from jkolab.engine import InputError, load_scenario
from jkolab.engine.flow.flow import Flow
from jkolab.engine.runs.kinds import kind_of

SMALL = {"grid.cells": [40, 32], "flow.tau": 0.008, "flow.steps": 5000}
LEFT = Qt.MouseButton.LeftButton


def in_effect(qtbot, window):
    """Wait for a step that was taken with the scenario as last edited."""
    session = window.session
    qtbot.waitUntil(
        lambda: len(session.history) > 1 and session.history[-2].scenario is session.scenario
    )
    assert session.frame.converged
    return session.frame


def section(window, title):
    panel = window.panel
    return panel.sections[[group.title for group in panel._groups].index(title)]


def take_offer(section, label):
    next(action for action in section.menu.actions() if action.text() == label).trigger()


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1e-5", 1e-5),
        ("0.05", 0.05),
        (" 0,05", 0.05),
        ("-.5", -0.5),
        ("1,2,3", None),
        ("nan", None),
        ("x", None),
    ],
)
def test_numbers_are_read_as_people_type_them(text, number):
    assert parse_number(text) == number


@pytest.mark.parametrize(
    "scale", [Scale(-2, 4), Scale(1e-4, 0.1, log=True), Scale(16, 256, True, True)]
)
def test_slider_reaches_both_ends_of_its_range(scale):
    assert (scale.value(0), scale.value(TICKS)) == (scale.low, scale.high)
    assert scale.position(scale.value(400)) == pytest.approx(400, abs=5)


def test_typed_tau_takes_effect_without_a_restart(qtbot, open_window, type_in):
    window = open_window("tumor-2d", **SMALL)
    type_in(window.panel.rows["flow.tau"].box, "0,01")
    in_effect(qtbot, window)
    steps = np.diff([record.time for record in window.session.history])
    assert (steps[0], steps[-1]) == pytest.approx((0.008, 0.01))


def test_slider_changes_the_growth(qtbot, open_window):
    window = open_window("tumor-2d", **SMALL)
    row = window.panel.rows["species.0.growth"]
    qtbot.keyClick(row.slider, Qt.Key.Key_Home)
    qtbot.waitUntil(lambda: window.session.scenario.species[0].growth == -2)
    in_effect(qtbot, window)
    assert row.box.text() == "-2"
    assert window.session.history[-1].mass < window.session.history[-2].mass


def test_a_value_that_was_not_edited_is_not_rounded(qtbot, open_window):
    window = open_window("tumor-2d", **SMALL)
    qtbot.keyClick(window.panel.rows["flow.cut_locus"].box, Qt.Key.Key_Return)
    assert window.session.scenario.flow.cut_locus == np.pi / 2


def test_resolution_model_and_epsilon_change_in_mid_run(qtbot, open_window, type_in):
    window = open_window("tumor-2d", **SMALL)
    type_in(window.panel.rows["grid.cells"].box, "60")
    qtbot.keyClick(window.panel.rows["flow.metric"].combo, Qt.Key.Key_Down)
    type_in(window.panel.rows["flow.epsilon"].box, "1e-3")
    assert in_effect(qtbot, window).density.shape == (1, 48, 60)
    assert (window.session.problem.epsilon, window.session.scenario.flow.metric) == (1e-3, "ghk")
    assert "flow.cut_locus" not in window.panel.rows


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("flow.tau", "0.9", "too large for the growth"),
        ("flow.tau", "quick", "must be a number"),
        ("species.0.growth", "500", "Time step: 0.008 is too large"),
        ("species.0.initial", "x - 0.5", "negative"),
        ("species.0.initial", "x.y", "formula language"),
        ("grid.cells", "99999", "limit"),
        ("grid.cells", "1e999", "whole number"),
    ],
)
def test_bad_edit_is_refused_in_place_and_the_flow_goes_on(
    qtbot, open_window, type_in, key, text, cause
):
    window = open_window("tumor-2d", **SMALL)
    session, row = window.session, window.panel.rows[key]
    scenario, history, step = session.scenario, session.history, session.frame.step
    type_in(row.box, text)
    assert row.error.isVisible()
    assert cause in row.error.text()
    assert row.box.text() == text
    qtbot.waitUntil(lambda: session.frame.step > step + 1)
    assert (session.scenario, session.history) == (scenario, history)


def test_edit_that_the_present_mass_does_not_fit_is_refused(qtbot, open_window, type_in, make):
    grown = {"initial": 0.05, "growth": 4}
    window = open_window(make([50], grown, metric="wf", tau=0.05, steps=5000, capacity=1))
    qtbot.waitUntil(lambda: bool(window.session.frame.mass > 0.9))
    qtbot.keyClick(window.panel.rows["flow.metric"].combo, Qt.Key.Key_Up)
    assert window.session.scenario.species[0].growth is None  # wasserstein allows none
    type_in((row := window.panel.rows["flow.capacity"]).box, "0.1")
    assert "holds a mass of at most 0.1" in row.error.text()
    assert window.session.scenario.flow.capacity == 1
    assert in_effect(qtbot, window).mass[0] > 0.9


def test_edit_that_the_engine_refuses_is_taken_back(qtbot, open_window, type_in, monkeypatch):
    def refuse(*_):
        raise InputError("no room", "flow.capacity")

    window = open_window("tumor-2d", **SMALL)
    monkeypatch.setattr(Flow, "update", refuse)
    type_in((row := window.panel.rows["flow.capacity"]).box, "0.5")
    qtbot.waitUntil(row.error.isVisible)
    assert (row.box.text(), window.session.scenario.flow.capacity) == ("1", 1)
    step = window.session.frame.step
    qtbot.waitUntil(lambda: window.session.frame.step > step + 1)


def test_a_change_to_the_start_or_to_a_finished_run_starts_it_again(qtbot, open_window, type_in):
    window = open_window("front-2d", **{"grid.cells": [32, 32], "flow.steps": 6})
    session = window.session
    type_in(window.panel.rows["parameters.radius"].box, "0.3")
    qtbot.waitUntil(lambda: session.finished)
    assert session.history[0].mass[0] == pytest.approx(np.pi * 0.3**2, rel=0.05)
    type_in(window.panel.rows["species.0.growth"].box, "0")
    qtbot.waitUntil(lambda: session.finished)
    assert session.history[-1].mass <= session.history[0].mass
    assert session.history.marks() == ([], [])
    first = session.history[0]
    type_in(window.panel.rows["flow.steps"].box, "9")
    qtbot.waitUntil(lambda: session.finished)
    assert (len(session.history), session.history[0]) == (10, first)


def test_a_formula_shows_its_fault_and_its_picture_as_it_is_typed(qtbot, open_window):
    window = open_window("tumor-2d", **SMALL)
    row = window.panel.rows["species.0.growth"]
    row.box.selectAll()
    qtbot.keyClicks(row.box, "2 * (x > z")
    assert "cannot read the formula" in row.error.text()
    qtbot.keyClick(row.box, Qt.Key.Key_Backspace)
    qtbot.keyClicks(row.box, "0.5)")
    swatch = row.swatch.icon().pixmap(48, 40).toImage()
    assert not row.error.isVisible()
    assert swatch.pixelColor(40, 20).lightness() > swatch.pixelColor(5, 20).lightness()
    assert window.session.scenario.species[0].growth == 1


def test_field_dialog_previews_and_applies_only_what_can_run(qtbot, open_window):
    window = open_window("tumor-2d", **SMALL)
    qtbot.mouseClick(window.panel.rows["species.0.growth"].swatch, LEFT)
    dialog = window.panel.findChild(FieldDialog)
    ok = dialog.buttons.buttons()[0]
    dialog.formula.selectAll()
    qtbot.keyClicks(dialog.formula, "900 * y")
    qtbot.waitUntil(lambda: "Time step" in dialog.error.text())
    assert (ok.isEnabled(), dialog.preview.figure.plots[0].bar.top) == (False, 800)
    dialog.formula.selectAll()
    qtbot.keyClicks(dialog.formula, "2 * y")
    qtbot.waitUntil(ok.isEnabled)
    qtbot.mouseClick(ok, LEFT)
    assert window.session.scenario.species[0].growth == "2 * y"


def test_a_new_parameter_gets_a_slider_that_formulas_follow(qtbot, open_window, type_in):
    window = open_window("tumor-2d", **SMALL)
    take_offer(section(window, "Model"), "Parameter…")
    type_in(window.panel.findChild(QInputDialog).findChild(QLineEdit), "food")
    type_in(window.panel.rows["species.0.growth"].box, "3 * food")
    qtbot.keyClick(window.panel.rows["parameters.food"].slider, Qt.Key.Key_PageUp)
    qtbot.waitUntil(
        lambda: -window.session.problem.equation.given_potential.min() == pytest.approx(6)
    )


def test_space_still_plays_after_the_panel_is_rebuilt(qtbot, open_window, press):
    window = open_window("tumor-2d", **SMALL)
    (combo := window.panel.rows["flow.metric"].combo).setFocus()
    qtbot.keyClick(combo, Qt.Key.Key_Up)
    assert "growth was removed" in window.stage.notice.text()
    qtbot.mouseClick(window.panel.add_table, LEFT)
    press(window, "Space")
    assert (window.session.playing, len(window.session.scenario.species)) == (False, 2)


def test_advice_comes_with_a_button_that_applies_it(qtbot, open_window, type_in):
    window = open_window("tumor-2d", **SMALL)
    assert not window.advice.isVisible()
    type_in(window.panel.rows["flow.epsilon"].box, "0.02")
    qtbot.waitUntil(lambda: "is blurred" in window.advice.text())
    qtbot.mouseClick(window.advice.apply, LEFT)
    assert window.session.scenario.flow.epsilon == "auto"
    qtbot.waitUntil(window.advice.isHidden)


def test_one_click_refines_the_grid_for_a_narrow_front(qtbot, open_window):
    window = open_window("fisher-kpp", **{"grid.cells": [80], "flow.steps": 3})
    qtbot.waitUntil(lambda: window.session.finished and "The front of" in window.advice.text())
    qtbot.mouseClick(window.advice.apply, LEFT)
    qtbot.waitUntil(lambda: window.session.finished and window.advice.isHidden())
    assert window.session.frame.density.shape == (1, 300)
    assert abs(window.session.history[0].mass[0] - 0.05) < 1e-9
    assert window.session.history[0].scenario.grid.cells == [300]


@pytest.mark.parametrize(("cells", "words"), [(40, "is biased here"), (4000, "This file uses")])
def test_one_click_takes_an_old_file_to_the_sharp_scheme(qtbot, open_window, make, cells, words):
    old = make([cells], {"initial": "abs(x - 0.5) < 0.2"}, steps=20).changed({"format": 1})
    window = open_window(old)
    qtbot.waitUntil(lambda: window.session.finished and words in window.advice.text())
    assert "flow.compensate_blur" in window.panel.rows
    qtbot.mouseClick(window.advice.apply, LEFT)
    qtbot.waitUntil(lambda: window.session.finished and window.advice.isHidden())
    assert window.panel.rows["flow.scheme"].combo.currentText() == "Sharp"
    assert "flow.compensate_blur" not in window.panel.rows
    assert abs(window.session.frame.density - window.session.problem.initial).max() < 1e-3


@pytest.mark.parametrize("preset", ["tumor-2d", "tumor-1d"])
def test_every_offered_term_can_be_added_and_removed(qtbot, open_window, preset):
    cells = [40, 32] if preset == "tumor-2d" else [200]
    changes = SMALL | {"grid.cells": cells, "grid.walls": None, "flow.epsilon": "auto"}
    window = open_window(preset, **changes)
    panel, original = window.panel, window.session.scenario
    rows = set(panel.rows)
    for position in (1, 0, 1):  # the model, the species, and the substance that has come
        for label in [action.text() for action in panel.sections[position].menu.actions()]:
            if label == "Parameter…":
                continue
            count = len(panel.rows)
            take_offer(panel.sections[position], label)
            assert len(panel.rows) > count, label
            in_effect(qtbot, window)
    assert window.stage.formulas.lines == equations(window.session.scenario)
    panel.rows["species.0.reaction"].remove.click()  # it uses the nutrient
    next(s for s in panel.sections if s.table == "substances").remove.click()
    while extra := [
        row for key, row in panel.rows.items() if key not in rows and hasattr(row, "remove")
    ]:
        qtbot.mouseClick(extra[0].remove, LEFT)
    assert window.session.scenario.species == original.species
    assert window.session.scenario.interactions == []
    qtbot.waitUntil(lambda: len(window.stage.formulas.pictures) == 2, timeout=20_000)
    assert all(picture.isValid() for picture in window.stage.formulas.pictures)


def test_species_are_added_renamed_and_removed(qtbot, open_window, type_in):
    window = open_window("tumor-2d", **SMALL)
    panel, session = window.panel, window.session
    for _ in range(3):
        qtbot.mouseClick(panel.add_table, LEFT)
    take_offer(panel.sections[0], "Interaction with species 2")
    assert in_effect(qtbot, window).mass.shape == (4,)
    type_in(panel.sections[1].name, "tumor")
    assert "two species are called" in panel.sections[1].error.text()
    type_in(panel.sections[1].name, "<b>b")
    assert session.scenario.interactions[0].between == ["tumor", "<b>b"]
    qtbot.waitUntil(lambda: "<b>b" in window.curves.axes[0].heading.toPlainText())
    qtbot.mouseClick(panel.sections[0].remove, LEFT)
    assert session.scenario.names == ["<b>b", "species 3", "species 4"]
    assert in_effect(qtbot, window).mass.shape == (3,)


def equations(scenario):
    return kind_of(scenario).equations(scenario)


def test_equations_follow_the_model():
    energy, limit = equations(load_scenario("heat"))
    assert energy.endswith(r"\int D \rho (\log \rho - 1) \, dx")
    assert (
        limit == r"\partial_t \rho = \mathrm{div}(\rho \nabla \varphi), \quad \varphi = D \log \rho"
    )
    energy, limit = equations(load_scenario("two-species-2d"))
    assert r"\rho_i \leq \kappa" in energy
    assert r"\ell^2" in limit
    assert limit.endswith(r"- 4 \rho_i \varphi_i, \quad \varphi_i = {-} \alpha_i + p")


def test_curves_follow_the_species_that_stay(qtbot, open_window):
    window = open_window("two-species-1d", **{"grid.cells": [300], "flow.epsilon": "auto"})
    mass = window.session.history[0].mass[1]
    qtbot.mouseClick(section(window, "a").remove, LEFT)
    in_effect(qtbot, window)
    curve, _dot = window.curves.compose(window.session.frame.step).plots[0].curves
    assert (curve.style.name, curve.y[0]) == ("b", mass)


def test_what_is_shown_goes_back_to_what_is_running(qtbot, open_window, type_in):
    window = open_window("crowd-1d")
    capacity, tau = window.panel.rows["flow.capacity"], window.panel.rows["flow.tau"]
    qtbot.keyClick(capacity.slider, Qt.Key.Key_Home)
    qtbot.waitUntil(capacity.error.isVisible)
    assert (capacity.box.text(), capacity.slider.value()) == ("1", capacity.scale.position(1))
    type_in(tau.box, "1/200")
    type_in(tau.box, "abc")
    qtbot.keyClick(tau.box, Qt.Key.Key_Escape)
    assert (tau.box.text(), tau.error.isVisible()) == ("0.005", False)


def test_a_formula_is_whole_at_any_width(qtbot):
    qtbot.addWidget(box := FormulaBox())
    box.setText("box(0.04, 0.55, 0.05, 0.75) * (0.55 + 0.2 * cos(25*(y - 0.4)) * cos(25*x))")
    box.show()
    for width in range(150, 420):
        box.setFixedWidth(width)
        QApplication.processEvents()
        text = box.blockBoundingRect(box.firstVisibleBlock())
        assert text.height() <= box.viewport().height() + 3, width


def test_a_refused_formula_outlasts_an_edit_elsewhere(qtbot, open_window, type_in):
    window = open_window("crowd-1d")
    start, tau = window.panel.rows["species.0.initial"], window.panel.rows["flow.tau"]
    before = start.box.text()
    type_in(start.box, "0.5 * (x <")
    type_in(tau.box, "0.002")
    assert window.session.scenario.flow.tau == 0.002
    assert (start.box.text(), start.error.isVisible()) == ("0.5 * (x <", True)
    window.session.load(window.session.scenario)
    assert (start.box.text(), start.error.isVisible()) == (before, False)
