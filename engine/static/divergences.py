"""The paper's four divergences D(s | p), with their proximal maps (its Tables 1 and 2).

All is in the log domain. `free` is the log of the marginal that a point would have if its potential
u were 0, so that its marginal is exp(free + u / epsilon). Logs may be -inf.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask
from ..errors import InputError, quote
from ..scenario import as_float


class Divergence(ABC):
    """How far a marginal may stray from its density. The methods are internal."""

    _ratios: tuple[float, float] = (0.0, math.inf)  # the least and the most that s / p may be
    _creates: bool = False  # whether s may be positive where p is 0
    _is_constraint: bool = False  # whether D is 0 wherever it is finite

    @abstractmethod
    def _prox(self, free: Floats, log_density: Floats, epsilon: float) -> tuple[Floats, Floats]:
        """Return the log of the best marginal, and how much of a change in `free` u takes back."""

    @abstractmethod
    def _dual(self, potential: Floats, density: Floats) -> Floats:
        """Return -D*(-potential), for a potential at which it is finite."""

    @abstractmethod
    def _centre(self, free: Floats, weights: Floats, epsilon: float) -> Floats:
        """Return the log of the barycenter's density. `free` is [input, point]."""

    def _value(self, marginal: Floats, density: Floats) -> Floats:
        """Return D, without its constraint."""
        return np.zeros_like(marginal)

    def _bounds(self, density: Floats) -> tuple[Floats, Floats]:
        low, high = self._ratios
        most = (
            np.where(self._allows(density), math.inf, 0.0) if high == math.inf else high * density
        )
        return low * density, most

    def _allows(self, density: Floats) -> Mask:
        return np.asarray(((density > 0) & (self._ratios[1] > 0)) | self._creates)


@dataclass(frozen=True)
class Equality(Divergence):
    """The constraint s = p: the marginal equals the density."""

    _ratios, _is_constraint = (1.0, 1.0), True

    def _prox(self, free: Floats, log_density: Floats, epsilon: float) -> tuple[Floats, Floats]:
        return log_density, np.ones_like(free)

    def _dual(self, potential: Floats, density: Floats) -> Floats:
        return density * potential

    def _centre(self, free: Floats, weights: Floats, epsilon: float) -> Floats:
        return np.asarray((weights * free).sum(axis=0))


def _weight(given: object, name: str) -> float:
    if not 0 < (weight := as_float(given)) < 1e100:
        raise InputError(f"its weight must be a number above 0, not {quote(given)}", name)
    return weight


@dataclass(frozen=True)
class KL(Divergence):
    """The Kullback-Leibler divergence, weight · (s log(s/p) - s + p)."""

    weight: float = 1.0

    def __post_init__(self) -> None:
        vars(self).update(weight=_weight(self.weight, "KL"))

    def _prox(self, free: Floats, log_density: Floats, epsilon: float) -> tuple[Floats, Floats]:
        rest = epsilon / (self.weight + epsilon)
        return rest * free + (1 - rest) * log_density, np.full_like(free, 1 - rest)

    def _dual(self, potential: Floats, density: Floats) -> Floats:
        return -self.weight * density * np.expm1(-potential / self.weight)

    def _centre(self, free: Floats, weights: Floats, epsilon: float) -> Floats:
        rest, top = epsilon / (self.weight + epsilon), free.max(axis=0)
        below = np.expm1(rest * (free - np.where(top > -math.inf, top, 0.0)))
        return np.asarray(top + np.log1p(np.maximum((weights * below).sum(axis=0), -1)) / rest)

    def _value(self, marginal: Floats, density: Floats) -> Floats:
        ratio = np.maximum(marginal, 1e-300) / np.maximum(density, 1e-300)
        return self.weight * (marginal * np.log(ratio) - marginal + density)


