"""The correction that follows a sweep: a Newton step on the sweep's fixed-point equation.

If a sweep takes the second marginal from m to m⁺, the fixed point lies a further y away in
φ = -potential, where

    (ε F*'' + diag(m) - E) y = ε E (1 - m⁺/m),    E = θ Kᵀ diag(a) K,

a is the first marginal and θ the slope of its prox. Conjugate gradients solve this with exact
products by the kernel, preconditioned by the sweep plus multigrid on a five-point version.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...machine.jit import in_place
from ...machine.lanes import LANES, load, store
from ...machine.team import Part, cells_of, shared_out, team
from ...machine.tiling import blank, plus, times
from ..base import Iterate
from ..kernel.periodic import FlowKernel
from ..prox.base import EnergyDual, EnergyProx
from ..prox.fidelity import Fidelity
from . import damping, system
from .long_waves import LongWaves, by_cell, by_node
from .system import System

_TIGHT, _ROUGH = 0.02, 0.15  # the factor on a linear solve's error: near the answer, and far off
_TIGHTEST = 1e-3  # a factor down to this is worth its products, if it spares a whole iteration
_MOST_PRODUCTS = 60  # the line search judges an unfinished solve like any other
# A preconditioner that needs so many products gives way: one that is reused, to a new one; and a
# grid multigrid, which has then lost a narrow passage, to the algebraic one.
_STALE_PRODUCTS, _MANY_PRODUCTS = 7, 12
# Residuals: under the first, the plans hardly change any more; under the second, a stall may be due
# to holes; and over the third, the right-hand side is a logarithm.
_SETTLED, _NEAR, _FAR = 2e-3, 1e-2, 0.5
_SLOW = 0.25  # of the last residual: an iteration that leaves more is slow
_STALLED = 0.9  # of the last residual; and of the error, for holes to be its cause
_DAMPED_UNDER = (4.0, 0.6)  # epsilon / h², in 1-D and 2-D; above it, only after an overshoot


@in_place
def _shortfall(part: Part, padded: Floats, wanted: Floats, epsilon: float, out: Floats) -> None:
    """Set `out` to ε (1 - wanted / padded)."""
    if not shared_out(part):
        for i in cells_of(part, out.size):
            store(out, i, (load(padded, i) - load(wanted, i)) * (epsilon / load(padded, i)))


@in_place
def _per_mass(part: Part, pull: Floats, marginal: Floats, floor: Floats) -> None:
    """Divide `pull` by the marginal plus the floor."""
    if not shared_out(part):
        for j in cells_of(part, pull.shape[1]):
            for k in range(len(pull)):
                store(pull[k], j, load(pull[k], j) / (load(marginal[k], j) + floor[k, 0]))


def _forcing(now: Iterate[EnergyDual], is_slow: bool, enough: float) -> float:
    """Return the factor by which a linear solve should lower its error."""
    if is_slow or now.residual > _SETTLED:  # accuracy is wasted while the plans still change
        return _ROUGH
    error = now.residual * min(now.masses)
    return enough / error if _TIGHTEST * error < enough < _TIGHT * error else _TIGHT


class _Preconditioner(NamedTuple):
    """A multigrid for one ε, and its conductances beyond the kernel's, [species, axis, cell]."""

    long_waves: LongWaves
    is_by_cell: bool
    extra: Floats
    epsilon: float


