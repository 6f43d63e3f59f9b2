"""What a JKO problem starts from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...terms import State, Term
from ..model.equation import Equation

Monitor = Callable[[], None]  # called often during long work; it may raise to interrupt

_DUST = 1e-6  # times the tolerance and the peak: a million such cells are within tolerance


@dataclass(frozen=True, eq=False)
class StepStart:
    """A JKO problem's start, and the explicit motion that led there. Arrays are [species, y, x]."""

    equation: Equation
    before: State  # before that motion
    state: State  # after it, and so at the time at which the JKO problem ends
    reacted: Floats | float  # what reactions and entrances added on the way, or took away
    drifts: list[Term]  # the terms that moved mass on the way
    evacuated: Floats  # the mass of each species that has left on the way
    flux: Floats | None  # what crossed the faces on the way, [species, component, y, x], if counted
    pull: Floats  # the explicit part of G′

    @property
    def density(self) -> Floats:
        return self.state.density

    @property
    def duration(self) -> float:
        """How long the explicit motion took."""
        return self.state.time - self.before.time

    @property
    def is_complete(self) -> bool:
        """Whether the explicit motion was all.

        With no energy and no cell over its capacity, a sharp JKO step moves nothing.
        """
        equation = self.equation
        if not (self.drifts or np.any(self.reacted)) or equation.programs:
            return False
        fits = (self.density.sum(axis=0) <= equation.capacity).all()
        return bool(fits) and not (self.pull.any() or equation.potential.any())


def without_dust(density: Floats, tolerance: float) -> Floats:
    """Return the density with 0 where a species is negligible, since such cells only make work."""
    peak = density.max(axis=tuple(range(1, density.ndim)), keepdims=True)
    return density * (density > np.maximum(_DUST * tolerance * peak, 1e-100))
