"""The kernel on a periodic grid: that of a larger grid, whose margins repeat the other side."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Floats, Mask
from ...machine.lanes import LANES
from ...machine.tiling import Tiling
from ...space import Grid
from .grid_kernel import GridKernel
from .route import Cost


class Margins:
    """A grid with `widths` more cells at both ends of x and y. Fields are flat, as `Tiling`'s."""

    def __init__(self, grid: Grid, is_open: Mask, widths: Sequence[int]) -> None:
        cells = tuple(n + 2 * width for n, width in zip(grid.cells, widths, strict=True))
        self.grid = Grid(cells, tuple(n * h for n, h in zip(cells, grid.spacing, strict=True)))
        self._own, self.tiling = Tiling(grid.shape), Tiling(self.grid.shape)
        padding = [(width, width) for width in widths[::-1]]
        self.is_open = np.pad(is_open, padding, "wrap")
        places = self._own.crop(np.arange(self._own.size))
        self._origins = self.tiling.pad(np.pad(places, padding, "wrap"))  # padding stays padding
        ranges = zip(widths[::-1], grid.shape, strict=True)
        self._middle: Any = (..., *(slice(width, width + n) for width, n in ranges))

    def repeat(self, fields: Floats) -> Floats:
        """Return fields on the wider grid, whose margins copy the other side."""
        return fields.take(self._origins, axis=-1)

    def fold(self, fields: Floats) -> Floats:
        """Return fields with each margin added to the cells that it copies: `repeat` transposed."""
        return np.array([np.bincount(self._origins, field, self._own.size) for field in fields])

    def fold_most(self, fields: Floats) -> Floats:
        """Return each cell's largest value over all its copies."""
        most = self.cut(fields)
        for out, field in zip(most, fields, strict=True):
            np.maximum.at(out, self._origins, field)
        return most

    def surround(self, fields: np.ndarray) -> np.ndarray:
        """Return fields on the wider grid, with margins of zero."""
        out = np.zeros((*fields.shape[:-1], self.tiling.size), fields.dtype)
        self.tiling.crop(out)[self._middle] = self._own.crop(fields)
        return out

    def cut(self, fields: Floats) -> Floats:
        """Return fields without their margins: `surround` transposed."""
        return self._own.pad(self.tiling.crop(fields)[self._middle])


class PeriodicKernel:
    """A `GridKernel` for a periodic grid, with the same methods.

    Its margins grow with the longest move, up to half of the period.

    Each seam is a further axis of `links`, from the first row or column to the last.
    """

    def __init__(self, grid: Grid, is_open: Mask, cost: Cost, plans: int) -> None:
        self._grid, self._is_open, self._cost, self._plans = grid, is_open, cost, plans
        plain = GridKernel(grid, is_open, cost, 0)
        self.tiling, self.is_separable = plain.tiling, plain.is_separable
        self.reference: tuple[Floats, Floats] | None = None
        self._widths: list[int] = []
        links, strides = list(plain.links), list(plain.strides)
        for n in grid.periodic:
            seam = np.zeros(grid.shape)
            np.moveaxis(seam, -1 - n, 0)[0] = grid.joined(is_open)[n][-1]
            links.append(self.tiling.pad(seam / (2 * cost(np.array(grid.spacing[n])))))
            strides.append(plain.strides[1 - n] * max(grid.cells[n] - 1, 1))
        self.links, self.strides = np.array(links), np.array(strides)

    @property
    def coupling(self) -> float:
        return self._inner.coupling

    @property
    def is_nearly_separable(self) -> bool:
        return self._inner.is_nearly_separable

    def _longest_move(self, potential: Floats, component: int, depth: float) -> int:
        """Return the margin that an axis needs, in cells, rounded up to whole tiles."""
        fields, grid = self.tiling.crop(potential), self._grid
        cells = grid.longest_move(fields, self._is_open, component, self._cost, depth)
        return min(LANES * math.ceil(cells / LANES), grid.cells[component] // 2)

    def absorb(self, potential: Floats, epsilon: float, sources: Mask, depth: float) -> Floats:
        log_s, log_d = self.reference or (0.0, 0.0)
        grid, potential = self._grid, potential + epsilon * log_d
        widths = [
            self._longest_move(potential, n, epsilon * depth) if n in grid.periodic else 0
            for n in range(len(grid.cells))
        ]
        pairs = zip(widths, self._widths, strict=False)
        if not (self._widths and all(needed <= has <= 3 * needed for needed, has in pairs)):
            self._widths, self._margins = widths, Margins(grid, self._is_open, widths)
            reach = [widths[n] if n in grid.periodic else c - 1 for n, c in enumerate(grid.cells)]
            self._inner = GridKernel(
                self._margins.grid,
                self._margins.is_open,
                self._cost,
                self._plans,
                [*reach, 0][1::-1],
            )
        margins = self._margins
        u = self._inner.absorb(margins.repeat(potential), epsilon, margins.surround(sources), depth)
        return margins.cut(u) - epsilon * log_s * sources

    def average(self, values: Floats, *, exact: bool = True) -> Floats:
        return self._margins.cut(self._inner.average(self._margins.repeat(values), exact=exact))

    def push(self, mass: Floats, *, exact: bool = True) -> Floats:
        return self._margins.fold(self._inner.push(self._margins.surround(mass), exact=exact))

    def conductances(self, mass: Floats) -> Floats:
        out = np.zeros((len(mass), *self.links.shape))
        for k, wide in enumerate(self._inner.conductances(self._margins.surround(mass))):
            out[k, :2] = self._margins.fold(wide)
        for axis, n in enumerate(self._grid.periodic, start=2):
            stride = self.strides[axis]
            out[:, axis, :-stride] = out[:, 1 - n, stride:]
        return out * (self.links > 0)

    def flux(self, mass: Floats) -> Floats:
        """Return the flux as `GridKernel.flux` does. A seam counts as the last cell's face."""
        return np.array(
            [self._margins.fold(wide) for wide in self._inner.flux(self._margins.surround(mass))]
        )

    def ceiling(self, source_potential: Floats, epsilon: float, sources: Mask) -> Floats:
        log_s, log_d = self.reference or (0.0, 0.0)
        margins, u = self._margins, source_potential + epsilon * log_s
        wide = self._inner.ceiling(margins.surround(u), epsilon, margins.surround(sources))
        return -margins.fold_most(-wide) - epsilon * log_d


FlowKernel = GridKernel | PeriodicKernel


def kernel_on(grid: Grid, is_open: Mask, cost: Cost, plans: int) -> FlowKernel:
    """Return the kernel of a cost for so many plans, on a grid that may be periodic."""
    return (PeriodicKernel if grid.periodic else GridKernel)(grid, is_open, cost, plans)
