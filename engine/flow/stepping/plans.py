"""What a frame keeps of its step, so that the step's transport plans can be rebuilt."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...arrays import Floats
from ...terms import State
from ..model.problem import Problem
from .splitting import Splitting

if TYPE_CHECKING:
    from .step_plan import StepPlan


class Duals(NamedTuple):
    """A JKO problem's dual variables. Arrays are [species, y, x], or [y, x] for the pressure."""

    potential: Floats  # on the target
    pressure: Floats
    reference: Floats | None  # log d, if the sharp scheme had anything to solve

    def packed(self) -> Floats:
        """Return the potential and the reference as one array. No reference is written as 0."""
        return np.array(
            [self.potential, 0 * self.potential if self.reference is None else self.reference]
        )

    @classmethod
    def unpacked(cls, packed: Floats) -> "Duals":
        """Return what `packed` has kept, which is all that plans need. The pressure is 0."""
        potential, reference = packed
        return cls(potential, 0 * potential[0], reference if reference.any() else None)


@dataclass(frozen=True, eq=False)
class Plans:
    """A step in brief: its problem, the state that it started from, and its duals.

    A step of order 2 has two JKO problems. `duals` are the last one's, and `first` the other's.
    """

    problem: Problem
    before: State
    duals: Duals
    first: Duals | None = None

    def rebuild(self) -> Iterator["StepPlan"]:
        """Yield the transport plans of each of the step's JKO problems, with new kernels."""
        from .step_plan import StepPlan  # imports numba, which is slow

        problem, splitting = self.problem, Splitting(self.problem, for_plans=True)
        start = splitting.first(problem.equation.at(self.before), self.before, lambda: None)
        if self.first is not None:
            yield (
                plan := StepPlan.rebuilt(problem, start, self.first.potential, self.first.reference)
            )
            start = splitting.second(start, plan.end, plan.onward, lambda: None)
        yield StepPlan.rebuilt(problem, start, self.duals.potential, self.duals.reference)

    def flux(self) -> Floats:
        """Return what crossed each face in the step, as `Workspace.flux` lays it out."""
        parts = (part for plan in self.rebuild() for part in (plan.explicit.flux, plan.flux))
        return np.asarray(sum(part for part in parts if part is not None))

    @cached_property
    def cached_plan(self) -> "StepPlan":
        """The first JKO problem's plans, kept because their kernels are slow to rebuild."""
        return next(self.rebuild())

    @cached_property
    def motion(self) -> tuple[Floats, Floats]:
        """The velocity and the growth rate, as `Frame` defines them, from the last JKO problem."""
        *_, plan = self.rebuild()
        tau, duration = self.problem.jko_tau, plan.explicit.duration
        velocity = plan.arrival / tau + plan.drift * (plan.arrived[:, None] > 0) / duration
        return velocity, plan.growth / tau + plan.reaction_growth / duration
