"""Symmetric runs in the window: the whole section is drawn, and can be painted on."""

from dataclasses import replace

import numpy as np
import pytest
from PyQt6.QtCore import QRectF

from jkolab.app.look import colors
from jkolab.app.panels.first_values import with_measure
from jkolab.engine import simulate
from jkolab.engine.flow import Problem


@pytest.fixture
def ball(open_window, make, settle):
    def open_(cells, size, symmetry, **changes):
        scenario = make(cells, {"initial": "x < 0.2"}, size=size, capacity=1, steps=5000)
        window = open_window(scenario.changed({"grid.symmetry": symmetry} | changes), paused=True)
        settle(window)
        return window

    return open_


def test_a_ball_is_a_disc_with_its_walls_beside_its_profile(ball):
    window = ball([50], [0.5], "spherical", **{"grid.walls": "x > 0.4"})
    disc, profile = (plot for plot, _ in window.stage.canvas.places[:2])
    assert disc.x == disc.y == (-0.5, 0.5)
    assert (profile.x, profile.editable) == ((0, 0.5), True)
    is_full = (disc.image == disc.image[len(disc.image) // 2, len(disc.image) // 2]).all(axis=2)
    is_wall = (disc.image == (*colors.WALL, 255)).all(axis=2)
    assert is_full.mean() == pytest.approx(np.pi * 0.2**2, rel=0.06)
    assert is_wall.mean() == pytest.approx(np.pi * (0.5**2 - 0.4**2), rel=0.06)
    assert disc.read(-0.06, 0.081) == profile.read(0.101, 0)


def test_both_sides_of_an_axis_are_drawn_and_either_takes_the_brush(ball, press, drag, settle):
    window = ball([24, 48], [0.5, 1], "cylindrical")
    press(window, "B")
    window.painting.target.setCurrentText("Mass")
    drag(window, (-0.4, 0.5))
    assert settle(window).density[0, 24, 19] == pytest.approx(1)
    plot = window.stage.canvas.figure.plots[0]
    assert plot.x == (-0.5, 0.5)
    np.testing.assert_array_equal(plot.image, plot.image[:, ::-1])


def test_a_new_symmetry_restarts_the_run(ball, press, settle):
    window = ball([50], [0.5], "spherical")
    press(window, ".")
    assert settle(window).step == 1
    window.session.edit({"grid.symmetry": "cylindrical"}, "symmetry")
    frame = settle(window)
    assert (frame.step, frame.mass[0]) == (0, pytest.approx(np.pi * 0.04))


@pytest.mark.parametrize(
    ("symmetry", "cells", "dimension"),
    [("spherical", [100], 3), ("cylindrical", [100], 2), ("cylindrical", [100, 100], 3)],
)
def test_one_click_measures_a_balls_radius_and_spread(make, symmetry, cells, dimension):
    start = "hypot(x, y - 0.5) < 0.3" if cells[1:] else "x < 0.3"
    case = make(cells, {"name": "u", "initial": start}).changed({"grid.symmetry": symmetry})
    tables = [m for kind in ("radius", "spread") for m in with_measure(Problem(case), kind, None)]
    found = next(simulate(case.changed({"measures": tables}))).measures
    spread = 0.3 * np.sqrt(dimension / (dimension + 2))
    assert (found["radius"], found["spread"]) == pytest.approx((0.3, spread), rel=0.005)


def test_a_long_heading_takes_two_lines_and_stays_legible(ball):
    canvas = ball([50], [0.5], "spherical").stage.canvas
    axes, (plot, _), box = canvas.axes[1], canvas.places[1], QRectF(50, 50, 220, 150)
    axes.show(replace(plot, caption="Saturated front: L¹ error 1.1%, against the exact one"), box)
    assert axes.heading.scale() >= 0.7
    assert box.adjusted(0, -26, 14, 0).contains(axes.heading.sceneBoundingRect())
    assert axes.heading.sceneBoundingRect().bottom() <= box.top()
    axes.show(replace(plot, caption=""), box)
    assert axes.heading.scale() == 1


@pytest.mark.parametrize("symmetry", ["spherical", "none"])
def test_an_r_in_a_formula_is_told_the_name_of_the_radius(ball, symmetry):
    row = ball([50], [0.5], symmetry).panel.rows["species.0.initial"]
    row.edited.emit("species.0.initial", "r < 0.2")
    assert 'unknown name "r"' in row.error.text()
    assert ("the radius is x" in row.error.text()) == (symmetry == "spherical")
