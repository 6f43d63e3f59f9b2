"""The terms of static problems, for the scaling loop. Arrays are [plan, point].

A point that is not `live` can have no mass; its potential is kept at 0, and the kernels ignore it.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask
from ..solver.base import Dual
from .divergences import Divergence


@dataclass(frozen=True)
class Side(Dual):
    """A term's proximal step: the potential and the marginal, and what Newton's step needs."""

    free: Floats  # what the prox was given, as `divergences` defines it
    slope: Floats  # how much of a change in `free` the potential takes back
    density: Floats  # what the marginal is compared with
    is_held: bool = False  # whether the total mass is at a bound


class Marginal:
    """The term D(marginal | density), for a divergence D and given densities."""

    def __init__(self, divergence: Divergence, density: Floats, live: Mask) -> None:
        self.divergence, self.density, self.live = divergence, density, live
        self._log_density = np.log(density)

    def prox(self, marginal: Floats, potential: Floats, epsilon: float) -> Side:
        return self.at(np.log(marginal) - potential / epsilon, epsilon)

    def at(self, free: Floats, epsilon: float) -> Side:
        """Return the best potential and marginal, given `free` as `divergences` defines it."""
        potential, marginal, slope = self._pointwise(free, self._log_density, epsilon)
        value = float(self.divergence._dual(potential, self.density).sum())
        return Side(potential, marginal, value, free, slope, self.density)

    def _pointwise(self, free: Floats, log_density: Floats, epsilon: float) -> tuple[Floats, ...]:
        best, slope = self.divergence._prox(free, log_density, epsilon)
        potential = np.where(self.live, epsilon * (best - free), 0.0)
        return potential, np.where(self.live, np.exp(best), 0.0), slope * self.live

    def shares(self, mass: Floats) -> Floats | None:
        """Return `System.shares`, or None if the plans are not tied together."""
        return None

    def value(self, dual: Side, marginal: Floats) -> float:
        """Return the divergence of a converged marginal, without its constraint.

        It is read off the dual, since a huge weight would magnify what is left of the residual.
        """
        if self.divergence._is_constraint:
            return 0.0
        return max(dual.value - float((dual.potential * marginal).sum()), 0.0) + self.unreached()

    def unreached(self) -> float:
        """Return the divergence at the points that are not live."""
        density = self.density[~self.live]
        return float(self.divergence._value(0 * density, density).sum())

    def gap(self, dual: Side, marginal: Floats, density: Floats) -> float:
        """Return the duality gap. A constraint becomes the least penalty that allows `dual`."""
        low, high = self.divergence._bounds(density)
        beyond = np.abs(marginal - np.clip(marginal, low, high)) * np.abs(dual.potential).max()
        costs = self.divergence._value(marginal, density) + beyond + dual.potential * marginal
        return float(self._counted(costs).sum()) - dual.value

    def _counted(self, costs: Floats) -> Floats:
        return np.where(self.live, costs, 0.0)


class Limited(Marginal):
    """A `Marginal` whose total mass must be from `low` to `high`.

    That bound has a single potential, which every point shares.
    """

    def __init__(self, inner: Marginal, low: float, high: float) -> None:
        super().__init__(inner.divergence, inner.density, inner.live)
        self._low, self._high, self._last = low, high, 0.0

    def at(self, free: Floats, epsilon: float) -> Side:
        from scipy.optimize import brentq

        live_free, live_density = free[self.live], self._log_density[self.live]

        def log_mass(shift: float) -> float:
            logs = self.divergence._prox(live_free + shift, live_density, epsilon)[0]
            return float(logs.max() + np.log(np.exp(logs - logs.max()).sum()))

        unheld = log_mass(0.0)
        goal = float(np.clip(unheld, np.log(self._low), np.log(self._high)))
        if abs(goal - unheld) < 1e-13:
            return super().at(free, epsilon)
        aim = goal - math.copysign(1e-13, goal - unheld)  # a mass at the end of what can be
        near, far = 0.0, math.copysign(max(abs(self._last) / epsilon, 1.0), goal - unheld)
        while (log_mass(far) - aim) * far < 0:
            near, far = far, 2 * far
            if not abs(far) < 1e18:
                raise FloatingPointError("the total mass cannot be reached")
        shift = brentq(lambda shift: log_mass(shift) - aim, near, far, xtol=1e-12, maxiter=300)
        side, self._last = super().at(free + shift, epsilon), epsilon * shift
        potential, value = (
            side.potential + self._last * self.live,
            side.value + self._last * math.exp(goal),
        )
        return Side(potential, side.marginal, value, free, side.slope, self.density, is_held=True)


class Shared(Marginal):
    """A divergence of each plan's marginal from its share of the unknown barycenter."""

    def __init__(self, divergence: Divergence, weights: Floats, live: Mask) -> None:
        self.divergence, self.live, self._weights = divergence, live, weights[:, None]

    def at(self, free: Floats, epsilon: float) -> Side:
        logs = np.log(self._weights)
        centre = logs + self.divergence._centre(
            np.where(self.live, free - logs, -np.inf), self._weights, epsilon
        )
        potential, marginal, slope = self._pointwise(free, centre, epsilon)
        slope *= np.count_nonzero(slope, axis=0) > 1  # one potential alone cannot move
        return Side(potential, marginal, 0.0, free, slope, np.exp(centre))

    def shares(self, mass: Floats) -> Floats:
        return np.asarray(mass / np.maximum(mass.sum(axis=0), 1e-300))

    def unreached(self) -> float:
        return 0.0  # the dual holds it

    def _counted(self, costs: Floats) -> Floats:
        return costs
