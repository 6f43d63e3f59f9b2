"""The picture's room, and what it shows of the transport."""

import numpy as np
import pytest
from PIL import Image
from PyQt6.QtCore import QPoint, QPointF, Qt
from PyQt6.QtGui import QColor, QWheelEvent
from PyQt6.QtWidgets import QApplication, QColorDialog, QInputDialog

from jkolab.app.export.camera import Camera, Subject
from jkolab.app.export.options import Options
from jkolab.app.launch import last_work
from jkolab.app.text.wording import what_differs
from jkolab.engine import load_scenario, simulate
from jkolab.engine.runs import History, make_problem

LEFT = Qt.MouseButton.LeftButton
FAST = {"view.steps_per_second": 1e6}


@pytest.fixture
def finished(open_window, qtbot):
    def open_(preset, cells, steps=12, **changes):
        window = open_window(
            preset, **FAST, **{"grid.cells": cells, "flow.steps": steps}, **changes
        )
        qtbot.waitUntil(lambda: window.session.finished)
        return window

    return open_


def main_plot(window):
    return window.stage.canvas.figure.plots[0]


def test_a_square_picture_is_500_pixels_high_and_nothing_shifts_it(finished, press, settle):
    window = finished("front-2d", [48, 48], **{"grid.size": None, "view.section": None})
    window.resize(1276, 688)  # what a frame leaves of 1280 × 720
    QApplication.processEvents()
    settle(window)
    canvas = window.stage.canvas
    box = canvas.places[0][1].translated(QPointF(canvas.mapTo(window, QPoint())))
    assert box.height() >= 500
    press(window, "B")
    press(window, "X")
    window.session.tell("A note. " * 40)
    settle(window)
    assert window.stage.notice.isVisible()
    assert window.stage.section.isVisible()
    assert canvas.places[0][1].translated(QPointF(canvas.mapTo(window, QPoint()))) == box


@pytest.mark.parametrize(("preset", "cells"), [("tumor-2d", [60, 48]), ("fokker-planck", [200])])
@pytest.mark.parametrize("dye", ["checks", "rings", "birth"])
def test_scrubbing_and_exports_give_the_same_particles_and_dye(
    finished, qtbot, settle, preset, cells, dye
):
    window = finished(preset, cells)
    session = window.session
    session.set_view(particles=True, dye=dye)
    qtbot.waitUntil(lambda: bool(session.history[-1].traces))
    layers = []
    for step in (7, 12, 2, 7):
        session.seek(step)
        settle(window)
        layers.append(main_plot(window).overlay)
    assert np.array_equal(layers[0], layers[3])
    assert not np.array_equal(layers[0], layers[1])
    again, problem = History(), make_problem(session.scenario)
    for frame in simulate(session.scenario):
        again.add(frame, problem)
    camera = Camera(Subject(again, session.view), Options())
    camera._picture.detail, camera._picture.is_live = window.stage.picture.detail, True
    list(camera.catch_up(7))
    camera.aim(7)
    np.testing.assert_array_equal(camera.canvas.figure.plots[0].overlay, layers[0])


@pytest.mark.parametrize("cells", [[200], [64, 48]])
def test_a_step_is_explained_and_a_cell_s_mass_followed(open_window, make, qtbot, press, cells):
    blob = {"initial": "abs(x - 0.3) < 0.1", "potential": "-x"}
    window = open_window(make(cells, blob, tau=0.2, steps=1))
    qtbot.waitUntil(lambda: window.session.finished)
    press(window, "J")
    canvas = window.stage.canvas
    qtbot.waitUntil(lambda: "tep 1" in main_plot(window).caption)
    assert "argmin" in window.stage.formulas.lines[0]
    qtbot.mouseClick(canvas.viewport(), LEFT, pos=canvas.position(0.3, 0.4).toPoint())
    qtbot.mouseMove(canvas.viewport(), canvas.position(0.31, 0.4).toPoint())
    qtbot.waitUntil(lambda: "moved by 0.2" in canvas.figure.plots[1].caption)
    balance = [*canvas.figure.plots, *canvas.figure.below][-1]
    cost, fall = (np.nanmax(curve.x) for curve in balance.curves)
    assert fall == pytest.approx(2 * cost, rel=0.02)


def test_the_double_well_is_drawn(finished, settle):
    window = finished("fokker-planck", [200])
    settle(window)
    (well,) = (c for c in main_plot(window).curves if c.style.name.startswith("potential"))
    is_low = (well.y[1:-1] < well.y[:-2]) & (well.y[1:-1] < well.y[2:])
    assert well.x[1:-1][is_low] == pytest.approx([0.25, 0.75], abs=0.02)


