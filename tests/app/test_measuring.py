"""Measures, shapes and units in the window."""

import numpy as np
import pytest

from jkolab.engine import simulate

WALLS = [
    {"shape": "line", "x0": 6, "y0": 0, "x1": 6, "y1": 8, "width": 0.3},
    {"shape": "door", "x": 6, "y": 4, "width": 1},
]


@pytest.fixture
def room(open_window, make, qtbot):
    crowd = {"name": "u", "initial": "3 * box(3, 5, 3, 5)", "exit": "x > 7.3", "exit_absorbs": True}
    scenario = make(
        [32, 32], crowd, size=[8, 8], walls={"strokes": WALLS}, capacity=4, tau=0.2, steps=40
    )
    window = open_window(scenario, **{"view.steps_per_second": 1e6})
    qtbot.waitUntil(lambda: window.session.finished)
    return window


def reading(window, number=-1):
    return window.measures.sections[number].reading.text()


def test_a_line_added_in_the_past_is_measured_throughout_and_costs_no_frame(
    room, qtbot, drag, settle, press
):
    session = room.session
    session.seek(10)
    room.appearance.docks["Measures"].raise_()
    room.measures.buttons["line"].click()
    settle(room)
    drag(room, (4, 4), (5, 4), (6, 4))
    exact = [frame.measures["line"] for frame in simulate(session.scenario)]
    qtbot.waitUntil(lambda: reading(room) == f"{exact[10]:.4g}")
    assert (session.record.step, len(session.history), session.history.marks()[0]) == (10, 41, [])
    session.seek(40)
    qtbot.waitUntil(lambda: reading(room) == "12")
    press(room, "Ctrl+Z")
    assert session.scenario.measures[0].across[0] == 4


def test_a_line_added_in_mid_run_counts_from_the_start(room, qtbot):
    session = room.session
    session.edit({"flow.steps": 400, "species.0.speed": 0.3})
    session.restart()
    qtbot.waitUntil(lambda: len(session.history) > 30)
    session.edit({"measures": [{"name": "door", "across": [6, 0, 6, 8]}]})
    room.appearance.docks["Measures"].raise_()
    qtbot.waitUntil(lambda: session.finished and reading(room) == "12")


@pytest.mark.parametrize(
    ("kind", "exact"),
    [
        ("area", 4),
        ("radius", (4 / np.pi) ** 0.5),
        ("centre", 4),
        ("spread", (2 / 3) ** 0.5),
        ("probe", 3),
        ("integral", 12),
        ("maximum", 3),
    ],
)
def test_one_click_measures(room, qtbot, kind, exact):
    room.session.seek(0)
    room.appearance.docks["Measures"].raise_()
    room.measures.buttons[kind].click()
    qtbot.waitUntil(lambda: reading(room) not in ("", "–"))
    assert float(reading(room)) == pytest.approx(exact, rel=0.01)


def test_a_bad_formula_is_refused_in_its_row(room, type_in):
    room.measures.buttons["integral"].click()
    row = room.measures.rows["measures.0.integral"]
    type_in(row.box, "uu > 1")
    assert 'unknown name "uu"' in row.error.text()
    assert (room.session.scenario.measures[0].integral, room.session.error) == ("u", "")


@pytest.mark.parametrize("how", ["number", "handle", "eraser"])
def test_widening_a_door_after_the_end_runs_again_and_compare_shows_both(
    room, qtbot, type_in, drag, settle, how
):
    session, before = room.session, room.session.history[-1].time_to_empty
    room.measures.buttons["maximum"].click()
    room.editing.pin.trigger()
    room.appearance.docks["Shapes"].raise_()
    settle(room)
    if how == "number":
        type_in(room.shapes.rows["grid.walls.strokes.1.width"].box, "3")
    elif how == "handle":
        drag(room, (6, 4.5), (6, 5), (6, 5.5))
        assert session.scenario.grid.walls.strokes[1].width == pytest.approx(3, abs=0.1)
    else:
        room.painting.target.setCurrentText("Walls")
        room.painting.erase.setChecked(True)
        room.painting.width_row.edited.emit("size", 30)
        settle(room)
        drag(room, (6, 3), (6, 5))
    qtbot.waitUntil(lambda: session.finished and session.history[-1].time_to_empty != before)
    after = session.history[-1].time_to_empty
    assert (len(session.history), after < before) == (41, True)
    settle(room)
    captions = [plot.caption for plot in room.stage.canvas.figure.plots[:2]]
    assert [c.rpartition("empty at ")[2] for c in captions] == [f"{before:.4g}", f"{after:.4g}"]
    room.appearance.docks["Measures"].raise_()
    session.seek(0)
    qtbot.waitUntil(lambda: reading(room) == "3, pinned 3")


def test_a_number_becomes_a_parameter_that_its_handle_then_moves(room, drag, settle):
    room.appearance.docks["Shapes"].raise_()
    room.shapes.rows["grid.walls.strokes.1.width"].promote.click()
    assert room.session.scenario.grid.walls.strokes[1].width == "door_width"
    settle(room)
    drag(room, (6, 4.5), (6, 5))
    assert room.panel.rows["parameters.door_width"].box.text() == "2"
    next(s for s in room.shapes.sections if s.removes.endswith(".1")).remove.click()
    assert room.session.problem.domain.rooms.count == 2


@pytest.mark.parametrize("size", [1e-3, 500])
def test_sliders_and_new_terms_follow_the_domain(open_window, make, type_in, qtbot, size):
    """A flow with the offered terms looks the same on a domain of any size."""

    def run(side):
        start = {"name": "u", "initial": f"x < {0.3 * side}"}
        window = open_window(make([50], start, steps=10), paused=True)
        type_in(window.panel.rows["grid.size.0"].box, str(side))
        for label in ("Potential", "Diffusion", "Porous medium", "Energy", "Velocity"):
            next(a for a in window.panel.sections[0].menu.actions() if a.text() == label).trigger()
        scale = window.panel.rows["species.0.diffusion"].scale
        assert scale.position(window.session.scenario.species[0].diffusion) == 500
        return list(
            simulate(window.session.scenario.changed({"species.0.initial": start["initial"]}))
        )[-1].density

    np.testing.assert_allclose(run(size), run(1), atol=0.1)
