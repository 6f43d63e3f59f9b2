"""The correction that follows a sweep: a Newton step on the sweep's fixed-point equation.

If a sweep takes the second marginal from m to m⁺, the fixed point lies a further y away in
φ = -potential, where

    (ε F*'' + diag(m) - E) y = ε E (1 - m⁺/m),    E = θ Kᵀ diag(a) K,

a is the first marginal and θ the slope of its prox. Conjugate gradients solve this with exact
products by the kernel, preconditioned by the sweep plus multigrid on a five-point version.
"""

import math
from collections.abc import Callable

import numpy as np

from ...arrays import Floats
from ...machine.jit import jit
from ...machine.lanes import LANES, load, spread, store, total_of
from ...machine.team import Part, cells_of, shared_out, team
from ..base import Iterate
from ..kernel.periodic import FlowKernel
from ..linear.algebraic_multigrid import AlgebraicMultigrid
from ..linear.grid_multigrid import GridMultigrid
from ..prox.base import EnergyDual, EnergyProx
from ..prox.fidelity import Fidelity
from . import damping, system

_TIGHT, _ROUGH = 0.02, 0.15  # the factor on a linear solve's error: near the answer, and far off
_MOST_PRODUCTS = 60  # the line search judges an unfinished solve like any other
_MANY_PRODUCTS = 12  # a grid multigrid that needs these has lost a narrow passage, and gives way
# Residuals: under the first, a preconditioner may be reused; over the second, the right-hand side
# is a logarithm.
_NEAR, _FAR = 1e-2, 0.5
_STALLED = 0.9  # of the last residual; and of the error, for holes to be its cause
_DAMPED_UNDER = (4.0, 0.6)  # epsilon / h², in 1-D and 2-D; above it, only after an overshoot


@jit
def _dot(a: Floats, b: Floats) -> float:
    """Return the dot product without BLAS, which would start threads and leave them spinning."""
    total, rest, whole = spread(0.0), 0.0, len(a) - len(a) % LANES
    for i in range(0, whole, LANES):
        total += load(a, i) * load(b, i)
    for i in range(whole, len(a)):
        rest += a[i] * b[i]
    return float(total_of(total)) + rest


@jit
def _add_scaled(out: Floats, factor: float, values: Floats) -> None:
    for i in range(len(out)):
        out[i] += factor * values[i]


