"""Typing a model in the window."""

import pytest
from PyQt6.QtCore import Qt


def test_a_reaction_is_added_edited_and_undone(open_window, make, qtbot, type_in, press):
    window = open_window(make([40], {"name": "u", "initial": 0.1}, steps=10_000))
    session, section = window.session, window.panel.sections[0]
    next(a for a in section.menu.actions() if a.text() == "Reaction").trigger()
    qtbot.waitUntil(lambda: session.frame.mass[0] > 0.11)
    assert window.stage.formulas.lines == (r"\partial_t \rho = R",)
    qtbot.waitUntil(lambda: len(window.stage.formulas.pictures) == 1)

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
    section = next(s for s in window.panel.sections if s.index == 0)
    section.name.setFocus()
    qtbot.keyClicks(section.name, "zzz")
    qtbot.keyClick(section.name, Qt.Key.Key_Escape)
    type_in(section.name, "two words")
    assert (section.name.text(), window.session.scenario.names) == ("u", ["u"])
    assert "one word" in section.error.text()


def _offer(window, title, label):
    section = next(s for s in window.panel.sections if s._title == title)
    next(a for a in section.menu.actions() if a.text() == label).trigger()


@pytest.mark.parametrize("cells", [[60], [32, 24]])
def test_a_substance_is_added_shown_renamed_and_removed(
    open_window, make, qtbot, type_in, press, settle, cells
):
    window = open_window(make(cells, {"name": "u", "initial": "x < 0.5"}, steps=10_000))
    session, canvas = window.session, window.stage.canvas
    _offer(window, "Model", "Substance")
    qtbot.waitUntil(
        lambda: (
            session.frame.substances.get(
                "nutrient", session.frame.time + 1 + 0 * session.frame.density
            ).min()
            < 0.9
        )
    )
    assert len(settle(window).substances) == len(canvas.figure.plots) - 1 == 1
    assert "nutrient" in window.stage.formulas.lines[2]

    combo = window.viewing.quantity
    combo.activated.emit(combo.findText("nutrient"))
    section = next(s for s in window.panel.sections if s.table == "substances")
    type_in(section.name, "food")
    assert session.scenario.substances[0].reaction.endswith("* food * u")
    assert settle(window).substances["food"].min() < 0.9
    assert (combo.currentText(), "food" in canvas.figure.plots[0].read(0.2, 0.2)) == ("food", True)

    assert session.scenario.species[0].potential.endswith("* food")
    section = next(s for s in window.panel.sections if s.table == "substances")
    section.remove.click()
    assert 'Potential of u: uses "food"' in section.error.text()
    window.panel.rows["species.0.potential"].remove.click()
    section.remove.click()
    assert settle(window).substances == {}
    press(window, "Ctrl+Z")
    assert settle(window).substances["food"].min() < 0.9


@pytest.mark.parametrize(
    ("title", "label", "key"),
    [("u", "Energy", "species.0.energy"), ("Model", "Soft pressure", "flow.energy")],
)
def test_an_energy_is_typed_and_a_bad_one_refused(
    open_window, make, qtbot, type_in, title, label, key
):
    window = open_window(make([60], {"name": "u", "initial": "x < 0.5"}, steps=10_000))
    _offer(window, title, label)
    qtbot.waitUntil(lambda: window.session.frame.density[0, 33] > 0.1)
    assert "not a gradient flow" not in "".join(window.stage.formulas.lines)
    assert label[0].replace("E", "f").replace("S", "F") + "'(" in window.stage.formulas.lines[1]
    type_in(window.panel.rows[key].box, "rho^2 - rho^3")
    assert "not convex from rho = 0.333" in window.panel.rows[key].error.text()
    assert window.session.playing


def test_the_edges_are_joined_in_mid_run(open_window, make, qtbot):
    window = open_window(make([30, 20], {"initial": "x < 0.2", "diffusion": 0.01}, steps=10_000))
    combo = window.panel.rows["grid.periodic"].combo
    combo.setCurrentIndex(combo.findText("Periodic in x"))
    combo.activated.emit(combo.currentIndex())
    assert window.session.scenario.grid.periodic == [True, False]
    qtbot.waitUntil(lambda: window.session.frame.density[0, 0, -1] > 0.2)
    assert window.session.frame.density[0, 0, 18] < 0.05
