"""The pictures of static problems."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jkolab.engine.arrays import Floats
from jkolab.engine.runs import History
from jkolab.engine.scenario import PALETTE, View
from jkolab.engine.space import Grid, resample
from jkolab.engine.static import (
    TRIANGLE,
    BarycenterProblem,
    ColorProblem,
    StaticFrame,
    StaticProblem,
    TransportProblem,
)

from ..look import colors
from ..text.wording import describe_value
from . import line, plane
from .figure import Curve, Figure, Plot, Style, reader
from .scales import ColorScale, round_up

_CORNERS = np.array([[[40, 110, 255], [255, 60, 150]], [[30, 220, 190], [255, 215, 40]]])  # [y, x]


def static_picture(
    problem: StaticProblem, history: History, step: int, view: View, for_brush: bool
) -> Figure:
    """Draw a static problem's frame. With `for_brush`, the inputs are shown, to be painted on."""
    if isinstance(problem, TransportProblem):
        figure = _transport(problem, history, step, view)
    elif isinstance(problem, BarycenterProblem):
        figure = _barycenter(problem, history, step, view, for_brush)
    else:
        assert isinstance(problem, ColorProblem)
        figure = _colors(problem, history, step)
    for plot in (*figure.plots, *figure.below):
        plot.smooth |= plot.square and not view.cells
    is_family = len(problem.weights) > 1 and not history[step].has_failed
    return replace(figure, title=" " if is_family else describe_value(history[step]))


def _frame(history: History, step: int) -> StaticFrame:
    frame = history.frame(step)
    assert isinstance(frame, StaticFrame)
    return frame


def _colors(problem: ColorProblem, history: History, step: int) -> Figure:
    frame = _frame(history, step)
    after = (255 * np.moveaxis(frame.density, 0, 2)).round().astype(np.uint8)
    before, palette = problem.previews
    after = np.dstack([after, before[..., 3:]])
    plots = [
        Plot(
            (0, rgb.shape[1]),
            (0, rgb.shape[0]),
            caption=name,
            image=rgb[::-1],
            square=True,
            axes="",
            smooth=True,
        )
        for name, rgb in (("Before", before), ("After", after), ("Palette", palette))
    ]
    return Figure(plots[:2], side=plots[2:], answer=plots[1])


def _top(view: View, *fields: Floats | float) -> float:
    return (
        view.levels if isinstance(view.levels, float) else round_up(max(np.max(f) for f in fields))
    )


def _fields(
    problem: StaticProblem, caption: str, scale: ColorScale, *groups: tuple[list[Style], Floats]
) -> Plot:
    """Plot groups of fields, [layer, y, x], with their styles. In 2-D only the first shows."""
    grid, units, (styles, fields) = problem.grid, problem.scenario.units, groups[0]
    if len(grid.cells) == 1:
        curves = [
            Curve(s, *plane.thinned(grid, f))
            for group in groups
            for s, f in zip(*group, strict=True)
        ]
        labels = units.label("x", "length"), units.label("density", "density")
        plot = line.profile(grid.size[0], labels, curves, scale)
    else:
        shades = tuple(style.color for style in styles if style.color and len(styles) > 1)
        plot = plane.plane(grid, fields, replace(scale, shades=shades), units)
        plot.curves = [
            Curve(style, np.zeros(0), np.zeros(0)) for style in styles if len(styles) > 1
        ]
    plot.caption, plot.read = caption, reader(grid, [style.name for style in styles], fields)
    return plot


def _styles(
    names: list[str], dashed: bool = False, filled: bool = False, shades: Sequence[str] = PALETTE
) -> list[Style]:
    pairs = zip(names, shades, strict=False)
    return [Style(name, colors.parse(shade), dashed, filled) for name, shade in pairs]


def _transport(problem: TransportProblem, history: History, step: int, view: View) -> Figure:
    frame = _frame(history, step)
    grid, inputs, marginals = problem.grid, problem.initial, frame.density
    scale, names = (
        ColorScale(view.colormap, _top(view, inputs, marginals), view.log),
        problem.scenario.names,
    )
    is_shown = frame.converged or (frame.is_iterate and frame.iterations > 0)
    gains = np.array([marginals[0] - inputs[0], inputs[1] - marginals[1]]) * is_shown
    made, lost = (np.maximum(sign * gains, 0).sum() * grid.cell_volume for sign in (1, -1))
    total, signed = (
        inputs.sum() * grid.cell_volume,
        ColorScale("signed", round_up(max(np.abs(gains).max(), scale.top / 10))),
    )
    made, lost = (mass if mass > 1e-5 * total else 0.0 for mass in (made, lost))
    style = Style("created", colors.SPECIES[2], filled=True)
    change = _fields(
        problem,
        f"Created {made:.2g}, destroyed {lost:.2g}" if is_shown else "Created and destroyed",
        signed,
        ([style], gains.sum(axis=0)[None]),
    )
    if len(grid.cells) == 1:
        moved = _styles([f"{name} marginal" for name in names], filled=True), marginals
        main = _fields(problem, "", scale, moved, (_styles(names, dashed=True), inputs))
        main.editable, plan, span = True, frame.extras["coarse_plan"].T, (0, grid.size[0])
        plan = np.maximum(plan, np.vstack([plan[:1], plan[:-1]]))  # two bands wide, to be seen
        rgb = np.full((*plan.shape, 4), (59, 130, 207, 0), np.uint8)
        rgb[..., 3] = 255 * np.clip(np.log10(plan / (plan.max() or 1) + 1e-9) / 4 + 1.5, 0, 1)
        label = problem.scenario.units.label
        labels = label("source", "length"), label("target", "length")
        support = Plot(span, span, labels, "The plan's support", rgb, zooms=False)
        return Figure([main], [support, change])

    main = _fields(problem, "", replace(scale, top=_top(view, inputs)), (_styles(names), inputs))
    main.editable, main.bar, plots = True, None, [main]
    origins = np.array(grid.centres()), frame.extras["origins"]
    for caption, marginal, origin in zip(
        ("What leaves", "Where it arrives"), marginals, origins, strict=True
    ):
        plots.append(
            plot := _fields(problem, caption, scale, ([Style("marginal")], marginal[None]))
        )
        plot.image, plot.bar = (
            _by_origin(grid, origin, marginal / _top(view, marginal), view.colormap == "blues"),
            None,
        )
    if view.arrows:
        shift = (frame.extras["map"] - origins[0]) * (marginals[0] > 0.02 * scale.top)
        places, moves = plane.sample_arrows(grid, shift)
        style, longest = (
            Style("", (0 if view.colormap == "blues" else 255,) * 3, width=1),
            max(grid.size) / 2,
        )
        moves = plane.scaled_arrows(grid, moves, longest)
        plots[1].curves.append(plane.arrows(style, places - moves / 2, moves))
    return Figure([replace(plot, axes="") for plot in (*plots, change)], answer=plots[2])


