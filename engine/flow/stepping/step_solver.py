"""One JKO step: a problem's energy and metric, handed to the scaling solver."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...machine.tiling import Tiling
from ...scenario import set_resolution
from ...solver.base import Iterate
from ...solver.kernel.periodic import kernel_on
from ...solver.newton.correction import Newton
from ...solver.prox.convex import Programs, TypedEnergy, linked
from ...solver.prox.energy import Coefficients, Energy, EnergyDual
from ...solver.prox.fidelity import Fidelity
from ...solver.scaling import Scaling, truncation_depth
from ...solver.schedule import Outcome, failure_of
from ...solver.sharp import Sharpener
from ...space import resample
from ..model.problem import Problem
from .box import GUARD, Box
from .parts import flux_of, paper_reference, sharpener_for, without_dust
from .plans import Duals
from .warm_start import Stage

Monitor = Callable[[], None]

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


class Stepper:
    """Takes the steps of one problem, each warm-started from those before, or from `previous`.

    A paper step is one solve. A sharp step predicts with one, and corrects with another.
    """

    def __init__(self, problem: Problem, accelerated: bool, previous: "Stepper | None") -> None:
        self._problem, self._accelerated = problem, accelerated
        self._own_programs = problem.programs()
        coarser = previous._coarse if previous else None
        if previous is not None and previous._problem.initial.shape != problem.initial.shape:
            previous = None
        earlier = [*previous._stages, None] if previous else [None, None]
        self._stages: list[Stage] = [
            Stage(problem, stage) for stage in earlier[: 1 + problem.is_sharp]
        ]
        self._box, self._tiling = Box.all_of(problem.grid), Tiling(problem.grid.shape)
        if previous is not None:
            self._box, self._tiling = previous._box, previous._tiling
        self._work_in(Box.all_of(problem.grid))
        self._reach: int | None = None  # the longest move that the potential can cause, in cells
        self.residuals: deque[float] = deque(maxlen=1000)  # of the step under way, or the last
        self._coarse: Stepper | None = None
        if accelerated and (coarse := _coarser(problem)):
            self._coarse = Stepper(coarse, True, coarser)
            del self._coarse._stages[1:]  # only the first solve needs its start

    def _pad(self, field: np.ndarray) -> np.ndarray:
        return self._tiling.pad(self._box.cut(field))

    def _crop(self, flat: Floats, mode: str = "edge") -> Floats:
        return self._box.spread(self._tiling.crop(flat), mode)

    def _work_in(self, box: Box) -> None:
        problem, tiling = self._problem, Tiling(box.grid.shape)
        for stage in self._stages if box.ranges != self._box.ranges else ():
            stage.move(lambda flat: tiling.pad(box.cut(self._crop(flat))))
        self._box, self._tiling = box, tiling
        self._kernel = kernel_on(
            box.grid, box.cut(problem.is_open), problem.cost, len(problem.initial)
        )
        self._room = self._pad(problem.rooms.labels)
        for name in ("_programs", "_fixed_energy", "_sharpener"):
            vars(self).pop(name, None)

    def _fitting_box(self, problem: Problem, density: Floats, pull: Floats) -> Box:
        """Only a step that follows one like it is boxed, and only if its mass fits with ease."""
        grid, whole = problem.grid, Box.all_of(problem.grid)
        is_uneven = any(program and program.fields for program in self._own_programs)
        if (
            len(grid.cells) == 1
            or not self._accelerated
            or is_uneven
            or not self._stages[-1].solved
        ):
            return whole
        occupied = density.sum(axis=0) > 0
        if self._box.is_whole and Box.around(grid, occupied, GUARD).is_whole:
            return whole
        if self._reach is None or problem.changes or pull.any():
            linear, depth = (
                2 * problem.tau * (problem.potential + pull),
                truncation_depth(problem.scenario.flow.tolerance),
            )
            moves = (
                grid.longest_move(linear, problem.is_open, n, problem.cost, problem.epsilon * depth)
                for n in (0, 1)
            )
            self._reach = max(moves)
        margin = GUARD + self._reach
        box = (
            self._box
            if not self._box.is_whole and self._box.holds(occupied, margin)
            else Box.around(grid, occupied, margin)
        )
        rooms, mass = box.cut(problem.rooms.labels).ravel(), density.sum(axis=0)
        holds = np.bincount(rooms, box.cut(problem.capacity).ravel(), problem.rooms.count + 1)
        return box if (problem.rooms.totals(mass) <= 0.9 * holds).all() else whole

    def step(self, problem: Problem, density: Floats, pull: Floats, monitor: Monitor) -> Step:
        """Return the minimiser. If the solver fails, return its best, or else `density` itself.

        `problem` is the stepper's own, as it is at the step's start.
        """
        start = without_dust(density, tolerance := problem.scenario.flow.tolerance)
        self.residuals.clear()
        if not start.any():
            return Step(np.zeros_like(density))
        if (box := self._fitting_box(problem, start, pull)) != self._box:
            self._work_in(box)
        step = self._solve(problem, density, start, pull, monitor)
        if box.is_whole or (
            step.failure is None
            and box.holds(without_dust(step.density, tolerance).sum(axis=0) > 0, GUARD)
        ):
            return step
        self._work_in(Box.all_of(problem.grid))
        for stage in self._stages:  # the box was too small, so its answer is no part of a trend
            del stage.solved[:-1]
        self._reach = 2 * (self._reach or 1)
        again = self._solve(problem, density, start, pull, monitor)
        return replace(again, iterations=again.iterations + step.iterations)

    def _solve(
        self, problem: Problem, density: Floats, start: Floats, pull: Floats, monitor: Monitor
    ) -> Step:
        kernel, before = self._kernel, self._pad(start)
        source = Fidelity(before, 1.0 if problem.unbalanced else math.inf)
        energy = self._energy(problem, density, pull)
        first = self._stages[0]
        warm = self._coarse_start(problem, density, pull, energy, monitor)
        warm = warm or first.trend(energy, self._accelerated)
        outcomes: list[Outcome[EnergyDual]] = []
        best, sweeps = None, 0
        newton = Newton(kernel, source, energy, monitor) if self._accelerated else None
        with np.errstate(all="ignore"):  # the solver tests what it computes
            for stage in self._stages:
                try:
                    kernel.reference = self._reference(before, best, energy, monitor)
                except (FloatingPointError, MemoryError) as error:
                    outcomes.append(Outcome(None, failure_of(error)))
                    break
                if newton:
                    newton.start_anew()
                scaling = Scaling(
                    kernel, source.support, source, energy, newton, monitor, self.residuals
                )
                warm = stage.beside(energy, first, best.swept) if best else warm
                outcomes.append(stage.solve(scaling, energy, warm))
                best, sweeps = outcomes[-1].best, sweeps + scaling.sweeps
                if best is None:
                    break
        for stage, outcome in zip(self._stages, [*outcomes, Outcome()], strict=False):
            stage.remember(outcome)
        failure = next((outcome.failure for outcome in outcomes if outcome.failure), None)
        if (best := outcomes[-1].best) is None:
            return Step(density.copy(), None, math.inf, failure, sweeps)

        after, correction = self._crop(_density_of(best), "constant"), 0.0
        if not problem.unbalanced and outcomes[-1].failure is None:
            restored = problem.rooms.restore_mass(after, density, problem.capacity)
            after, correction = restored, float(np.abs(restored - after).sum() / before.sum())
        duals = Duals(
            self._crop(best.target.potential),
            self._crop(best.swept.pressure / (2 * problem.tau)),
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
            flux = self._box.spread(flux_of(kernel, best.source.marginal), "constant")
        return Step(after, duals, residual, failure, sweeps, correction, flux)

    @cached_property
    def _sharpener(self) -> Sharpener:
        return sharpener_for(self._problem, self._box)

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
        sharpener, unbalanced = self._sharpener, self._problem.unbalanced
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
        log_s = sharpener.log_self_potential(before) if unbalanced else 0 * before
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
        programs = self._own_programs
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
