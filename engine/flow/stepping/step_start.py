"""The explicit part of a step: all that happens to a state before the JKO problem is solved."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...terms import Reaction, State, react_all
from ..model.equation import Equation, dated

Monitor = Callable[[], None]  # called often during long work; it may raise to interrupt

_DUST = 1e-6  # times the tolerance and a species' peak: even a million such cells are no error


@dataclass(frozen=True, eq=False)
class StepStart:
    """What a JKO step starts from. Arrays are [species, y, x]."""

    equation: Equation
    before: State  # the last frame's
    reacted: Floats  # its density after the reactions
    density: Floats  # and then after drift and walking
    pull: Floats  # the explicit part of G′
    flux: Floats | None  # what drift took across faces, [species, component, y, x], if counted


def start_of_step(
    equation: Equation, before: State, monitor: Monitor = lambda: None, *, counts_flux: bool = False
) -> StepStart:
    """Let a state react and drift for a time τ, under the equation at that state.

    Taking a step and rebuilding its plans both begin here. Raises `InputError`.
    """
    species, *shape = before.density.shape
    flux = np.zeros((species, len(shape), *shape)) if counts_flux else None
    with dated(before.time):
        reacted = react_all(equation.find(Reaction), before.density, monitor)
        density = reacted.copy()
        for term in equation.terms:
            own = None if flux is None else flux[term.species]
            density[term.species] = term.before_step(density[term.species], monitor, own)
        if equation.changes:
            equation.limit.check_fits(density)
    return StepStart(equation, before, reacted, density, equation.pull(before.density), flux)


def without_dust(density: Floats, tolerance: float) -> Floats:
    """Empty the cells that hold next to nothing of their species, since they only make work."""
    peak = density.max(axis=tuple(range(1, density.ndim)), keepdims=True)
    return density * (density > np.maximum(_DUST * tolerance * peak, 1e-100))
