"""The timeline, undo, and comparing."""

import errno

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt

from jkolab.app.figures.picture import Picture
from jkolab.engine import simulate
from jkolab.engine.runs import History, make_problem
from jkolab.engine.runs.store import Store

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def finished(open_window, qtbot):
    changes = {"grid.cells": [40, 24], "flow.steps": 20, "flow.tau": 0.02}
    window = open_window("tumor-2d", **changes, **{"view.steps_per_second": 1e6})
    qtbot.waitUntil(lambda: window.session.finished)
    return window


def densities(history):
    return np.array([record.density() for record in history])


def test_scrubbing_and_stepping_show_the_recorded_frames(finished, scrub, press, settle):
    session, frames = finished.session, list(simulate(finished.session.scenario))
    finished.session.set_view(cells=True, shading=False)
    scrub(finished, 7)
    for keys, step in (("", 7), (",", 6), (".", 7), ("Ctrl+Home", 0), (",", 0), ("Ctrl+End", 20)):
        press(finished, keys)
        frame = settle(finished)
        np.testing.assert_array_equal(frame.density, frames[step].density)
        np.testing.assert_allclose(frame.velocity, frames[step].velocity, atol=1e-4)
        plot = finished.stage.canvas.figure.plots[0]
        np.testing.assert_array_equal(plot.image[:, :20], plot.bar.paint(frame.density)[:, :20])
    assert len(session.history) == 21


def test_replay_shows_every_frame_and_computes_none(finished, click, qtbot):
    session, shown = finished.session, []
    records = list(session.history)
    qtbot.keyClick(finished.playback.pace, Qt.Key.Key_Up)
    assert session.view.steps_per_second == 60
    session.frame_changed.connect(lambda: shown.append(session.record.step))
    click(finished, finished.playback.play)
    qtbot.waitUntil(lambda: not session.playing)
    assert (shown[0], shown[-1], shown) == (0, 20, sorted(shown))
    assert list(session.history) == records


def test_edit_in_the_past_goes_on_from_there_and_is_marked(finished, scrub, type_in, qtbot, press):
    session, before = finished.session, densities(finished.session.history)
    scrub(finished, 8)
    type_in(finished.panel.rows["species.0.growth"].box, "0")
    session.set_playing(True)
    qtbot.waitUntil(lambda: session.finished)
    history, timeline = session.history, finished.playback.timeline
    np.testing.assert_array_equal(densities(history)[:9], before[:9])
    assert history[20].mass < history[8].mass * 1.01
    assert history.marks() == ([8], [])
    assert timeline.tip_at(timeline.x_of(8)) == "Step 8: Growth of tumor = 0"
    scrub(finished, 3)
    assert finished.panel.rows["species.0.growth"].box.text() == "1"

    after = densities(history)
    press(finished, "Ctrl+Z")
    np.testing.assert_array_equal(densities(session.history), before)
    assert session.frame.step == 8
    press(finished, "Ctrl+Shift+Z")
    np.testing.assert_array_equal(densities(session.history), after)


def test_each_stroke_and_each_drag_is_one_undo(finished, scrub, drag, press, settle, qtbot):
    session = finished.session
    scrub(finished, 5)
    press(finished, "B")
    states = [(session.scenario, settle(finished).density)]
    for target in ("Mass", "Walls"):
        finished.painting.target.setCurrentText(target)
        with qtbot.waitSignal(session.frame_changed):  # this part goes to the engine by itself
            drag(finished, (0.1, 0.1), (0.3, 0.1), release=False)
        drag(finished, (0.3, 0.1), (0.3, 0.4))
        states.append((session.scenario, settle(finished).density))
    slider = finished.panel.rows["species.0.growth"].slider
    handle = QPoint(round(slider.width() * slider.value() / 1000), slider.height() // 2)
    qtbot.mousePress(slider, LEFT, pos=handle)
    for shift in (8, 16):
        with qtbot.waitSignal(session.scenario_changed):
            qtbot.mouseMove(slider, handle + QPoint(shift, 0))
    qtbot.mouseRelease(slider, LEFT, pos=handle + QPoint(16, 0))
    states.append((session.scenario, settle(finished).density))
    assert session.scenario.species[0].growth > 2

    for keys, expected in (("Ctrl+Z", states[-2::-1]), ("Ctrl+Y", states[1:])):
        for scenario, density in expected:
            press(finished, keys)
            assert session.scenario == scenario
            np.testing.assert_array_equal(settle(finished).density, density)
        assert not (
            finished.editing.undo if keys == "Ctrl+Z" else finished.editing.redo
        ).isEnabled()


def test_restart_can_be_undone(finished, press, idle):
    last = finished.session.record
    press(finished, "Ctrl+R")
    press(finished, "Ctrl+Z")
    idle(finished)
    assert finished.session.record is last


def test_history_past_its_budget_goes_to_disk_and_a_full_disk_pauses(finished, qtbot, monkeypatch):
    session, store = finished.session, finished.session.history.store
    before, store.budget = densities(session.history), 50_000
    session.edit({"flow.steps": 30})
    qtbot.waitUntil(lambda: session.finished)
    assert store.in_memory <= 50_000 < store.on_disk
    np.testing.assert_array_equal(densities(session.history)[:21], before)

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Store, "trim", full)
        session.edit({"flow.steps": 5000})
        qtbot.waitUntil(lambda: "No space left" in finished.stage.alarm.text())
    assert not session.playing


