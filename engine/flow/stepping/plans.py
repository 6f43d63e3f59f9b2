"""What a frame keeps of its step, so that the step's transport plans can be rebuilt."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from ...arrays import Floats
from ...terms import State
from ..model.problem import Problem

if TYPE_CHECKING:
    from .step_plan import StepPlan


class Duals(NamedTuple):
    """A step's dual variables. Arrays are [species, y, x], or [y, x] for the pressure."""

    potential: Floats  # on the target
    pressure: Floats
    reference: Floats | None  # log d, if the sharp scheme had anything to solve


@dataclass(frozen=True, eq=False)
class Plans:
    """A step in brief: its problem, the state that it started from, and its duals."""

    problem: Problem
    before: State
    duals: Duals

    def rebuild(self) -> "StepPlan":
        """Return the step's transport plans, with their kernels built anew."""
        from .step_plan import StepPlan  # imports numba, which is slow

        return StepPlan(self.problem, self.before, self.duals.potential, self.duals.reference)

    @cached_property
    def cached_plan(self) -> "StepPlan":
        """The step's transport plan, kept because its kernels are slow to rebuild."""
        return self.rebuild()

    @cached_property
    def motion(self) -> tuple[Floats, Floats]:
        """The velocity and the growth rate, as `Frame` defines them."""
        plan, tau = self.rebuild(), self.problem.tau
        moves = plan.arrival + plan.drift * (plan.arrived[:, None] > 0)
        return moves / tau, plan.growth / tau
