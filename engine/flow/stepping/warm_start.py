"""One of a step's solves, and where it starts from."""

from collections.abc import Callable

import numpy as np

from ...arrays import Floats
from ...solver.prox.energy import Energy, EnergyDual
from ...solver.scaling import Scaling
from ...solver.schedule import Outcome, Schedule
from ..model.problem import Problem

_SCHEDULE_WEIGHTS = 2e7  # the ladder of epsilons stops where the kernels would outgrow this


def _highest_epsilon(problem: Problem) -> float:
    routes = 1 if problem.is_open.all() else 2
    band = min(_SCHEDULE_WEIGHTS / (problem.initial.size * routes), 2 * max(problem.grid.cells))
    highest = problem.cell_cost * (band / 8) ** 2  # a band is about 8 √(ε / h²) cells wide
    return min(highest, 1.0) if problem.is_sharp and problem.unbalanced else highest


class Stage:
    """One of a step's solves, with what it has learnt from the steps before."""

    def __init__(self, problem: Problem, previous: "Stage | None") -> None:
        self._schedule = Schedule(problem.epsilon, problem.cell_cost, _highest_epsilon(problem))
        self._tolerance = problem.scenario.flow.tolerance
        self.solved: list[EnergyDual] = []  # the last two steps' duals, if they converged
        self._inherited: list[EnergyDual] = []  # a start, but no part of this problem's trend
        if previous is not None:
            self._inherited = previous.solved[-1:] or previous._inherited[:]
            self._schedule.learn_from(previous._schedule)

    def move(self, relaid: Callable[[Floats], Floats]) -> None:
        """Take what it has learnt to another layout."""
        for duals in (self.solved, self._inherited):
            unknowns = [(relaid(dual.pressure), relaid(dual.excess)) for dual in duals]
            duals[:] = [EnergyDual(e, e, 0.0, pressure, e, e) for pressure, e in unknowns]

    def trend(self, energy: Energy, accelerated: bool) -> EnergyDual | None:
        """The paper starts from the last step; the accelerated solver carries on the trend."""
        known = self.solved or self._inherited
        return energy.between(known[0], known[-1], 2.0 if accelerated else 1.0) if known else None

    def beside(self, energy: Energy, other: "Stage", now: EnergyDual) -> EnergyDual:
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