def test_the_wheel_zooms_about_the_mouse_and_a_drag_pans(finished, settle, drag, press, color_at):
    window = finished("tumor-2d", [60, 48])
    settle(window)
    canvas = window.stage.canvas
    at = canvas.position(0.66, 0.47)
    none = (
        Qt.MouseButton.NoButton,
        Qt.KeyboardModifier.NoModifier,
        Qt.ScrollPhase.NoScrollPhase,
        False,
    )
    QApplication.sendEvent(canvas.viewport(), QWheelEvent(at, at, QPoint(), QPoint(0, 600), *none))
    settle(window)
    assert np.ptp(main_plot(window).x) == pytest.approx(0.8**5, rel=0.01)
    assert (canvas.position(0.66, 0.47) - at).manhattanLength() < 2
    assert (color_at(window, 0.66, 0.54), color_at(window, 0.66, 0.55)) == (
        (150, 156, 165),
        (0, 0, 4),
    )
    left = main_plot(window).x[0]
    drag(window, (0.6, 0.45), (0.7, 0.45))
    assert window.session.view.zoom[0] == pytest.approx(left - 0.1, abs=0.005)
    press(window, "0")
    assert window.session.view.zoom is None


def test_presenting_leaves_the_picture_the_equation_and_the_chosen_sliders(
    finished, press, type_in
):
    window = finished("crowd-2d", [50, 40])
    menu = window.presenting.menu
    menu.aboutToShow.emit()
    next(a for a in menu.actions() if a.text().startswith("Speed")).trigger()
    press(window, "F11")
    assert [
        w.isVisible() for w in (window.panel, window.menus, window.playback, window.stage.formulas)
    ] == [0, 0, 0, 1]
    rows = window.presenting.panel.rows
    assert list(rows) == ["parameters.door", "species.0.speed"]
    type_in(rows["species.0.speed"].box, "2")
    assert window.session.scenario.species[0].speed == 2
    press(window, "Escape")
    assert (window.panel.isVisible(), window.isFullScreen()) == (True, False)


def test_a_long_formula_is_shown_whole(finished, type_in):
    window = finished("tumor-2d", [40, 32])
    box = window.panel.rows["species.0.initial"].box
    type_in(box, " + ".join(f"disc(0.{k}, 0.2, 0.04)" for k in range(1, 9)))
    QApplication.processEvents()
    assert (box.width() > 250, box.verticalScrollBar().maximum()) == (True, 0)


def test_a_species_keeps_its_color_and_can_be_given_another(finished, settle, monkeypatch):
    window = finished("three-species", [48, 48])
    first, (_, *others) = window.session.history[0], window.session.scenario.colors
    sections = [s for s in window.panel.sections if s.index is not None]
    monkeypatch.setattr(QColorDialog, "getColor", lambda *_: QColor("#ff0000"))
    sections[2].swatch.click()
    settle(window)
    assert (main_plot(window).bar.shades[2], window.session.history[0]) == ((255, 0, 0), first)
    sections[0].remove.click()
    assert window.session.scenario.colors == [others[0], "#ff0000"]


@pytest.mark.parametrize(("preset", "cells"), [("crowd-1d", [200]), ("tumor-2d", [60, 48])])
def test_compare_has_plots_of_one_size_or_one_picture(finished, qtbot, settle, drag, preset, cells):
    window = finished(preset, cells)
    window.editing.pin.trigger()
    window.session.edit({"species.0.initial": "0.5"})
    qtbot.waitUntil(lambda: window.session.finished)
    settle(window)
    canvas = window.stage.canvas
    assert (
        len({(box.width(), box.height()) for _, box in canvas.places}) == 1 < len(canvas.places) - 1
    )
    pinned, present, _ = canvas.figure.plots
    window.session.set_view(compare="over")
    settle(window)
    if len(cells) == 1:
        assert "crowd, pinned" in [c.style.name for c in main_plot(window).curves]
        return
    drag(window, (0.5, 0.7), (0.25, 0.7))
    settle(window)
    image = main_plot(window).image
    quarter = image.shape[1] // 4
    np.testing.assert_array_equal(image[:, : quarter - 3], pinned.image[:, : quarter - 3])
    np.testing.assert_array_equal(image[:, quarter + 3 :], present.image[:, quarter + 3 :])


@pytest.mark.parametrize(
    ("changes", "own", "other"),
    [
        ({"parameters.door": 0.2}, "door 0.2", "door 0.08"),
        (
            {"grid.walls": {"base": 0, "strokes": [{"radius": 1, "path": [[0, 0]]}]}},
            "walls with the paint",
            "walls without the paint",
        ),
        (
            {"species.0.diffusion": 0.5, "flow.capacity": None},
            "no capacity, diffusion 0.5",
            "capacity 1, diffusion 0",
        ),
        ({"species.1": {"initial": 0}}, "2 species", "1 species"),
        ({"species.0.initial": "x"}, "start x", "its own start"),
    ],
)
def test_compare_says_in_words_what_differs(changes, own, other):
    old = load_scenario("crowd-2d")
    assert (what_differs(old.changed(changes), old), what_differs(old, old.changed(changes))) == (
        own,
        other,
    )


def test_the_curves_are_the_new_run_s_after_the_diagnostics(finished, qtbot):
    window = finished("two-species-2d", [40, 32])
    toggle = window.appearance.docks["Diagnostics"].toggleViewAction()
    toggle.trigger()
    window.session.edit({"species.0.growth": 3})
    qtbot.waitUntil(lambda: window.session.finished)
    qtbot.waitUntil(lambda: not window.curves._throttle._timer.isActive())  # it has missed the end
    toggle.trigger()
    qtbot.waitUntil(
        lambda: window.curves.figure.plots[0].curves[0].y[-1] == window.session.frame.mass[0]
    )
    plot = window.curves.figure.plots[0]
    assert f"{window.session.frame.mass[0]:.5g}" in plot.read(plot.x[1], 0)


