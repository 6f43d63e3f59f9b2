"""A reaction, added to ∂ρ/∂t by splitting. All species' reactions are solved together."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..scenario import FieldValue, Setting, Table
from .base import STATE, Latex, Term

_GAMMA = 1 - 0.5**0.5
_ERROR = 1e-3  # of the first-order estimate, in one substep; the result is of second order
_SLIGHT = 1e-12  # of the peak: a density whose own error no longer matters
_MOST_SUBSTEPS = 5000


class Reaction(Term):
    class Keys(Table):
        reaction: Annotated[
            FieldValue,
            Setting("Reaction", "R", (-2, 2), initial="{logistic}", live=STATE, unit="source"),
        ] = None
        """Added to ∂ρ/∂t: births, deaths, or an entrance."""

    def prepare(self) -> None:
        self.read("reaction", live=True)
        self.changes = True

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        return Latex(change=f"+ R{i}")


def react_all(terms: Sequence[Reaction], density: Floats, monitor: Callable[[], None]) -> Floats:
    """Return the cell density after all these reactions have run for τ. Raises `InputError`."""
    if not terms:
        return density
    site = terms[0].site
    reacting, rho = [term.number for term in terms], site.domain.local_density(density)

    def rates(values: Floats) -> Floats:
        monitor()
        rho[reacting] = values
        fields = site.fields.but(dict(zip(site.names, rho, strict=True)))
        given = (fields(t.keys.reaction, t.key("reaction"), live=True) for t in terms)
        return np.array(list(given)) * site.domain.is_open

    result, is_stuck = react(rates, rho[reacting], site.tau)
    if is_stuck.any():
        cause = f"blows up within a step at {site.fields.place(is_stuck)}, or changes too abruptly"
        raise InputError(cause, terms[int(result[:, is_stuck][:, 0].argmax())].key("reaction"))
    rho[reacting] = result
    return site.domain.cell_density(rho)


def react(rates: Callable[[Floats], Floats], u: Floats, time: float) -> tuple[Floats, np.ndarray]:
    """Solve du/dt = rates(u) in each cell, with u ≥ 0. Also return the cells that got stuck.

    The method is ROS2 (Verwer, Spee, Blom and Hundsdorfer 1999), which is stable however stiff the
    decay. Each cell has a step length of its own.
    """
    left, step, axes = np.full(u.shape[1:], time), np.full(u.shape[1:], time), range(1, u.ndim)
    for _ in range(_MOST_SUBSTEPS):
        rate = rates(u)
        scale = np.maximum(u, time * rate).max(tuple(axes), keepdims=True) + 1e-100
        is_held = (u == 0) & (rate < 0)  # nothing more can be taken
        slopes = _jacobian(rates, u, rate, 1e-7 * (u + 1e-6 * scale)) * ~is_held[:, None]
        growth = np.maximum(np.einsum("ii...->i...", slopes) * (u > 0), 1e-100).max(axis=0)
        step = np.minimum(np.minimum(step, left), 0.5 / growth)
        solve = _solver(
            np.eye(len(u)).reshape(len(u), len(u), *[1] * len(axes)) - _GAMMA * step * slopes
        )
        first = solve(rate * ~is_held)
        second = solve(rates(np.maximum(u + step * first, 0.0)) * ~is_held - 2 * first)
        new = np.maximum(u + step * (1.5 * first + 0.5 * second), 0.0)
        error = np.abs(new - np.maximum(u + step * first, 0.0))
        error = (
            error / (_ERROR * (np.maximum(u, new) + np.where(new < u, _ERROR, _SLIGHT) * scale))
        ).max(axis=0)
        u, left = np.where(error <= 1, new, u), left - step * (error <= 1)
        step *= np.clip(0.8 / np.sqrt(error + 1e-9), 0.1, 4)
        if not (left > 0).any() or (step[left > 0] < 1e-30 * time).any():
            break
    return u, left > 0


def _jacobian(rates: Callable[[Floats], Floats], u: Floats, rate: Floats, nudge: Floats) -> Floats:
    """Return [rate, species, ...]."""
    nudged = (
        u + nudge * (np.arange(len(u)) == k).reshape(-1, *[1] * (u.ndim - 1)) for k in range(len(u))
    )
    return np.stack([(rates(v) - rate) / by for v, by in zip(nudged, nudge, strict=True)], axis=1)


def _solver(matrix: Floats) -> Callable[[Floats], Floats]:
    """Invert each cell's small matrix by Gauss and Jordan, which beats LAPACK cell by cell."""
    inverse = np.zeros_like(matrix)
    np.einsum("ii...->i...", inverse)[...] = 1
    rows = np.concatenate([matrix, inverse], axis=1)
    for k in range(len(rows)):
        pivot = rows[k] / np.where(np.abs(rows[k, k]) > 1e-6, rows[k, k], 1e-6)
        rows -= rows[:, k, None] * pivot
        rows[k] = pivot
    return lambda b: np.asarray((rows[:, len(rows) :] * b).sum(axis=1))
