"""What a step's transport plans say about motion and growth."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from ...arrays import Floats
from ..model.problem import Problem, Values

if TYPE_CHECKING:
    from .step_plan import Passage


class Duals(NamedTuple):
    """Arrays are [species, y, x], or [y, x] for the pressure."""

    potential: Floats  # on the target
    pressure: Floats
    reference: Floats | None  # log d, under the sharp scheme


@dataclass(frozen=True, eq=False)
class Plans:
    """Enough to rebuild a step's plans."""

    problem: Problem
    time: float  # the last frame's
    before: Floats  # and its density
    substances: Values
    duals: Duals

    def passage(self) -> "Passage":
        from .step_plan import Passage  # imports numba, which is slow

        problem = self.problem.at(self.time, self.before, self.substances)
        return Passage(problem, self.before, self.duals.potential, self.duals.reference)

    @cached_property
    def shown(self) -> "Passage":
        """One that is kept, with its kernels."""
        return self.passage()

    @cached_property
    def motion(self) -> tuple[Floats, Floats]:
        """The velocity and the growth rate, as `Frame` defines them."""
        passage, tau = self.passage(), self.problem.tau
        moves = passage.arrival + passage.drift * (passage.arrived[:, None] > 0)
        return moves / tau, passage.growth / tau
