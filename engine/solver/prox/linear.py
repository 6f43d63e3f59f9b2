"""The prox of a linear energy under a capacity. `base.py` states the equations.

At a given pressure each density has a closed form, so only the pressure is searched for.
"""

from typing import Any

import numpy as np

from ...arrays import Floats
from ...machine.jit import helper, in_place, jit
from ...machine.lanes import (
    LANES,
    any_at_least,
    exp,
    if_at_least,
    larger,
    load,
    log,
    magnitude,
    smaller,
    spread,
    store,
    total_of,
)
from ...machine.team import Part, cells_of, shared_out, team
from ...machine.tiling import blank
from .base import LEAST_G, ROOT_STEPS, Coefficients, EnergyDual, EnergyProx, g_of, phi_of


@helper
def _guarded(x: Any, step: Any, last_step: Any, low: Any, high: Any) -> Any:
    """Return Newton's step from x, or a bisection if it leaves the bracket or swings back."""
    bisect = 0.5 * (low + high) - x
    swing = if_at_least(-0.5 * last_step * last_step, step * last_step, bisect, step)
    step = if_at_least(high - low, np.inf, step, swing)
    return if_at_least(x + step, low, if_at_least(high, x + step, step, bisect), bisect)


@helper
def _pressure(
    c: Coefficients, j: int, marginal: Floats, potential: Floats, epsilon: float,
    logs: Floats, x: Floats, rates: Floats,
) -> Any:  # fmt: skip
    """Return the pressure in the tile at j, and leave each species' log ρ in `x`.

    The first guess shrinks all species alike. From there log Σρ falls nearly linearly with the
    pressure, so Newton's method needs few steps.
    """
    species, cells = potential.shape
    log_capacity, total = log(smaller(load(c.capacity, j), 1e300)), spread(0.0)
    for k in range(species):
        total += load(marginal, k * cells + j)
        store(logs, k * LANES, log(load(marginal, k * cells + j)))
    log_fullness, p = log(total) - log_capacity, spread(np.inf)
    for at in range(j, marginal.size, cells):
        phi = (epsilon * log_fullness - load(potential, at)) * (1 / (1 + c.softness * epsilon))
        p = smaller(g_of(c, phi) - load(c.linear, at), p)
    p = if_at_least(load(c.capacity, j), np.inf, 0, larger(p, 0))
    low, high, step = spread(0.0), spread(np.inf), spread(np.inf)
    give = 1 / epsilon + c.softness  # how fast log ρ falls with φ
    for _ in range(ROOT_STEPS):
        top, rate = spread(-np.inf), spread(0.0)
        for k in range(species):
            at, slot = k * cells + j, k * LANES
            g = load(c.linear, at) + p
            phi, rate = phi_of(c, g), give / (1.0 + c.softness * g)
            root = load(logs, slot) - (load(potential, at) + phi) * (1 / epsilon) - c.softness * phi
            store(x, slot, root)
            store(rates, slot, rate)
            top = larger(top, root)
        total, rate = spread(0.0), spread(0.0)
        for slot in range(0, len(x), LANES):
            share = exp(load(x, slot) - top)
            total, rate = total + share, rate + share * load(rates, slot)
        rate, gap = rate / total, top - log_capacity + log(total)
        gap = if_at_least(0, p, larger(gap, 0), gap)
        newton, unsettled = larger(gap / rate, 0.0 - p), magnitude(gap) - 1e-15 * rate * p
        if not any_at_least(unsettled, 1e-6):  # the last step squares what is left
            for slot in range(0, len(x), LANES):
                store(x, slot, load(x, slot) - load(rates, slot) * newton)
            return p + newton
        low, high = if_at_least(gap, 0, p, low), if_at_least(gap, 0, high, p)
        step = if_at_least(unsettled, 1e-6, _guarded(p, newton, step, low, high), 0)
        p += step
    return p


@helper
def _alone(
    c: Coefficients, j: int, marginal: Any, potential: Any, resting: Any, epsilon: float
) -> tuple[Any, Any, Any]:
    """Return the pressure, the potential and ρ of a single species, in the tile at j."""
    capacity, give = load(c.capacity, j), 1 / epsilon + c.softness
    phi = (log(larger(marginal / capacity, 1e-300)) - potential * (1 / epsilon)) * (1 / give)
    p = if_at_least(capacity, np.inf, 0, larger(g_of(c, phi) - load(c.linear, j), 0))
    if not any_at_least(0, p):
        return p, 0.0 - phi, capacity
    free = marginal * exp((resting - potential) * (1 / epsilon) + c.softness * resting)
    return p, if_at_least(0, p, resting, 0.0 - phi), if_at_least(0, p, free, capacity)


