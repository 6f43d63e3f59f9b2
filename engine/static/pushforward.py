"""Any number of terms, each on a pushforward of one plan (the paper's Algorithm 3).

The scaling loop has two sides, so this form has a small one of its own: exact sweeps in the log
domain, with a damped Newton step between them, on the plan's finite entries.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from . import checks
from .divergences import Divergence
from .results import Pushforward
from .setup import common_mass, fitted, mass_span
from .terms import Marginal, Side

_PATIENCE = 100  # iterations without halving the residual


@dataclass(frozen=True)
class _Swept:
    """The result of a sweep. The lists have an item for each term, and `plan` is [entry]."""

    sides: list[Side]
    plan: Floats
    marginals: list[Floats]
    objective: float  # the dual's
    wanted: list[Side]  # what each term would make of this plan
    residual: float


class _Loop:
    """The solver. `cost` is [entry], and `labels[k]` gives each entry's place in term k."""

    def __init__(self, cost: Floats, labels: list[np.ndarray], terms: list[Marginal]) -> None:
        from scipy.sparse import csr_array, vstack

        self._cost, self._labels, self._terms = cost, labels, terms
        entries = np.ones(len(cost)), np.arange(len(cost))
        pairs = zip(labels, terms, strict=True)
        self._sums = vstack(
            [
                csr_array((entries[0], (at, entries[1])), (len(t.density), len(cost)))
                for at, t in pairs
            ]
        )
        self._least = 1e-9 * max(term.density.sum() for term in terms) or 1e-9

    def _best(self, k: int, scores: Floats, potential: Floats, epsilon: float) -> Side:
        at, peak = self._labels[k], np.full(len(potential), -1e300)
        np.maximum.at(peak, at, scores)
        logs = peak + np.log(np.bincount(at, np.exp(scores - peak[at]), len(peak)))
        return self._terms[k].at(
            np.where(self._terms[k].live, logs - potential / epsilon, 0.0), epsilon
        )

    def sweep(self, potentials: list[Floats], epsilon: float) -> _Swept:
        scores = (
            sum(u[at] for u, at in zip(potentials, self._labels, strict=True)) - self._cost
        ) / epsilon
        sides = []
        for k, (old, at) in enumerate(zip(potentials, self._labels, strict=True)):
            sides.append(self._best(k, scores, old, epsilon))
            scores = scores + (sides[k].potential - old)[at] / epsilon
        plan, wanted = (
            np.exp(scores),
            [self._best(k, scores, s.potential, epsilon) for k, s in enumerate(sides)],
        )
        marginals = [
            np.bincount(at, plan, len(s.marginal)).astype(float)
            for at, s in zip(self._labels, sides, strict=True)
        ]
        error = sum(np.abs(w.marginal - m).sum() for w, m in zip(wanted, marginals, strict=True))
        objective = sum(side.value for side in sides) - epsilon * plan.sum()
        return _Swept(
            sides, plan, marginals, objective, wanted, error / max(plan.sum(), self._least)
        )

    def newton(self, now: _Swept, epsilon: float, damping: float) -> list[Floats]:
        """Return the change of each potential."""
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import spsolve

        mass = np.concatenate(now.marginals) + 1e-14 * self._least
        slope, wanted = (
            np.concatenate([getattr(w, key) for w in now.wanted]) for key in ("slope", "marginal")
        )
        step = (
            np.concatenate(
                [w.potential - s.potential for w, s in zip(now.wanted, now.sides, strict=True)]
            )
            / epsilon
        )
        moves = slope > 0
        step[moves] = 0
        hessian = self._sums @ diags_array(now.plan) @ self._sums.T
        pull = (wanted - mass)[moves] / slope[moves] - (hessian @ step)[moves]
        own = mass[moves] * (1 / slope[moves] - 1 + damping) + 1e-14 * self._least
        if moves.any():
            step[moves] = spsolve((hessian[moves][:, moves] + diags_array(own)).tocsc(), pull)
        return np.split(epsilon * step, np.cumsum([len(m) for m in now.marginals])[:-1])

    def solve(self, epsilon: float, tolerance: float, scale: float) -> tuple[_Swept, int]:
        rungs = epsilon * 4.0 ** np.arange(
            max(math.ceil(math.log(scale / epsilon / 16, 4)), 0), -1, -1
        )
        potentials, iterations = [np.zeros(len(term.density)) for term in self._terms], 0
        for rung in rungs:
            now, damping, mark, waited = self.sweep(potentials, rung), 1.0, math.inf, 0
            aim = 1e-3 * tolerance if rung == epsilon else 1e-5
            while now.residual > (tolerance if waited > 1 else aim) and waited < _PATIENCE:
                potentials = [side.potential for side in now.sides]
                steps = self.newton(
                    now, rung, max(damping * min(now.residual, 1) * rung / scale, 1e-12)
                )
                noise = 1e-14 * sum(abs(side.value) for side in now.sides)
                for length in (1, 0.3, 0.1, 0.02, 0):
                    trial = self.sweep(
                        [u + length * d for u, d in zip(potentials, steps, strict=True)]
                        if length
                        else potentials,
                        rung,
                    )
                    gain = trial.objective - now.objective
                    if gain > noise or (gain >= -noise and trial.residual < now.residual):
                        break
                now, damping = (
                    trial,
                    min(
                        max(damping / 3, 0.01) if length == 1 else 4 * damping / max(length, 0.01),
                        1e15,
                    ),
                )
                mark, waited = (now.residual, 0) if now.residual < mark / 2 else (mark, waited + 1)
                iterations += 1
            potentials = [side.potential for side in now.sides]
        return now, iterations


