"""Brush strokes on a grid."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..space import Grid
from .formula import distance_to_segment
from .tables import MAX_STROKES, Stroke


def paint(base: Floats, strokes: Iterable[Stroke], grid: Grid) -> Floats:
    """Return `base` with the strokes on it.

    "set" puts the value under the brush, "add" adds a smooth ridge of that height, and "restore"
    brings `base` back.
    """
    field, under = base.flatten(), base.ravel()
    for stroke in strokes:
        cells, weight = _footprint(stroke, grid)
        if stroke.mode == "add":
            field[cells] += weight * stroke.value
        else:
            goal = under[cells] if stroke.mode == "restore" else stroke.value
            field[cells] = (1 - weight) * field[cells] + weight * goal
    return field.reshape(base.shape)


@lru_cache(maxsize=MAX_STROKES)
def _footprint(stroke: Stroke, grid: Grid) -> tuple[np.ndarray, Floats]:
    """Return the flat indices of the cells that a stroke touches, and its weight in each."""
    if any(len(point) != len(grid.cells) for point in stroke.path):
        raise InputError(f"a stroke's points need {len(grid.cells)} coordinates on this grid")
    cell = max(grid.spacing)
    radius = max(stroke.radius, 0.75 * cell)  # so that a wall stays closed on a coarse grid
    reach, axes = radius + cell, grid.axes()
    x, y = axes[0], axes[1] if len(axes) > 1 else np.zeros(1)
    points = [(*point, 0.0)[:2] for point in stroke.path]
    distance = np.full((len(y), len(x)), np.inf)
    for a, b in pairwise([points[0], *points]):
        columns, rows = (
            slice(*np.searchsorted(axis, (min(p, q) - reach, max(p, q) + reach)))
            for axis, p, q in zip((x, y), a, b, strict=True)
        )
        near = distance[rows, columns]
        np.minimum(near, distance_to_segment(x[columns], y[rows, None], *a, *b), out=near)
    if stroke.mode == "add":
        weight = (1 - np.minimum(distance / radius, 1) ** 2) ** 2
    else:
        weight = np.clip((radius - distance) / cell + 0.5, 0, 1)
    cells = np.flatnonzero(weight)
    return cells, weight.ravel()[cells]
