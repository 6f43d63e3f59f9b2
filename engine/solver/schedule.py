"""The epsilon schedule: where a solve starts on a ladder of epsilons, and when it stops."""

import math
import os
from dataclasses import dataclass
from typing import Generic

from .base import D, Iterate
from .scaling import Scaling

TRACE = os.environ.get("TRACE")
_LOOSE = 1e-3  # the residual that suffices on the way down
_STRUGGLE = 16  # corrected sweeps without halving the residual, after which to climb
# Sweeps without halving the residual, after which a solve has stalled.
_PATIENCE_CORRECTED, _PATIENCE_PLAIN = 400, 200_000


@dataclass(frozen=True)
class Outcome(Generic[D]):
    """`best` is the iterate of least residual at the requested epsilon, if any was finite."""

    best: Iterate[D] | None
    failure: str | None  # why the residual did not reach the tolerance


class Schedule:
    """A ladder from `epsilon` up to `highest`. It learns, solve by solve, how high to start.

    `cell_cost` is the cost of a move by one cell; rungs are closer where the grid shows.
    """

    def __init__(self, epsilon: float, cell_cost: float, highest: float) -> None:
        self._cell_cost = cell_cost
        self._rungs = [epsilon]
        while True:
            ratio = self._rungs[-1] / cell_cost
            above = self._rungs[-1] * (2 if 0.02 < ratio < 0.3 else 4 if ratio < 1 else 8)
            if above > highest:
                break
            self._rungs.append(above)
        self._start: int | None = None
        self._easy = 0

    def learn_from(self, other: "Schedule") -> None:
        """Start where another schedule would, if it has the same ladder."""
        if other._rungs == self._rungs:
            self._start = other._start

    def _rung_near(self, cell_costs: float) -> int:
        return max(sum(rung <= cell_costs * self._cell_cost for rung in self._rungs) - 1, 0)

    def solve(self, scaling: Scaling[D], start: D, tolerance: float) -> Outcome[D]:
        """Iterate until the residual at the requested epsilon is within tolerance, or stalls."""
        corrected, highest = scaling.correction is not None, len(self._rungs) - 1
        top = self._rung_near(16) if self._start is None else self._start
        rung, above = top, list[tuple[float, D]]()
        best: Iterate[D] | None = None
        effort = 0
        try:
            while True:
                epsilon = self._rungs[rung]
                if scaling.correction and len(above) > 1 and epsilon < 0.3 * self._cell_cost:
                    # Where the grid shows, the potential is nearly linear in epsilon.
                    (older, a), (old, b) = above[-2:]
                    start = scaling.correction.between(a, b, (epsilon - older) / (old - older))
                goal = tolerance if rung == 0 else max(_LOOSE, tolerance)
                patience = _PATIENCE_CORRECTED if corrected else _PATIENCE_PLAIN
                climbing = corrected and rung == top < highest
                if climbing:
                    patience = _STRUGGLE
                mark, marked_at, began, rough = math.inf, scaling.sweeps, scaling.sweeps, 0
                if TRACE:
                    print(f"\n  {epsilon / self._cell_cost:.2f}:", end=" ")
                for count, now in enumerate(scaling.iterates(start, epsilon, goal)):
                    if TRACE:
                        print(f"{now.residual:.1e}/{scaling.sweeps}", end=" ")
                    if rung == 0 and (best is None or now.residual < best.residual):
                        best = now
                    if now.residual < mark / 2:
                        mark, marked_at = now.residual, scaling.sweeps
                    if now.residual > _LOOSE:
                        rough = scaling.sweeps - began
                    reached = now.residual <= goal and (count > 0 or rung == 0)
                    if reached or scaling.sweeps - marked_at > patience:
                        break
                if rung == top:
                    effort = rough
                start = now.swept
                if not reached and climbing:
                    rung = top = top + 1
                    above = []
                elif rung > 0:
                    above.append((epsilon, start))
                    rung -= 1
                else:
                    break
        except FloatingPointError as error:
            return Outcome(best, str(error))
        except MemoryError:
            return Outcome(best, "the kernel is too wide to fit in memory")
        self._start = self._next_start(top, effort) if corrected else self._rung_near(1)
        return Outcome(best, None if reached else "the residual stopped falling")

    def _next_start(self, top: int, effort: int) -> int:
        """`effort` is the sweeps that the top rung took to get roughly right."""
        self._easy = self._easy + 1 if effort <= 2 else 0
        if effort > 7:
            return min(top + 1, len(self._rungs) - 1)
        if top > 0 and (self._easy >= 2 or self._start is None):
            self._easy = 0
            return top - 1
        return top
