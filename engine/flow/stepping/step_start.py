"""The explicit part of a step: all that happens to a state before the JKO problem is solved."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Mask
from ...errors import InputError
from ...space import Domain
from ...terms import State
from ..model.equation import Equation, dated
from .reactions import Reactions

Monitor = Callable[[], None]  # called often during long work; it may raise to interrupt

_DUST = 1e-6  # times the tolerance and the peak: a million such cells are within tolerance


@dataclass(frozen=True, eq=False)
class StepStart:
    """What a JKO step starts from. Arrays are [species, y, x]."""

    equation: Equation
    before: State  # the last frame's
    reacted: State  # after the reactions and the substances' diffusion
    density: Floats  # and then after drift and walking
    evacuated: Floats  # the mass of each species that has walked out meanwhile
    pull: Floats  # the explicit part of G′
    flux: Floats | None  # what drift took across faces, [species, component, y, x], if counted
    has_drifted: bool

    @property
    def is_complete(self) -> bool:
        """Whether drift was all: with no energy and no capacity, a sharp JKO step moves nothing."""
        equation = self.equation
        if not self.has_drifted or equation.site.capacity_key is not None or equation.programs:
            return False
        return not (self.pull.any() or equation.potential.any())


def start_of_step(
    equation: Equation, before: State, reactions: Reactions, monitor: Monitor, counts_flux: bool
) -> StepStart:
    """Let a state react and drift for a time τ, under the equation at that state.

    Taking a step and rebuilding its plans both begin here. Raises `InputError`.
    """
    reacted = reactions.advance(before, monitor)
    species, *shape = before.density.shape
    flux = np.zeros((species, len(shape), *shape)) if counts_flux else None
    with dated(before.time):
        equation, density = equation.over_step(), reacted.density.copy()
        if (is_shut := equation.site.is_shut).any():
            density = _out_of_gates(density, equation.site.domain, is_shut)
        has_drifted = False
        for term in equation.terms:
            own = None if flux is None else flux[term.species]
            if (moved := term.before_step(density, monitor, own)) is not None:
                density[term.species], has_drifted = moved, True
        evacuated = equation.evacuate(density)
        if equation.changes or reacted is not before:
            equation.limit.check_fits(density)
    pull = equation.pull(before.density)
    return StepStart(equation, before, reacted, density, evacuated, pull, flux, has_drifted)


def _out_of_gates(density: Floats, domain: Domain, is_shut: Mask) -> Floats:
    """Return the density with the mass in each shut gate moved out on its nearer side."""
    if (moved := domain.evicted(density, is_shut)) is None:
        raise InputError("falls to 0 in a whole room that has mass in it", "flow.capacity")
    return moved


def without_dust(density: Floats, tolerance: float) -> Floats:
    """Return the density with 0 where a species is negligible, since such cells only make work."""
    peak = density.max(axis=tuple(range(1, density.ndim)), keepdims=True)
    return density * (density > np.maximum(_DUST * tolerance * peak, 1e-100))
