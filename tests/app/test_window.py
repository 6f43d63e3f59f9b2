import threading

import numpy as np
import pytest
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import QColor

from jkolab.app import colors, worker
from jkolab.app.window import Window
from jkolab.engine import load_scenario, preset_names, simulate
from jkolab.engine.flow import Flow

SMALL = {"grid.cells": [40, 32], "flow.steps": 5000}
PATIENCE = 20_000


def steps_on(qtbot, window, count=2):
    goal = window.session.frame.step + count
    qtbot.waitUntil(lambda: window.session.frame.step >= goal, timeout=PATIENCE)


def test_pause_step_play_and_reset(qtbot, open_window, click):
    window = open_window("tumor-2d", **SMALL)
    session, controls = window.session, window.controls
    click(window, controls.play)
    click(window, controls.reset)
    qtbot.waitUntil(lambda: session.frame is not None)
    assert (controls.play.text(), window.status.state.text()) == ("Play", "Paused")
    for _ in range(3):
        click(window, controls.step)
    qtbot.waitUntil(lambda: session.frame.step == 3)
    qtbot.wait(150)
    assert session.frame.step == 3
    assert "t = 0.012" in window.status.time.text()
    assert window.status.residual.text().startswith("residual")
    click(window, controls.play)
    steps_on(qtbot, window, 5)
    assert window.status.rate.text().endswith("steps/s")


def test_window_records_every_frame_of_the_same_run_as_the_engine(qtbot, open_window, click):
    window = open_window("crowd-1d", **{"flow.steps": 60, "view.steps_per_second": 1e6})
    session = window.session
    qtbot.waitUntil(lambda: session.finished and not session.playing)
    frames = list(simulate(session.scenario))
    assert session.history.times == [frame.time for frame in frames]
    np.testing.assert_array_equal(session.frame.density, frames[-1].density)
    qtbot.waitUntil(
        lambda: (
            len(window.stage.series.energy.items) == 1
            and len(window.stage.series.energy.items[0].yData) == 61
        )
    )
    np.testing.assert_array_equal(
        window.stage.series.energy.items[0].yData, [frame.energy for frame in frames]
    )
    assert window.stage.pictures.currentWidget() is window.stage.line
    assert window.stage.line.image.image.shape == (400, 1000, 3)
    session.set_pace(1)
    click(window, window.controls.play)  # a finished run starts again
    qtbot.waitUntil(lambda: session.frame is not None and session.frame.step < 10)


def test_picture_is_upright_with_species_and_walls_in_their_colors(qtbot, open_window, make):
    a, b = {"initial": "box(0, 0.3, 0, 0.2)"}, {"initial": "box(0.7, 1, 0, 0.2)"}
    window = open_window(make([60, 30], a, b, walls="box(0, 0.3, 0.3, 0.5)", capacity=1))
    image = window.stage.plane.image
    qtbot.waitUntil(lambda: image.image is not None)
    qtbot.wait(50)
    view, box = image.getViewWidget(), image.getViewBox()
    picture = view.grab().toImage()

    def pixel(x, y):
        return view.mapFromScene(box.mapViewToScene(QPointF(x, y)))

    assert pixel(0.1, 0.4).y() < pixel(0.1, 0.1).y()
    assert box.width() / box.height() == pytest.approx(2, rel=0.02)
    for point, color in {
        (0.12, 0.08): colors.SPECIES[0],
        (0.88, 0.08): colors.SPECIES[1],
        (0.12, 0.42): colors.WALL,
        (0.88, 0.42): colors.EMPTY,
    }.items():
        shown = QColor(picture.pixel(pixel(*point))).getRgb()[:3]
        np.testing.assert_allclose(shown, color, atol=6)


def test_every_preset_opens_from_the_list(qtbot, open_window):
    window = open_window("crowd-1d")
    session, presets = window.session, window.presets
    for name in preset_names():
        item = presets.items[name]
        presets.list.scrollToItem(item)
        middle = presets.list.visualItemRect(item).center()
        qtbot.mouseClick(presets.list.viewport(), Qt.MouseButton.LeftButton, pos=middle)
        assert session.scenario == load_scenario(name)
        qtbot.waitUntil(lambda: bool(session.frame and session.frame.step), timeout=PATIENCE)
        assert session.shown is session.problem  # no frame of the run before
        assert presets.description.toPlainText() == session.scenario.description
        assert not window.stage.alarm.isVisible()


