"""The domain of a flow: a grid, and how much of each cell the walls leave open."""

from functools import cached_property

import numpy as np

from ..arrays import Floats, Mask
from .cut_cells import CutCells
from .grid import Grid
from .rooms import Rooms

SLIVER = 0.04  # a cell with a smaller open fraction is closed, since it would need short steps
_WIDEST_FACE = 2.0  # times the lesser fraction beside it, or a substep could empty that cell twice


class Domain:
    """A grid with walls. It converts between a cell's densities.

    The solver and the states hold *cell densities*: a cell's mass over `grid.cell_volume`. Formulas
    and pictures see the *local density*: its mass over its open volume. So

        cell density = relative_volume · local density.

    A frame holds the mass over the cell's whole true volume, which is the cell density unless the
    grid has a symmetry.

    Fields are [y, x], or have further axes in front. A domain never changes.
    """

    def __init__(self, grid: Grid, open_fraction: Floats) -> None:
        """Make a domain. `open_fraction` is [y, x], from 0 in a wall to 1 in a free cell."""
        self.grid, self.open_fraction = grid, open_fraction
        self.is_open: Mask = open_fraction > 0
        self.has_partial_cells = bool((self.is_open & (open_fraction < 1)).any())
        self.open_volume = open_fraction * grid.ring  # over `grid.cell_volume`
        self.has_equal_cells = bool((self.open_volume[self.is_open] == 1).all())
        # The same with 1 in walls, to divide by. A plain 1 spares most flows the work.
        self.relative_volume: Floats | float = (
            1.0 if self.has_equal_cells else np.where(self.is_open, self.open_volume, 1.0)
        )

    @cached_property
    def rooms(self) -> Rooms:
        return Rooms(self.is_open, self.grid.periodic)

    @cached_property
    def cut_cells(self) -> CutCells:
        return CutCells(self.grid, self.open_fraction)

    @cached_property
    def is_near_partial(self) -> Mask:
        """Whether each cell is partly covered, or touches one that is."""
        is_near = self.is_open & (self.open_fraction < 1)
        for axis in range(is_near.ndim):
            is_near = is_near | np.roll(is_near, 1, axis) | np.roll(is_near, -1, axis)
        return is_near

    @cached_property
    def open_faces(self) -> Floats:
        """The open area of each cell's face toward the next, [component, y, x]; 1 if plain.

        With these, an even flow along a straight wall leaves each cell as fast as it enters.
        """
        joined, fraction = self.grid.joined(self.is_open), self.open_fraction
        faces = np.array([np.moveaxis(own, 0, -1 - n) for n, own in enumerate(joined)], float)
        for n, face in enumerate(faces if self.has_partial_cells else ()):
            lesser = np.minimum(fraction, beyond := np.roll(fraction, -1, -1 - n))
            if len(faces) == 1:
                face *= np.minimum(_WIDEST_FACE * lesser, 1.0)
                continue
            own, other = self.cut_cells.face_fraction(n, 1), self.cut_cells.face_fraction(n, -1)
            mean = (
                np.where(fraction < 1, own, 1) + np.where(beyond < 1, np.roll(other, -1, -1 - n), 1)
            ) / 2
            # For a straight wall it lies between the two fractions; a corner could mislead.
            face *= np.clip(
                mean, lesser, np.minimum(np.maximum(fraction, beyond), _WIDEST_FACE * lesser)
            )
        return np.array(
            [face * self.grid.ring_of_faces(n) for n, face in enumerate(faces)], order="C"
        )

    @cached_property
    def neighbours(self) -> np.ndarray:
        """The cell beyond each face, [cell, side], or the cell itself where the face is shut.

        Cells are in the order of `ravel`, and the sides are left, right, below and above.
        """
        own = np.arange(self.is_open.size, dtype=np.uint32).reshape(self.is_open.shape)
        sides = [own] * 4
        for n, is_joined in enumerate(self.open_faces > 0):
            sides[2 * n] = np.where(np.roll(is_joined, 1, -1 - n), np.roll(own, 1, -1 - n), own)
            sides[2 * n + 1] = np.where(is_joined, np.roll(own, -1, -1 - n), own)
        return np.stack(sides, axis=-1).reshape(-1, 4)

    def without(self, cells: Mask) -> "Domain":
        """Return the domain with these cells closed too."""
        return Domain(self.grid, self.open_fraction * ~cells) if cells.any() else self

    def evicted(self, cell_density: Floats, cells: Mask) -> Floats | None:
        """Return [species, y, x] with the mass in `cells` moved to the nearest other open cells.

        Mass does not pass through walls. The result is None if some has nowhere to go.
        """
        homes = np.where((self.is_open & ~cells).ravel(), np.arange(cells.size), -1)
        while (cell_density.any(axis=0).ravel() & (homes < 0)).any():
            further = np.where(homes < 0, homes[self.neighbours].max(axis=1), homes)
            if np.array_equal(homes, further):
                return None
            homes = further
        flat = np.maximum(homes, 0)
        moved = [np.bincount(flat, own.ravel(), cells.size) for own in cell_density]
        return np.reshape(moved, cell_density.shape)

    def local_density(self, cell_density: Floats) -> Floats:
        """Return the mass per unit of open volume."""
        return cell_density / self.relative_volume

    def cell_density(self, local_density: Floats) -> Floats:
        """Return the mass over the grid's cell volume, which is 0 in walls."""
        return local_density * self.open_volume

    def to_frame(self, cell_density: Floats) -> Floats:
        """Return a density as a frame holds it, in a new array."""
        return cell_density / self.grid.ring

    def from_frame(self, density: Floats) -> Floats:
        """Return the cell density of a frame's density, in a new array."""
        return density * self.grid.ring

    def masses(self, cell_density: Floats) -> Floats:
        """Return the mass of each species, given [species, y, x]."""
        return np.asarray(
            cell_density.reshape(len(cell_density), -1).sum(1) * self.grid.cell_volume
        )

    def integral(self, values: Floats) -> float:
        """Return the integral of a field over the open volume. Walls may hold any value."""
        weighted = np.broadcast_to(values * self.relative_volume, self.grid.shape)
        return float(weighted.sum(where=self.is_open)) * self.grid.cell_volume