@jit
def _add_echo(
    part: Part, pull: Floats, length: float, echo: Floats, floor: float, field: Floats
) -> None:
    """Add length · (echo + floor · field) to `pull`."""
    if not shared_out(part):
        for i in cells_of(part, pull.size):
            store(pull, i, load(pull, i) + length * (load(echo, i) + floor * load(field, i)))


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
        self._conductance: tuple[float, Floats] | None = None  # with its epsilon
        self._last: tuple[float, np.ndarray, AlgebraicMultigrid | GridMultigrid] | None = None
        self._trusts_grid_multigrid = kernel.tiling.rows > 1
        cell_cost = 0.5 / max(kernel.links.max(), 1e-300)
        self._damped_under = _DAMPED_UNDER[kernel.tiling.rows > 1] * cell_cost

    def start_anew(self) -> None:
        """Prepare for another solve of a similar problem, and keep the preconditioner."""
        self._last_residual = math.inf

    def path(
        self, now: Iterate[EnergyDual], epsilon: float, enough: float, careful: bool
    ) -> Callable[[float], EnergyDual] | None:
        energy, kernel, swept = self._energy, self._kernel, now.swept
        c, stiffness, potential = (
            energy.coefficients,
            system.Stiffness.of(swept),
            now.target.potential,
        )
        self._pressure = stiffness.pressure
        if not c.softness:
            # Where a whole room is saturated, a constant in the pressure moves nothing: drop it.
            least = np.full(c.room.max() + 1, np.inf)
            system.lower_to_least(c.room, self._pressure, least)
            if (least[np.isfinite(least)] != 0).any():
                stiffness = stiffness._replace(pressure=self._pressure - least[c.room])
                potential = potential + least[c.room]
        unknowns = system.number(c, now.marginal, now.floor, stiffness, epsilon)
        if len(unknowns.spoke) == 0:
            return None
        padded = now.marginal + now.floor
        if (lift := self._lift_of_holes(now, padded, epsilon)) is not None:
            return lambda length: energy.prox(padded, potential + length * lift, epsilon)
        rise, shift = self._solve(now, unknowns, padded, epsilon, enough, careful)

        # Rather than add y, take the prox against the source potential that y predicts.
        # Where y holds this is the same, and elsewhere it lets the saturated zone grow at once.
        if not careful:
            return lambda length: energy.prox(padded, potential - length * shift, epsilon)

        # Truncation hides the cells that receive nothing. Keep them from drawing a flood.
        def ceiling(length: float) -> Floats:
            predicted = now.source.potential + length * self._source.slope(epsilon) * rise
            return kernel.ceiling(predicted, epsilon, self._source.support)

        margin = epsilon * np.log(padded)
        if not kernel.is_separable:  # then at least let the path start from the sweep
            margin = np.maximum(margin, now.target.potential - ceiling(0.0))
        margin += potential - now.target.potential
        return lambda length: energy.prox(
            padded, np.minimum(potential - length * shift, ceiling(length) + margin), epsilon
        )

    def _lift_of_holes(
        self, now: Iterate[EnergyDual], padded: Floats, epsilon: float
    ) -> Floats | None:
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
        lift = level + epsilon * np.log(padded) - now.target.potential
        return np.where(is_hole & (lift < np.inf), np.maximum(lift, 0), 0)

    def _solve(
        self,
        now: Iterate[EnergyDual],
        unknowns: system.Unknowns,
        padded: Floats,
        epsilon: float,
        enough: float,
        careful: bool,
    ) -> tuple[Floats, Floats]:
        """Return the mean change in φ that each source sees, and its echo at each target."""
        kernel, marginal, floor = self._kernel, now.marginal, now.floor
        slope, strides = self._source.slope(epsilon), kernel.strides
        mass, exact = slope * now.source.marginal, not kernel.is_nearly_separable
        if not exact:  # the system's rows must still sum to zero
            marginal = kernel.push(now.source.marginal, exact=False)
        is_damped = careful or epsilon < self._damped_under

        # Near the answer, the residual counts as a ratio, whose echo creates no mass. Far from it,
        # as the logarithm of that ratio, which takes many powers of ten in a step.
        change = moved = now.target.potential - now.swept.potential
        if now.residual <= _FAR:
            change = (padded - now.swept.marginal) * (epsilon / padded)
        rise = kernel.average(change, exact=exact)
        pull = kernel.push(mass * rise, exact=exact)
        for k in range(len(pull)):
            _add_scaled(pull[k], floor[k, 0], moved[k])
        residual = system.gather(unknowns, pull.ravel())

        multigrid, diagonal, extra = self._preconditioner(
            now, unknowns, marginal, residual if is_damped else None, epsilon
        )

        # Accuracy is wasted while the problem is far from linear.
        is_slow = now.residual > min(0.25 * self._last_residual, _NEAR)
        forcing, self._last_residual = _ROUGH if is_slow else _TIGHT, now.residual
        direction, field = np.zeros(len(residual)), np.zeros(marginal.shape)
        previous = first = np.inf
        for count in range(_MOST_PRODUCTS):
            if count == _MANY_PRODUCTS and isinstance(multigrid, GridMultigrid):
                self._trusts_grid_multigrid, self._last = False, None
            self._monitor()
            guess = multigrid(residual)
            system.add_sweep(unknowns, diagonal, residual, guess)
            size = _dot(residual, guess)
            first = size if first == np.inf else first
            if not size > forcing**2 * first:
                break
            expected = size * size / previous if previous < np.inf else first
            _add_scaled(guess, size / previous, direction)
            direction, previous = guess, size
            system.expand(unknowns, direction, field.ravel())
            mean = kernel.average(field, exact=exact)
            echo = damped = kernel.push(mass * mean, exact=exact)
            if extra is not None:
                damped = echo.copy()
                damping.subtract_laplacian(extra, strides, field, damped)
            image = system.product(unknowns, marginal.ravel(), direction, damped.ravel())
            curvature = _dot(direction, image)
            if not curvature > 0:
                break
            length = size / curvature
            _add_scaled(residual, -length, image)
            for k, own in enumerate(pull):
                _add_echo(team(own.size), own, length, echo[k], floor[k, 0], field[k])
            if careful:  # the only case that uses it
                _add_scaled(rise.ravel(), length, mean.ravel())
            if expected < forcing**2 * first or np.abs(residual).sum() < enough * epsilon:
                break
        pull /= padded if exact else marginal + floor
        return rise, pull

    def _preconditioner(
        self,
        now: Iterate[EnergyDual],
        unknowns: system.Unknowns,
        marginal: Floats,
        residual: Floats | None,
        epsilon: float,
    ) -> tuple[AlgebraicMultigrid | GridMultigrid, Floats, Floats | None]:
        """Return a multigrid, the sweep's diagonal, and the conductances that damping adds.

        Near the answer, the last multigrid will do for the same unknowns.
        """
        kernel, diagonal = self._kernel, system.diagonal(unknowns, marginal, now.floor)
        is_near = residual is None and self._energy.is_linear and now.residual < _NEAR
        last = self._last if is_near else None
        if last and last[0] == epsilon and np.array_equal(last[1], unknowns.node_at):
            return last[2], diagonal, None
        conductance, extra = self._conductances(now, unknowns, residual, epsilon)
        slope, cells = self._source.slope(epsilon), self._cells_of(unknowns)
        graph = system.assemble(unknowns, marginal, conductance, kernel.strides, slope)
        on_grid = None if cells is None else GridMultigrid.of(graph, cells, kernel.tiling.width)
        multigrid = on_grid or AlgebraicMultigrid(graph)
        self._last = (epsilon, unknowns.node_at, multigrid) if is_near else None
        return multigrid, diagonal, extra

    def _cells_of(self, unknowns: system.Unknowns) -> np.ndarray | None:
        """Return each node's cell, if the grid multigrid may do. It would blur a porous edge."""
        if not self._trusts_grid_multigrid or (
            unknowns.has_spokes and not self._energy.is_diffusive
        ):
            return None
        cells = np.flatnonzero(unknowns.node_at[0, LANES:] >= 0)
        return cells if len(cells) == len(unknowns.spoke) else None

    def _conductances(
        self,
        now: Iterate[EnergyDual],
        unknowns: system.Unknowns,
        residual: Floats | None,
        epsilon: float,
    ) -> tuple[Floats, Floats | None]:
        """Return the five-point conductances, and the part of them that the kernel lacks.

        Given the `residual`, they are damped.
        """
        is_damped, extra = residual is not None, None
        # Undamped, they only precondition, and near the answer the last ones will do.
        last = None if is_damped or now.residual > _NEAR else self._conductance
        if last is None or last[0] != epsilon:
            last = self._conductance = epsilon, self._kernel.conductances(now.source.marginal)
        conductance = last[1]
        if residual is not None:
            extra = self._damping(now, unknowns, conductance, residual, epsilon)
        elif not self._energy.is_linear:  # lets the potential follow into empty cells
            extra = now.floor[:, None] * epsilon * self._kernel.links
        return conductance if extra is None else conductance + extra, extra

    def _damping(
        self,
        now: Iterate[EnergyDual],
        unknowns: system.Unknowns,
        conductance: Floats,
        residual: Floats,
        epsilon: float,
    ) -> Floats:
        """Return the conductances that `damping.py` adds, as [species, axis, cell]."""
        links, strides, floor = self._kernel.links, self._kernel.strides, now.floor
        mean = damping.mean_slopes(
            conductance,
            links,
            strides,
            now.marginal,
            now.swept.marginal,
            floor,
            self._pressure,
            epsilon,
        )
        slope = self._source.slope(epsilon)
        graph = system.assemble(unknowns, now.marginal, mean, strides, slope)
        change = np.zeros(now.marginal.shape)
        system.expand(unknowns, AlgebraicMultigrid(graph)(residual), change.ravel())
        return damping.secant_extra(conductance, mean, links, strides, floor, change, epsilon)
