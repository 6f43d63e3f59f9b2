"""The scaling loop at one epsilon (the paper's Algorithm 2), for any kernels and terms."""

import math
import operator
from collections.abc import Callable, Iterator, MutableSequence
from dataclasses import dataclass
from typing import Generic

import numpy as np

from ..arrays import Floats, Mask
from ..machine.jit import in_place
from ..machine.lanes import LANES, load, magnitude, spread, total_of
from .base import Correction, D, Dual, Iterate, Kernel, KernelTooWide, MarginalTerm

FLOOR = 1e-2  # the total of the floor, over the tolerance and the mass
_WILD = (
    1e20  # a residual this much higher comes from a prox out of its range: the objective is void
)
_ENOUGH = 0.3  # of the goal: the error that a correction may leave
_DRIFT = 2.0  # how far the log scalings may spread before they are absorbed
# The line search's factor on a rejected length, and the length at which it takes a plain sweep.
_SHORTEN, _SHORTEST = 0.3, 1e-4


def truncation_depth(tolerance: float) -> float:
    """Return the depth d such that kernel entries under exp(-d) of their row's peak are dropped."""
    return math.log(1e3 / tolerance)


@in_place
def _distance(a: Floats, b: Floats) -> float:
    """Return the L¹ distance between two contiguous rows."""
    total, rest, whole = spread(0.0), 0.0, len(a) // LANES * LANES
    for i in range(0, whole, LANES):
        total += magnitude(load(a, i) - load(b, i))
    for i in range(whole, len(a)):
        rest += abs(a[i] - b[i])
    return float(total_of(total)) + rest


def _is_better(trial: Iterate[D], now: Iterate[D]) -> bool:
    """Whether `trial` has the higher dual objective, or within noise, the lower residual."""
    gain = trial.objective - now.objective
    if trial.residual > _WILD * max(now.residual, 1.0):
        return False
    return gain > now.noise or (gain >= -now.noise and trial.residual < now.residual)


@dataclass(frozen=True)
class _Absorbed:
    """The potentials and settings for which the kernels were last built."""

    epsilon: float
    tolerance: float
    source: Floats
    target: Floats


