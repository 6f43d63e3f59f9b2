"""The epsilon schedule: where a solve starts on a ladder of epsilons, and when it stops."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic

from .base import D, Iterate, KernelTooWide
from .scaling import Scaling

_LOOSE = 1e-3  # the residual that suffices on the way down
# Sweeps without halving the residual: after which to start higher, and after which to give up.
_STRUGGLE = 16
_STALL_CORRECTED, _STALL_PLAIN = 500, 200_000  # with Newton steps, and without
_LOST = 0.5  # under 16 h², a start with a higher residual moves up a rung at once
_EASY, _HARD = 2, 7  # sweeps to get within _LOOSE, under and over which the start should move
_LATTICE = 0.3  # under this epsilon / h², the potential is nearly linear in epsilon

Between = Callable[[D, D, float], D]  # interpolates or extrapolates duals, and stays feasible


@dataclass
class Outcome(Generic[D]):
    """The result of a solve. One that has failed may still have a best iterate."""

    best: Iterate[D] | None = None  # of least residual, at the requested epsilon
    failure: str | None = None  # why the residual did not reach the tolerance


def failure_of(error: FloatingPointError | MemoryError) -> str:
    """Say why a solve broke down, as `Frame.failure` does."""
    if isinstance(error, KernelTooWide):
        return "the kernel is too wide to fit in memory"
    return "the machine ran out of memory" if isinstance(error, MemoryError) else str(error)


def _until_stalled(
    scaling: Scaling[D], iterates: Iterator[Iterate[D]], patience: int
) -> Iterator[Iterate[D]]:
    """Yield a loop's iterates until `patience` sweeps have passed without halving the residual."""
    mark, marked_at = math.inf, scaling.sweeps
    for now in iterates:
        yield now
        if now.residual < mark / 2:
            mark, marked_at = now.residual, scaling.sweeps
        elif scaling.sweeps - marked_at > patience:
            return


def ladder(epsilon: float, cell_cost: float, highest: float, widest: float) -> list[float]:
    """Return the rungs from `epsilon` up to `highest`, at most a factor of `widest` apart.

    `cell_cost` is h², the cost of a move by one cell. Rungs are closer where the grid shows.
    """
    rungs = [epsilon]
    while True:
        ratio = rungs[-1] / cell_cost
        above = rungs[-1] * (2 if 0.02 < ratio < _LATTICE else 4 if ratio < 1 else widest)
        if above > highest:
            return rungs
        rungs.append(above)


class Schedule:
    """A way down a `ladder` of epsilons, that learns how high to start.

    A larger epsilon converges in fewer sweeps, and its answer starts the rung below. The first
    solve starts at about `first`, or at 2 h² if that is more.

    A solve ends within the `tolerance`, or after a correction within the `goal`. All rungs have the
    tolerance's floor, since a higher one would spoil the start in a density's thin tails.
    """

    def __init__(
        self, rungs: list[float], cell_cost: float, first: float, tolerance: float, goal: float
    ) -> None:
        self._rungs, self._cell_cost = rungs, cell_cost
        self._tolerance, self._goal = tolerance, goal
        self._top = self._rung_under(max(first / cell_cost, 2))
        self._easy_solves = 1  # a cold start that proves easy should not be repeated

    def learn_from(self, other: "Schedule") -> None:
        """Start where another schedule would, if it has the same ladder."""
        if other._rungs == self._rungs:
            self._top = other._top

    def solve(self, scaling: Scaling[D], start: D, between: Between[D]) -> Outcome[D]:
        """Iterate until the residual at the requested epsilon is within the goal, or stalls."""
        outcome: Outcome[D] = Outcome()
        try:
            self._descend(scaling, start, between, outcome)
        except (FloatingPointError, MemoryError) as error:
            outcome.failure = failure_of(error)
        return outcome

    def _descend(
        self,
        scaling: Scaling[D],
        start: D,
        between: Between[D],
        outcome: Outcome[D],
    ) -> None:
        """Solve on each rung from the top one down, and fill in `outcome` on the way."""
        correction, rung = scaling.correction, self._top
        solved: list[tuple[float, D]] = []
        effort = 0
        while rung >= 0:
            epsilon = self._rungs[rung]
            if correction and len(solved) > 1 and epsilon < _LATTICE * self._cell_cost:
                (older, a), (old, b) = solved[-2:]
                start = between(a, b, (epsilon - older) / (old - older))
            may_climb = correction is not None and rung == self._top < len(self._rungs) - 1
            patience = _STRUGGLE if may_climb else _STALL_CORRECTED if correction else _STALL_PLAIN
            goal = max(_LOOSE * (rung > 0), self._goal if correction else self._tolerance)
            began, reached = scaling.sweeps, False
            iterates = scaling.iterates(start, epsilon, self._tolerance, goal)
            for count, now in enumerate(_until_stalled(scaling, iterates, patience)):
                start = now.swept
                if rung == 0 and (outcome.best is None or now.residual < outcome.best.residual):
                    outcome.best = now
                if rung == self._top and now.residual > _LOOSE:
                    effort = scaling.sweeps - began
                if (
                    may_climb
                    and count == 0
                    and now.residual > _LOST
                    and rung < self._rung_under(16)
                ):
                    break
                # A small residual can hide a smooth error, which one correction removes.
                is_exact = rung == 0 and now.residual <= self._tolerance
                if reached := is_exact or (now.residual <= goal and count > 0):
                    break
            if may_climb and not reached:
                rung = self._top = self._top + 1
                effort = 0
            else:
                solved = [*solved[-1:], (epsilon, start)]
                rung -= 1
        outcome.failure = None if reached else "the residual stopped falling"
        self._top = self._next_top(effort) if correction else self._rung_under(1)

    def _rung_under(self, cell_costs: float) -> int:
        """Return the highest rung whose epsilon is at most `cell_costs` times h², or else 0."""
        return max(sum(rung <= cell_costs * self._cell_cost for rung in self._rungs) - 1, 0)

    def _next_top(self, effort: int) -> int:
        """Return the next solve's top rung, given the sweeps that this one's took."""
        self._easy_solves = self._easy_solves + 1 if effort <= _EASY else 0
        if effort > _HARD:
            return min(self._top + 1, len(self._rungs) - 1)
        if self._easy_solves >= 2:
            self._easy_solves = 0
            return max(self._top - 1, 0)
        return self._top
