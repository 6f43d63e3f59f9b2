"""The marginal term of a JKO step: min over ρ of D(marginal | ρ) + 2τ G(ρ).

With φ = -potential, and g(φ) = φ if D is an equality or exp(φ) - 1 if it is KL, each species obeys

    g(φ) = linear + pressure + excess,   excess = diffusion log ρ + Σ factor ρ^power,
    ρ = marginal / g'(φ),

and the pressure, shared by all, is positive only where Σ ρ = capacity. All of these carry the
factor 2τ. The pressure and the excess are the unknowns; the potential follows from them.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...machine.jit import helper, jit
from ...machine.lanes import (
    LANES,
    any_at_least,
    exp,
    expm1,
    if_at_least,
    larger,
    largest,
    load,
    log,
    log1p,
    magnitude,
    smaller,
    spread,
    store,
    total_of,
)
from ...machine.team import Part, cells_of, shared_out, team
from ..base import Dual

_ROOT_STEPS = 200  # enough to bisect any bracket down to rounding
LEAST_G = -1 + 1e-15


class Coefficients(NamedTuple):
    """`linear` is [species, cell]; `capacity` and `room` are per cell; the rest per species.

    A species' factors and powers are rows, with the highest power first, and two zeros at the end.
    `room` is 0 on walls, and elsewhere numbers the parts between which no mass can move.
    """

    unbalanced: bool
    linear: Floats
    diffusion: Floats
    factor: Floats
    power: Floats
    capacity: Floats
    room: np.ndarray


@dataclass(frozen=True)
class EnergyDual(Dual):
    pressure: Floats
    excess: Floats
    density: Floats


class Stiffness(NamedTuple):
    """How fast slopes rise with log ρ: each species' `own`, and the `shared` one. Empty if none do.

    `pressure` is the capacity's multiplier, and `excess` all else that the density adds to g(φ).
    """

    pressure: Floats
    excess: Floats
    own: Floats
    shared: Floats


@helper
def _guarded(x: Any, step: Any, last_step: Any, low: Any, high: Any) -> Any:
    """Return Newton's step from x, or a bisection if it leaves the bracket or swings back."""
    bisect = 0.5 * (low + high) - x
    swing = if_at_least(-0.5 * last_step * last_step, step * last_step, bisect, step)
    step = if_at_least(high - low, np.inf, step, swing)
    return if_at_least(x + step, low, if_at_least(high, x + step, step, bisect), bisect)


@helper
def _crowding(c: Coefficients, k: int, x: Any) -> tuple[Any, Any, Any]:
    """Return Σ factor ρ^power at x = log ρ, its slope in x, and its conjugate's value over ρ."""
    total, slope, value, n = spread(0.0), spread(0.0), spread(0.0), 0
    while c.factor[k, n] > 0:
        power, part, n = c.power[k, n], c.factor[k, n] * exp(c.power[k, n] * x), n + 1
        total, slope, value = total + part, slope + power * part, value + power / (power + 1) * part
    return total, slope, value