def test_a_stroke_from_outside_the_picture_seals_a_wall(finished, drag, settle):
    window = finished("tumor-2d", [60, 48])
    window.painting.active.trigger()
    window.painting.target.setCurrentText("Walls")
    settle(window)
    drag(window, (0.1, 0.81), (0.1, 0.4), (0.1, -0.01))
    assert window.session.problem.domain.rooms.count == 2


def test_a_film_s_early_arrows_are_not_clipped(qapp):
    scenario = load_scenario(
        "fokker-planck", changes={"flow.tau": 0.3, "flow.steps": 60, "view.arrows": True}
    )
    history, problem = History(), make_problem(scenario)
    for frame in simulate(scenario):
        history.add(frame, problem)
    camera = Camera(Subject(history, scenario.view), Options(start=0))
    list(camera.fix_levels(range(len(history))))
    camera.aim(1)
    (arrows,) = (c for c in camera.canvas.figure.plots[0].curves if c.style.arrows)
    lengths = np.abs(np.diff(arrows.x)[::2])
    assert np.isclose(lengths, lengths.max()).sum() <= 1


def test_an_export_carries_the_equation_curves_and_titles(
    jkolab, tmp_path, monkeypatch, capsys, qapp
):
    monkeypatch.chdir(tmp_path)
    line = (
        "run dish --steps 2 --set grid.cells=[40,40] --set view.particles=true --set view.dye=rings"
    )
    assert jkolab(f"{line} -o a.svg --title Mine --caption Above --curve radius") == 0
    assert all(
        word in (tmp_path / "a.svg").read_text("utf-8") for word in ("Mine", "Above", "radius")
    )
    assert jkolab(f"{line} -o b.png --equation --no-time-stamp") == 0
    with Image.open("b.png") as picture:
        assert np.asarray(picture)[:60, 150:1100].min() < 80
    assert jkolab(f"{line} -o c.png --curve radios") == 2
    assert 'Did you mean "radius"' in capsys.readouterr().err


def test_export_data_offers_the_time_ranges_between_changes(
    finished, qtbot, dialogs, tmp_path, monkeypatch
):
    window = finished("tumor-2d", [40, 32])
    window.session.seek(5)
    window.panel.add_table.click()
    window.session.set_playing(True)
    qtbot.waitUntil(lambda: window.session.finished)
    offered = []
    monkeypatch.setattr(
        QInputDialog, "getItem", lambda *given: (offered.extend(given[3]) or given[3][1], True)
    )
    dialogs.path = tmp_path / "part.npz"
    window.exporting.data.trigger()
    qtbot.waitUntil(dialogs.path.exists)
    assert offered[0] == "t = 0 to 0.016 (5 frames)"
    with np.load(dialogs.path) as archive:
        assert archive["density"].shape[:2] == (8, 2)


def test_a_start_reopens_the_last_work(open_window, tmp_path):
    assert last_work().preset.name == "tumor-2d"
    (path := tmp_path / "mine.toml").write_text(load_scenario("crowd-1d").to_toml(), "utf-8")
    open_window(str(path)).close()
    assert last_work().path == path
    path.unlink()
    assert last_work().preset.name == "tumor-2d"


@pytest.mark.parametrize("step", [1, 5, 12])
def test_an_edit_takes_the_explained_step_again(finished, qtbot, step):
    session = finished("tumor-2d", [40, 32]).session
    session.set_view(explain=True)
    session.seek(step)
    before, old = session.history[step - 1].mass, session.record.mass
    for growth in (3.0, 2.0):  # as in a drag, which does not wait for the step
        session.edit({"species.0.growth": growth}, gesture="drag")
    qtbot.waitUntil(lambda: not session.is_retaking)
    assert (session.record.step, session.playing) == (step, False)
    assert session.history[step - 1].mass == pytest.approx(before)
    assert 1.5 < (session.record.mass - before) / (old - before) < 2.2
    session.undo.undo()
    assert (len(session.history), session.record.mass) == (13, old)


def test_compare_says_from_when_a_change_holds(finished, qtbot, settle):
    window = finished("tumor-2d", [40, 32], **{"flow.tau": 0.01})
    window.comparison.pin()
    window.session.seek(4)
    window.session.edit({"species.0.growth": 2.0})
    qtbot.waitUntil(lambda: not window.session.runner.pending)
    settle(window)
    assert window.stage.canvas.figure.plots[1].caption == "Growth 2 from t = 0.04"


def test_space_keeps_the_run_after_the_gallery_closes(finished, qtbot, press):
    window = finished("tumor-2d", [40, 32])
    window.browse.trigger()
    qtbot.keyClick(window.gallery, Qt.Key.Key_Escape)
    assert window.focusWidget() is window.stage.canvas
