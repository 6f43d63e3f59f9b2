"""The energy's side of a JKO step: the least over ρ of D(marginal | ρ) + 2τ G(ρ), cell by cell.

With φ = -potential, let g(φ) = φ if the penalty D is an equality, and exp(φ) - 1 if it is KL.
Then each species obeys

    g(φ) = linear + pressure + excess,    ρ = marginal / g′(φ).

`excess` is the slope of the species' own convex energy. `pressure` is shared by all: the slope of
a convex energy of Σρ, plus a *hard* part, which is positive only where Σρ is at the capacity. All
of these carry the factor 2τ. The pressure and the excess are the unknowns, and φ follows from them.

`LinearProx` solves this where the excess is 0, and `ConvexProx` for any convex energy. Arrays are
[species, cell] or [cell], in the layout of `Tiling`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Mask
from ...machine.jit import helper, in_place
from ...machine.lanes import expm1, larger, log1p
from ..base import Dual

LEAST_G = -1 + 1e-15  # g > -1 under KL; this is as near as rounding allows
_AMPLE = 50.0  # times ε: a pressure this much higher saturates even a cell that has only the floor
ROOT_STEPS = 200  # enough to bisect any bracket down to rounding


class Coefficients(NamedTuple):
    """The linear part of the energy, and the capacity."""

    softness: float  # 0 if D is an equality and 1 if it is KL, so that g′ = 1 + softness · g
    linear: Floats  # [species, cell]
    capacity: Floats  # infinite where there is none
    room: np.ndarray  # 0 on walls; elsewhere it numbers the parts between which no mass can move


@helper
def g_of(c: Coefficients, phi: Any) -> Any:
    """Return g(φ): φ itself under an equality, and exp(φ) - 1 under KL."""
    return expm1(phi) if c.softness else phi


@helper
def phi_of(c: Coefficients, g: Any) -> Any:
    """Return the φ at which g(φ) is `g`."""
    return log1p(larger(g, LEAST_G)) if c.softness else g


@in_place
def lower_to_least(room: np.ndarray, pressure: Floats, least: Floats) -> None:
    """Lower each room's `least` to its least pressure."""
    for j in range(len(pressure)):
        if pressure[j] < least[np.uint64(room[j])]:
            least[np.uint64(room[j])] = pressure[j]


@dataclass(frozen=True)
class EnergyDual(Dual):
    """The energy's side of an iterate, with its unknowns and the density that they give."""

    pressure: Floats
    hard: Floats  # the capacity's part of the pressure
    excess: Floats
    density: Floats
    stiffness: Floats  # how fast each excess rises with log ρ, and last the soft pressure; or empty


class EnergyProx(ABC):
    """The `MarginalTerm` on the target side of all species' plans."""

    is_linear: bool
    brimful: Mask | None = None  # the cells of rooms that their mass fills to the capacity, if any

    def __init__(self, coefficients: Coefficients) -> None:
        self.coefficients, self._is_open = coefficients, (coefficients.room > 0).astype(float)
        self._rooms = coefficients.room.max() + 1

    @abstractmethod
    def prox(self, marginal: Floats, potential: Floats, epsilon: float) -> EnergyDual: ...

    @abstractmethod
    def at(self, pressure: Floats, excess: Floats) -> EnergyDual:
        """Return the feasible point of the dual that is nearest to these unknowns."""

    def least_in_rooms(self, pressure: Floats) -> Floats | None:
        """Return the least pressure in each cell's room, or None if that is 0 in all rooms."""
        room = self.coefficients.room
        lower_to_least(room, pressure, least := np.full(self._rooms, np.inf))
        return least[room] if any(0 != own < np.inf for own in least.tolist()) else None

    def levelled(self, marginal: Floats, potential: Floats, last: Floats, epsilon: float) -> Floats:
        """Return the potential, shifted in each brimful room until the prox just saturates it all.

        A constant moves nothing there. The `last` potential must have been about level.
        """
        if self.brimful is None:
            return potential
        lower = potential - self.brimful * (np.abs(potential - last).max() + _AMPLE * epsilon)
        least = self.least_in_rooms(self.prox(marginal, lower, epsilon).hard)
        return np.asarray(lower if least is None else lower + least)

    def between(self, a: EnergyDual, b: EnergyDual, fraction: float) -> EnergyDual:
        """Interpolate between two points of the dual, or extrapolate. The hard part stops at 0."""
        pressure = a.pressure + fraction * (b.pressure - a.pressure)
        if not self.is_linear:  # where `at` cannot tell the hard part
            pressure -= np.minimum(a.hard + fraction * (b.hard - a.hard), 0.0)
        return self.at(pressure, a.excess + fraction * (b.excess - a.excess))
