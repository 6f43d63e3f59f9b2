"""Brush strokes on a grid."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..space import Grid
from .formula import distance_to_segment
from .tables import Stroke

_LIGHT = 2e7  # cells visited, or about 0.3 s: less than it takes to load compiled code
_SEGMENT = 1500  # what a segment's calls to NumPy cost, in cells
_REMEMBERED = 2**27  # bytes of painted fields that are kept, so that only new strokes are laid
_TURNS = 3  # around a periodic axis, beyond which a stroke is cut off


class _Painted(NamedTuple):
    """A remembered result: `field` is `base` with `strokes` on it."""

    grid: Grid
    base: Floats
    strokes: list[Stroke]
    field: Floats


_recent: deque[_Painted] = deque(maxlen=128)


def paint(
    base: Floats, strokes: Iterable[Stroke], grid: Grid, onto: Floats | None = None
) -> Floats:
    """Return `base`, or else `onto`, with the strokes on it.

    "set" puts the value under the brush, "add" adds a smooth ridge of that height, and "restore"
    brings `base` back.
    """
    if onto is not None:
        return _lay(onto, base, list(strokes), grid)
    if not (strokes := list(strokes)):
        return base.copy()
    done = _Painted(grid, base.copy(), [], base)
    for known in _recent.copy():  # a copy, since other threads paint too
        fits = len(known.strokes) > len(done.strokes) and known.grid == grid
        if fits and known.strokes == strokes[: len(known.strokes)] and (known.base == base).all():
            done = known
    for end in (len(strokes) - 1, len(strokes)):  # a drag changes the last stroke alone
        if new := strokes[len(done.strokes) : end]:
            done = done._replace(strokes=strokes[:end], field=_lay(done.field, base, new, grid))
            _recent.appendleft(done)
    while sum(2 * known.field.nbytes for known in _recent.copy()) > _REMEMBERED:
        _recent.pop()
    return done.field.copy()


def exercise_paint() -> None:
    """Load or compile the code that lays heavy paint, so that no stroke waits for it."""
    from .overpainting import overpaint  # slow to import

    field, axis, dot = np.zeros((1, 1)), np.zeros(1), Stroke(radius=1, path=((0, 0),))
    overpaint(field, field, [(dot, np.zeros((2, 2)), 1.0)], axis, axis, 1.0)


def _lay(field: Floats, base: Floats, strokes: Sequence[Stroke], grid: Grid) -> Floats:
    """Return a copy of `field` with the strokes on it. Heavy paint goes to compiled code."""
    cell, (x, y) = max(grid.spacing), [*grid.axes(), np.zeros(1)][:2]
    field, base = (np.array(values, float, order="C", ndmin=2) for values in (field, base))

    def radius(stroke: Stroke) -> float:
        return max(stroke.radius, 0.75 * cell)  # so that a wall stays closed on a coarse grid

    for component in grid.periodic:
        strokes = [
            image for s in strokes for image in _images(s, radius(s) + cell, grid, component)
        ]
    work = 0.0
    for stroke in strokes:
        path = _points(stroke, grid)
        sides = np.abs(np.diff(path, axis=0)) + 2 * (radius(stroke) + cell)
        cells = np.minimum(sides / min(grid.spacing), (len(x), len(y))).prod(axis=1)
        if (work := work + field.size + (cells + _SEGMENT).sum()) > _LIGHT:
            break
    if work > _LIGHT:
        from .overpainting import overpaint  # slow to import

        last_first = ((s, _points(s, grid), radius(s)) for s in reversed(strokes))
        return overpaint(field, base, last_first, x, y, cell).reshape(grid.shape)
    for stroke in strokes:
        distance = _distance(_points(stroke, grid), radius(stroke) + cell, x, y)
        if stroke.mode == "add":
            field += (1 - np.minimum(distance / radius(stroke), 1) ** 2) ** 2 * stroke.value
        else:
            weight = np.clip((radius(stroke) - distance) / cell + 0.5, 0, 1)
            goal = base if stroke.mode == "restore" else stroke.value
            np.copyto(field, (1 - weight) * field + weight * goal, where=weight > 0)
    return field.reshape(grid.shape)


def _images(stroke: Stroke, reach: float, grid: Grid, component: int) -> list[Stroke]:
    """Return the stroke, shifted by each number of periods that brings it onto the grid."""
    path, period = _points(stroke, grid)[:, : len(grid.cells)], grid.size[component]
    low, high = path[:, component].min() - reach, path[:, component].max() + reach
    turns = range(
        max(math.floor(low / period), -_TURNS), min(math.floor(high / period), _TURNS) + 1
    )
    shifted = (path - turn * period * np.eye(len(grid.cells))[component] for turn in turns)
    return [stroke.model_copy(update={"path": points.tolist()}) for points in shifted]


def _points(stroke: Stroke, grid: Grid) -> Floats:
    """Return a stroke's path as [point, (x, y)], with at least two points."""
    if set(map(len, stroke.path)) != {len(grid.cells)}:
        raise InputError(f"a stroke's points need {len(grid.cells)} coordinates on this grid")
    numbers = np.fromiter(chain.from_iterable(stroke.path), float)
    if len(grid.cells) == 1:
        return np.array([[numbers.min(), 0.0], [numbers.max(), 0.0]])
    return np.resize(numbers, (max(len(stroke.path), 2), 2))


def _distance(path: Floats, reach: float, x: Floats, y: Floats) -> Floats:
    """Return each cell's distance to the path. Beyond `reach` it may be too large."""
    distance = np.full((len(y), len(x)), np.inf)
    for a, b in pairwise(path.tolist()):
        columns, rows = (
            slice(*np.searchsorted(axis, (min(p, q) - reach, max(p, q) + reach)))
            for axis, p, q in zip((x, y), a, b, strict=True)
        )
        near = distance[rows, columns]
        np.minimum(near, distance_to_segment(x[columns], y[rows, None], *a, *b), out=near)
    return distance
