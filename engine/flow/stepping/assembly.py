"""From a flow's equation to the energy's proximal map, in the solver's layout."""

from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...solver.prox.base import Coefficients, EnergyProx
from ...solver.prox.convex import ConvexProx, Programs, linked
from ...solver.prox.linear import LinearProx
from ..model.equation import Equation
from .workspace import Workspace

_SLACK = 0.05  # of the tolerance; without it, rounding makes a room that is brimful infeasible


class EnergyAssembly:
    """Builds the prox of 2τG for each step in one workspace, and keeps what does not change."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._problem = workspace, workspace.problem
        self._rooms = workspace.pad(self._problem.domain.rooms.labels)

    def prox(self, equation: Equation, density: Floats, pull: Floats) -> EnergyProx:
        """Return the prox for a step from `density`. Raises `InputError`."""
        slack = self._slack(equation, density)
        if slack is None and not (pull.any() or equation.changes):
            return self._fixed_linear or self._prox(self._fixed_coefficients, density)
        prox = self._prox(self._coefficients(equation, pull, slack), density)
        prox.brimful = None if slack is None else self._workspace.pad(slack > 1)
        return prox

    def _prox(self, coefficients: Coefficients, density: Floats) -> EnergyProx:
        if self._programs is None:
            return LinearProx(coefficients)
        near, epsilon = self._workspace.pad(density), self._problem.epsilon
        return ConvexProx(coefficients, self._programs, near, epsilon)

    def _slack(self, equation: Equation, density: Floats) -> Floats | None:
        """Return the factor on each cell's capacity, if some room needs one to hold its mass."""
        problem, flow = self._problem, self._problem.scenario.flow
        if not problem.metric.keeps_mass or flow.capacity is None:
            return None
        needed = equation.limit.fullness(density) * (1 + _SLACK * flow.tolerance)
        return np.maximum(needed, 1.0)[problem.domain.rooms.labels] if needed.max() > 1 else None

    def _coefficients(
        self, equation: Equation, pull: Floats | float, slack: Floats | None
    ) -> Coefficients:
        """Return the linear part of 2τG and the capacity. Raises `InputError`."""
        problem, pad = self._problem, self._workspace.pad
        linear = 2 * problem.jko_tau * (equation.potential + pull) * problem.domain.is_open
        if not problem.metric.keeps_mass and self._programs is None and linear.min() <= -1:
            cause = f"{problem.tau:g} is too large for the growth that the interactions cause"
            raise InputError(cause, "flow.tau")
        capacity = equation.capacity if slack is None else equation.capacity * slack
        capacity = np.where(self._rooms > 0, pad(capacity), np.inf)
        return Coefficients(1 / problem.metric.marginal_weight, pad(linear), capacity, self._rooms)

    @cached_property
    def _programs(self) -> Programs | None:
        programs, usual = self._problem.equation.programs, self._problem.usual_density or 1.0
        return linked(programs, usual, self._workspace.pad) if programs else None

    @cached_property
    def _fixed_coefficients(self) -> Coefficients:
        return self._coefficients(self._problem.equation, 0.0, None)

    @cached_property
    def _fixed_linear(self) -> LinearProx | None:
        return LinearProx(self._fixed_coefficients) if self._programs is None else None
