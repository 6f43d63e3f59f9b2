"""The domain of a flow: a grid, and how much of each cell the walls leave open."""

from functools import cached_property

import numpy as np

from ..arrays import Floats, Mask
from .grid import Grid
from .rooms import Rooms


class Domain:
    """Converts between a cell's two densities, and is the one place that knows the cells' volumes.

    The solver and the frames hold *cell densities*: a cell's mass over `grid.cell_volume`. Formulas
    and pictures see the *local density*: its mass over its open volume. They differ by the factor
    `relative_volume`, so a new kind of cell, such as a ring, needs only another such factor.

    Fields are [y, x], or have further axes in front. A domain never changes.
    """

    def __init__(self, grid: Grid, open_fraction: Floats) -> None:
        """`open_fraction` goes from 0, in a wall, to 1."""
        self.grid, self.open_fraction = grid, open_fraction
        self.is_open: Mask = open_fraction > 0
        self.has_partial_cells = bool((self.is_open & (open_fraction < 1)).any())
        # Closed cells get 1, so that one may divide by it. A plain 1 spares most flows the work.
        self.relative_volume: Floats | float = (
            np.where(self.is_open, open_fraction, 1.0) if self.has_partial_cells else 1.0
        )

    @cached_property
    def rooms(self) -> Rooms:
        return Rooms(self.is_open, self.grid.periodic)

    def local_density(self, cell_density: Floats) -> Floats:
        """Return the mass per unit of open volume."""
        return cell_density / self.relative_volume

    def cell_density(self, local_density: Floats) -> Floats:
        """Return the mass over the grid's cell volume, which is 0 in walls."""
        return local_density * self.open_fraction

    def masses(self, cell_density: Floats) -> Floats:
        """Return the mass of each species, given [species, y, x]."""
        return np.asarray(
            cell_density.reshape(len(cell_density), -1).sum(1) * self.grid.cell_volume
        )

    def integral(self, values: Floats) -> float:
        """Return the integral of a field over the open volume. Walls may hold any value."""
        weighted = np.broadcast_to(values * self.relative_volume, self.grid.shape)
        return float(weighted.sum(where=self.is_open)) * self.grid.cell_volume