class Newton:
    """A flow's `Correction`, which solves the system that this module's docstring states.

    Fields are [species, cell]. The *echo* of a field y is E y: its mean where each source sends its
    mass, sent back through the plans.
    """

    def __init__(
        self, kernel: FlowKernel, source: Fidelity, energy: EnergyProx, monitor: Callable[[], None]
    ) -> None:
        self._kernel, self._source, self._energy = kernel, source, energy
        self._monitor = monitor
        self._last_residual = math.inf
        self._kept: _Preconditioner | None = None
        # Whether the multigrid has one node for each cell. On a line, the whole graph is quick.
        self._trusts_cells = energy.is_linear or kernel.tiling.rows > 1
        cell_cost = 0.5 / max(kernel.links.max(), 1e-300)
        self._damped_under = _DAMPED_UNDER[kernel.tiling.rows > 1] * cell_cost

    def start_anew(self) -> None:
        """Prepare for another solve of a similar problem, and keep the preconditioner."""
        self._last_residual = math.inf

    def path(
        self, now: Iterate[EnergyDual], epsilon: float, enough: float, careful: bool
    ) -> Callable[[float], EnergyDual] | None:
        energy, kernel, padded = self._energy, self._kernel, now.padded
        if energy.brimful is not None:  # all of such a room will be saturated, so let it be now
            potential = energy.levelled(padded, now.target.potential, now.target.potential, epsilon)
            swept = energy.prox(padded, potential, epsilon)
            now = replace(now, target=replace(now.target, potential=potential), swept=swept)
        c, pressure, potential = energy.coefficients, now.swept.hard, now.target.potential
        if not c.softness and (least := energy.least_in_rooms(pressure)) is not None:
            # Where a whole room is saturated, a constant in the pressure moves nothing: drop it.
            pressure, potential = pressure - least, potential + least

        def prox(trial: Floats) -> EnergyDual:
            return energy.prox(padded, energy.levelled(padded, trial, potential, epsilon), epsilon)

        self._pressure, marginal = pressure, now.marginal
        if kernel.is_nearly_separable:  # the system's rows must still sum to zero
            marginal = kernel.push(now.source.marginal, exact=False)
        linear = system.linearised(now.swept, c.softness, pressure, marginal, padded, epsilon)
        if not linear.tie.max() > 0:
            return None
        if (lift := self._lift_of_holes(now, epsilon)) is not None:
            return lambda length: prox(potential + length * lift)
        rise, shift = self._solve(now, linear, epsilon, enough, careful)

        # Rather than add y, take the prox against the source potential that y predicts.
        # Where y holds this is the same, and elsewhere it lets the saturated zone grow at once.
        if not careful:
            return lambda length: prox(plus(potential, -length, shift))

        # Truncation hides the cells that receive nothing. Keep them from drawing a flood.
        def ceiling(length: float) -> Floats:
            predicted = now.source.potential + length * self._source.slope(epsilon) * rise
            return kernel.ceiling(predicted, epsilon, self._source.support)

        margin = epsilon * np.log(padded)
        if not kernel.is_separable:  # then at least let the path start from the sweep
            margin = np.maximum(margin, now.target.potential - ceiling(0.0))
        margin += potential - now.target.potential
        return lambda length: prox(np.minimum(potential - length * shift, ceiling(length) + margin))

    def _lift_of_holes(self, now: Iterate[EnergyDual], epsilon: float) -> Floats | None:
        """Return the rise in potential that lets mass into the holes, if the solve stalls on them.

        A *hole* is a cell whose pressure has overshot so far that truncation hides it, although it
        should hold a fair part of a species. It conducts nothing, so a Newton step leaves it, and a
        sweep lowers its pressure by only a few ε.
        """
        if not _STALLED * self._last_residual < now.residual < _NEAR:
            return None
        is_hole = (now.marginal < now.floor) & (now.swept.pressure > 0)
        is_hole &= now.swept.marginal > now.source.marginal.mean(axis=1, keepdims=True) / 100
        errors = np.abs(now.swept.marginal - now.marginal)
        if errors.sum(where=is_hole) < _STALLED * errors.sum():
            return None
        self._last_residual = math.inf  # a Newton step comes next
        level = self._kernel.ceiling(now.source.potential, epsilon, self._source.support)
        lift = level + epsilon * np.log(now.padded) - now.target.potential
        return np.where(is_hole & (lift < np.inf), np.maximum(lift, 0), 0)

    def _solve(
        self, now: Iterate[EnergyDual], linear: System, epsilon: float, enough: float, careful: bool
    ) -> tuple[Floats, Floats]:
        """Return the mean change in φ that each source sees, and its echo at each target."""
        floor, strides, cells = now.floor, self._kernel.strides, now.padded.size
        before, after, field = now.target.potential, now.swept.potential, blank(*now.padded.shape)
        residual, image, guess, direction, inverse = blank(5, *linear.tie.shape)

        # Near the answer, the residual counts as a ratio, whose echo creates no mass. Far from it,
        # as the logarithm of that ratio, which takes many powers of ten in a step.
        if now.residual <= _FAR:
            _shortfall(team(cells), now.padded, now.swept.marginal, epsilon, field)
        else:
            np.subtract(before, after, out=field)
        rise, pull = self._echo(now, field, epsilon)
        system.begin(team(cells), linear, floor, before, after, pull, residual)

        is_slow, self._last_residual = now.residual > _SLOW * self._last_residual, now.residual
        if is_slow:
            self._kept = None
        kept, is_damped = self._kept, careful or epsilon < self._damped_under
        used = self._preconditioner(now, linear, residual if is_damped else None, epsilon)
        system.invert_pivots(team(cells), linear, now.padded, used.extra, strides, inverse)
        forcing, sums = _forcing(now, is_slow, enough), np.empty(field.shape[1] // LANES)
        previous = first = np.inf
        for count in range(_MOST_PRODUCTS):
            if count == _STALE_PRODUCTS and used is kept:
                self._kept = None
            elif count == _MANY_PRODUCTS and used is not kept and used.is_by_cell:
                self._trusts_cells, self._kept = False, None
            self._monitor()
            smooth, part = used.long_waves(residual), team(cells)
            system.precondition(part, linear, inverse, residual, smooth, guess, sums)
            size = float(sums.sum())
            first = first if count else size
            if not size > forcing**2 * first:
                break
            expected = size * size / previous if count else first
            system.turn(part, linear, guess, size / previous, direction if count else guess, field)
            direction, guess, previous = guess, direction, size
            mean, echo = self._echo(now, field, epsilon)
            system.product(part, linear, direction, field, echo, used.extra, strides, image, sums)
            if not (curvature := float(sums.sum())) > 0:
                break
            length = size / curvature
            system.advance(part, length, image, residual, echo, floor, field, pull, sums)
            if careful:  # the only case that uses it
                rise = plus(rise, length, mean)
            if expected < forcing**2 * first or sums.sum() < enough * epsilon:
                break
        _per_mass(team(cells), pull, linear.marginal, floor)
        return rise, pull

    def _echo(
        self, now: Iterate[EnergyDual], field: Floats, epsilon: float
    ) -> tuple[Floats, Floats]:
        """Return the field's mean where each source sends its mass, and the field's echo."""
        kernel, slope = self._kernel, self._source.slope(epsilon)
        mean = kernel.average(field, exact=(exact := not kernel.is_nearly_separable))
        return mean, kernel.push(times(now.source.marginal, slope, mean), exact=exact)

    def _preconditioner(
        self, now: Iterate[EnergyDual], linear: System, residual: Floats | None, epsilon: float
    ) -> _Preconditioner:
        """Return the preconditioner, which is damped if the `residual` is given.

        One that was built for settled plans will do for as long as they stay so.
        """
        is_settled = residual is None and now.residual < _SETTLED
        if is_settled and self._kept and self._kept.epsilon == epsilon:
            return self._kept
        conductance = self._kernel.conductances(now.source.marginal)
        extra = np.empty((len(conductance), 0, 0))
        if residual is not None:
            extra = self._damping(now, linear, conductance, residual, epsilon)
        elif not self._energy.is_linear:  # lets the potential follow into empty cells
            extra = now.floor[:, None] * epsilon * self._kernel.links
        total = conductance + extra if extra.size else conductance
        made = _Preconditioner(*self._multigrid(linear, total, epsilon), extra, epsilon)
        self._kept = made if is_settled else None
        return made

    def _multigrid(
        self, linear: System, conductance: Floats, epsilon: float
    ) -> tuple[LongWaves, bool]:
        """Return the multigrid for these conductances, and whether it has one node to a cell."""
        five_points = linear, conductance, self._kernel, self._source.slope(epsilon)
        merged = by_cell(*five_points) if self._trusts_cells else None
        return merged or by_node(*five_points), merged is not None

    def _damping(
        self,
        now: Iterate[EnergyDual],
        linear: System,
        conductance: Floats,
        residual: Floats,
        epsilon: float,
    ) -> Floats:
        """Return the conductances that `damping.py` adds, as [species, axis, cell]."""
        links, strides, floor = self._kernel.links, self._kernel.strides, now.floor
        marginals, slopes = (now.marginal, now.swept.marginal), blank(*conductance.shape)
        part, change = team(now.marginal.size), blank(*now.marginal.shape)
        damping.mean_slopes(
            part, conductance, links, strides, *marginals, floor, self._pressure, epsilon, slopes
        )
        x = self._multigrid(linear, slopes, epsilon)[0](residual)
        system.turn(part, linear, x, 0.0, x, change)
        damping.secant_extra(part, conductance, slopes, links, strides, floor, change, epsilon)
        return slopes