def _by_origin(grid: Grid, origin: Floats, share: Floats, on_white: bool) -> np.ndarray:
    """Color mass by the place where it started."""
    x, y = (
        np.clip(values / side, 0, 1)[..., None]
        for values, side in zip(origin, grid.size, strict=True)
    )
    low, high = ((1 - x) * left + x * right for left, right in _CORNERS)
    ground = np.array((255,) * 3 if on_white else colors.EMPTY)
    return np.asarray(
        ground + np.sqrt(np.clip(share, 0, 1))[..., None] * ((1 - y) * low + y * high - ground),
        np.uint8,
    )


def _barycenter(
    problem: BarycenterProblem, history: History, step: int, view: View, for_brush: bool
) -> Figure:
    grid, names, frame = problem.grid, problem.scenario.names, _frame(history, step)
    given = _fields(
        problem,
        "",
        ColorScale(view.colormap, _top(view, problem.initial), view.log),
        (styles := _styles(names, filled=True, shades=problem.scenario.colors), problem.initial),
    )
    given.editable, given.bar = True, None
    if len(grid.cells) == 2:  # each on a scale of its own, so that a narrow one hides no other
        peaks = np.maximum(problem.initial.max(axis=(1, 2), keepdims=True), 1e-300)
        own = ColorScale(view.colormap, 2.2, view.log, tuple(s.color for s in styles if s.color))
        given.image = own.paint(shapes := problem.initial / peaks)
        given.curves = [  # faint within, so that overlaps do not wash out
            plane.contour(replace(style, filled=False, width=2), grid, shape, [0.3])
            for style, shape in zip(styles, shapes, strict=True)
        ]
    peak = history[-1].peak if len(problem.weights) > 1 else frame.density.max()
    is_loose = problem.setup(step).target._ratios != (1, 1)
    if is_loose and len(grid.cells) == len(problem.weights) == 1:
        peak = max(peak, frame.extras["target_marginals"].max())
    scale = ColorScale(view.colormap, _top(view, peak), view.log, label="density")
    if problem.weights is TRIANGLE:
        triangle = _triangle(grid, history, step, scale)
        triangle.caption = "Top: {:.20}. Left: {:.20}. Right: {:.20}.".format(*names)
        return Figure([given] * for_brush + [triangle], answer=triangle)
    caption = "Weights " + ", ".join(f"{weight:.2f}" for weight in problem.weights[step])
    groups = [([Style("barycenter", colors.SPECIES[5], filled=True)], frame.density)]
    if is_loose:
        dotted = [replace(style, name="", width=1, dashed=True, filled=False) for style in styles]
        groups.append((dotted, frame.extras["target_marginals"]))
    result = _fields(problem, caption, scale, *groups)
    if len(grid.cells) == 1:
        return Figure([given], [result], share=0.55, answer=result)
    return Figure([given, result], answer=result)


def _triangle(grid: Grid, history: History, step: int, scale: ColorScale) -> Plot:
    """Draw the barycenters up to this step, each at its place in the triangle of weights."""
    places = [(2 + 2 * (c - b), 4 - 4 * a) for a, b, c in TRIANGLE[: step + 1]]  # column, row
    densities = [history[k].density() for k in range(step + 1)]
    if len(grid.cells) == 1:
        x, style = (
            np.linspace(0.05, 0.95, min(grid.cells[0], 300)),
            Style("", colors.SPECIES[5], width=1),
        )
        curves = [
            Curve(style, column + x, 4.05 - row + 0.9 * resample(density[0], x.shape) / scale.top)
            for (column, row), density in zip(places, densities, strict=True)
        ]
        return Plot((0, 5), (0, 5), curves=curves, axes="")
    height, width = (n + n // 20 + 1 for n in grid.shape)
    rgba = np.zeros((5 * height, 5 * width, 4), np.uint8)
    for (column, row), density in zip(places, densities, strict=True):
        tile = rgba[round((4 - row) * height) :, round(column * width) :][
            : grid.shape[0], : grid.shape[1]
        ]
        tile[..., :3], tile[..., 3] = scale.paint(density), 255
    return Plot(
        (0, grid.size[0]),
        (0, grid.size[1]),
        image=rgba,
        bar=scale,
        square=True,
        axes="",
        smooth=True,
    )
