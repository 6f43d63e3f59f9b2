"""Integrating dy/dt = R(t, y) + D Δy, for components that react within each cell.

The method is RODAS3 (Sandu and others, 1997): a Rosenbrock method of third order, stable however
stiff the system, with an estimate of its own error. Each stage is one linear solve with the whole
Jacobian. So a steady state stays as it is, and any sum of components that R conserves is conserved.
Fields are [component, cell].
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np

from ..arrays import Floats, Mask
from ..errors import InputError
from .linear.stage_matrix import Diffusing, StageMatrix, is_growth_resolved

_GAMMA = 0.5  # the method's diagonal coefficient
_TOLERANCE = 5e-4  # of the second-order estimate in one substep; the result is of third order
_FAINT = 0.03  # of a component's peak: a lesser value is allowed the error of one this large
_GROWTH = 0.25  # the most e-foldings in a substep, since values under _FAINT may grow to matter
_NEGLIGIBLE = 1e-30  # of the largest component: the least peak by which another is judged
_FROM_ZERO = 1 / 8  # of the interval: the first substep, if no peak tells a component's size yet
_NUDGE = 1e-7  # for derivatives by differences: near the root of the rounding error
_MOST_SUBSTEPS = 5000  # tries in one interval, after which the integration is `Stuck`
_HUGE = 1e80  # counts as a blow-up, before any formula overflows


class System(Protocol):
    """The reactions of some components, on cells that `diffusing` may join."""

    diffusing: Diffusing | None
    may_be_negative: Mask  # by component: whether a drain takes it below 0, or stops there
    depends_on_time: bool

    def rates(self, time: float, values: Floats) -> Floats:
        """Return R. Raises `InputError` where it is not finite."""
        ...

    def rates_that_use(self, component: int, time: float, values: Floats) -> dict[int, Floats]:
        """Return the rows of R that depend on a component."""
        ...


class Stuck(Exception):
    """The substeps have become too short, because of this component in this cell."""

    def __init__(self, component: int, cell: int) -> None:
        self.component, self.cell = component, cell


def integrate(
    system: System, values: Floats, times: Sequence[float], monitor: Callable[[], None]
) -> Floats:
    """Return the values at the last of `times`, given those at the first.

    R may jump at each of the times. Raises `Stuck`, or the `InputError` of a rate.
    """
    run = _Run(system, values, monitor)
    with np.errstate(all="ignore"):  # the error estimate catches what overflows
        for start, end in pairwise(times):
            run.cross(start, end)
    return run.values


class _Run:
    """One integration. `peaks` are the components' largest sizes in it so far."""

    def __init__(self, system: System, values: Floats, monitor: Callable[[], None]) -> None:
        self._system, self.values, self._monitor = system, values, monitor
        self._peaks = np.abs(values).max(axis=1, keepdims=True)
        self._is_signed = np.asarray((values < 0).any(axis=1, keepdims=True))
        self._within = 0.0, 0.0  # the times at which R is taken: just inside the interval

    def _rates(self, time: float, values: Floats) -> Floats:
        return self._system.rates(min(max(time, self._within[0]), self._within[1]), values)

    def cross(self, start: float, end: float) -> None:
        """Advance over an interval in which R does not jump, by substeps of controlled error."""
        inset = min(1e-9 * (end - start) + 8 * np.spacing(end), (end - start) / 2)
        self._within, time, step, is_new = (start + inset, end - inset), start, end - start, True
        rates = self._rates(start, self.values)
        if self._system.depends_on_time:  # the far tail of a pulse is judged by the pulse
            rise = np.abs(self._rates(end, self.values) - rates).max(axis=1, keepdims=True)
            self._peaks = np.maximum(self._peaks, _FAINT * step * rise)
        if not self._peaks.all() and rates.any():
            step *= _FROM_ZERO
        for _ in range(_MOST_SUBSTEPS):
            self._monitor()
            if is_new:
                jacobian = self._jacobian(time, rates, end - start)
            step = self._resolving_growth(jacobian, rates, min(step, end - time))
            is_last = step >= end - time
            try:
                new, errors = self._substep(time, step, rates, jacobian)
            except InputError:  # a shorter substep may stay where the rates are finite
                if step < 1e-9 * (end - start):
                    raise
                new, errors = self.values, np.full(rates.shape, np.inf)
            if is_new := bool((error := errors.max()) <= 1):
                self.values, time = new, time + step
                self._peaks = np.maximum(self._peaks, np.abs(new).max(axis=1, keepdims=True))
                if self._peaks.max() > _HUGE:
                    errors = np.abs(new)
                    break
                if is_last:
                    return
                rates = self._rates(time, new)
            step *= float(np.clip(0.85 * (error + 1e-9) ** (-1 / 3), 0.15, 6))
            if step < 1e-30 * (end - start):
                break
        raise Stuck(*map(int, np.unravel_index(errors.argmax(), errors.shape)))

    def _jacobian(self, time: float, rates: Floats, interval: float) -> Floats:
        """Return ∂R/∂y as [rate, component, cell]."""
        values, time = self.values, min(max(time, self._within[0]), self._within[1])
        sizes = np.where(self._peaks > 0, self._peaks, interval * np.abs(rates).max() or 1.0)
        jacobian, nudged = np.zeros((len(values), *values.shape)), values.copy()
        for k, size in enumerate(sizes):
            nudged[k] += _NUDGE * (np.abs(values[k]) + _FAINT * size) + 1e-300
            for row, rate in self._system.rates_that_use(k, time, nudged).items():
                jacobian[row, k] = (rate - rates[row]) / (nudged[k] - values[k])
            nudged[k] = values[k]
        return jacobian

    def _resolving_growth(self, jacobian: Floats, rates: Floats, step: float) -> float:
        """Shorten a substep until nothing that is there feeds itself by over `_GROWTH` in it."""
        is_there = (self.values != 0) | (rates != 0)
        if diffusing := self._system.diffusing:
            is_there[diffusing.rows] |= is_there[diffusing.rows].any(axis=1, keepdims=True)
        while step > 0 and not is_growth_resolved(jacobian, is_there, step / _GROWTH):
            step *= 0.7
        return step

    def _substep(
        self, time: float, step: float, rates: Floats, jacobian: Floats
    ) -> tuple[Floats, Floats]:
        """Return the values after a substep, and their errors over what is allowed."""
        old, diffusing = self.values, self._system.diffusing
        # A drain takes nothing from an empty cell.
        is_free = (old > 0) | (rates >= 0) | self._system.may_be_negative[:, None]
        if not is_free.all():
            jacobian = jacobian * is_free[:, None]

        def change(values: Floats, reactions: Floats) -> Floats:
            return reactions * is_free + (diffusing.inflow(values) if diffusing else 0.0)

        def change_at_end(values: Floats) -> Floats:
            # A stage may be negative where the solution is not. R goes on linearly there.
            reactions = self._rates(time + step, allowed := self._allowed(values))
            if allowed is not values:
                reactions += np.einsum("ikc,kc->ic", jacobian, values - allowed)
            return change(values, reactions)

        drift: Floats | float = 0.0  # the substep times ∂R/∂t
        if self._system.depends_on_time:  # a long difference, since a moving shape is sampled
            drift = 100 * (self._rates(time + step / 100, old) - rates) * is_free
        solve = StageMatrix(jacobian, 1 / (_GAMMA * step), diffusing, self._peaks).solve
        now = change(old, rates)
        k1 = solve(now + 0.5 * drift)
        k2 = solve(now + (4 / step) * k1 + 1.5 * drift)
        k3 = solve(change_at_end(old + 2 * k1) + (k1 - k2) / step)
        embedded = old + 2 * k1 + k3
        k4 = solve(change_at_end(embedded) + (k1 - k2 - (8 / 3) * k3) / step)
        new, errors = embedded + k4, np.abs(k4)
        if (allowed := self._allowed(new)) is not new:
            drained = (self._rates(time + step, allowed) < 0) & (new < 0)
            may_turn = self._system.may_be_negative & ~self._is_signed[:, 0]
            turning = np.asarray(drained.any(axis=1) & may_turn)
            if turning.any():
                self._is_signed[turning] = True
                return self._substep(time, step, rates, jacobian)
            errors += self._lift(new, jacobian, drained)
        peaks = np.maximum(self._peaks, np.abs(new).max(axis=1, keepdims=True))
        sizes = np.maximum(np.abs(old), np.abs(new)) + _FAINT * peaks
        errors /= _TOLERANCE * (sizes + _NEGLIGIBLE * peaks.max() + 1e-300)
        # A product's first traces have no relative accuracy, however short the substep.
        errors[(self._peaks[:, 0] == 0) & ~now.any(axis=1)] *= 0.0
        return new, np.nan_to_num(errors, copy=False, nan=np.inf)

    def _allowed(self, values: Floats) -> Floats:
        """Return the values with 0 where they may not be negative; the same array if none is."""
        is_below = (values < 0) & ~self._is_signed
        return np.where(is_below, 0.0, values) if is_below.any() else values

    def _lift(self, values: Floats, jacobian: Floats, drained: Mask) -> Floats:
        """Raise overshoots to 0 in place, and return how far that has moved the other components.

        An overshoot is undone along its column of the Jacobian, which takes back what its reactions
        made of it, and so keeps every conserved sum.
        """
        moved, diffusing = np.zeros(values.shape), self._system.diffusing
        for k in np.flatnonzero(~self._is_signed[:, 0]):
            cells = np.flatnonzero((values[k] < 0) & (jacobian[k, k] < 0) & ~drained[k])
            shift = jacobian[:, k, cells] * (-values[k, cells] / jacobian[k, k, cells])
            values[:, cells] += shift
            moved[:, cells] += np.abs(shift)
        allowed = self._allowed(values)
        if diffusing:  # what diffusion has overshot is taken from the rest of the room
            allowed = diffusing.with_amounts_of(allowed, values)
        values[...] = allowed
        return moved
