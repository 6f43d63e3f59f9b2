"""One JKO step: a problem's energy and metric, handed to the scaling solver."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Floats
from .edits import set_resolution
from .errors import InputError
from .fields import resample
from .plans import without_dust
from .problem import Problem
from .solver.energy import Coefficients, Energy, EnergyDual
from .solver.fidelity import Fidelity
from .solver.kernel import GridKernel
from .solver.newton import Newton
from .solver.scaling import Scaling
from .solver.schedule import Schedule

Monitor = Callable[[], None]

_SCHEDULE_WEIGHTS = 2e7  # the ladder of epsilons stops where the kernels would outgrow this
_LONG, _COARSENING = 6000, 2  # a 1-D grid with more cells starts from one this much coarser


@dataclass(frozen=True)
class Step:
    density: Floats
    duals: tuple[Floats, Floats] | None = None  # the target potential, and the pressure
    residual: float = 0.0
    failure: str | None = None
    iterations: int = 0
    mass_correction: float = 0.0


def _highest_epsilon(problem: Problem) -> float:
    routes = 1 if problem.is_open.all() else 2
    band = min(_SCHEDULE_WEIGHTS / (problem.initial.size * routes), 2 * max(problem.grid.cells))
    return problem.cell_cost * (band / 8) ** 2  # a band is about 8 √(ε / h²) cells wide


def _coarser(problem: Problem) -> Problem | None:
    """On a long 1-D grid, the schedule's wide kernels cost more than a solve on a coarser one."""
    cells = problem.grid.cells
    if len(cells) > 1 or cells[0] <= _LONG:
        return None
    changes = set_resolution(problem.scenario, cells[0] // _COARSENING)
    epsilon = max(problem.epsilon, problem.cell_cost * _COARSENING**2)
    changes |= {"flow.epsilon": epsilon, "flow.tolerance": 1e-4, "flow.compensate_blur": False}
    try:
        return Problem(problem.scenario.changed(changes))
    except InputError:  # such as an exit that falls between its cells
        return None


class Stepper:
    """Takes the steps of one problem, each warm-started from those before, or from `previous`."""

    def __init__(self, problem: Problem, accelerated: bool, previous: "Stepper | None") -> None:
        self._problem, self._accelerated = problem, accelerated
        self._kernel = GridKernel(problem.grid, problem.is_open, problem.cost, len(problem.initial))
        self._pad, self._crop = self._kernel.tiling.pad, self._kernel.tiling.crop
        self._room = self._pad(problem.rooms.labels)
        self._schedule = Schedule(problem.epsilon, problem.cell_cost, _highest_epsilon(problem))
        self._solved: list[EnergyDual] = []  # the last two steps' duals, if they converged
        self._inherited: list[EnergyDual] = []  # a start, but no part of this problem's trend
        if previous is not None and previous._problem.initial.shape == problem.initial.shape:
            self._inherited = previous._solved[-1:] or previous._inherited
            self._schedule.learn_from(previous._schedule)
        self.residuals: deque[float] = deque(maxlen=1000)  # of the step under way, or the last
        self._coarse: Stepper | None = None
        if accelerated and (coarse := _coarser(problem)):
            self._coarse = Stepper(coarse, True, previous._coarse if previous else None)

    def step(self, density: Floats, nonlocal_potential: Floats, monitor: Monitor) -> Step:
        """Return the minimiser. If the solver fails, return its best, or else `density` itself."""
        problem, tolerance = self._problem, self._problem.scenario.flow.tolerance
        before = self._pad(without_dust(density, tolerance))
        self.residuals.clear()
        if not before.any():
            return Step(np.zeros_like(density))

        source = Fidelity(before, 1.0 if problem.unbalanced else math.inf)
        energy = self._energy(density, nonlocal_potential)
        newton = Newton(self._kernel, source, energy, monitor) if self._accelerated else None
        scaling = Scaling(
            self._kernel, source.support, source, energy, newton, monitor, self.residuals
        )
        warm = self._coarse_start(density, nonlocal_potential, energy, monitor)
        known = self._solved or self._inherited
        if warm is None and known:  # the paper starts from the last step; we carry on the trend
            warm = energy.between(known[0], known[-1], 2.0 if self._accelerated else 1.0)
        with np.errstate(all="ignore"):  # the solver tests what it computes
            outcome = (
                self._schedule.solve(scaling, warm, tolerance, energy.between) if warm else None
            )
            if outcome is None or outcome.failure:
                cold = energy.at(np.zeros(before.shape[1]), np.zeros_like(before))
                outcome = self._schedule.solve(scaling, cold, tolerance, energy.between)
        best, self._inherited = outcome.best, []
        self._solved = [*self._solved[-1:], best.swept] if best and not outcome.failure else []
        if best is None:
            return Step(density.copy(), None, math.inf, outcome.failure, scaling.sweeps)

        after = best.swept.density * (best.marginal / (best.marginal + best.floor))
        after, correction = self._crop(after).copy(), 0.0
        if not problem.unbalanced and outcome.failure is None:
            restored = problem.rooms.restore_mass(after, density, problem.capacity)
            after, correction = restored, float(np.abs(restored - after).sum() / before.sum())
        pressure = self._crop(best.swept.pressure) / (2 * problem.tau)
        duals = self._crop(best.target.potential), pressure
        return Step(after, duals, best.residual, outcome.failure, scaling.sweeps, correction)

    def _energy(self, density: Floats, nonlocal_potential: Floats) -> Energy:
        problem, slack = self._problem, None
        if not problem.unbalanced and problem.scenario.flow.capacity is not None:
            # A room that is full to the brim gets a hair of slack, or rounding makes it infeasible.
            needed = problem.fullness(density) * (1 + 0.05 * problem.scenario.flow.tolerance)
            slack = np.maximum(needed, 1.0)[problem.rooms.labels] if needed.max() > 1 else None
        if slack is None and not problem.interactions:
            return self._fixed_energy
        return self._make_energy(nonlocal_potential, 1.0 if slack is None else slack)

    @cached_property
    def _fixed_energy(self) -> Energy:
        return self._make_energy(0.0, 1.0)

    def _make_energy(self, nonlocal_potential: Floats | float, slack: Floats | float) -> Energy:
        problem, species = self._problem, self._problem.scenario.species
        weight = 2 * problem.tau
        linear = weight * (problem.potential + nonlocal_potential) * problem.is_open
        if problem.unbalanced and (linear[[s.reference is None for s in species]] <= -1).any():
            raise InputError(
                f"{problem.tau:g} is too large for the growth that the interactions cause",
                "flow.tau",
            )
        exponent = np.array([s.porous_exponent for s in species])
        coefficients = Coefficients(
            unbalanced=problem.unbalanced,
            linear=self._pad(linear),
            diffusion=weight * problem.diffusion,
            porous=weight * np.array([s.porous for s in species]) * exponent / (exponent - 1),
            power=exponent - 1,
            capacity=np.where(self._room > 0, self._pad(problem.capacity * slack), np.inf),
            room=self._room,
        )
        return Energy(coefficients)

    def _coarse_start(
        self, density: Floats, nonlocal_potential: Floats, energy: Energy, monitor: Monitor
    ) -> EnergyDual | None:
        if self._coarse is None:
            return None
        coarse, problem = self._coarse, self._coarse._problem
        density = resample(density, problem.grid.shape) * problem.is_open
        if not problem.unbalanced and problem.fullness(density).max() > 1:
            return None
        coarse.step(density, resample(nonlocal_potential, problem.grid.shape), monitor)
        if not coarse._solved:
            return None
        dual, x = coarse._solved[-1], self._problem.grid.centres()[0]
        known = problem.grid.centres()[0][problem.is_open]
        fields = coarse._crop(np.array([dual.pressure, *dual.excess]))[:, problem.is_open]
        fine = self._pad(np.array([np.interp(x, known, field) for field in fields]))
        return energy.at(fine[0], fine[1:])