@dataclass(frozen=True)
class TV(Divergence):
    """The total variation, weight · |s - p|."""

    weight: float = 1.0
    _creates = True

    def __post_init__(self) -> None:
        vars(self).update(weight=_weight(self.weight, "TV"))

    def _prox(self, free: Floats, log_density: Floats, epsilon: float) -> tuple[Floats, Floats]:
        reach = self.weight / epsilon
        best = np.clip(log_density, free - reach, free + reach)
        return best, (best == log_density).astype(float)

    def _dual(self, potential: Floats, density: Floats) -> Floats:
        return density * np.minimum(potential, self.weight)

    def _centre(self, free: Floats, weights: Floats, epsilon: float) -> Floats:
        # A reach beyond the inputs' spread changes nothing, but would cost digits.
        reach = np.fmin(self.weight / epsilon, np.ptp(free, axis=0) + 1)
        return _root(
            lambda x: weights * np.clip(x - free, -reach, reach), free - reach, free + reach, reach
        )

    def _value(self, marginal: Floats, density: Floats) -> Floats:
        return self.weight * np.abs(marginal - density)


@dataclass(frozen=True)
class Range(Divergence):
    """low · p ≤ s ≤ high · p. With no upper bound, s may also be positive where p is 0."""

    low: float
    high: float
    _is_constraint = True

    def __post_init__(self) -> None:
        low, high = as_float(self.low), as_float(self.high)
        if not (0 <= low <= high and low < 1e100):
            given = f"{quote(self.low)} and {quote(self.high)}"
            raise InputError(f"needs 0 <= low <= high, not {given}", "Range")
        vars(self).update(low=low, high=high, _ratios=(low, high), _creates=high == math.inf)

    def _prox(self, free: Floats, log_density: Floats, epsilon: float) -> tuple[Floats, Floats]:
        most = math.inf if self._creates else log_density + np.log(self.high)
        best = np.clip(free, log_density + np.log(self.low), most)
        return best, (best != free).astype(float)

    def _dual(self, potential: Floats, density: Floats) -> Floats:
        return (
            density
            * potential
            * np.where(potential < 0, 0 if self._creates else self.high, self.low)
        )

    def _centre(self, free: Floats, weights: Floats, epsilon: float) -> Floats:
        low, high = self.low, self.high
        over, under = free - np.log(high), free - np.log(low) if low else free + math.inf

        def pulls(x: Floats) -> Floats:
            up = low * np.maximum(x - under, 0) if low else 0.0
            return weights * (high * np.minimum(x - over, 0) + up)

        centre = _root(pulls, over, under, 1.0)
        return np.where(free.min(axis=0) > -math.inf, centre, -math.inf) if low else centre


def _root(
    parts: Callable[[Floats], Floats], starts: Floats, ends: Floats, scale: Floats | float
) -> Floats:
    """Return the root of a sum of rising `parts`, linear but for bends at `starts` and `ends`.

    If an interval is zero, return its middle; if the sum is never negative, -inf.
    """
    bends = np.concatenate([starts, ends])
    is_finite = np.isfinite(bends)
    bends = np.sort(
        np.where(is_finite, bends, np.where(is_finite, bends, -1e300).max(axis=0)), axis=0
    )
    sums = np.array([parts(x).sum(axis=0) for x in bends])
    sums[np.abs(sums) < 1e-12 * scale] = 0
    columns, last = np.arange(bends.shape[1]), len(bends) - 1

    def crossing(count: np.ndarray) -> Floats:
        before, after = (np.maximum(count - 1, 0), columns), (np.minimum(count, last), columns)
        rise = sums[after] - sums[before]
        share = np.divide(-sums[before], rise, out=np.zeros_like(rise), where=rise > 0)
        return np.asarray(bends[before] + share * (bends[after] - bends[before]))

    middle = (crossing((sums < 0).sum(axis=0)) + crossing((sums <= 0).sum(axis=0))) / 2
    return np.where(
        is_finite.any(axis=0) & (parts(bends[0] - scale).sum(axis=0) < -1e-12 * scale),
        middle,
        -math.inf,
    )
