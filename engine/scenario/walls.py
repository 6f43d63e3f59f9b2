"""Walls between the cells' centres: each cell's open fraction, and the cells that must close.

Every open cell has an anchor, a free point in it. Where no free way joins the anchors of two
neighbours, one of them closes. So any path through open cells is one around the walls.
"""

from collections import deque
from typing import Any

import numpy as np

from ..arrays import Floats, Mask
from ..space import SLIVER, Grid, ahead
from .fields import Fields, names_of
from .intervals import Interval
from .pointwise import Pointwise
from .sampling import cells_where, sheared_lattice
from .shapes import IsWall
from .tables import FieldTable

# The samples in all partly covered cells together, and the fewest and most along one cell's side.
_SAMPLES, _SIDES = 100_000, (4, 40)
# The search for a thin wall cuts each doubtful segment into pieces, round after round. It stops
# early if too many segments remain.
_ROUNDS, _PIECES, _MOST_SEGMENTS = 8, 6, 30_000
_SKEW = 1e-7  # of a cell: keeps the points off lines that two formulas share

_recent: deque[tuple[Any, Floats]] = deque(maxlen=8)


def open_fractions(walls: Any, fields: Fields, grid: Grid) -> Floats:
    """Return the fraction of each cell that walls leave open. Arrays and files fill whole cells."""
    table = FieldTable.of(walls) if not isinstance(walls, list) else FieldTable()
    if not (isinstance(table.base, str) or table.strokes):
        return (fields(walls, "grid.walls") <= 0.5).astype(float)
    key = grid, table, {n: v for n, v in fields.parameters.items() if n in names_of(walls)}
    fractions = next((known for old, known in _recent.copy() if old == key), None)
    if fractions is None:
        with np.errstate(all="ignore"):
            fractions = _Survey(_Walls(table, fields, grid), grid).fractions
        _recent.appendleft((key, fractions))
    return fractions


def wall_test(walls: Any, fields: Fields, grid: Grid) -> IsWall:
    """Return a function that tells whether points lie in these walls."""
    return _Walls(FieldTable.of(walls), fields, grid).at


class _Walls(Pointwise):
    """The walls at any point, and the boxes in which they may begin or end."""

    def may_change(self, x: tuple[Floats, Floats], y: tuple[Floats, Floats]) -> Mask:
        """Return whether the formula may be both wall and floor within these boxes."""
        span = self._formula(Interval(*x), Interval(*y)) if self._is_formula else None
        if not isinstance(span, Interval):
            return np.zeros(x[0].shape, bool)
        ends = (self._table.scale * end + 0 * x[0] > 0.5 for end in (span.low, span.high))
        return np.asarray(np.not_equal(*ends))