def test_pinned_run_stands_beside_the_new_one(finished, click, type_in, scrub, settle, qtbot):
    session, pinned = finished.session, densities(finished.session.history)
    click(finished, finished.editing.pin)
    type_in(finished.panel.rows["species.0.growth"].box, "2")
    qtbot.waitUntil(lambda: session.finished)
    session.set_view(cells=True, shading=False)
    scrub(finished, 12)
    present = settle(finished).density
    left, right, difference = finished.stage.canvas.figure.plots
    np.testing.assert_array_equal(left.image[:, :18], right.bar.paint(pinned[12])[:, :18])
    np.testing.assert_array_equal(
        difference.image[:, :18], difference.bar.paint(present - pinned[12])[:, :18]
    )
    assert (left.caption, right.caption) == ("Growth 1", "Growth 2")
    share = np.abs(present - pinned[12]).sum() / present.sum()
    assert difference.caption == f"Difference: {100 * share:.0f}\xa0% of the mass"
    ours, theirs, _ = finished.curves.compose(12).plots[0].curves
    assert (theirs.style.name, theirs.y[0]) == ("tumor, pinned", ours.y[0])
    assert ours.y[-1] > 1.5 * theirs.y[-1]
    click(finished, finished.editing.pin)
    settle(finished)
    assert len(finished.stage.canvas.figure.plots) == 1


@pytest.mark.parametrize(
    ("changes", "share"),
    [
        ({"species.0.initial": "0.004 * (x > 15)"}, "200"),
        ({"species.0.initial": "0.001 * (x < 15)", "grid.cells": [60]}, "75"),
        ({"grid.walls": "x < 3"}, "20"),
        ({}, "0"),
    ],
)
def test_difference_is_a_share_of_the_larger_mass(make, changes, share):
    pinned = make([30], {"initial": "0.004 * (x < 15)"}, size=[30])
    runs = History(), History()
    for history, scenario in zip(runs, (pinned.changed(changes), pinned), strict=True):
        history.add(next(simulate(scenario)), make_problem(scenario))
    caption = Picture().compose(runs[0], 0, runs[1]).plots[2].caption
    assert caption.split()[1:] == [share, "%", "of", "the", "mass"]


def test_run_pinned_early_keeps_up_in_time_with_another_step_and_grid(
    open_window, press, qtbot, type_in, settle
):
    window = open_window("front-1d", paused=True, **{"grid.cells": [200], "flow.epsilon": "auto"})
    session, original = window.session, window.session.scenario
    press(window, "C")
    for key, text in (("flow.tau", "0.01"), ("flow.steps", "7"), ("grid.cells", "300")):
        type_in(window.panel.rows[key].box, text)
    session.set_playing(True)
    qtbot.waitUntil(lambda: session.finished and window.comparison.pinned[-1].time >= 0.07)
    frames = list(simulate(original.changed({"flow.steps": 18})))
    np.testing.assert_allclose(window.comparison.pinned[18].mass, frames[18].mass, rtol=1e-5)
    gained = settle(window).mass[0] - (frames[17].mass[0] + frames[18].mass[0]) / 2
    figure = window.stage.canvas.figure
    assert "at t =" not in figure.plots[0].caption
    assert figure.plots[2].curves[0].y.mean() == pytest.approx(gained, abs=1e-5)
