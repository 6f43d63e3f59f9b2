"""Where one of a step's solves starts from: the answers of the steps before."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...solver.prox.base import EnergyDual, EnergyProx
from ...solver.scaling import FLOOR, Scaling
from ...solver.schedule import Outcome, Schedule, ladder
from ..model.problem import Problem

_SCHEDULE_WEIGHTS = 2e7  # the ladder of epsilons stops where the kernels would outgrow this
_ROUGHEST = 1e-4  # no leeway takes a residual past this
_STIFF = 2.0  # times ε: above this stiffness, a sweep alone removes under a third of an error


def _rungs(problem: Problem) -> list[float]:
    """Return the ladder of epsilons. It ends where its kernels would grow too large."""
    routes = 1 if problem.domain.is_open.all() else 2
    band = min(_SCHEDULE_WEIGHTS / (problem.initial.size * routes), 2 * max(problem.grid.cells))
    highest = problem.cell_cost * (band / 8) ** 2  # a band is about 8 √(ε / h²) cells wide
    if problem.is_sharp and not problem.metric.keeps_mass:
        highest = min(highest, 1.0)
    widest = 16 if len(problem.grid.cells) == 1 else 8  # on a line, a wide kernel costs little
    return ladder(problem.epsilon, problem.cell_cost, highest, widest)


def _stiffness(problem: Problem, density: float) -> float:
    """Return the most by which a convex energy's slope rises with log ρ, at this density."""
    with np.errstate(all="ignore"):
        each = [program(np.array(density))[2] for program in problem.equation.programs if program]
    return max((float(np.nan_to_num(own, posinf=0.0).max()) for own in each), default=0.0)


class WarmStart:
    """Keeps the last two duals of one of a scheme's solves, and the ε at which it should begin."""

    def __init__(self, problem: Problem, earlier: "WarmStart | None", leeway: float) -> None:
        """Set up a solve whose residual may be `leeway` times the flow's tolerance.

        The residual does not see thin tails. Where those are stiff, a rough answer would spoil the
        next start, so there is no leeway. Where they are stiffer than the bulk, as under fast
        diffusion, their mass moves far, and the first solve starts high on the ladder.
        """
        tolerance, usual = problem.scenario.flow.tolerance, problem.usual_density or 1.0
        tails = _stiffness(problem, FLOOR * tolerance * (problem.start.density.mean() or usual))
        has_leeway = tails < _STIFF * problem.epsilon
        goal = max(tolerance, min(leeway * tolerance, _ROUGHEST) * has_leeway)
        first = tails - _stiffness(problem, usual)
        self._schedule = Schedule(_rungs(problem), problem.cell_cost, first, tolerance, goal)
        self.solved: list[EnergyDual] = []  # the last two steps' duals, if they converged
        self._inherited: list[EnergyDual] = []  # a start, but no part of this problem's trend
        if earlier is not None:
            self._inherited = earlier.solved[-1:] or earlier._inherited[:]
            self._schedule.learn_from(earlier._schedule)

    def move(self, relaid: Callable[[Floats], Floats]) -> None:
        """Take the duals' unknowns to another layout. Their other arrays are never read."""
        for duals in (self.solved, self._inherited):
            duals[:] = [
                replace(
                    d, pressure=relaid(d.pressure), hard=relaid(d.hard), excess=relaid(d.excess)
                )
                for d in duals
            ]

    def beside(self, energy: EnergyProx, other: "WarmStart", now: EnergyDual) -> EnergyDual:
        """Return a guess that is as far from the other solve's dual `now` as it was a step ago."""
        if not (self.solved and other.solved):
            return now
        own, old = self.solved[-1], other.solved[-1]
        return energy.at(
            now.pressure + own.pressure - old.pressure, now.excess + own.excess - old.excess
        )

    def solve(
        self, loop: Scaling[EnergyDual], energy: EnergyProx, guess: EnergyDual | None
    ) -> Outcome[EnergyDual]:
        """Solve from `guess`, or else from the steps before. If that fails, solve from zero.

        The paper's iteration starts from the last dual; the accelerated one carries on the trend.
        """
        if guess is None and (known := self.solved or self._inherited):
            guess = energy.between(known[0], known[-1], 2.0 if loop.correction else 1.0)
        if guess is not None:
            outcome = self._schedule.solve(loop, guess, energy.between)
            if not outcome.failure:
                return outcome
        shape = energy.coefficients.linear.shape
        cold = energy.at(np.zeros(shape[1]), np.zeros(shape))
        return self._schedule.solve(loop, cold, energy.between)

    def remember(self, outcome: Outcome[EnergyDual]) -> None:
        """Keep a solve's dual for the next step. After a failure, forget all duals."""
        best, self._inherited = outcome.best, []
        self.solved = [*self.solved[-1:], best.swept] if best and not outcome.failure else []