@jit
def _prox(
    part: Part, c: Coefficients, resting: Floats, is_open: Floats, marginal: Floats,
    potential: Floats, epsilon: float, new_potential: Floats, new_marginal: Floats,
    pressure: Floats, density: Floats, values: Floats,
) -> None:  # fmt: skip
    """Fill the outputs. `values` comes in zero, and gets the conjugate's value in each tile.

    `resting` is the potential where there is no pressure.
    """
    if shared_out(part):
        return
    species, cells = marginal.shape
    logs, x, rates = np.empty(species * LANES), np.empty(species * LANES), np.empty(species * LANES)
    for j in cells_of(part, cells):
        inside, capacity = load(is_open, j), load(c.capacity, j)
        # Most cells have no pressure, before or after, and need no logarithm.
        at_rest, total = True, spread(0.0)
        for at in range(j, marginal.size, cells):
            rest, m = load(resting, at), load(marginal, at) * inside
            moved = magnitude(load(potential, at) - rest) * inside
            at_rest = at_rest and not any_at_least(moved, 1e-300)
            rho = m / (1.0 + load(c.linear, at)) if c.softness else m
            store(new_potential, at, rest)
            store(new_marginal, at, m)
            store(density, at, rho)
            total += rho
        if at_rest and not any_at_least(total, capacity):
            store(pressure, j, spread(0.0))
            continue
        if species == 1:
            m, rest = load(new_marginal, j), load(resting, j)
            p, new, rho = _alone(
                c, j, m, if_at_least(inside, 1, load(potential, j), rest), rest, epsilon
            )
            store(pressure, j, p)
            store(new_potential, j, new)
            store(density, j, rho)
            store(new_marginal, j, rho * (1.0 + c.softness * (load(c.linear, j) + p)))
            values[j // LANES] = total_of(if_at_least(0, p, 0, p * capacity))
            continue

        p, total = (
            _pressure(c, j, marginal, potential, epsilon, logs, x, rates) * inside,
            spread(0.0),
        )
        store(pressure, j, p)
        for slot in range(0, len(x), LANES):
            store(x, slot, exp(load(x, slot)) * inside)
            total += load(x, slot)
        scale = if_at_least(0, p, 1, capacity / total)
        for k in range(species):
            at, rho = k * cells + j, load(x, k * LANES) * scale
            g = load(c.linear, at) + p
            store(new_potential, at, if_at_least(0, p, load(resting, at), 0.0 - phi_of(c, g)))
            store(density, at, rho)
            store(new_marginal, at, rho * (1.0 + c.softness * g))
        values[j // LANES] = total_of(if_at_least(0, p, 0, p * capacity))


@in_place
def _settle(
    part: Part, c: Coefficients, resting: Floats, wanted: Floats, pressure: Floats,
    potential: Floats, values: Floats,
) -> None:  # fmt: skip
    """Set the feasible pressure nearest to `wanted`, its potential, and each tile's conjugate."""
    if shared_out(part):
        return
    for j in cells_of(part, len(pressure)):
        p = if_at_least(load(c.capacity, j), np.inf, 0, larger(load(wanted, j), 0))
        store(pressure, j, p)
        for at in range(j, potential.size, len(pressure)):
            pressed = 0.0 - phi_of(c, load(c.linear, at) + p)
            store(potential, at, if_at_least(0, p, load(resting, at), pressed))
        values[j // LANES] = total_of(if_at_least(0, p, 0, p * load(c.capacity, j)))


class LinearProx(EnergyProx):
    """The prox of ∫ linear · ρ, with Σρ under the capacity.

    At a pressure p, φ solves g(φ) = linear + p, and each species has

        ρ = marginal · exp(-(potential + φ) / ε) / g′(φ).
    """

    is_linear = True

    def __init__(self, coefficients: Coefficients) -> None:
        super().__init__(c := coefficients)
        self._resting = -np.log1p(np.maximum(c.linear, LEAST_G)) if c.softness else -c.linear
        self._zeros, self._no_stiffness = np.zeros(c.linear.shape), np.zeros((0, 0))

    def prox(self, marginal: Floats, potential: Floats, epsilon: float) -> EnergyDual:
        new_potential, new_marginal, density = blank(3, *marginal.shape)
        pressure, values = blank(marginal.shape[1]), np.zeros(marginal.shape[1] // LANES)
        _prox(
            team(marginal.size), self.coefficients, self._resting, self._is_open, marginal,
            potential, epsilon, new_potential, new_marginal, pressure, density, values,
        )  # fmt: skip
        return self._dual(new_potential, new_marginal, float(values.sum()), pressure, density)

    def at(self, pressure: Floats, excess: Floats) -> EnergyDual:
        """Return the feasible dual nearest to `pressure`. Its marginal and density are left 0."""
        feasible, potential = blank(len(pressure)), blank(*self._resting.shape)
        values = np.empty(len(pressure) // LANES)
        _settle(
            team(potential.size),
            self.coefficients,
            self._resting,
            pressure,
            feasible,
            potential,
            values,
        )
        return self._dual(potential, self._zeros, float(values.sum()), feasible, self._zeros)

    def _dual(
        self,
        potential: Floats,
        marginal: Floats,
        conjugate: float,
        pressure: Floats,
        density: Floats,
    ) -> EnergyDual:
        excess, stiffness = self._zeros, self._no_stiffness
        return EnergyDual(
            potential, marginal, -conjugate, pressure, pressure, excess, density, stiffness
        )
