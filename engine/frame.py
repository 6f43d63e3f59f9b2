"""A frame: the state of a flow after a step, and how that step went."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .arrays import Floats
from .problem import Problem


@dataclass(frozen=True)
class Plans:
    """Enough to rebuild a step's plans. Arrays are laid out as the solver's `Tiling` does."""

    before: Floats  # the densities that the step started from
    marginal: Floats  # the plans' first marginals
    potential: Floats  # on the target
    pressure: Floats  # times 2τ; this one is [y, x]


@dataclass(frozen=True, eq=False)
class Frame:
    """A snapshot. Its arrays are its own: the flow never touches them again.

    Attributes
    ----------
    density
        Mass per unit volume, [species, y, x], with no y in 1-D.
    mass, evacuated
        Per species: what is in the domain, and what absorbing exits have taken so far.
    converged, residual, failure
        Whether the step met the tolerance, how nearly, and if it did not, why.
    iterations, seconds
        The sweeps that the step took, and its wall-clock time.
    mass_correction
        The share of the mass that was moved to keep each room's mass exact under `wasserstein`.
    steady
        Whether the flow has come to rest, as `flow.steady` defines it.
    time_to_empty
        When exits had first absorbed 99.9 % of the species that they absorb; None until then.
    """

    step: int
    time: float
    density: Floats = field(repr=False)
    mass: Floats
    evacuated: Floats
    energy: float
    _problem: Problem = field(repr=False)
    _plans: Plans | None = field(default=None, repr=False)
    converged: bool = True
    residual: float = 0.0
    failure: str | None = None
    iterations: int = 0
    seconds: float = 0.0
    mass_correction: float = 0.0
    steady: bool = False
    time_to_empty: float | None = None

    @property
    def pressure(self) -> Floats:
        """The capacity's multiplier, [y, x]: what it adds to G′. Zero in the first frame."""
        if self._plans is None:
            return np.zeros(self.density.shape[1:])
        return self._plans.pressure / (2 * self._problem.tau)

    @property
    def velocity(self) -> Floats:
        """The mean velocity of the mass that arrived in each cell, [species, component, y, x].

        The x component comes first. It is zero in empty cells, and in the first frame.
        """
        return self._motion[0]

    @property
    def growth_rate(self) -> Floats:
        """The log of the factor by which the mass in each cell grew, over τ, [species, y, x]."""
        return self._motion[1]

    @cached_property
    def _motion(self) -> tuple[Floats, Floats]:
        from .solver.kernel import GridKernel
        from .solver.scaling import truncation_depth

        problem, plans = self._problem, self._plans
        grid, tau = problem.grid, problem.tau
        velocity = np.zeros((len(self.density), len(grid.cells), *grid.shape))
        rate = np.zeros_like(self.density)
        if plans is None:
            return velocity, rate
        kernel = GridKernel(grid, problem.is_open, problem.cost, len(self.density))
        depth = truncation_depth(problem.scenario.flow.tolerance)
        kernel.absorb(plans.potential, problem.epsilon, plans.before > 0, depth)

        def received(mass: Floats) -> Floats:
            return kernel.tiling.crop(kernel.push(mass))

        arrived = received(plans.marginal)
        occupied = (self.density > 0) & (arrived > 0)
        arrived = np.where(occupied, arrived, 1.0)
        for n, position in enumerate(grid.centres()):
            origin = received(plans.marginal * kernel.tiling.pad(position)) / arrived
            free = np.array([0 * position if w is None else w[n] for w in problem.velocities])
            velocity[:, n] = np.where(occupied, (position - origin) / tau + free, 0.0)
        if problem.unbalanced:
            rate[occupied] = np.log(self.density[occupied] / received(plans.before)[occupied]) / tau
        return velocity, rate
