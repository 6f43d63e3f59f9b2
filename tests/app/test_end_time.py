"""The rows of the section Time: the end time, the edits of τ that keep it, and the order."""

import pytest
from PyQt6.QtCore import Qt

from jkolab.app.export.data import export_data
from jkolab.app.model.end_time import END_TIME
from jkolab.app.panels.sweep_keys import candidates, suggestion
from jkolab.app.system.opening import open_any
from jkolab.engine import load_scenario
from jkolab.engine.scenario import Advice


@pytest.fixture
def window(open_window, make):
    """A paused run of 20 steps, to the time 2."""
    scenario = make([40], {"initial": "x < 0.5", "diffusion": 0.01}, tau=0.1, steps=20)
    return open_window(scenario, paused=True, **{"view.steps_per_second": 1e6})


@pytest.fixture
def enter(window, type_in):
    return lambda key, text: type_in(window.panel.rows[key].box, text)


@pytest.fixture
def advance(window, qtbot):
    def advance_(step):
        for _ in range(step - window.session.record.step):
            window.session.step()
        qtbot.waitUntil(lambda: window.session.record.step == step)

    return advance_


@pytest.fixture
def finish(window, qtbot):
    """Play to the end, and return the last step and its time."""

    def finish_():
        session = window.session
        if not session.finished:
            session.set_playing(True)
        qtbot.waitUntil(lambda: session.finished)
        return session.record.step, round(session.record.time, 9)

    return finish_


def shown(window):
    return [window.panel.rows[key].box.text() for key in ("flow.tau", END_TIME, "flow.steps")]


def test_tau_keeps_the_end_time_in_one_edit(window, enter):
    assert shown(window) == ["0.1", "2", "20"]
    enter("flow.tau", "0.04")
    assert shown(window) == ["0.04", "2", "50"]
    window.editing.undo.trigger()
    assert shown(window) == ["0.1", "2", "20"]
    assert not window.editing.undo.isEnabled()
    enter(END_TIME, "7/2")
    assert shown(window) == ["0.1", "3.5", "35"]
    enter("flow.steps", "10")
    enter("flow.tau", "0.5")
    assert shown(window) == ["0.5", "1", "2"]


def test_rounding_does_not_pile_up(window, enter, qtbot):
    for tau, end in (("0.3", "2.1"), ("0.9", "1.8"), ("7", "7"), ("0.07", "2.03")):
        enter("flow.tau", tau)
        assert shown(window)[1] == end
    enter(END_TIME, "5")
    window.editing.undo.trigger()
    row = window.panel.rows["flow.tau"]
    qtbot.keyClick(row.slider, Qt.Key.Key_Home)
    qtbot.waitUntil(lambda: window.session.scenario.flow.tau < 0.01)
    assert shown(window)[1] == "2"
    enter("flow.tau", "0.1")
    assert shown(window) == ["0.1", "2", "20"]


def test_time_already_run_counts_and_a_new_run_ends_alike(window, enter, advance, finish, tmp_path):
    advance(12)
    enter("flow.tau", "0.05")
    assert shown(window) == ["0.05", "2", "28"]
    assert finish() == (28, 2)
    window.document.save(tmp_path / "saved.toml")
    assert load_scenario(tmp_path / "saved.toml").flow.steps == 40
    window.session.seek(3)
    assert shown(window) == ["0.1", "2", "20"]
    window.playback.restart.trigger()
    assert finish() == (40, 2)
    assert not window.document.is_modified


def test_a_saved_run_keeps_its_end_time(window, enter, advance, finish, tmp_path):
    advance(12)
    enter("flow.tau", "0.2")
    assert finish() == (16, 2)
    list(export_data(window.session.history, tmp_path / "run.h5"))
    window.document.show(open_any(str(tmp_path / "run.h5")))
    assert (shown(window), window.document.is_modified) == (["0.2", "2", "16"], False)
    window.session.restart()
    assert shown(window) == ["0.2", "2", "10"]


def test_frames_on_their_way_do_not_move_the_end(window, advance, finish):
    advance(1)
    session, events = window.session, window.session.runner.worker.events
    session.set_playing(True)
    for event in [events.get(timeout=60) for _ in range(3)]:  # the engine is ahead of the window
        events.put(event)
    session.edit({"flow.tau": 0.05})
    assert finish() == (39, 2)


def test_a_finished_run_starts_again_for_tau_and_goes_on_for_a_later_end(window, enter, finish):
    finish()
    enter("flow.tau", "0.05")
    assert finish() == (40, 2)
    assert window.session.history.marks() == ([], [])
    first = window.session.history[0]
    enter(END_TIME, "2.5")
    assert (finish(), window.session.history[0]) == ((50, 2.5), first)
    window.session.seek(30)
    enter(END_TIME, "1")
    assert finish() == (20, 1)


def test_a_step_that_is_taken_again_keeps_the_end(window, enter, advance, finish, qtbot):
    advance(5)
    window.session.set_view(explain=True)
    enter("flow.tau", "0.2")
    qtbot.waitUntil(lambda: not window.session.is_retaking)
    assert window.session.record.time == pytest.approx(0.6)
    assert finish() == (12, 2)


def test_advice_keeps_the_end_time(window, monkeypatch, qtbot):
    advice = Advice("Too stiff.", "Set τ to 0.02", {"flow.tau": 0.02})
    monkeypatch.setattr(type(window.session.kind), "advise", lambda *_: [advice])
    window.session.edit({"units.time": "days"})
    qtbot.waitUntil(window.advice.isVisible)
    window.advice.apply.click()
    assert shown(window) == ["0.02", "2", "100"]
    assert "days" in window.panel.rows[END_TIME].label.text()


def test_a_bad_end_time_is_refused_in_place(window, enter):
    for text in ("-1", "soon", "1e999"):
        enter(END_TIME, text)
        assert window.panel.rows[END_TIME].error.text().startswith("must be a number from 0 up")
        assert window.session.scenario.flow.steps == 20
    assert END_TIME not in [row.key for row in candidates(window.session.problem).values()]


def test_order_changes_in_mid_run_and_can_be_swept(window, advance, finish, qtbot):
    session, keys = window.session, [*window.panel.rows]
    assert keys.index("flow.order") == keys.index("flow.scheme") + 1
    advance(5)
    qtbot.keyClick(window.panel.rows["flow.order"].combo, Qt.Key.Key_Down)
    assert finish() == (20, 2)
    assert [session.history.flow_problem(step).order for step in (4, 5)] == [1, 2]
    offered = {row.key: suggestion(row) for row in candidates(session.problem).values()}
    assert offered["flow.order"] == "1, 2"
    session.edit({"flow.order": 1, "flow.scheme": "paper"})
    assert "flow.order" not in window.panel.rows
