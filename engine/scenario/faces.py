"""A field on the cells' faces: a diffusion coefficient between cells, or a part of the edge."""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats, Mask
from ..space import Grid
from . import formula
from .fields import Fields, names_of
from .pointwise import Pointwise
from .sampling import CellMeans
from .tables import FieldTable

_SAMPLES = 400_000  # on all the segments of one kind together
_EACH = (4, 2048)  # the fewest and the most on one segment
_INSET = 1e-9  # of a cell: a shape that ends on the edge must cover it

_recent: deque[tuple[Any, "Conduction"]] = deque(maxlen=4)  # each edit makes a new problem


def _middles(segments: int) -> Floats:
    """Return the points at which to sample each of so many segments, as fractions of it."""
    count = int(np.clip(_SAMPLES / max(segments, 1), *_EACH))
    return (np.arange(count) + 0.5) / count


def _centres(grid: Grid) -> Floats:
    """Return x and y as [axis, y, x]. In 1-D, y is 0."""
    return np.array([*grid.centres(), np.zeros(grid.shape)][:2])


def edge_fractions(value: Any, fields: Fields, component: int, end: int) -> Floats:
    """Return the fraction of each face on one side of the domain where a field is above 0.5.

    The side is the lower (0) or upper (1) end of an axis. The result runs along the other axis.
    """
    grid, table = fields.grid, FieldTable.of(value)
    has_shapes = table.strokes or (isinstance(table.base, str) and formula.has_shapes(table.base))
    inset = _INSET * grid.spacing[component] * bool(has_shapes)
    edge = np.array(grid.size[component] - inset if end else inset)
    along, is_flat = np.zeros(1), len(grid.cells) > 1
    if is_flat:
        faces = grid.cells[1 - component]
        along = (np.arange(faces)[:, None] + _middles(16 * faces)) * grid.spacing[1 - component]
    with np.errstate(all="ignore"):
        is_on = Pointwise(table, fields, grid).at(*((along, edge) if component else (edge, along)))
    return np.asarray(is_on.mean(axis=-1))


class Conduction:
    """A diffusion coefficient that varies in space, as its means between the cells' centres.

    Resistances in series add up, so the mean along the line from one centre to the next is the
    harmonic one. That gives the right flux across a jump or a thin barrier anywhere on the line.
    """

    def __init__(self, value: Any, fields: Fields) -> None:
        """`value` is a field that has been checked, and is not negative."""
        self._grid = grid = fields.grid
        table = FieldTable.of(value)
        if table.data and len(table.shape) == len(grid.shape):  # averaging would blur a jump
            fields = fields.on(replace(grid, cells=table.shape[::-1]))
        self._field, self._centres = Pointwise(table, fields, grid), _centres(grid)
        self._is_cut: Mask = self._field.is_drawn | (fields.grid != grid)
        if isinstance(table.base, str):
            pieces = CellMeans(grid).of_formula(table.base, formula.CONSTANTS | fields.parameters)
            self._is_cut.flat[pieces.cell if pieces else []] = True
        # From each centre to its lower and its upper face, [component, side, y, x].
        self.halves = np.array(
            [[self._to_face(n, side) for side in (-1, 1)] for n in range(len(grid.cells))]
        )

    @classmethod
    def of(cls, value: Any, fields: Fields) -> "Conduction":
        """Return the means of a field, which may have been found a moment ago."""
        used = {
            name: v
            for name, v in fields.parameters.items()
            if fields.is_used(name, names_of(value))
        }
        key = fields.grid, value, used
        if (known := next((own for old, own in _recent.copy() if old == key), None)) is None:
            _recent.appendleft((key, known := cls(value, fields)))
        return known

    def between(self) -> Floats:
        """Return the coefficient from each centre to the next, [component, y, x]."""
        pairs = (
            np.stack([upper, np.roll(lower, -1, -1 - n)], axis=-1)
            for n, (lower, upper) in enumerate(self.halves)
        )
        return np.array([_harmonic(pair) for pair in pairs])

    def _to_face(self, component: int, side: int) -> Floats:
        """Return the harmonic mean from each centre to its face on one side (±1) of an axis."""
        way = np.eye(2)[component] * side * self._grid.spacing[component] / 2
        means = self._sampled((self._centres.T + way / 2).T)
        if count := int(self._is_cut.sum()):
            offsets = np.outer(way, _middles(count))[:, None]
            lines = self._sampled(self._centres[:, self._is_cut, None] + offsets)
            means[self._is_cut] = _harmonic(lines)
        return means

    def _sampled(self, points: Floats) -> Floats:
        """Return the coefficient at points. Between the checked centres, it may dip under 0."""
        with np.errstate(all="ignore"):
            return np.asarray(np.fmin(np.fmax(self._field.values(*points), 0.0), 1e100))


def _harmonic(values: Floats) -> Floats:
    """Return the harmonic mean along the last axis, which is 0 if any value is."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(1 / (1 / values).mean(axis=-1))
