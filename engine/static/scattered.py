"""Truncated kernels on a 2-D grid, stored entry by entry, for a cost that does not separate.

The flows' kernel corrects two legs by a table, which fails for the long moves of static problems.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Ints, Mask
from ..machine.jit import jit
from ..machine.tiling import Tiling
from ..solver.base import KernelTooWide
from ..space import Grid
from .spaces import NOTHING

_BLOCK = 6  # cells along a side of the blocks of targets that a row's search can skip as a whole
_MOST_ENTRIES = 10**8  # of a plan's matrix; at 12 bytes each, they take 1.2 GB


@jit
def _rows(
    potential: Floats, cost: Floats, sources: Mask, depth: float, start: np.ndarray, cells: Ints,
    weights: Floats, log_sums: Floats,
) -> bool:  # fmt: skip
    """Fill in each source's row, and return whether there was room. `cost` goes by the offsets."""
    height, width = potential.shape
    tops = np.full((-(-height // _BLOCK), -(-width // _BLOCK)), NOTHING)
    for y in range(height):
        for x in range(width):
            tops[y // _BLOCK, x // _BLOCK] = max(tops[y // _BLOCK, x // _BLOCK], potential[y, x])
    blocks, end, best = np.argwhere(tops > NOTHING / 2) * _BLOCK, 0, 0
    for i in range(height * width):
        y, x, first, peak = i // width, i % width, end, NOTHING / 2
        if sources[y, x]:  # the last source's best target is a good first guess
            peak = max(
                peak, potential.flat[best] - cost[abs(best // width - y), abs(best % width - x)]
            )
            for block in range(len(blocks)):
                top, left = blocks[block, 0], blocks[block, 1]
                nearest = cost[
                    max(top - y, y - top - _BLOCK + 1, 0), max(left - x, x - left - _BLOCK + 1, 0)
                ]
                if tops[top // _BLOCK, left // _BLOCK] - nearest < peak - depth:
                    continue
                if end + _BLOCK**2 > len(cells):
                    return False
                for row in range(top, min(top + _BLOCK, height)):
                    for column in range(left, min(left + _BLOCK, width)):
                        score = potential[row, column] - cost[abs(row - y), abs(column - x)]
                        if score > peak - depth:
                            cells[end], weights[end], end = row * width + column, score, end + 1
                            if score > peak:
                                peak, best = score, row * width + column
        seen, end, total = end, first, 0.0
        for e in range(first, seen):
            if weights[e] > peak - depth:
                cells[end], weights[end] = cells[e], np.exp(weights[e] - peak)
                total, end = total + weights[end], end + 1
        for e in range(first, end):
            weights[e] /= total
        start[i + 1], log_sums[i] = end, peak + np.log(total) if end > first else NOTHING
    return True


class Scattered:
    """A `Kernel` on a 2-D grid, as a sparse matrix [source, target] for each plan."""

    def __init__(self, grid: Grid, tiling: Tiling, cost: Callable[[Floats], Floats]) -> None:
        dx, dy = (np.arange(n) * h for n, h in zip(grid.cells, grid.spacing, strict=True))
        self._cost, self._grid, self._tiling = cost(np.hypot(dy[:, None], dx)), grid, tiling
        self._matrices: list[csr_array] = []
        self._room = 2**16

    def absorb(self, potential: Floats, epsilon: float, sources: Mask, depth: float) -> Floats:
        crop, size = self._tiling.crop, self._cost.size
        self._matrices, log_sums = [], np.empty((len(potential), size))
        for values, rows, out in zip(
            crop(potential) / epsilon, crop(sources), log_sums, strict=True
        ):
            while True:
                parts = (
                    np.zeros(size + 1, np.int32),
                    np.empty(self._room, np.int32),
                    np.empty(self._room),
                )
                if _rows(values, self._cost / epsilon, rows.copy(), depth, *parts, out):
                    break
                self._room *= 3
                if self._room > _MOST_ENTRIES:
                    raise KernelTooWide
            start, cells, weights = parts
            self._matrices.append(
                csr_array((weights[: start[-1]], cells[: start[-1]], start), (size, size))
            )
        return np.where(
            sources, -epsilon * (self._pad(log_sums) + np.log(self._grid.cell_volume)), 0.0
        )

    def _pad(self, fields: Floats) -> Floats:
        return self._tiling.pad(fields.reshape(-1, *self._grid.shape))

    def average(self, values: Floats) -> Floats:
        pairs = zip(self._matrices, self._tiling.crop(values), strict=True)
        return self._pad(np.array([matrix @ field.ravel() for matrix, field in pairs]))

    def push(self, mass: Floats) -> Floats:
        pairs = zip(self._matrices, self._tiling.crop(mass), strict=True)
        return self._pad(np.array([matrix.T @ field.ravel() for matrix, field in pairs]))

    def conductances(self, mass: Floats) -> Floats:
        """Return what `GridKernel.conductances` does, from each row's variance along each axis."""
        out = np.zeros((len(mass), 2, self._tiling.size))
        for axis, (index, step) in enumerate(
            zip(np.indices(self._grid.shape), (self._tiling.width, 1), strict=True)
        ):
            place = np.repeat(self._pad(index.astype(float)), len(mass), axis=0)
            spread = self.push(
                mass * np.maximum(self.average(place**2) - self.average(place) ** 2, 0)
            )
            out[:, axis] = np.minimum(spread, np.roll(spread, -step, axis=1)) * (
                np.roll(place, -step, axis=1) > 0
            )
        return out
