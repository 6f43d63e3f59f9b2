"""Fields as pictures or profiles, and the lines that go over them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jkolab.engine.arrays import Floats
from jkolab.engine.scenario import Units
from jkolab.engine.space import Grid, resample

from ..look import colors
from .figure import Curve, Plot, Style, broken_line
from .scales import ColorScale

POINTS = 1000  # along a profile
_ARROWS = 20  # along the longer side


def plane(grid: Grid, fields: Floats, scale: ColorScale, units: Units | None = None) -> Plot:
    """Plot [layer, y, x]. If the scale goes on into the pressure, that is the last layer."""
    image = scale.paint(fields[:-1], fields[-1]) if scale.pressure else scale.paint(fields)
    width, height = grid.size
    x, y = (units.label(axis, "length") if units else axis for axis in "xy")
    return Plot((0, width), (0, height), (x, y), image=image, bar=scale, square=True)


def thinned(grid: Grid, field: Floats) -> tuple[Floats, Floats]:
    """Return a profile with no more points than a screen can show."""
    cells = min(grid.cells[0], POINTS)
    return (np.arange(cells) + 0.5) * grid.size[0] / cells, resample(field, (cells,))


def refined(fields: Floats, factor: int) -> np.ndarray:
    """Interpolate [layer, y, x] to `factor` pixels for each side of a cell.

    A cubic keeps a slanted front straight. It is held between its two nearest values, so it makes
    no halo.
    """
    fine: np.ndarray = fields
    for _ in range(2 * (factor > 1)):  # along x and then y, each time with that axis second
        line = np.ascontiguousarray(fine.swapaxes(1, 2), np.float32)
        count = line.shape[1]
        line = line.take(np.clip(np.arange(-2, count + 2), 0, count - 1), axis=1)
        low, high = np.minimum(line[:, :-1], line[:, 1:]), np.maximum(line[:, :-1], line[:, 1:])
        fine = np.empty((len(line), count * factor, line.shape[2]), np.float32)
        for phase in range(factor):
            whole, t = divmod((phase + 0.5) / factor + 0.5, 1)
            first, u = int(whole), 1 - t
            weights = (
                -t * u * u / 2,
                u + t * u * (1 - 1.5 * t),
                t + t * u * (1 - 1.5 * u),
                -u * t * t / 2,
            )
            value = sum(w * line[:, first + k :][:, :count] for k, w in enumerate(weights))
            ends = (end[:, first + 1 :][:, :count] for end in (low, high))
            np.clip(value, *ends, out=fine[:, phase::factor])
    return fine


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


def scaled_arrows(grid: Grid, velocities: Floats, top: float) -> Floats:
    """Return arrows for velocities. At the speed `top` or more, an arrow reaches the next."""
    speeds = np.linalg.norm(velocities, axis=1, keepdims=True)
    return np.asarray(velocities / np.maximum(speeds, top) * max(grid.size) / _ARROWS)


def arrows(style: Style, tails: Floats, moves: Floats) -> Curve:
    return Curve(
        replace(style, arrows=True), *np.stack([tails, tails + moves], axis=1).reshape(-1, 2).T
    )


def arrows_on(plot: Plot, tails: Floats, moves: Floats) -> list[Curve]:
    """Return arrows for a plot: dark where its picture is light, or in 1-D near the bottom."""
    if not plot.square or plot.image is None:
        height = plot.y[0] + 0.1 * (plot.y[1] - plot.y[0])
        return [
            arrows(
                Style(width=1),
                np.hstack([tails, 0 * tails + height]),
                np.hstack([moves, 0 * moves]),
            )
        ]
    pixels = Grid(plot.image.shape[1::-1], (plot.x[1], plot.y[1]))
    is_light = plot.image[pixels.cell_of(*(tails + moves / 2).T)] @ (0.3, 0.6, 0.1) > 125
    shades = ((0, is_light), (255, ~is_light))
    return [arrows(Style("", (grey,) * 3, width=1), tails[on], moves[on]) for grey, on in shades]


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