def _labels(given: ArrayLike, shape: tuple[int, ...], points: int, name: str) -> np.ndarray:
    labels = checks.unmasked(given, "terms")
    if labels.dtype.kind not in "iu":
        raise InputError("its map must be an axis, or an array of whole numbers", name)
    if labels.ndim == 0:
        if not -len(shape) <= labels < len(shape) or shape[int(labels)] != points:
            raise InputError(
                f"the cost, of shape {shape}, has no axis {labels} of length {points}", name
            )
        labels = np.indices(shape, sparse=True)[int(labels)]
    if labels.size and not 0 <= labels.min() <= labels.max() < points:
        raise InputError(f"its map must give places in its density, from 0 to {points - 1}", name)
    try:
        return np.broadcast_to(labels, shape).ravel().astype(np.intp)
    except ValueError:
        raise InputError(
            f"its map, of shape {labels.shape}, does not fit the cost's, {shape}", name
        ) from None


def pushforward(
    cost: ArrayLike,
    terms: Sequence[tuple[ArrayLike, ArrayLike, Divergence]],
    epsilon: float,
    *,
    tolerance: float = 1e-6,
) -> Pushforward:
    """Minimise ⟨cost, P⟩ + Σₖ Dₖ(tₖ#P | pₖ) + epsilon Σ (P log P − P + 1).

    Each term is (t, p, D). The map t is an axis of the cost, for that marginal. Or it is an integer
    array that broadcasts to the cost's shape, and sends each entry to a place in p: `[0]` gives the
    total mass.
    """
    costs = checks.cost_array(cost)
    flat, labels, given = costs.ravel(), [], []
    scale = float(np.ptp(np.append(flat[np.isfinite(flat)], 0.0))) or 1.0
    epsilon, tolerance = checks.precision(epsilon, tolerance, scale)
    if not terms or any(not isinstance(term, tuple | list) or len(term) != 3 for term in terms):
        raise InputError("needs one or more of (map, density, divergence)", "terms")
    for k, (places, values, divergence) in enumerate(terms):
        density = checks.density(values, f"terms.{k}").ravel()
        labels.append(_labels(places, costs.shape, len(density), f"terms.{k}"))
        given.append((checks.divergence(divergence, f"terms.{k}"), density))
    spans = {f"the mass of term {k} must be": mass_span(*pair, 1.0) for k, pair in enumerate(given)}
    mass = common_mass(spans)
    live = np.isfinite(flat) & np.all(
        [d._allows(p)[at] for (d, p), at in zip(given, labels, strict=True)], axis=0
    )
    with np.errstate(all="ignore"):
        marginals = []
        for k, ((divergence, density), at, span) in enumerate(
            zip(given, labels, spans.values(), strict=True)
        ):
            reached = np.bincount(at[live], minlength=len(density)) > 0
            if divergence._ratios[0] > 0 and density[~reached].any():
                raise InputError(
                    "no plan exists: a place that needs mass has only forbidden entries",
                    f"terms.{k}",
                )
            marginals.append(Marginal(divergence, fitted(density, span, mass), reached))
        now, iterations = _Loop(flat[live], [at[live] for at in labels], marginals).solve(
            epsilon, tolerance, scale
        )
        entropy = (now.plan * (np.log(np.maximum(now.plan, 1e-300)) - 1)).sum() + flat.size
        values = sum(map(Marginal.value, marginals, now.sides, now.marginals))
        objective = float(flat[live] @ now.plan + values + epsilon * entropy)
    plan, converged = np.zeros(flat.shape), bool(now.residual <= tolerance)
    plan[live] = now.plan
    return Pushforward(
        plan=plan.reshape(costs.shape),
        marginals=now.marginals,
        objective=objective if converged else math.nan,
        converged=converged,
        residual=float(now.residual),
        iterations=iterations,
    )
