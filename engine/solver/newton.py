"""The correction that follows a sweep: a Newton step on the sweep's fixed-point equation.

If a sweep takes the second marginal from m to m⁺, the fixed point lies a further y away in
φ = -potential, where

    (ε F*'' + diag(m) - E) y = ε E (1 - m⁺/m),    E = θ Kᵀ diag(a) K,

a is the first marginal and θ the slope of its prox. Conjugate gradients solve this with exact
products by the kernel, preconditioned by the sweep plus multigrid on a five-point version.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Floats
from . import damping, system
from .base import Iterate
from .divergences import Fidelity
from .energy import Energy, EnergyDual
from .jit import jit
from .kernel import GridKernel
from .multigrid import Multigrid

_FORCING = 0.05  # how far each linear solve reduces its error
_MOST_PRODUCTS = 60  # the line search judges an unfinished solve like any other
_FAR = 0.5
_LATTICE = 0.6  # under this epsilon / h², the grid shows in the plan


@jit
def _dot(a: Floats, b: Floats) -> float:
    """BLAS would start threads for this, and leave them spinning."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


class Newton:
    """A `Correction` for flows."""

    def __init__(
        self,
        kernels: Sequence[GridKernel],
        source: Fidelity,
        energy: Energy,
        monitor: Callable[[], None],
    ) -> None:
        self._kernels, self._source, self._energy = kernels, source, energy
        self._monitor = monitor

    def between(self, a: EnergyDual, b: EnergyDual, fraction: float) -> EnergyDual:
        return self._energy.at(
            a.pressure + fraction * (b.pressure - a.pressure),
            a.excess + fraction * (b.excess - a.excess),
        )

    def path(
        self, now: Iterate[EnergyDual], epsilon: float, enough: float, careful: bool
    ) -> Callable[[float], EnergyDual] | None:
        swept, marginal, floor = now.swept, now.marginal, now.floor
        c, pressure, potential = self._energy.coefficients, swept.pressure, now.target.potential
        if not c.unbalanced:
            # Where a whole room is saturated, a constant in the pressure moves nothing: drop it.
            idle = system.least_pressure(c, pressure)
            pressure, potential = pressure - idle, potential + idle
        unknowns = system.number(c, marginal, floor, pressure, swept.excess, swept.density, epsilon)
        if len(unknowns.spoke) == 0:
            return None
        slope = self._source.slope(epsilon)
        links, width = self._kernels[0].links, self._kernels[0].width
        plans = list(zip(self._kernels, now.source.marginal, strict=True))
        weighted = slope * now.source.marginal

        def echo(field: Floats) -> Floats:
            self._monitor()
            return np.array(
                [
                    K.push(a * K.average(z))
                    for K, a, z in zip(self._kernels, weighted, field, strict=True)
                ]
            )

        # Near the answer, the residual as a ratio, whose echo creates no mass. Far from it, as the
        # logarithm of that ratio, which takes many powers of ten in a step.
        padded, moved = marginal + floor, now.target.potential - swept.potential
        change = moved if now.residual > _FAR else epsilon * (1 - swept.marginal / padded)
        pull = echo(change) + floor * moved
        residual = system.gather(unknowns, pull)
        field = np.zeros_like(marginal)

        conductance = np.array([K.conductances(a) for K, a in plans])
        extra = None
        if careful or width == marginal.shape[1] or 2 * epsilon * links.max() < _LATTICE:
            mean = damping.mean_slopes(
                conductance, links, width, marginal, floor, swept.pressure, epsilon
            )
            graph, _ = system.assemble(unknowns, marginal, floor, mean, width, slope)
            system.expand(unknowns, Multigrid(graph)(residual), field)
            extra = damping.secant_extra(conductance, mean, links, width, floor, field, epsilon)
        elif self._energy.is_nonlinear:  # lets the potential follow into empty cells
            extra = np.array([floor * epsilon * links] * len(plans))
        if extra is not None:
            conductance += extra
        graph, diagonal = system.assemble(unknowns, marginal, floor, conductance, width, slope)
        multigrid = Multigrid(graph)

        direction, reply = np.zeros_like(residual), np.zeros_like(marginal)
        previous = first = np.inf
        for _ in range(_MOST_PRODUCTS):
            guess = multigrid(residual)
            system.add_sweep(unknowns, diagonal, residual, guess)
            size = _dot(residual, guess)
            first = size if first == np.inf else first
            if not size > _FORCING**2 * first:
                break
            direction = guess + (size / previous) * direction
            system.expand(unknowns, direction, field)
            back = echo(field)
            reply = back + floor * field
            if extra is not None:
                damping.subtract_laplacian(extra, width, field, back)
            image = system.product(unknowns, marginal, direction, back)
            curvature = _dot(direction, image)
            if not curvature > 0:
                break
            pull += (size / curvature) * reply
            change += (size / curvature) * field
            residual -= (size / curvature) * image
            previous = size
            if np.abs(residual).sum() < enough * epsilon:
                break

        # Rather than add y, take the prox against the source potential that y predicts.
        # Where y holds this is the same, and elsewhere it lets the saturated zone grow at once.
        shift = pull / padded
        if not careful:
            return lambda length: self._energy.prox(padded, potential - length * shift, epsilon)
        rise = slope * np.array([K.average(z) for K, z in zip(self._kernels, change)])

        def ceiling(length):
            u = now.source.potential + length * rise
            return np.array([K.ceiling(z, epsilon, rows) for K, z, rows in zip(self._kernels, u, self._source.support)])

        margin = np.maximum(epsilon * np.log(padded), now.target.potential - ceiling(0.0)) + potential - now.target.potential
        return lambda length: self._energy.prox(padded, np.minimum(potential - length * shift, ceiling(length) + margin), epsilon)
