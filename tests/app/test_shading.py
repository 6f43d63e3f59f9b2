"""The main picture: the pressure's shading, smooth fronts, the legend, and the panels' room."""

import numpy as np
import pytest
from PyQt6.QtCore import QRectF

from jkolab.app.figures.picture import Picture
from jkolab.app.figures.plane import refined
from jkolab.app.look import colors
from jkolab.app.views.axes import Look
from jkolab.app.views.layout import arrange
from jkolab.engine import simulate
from jkolab.engine.runs import History, make_problem


@pytest.fixture
def figure(make):
    def compose(changes=None, **view):
        tumor = {"name": "u", "initial": "disc(0.5, 0.5, 0.3)", "growth": 1}
        case = make([40, 40], tumor, metric="wf", capacity=1, steps=2).changed(changes or {})
        problem, history, picture = make_problem(case), History(), Picture()
        for frame in simulate(case):
            history.add(frame, problem)
        picture.view = picture.view.model_copy(update=view)
        return picture.compose(history, 2), frame

    return compose


def test_a_color_read_off_the_bar_gives_the_pressure(figure):
    shown, frame = figure(cells=True)
    plot = shown.plots[0]
    ramp, (_, end) = plot.bar.ramp()[:, 0].astype(int), plot.bar.bar_span
    marks = [(place, float(label) ** 0.5) for place, label in plot.bar.bar_ticks(8) if place > 1]
    slope = marks[-1][1] / (marks[-1][0] - 1)
    for cell in ((20, 20), (20, 26), (20, 29)):
        place = np.abs(ramp - plot.image[cell]).sum(axis=1).argmin() / 255 * end
        assert (slope * (place - 1)) ** 2 == pytest.approx(frame.pressure[cell], rel=0.05)


@pytest.mark.parametrize(
    ("changes", "view"),
    [({}, {"shading": False}), ({}, {"log": True}), ({"flow.capacity": "1 + x / 100"}, {})],
)
def test_the_shading_is_off_where_it_could_not_be_read(figure, changes, view):
    assert not figure(changes, **view)[0].plots[0].bar.pressure


def test_the_bar_gives_no_number_for_a_pressure_until_there_is_one(figure):
    def places(start):
        bar = figure({"species.0.initial": start})[0].plots[0].bar
        return [place for place, _ in bar.bar_ticks(8)]

    assert places(0) == [0, 0.5, 1]
    assert max(places("disc(0.5, 0.5, 0.3)")) > 1


def test_refining_is_exact_for_a_parabola_and_makes_no_halo():
    x, fine = np.arange(8) + 0.5, (np.arange(24) + 0.5) / 3
    smooth = refined((x**2 + x[:, None])[None], 3)[0]
    np.testing.assert_allclose(smooth[6:-6, 6:-6], (fine**2 + fine[:, None])[6:-6, 6:-6], 1e-5)
    jump = refined(0.5 * (x + x[:, None] > 7)[None], 4)
    assert (jump.min(), jump.max()) == (0, 0.5)


def test_walls_and_exits_are_named_and_contours_keep_off_the_colony(figure):
    changes = {"grid.walls": "y < 0.1", "species.0.exit": "x > 0.9", "species.0.speed": 0}
    shown, _ = figure(changes | {"species.0.growth": "x"}, exact=False)
    curves = {curve.style.name: curve for curve in shown.plots[0].curves}
    assert {"wall", "exit", "growth"} <= curves.keys()
    assert curves["growth"].style.color not in colors.SPECIES
    assert np.nanmin(np.hypot(curves["growth"].x - 0.5, curves["growth"].y - 0.5)) > 0.28


def test_beside_a_substance_the_density_is_large_and_keeps_its_axes(figure):
    shown, _ = figure({"substances": [{"name": "c", "initial": "x"}]})
    room = QRectF(0, 0, 660, 570)  # what a screen of 1280 × 720 leaves
    (density, box), (_, other) = arrange(shown, room, Look(on_screen=True))
    assert (density.axes, box.width() > 360, other.width() > 160) == ("xy", True, True)
    assert room.contains(other)
    assert not box.intersects(other)