@helper
def _log_density(
    c: Coefficients, k: int, offset: Any, log_marginal: Any, phi: Any, epsilon: float, x: Any
) -> tuple[Any, Any]:
    """Return log ρ, found from the guess x, and the rate at which the pressure lowers it.

    `offset` is linear + pressure, and the marginal is the one at `phi`.
    """
    diffusion, porous, power = c.diffusion[k], c.factor[k, 0], c.power[k, 0]
    if porous == 0 and not c.unbalanced:
        rate = 1 / (epsilon + diffusion)
        return log_marginal + (phi - offset - diffusion * log_marginal) * rate, spread(rate)
    if porous == diffusion == 0:
        new_phi = log1p(offset)
        x = log_marginal + (phi - new_phi) * (1 / epsilon) - new_phi
        return x, (1 + 1 / epsilon) / (1.0 + offset)

    rate = epsilon / (1 + epsilon) if c.unbalanced else epsilon
    base = phi * (rate / epsilon)
    low, high, slope, step = spread(-np.inf), spread(np.inf), spread(1.0), spread(np.inf)
    for _ in range(_ROOT_STEPS):
        g = base + rate * (log_marginal - x)
        gap, slope = offset + diffusion * x, spread(diffusion + rate)
        if c.unbalanced:
            g = expm1(g)
            slope += rate * g
        if porous > 0:
            crowding, rise, _ = _crowding(c, k, x)
            gap, slope = gap + crowding, slope + rise
        newton = (g - gap) / slope
        unsettled = magnitude(newton) - 1e-15 * magnitude(x)
        if not any_at_least(unsettled, 1e-7):
            return x + newton, 1.0 / slope
        low, high = if_at_least(newton, 0, x, low), if_at_least(newton, 0, high, x)
        # An exponential makes Newton overshoot, toward where it is steep.
        if porous > 0:
            newton = smaller(newton, larger(0.0 - x, 0) + 2 / power)
        if c.unbalanced:
            newton = larger(newton, -1 / rate)
        step = if_at_least(unsettled, 1e-7, _guarded(x, newton, step, low, high), 0)
        x += step
    return x, 1.0 / slope


@helper
def _guess_pressure(
    c: Coefficients, j: int, potential: Floats, epsilon: float, logs: Floats, log_fullness: Any
) -> Any:
    """Return the pressure that would shrink all species alike; exact for a single linear one."""
    species, cells = potential.shape
    guess = spread(np.inf)
    for k in range(species):
        phi = epsilon * log_fullness - load(potential, k * cells + j)
        g = expm1(phi * (1 / (1 + epsilon))) if c.unbalanced else phi
        x = load(logs, k * LANES) - log_fullness
        g -= load(c.linear, k * cells + j) + c.diffusion[k] * x + _crowding(c, k, x)[0]
        guess = smaller(g, guess)
    return larger(guess, 0)


@helper
def _pressure(
    c: Coefficients, j: int, marginal: Floats, potential: Floats, epsilon: float,
    logs: Floats, x: Floats, rates: Floats,
) -> Any:  # fmt: skip
    """Return the pressure in the tile at j, and leave each species' log ρ in `x`.

    log Σρ falls with the pressure, nearly linearly: Newton, kept in a bracket.
    """
    species, cells = potential.shape
    log_capacity, total = log(smaller(load(c.capacity, j), 1e300)), spread(0.0)
    for k in range(species):
        total += load(marginal, k * cells + j)
        store(logs, k * LANES, log(load(marginal, k * cells + j)))
        store(x, k * LANES, load(logs, k * LANES))
    log_total = log(total) if species > 1 else load(logs, 0)
    p = _guess_pressure(c, j, potential, epsilon, logs, log_total - log_capacity)
    p = if_at_least(load(c.capacity, j), np.inf, 0, p)
    low, high, step = spread(0.0), spread(np.inf), spread(np.inf)
    for _ in range(_ROOT_STEPS):
        top, rate = spread(-np.inf), spread(0.0)
        for k in range(species):
            at, slot = k * cells + j, k * LANES
            offset, phi = load(c.linear, at) + p, 0.0 - load(potential, at)
            root, rate = _log_density(c, k, offset, load(logs, slot), phi, epsilon, load(x, slot))
            store(x, slot, root)
            store(rates, slot, rate)
            top = larger(top, root)
        gap = top - log_capacity
        if species > 1:
            total, rate = spread(0.0), spread(0.0)
            for slot in range(0, len(x), LANES):
                share = exp(load(x, slot) - top)
                total, rate = total + share, rate + share * load(rates, slot)
            rate, gap = rate / total, gap + log(total)
        gap = if_at_least(0, p, larger(gap, 0), gap)
        newton, unsettled = larger(gap / rate, 0.0 - p), magnitude(gap) - 1e-15 * rate * p
        if not any_at_least(unsettled, 1e-6):
            for slot in range(0, len(x), LANES):
                store(x, slot, load(x, slot) - load(rates, slot) * newton)
            return p + newton
        low, high = if_at_least(gap, 0, p, low), if_at_least(gap, 0, high, p)
        step = if_at_least(unsettled, 1e-6, _guarded(p, newton, step, low, high), 0)
        p += step
    return p