def test_pressure_can_be_shown(qtbot, open_window):
    window = open_window("tumor-1d", **{"flow.steps": 3})
    qtbot.waitUntil(lambda: window.session.finished, timeout=PATIENCE)
    qtbot.keyClick(window.controls.quantity, Qt.Key.Key_Down)
    curves = window.stage.line.curves
    qtbot.waitUntil(lambda: len(curves.items) == 1)
    assert curves.items[0].yData.max() == pytest.approx(
        window.session.frame.pressure.max(), rel=0.01
    )


def test_a_step_that_does_not_converge_gets_a_plain_warning(qtbot, open_window, make):
    crowd = {"initial": "20 * (x < 0.08 and y < 0.08)"}
    window = open_window(make([12, 3], crowd, walls="0.1 < y < 0.15 and x < 0.9", capacity=1))
    assert window.stage.alarm.isVisible()
    assert "Step 1 did not converge" in window.stage.alarm.text()
    assert window.status.warning.text() == "1 step did not converge"
    qtbot.waitUntil(lambda: len(window.stage.series.failures.data) == 1)


def test_an_error_in_the_engine_is_shown_and_the_run_stays(qtbot, open_window, monkeypatch):
    window = open_window("tumor-2d", **SMALL)
    with monkeypatch.context() as patch:
        patch.setattr(Flow, "advance", lambda *_: 1 / 0)
        qtbot.waitUntil(window.stage.alarm.isVisible)
    assert "ZeroDivisionError" in window.stage.alarm.text()
    assert not window.session.playing
    assert len(window.session.history.times) > 1


@pytest.fixture
def endless(monkeypatch):
    """Turn a function that takes a monitor last into one that only calls it; tell when it has."""

    def patch(owner, name):
        entered = threading.Event()

        def spin(*arguments):
            entered.set()
            while True:
                arguments[-1]()
                threading.Event().wait(0.001)

        monkeypatch.setattr(owner, name, spin)
        return entered

    return patch


def test_reset_and_close_interrupt_a_step(qtbot, open_window, click, endless):
    window = open_window("tumor-2d", **SMALL)
    entered = endless(Flow, "advance")
    qtbot.waitUntil(entered.is_set)
    entered.clear()
    click(window, window.controls.reset)
    qtbot.waitUntil(lambda: entered.is_set() and window.session.frame is not None)
    assert window.session.frame.step == 0
    window.close()
    assert "engine" not in [thread.name for thread in threading.enumerate()]


def test_window_shows_the_start_and_says_so_while_compiling(qtbot, endless):
    endless(worker, "warm_up")
    window = Window(load_scenario("tumor-2d"))
    window.show()
    try:
        qtbot.waitUntil(lambda: "Compiling" in window.stage.notice.text())
        qtbot.waitUntil(lambda: window.stage.plane.image.image is not None)
        assert window.status.state.text() == "Compiling"
    finally:
        window.close()
    assert "engine" not in [thread.name for thread in threading.enumerate()]


def test_own_file_is_read_again_and_a_fault_in_it_leaves_the_run(
    qtbot, open_window, make, tmp_path
):
    path, scenario = tmp_path / "mine.toml", make([20], {"initial": "x"})
    path.write_text(scenario.to_toml())
    window = open_window(str(path))
    path.write_text(scenario.changed({"flow.tau": 0.5}).to_toml())
    window.presets.list.itemActivated.emit(window.presets.items[""])
    assert window.session.scenario.flow.tau == 0.5
    path.write_text("[grid")
    window.presets.list.itemActivated.emit(window.presets.items[""])
    qtbot.waitUntil(lambda: "not valid TOML" in window.stage.alarm.text())
    assert window.session.scenario.flow.tau == 0.5
