"""One JKO step: a problem's energy and metric, handed to the scaling solver."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..scenario import set_resolution
from ..solver.base import Iterate
from ..solver.energy import Coefficients, Energy, EnergyDual
from ..solver.fidelity import Fidelity
from ..solver.newton import Newton
from ..solver.periodic import kernel_on
from ..solver.scaling import Scaling, truncation_depth
from ..solver.schedule import Outcome, Schedule, failure_of
from ..solver.typed import Programs, TypedEnergy, linked
from ..space import resample
from .parts import flux_of, paper_reference, sharpener_for, without_dust
from .plans import Duals
from .problem import Problem

Monitor = Callable[[], None]

_SCHEDULE_WEIGHTS = 2e7  # the ladder of epsilons stops where the kernels would outgrow this
_LONG, _COARSENING = 6000, 2  # a 1-D grid with more cells starts from one this much coarser


@dataclass(frozen=True)
class Step:
    density: Floats
    duals: Duals | None = None
    residual: float = 0.0
    failure: str | None = None
    iterations: int = 0
    mass_correction: float = 0.0
    flux: Floats | None = None  # what the plans took across faces, if the problem `counts_flux`


def _highest_epsilon(problem: Problem) -> float:
    routes = 1 if problem.is_open.all() else 2
    band = min(_SCHEDULE_WEIGHTS / (problem.initial.size * routes), 2 * max(problem.grid.cells))
    highest = problem.cell_cost * (band / 8) ** 2  # a band is about 8 √(ε / h²) cells wide
    return min(highest, 1.0) if problem.is_sharp and problem.unbalanced else highest


def _coarser(problem: Problem) -> Problem | None:
    """On a long 1-D grid, the schedule's wide kernels cost more than a solve on a coarser one."""
    cells = problem.grid.cells
    if len(cells) > 1 or cells[0] <= _LONG:
        return None
    changes = set_resolution(problem.scenario, cells[0] // _COARSENING)
    epsilon = max(problem.epsilon, problem.automatic_epsilon * _COARSENING**2)
    changes |= {"flow.epsilon": epsilon, "flow.tolerance": 1e-4, "flow.compensate_blur": False}
    try:
        return Problem(problem.scenario.changed(changes))
    except InputError:  # such as an exit that falls between its cells
        return None


def _density_of(best: Iterate[EnergyDual]) -> Floats:
    """Take the floor out again."""
    return best.swept.density * (best.marginal / (best.marginal + best.floor))


class _Stage:
    """One of a step's solves, with what it has learnt from the steps before."""

    def __init__(self, problem: Problem, previous: "_Stage | None") -> None:
        self._schedule = Schedule(problem.epsilon, problem.cell_cost, _highest_epsilon(problem))
        self._tolerance = problem.scenario.flow.tolerance
        self.solved: list[EnergyDual] = []  # the last two steps' duals, if they converged
        self._inherited: list[EnergyDual] = []  # a start, but no part of this problem's trend
        if previous is not None:
            self._inherited = previous.solved[-1:] or previous._inherited
            self._schedule.learn_from(previous._schedule)

    def trend(self, energy: Energy, accelerated: bool) -> EnergyDual | None:
        """The paper starts from the last step; the accelerated solver carries on the trend."""
        known = self.solved or self._inherited
        return energy.between(known[0], known[-1], 2.0 if accelerated else 1.0) if known else None

    def beside(self, energy: Energy, other: "_Stage", now: EnergyDual) -> EnergyDual:
        """Return a start that is as far from the other stage's dual `now` as it was a step ago."""
        if not (self.solved and other.solved):
            return now
        own, old = self.solved[-1], other.solved[-1]
        return energy.at(
            now.pressure + own.pressure - old.pressure, now.excess + own.excess - old.excess
        )

    def solve(
        self, scaling: Scaling[EnergyDual], energy: Energy, warm: EnergyDual | None
    ) -> Outcome[EnergyDual]:
        outcome = None
        if warm is not None:
            outcome = self._schedule.solve(scaling, warm, self._tolerance, energy.between)
        if outcome is None or outcome.failure:
            shape = energy.coefficients.linear.shape
            cold = energy.at(np.zeros(shape[1]), np.zeros(shape))
            outcome = self._schedule.solve(scaling, cold, self._tolerance, energy.between)
        return outcome

    def remember(self, outcome: Outcome[EnergyDual]) -> None:
        best, self._inherited = outcome.best, []
        self.solved = [*self.solved[-1:], best.swept] if best and not outcome.failure else []


class Stepper:
    """Takes the steps of one problem, each warm-started from those before, or from `previous`.

    A paper step is one solve. A sharp step predicts with one, and corrects with another.
    """

    def __init__(self, problem: Problem, accelerated: bool, previous: "Stepper | None") -> None:
        self._problem, self._accelerated = problem, accelerated
        self._kernel = kernel_on(problem.grid, problem.is_open, problem.cost, len(problem.initial))
        self._pad, self._crop = self._kernel.tiling.pad, self._kernel.tiling.crop
        self._room = self._pad(problem.rooms.labels)
        earlier: list[_Stage | None] = [None, None]
        if previous is not None and previous._problem.initial.shape == problem.initial.shape:
            earlier = [*previous._stages, None]
        self._stages: list[_Stage] = [
            _Stage(problem, stage) for stage in earlier[: 1 + problem.is_sharp]
        ]
        self.residuals: deque[float] = deque(maxlen=1000)  # of the step under way, or the last
        self._coarse: Stepper | None = None
        if accelerated and (coarse := _coarser(problem)):
            self._coarse = Stepper(coarse, True, previous._coarse if previous else None)
            del self._coarse._stages[1:]  # only the first solve needs its start

    def step(self, problem: Problem, density: Floats, pull: Floats, monitor: Monitor) -> Step:
        """Return the minimiser. If the solver fails, return its best, or else `density` itself.

        `problem` is the stepper's own, as it is at the step's start.
        """
        kernel = self._kernel
        before = self._pad(without_dust(density, problem.scenario.flow.tolerance))
        self.residuals.clear()
        if not before.any():
            return Step(np.zeros_like(density))

        source = Fidelity(before, 1.0 if problem.unbalanced else math.inf)
        energy = self._energy(problem, density, pull)
        first = self._stages[0]
        start = self._coarse_start(problem, density, pull, energy, monitor)
        start = start or first.trend(energy, self._accelerated)
        outcomes: list[Outcome[EnergyDual]] = []
        best, sweeps = None, 0
        with np.errstate(all="ignore"):  # the solver tests what it computes
            for stage in self._stages:
                try:
                    kernel.reference = self._reference(before, best, energy, monitor)
                except (FloatingPointError, MemoryError) as error:
                    outcomes.append(Outcome(None, failure_of(error)))
                    break
                newton = Newton(kernel, source, energy, monitor) if self._accelerated else None
                scaling = Scaling(
                    kernel, source.support, source, energy, newton, monitor, self.residuals
                )
                start = stage.beside(energy, first, best.swept) if best else start
                outcomes.append(stage.solve(scaling, energy, start))
                best, sweeps = outcomes[-1].best, sweeps + scaling.sweeps
                if best is None:
                    break
        for stage, outcome in zip(self._stages, [*outcomes, Outcome()], strict=False):
            stage.remember(outcome)
        failure = next((outcome.failure for outcome in outcomes if outcome.failure), None)
        if (best := outcomes[-1].best) is None:
            return Step(density.copy(), None, math.inf, failure, sweeps)

        after, correction = self._crop(_density_of(best)).copy(), 0.0
        if not problem.unbalanced and outcomes[-1].failure is None:
            restored = problem.rooms.restore_mass(after, density, problem.capacity)
            after, correction = restored, float(np.abs(restored - after).sum() / before.sum())
        duals = Duals(
            self._crop(best.target.potential),
            self._crop(best.swept.pressure) / (2 * problem.tau),
            self._crop(kernel.reference[1]) if kernel.reference and problem.is_sharp else None,
        )
        residual = max(
            [best.residual, *(o.best.residual for o in outcomes if o.best and o.failure)]
        )
        flux = None
        if problem.counts_flux:
            if not best.fresh or scaling.absorbed is not best.target.potential:
                depth = truncation_depth(problem.scenario.flow.tolerance)
                kernel.absorb(best.target.potential, problem.epsilon, source.support, depth)
            flux = flux_of(kernel, best.source.marginal)
        return Step(after, duals, residual, failure, sweeps, correction, flux)

    def _reference(
        self,
        before: Floats,
        prediction: Iterate[EnergyDual] | None,
        energy: Energy,
        monitor: Monitor,
    ) -> tuple[Floats, Floats] | None:
        """Return log s and log d for the next solve. Under an equality, s makes no difference."""
        if not self._problem.is_sharp:
            return paper_reference(self._problem, self._pad)
        sharpener, unbalanced = sharpener_for(self._problem), self._problem.unbalanced
        even, before = sharpener.log_even, sharpener.packed(before)
        if prediction is None:
            return np.log(np.maximum(before, 1e-300)) + even, even
        grown = before
        if unbalanced:
            grown = sharpener.packed(
                prediction.source.marginal * np.exp(prediction.swept.potential)
            )
        predicted, capacity = map(
            sharpener.packed, (_density_of(prediction), energy.coefficients.capacity)
        )
        guess = sharpener.guess(predicted, grown, capacity)
        monitor()
        log_s = sharpener.log_self_potential(before) if unbalanced else np.zeros(before.shape)
        monitor()
        return log_s, sharpener.log_self_potential(guess)

    def _energy(self, problem: Problem, density: Floats, pull: Floats) -> Energy:
        slack = None
        if not problem.unbalanced and problem.scenario.flow.capacity is not None:
            # A room that is full to the brim gets a hair of slack, or rounding makes it infeasible.
            needed = problem.limit.fullness(density) * (1 + 0.05 * problem.scenario.flow.tolerance)
            slack = np.maximum(needed, 1.0)[problem.rooms.labels] if needed.max() > 1 else None
        if slack is None and not (pull.any() or problem.changes):
            energy = self._fixed_energy
        else:
            energy = self._make_energy(problem, pull, 1.0 if slack is None else slack)
        if self._programs is None:
            return energy
        return TypedEnergy(energy.coefficients, self._programs, self._pad(density), problem.epsilon)

    @cached_property
    def _programs(self) -> Programs | None:
        programs = self._problem.programs()
        return linked(programs, self._problem.usual_density or 1.0, self._pad) if programs else None

    @cached_property
    def _fixed_energy(self) -> Energy:
        return self._make_energy(self._problem, 0.0, 1.0)

    def _make_energy(self, problem: Problem, pull: Floats | float, slack: Floats | float) -> Energy:
        weight = 2 * problem.tau
        linear = weight * (problem.potential + pull) * problem.is_open
        logs = np.array([log for log, _ in problem.slopes], float)
        if problem.unbalanced and not self._programs and (linear[logs == 0] <= -1).any():
            cause = f"{problem.tau:g} is too large for the growth that the interactions cause"
            raise InputError(cause, "flow.tau")
        powers = np.zeros((len(logs), max(len(own) for _, own in problem.slopes) + 2, 2))
        for k, (_, own) in enumerate(problem.slopes):
            powers[k, : len(own)] = np.reshape(sorted(own, key=lambda pair: -pair[1]), (-1, 2))
        coefficients = Coefficients(
            unbalanced=problem.unbalanced,
            linear=self._pad(linear),
            diffusion=weight * logs,
            factor=weight * powers[..., 0],
            power=powers[..., 1].copy(),
            capacity=np.where(self._room > 0, self._pad(problem.capacity * slack), np.inf),
            room=self._room,
        )
        return Energy(coefficients)

    def _coarse_start(
        self, fine: Problem, density: Floats, pull: Floats, energy: Energy, monitor: Monitor
    ) -> EnergyDual | None:
        if self._coarse is None:
            return None
        coarse, problem = self._coarse, self._coarse._problem
        density = resample(density, problem.grid.shape) * problem.is_open
        substances = {name: resample(c, problem.grid.shape) for name, c in fine.substances.items()}
        try:
            problem = problem.at(fine.time, density, substances)
        except InputError:  # only the fine grid's verdict counts
            return None
        if not problem.unbalanced and problem.limit.fullness(density).max() > 1:
            return None
        coarse.step(problem, density, resample(pull, problem.grid.shape), monitor)
        if not coarse._stages[0].solved:
            return None
        dual, x = coarse._stages[0].solved[-1], self._problem.grid.centres()[0]
        known = problem.grid.centres()[0][problem.is_open]
        fields = coarse._crop(np.array([dual.pressure, *dual.excess]))[:, problem.is_open]
        start = self._pad(np.array([np.interp(x, known, field) for field in fields]))
        return energy.at(start[0], start[1:])
