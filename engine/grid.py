"""A rectangle, or an interval, cut into equal cells."""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Floats


@dataclass(frozen=True)
class Grid:
    """`cells` and `size` go x first; arrays on the grid are indexed [y, x]."""

    cells: tuple[int, ...]
    size: tuple[float, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.cells[::-1]

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(length / count for length, count in zip(self.size, self.cells, strict=True))

    @property
    def cell_volume(self) -> float:
        return math.prod(self.spacing)

    def centres(self) -> tuple[Floats, ...]:
        """Return x, and y in 2-D, at every cell centre."""
        axes = [(np.arange(n) + 0.5) * h for n, h in zip(self.cells, self.spacing, strict=True)]
        return tuple(np.meshgrid(*axes))
