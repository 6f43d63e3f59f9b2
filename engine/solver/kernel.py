"""The stabilized kernel of a cost on a grid with walls. No matrix is ever formed."""

import math

import numpy as np

from ..arrays import Floats, Mask
from ..grid import Grid
from .route import Cost, Route


_LOG_2 = math.log(2)


class GridKernel:
    """A `Kernel` from a grid to itself.

    A move follows one of the two L-shaped routes between its ends, at the straight line's cost.
    The kernel is the mean of both routes' kernels; they differ only where a wall blocks one.
    """

    def __init__(self, grid: Grid, is_open: Mask, cost: Cost) -> None:
        self._shape = (grid.shape[0] if len(grid.shape) == 2 else 1, grid.cells[0])
        self._log_volume = math.log(grid.cell_volume)
        self._is_open = is_open = is_open.reshape(self._shape)
        width, height = grid.spacing[0], grid.spacing[-1]
        self._route = Route(is_open, (height, width), cost)
        both = min(self._shape) > 1 and not is_open.all()
        self._transposed = Route(is_open.T, (width, height), cost) if both else None
        self.width = self._shape[1]
        # [axis, cell]: 1 / (2 cost) of the step to the next row or column; 0 if there is none.
        links = np.zeros((2, *self._shape))
        links[0, :-1] = is_open[:-1] & is_open[1:]
        links[1, :, :-1] = is_open[:, :-1] & is_open[:, 1:]
        self.links = links.reshape(2, -1) / (2 * cost(np.array([[height], [width]])))
        self._joined = self.links > 0

    def absorb(self, potential: Floats, epsilon: float, sources: Mask, depth: float) -> Floats:
        potential, sources = potential.reshape(self._shape), sources.reshape(self._shape)
        log_sum = self._route.absorb(potential, epsilon, sources, depth)
        if self._transposed is not None:
            other = self._transposed.absorb(potential.T, epsilon, sources.T, depth).T
            gap = np.where(sources, other - log_sum, 0.0)
            lesser = np.exp(-np.minimum(np.abs(gap), 100.0))
            self._share = np.where(gap > 0, lesser, 1.0) / (1 + lesser)
            self._other_share = 1 - self._share
            log_sum = np.maximum(log_sum, other) + np.log((1 + lesser) / 2)
        return np.where(sources, -epsilon * (log_sum + self._log_volume), 0.0).ravel()

    def ceiling(self, source_potential: Floats, epsilon: float, sources: Mask) -> Floats:
        """Return the target potential at which each cell's best source alone gives it density 1.

        Unlike the kernel, this is not truncated: it also sees cells that receive nothing.
        """
        u, sources = source_potential.reshape(self._shape), sources.reshape(self._shape)
        best = self._route.envelope(u, sources)
        if self._transposed is not None:
            best = np.maximum(best, self._transposed.envelope(u.T, sources.T).T) - epsilon * _LOG_2
        return -(best + epsilon * self._log_volume).ravel()

    def average(self, values: Floats) -> Floats:
        values = values.reshape(self._shape)
        mean = self._route.average(values)
        if self._transposed is not None:
            mean = self._share * mean + self._other_share * self._transposed.average(values.T).T
        return mean.ravel()

    def push(self, mass: Floats) -> Floats:
        mass = mass.reshape(self._shape)
        if self._transposed is None:
            return self._route.push(mass).ravel()
        other = self._transposed.push((mass * self._other_share).T).T
        return (self._route.push(mass * self._share) + other).ravel()

    def conductances(self, mass: Floats) -> Floats:
        """Return a five-point Laplacian close to diag(Kᵀ mass) - Kᵀ diag(mass) K on smooth fields.

        The result is [axis, cell], like `links`.
        """
        mass = mass.reshape(self._shape)
        if self._transposed is None:
            edges = np.array(self._route.conductances(mass))
        else:
            edges = np.array(self._route.conductances(mass * self._share))
            horizontal, vertical = self._transposed.conductances((mass * self._other_share).T)
            edges[0] += vertical.T
            edges[1] += horizontal.T
        return edges.reshape(2, -1) * self._joined