class Scaling(Generic[D]):
    """The scaling loop, which minimises ⟨cost, P⟩ + F₁(P₁) + F₂(P₂) + ε KL(P) over the plans P.

    P₁ and P₂ are the marginals, F₁ is the `source` term and F₂ the `target` term. A sweep maximises
    the dual over each side in turn, and a `correction` may follow it.

    `support` is [plan, point]: the source points that may have mass. `monitor` is called often, and
    may raise to interrupt. `residuals` is told each sweep's residual.

    Each plan's residual and floor are relative to its own mass, so that a rare species is as right
    as a common one, and the floor counts as a faint source of mass. With a `least_mass`, the plans
    are judged together, as at least that heavy, and the correction must itself see the points that
    truncation hides.
    """

    def __init__(
        self,
        kernel: Kernel,
        support: Mask,
        source: MarginalTerm[Dual],
        target: MarginalTerm[D],
        correction: Correction[D] | None,
        monitor: Callable[[], None],
        residuals: MutableSequence[float] | None = None,
        least_mass: float = 0.0,
    ) -> None:
        self._kernel, self._support = kernel, support
        self._source, self._target = source, target
        self.correction, self._monitor = correction, monitor
        self._absorbed: _Absorbed | None = None
        self._row_sums = np.ones(support.shape)  # of fresh kernels
        self._residuals = [] if residuals is None else residuals
        self._least_mass, self.sweeps = least_mass, 0

    @property
    def absorbed(self) -> Floats | None:
        """The target potential for which the kernels stand."""
        return self._absorbed.target if self._absorbed else None

    def iterates(
        self, start: D, epsilon: float, tolerance: float, goal: float = 0.0
    ) -> Iterator[Iterate[D]]:
        """Yield iterates without end. One within the `goal` always has freshly built kernels.

        The `tolerance` sets the truncation and the floor. The goal is at least that.
        """
        now, goal = self._sweep(start, epsilon, tolerance, fresh=True), max(goal, tolerance)
        careful, overshoots = False, 0
        while True:
            yield now
            if self.correction is None:
                now = self._sweep(now.swept, epsilon, tolerance, fresh=False)
                if now.residual <= goal and not now.fresh:
                    now = self._sweep(now.target, epsilon, tolerance, fresh=True)
                continue
            judged = now.source.marginal.sum() if self._least_mass else min(now.masses)
            enough = _ENOUGH * goal * float(judged)
            path, length = self.correction.path(now, epsilon, enough, careful), 1.0
            while path is not None and length > _SHORTEST:
                trial = self._try(path(length), epsilon, tolerance)
                if trial is not None and _is_better(trial, now):
                    now = trial
                    break
                length *= _SHORTEN
            else:  # a plain sweep always ascends
                now = self._sweep(now.swept, epsilon, tolerance, fresh=True)
            overshoots += length < 1
            careful = length < 1 or overshoots > 1

    def _try(self, target: D, epsilon: float, tolerance: float) -> Iterate[D] | None:
        """Return the sweep from a trial point, or None if that point is too wild to evaluate."""
        try:
            return self._sweep(target, epsilon, tolerance, fresh=True)
        except (FloatingPointError, KernelTooWide):
            return None

    def _sweep(self, target: D, epsilon: float, tolerance: float, *, fresh: bool) -> Iterate[D]:
        """Return one sweep from `target`. Unless `fresh`, it may reuse the kernels as they are."""
        self._monitor()
        self.sweeps += 1
        v = target.potential
        if not math.isfinite(sum(totals := v.sum(axis=1).tolist())):
            raise FloatingPointError("the potential is no longer finite")
        half = None if fresh else self._rescale(v, epsilon, tolerance)
        source, marginal = half or self._absorb(v, epsilon, tolerance)
        sent = source.marginal.sum(axis=1).tolist()
        moved, masses = sum(sent), self._masses(sent)
        floors = [FLOOR * tolerance * mass / marginal.shape[1] for mass in masses]
        padded = marginal + (floor := np.array(floors)[:, None])
        swept = self._target.prox(padded, v, epsilon)
        objective = source.value + target.value - epsilon * moved
        if not self._least_mass:
            objective -= sum(map(operator.mul, floors, totals))
        mass = max(moved, self._least_mass)
        noise = 2e-15 * (abs(source.value) + abs(target.value)) + 1e-3 * tolerance * epsilon * mass
        rows = map(np.ascontiguousarray, (swept.marginal, marginal))
        errors = [_distance(a, b) / mass for a, b, mass in zip(*rows, masses, strict=True)]
        if not math.isfinite(sum(errors)):
            raise FloatingPointError("the marginals are no longer finite")
        residual = sum(errors) / len(errors) if self._least_mass else max(errors)
        self._residuals.append(residual)
        return Iterate(
            target, source, marginal, floor, padded, masses, swept, objective, noise, residual,
            fresh=half is None,
        )  # fmt: skip

    def _masses(self, own: list[float]) -> list[float]:
        """Return the mass by which each plan is judged. An empty plan counts as the heaviest."""
        if self._least_mass:
            return [max(sum(own), self._least_mass) / len(own)] * len(own)
        if not sum(own) > 0:
            raise FloatingPointError("the marginals are no longer finite")
        return [mass if mass > 0 else max(own) for mass in own]

    def _absorb(self, v: Floats, epsilon: float, tolerance: float) -> tuple[Dual, Floats]:
        """Rebuild the kernels for v; return the source's side, and the second marginals."""
        self._absorbed, depth = None, truncation_depth(tolerance)
        u = self._kernel.absorb(v, epsilon, self._support, depth)
        self._absorbed = _Absorbed(epsilon, tolerance, u, v)
        source = self._source.prox(self._row_sums, u, epsilon)
        return source, self._kernel.push(source.marginal)

    def _rescale(self, v: Floats, epsilon: float, tolerance: float) -> tuple[Dual, Floats] | None:
        """Return what `_absorb` would, without rebuilding; None if v has drifted too far."""
        old = self._absorbed
        if old is None or (old.epsilon, old.tolerance) != (epsilon, tolerance):
            return None
        drift = (v - old.target) / epsilon
        top = drift.max()
        if top - drift.min() > _DRIFT:
            return None
        scaling = np.exp(drift - top)
        sums = self._kernel.average(scaling)
        source = self._source.prox(sums, old.source - epsilon * top, epsilon)
        rows = np.divide(source.marginal, sums, out=np.zeros_like(sums), where=self._support)
        return source, scaling * self._kernel.push(rows)
