import numpy as np
import pytest
from PyQt6.QtCore import Qt

from jkolab.app.figures.scales import ColorScale, ticks
from jkolab.app.look import colors


@pytest.fixture
def disc(open_window, qtbot):
    changes = {"grid.cells": [80, 64], "flow.steps": 10, "view.section": None, "view.exact": False}
    window = open_window("front-2d", **changes, **{"species.0.initial": "disc(0.4, 0.45, 0.2)"})
    qtbot.waitUntil(lambda: window.session.finished)
    return window


def points(curve):
    return np.column_stack([curve.x, curve.y])[np.isfinite(curve.x)]


def test_pressure_and_growth_rate_are_shown_and_read(disc, press, settle):
    for key, name, field in (
        ("2", "pressure", disc.session.frame.pressure),
        ("3", "growth rate", disc.session.frame.growth_rate[0]),
    ):
        press(disc, key)
        settle(disc)
        plot = disc.stage.canvas.figure.plots[0]
        assert (plot.bar.label, disc.viewing.quantity.currentText().lower()) == (name, name)
        assert plot.read(0.406, 0.456).endswith(f"{name} {field[36, 32]:.4g}")
        assert 0.6 * plot.bar.top < field[36, 32] < 1.05 * plot.bar.top


def test_arrows_point_outward_and_contours_ring_the_disc(disc, press, settle):
    press(disc, "V")
    settle(disc)
    arrows = np.concatenate([points(c) for c in disc.stage.canvas.figure.plots[0].curves])
    tails, tips = (np.hypot(*(arrows[k::2] - (0.4, 0.45)).T) for k in (0, 1))
    assert len(tips) > 30
    assert (tips > tails).all()
    press(disc, "V")
    press(disc, "S")
    disc.viewing.switches["exact"].trigger()
    radius = np.sqrt(settle(disc).mass[0] / np.pi)
    saturated, exact = (
        np.hypot(*(points(c) - (0.4, 0.45)).T) for c in disc.stage.canvas.figure.plots[0].curves
    )
    assert radius - 0.02 < saturated.min() < saturated.max() < radius + 0.002
    np.testing.assert_allclose(exact, radius, rtol=0.02)


def test_cross_section_is_dragged_by_its_middle_and_its_ends(disc, press, settle, drag):
    press(disc, "X")
    settle(disc)
    assert disc.stage.section.figure.plots[0].curves[0].y.max() == pytest.approx(1)
    drag(disc, (0.5, 0.4), (0.5, 0.04))
    settle(disc)
    assert disc.stage.section.figure.plots[0].curves[0].y.max() < 1e-3
    drag(disc, (0.98, 0.04), (0.7, 0.8))
    assert disc.session.view.section == pytest.approx([0.02, 0.05, 0.7, 1], abs=0.01)


def test_levels_maps_and_log_scale(disc, settle, qtbot, type_in):
    rows = disc.view_panel.rows
    disc.appearance.docks["View"].raise_()
    qtbot.keyClick(rows["colormap"].combo, Qt.Key.Key_Down)
    qtbot.keyClick(rows["levels"].combo, Qt.Key.Key_End)
    type_in(rows["top"].box, "-1")
    assert "above 0" in rows["top"].error.text()
    type_in(rows["top"].box, "2,5")
    rows["log"].switch.click()
    settle(disc)
    assert disc.stage.canvas.figure.plots[0].bar == ColorScale("viridis", 2.5, True, (), "density")


def test_automatic_levels_see_a_single_cell(open_window, make):
    window = open_window(
        make([500, 400], {"initial": "7 * box(0.3, 0.302, 0.202, 0.204)"}), paused=True
    )
    assert window.stage.canvas.figure.plots[0].bar.top == 8


def test_profiles_are_colored_by_time(open_window, qtbot, settle):
    window = open_window("front-1d", **{"flow.steps": 24, "view.steps_per_second": 1e6})
    qtbot.waitUntil(lambda: window.session.finished)
    settle(window)
    figure = window.stage.canvas.figure
    curves = figure.below[0].curves
    np.testing.assert_allclose(
        [c.y.mean() for c in curves], [r.mass[0] for r in window.session.history][::2]
    )
    assert (np.diff([np.dot(c.style.color, (0.3, 0.6, 0.1)) for c in curves]) > 0).all()
    assert figure.plots[0].caption == "Saturated front: L¹ error 0.1%"


def test_log_scale_and_ticks():
    scale = ColorScale("viridis", 100, log=True)
    np.testing.assert_array_equal(
        scale.paint(np.array([[0, 0.1, 100]])), scale.ramp()[[0, 127, 255], 0]
    )
    assert ticks(-0.3, 0.25, 3) == [(-0.2, "−0.2"), (0, "0"), (0.2, "0.2")]
    assert [label for _, label in ticks(-7, -1, 3, log=True)] == ["1e−6", "1e−4", "1e−2"]


def test_a_gate_is_drawn_while_it_is_shut(open_window, make):
    gate = "2 - 2 * (0.5 < x < 0.6) * (t < {})"
    for opens, is_drawn in ((1, True), (0, False)):
        scenario = make([20, 20], {"initial": "x < 0.3"}, capacity=gate.format(opens))
        plot = open_window(scenario, paused=True).stage.canvas.figure.plots[0]
        assert (plot.image == colors.GATE).all(axis=-1).any() == is_drawn
        assert ("shut gate" in [curve.style.name for curve in plot.curves]) == is_drawn
        assert plot.bar.top == 2
