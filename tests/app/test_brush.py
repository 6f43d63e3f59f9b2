import numpy as np
import pytest
from PyQt6.QtCore import Qt

from jkolab.app.look import colors
from jkolab.engine import load_scenario

RIGHT = Qt.MouseButton.RightButton


@pytest.fixture
def paint_on(open_window, make, press):
    """A window with the brush picked up, on a domain that is 2 wide and 1 high."""

    def open_(target="Mass", paused=True, cells=(60, 30), **flow):
        seed = {"initial": "0.5 * (x < 0.3)", "growth": 0.1}
        flow = {"metric": "wf", "capacity": 1, "steps": 5000} | flow
        scenario = make(list(cells), seed, {"initial": 0}, size=[2, 1][: len(cells)], **flow)
        window = open_window(scenario, paused=paused)
        press(window, "B")
        window.painting.target.setCurrentText(target)
        return window

    return open_


def centre(window, field):
    return [np.average(axis, weights=field) for axis in window.session.problem.grid.centres()]


def test_mass_lands_where_the_mouse_went(paint_on, drag, settle, color_at, type_in, qtbot):
    window = paint_on()
    qtbot.keyClick(window.painting.species, Qt.Key.Key_Down)
    type_in(window.painting.width_row.box, "10")
    type_in(window.painting.strength_row.box, "0,8")
    drag(window, (1.3, 0.8), (1.7, 0.8))
    frame = settle(window)
    assert centre(window, frame.density[1]) == pytest.approx([1.5, 0.8], abs=0.01)
    assert frame.mass[1] == pytest.approx(0.8 * (0.4 * 0.2 + np.pi * 0.1**2), rel=0.03)
    np.testing.assert_allclose(
        color_at(window, 1.5, 0.8), 0.8 * np.array(colors.SPECIES[1]), atol=2
    )
    assert color_at(window, 1.5, 0.2) == colors.EMPTY
    np.testing.assert_array_equal(window.session.problem.initial, frame.density)


def test_stroke_shows_before_the_engine_has_it_under_an_outline(paint_on, drag, color_at):
    window = paint_on()
    drag(window, (1.0, 0.3), (1.6, 0.3), release=False)
    assert window.session.frame.mass[1] == 0
    assert color_at(window, 1.2, 0.3) != colors.EMPTY
    outline, canvas = window.painting.marks.outline.path().boundingRect(), window.stage.canvas
    assert (outline.center() - canvas.position(1.6, 0.3)).manhattanLength() < 2
    assert outline.width() == pytest.approx(0.08 * canvas.editable[1].width())
    drag(window, (1.6, 0.3))


def test_painting_while_it_runs_enters_the_flow(paint_on, drag, settle, qtbot):
    window = paint_on(paused=False)
    session, start = window.session, window.session.scenario
    drag(window, (1.5, 0.25))
    step = settle(window).step
    qtbot.waitUntil(lambda: session.frame.step > step + 2)
    right = session.frame.density[0] * (session.problem.grid.centres()[0] > 1)
    assert centre(window, right) == pytest.approx([1.5, 0.25], abs=0.02)
    assert session.scenario == start
    assert [record.edit for record in session.history if record.edit] == ["paint mass"]


def test_right_button_and_eraser_take_mass_away(paint_on, drag, settle, press):
    window = paint_on()
    drag(window, (0.15, 0.2), button=RIGHT)
    press(window, "E")
    drag(window, (0.15, 0.7))
    column = settle(window).density[0, :, 4]
    assert (column[6], column[14], column[21]) == (0, 0.5, 0)


def test_painted_wall_stops_the_flow_at_any_resolution(paint_on, drag, settle, type_in, qtbot):
    window = paint_on("Walls")
    session = window.session
    type_in(window.painting.width_row.box, "0.5")
    drag(window, (0.5, 0.001), (0.8, 0.999))
    for cells in ("23", "200", "60"):
        type_in(window.panel.rows["grid.cells"].box, cells)
        assert session.problem.domain.rooms.count == 2
    type_in(window.panel.rows["species.0.growth"].box, "4")
    session.set_view(steps_per_second=1e6)
    session.set_playing(True)
    qtbot.waitUntil(lambda: len(session.history) > 40)
    assert session.problem.domain.rooms.totals(session.frame.density[0]).round(6).tolist()[2] == 0
    assert session.frame.mass[0] > 0.55