@jit
def _prox(
    part: Part, c: Coefficients, linear: bool, resting: Floats, is_open: Floats, marginal: Floats,
    potential: Floats, epsilon: float, new_potential: Floats, new_marginal: Floats,
    pressure: Floats, excess: Floats, density: Floats, values: Floats,
) -> None:  # fmt: skip
    """Fill the outputs. `values` comes in zero, and gets the conjugate's for each tile."""
    if shared_out(part):
        return
    species, cells = marginal.shape
    size = species * LANES
    logs, x, rates = np.empty(size), np.empty(size), np.empty(size)
    for j in cells_of(part, cells):
        inside, capacity = load(is_open, j), load(c.capacity, j)
        # Most cells have no pressure, before or after, and need no logarithm.
        at_rest, total = linear, spread(0.0)
        for at in range(j, marginal.size if linear else j, cells):
            rest, m = load(resting, at), load(marginal, at) * inside
            at_rest = at_rest and not any_at_least(
                magnitude(load(potential, at) - rest) * inside, 1e-300
            )
            rho = m / (1.0 + load(c.linear, at)) if c.unbalanced else m
            store(new_potential, at, rest)
            store(new_marginal, at, m)
            store(density, at, rho)
            store(excess, at, spread(0.0))
            total += rho
        if at_rest and not any_at_least(total, capacity):
            store(pressure, j, spread(0.0))
            continue

        p = _pressure(c, j, marginal, potential, epsilon, logs, x, rates) * inside
        store(pressure, j, p)
        value, total = if_at_least(0, p, 0, p * capacity), spread(0.0)
        for k in range(species):
            store(rates, k * LANES, exp(load(x, k * LANES)) * inside)
            total += load(rates, k * LANES)
        scale = if_at_least(0, p, 1, capacity / total)
        for k in range(species):
            at, root, rho = k * cells + j, load(x, k * LANES), load(rates, k * LANES)
            g = load(c.linear, at) + p
            if c.diffusion[k] > 0 or c.factor[k, 0] > 0:
                crowding, _, conjugate = _crowding(c, k, root)
                value += rho * (c.diffusion[k] + conjugate)
                store(excess, at, (c.diffusion[k] * root + crowding) * inside)
                g += load(excess, at)
                v = 0.0 - (log1p(larger(g, LEAST_G)) if c.unbalanced else g)
            else:
                store(excess, at, spread(0.0))
                v = if_at_least(0, p, load(resting, at), 0.0 - (log1p(g) if c.unbalanced else g))
            store(new_potential, at, v)
            store(density, at, rho * scale)
            store(new_marginal, at, rho * scale * (1.0 + g) if c.unbalanced else rho * scale)
        values[j // LANES] = total_of(value)


@helper
def _conjugate(c: Coefficients, k: int, excess: float) -> float:
    """Return the conjugate's value in a cell, at the density that has this excess."""
    diffusion, factor, power = c.diffusion[k], c.factor[k, 0], c.power[k, 0]
    if diffusion == 0 and (c.factor[k, 1] == 0 or excess == 0):
        return float((excess / factor) ** (1 / power) * excess * power / (power + 1))
    x = excess / diffusion if diffusion > 0 else math.inf
    if factor == 0:
        return float(math.exp(min(x, 600.0)) * diffusion)
    # Newton from above, on a convex function
    x = min(x, max(0.0, math.log(max(excess, 1e-300) / factor) / power))
    for _ in range(_ROOT_STEPS):
        crowding, rise, _ = _crowding(c, k, spread(x))
        step = (diffusion * x + largest(crowding) - excess) / (diffusion + largest(rise))
        x -= step
        if step < 1e-7:
            break
    return float(math.exp(min(x, 600.0)) * (diffusion + largest(_crowding(c, k, spread(x))[2])))


@jit
def _settle(c: Coefficients, pressure: Floats, excess: Floats, potential: Floats) -> float:
    """Make the unknowns feasible, move the potential from rest, and return the conjugate."""
    value = 0.0
    for j in range(len(pressure)):
        pressure[j] = max(pressure[j], 0.0) if c.capacity[j] < np.inf else 0.0
        value += pressure[j] * c.capacity[j] if pressure[j] > 0 else 0.0
    for k in range(len(excess)):
        diffusion, porous = c.diffusion[k], c.factor[k, 0]
        for j in range(len(pressure)):
            offset, own = c.linear[k, j] + pressure[j], 0.0
            if c.room[j] > 0 and (diffusion > 0 or porous > 0):
                own = max(excess[k, j], 0.0) if diffusion == 0 else excess[k, j]
                own = max(own, 1e-6 - 1 - offset) if c.unbalanced else own
                value += _conjugate(c, k, own)
            excess[k, j] = own
            if pressure[j] > 0 or own != 0:
                potential[k, j] = -(math.log1p(offset + own) if c.unbalanced else offset + own)
    return value


@jit
def _stiffness(c: Coefficients, excess: Floats, density: Floats) -> Floats:
    out = np.empty_like(excess)
    for k in range(len(out)):
        is_lone = c.diffusion[k] == c.factor[k, 1] == 0  # a lone power is the excess itself
        for j in range(out.shape[1]):
            total, n = (c.power[k, 0] * excess[k, j], 1) if is_lone else (c.diffusion[k], 0)
            while c.factor[k, n] > 0:
                total += c.power[k, n] * c.factor[k, n] * density[k, j] ** c.power[k, n]
                n += 1
            out[k, j] = total
    return out


class Energy:
    """A `Term` on the target side of every species' plan. Cells come in whole tiles."""

    def __init__(self, coefficients: Coefficients) -> None:
        self.coefficients = c = coefficients
        self.is_nonlinear = bool(c.diffusion.any() or c.factor.any())
        self._is_open = (c.room > 0).astype(float)
        self._resting = -np.log1p(np.maximum(c.linear, LEAST_G)) if c.unbalanced else -c.linear

    def prox(self, marginal: Floats, potential: Floats, epsilon: float) -> EnergyDual:
        new_potential, new_marginal, density, excess = (np.empty(marginal.shape) for _ in range(4))
        pressure, values = np.empty(marginal.shape[1]), np.zeros(marginal.shape[1] // LANES)
        _prox(
            team(marginal.size), self.coefficients, not self.is_nonlinear, self._resting,
            self._is_open, marginal, potential, epsilon, new_potential, new_marginal, pressure,
            excess, density, values,
        )  # fmt: skip
        return EnergyDual(
            new_potential, new_marginal, -float(values.sum()), pressure, excess, density
        )

    def at(self, pressure: Floats, excess: Floats) -> EnergyDual:
        """Return the nearest feasible point of the dual, with zero for marginal and density."""
        pressure, excess, potential = pressure.copy(), excess.copy(), self._resting.copy()
        value = _settle(self.coefficients, pressure, excess, potential)
        unknown = np.zeros(excess.shape)
        return EnergyDual(potential, unknown, -value, pressure, excess, unknown)

    def stiffness(self, dual: EnergyDual) -> Stiffness:
        own = np.zeros((0, 0))
        if self.is_nonlinear:
            own = _stiffness(self.coefficients, dual.excess, dual.density)
        return Stiffness(dual.pressure, dual.excess, own, np.zeros(0))

    def between(self, a: EnergyDual, b: EnergyDual, fraction: float) -> EnergyDual:
        """Interpolate between two points of the dual, or extrapolate."""
        return self.at(
            a.pressure + fraction * (b.pressure - a.pressure),
            a.excess + fraction * (b.excess - a.excess),
        )
