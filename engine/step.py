"""One JKO step: a problem's energy and metric, handed to the scaling solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .errors import InputError
from .frame import Plans
from .problem import Problem
from .solver.divergences import Fidelity
from .solver.energy import Coefficients, Energy, EnergyDual
from .solver.kernel import GridKernel
from .solver.newton import Newton
from .solver.scaling import Scaling
from .solver.schedule import Schedule

_NEGLIGIBLE = 1e-15  # cells this far under their species' peak are emptied, and cost no work
_SCHEDULE_WEIGHTS = 2e7  # the ladder of epsilons stops where the kernels would outgrow this


@dataclass(frozen=True)
class Step:
    density: Floats
    plans: Plans | None = None
    residual: float = 0.0
    failure: str | None = None
    iterations: int = 0
    mass_correction: float = 0.0


class Stepper:
    """Takes the steps of one problem, each warm-started from the one before."""

    def __init__(self, problem: Problem, accelerated: bool, previous: "Stepper | None") -> None:
        self._problem, self._accelerated = problem, accelerated
        self._kernel = GridKernel(problem.grid, problem.is_open, problem.cost, len(problem.initial))
        self._pad, self._crop = self._kernel.tiling.pad, self._kernel.tiling.crop
        self._schedule = Schedule(problem.epsilon, problem.cell_cost, self._highest_epsilon())
        self._solved: list[EnergyDual] = []  # the last two steps' duals, if they converged
        if previous is not None and previous._problem.initial.shape == problem.initial.shape:
            self._solved = previous._solved[-1:]
            self._schedule.learn_from(previous._schedule)

    def _highest_epsilon(self) -> float:
        problem = self._problem
        routes = 1 if problem.is_open.all() else 2
        band = min(_SCHEDULE_WEIGHTS / (problem.initial.size * routes), 2 * max(problem.grid.cells))
        return problem.cell_cost * (band / 8) ** 2  # a band is about 8 √(ε / h²) cells wide

    def _capacity(self, density: Floats) -> Floats:
        """A room that is full to the brim gets a hair of slack, or rounding makes it infeasible."""
        problem = self._problem
        if problem.unbalanced or problem.scenario.flow.capacity is None:
            return problem.capacity
        needed = problem.fullness(density) * (1 + 0.05 * problem.scenario.flow.tolerance)
        return problem.capacity * np.maximum(needed, 1.0)[problem.rooms.labels]

    def _energy(self, density: Floats, nonlocal_potential: Floats) -> Energy:
        problem, species = self._problem, self._problem.scenario.species
        weight = 2 * problem.tau
        exponent = np.array([s.porous_exponent for s in species])
        linear = weight * (problem.potential + nonlocal_potential) * problem.is_open
        room = self._pad(problem.rooms.labels)
        coefficients = Coefficients(
            unbalanced=problem.unbalanced,
            linear=self._pad(linear),
            diffusion=weight * problem.diffusion,
            porous=weight * np.array([s.porous for s in species]) * exponent / (exponent - 1),
            power=exponent - 1,
            capacity=np.where(room > 0, self._pad(self._capacity(density)), np.inf),
            room=room,
        )
        if problem.unbalanced and (linear[[s.reference is None for s in species]] <= -1).any():
            raise InputError(
                f"{problem.tau:g} is too large for the growth that the interactions cause",
                "flow.tau",
            )
        return Energy(coefficients)

    def step(
        self, density: Floats, nonlocal_potential: Floats, monitor: Callable[[], None]
    ) -> Step:
        """Return the minimiser. If the solver fails, return its best, or else `density` itself."""
        problem = self._problem
        before = self._pad(density)
        least = np.maximum(_NEGLIGIBLE * before.max(axis=1, keepdims=True), 1e-100)
        before = np.where(before > least, before, 0.0)
        if not before.any():
            return Step(np.zeros_like(density))

        source = Fidelity(before, 1.0 if problem.unbalanced else math.inf)
        energy = self._energy(density, nonlocal_potential)
        newton = Newton(self._kernel, source, energy, monitor) if self._accelerated else None
        scaling = Scaling(self._kernel, source.support, source, energy, newton, monitor)
        if not self._solved:
            start = energy.at(np.zeros(before.shape[1]), np.zeros_like(before))
        else:  # carry on the trend
            start = energy.between(self._solved[0], self._solved[-1], 2.0)
        with np.errstate(all="ignore"):  # the solver tests what it computes
            outcome = self._schedule.solve(scaling, start, problem.scenario.flow.tolerance)
        best = outcome.best
        self._solved = [*self._solved[-1:], best.swept] if best and not outcome.failure else []
        if best is None:
            return Step(density.copy(), None, math.inf, outcome.failure, scaling.sweeps)

        after = best.swept.density * (best.marginal / (best.marginal + best.floor))
        after, correction = self._crop(after).copy(), 0.0
        if not problem.unbalanced and outcome.failure is None:
            after /= np.maximum(after.sum(axis=0) / problem.capacity, 1.0)
            restored = problem.rooms.restore_mass(after, density, problem.capacity)
            after, correction = restored, float(np.abs(restored - after).sum() / before.sum())
        pressure = self._crop(best.swept.pressure)
        plans = Plans(before, best.source.marginal, best.target.potential, pressure)
        return Step(after, plans, best.residual, outcome.failure, scaling.sweeps, correction)
