"""The part of the domain that a step works in: a box around the mass, with a margin."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Floats, Mask
from ...machine.lanes import LANES
from ...space import Grid

GUARD = 6  # cells inside a cut side that mass must stay out of; the blur reaches this far
_SPARE, _WORTH = 10, 0.8  # cells more, so that a box lasts; the most of the domain that it may be


@dataclass(frozen=True)
class Box:
    """`ranges` are those of the cells, along y and then x."""

    whole: Grid
    ranges: tuple[tuple[int, int], ...]

    @classmethod
    def all_of(cls, grid: Grid) -> "Box":
        return cls(grid, tuple((0, n) for n in grid.shape))

    @classmethod
    def around(cls, grid: Grid, occupied: Mask, margin: int) -> "Box":
        """It is the whole domain unless it saves enough. A periodic axis is never cut."""
        ranges = []
        for axis, (low, high) in enumerate(_extent(occupied)):
            low, high, count = low - margin - _SPARE, high + margin + _SPARE, grid.shape[axis]
            high += (max(low, 0) - high) % LANES
            is_cut = occupied.ndim - 1 - axis not in grid.periodic
            ranges.append((max(low, 0), min(high, count)) if is_cut else (0, count))
        box = cls(grid, tuple(ranges))
        return box if box.cells < _WORTH * occupied.size else cls.all_of(grid)

    @property
    def cells(self) -> int:
        return int(np.prod(np.diff(self.ranges)))

    @property
    def is_whole(self) -> bool:
        return self == Box.all_of(self.whole)

    @property
    def grid(self) -> Grid:
        if self.is_whole:
            return self.whole
        cells = tuple(high - low for low, high in self.ranges[::-1])
        size = tuple(n * h for n, h in zip(cells, self.whole.spacing, strict=True))
        return Grid(cells, size, self.whole.periodic)

    def holds(self, occupied: Mask, margin: int) -> bool:
        """Whether these cells keep so far from its cut sides."""
        sides = zip(_extent(occupied), self.ranges, self.whole.shape, strict=True)
        return all(
            (not low or low + margin <= first) and (high == count or last + margin <= high)
            for (first, last), (low, high), count in sides
        )

    def cut(self, field: Any) -> Any:
        """Take it from a field's last axes. A number stays one."""
        return field[(..., *(slice(*ends) for ends in self.ranges))] if np.ndim(field) else field

    def spread(self, field: Floats, mode: Any = "edge") -> Floats:
        """Return a new field on the whole grid, padded in one of `np.pad`'s modes."""
        widths = [
            (low, n - high) for (low, high), n in zip(self.ranges, self.whole.shape, strict=True)
        ]
        return np.pad(field, [(0, 0)] * (field.ndim - len(widths)) + widths, mode)


def _extent(occupied: Mask) -> list[tuple[int, int]]:
    lines = [np.asarray(occupied.any(axis=k)) for k in (1, 0)] if occupied.ndim > 1 else [occupied]
    return [(int(line.argmax()), len(line) - int(line[::-1].argmax())) for line in lines]