class _Survey:
    """Samples the walls on a grid. The result is `fractions`, the open fractions as [y, x]."""

    def __init__(self, walls: _Walls, grid: Grid) -> None:
        self._walls, self._grid = walls, grid
        self._sides = np.resize(grid.spacing, 2)
        self._centres = np.array([*grid.centres(), np.zeros(grid.shape)][:2])
        self._anchors = self._centres + _SKEW * np.reshape(
            self._sides * (1, 0.7), (2, *[1] * len(grid.cells))
        )
        self.fractions: Floats = (~walls.at(*self._anchors)).astype(float)
        self._is_mixed = walls.is_drawn | cells_where(grid, walls.may_change, _SKEW)
        if self._is_mixed.any():
            self._sample()
        self.fractions[self.fractions < SLIVER] = 0.0
        sealed = self._seal()
        if self._is_mixed.any() and len(grid.cells) > 1:
            self._fill_tips(sealed)

    def _sample(self) -> None:
        """Set the open fraction and the anchor of each cell that is partly wall."""
        is_mixed, is_flat = self._is_mixed, len(self._grid.cells) == 1
        n = int(np.clip((_SAMPLES / is_mixed.sum()) ** 0.5, *_SIDES))
        offsets = sheared_lattice(n) - 0.5
        points = (
            self._centres[:, is_mixed, None, None] + (offsets * self._sides[:, None, None])[:, None]
        )
        self._is_wall = is_wall = self._walls.at(*points)  # [cell, row, column]
        self.fractions[is_mixed] = 1 - is_wall.mean(axis=(1, 2))
        # The anchor is deepest in the floor; of such points, the one nearest the centre.
        depth, inner = -np.hypot(*offsets) * np.ones(is_wall.shape, np.float32), ~is_wall
        for _ in range(n):
            depth += inner
            shrunk = inner.copy()
            for axis in (2,) if is_flat else (1, 2):
                a, b = (np.moveaxis(field, axis, 0) for field in (shrunk, inner))
                a[1:] &= b[:-1]
                a[:-1] &= b[1:]
            inner = shrunk
        best = depth.reshape(len(depth), -1).argmax(axis=1)
        self._anchors[:, is_mixed] = points.reshape(2, len(best), -1)[:, np.arange(len(best)), best]

    def _seal(self) -> Floats:
        """Close one of any two neighbours whose anchors a wall parts.

        Return how much of each such cell was covered, and 0 for the other cells.
        """
        sealed, grid = np.zeros(self._grid.shape), self._grid
        numbers = np.arange(sealed.size).reshape(grid.shape)
        is_mixed, anchors, fractions = (
            self._is_mixed.ravel(),
            self._anchors.reshape(2, -1),
            self.fractions.ravel(),
        )
        for n in range(len(grid.cells)):
            line, joined = np.moveaxis(numbers, -1 - n, 0), grid.joined(self.fractions > 0)[n]
            a, b = line[joined], ahead(line)[joined]
            is_doubtful = is_mixed[a] | is_mixed[b] | (b < a)
            a, b = a[is_doubtful], b[is_doubtful]
            start, end = anchors[:, a], anchors[:, b]
            end[n] += grid.size[n] * (b < a)
            bends = [np.where([[first], [not first]], end, start) for first in (True, False)]
            met = self._meet(np.hstack([start, start, *bends]), np.hstack([*bends, end, end]))
            one_way, other = np.fmin(*met[n].reshape(2, 2, -1))
            is_cut = ~np.isnan(one_way + other)  # either way round would do
            a, b, found = a[is_cut], b[is_cut], one_way[is_cut]
            is_first = found < self._centres.reshape(2, -1)[n, a] + grid.spacing[n] / 2
            closing = np.where(
                np.abs(fractions[a] - fractions[b]) > 0.01,
                np.where(fractions[a] < fractions[b], a, b),
                np.where(is_first, a, b),
            )
            sealed.flat[closing] = np.maximum(1 - fractions[closing], 1e-9)
            self.fractions.flat[closing] = 0.0
        return sealed

    def _meet(self, start: Floats, end: Floats) -> Floats:
        """Return a point of wall on each segment, [axis, segment], or NaN."""
        found = np.full(start.shape, np.nan)
        owner = np.flatnonzero((start != end).any(axis=0))
        low, way = start[:, owner], (end - start)[:, owner]
        for _ in range(_ROUNDS):
            way = way / _PIECES
            points = low[..., None] + way[..., None] * (np.arange(_PIECES) + 0.5)
            hit, piece = np.nonzero(self._walls.at(*points))
            found[:, owner[hit]] = points[:, hit, piece]
            ends = np.sort([low, low + _PIECES * way], axis=0)
            keep = np.isnan(found[0, owner]) & self._walls.may_change(
                *map(tuple, ends.swapaxes(0, 1))
            )
            if not 0 < keep.sum() < _MOST_SEGMENTS:
                break
            low = (points[:, keep] - way[:, keep, None] / 2).reshape(2, -1)
            owner, way = owner[keep].repeat(_PIECES), way[:, keep].repeat(_PIECES, axis=1)
        return found

    def _fill_tips(self, sealed: Floats) -> None:
        """Thicken the end of a thin wall, to match the cells that `_seal` has closed along it."""
        fractions = self.fractions[self._is_mixed]
        for axis in (0, 1):
            beside = np.maximum(np.roll(sealed, 1, axis), np.roll(sealed, -1, axis))[self._is_mixed]
            free = 1 - self._is_wall.any(axis=2 - axis).mean(axis=1)
            is_tip = (beside > 0) & (free > 0) & (fractions > 0)
            thickened = np.maximum(free, 1 - (1 - fractions) / np.maximum(beside, 1e-9))
            fractions = np.where(
                is_tip, np.maximum(np.minimum(thickened, fractions), SLIVER), fractions
            )
        self.fractions[self._is_mixed] = fractions
