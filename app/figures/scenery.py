"""What stands still in a flow's picture: walls, exits, entrances, and the landscape."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jkolab.engine.arrays import Floats, Mask
from jkolab.engine.flow import Equation, Problem
from jkolab.engine.terms import Diffusion, Exit, Growth, Potential

from ..look import colors
from .figure import Curve, Span, Style, broken_line, legend
from .plane import contour, thinned

# The contours of a field, and the cap on the potential log(max / reference), which is infinite
# where a reference is 0.
_LEVELS, _DEEPEST = 9, 6.0


def ways_in_and_out(problem: Problem) -> list[tuple[Mask, colors.Color]]:
    """Return the cells of the exits and those of the entrances, if any, each with their color."""
    exits = [term.cells for term in problem.equation.find(Exit)]
    entrances = [term.cover >= term.cover.max() / 2 for term in problem.equation.entrances]
    kinds = (exits, colors.EXIT), (entrances, colors.ENTRANCE)
    return [(np.asarray(np.any(cells, axis=0)), color) for cells, color in kinds if cells]


@lru_cache(maxsize=4)
def names(problem: Problem) -> list[Curve]:
    """Return the legend of the walls, the exits and the entrances that a problem has."""
    walls = [Style("wall", colors.WALL, solid=True)] * bool(problem.domain.open_fraction.min() < 1)
    words = {colors.EXIT: "exit", colors.ENTRANCE: "entrance"}
    ways = dict.fromkeys(color for cells, color in ways_in_and_out(problem) if cells.any())
    return legend(walls + [Style(words[color], color, solid=True) for color in ways])


def tint_ways(rgb: np.ndarray, problem: Problem) -> None:
    """Tint the exits and entrances in a picture, which may have several pixels to a cell."""
    factor = len(rgb) // problem.grid.shape[0]
    for cells, color in ways_in_and_out(problem):
        pixels = cells.repeat(factor, 0).repeat(factor, 1)
        rgb[pixels] = (0.65 * rgb[pixels] + 0.35 * np.array(color)).astype(np.uint8)


def paint_gates(rgb: np.ndarray, equation: Equation) -> list[Style]:
    """Paint the gates that are shut, as `tint_ways` does. Return their style, if there are any."""
    if not (is_shut := equation.site.is_shut).any():
        return []
    factor = len(rgb) // len(is_shut)
    rgb[is_shut.repeat(factor, 0).repeat(factor, 1)] = colors.GATE
    return [Style("shut gate", colors.GATE, solid=True)]


def paint_walls(rgb: np.ndarray, problem: Problem) -> None:
    if (domain := problem.domain).has_partial_cells:
        is_partly = domain.is_open & (domain.open_fraction < 1)
        free = domain.open_fraction[is_partly][:, None]
        rgb[is_partly] = free * rgb[is_partly] + (1 - free) * np.array(colors.WALL)
    rgb[~problem.domain.is_open] = colors.WALL


class WallOutline(NamedTuple):
    """The walls' outline, and how to continue a field under them.

    `hidden` are the flat indices of closed cells beside open cells, and `sources` an open neighbour
    of each.
    """

    outline: Curve
    hidden: np.ndarray
    sources: np.ndarray

    def under(self, fields: Floats) -> Floats:
        """Carry fields on under the walls, so that smoothing leaves no dark rim."""
        flat = fields.reshape(len(fields), -1).copy()
        flat[:, self.hidden] = flat[:, self.sources]
        return flat.reshape(fields.shape)


@lru_cache(maxsize=4)
def walls_of(problem: Problem) -> WallOutline | None:
    from contourpy import contour_generator  # slow to import

    grid, cover = problem.grid, 1.0 - problem.domain.open_fraction
    if not cover.any():
        return None
    x, y = (
        np.concatenate([[-1e-9 * side, 0], axis, [side, side * (1 + 1e-9)]])
        for axis, side in zip(grid.axes(), grid.size, strict=True)
    )
    lines = contour_generator(x, y, np.pad(np.pad(cover, 1, "edge"), 1)).lines(0.5)
    numbers, source = np.arange(cover.size).reshape(cover.shape), np.full(cover.shape, -1)
    padded = np.pad(np.where(problem.domain.is_open, numbers, -1), 1, constant_values=-1)
    for row, column in ((0, 0), (0, 2), (2, 0), (2, 2), (0, 1), (2, 1), (1, 0), (1, 2)):
        beside = padded[row:, column:][: len(cover), : cover.shape[1]]
        source = np.where(beside >= 0, beside, source)
    hidden = ~problem.domain.is_open & (source >= 0)
    outline = broken_line(
        Style(color=colors.WALL, solid=True), [np.asarray(line) for line in lines]
    )
    return WallOutline(outline, numbers[hidden], source[hidden])


def _landscape_fields(equation: Equation) -> list[tuple[str, Floats]]:
    """Return the potentials, growth rates and references that vary, each once, with its kind."""
    fields = [("potential", term.field) for term in equation.find(Potential)]
    fields += [("growth", -term.field) for term in equation.find(Growth)]
    for reference in (term.reference for term in equation.find(Diffusion)):
        fields.append(("reference", reference))
        if np.ndim(reference) == 1:  # the wells that it stands for
            fields.append(
                ("potential", np.minimum(np.log(np.max(reference) / reference), _DEEPEST))
            )
    found: list[tuple[str, Floats]] = []
    for name, field in fields:
        values = np.asarray(field)
        if (
            values.ndim
            and np.ptp(values[equation.site.domain.is_open]) > 0
            and not any(np.array_equal(values, f) for _, f in found)
        ):
            found.append((name, values))
    return found


@lru_cache(maxsize=4)
def landscape(problem: Problem, equation: Equation, heights: Span, is_density: bool) -> list[Curve]:
    """Return the landscape's curves. In 2-D they are contours, closest where a potential is low.

    In 1-D, each is scaled to `heights`, except for a reference in a plot that `is_density`.
    """
    curves, named = [], set[str]()
    for name, field in _landscape_fields(equation):
        low, high, is_new = (
            field[problem.domain.is_open].min(),
            field[problem.domain.is_open].max(),
            name not in named,
        )
        named.add(name)
        if field.ndim == 1 and name == "reference" and is_density:
            if (
                problem.metric.keeps_mass and len(problem.initial) == 1
            ):  # where it would come to rest
                name, field = (
                    "reference, at this mass",
                    field * problem.start.density.sum() / problem.domain.cell_density(field).sum(),
                )
            style = Style(name * is_new, colors.LANDSCAPE, dashed=True)
            curves.append(Curve(style, *thinned(problem.grid, field)))
        elif field.ndim == 1:
            style = Style(
                f"{name}, scaled" * is_new, colors.LANDSCAPE, name != "potential", width=2
            )
            x, share = thinned(problem.grid, (field - low) / (high - low))
            curves.append(Curve(style, x, np.interp(share, (-0.05, 1.1), heights)))
        else:
            shares = ((np.arange(_LEVELS) + 0.5) / _LEVELS) ** (1 + (name == "potential"))
            style = Style(name * is_new, colors.LANDSCAPE, name != "potential", width=1, alpha=170)
            curves.append(
                contour(style, problem.grid, field, (low + shares * (high - low)).tolist())
            )
    return curves
