"""Presenting, a step that is long enough to see, and the curves."""

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtWidgets import QApplication

from jkolab.app.controllers.lengthening import longer_tau
from jkolab.app.figures.explain import ribbon_tops
from jkolab.app.figures.picture import Picture
from jkolab.engine import load_scenario, simulate
from jkolab.engine.runs import History, make_problem

LEFT = Qt.MouseButton.LeftButton
SMALL = {"grid.cells": [200], "flow.epsilon": "auto", "flow.steps": 40}


@pytest.fixture
def window(open_window, qtbot):
    window = open_window("tumor-1d", **SMALL, **{"view.steps_per_second": 1e6})
    qtbot.waitUntil(lambda: window.session.finished)
    return window


def present(window, press):
    press(window, "F11")
    QApplication.processEvents()  # the window first takes the size of the tests' own screen
    window.setGeometry(0, 0, 1920, 1080)
    QApplication.processEvents()


def test_a_presentation_scales_with_the_screen_and_has_a_timeline(window, qtbot, press, settle):
    session, bar, canvas = window.session, window.presenting, window.stage.canvas
    session.edit({"species.0.name": "a tumor with a long name"})
    session.set_playing(False)
    present(window, press)
    settle(window)
    assert canvas.transform().m11() == 2
    assert max(box.right() for _, box in canvas.places) < 960
    label = bar.panel.rows["species.0.growth"].label
    assert label.font().pixelSize() == 26
    assert label.width() >= label.sizeHint().width() > 400

    with qtbot.waitSignal(canvas.pressed) as pressed:
        qtbot.mouseClick(
            canvas.viewport(), LEFT, pos=canvas.mapFromScene(canvas.position(0.7, 0.5))
        )
    assert pressed.args[0].x == pytest.approx(0.7, abs=0.002)


def test_keys_and_buttons_drive_a_presentation(window, qtbot, press):
    session, bar = window.session, window.presenting
    present(window, press)
    qtbot.waitUntil(lambda: bar.timeline.width() > 1400 and bar.timeline.maximum() == 40)
    qtbot.mouseClick(bar.timeline, LEFT, pos=QPoint(bar.timeline.width() // 2, 20))
    steps = [session.record.step]
    for key in ("Right", "Left", "Left", "End", "Home"):
        press(window, key)
        steps.append(session.record.step)
    assert steps == [20, 21, 20, 19, 40, 0]
    qtbot.mouseClick(bar.play, LEFT)
    assert session.playing
    press(window, "Escape")
    assert (window.stage.canvas.transform().m11(), window.stage.header.height()) == (1, 42)


def test_a_short_step_can_be_taken_again_long_enough_to_see(window, qtbot, settle):
    session, offer, canvas = window.session, window.longer_step, window.stage.canvas
    session.seek(12)
    session.set_view(explain=True)
    qtbot.waitUntil(offer.isVisible)
    short, before = canvas.figure.move, session.history[11]
    qtbot.mouseClick(offer.apply, LEFT)
    qtbot.waitUntil(lambda: not offer.isVisible())
    assert (session.record.step, session.history[11].time) == (12, before.time)
    assert session.record.converged
    assert canvas.figure.move > max(0.015, 5 * short)
    session.undo.undo()
    assert (session.scenario.flow.tau, len(session.history)) == (0.006, 41)


def test_the_longer_step_is_one_that_the_growth_allows():
    fast = load_scenario("tumor-1d").changed({"species.0.growth": 20})
    tau = longer_tau(make_problem(fast), 1e-4)
    assert fast.flow.tau < tau < 1 / (2 * 20)
    assert longer_tau(make_problem(fast), 0.05) is None


def test_a_long_step_at_a_small_epsilon_ends_under_the_capacity(qapp):
    long = load_scenario("tumor-1d").changed({"flow.tau": 0.1, "flow.steps": 1})
    history, picture = History(), Picture()
    for frame in simulate(long):
        history.add(frame, make_problem(long))
    picture.view = long.view.model_copy(update={"explain": True})
    after = picture.compose(history, 1).plots[0].curves[0]
    assert after.y.max() == pytest.approx(1, abs=1e-6)


def test_no_ribbon_covers_a_gap():
    mass = np.r_[np.ones(50), np.full(100, 1e-9), np.ones(50)]
    np.testing.assert_allclose(
        ribbon_tops(mass, 3), [(5, 28.33), (38.33, 50), (150, 161.67), (171.67, 195)], atol=0.01
    )


def test_curves_are_wide_and_state_their_value_from_the_start(window, qtbot):
    curves, history = window.curves, window.session.history
    for step in (0, 17):
        window.session.seek(step)
        caption = f"mass = {history[step].mass.sum():.4g}"
        qtbot.waitUntil(lambda c=caption: bool(curves.figure) and curves.places[0][0].caption == c)
        (dot,) = (c for c in curves.figure.plots[1].curves if c.style.dots)
        assert (*dot.x, *dot.y) == (history[step].time, history[step].energy)
    assert all(box.width() > box.height() for _, box in curves.places)


def test_a_click_enlarges_a_curve_which_can_be_exported(window, qtbot, tmp_path):
    curves = window.curves
    qtbot.waitUntil(lambda: len(curves.places) == 2)
    qtbot.mouseClick(curves.viewport(), LEFT, pos=curves.places[1][1].center().toPoint())
    large = window.enlarging.dialog.curves
    qtbot.waitUntil(lambda: bool(large.places))
    ((plot, box),) = large.places
    assert (plot.name, box.width() > 500) == ("energy", True)
    window.enlarging.dialog.export.click()
    dialog = window.exporting.dialogs[-1]
    dialog.export(path := tmp_path / "curve.svg")
    qtbot.waitUntil(lambda: dialog.job is None)
    text = path.read_text("utf-8")
    assert ("energy" in text, "mass" in text, "density" in text) == (True, False, False)
