"""A field's mean over the cells that one of its jumps crosses.

A value at the centre would give a disc stairs, and a small source twice its strength or none.
Interval arithmetic finds the cells that a jump may cross, and points within them are sampled.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..space import Grid
from . import formula
from .intervals import Interval
from .shapes import IsWall, Outline

Span = tuple[Floats, Floats]  # the lower and the upper ends of boxes, along one axis

_BLOCK = 8  # cells a side that are asked together, since most blocks hold no jump
_POINTS, _SIDES = 60_000, (3, 20)  # in all crossed cells; along a side of a quarter of a cell
_LINE_POINTS = (16, 4096)  # in a cell of a 1-D grid
_MOST_PIECES = 16  # of one cell; the last takes all the rest
_INSET = 1e-7  # of a cell, so that a jump on a face crosses neither neighbour
_REMEMBERED = 64  # a shape that moves has other pieces at every time


def cells_where(grid: Grid, may_change: Callable[[Span, Span], Mask], margin: float) -> Mask:
    """Return the cells within which something may change. Their boxes grow by `margin` cells."""
    sides = np.resize(grid.spacing, 2)
    centres = np.array([*grid.centres(), np.zeros(grid.shape)][:2])

    def ask(middles: Floats, cells: float) -> Mask:
        halves = sides * (cells / 2 + margin)
        return may_change(*((c - h, c + h) for c, h in zip(middles, halves, strict=True)))

    firsts = centres[(slice(None), *[slice(None, None, _BLOCK)] * len(grid.shape))]
    blocks = ask((firsts.T + sides * (_BLOCK - 1) / 2).T, _BLOCK)
    cells = blocks[np.ix_(*(np.arange(n) // _BLOCK for n in grid.shape))]
    cells[cells] = ask(centres[:, cells], 1)
    return cells


def sheared_lattice(side: int) -> Floats:
    """Return [axis, row, column]: points in the unit square, no two with the same x or y."""
    row, column = np.indices((side, side))
    return np.array([column + (row + 0.5) / side, row + (column + 0.5) / side]) / side


@cache
def _pattern(axes: int, count: int) -> Floats:
    """Return [axis, point], in cells from the centre. It has the symmetries of a cell."""
    if axes == 1:
        return np.array([(np.arange(count) + 0.5) / count - 0.5, np.zeros(count)])
    quarter = sheared_lattice(count).reshape(2, -1) / 2
    return np.hstack([quarter * [[a], [b]] for a in (1, -1) for b in (1, -1)])


class Pieces(NamedTuple):
    """The parts into which jumps cut cells. A piece has a point, and its fraction of its cell."""

    cell: np.ndarray  # flat indices
    x: Floats
    y: Floats
    weight: Floats  # those of one cell add up to 1

    def into(self, field: Floats, values: Floats) -> None:
        """Set the crossed cells of `field` to the means of the pieces' `values`, where finite."""
        means = np.bincount(self.cell, self.weight * values, field.size)[self.cell]
        field.flat[self.cell] = np.where(np.isfinite(means), means, field.flat[self.cell])


