"""Plots of 2-D fields, and the lines that go over them."""

from collections.abc import Sequence

import numpy as np

from jkolab.engine.arrays import Floats, Mask
from jkolab.engine.flow import Problem
from jkolab.engine.scenario import Units
from jkolab.engine.space import Grid
from jkolab.engine.terms import Exit

from .. import colors
from .figure import Curve, Plot, Style, broken_line
from .scales import ColorScale

_ARROWS = 20  # along the longer side


def plane(grid: Grid, fields: Floats, scale: ColorScale, units: Units | None = None) -> Plot:
    width, height = grid.size
    x, y = (units.label(axis, "length") if units else axis for axis in "xy")
    return Plot((0, width), (0, height), (x, y), image=scale.paint(fields), bar=scale, square=True)


def exit_cells(problem: Problem) -> Mask:
    none = np.zeros(problem.grid.shape, bool)
    return np.asarray(np.any([none, *(term.cells for term in problem.find(Exit))], axis=0))


def scenery(rgb: np.ndarray, problem: Problem) -> None:
    """Paint the exits and the walls in."""
    if (exits := exit_cells(problem)).any():
        rgb[exits] = (0.65 * rgb[exits] + 0.35 * np.array(colors.EXIT)).astype(np.uint8)
    if np.ndim(share := problem.share):
        free = np.asarray(share)[is_partly := np.less(share, 1)][:, None]
        rgb[is_partly] = free * rgb[is_partly] + (1 - free) * np.array(colors.WALL)
    if not problem.is_open.all():
        rgb[~problem.is_open] = colors.WALL


def tint(rgb: np.ndarray, field: Floats) -> None:
    """Let a second field show through, the more the further it is from its usual value."""
    away = np.abs(field - np.median(field))
    share = (0.5 * away / away.max())[..., None]
    rgb[:] = (1 - share) * rgb + share * np.array(colors.MARK)


def contour(style: Style, grid: Grid, field: Floats, levels: Sequence[float]) -> Curve:
    from contourpy import contour_generator  # slow to import

    above = field > min(levels)
    if min(field.shape) < 2 or not above.any():
        return broken_line(style, [])
    columns, rows = (_span(above, axis) for axis in (0, 1))  # the rest only costs time
    x, y = grid.axes()
    lines = contour_generator(x[columns], y[rows], field[rows, columns]).multi_lines(list(levels))
    return broken_line(style, [np.asarray(piece) for level in lines for piece in level])


def _span(marked: np.ndarray, across: int) -> slice:
    first, last = np.flatnonzero(marked.any(axis=across))[[0, -1]]
    return slice(max(first - 1, 0), last + 2)


def sample_arrows(grid: Grid, velocity: Floats) -> tuple[Floats, Floats]:
    """Return evenly spaced places, and the velocities there, each as [arrow, axis]."""
    picks = []
    for cells, size in zip(grid.cells[::-1], grid.size[::-1], strict=True):
        count = min(max(round(_ARROWS * size / max(grid.size)), 1), cells)
        picks.append(((np.arange(count) + 0.5) * cells / count).astype(int))
    index = np.ix_(*picks)
    places, speeds = (
        np.column_stack([part[index].ravel() for part in parts])
        for parts in (grid.centres(), velocity)
    )
    moving = speeds.any(axis=1)
    return places[moving], speeds[moving]


def arrows(
    style: Style, grid: Grid, places: Floats, velocities: Floats, top: float, aspect: float = 1.0
) -> Curve:
    """An arrow for the speed `top` reaches the next one. `aspect` stretches y."""
    speeds = np.linalg.norm(velocities, axis=1, keepdims=True)
    shown = speeds[:, 0] > 0.03 * top
    along = (velocities / np.maximum(speeds, top))[shown] * max(grid.size) / _ARROWS
    across, tips = along[:, ::-1] * (-1, aspect), places[shown] + along / 2
    heads = [tips - 0.35 * along + side * 0.2 * across for side in (1, -1)]
    pieces = np.stack([tips - along, tips, heads[0], tips, heads[1]], axis=1)
    return broken_line(style, pieces)


def is_bright(grid: Grid, rgb: np.ndarray, places: Floats) -> np.ndarray:
    columns, rows = (places / grid.spacing).astype(int).T
    return np.asarray(rgb[rows, columns] @ (0.3, 0.6, 0.1) > 125)


def along(grid: Grid, field: Floats, section: Sequence[float]) -> tuple[Floats, Floats]:
    """Return distances along a line, and a field's values there. See `View.section`."""
    ends, shares = np.reshape(section, (2, 2)), np.linspace(0, 1, 400)
    points = ends[0] + shares[:, None] * (ends[1] - ends[0])
    columns, rows = np.minimum(points * grid.cells, np.array(grid.cells) - 1).astype(int).T
    return shares * np.hypot(*(ends[1] - ends[0]) * grid.size), field[rows, columns]


def section_line(grid: Grid, section: Sequence[float]) -> Curve:
    ends, angles = np.reshape(section, (2, 2)) * grid.size, np.linspace(0, 2 * np.pi, 13)
    ring = 0.01 * max(grid.size) * np.column_stack([np.cos(angles), np.sin(angles)])
    return broken_line(Style(color=colors.MARK), [ends, ends[0] + ring, ends[1] + ring])
