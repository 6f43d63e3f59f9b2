"""Typing a model in the window."""

import pytest
from PyQt6.QtCore import Qt


def test_a_reaction_is_added_edited_and_undone(open_window, make, qtbot, type_in, press):
    window = open_window(make([40], {"name": "u", "initial": 0.1}, steps=10_000))
    session, section = window.session, window.panel.sections[1]
    next(a for a in section.menu.actions() if a.text() == "Reaction").trigger()
    qtbot.waitUntil(lambda: session.frame.mass[0] > 0.11)
    assert "no gradient flow" in window.stage.formulas.lines[-1]
    qtbot.waitUntil(lambda: len(window.stage.formulas.pictures) == 3)

    row = window.panel.rows["species.0.reaction"]
    type_in(row.box, f"sqrt({session.frame.time + 0.3} - t) * u")
    assert not row.error.text()
    qtbot.waitUntil(lambda: "Reaction of u: at t = " in window.stage.alarm.text())
    assert (session.playing, len(session.history) > 30) == (False, True)
    press(window, "Ctrl+Z")
    assert session.scenario.species[0].reaction == "u * (1 - u)"


def test_an_interaction_is_made_one_way_by_its_switch(open_window, make, qtbot):
    pair = {"name": "a", "initial": "x < 0.2"}, {"name": "b", "initial": "x > 0.8"}
    both = [{"between": ["a", "b"], "potential": "r^2"}]
    window = open_window(make([40], *pair, interactions=both, steps=10), paused=True)
    window.panel.rows["interactions.0.one_way"].switch.click()
    window.session.set_playing(True)
    qtbot.waitUntil(lambda: window.session.finished)
    moved = abs(window.session.frame.density - window.session.problem.initial).sum(axis=1)
    assert (moved[0] > 0.5, moved[1]) == (True, pytest.approx(0, abs=0.01))


def test_escape_and_a_refusal_take_a_name_back(open_window, qtbot, type_in):
    window = open_window("fisher-kpp", paused=True)
    section = window.panel.sections[2]
    section.name.setFocus()
    qtbot.keyClicks(section.name, "zzz")
    qtbot.keyClick(section.name, Qt.Key.Key_Escape)
    type_in(section.name, "two words")
    assert (section.name.text(), window.session.scenario.names) == ("u", ["u"])
    assert "one word" in section.error.text()
