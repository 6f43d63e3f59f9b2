"""The walking distance to a region, around walls."""

import math

import numpy as np

from ..arrays import Floats, Mask
from ..machine.jit import jit
from .grid import Grid, ahead


@jit
def _sweep(distance: Floats, is_open: Mask, pace: Floats, dy: float, dx: float) -> None:
    """Solve |∇d| = pace by fast sweeping (Zhao 2005). The outermost cells must be closed."""
    rows, columns = distance.shape
    changed = True
    while changed:
        changed = False
        for turn in range(4):
            for row in range(1, rows - 1):
                i = row if turn & 1 else rows - 1 - row
                for column in range(1, columns - 1):
                    j = column if turn & 2 else columns - 1 - column
                    if not is_open[i, j]:
                        continue
                    height, width = dy * pace[i, j], dx * pace[i, j]
                    a = min(distance[i - 1, j], distance[i + 1, j])
                    b = min(distance[i, j - 1], distance[i, j + 1])
                    best = min(a + height, b + width)
                    if best > max(a, b):
                        both = height**2 + width**2
                        root = height * width * math.sqrt(both - (a - b) ** 2)
                        best = (a * width**2 + b * height**2 + root) / both
                    if best < distance[i, j] * (1 - 1e-14):
                        distance[i, j], changed = best, True


def walking_distance(grid: Grid, is_open: Mask, region: Mask, pace: Floats | float = 1.0) -> Floats:
    """Return the distance from each cell to `region`, and 0 where there is no way to it.

    With a `pace`, the time that a unit of length takes, it is the time of the quickest way.
    """
    distance = np.pad(np.atleast_2d(np.where(region, 0.0, np.inf)), 1, constant_values=np.inf)
    paces = np.pad(np.atleast_2d(pace * np.ones(grid.shape)), 1)
    cells = np.pad(np.atleast_2d(is_open), 1)
    has_changed = True
    while has_changed:
        _sweep(distance, cells, paces, grid.spacing[-1], grid.spacing[0])
        has_changed = False
        for component in grid.periodic:  # the rim repeats the other side
            line = np.moveaxis(distance, -1 - component, 0)
            has_changed |= not np.array_equal(line[[0, -1]], line[[-2, 1]])
            line[[0, -1]] = line[[-2, 1]]
    return np.nan_to_num(distance[1:-1, 1:-1], posinf=0.0).reshape(grid.shape)


def headings(grid: Grid, is_open: Mask, distance: Floats) -> list[Floats]:
    """Return, on the faces of each axis, the part of a unit vector down `distance` that crosses."""
    slopes, squares = [], np.zeros(grid.shape)
    for component, (h, joined) in enumerate(zip(grid.spacing, grid.joined(is_open), strict=True)):
        line, total = (np.moveaxis(field, -1 - component, 0) for field in (distance, squares))
        slopes.append(slope := (line - ahead(line)) * joined / h)
        total += (np.maximum(slope, 0) - np.minimum(ahead(slope, -1), 0)) ** 2  # a ridge has two
    norms = (np.moveaxis(np.sqrt(squares) + 1e-300, -1 - n, 0) for n in range(len(slopes)))
    return [s / np.where(s > 0, n, ahead(n)) for s, n in zip(slopes, norms, strict=True)]
