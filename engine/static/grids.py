"""The squared distance or the WF cost, on a 1-D or 2-D grid."""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Mask
from ..machine.tiling import Tiling
from ..solver.base import Kernel
from ..solver.kernel.grid_kernel import GridKernel
from ..solver.linear.algebraic_multigrid import AlgebraicMultigrid, Graph, Index
from ..space import Grid, cost_of, resample
from .scattered import Scattered
from .spaces import Space, System

_WIDEST = 8.0  # epsilon / h², above which a start is found on a coarser grid
_FEWEST = 12  # cells on a coarse grid's longer side


class GridSpace(Space):
    """A grid's cells as sources and targets. The cost is |x − y|², or WF's with a cut locus.

    A [point] array is the grid, padded as `Tiling` lays it out.
    """

    def __init__(self, grid: Grid, cut_locus: float | None) -> None:
        self.grid, self._cut_locus, self._tiling = grid, cut_locus, Tiling(grid.shape)
        length = 1.0 if cut_locus is None else 2 * cut_locus / math.pi
        self.volume, self.cell_cost = grid.cell_volume, (max(grid.spacing) / length) ** 2
        self.scale = min(
            sum(side**2 for side in grid.size) / length**2, 4.0 if cut_locus else math.inf
        )

    def _cost(self, distance: Floats) -> Floats:
        return cost_of(distance, self._cut_locus)

    def ends(self, of_targets: bool) -> Mask:
        return self._tiling.pad(np.ones(self.grid.shape, bool))

    def reached(self, points: Mask, backward: bool) -> Mask:
        reached = super().reached(points, backward)
        if self._cut_locus is None:
            return reached
        from scipy.ndimage import distance_transform_edt

        gaps = [
            distance_transform_edt(~cells, self.grid.spacing[::-1])
            for cells in self._tiling.crop(points)
        ]
        return reached & self._tiling.pad(np.isfinite(self._cost(np.array(gaps))))

    def kernel(self, plans: int, backward: bool) -> Kernel:
        if self._cut_locus is not None and len(self.grid.cells) == 2:
            return Scattered(self.grid, self._tiling, self._cost)
        return GridKernel(self.grid, np.ones(self.grid.shape, bool), self._cost, plans)

    def matrix(self) -> Floats:
        squares = sum((axis.reshape(-1, 1) - axis.ravel()) ** 2 for axis in self.grid.centres())
        return self._cost(np.sqrt(squares))

    def for_epsilon(self, epsilon: float) -> "GridSpace":
        space = self
        while epsilon > _WIDEST * space.cell_cost and max(space.grid.cells) >= 2 * _FEWEST:
            cells = tuple(math.ceil(n / 2) for n in space.grid.cells)
            space = GridSpace(Grid(cells, self.grid.size), self._cut_locus)
        return space

    def take(self, densities: Floats) -> Floats:
        return self._tiling.pad(resample(densities, self.grid.shape))

    def give(self, fields: Floats) -> Floats:
        return self._tiling.crop(fields).copy()

    def positions(self) -> Floats:
        return self._tiling.pad(np.array(self.grid.centres()))

    def spread(self, fields: Floats, coarse: Space) -> Floats:
        return resample(coarse.give(fields), self.grid.shape)

    def refine(self, fields: Floats, coarse: Space) -> Floats:
        assert isinstance(coarse, GridSpace)
        fields = coarse.give(fields)
        for axis, (new, old) in enumerate(zip(self.grid.shape, coarse.grid.shape, strict=True), 1):
            place = (np.arange(new) + 0.5) * old / new - 0.5
            before = np.clip(np.floor(place).astype(int), 0, max(old - 2, 0))
            a, b = (
                np.moveaxis(fields.take(k, axis, mode="clip"), axis, -1)
                for k in (before, before + 1)
            )
            fields = np.moveaxis(a + (place - before) * (b - a), -1, axis)
        return self._tiling.pad(fields)

    def preconditioner(self, kernel: Kernel, system: System) -> Callable[[Floats], Floats]:
        """Return a sweep for short waves, plus five-point multigrid for long waves."""
        assert isinstance(kernel, GridKernel | Scattered)
        conductance, steps = kernel.conductances(system.passed), np.array([self._tiling.width, 1])
        ground, sweep = system.joint(system.ground).ravel(), super().preconditioner(kernel, system)
        # Each node's edges lead back: to the row before, and to the column before.
        back = np.column_stack(
            [np.roll(system.joint(conductance[:, n]), steps[n], 1).ravel() for n in (0, 1)]
        )
        node, axis = np.nonzero(back > 1e-3 * ground[:, None])
        start, other = np.searchsorted(node, np.arange(len(ground) + 1)), node - steps[axis]
        multigrid = AlgebraicMultigrid(
            Graph(start.astype(Index), other.astype(Index), back[node, axis], ground)
        )
        return lambda residual: (
            sweep(residual) + multigrid(residual.ravel()).reshape(residual.shape)
        )
