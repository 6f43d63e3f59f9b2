import numpy as np
import pytest
from PyQt6.QtCore import Qt

from jkolab.app.equations import equations
from jkolab.app.panels.numbers import TICKS, Scale, parse_number
from jkolab.engine import load_scenario

SMALL = {"grid.cells": [40, 32], "flow.steps": 5000}
LEFT = Qt.MouseButton.LeftButton


def in_effect(qtbot, window):
    """Wait for a step that was taken with the scenario as last edited."""
    session = window.session
    qtbot.waitUntil(lambda: session.shown is session.problem and session.frame.iterations > 0)
    assert session.frame.converged
    return session.frame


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
    steps = np.diff(window.session.history.times)
    assert (steps[0], steps[-1]) == pytest.approx((0.004, 0.01))


def test_slider_changes_the_growth(qtbot, open_window):
    window = open_window("tumor-2d", **SMALL)
    row = window.panel.rows["species.0.growth"]
    qtbot.keyClick(row.slider, Qt.Key.Key_Home)
    qtbot.waitUntil(lambda: window.session.scenario.species[0].growth == -2)
    in_effect(qtbot, window)
    assert row.box.text() == "-2"
    assert window.session.history.masses[-1] < window.session.history.masses[-2]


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
    assert (window.session.shown.epsilon, window.session.scenario.flow.metric) == (1e-3, "ghk")
    assert "flow.cut_locus" not in window.panel.rows


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("flow.tau", "0.9", "too large for the growth"),
        ("flow.tau", "quick", "must be a number"),
        ("species.0.growth", "500", "flow.tau"),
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


def test_edit_that_the_present_crowd_does_not_fit_is_taken_back(qtbot, open_window, type_in):
    window = open_window("crowd-1d", **{"flow.steps": 5000})
    type_in(window.panel.rows["species.0.initial"].box, "0.01")
    row = window.panel.rows["flow.capacity"]
    in_effect(qtbot, window)
    type_in(row.box, "0.1")
    qtbot.waitUntil(row.error.isVisible)
    assert "holds a mass of at most 0.1" in row.error.text()
    assert (row.box.text(), window.session.scenario.flow.capacity) == ("1", 1)
    assert in_effect(qtbot, window).mass[0] > 0.3


@pytest.mark.parametrize("preset", ["tumor-2d", "tumor-1d"])
def test_every_offered_term_can_be_added_and_removed(qtbot, open_window, preset):
    cells = [40, 32] if preset == "tumor-2d" else [200]
    changes = SMALL | {"grid.cells": cells, "grid.walls": None, "flow.epsilon": "auto"}
    window = open_window(preset, **changes)
    panel, original = window.panel, window.session.scenario
    rows = set(panel.rows)
    for position in (0, 1):
        for label in [action.text() for action in panel.sections[position].menu.actions()]:
            count = len(panel.rows)
            take_offer(panel.sections[position], label)
            assert len(panel.rows) > count, label
            in_effect(qtbot, window)
    assert window.stage.formulas.lines == equations(window.session.scenario)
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
        qtbot.mouseClick(panel.add_species, LEFT)
    take_offer(panel.sections[1], "Interaction with species 2")
    assert in_effect(qtbot, window).mass.shape == (4,)
    type_in(panel.sections[2].name, "tumor")
    assert "two species are called" in panel.sections[2].error.text()
    type_in(panel.sections[2].name, "<b>b")
    assert session.scenario.interactions[0].between == ["tumor", "<b>b"]
    qtbot.waitUntil(lambda: "&lt;b&gt;b" in window.stage.series.mass.legend.text)
    qtbot.mouseClick(panel.sections[1].remove, LEFT)
    assert session.scenario.names == ["<b>b", "species 3", "species 4"]
    assert in_effect(qtbot, window).mass.shape == (3,)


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


def test_history_follows_the_species_that_stay(qtbot, open_window):
    window = open_window("two-species-1d", **{"grid.cells": [300], "flow.epsilon": "auto"})
    history = window.session.history
    mass, profile = history.masses[0][1], history.profiles[0][1]
    qtbot.mouseClick(window.panel.sections[1].remove, LEFT)
    in_effect(qtbot, window)
    np.testing.assert_array_equal(history.masses[0], [mass])
    np.testing.assert_array_equal(history.profiles[0], [profile])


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