def test_painted_exit_drains(paint_on, drag, qtbot, type_in):
    window = paint_on("Exit", paused=False)
    drag(window, (0.4, 0.8))
    assert centre(window, window.session.problem.equation.terms[-1].cells) == pytest.approx(
        [0.4, 0.8], abs=0.02
    )
    qtbot.waitUntil(lambda: bool(window.session.frame and window.session.frame.evacuated[0] > 0.01))


def test_potential_and_growth_lie_over_their_formula(paint_on, drag, settle, type_in, color_at):
    window = paint_on("Growth")
    session = window.session
    drag(window, (1.5, 0.75))
    type_in(window.panel.rows["species.0.growth"].box, "y")
    assert -session.problem.equation.given_potential[0, [22, 3], 45] == pytest.approx([2, 3.5 / 30])
    settle(window)
    assert color_at(window, 1.6, 0.75)[2] > color_at(window, 1.6, 0.1)[2] + 50

    window.painting.target.setCurrentText("Potential")
    before = session.problem.equation.given_potential
    drag(window, (1.0, 0.3))
    hill = (session.problem.equation.given_potential - before)[0]
    assert (centre(window, hill), hill.max()) == (
        pytest.approx([1, 0.3], abs=0.01),
        pytest.approx(0.2, rel=0.05),
    )
    type_in(window.painting.width_row.box, "30")
    drag(window, (1.0, 0.3), button=RIGHT)
    np.testing.assert_allclose(session.problem.equation.given_potential, before, atol=1e-15)


def test_brush_in_one_dimension(paint_on, drag, settle):
    window = paint_on(cells=[200])
    drag(window, (1.2, 0.9), (1.5, 0.1))
    painted = settle(window).density[0] * (np.arange(200) > 50)
    assert centre(window, painted) == pytest.approx([1.35], abs=0.01)
    assert painted.sum() / 100 == pytest.approx(0.3 + 0.16, abs=0.01)


def test_stroke_that_cannot_be_is_refused_in_place(open_window, make, drag, press, qtbot):
    window = open_window(make([30, 20], {"initial": 0.99}, capacity=1, steps=5000))
    press(window, "B")
    window.painting.target.setCurrentText("Growth")
    drag(window, (0.5, 0.3))
    assert "allows no growth" in window.painting.error.text()
    assert window.session.undo.labels == ("", "")
    step = window.session.frame.step
    qtbot.waitUntil(lambda: window.session.frame.step > step + 1)


def test_painting_on_a_finished_run_makes_it_go_on(paint_on, drag, qtbot):
    window = paint_on(paused=False, steps=3)
    qtbot.waitUntil(lambda: window.session.finished)
    drag(window, (1.5, 0.5))
    qtbot.waitUntil(lambda: window.session.frame.step > 5)
    assert window.session.history.marks() == ([3], [])


def test_painted_scenario_is_saved_and_read_again(paint_on, drag, press, dialogs, tmp_path):
    window = paint_on()
    for k, target in enumerate(("Mass", "Walls", "Exit", "Potential", "Growth")):
        window.painting.target.setCurrentText(target)
        drag(window, (0.5 + 0.3 * k, 0.2), (0.6 + 0.3 * k, 0.6))
    dialogs.path = tmp_path / "painted"
    press(window, "Ctrl+Shift+S")
    saved = load_scenario(tmp_path / "painted.toml")
    assert saved == window.session.scenario
    assert (tmp_path / "painted.toml").read_text().count("strokes") == 5


def test_a_blank_domain_waits_at_its_start(
    open_window, press, drag, settle, monkeypatch, qtbot, idle
):
    window = open_window("barenblatt", **{"flow.steps": 100_000, "view.steps_per_second": 1e6})
    session, begin = window.session, window.session._begin
    # However long the panels take to follow, the engine must not run ahead.
    monkeypatch.setattr(session, "_begin", lambda *a, **k: (idle(window), begin(*a, **k)))
    press(window, "Ctrl+N")
    assert settle(window).step == 0
    qtbot.waitUntil(window.stage.notice.isVisible)
    drag(window, (0.2, 0.5), (0.5, 0.5), release=False)
    qtbot.waitUntil(lambda: bool(session.history and session.frame.mass.any()))
    drag(window, (0.8, 0.5))
    settle(window)
    assert (window.stage.notice.isVisible(), session.problem.initial.any()) == (False, True)


def test_saving_says_that_mass_painted_in_mid_run_is_left_out(paint_on, drag, settle, tmp_path):
    window = paint_on(paused=False)
    drag(window, (1.3, 0.8), (1.7, 0.8))
    settle(window)
    window.document.save(tmp_path / "saved.toml")
    assert "Save the Run" in window.stage.notice.text()