class CellMeans:
    """Cuts the cells of one grid into `Pieces`, and remembers them. Walls count for nothing."""

    def __init__(self, grid: Grid, is_wall: IsWall | None = None) -> None:
        self._grid, self._is_wall = grid, is_wall
        self._known: dict[Hashable, Pieces] = {}

    def of_formula(self, text: str, numbers: Mapping[str, Any]) -> Pieces | None:
        """Return the pieces of a formula, or None if it has no jump in space.

        `numbers` holds the parameters, and perhaps t. A jump that depends on a density is ignored.
        """
        place = set("xy"[: len(self._grid.cells)])
        switches = [
            switch
            for switch in formula.switches_in(text)
            if (names := formula.names_in(switch)) & place and names <= {*place, *numbers}
        ]
        if not switches:
            return None
        used = {name: numbers[name] for s in switches for name in formula.names_in(s) - place}

        def outcomes(x: Any, y: Any) -> list[Any]:
            position = {name: p for name, p in zip("xy", (x, y), strict=True) if name in place}
            return [formula.evaluate(switch, used | position, self._grid) for switch in switches]

        def may_change(x: Span, y: Span) -> Mask:
            spans = outcomes(Interval(*x), Interval(*y))
            return np.asarray(np.any([(s.low < s.high) & (x[0] < np.inf) for s in spans], axis=0))

        return self._pieces((*switches, *used.items()), may_change, outcomes)

    def coverage(self, outline: Outline) -> Floats:
        """Return the fraction of each cell that lies within an outline."""
        grid = self._grid

        def may_change(x: Span, y: Span) -> Mask:
            distance = outline.distance((x[0] + x[1]) / 2, (y[0] + y[1]) / 2, grid)
            return np.asarray(np.abs(distance) < np.hypot(x[1] - x[0], y[1] - y[0]) / 2)

        def is_inside(x: Floats, y: Floats) -> Floats:
            return (outline.distance(x, y, grid) < 0).astype(float)

        pieces = self._pieces(outline, may_change, lambda x, y: [is_inside(x, y)])
        pieces.into(covered := is_inside(*grid.centres()), is_inside(pieces.x, pieces.y))
        return covered

    def _pieces(
        self,
        key: Hashable,
        may_change: Callable[[Span, Span], Mask],
        outcomes: Callable[[Floats, Floats], Sequence[Floats]],
    ) -> Pieces:
        if (pieces := self._known.get(key)) is None:
            cells = np.flatnonzero(cells_where(self._grid, may_change, -_INSET))
            x, y = self._points(cells)
            # Irrational factors give each combination of outcomes a number of its own.
            sides = sum((np.e**k * side for k, side in enumerate(outcomes(x, y))), 0 * x)
            is_open = ~self._is_wall(x, y) if self._is_wall else np.ones(x.shape, bool)
            if len(self._known) > _REMEMBERED:
                self._known.clear()
            self._known[key] = pieces = _grouped(cells, x, y, np.nan_to_num(sides), is_open)
        return pieces

    def _points(self, cells: np.ndarray) -> tuple[Floats, Floats]:
        """Return the samples' x and y, as [cell, point]."""
        grid, each = self._grid, _POINTS / max(len(cells), 1)
        count = (
            np.clip(each, *_LINE_POINTS)
            if len(grid.cells) == 1
            else np.clip(each**0.5 / 2, *_SIDES)
        )
        offsets = _pattern(len(grid.cells), int(count))
        row, column = np.divmod(cells[:, None], grid.cells[0])
        x = (column + 0.5 + offsets[0]) * grid.spacing[0]
        return x, (row + 0.5 + offsets[1]) * grid.spacing[-1]


def _grouped(cells: np.ndarray, x: Floats, y: Floats, sides: Floats, left: Mask) -> Pieces:
    """Make a piece of each cell's open samples that have the same `sides`, all [cell, point]."""
    totals, found = left.sum(axis=1), [(cells[:0], x[:0, 0], y[:0, 0], x[:0, 0])]
    for turn in range(_MOST_PIECES):
        if not len(rows := np.flatnonzero(left.any(axis=1))):
            break
        cells, x, y, sides = cells[rows], x[rows], y[rows], sides[rows]
        left, totals = left[rows], totals[rows]
        own, group = np.arange(len(rows)), left.copy()
        if turn < _MOST_PIECES - 1:
            group &= sides == sides[own, left.argmax(axis=1), None]
        count = group.sum(axis=1)
        # The centroid may lie outside a piece that is not convex, so the nearest sample stands in.
        gaps = sum((p - p.mean(axis=1, where=group, keepdims=True)) ** 2 for p in (x, y))
        nearest = np.where(group, gaps, np.inf).argmin(axis=1)
        found.append((cells, x[own, nearest], y[own, nearest], count / totals))
        left &= ~group
    return Pieces(*map(np.concatenate, zip(*found, strict=True)))
