"""The marginal term of a JKO step: min over ρ of D(marginal | ρ) + 2τ G(ρ).

With φ = -potential, and g(φ) = φ if D is an equality or exp(φ) - 1 if it is KL, each species obeys

    g(φ) = linear + pressure + excess,   excess = diffusion log ρ + porous ρ^power,
    ρ = marginal / g'(φ),

and the pressure, shared by all, is positive only where Σ ρ = capacity. All of these carry the
factor 2τ. The pressure and the excess are the unknowns; the potential follows from them.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .base import Dual
from .jit import helper, jit


class Coefficients(NamedTuple):
    """`linear` is [species, cell]; `capacity` and `room` are per cell; the rest per species.

    `room` is 0 on walls, and elsewhere numbers the parts between which no mass can move.
    """

    unbalanced: bool
    linear: Floats
    diffusion: Floats
    porous: Floats
    power: Floats
    capacity: Floats
    room: np.ndarray


@dataclass(frozen=True)
class EnergyDual(Dual):
    pressure: Floats
    excess: Floats
    density: Floats


@helper
def _phi(unbalanced: bool, g: float) -> float:
    return math.log1p(g) if unbalanced else g


@helper
def _guarded(x: float, step: float, last_step: float, low: float, high: float) -> float:
    """Return Newton's step from x, or a bisection if it leaves the bracket or fails to shrink."""
    if low < x + step < high and (abs(step) < 0.5 * abs(last_step) or step * last_step > 0):
        return step
    return (low + high) / 2 - x


@helper
def _solve_nonlinear(
    unbalanced: bool, offset: float, diffusion: float, porous: float, power: float,
    log_marginal: float, phi: float, epsilon: float, x: float,
) -> tuple[float, float]:  # fmt: skip
    """Return log ρ, found from the guess x, and the rate at which the pressure lowers it."""
    rate = epsilon / (1 + epsilon) if unbalanced else epsilon
    base = phi * rate / epsilon
    low, high, slope, last_step = -np.inf, np.inf, 1.0, np.inf
    for _ in range(200):
        new_phi = base + rate * (log_marginal - x)
        g = math.expm1(new_phi) if unbalanced else new_phi
        crowding = porous * math.exp(power * x) if porous > 0 else 0.0
        gap = offset + diffusion * x + crowding - g
        slope = diffusion + power * crowding + (rate * (1 + g) if unbalanced else rate)
        step = -gap / slope
        if abs(step) < 1e-7 or (porous == 0 and not unbalanced):
            return x + step, 1 / slope
        low, high = (x, high) if gap < 0 else (low, x)
        if porous > 0:  # an exponential makes Newton overshoot upward
            step = min(step, max(-x, 0.0) + 2 / power)
        if unbalanced:
            step = max(step, -1 / rate)
        last_step = _guarded(x, step, last_step, low, high)
        x += last_step
    return x, 1 / slope


@helper
def _log_density(
    c: Coefficients, k: int, j: int, pressure: float, log_marginal: float, phi: float,
    epsilon: float, guess: float,
) -> tuple[float, float]:  # fmt: skip
    offset = c.linear[k, j] + pressure
    if c.diffusion[k] > 0 or c.porous[k] > 0:
        return _solve_nonlinear(
            c.unbalanced, offset, c.diffusion[k], c.porous[k], c.power[k],
            log_marginal, phi, epsilon, guess,
        )  # fmt: skip
    if c.unbalanced:
        new_phi = math.log1p(offset)
        return log_marginal + (phi - new_phi) / epsilon - new_phi, (1 + 1 / epsilon) / (1 + offset)
    return log_marginal + (phi - offset) / epsilon, 1 / epsilon


@jit
def _prox(
    c: Coefficients, resting: Floats, marginal: Floats, potential: Floats, epsilon: float,
    new_potential: Floats, new_marginal: Floats, pressure: Floats, excess: Floats, density: Floats,
) -> None:  # fmt: skip
    species, cells = marginal.shape
    linear = not (c.diffusion.any() or c.porous.any())
    logs, x, rates = np.empty(species), np.empty(species), np.empty(species)
    for j in range(cells):
        if c.room[j] == 0:
            continue
        # Most cells have no pressure, before or after, and need no logarithm.
        at_rest, total = linear, 0.0
        for k in range(species):
            at_rest = at_rest and potential[k, j] == resting[k, j]
            density[k, j] = marginal[k, j] / (1 + c.linear[k, j] if c.unbalanced else 1.0)
            new_potential[k, j], new_marginal[k, j] = resting[k, j], marginal[k, j]
            total += density[k, j]
        if at_rest and total <= c.capacity[j]:
            continue

        for k in range(species):
            x[k] = logs[k] = math.log(marginal[k, j])
        # log Σρ is convex and falling in the pressure, or nearly: Newton, kept in a bracket.
        p, low, high, scale, last_step = 0.0, 0.0, np.inf, 1.0, np.inf
        log_capacity = math.log(c.capacity[j])
        for _ in range(200):
            top = -np.inf
            for k in range(species):
                x[k], rates[k] = _log_density(c, k, j, p, logs[k], -potential[k, j], epsilon, x[k])
                top = max(top, x[k])
            total, rate, gap = 1.0, rates[0], top - log_capacity
            if species > 1:
                total = rate = 0.0
                for k in range(species):
                    share = math.exp(x[k] - top)
                    total, rate = total + share, rate + share * rates[k]
                rate, gap = rate / total, gap + math.log(total)
            if p == 0 and gap <= 0:
                break
            step = gap / rate
            if abs(gap) < 1e-6 or (linear and species == 1 and not c.unbalanced):
                p = max(p + step, 1e-300)
                for k in range(species):
                    x[k] -= rates[k] * step
                break
            low, high = (p, high) if gap > 0 else (low, p)
            last_step = _guarded(p, step, last_step, low, high)
            p += last_step
        total = 0.0
        for k in range(species):
            density[k, j] = math.exp(x[k])
            total += density[k, j]
        if p > 0:
            scale = c.capacity[j] / total
        pressure[j] = p
        for k in range(species):
            excess[k, j] = c.diffusion[k] * x[k]
            if c.porous[k] > 0:
                excess[k, j] += c.porous[k] * math.exp(c.power[k] * x[k])
            g = c.linear[k, j] + p + excess[k, j]
            density[k, j] *= scale
            if p > 0 or c.diffusion[k] > 0 or c.porous[k] > 0:
                new_potential[k, j] = -_phi(c.unbalanced, g)
            new_marginal[k, j] = density[k, j] * (1 + g if c.unbalanced else 1.0)


@jit
def _settle(
    c: Coefficients, resting: Floats, pressure: Floats, excess: Floats,
    potential: Floats, density: Floats,
) -> None:  # fmt: skip
    """Make the unknowns feasible; set the potential, and the density that the excess implies."""
    for k in range(len(excess)):
        diffusion, porous, power = c.diffusion[k], c.porous[k], c.power[k]
        for j in range(len(pressure)):
            pressure[j] = max(pressure[j], 0.0) if c.capacity[j] < np.inf else 0.0
            potential[k, j] = resting[k, j]
            if c.room[j] == 0 or diffusion == porous == 0:
                excess[k, j] = 0.0
                if pressure[j] > 0:
                    potential[k, j] = -_phi(c.unbalanced, c.linear[k, j] + pressure[j])
                continue
            offset = c.linear[k, j] + pressure[j]
            if c.unbalanced:
                excess[k, j] = max(excess[k, j], 1e-6 - 1 - offset)
            if diffusion == 0:
                excess[k, j] = max(excess[k, j], 0.0)
                density[k, j] = (excess[k, j] / porous) ** (1 / power)
            else:
                x = excess[k, j] / diffusion
                if porous > 0:  # Newton from above, on a convex function
                    x = min(x, max(0.0, math.log(max(excess[k, j], 1e-300) / porous) / power))
                    for _ in range(200):
                        crowding = porous * math.exp(power * x)
                        gap = diffusion * x + crowding - excess[k, j]
                        x -= gap / (diffusion + power * crowding)
                        if gap < 1e-7 * (diffusion + power * crowding):
                            break
                density[k, j] = math.exp(min(x, 600.0))
            potential[k, j] = -_phi(c.unbalanced, offset + excess[k, j])


@jit
def _conjugate(c: Coefficients, pressure: Floats, excess: Floats, density: Floats) -> float:
    total = 0.0
    for j in range(len(pressure)):
        total += pressure[j] * c.capacity[j] if pressure[j] > 0 else 0.0
    for k in range(len(excess)):
        diffusion, porous, power = c.diffusion[k], c.porous[k], c.power[k]
        if diffusion > 0 or porous > 0:
            for j in range(len(pressure)):
                rho = density[k, j]
                crowding = excess[k, j]
                if diffusion > 0:
                    crowding = porous * rho**power if porous > 0 else 0.0
                total += rho * (diffusion + crowding * power / (power + 1))
    return total


class Energy:
    """A `Term` on the target side of every species' plan."""

    def __init__(self, coefficients: Coefficients) -> None:
        self.coefficients = c = coefficients
        self.is_nonlinear = bool(c.diffusion.any() or c.porous.any())
        self._resting = -np.log1p(np.maximum(c.linear, -1 + 1e-12)) if c.unbalanced else -c.linear

    def prox(self, marginal: Floats, potential: Floats, epsilon: float) -> EnergyDual:
        new_potential, new_marginal, excess, density = (np.zeros_like(marginal) for _ in range(4))
        pressure = np.zeros(marginal.shape[1])
        _prox(
            self.coefficients, self._resting, marginal, potential, epsilon,
            new_potential, new_marginal, pressure, excess, density,
        )  # fmt: skip
        value = -_conjugate(self.coefficients, pressure, excess, density)
        return EnergyDual(new_potential, new_marginal, value, pressure, excess, density)

    def at(self, pressure: Floats, excess: Floats) -> EnergyDual:
        """Return the nearest feasible point of the dual. Its marginal is not known, and is zero."""
        pressure, excess = pressure.copy(), excess.copy()
        potential, density = np.empty_like(excess), np.zeros_like(excess)
        _settle(self.coefficients, self._resting, pressure, excess, potential, density)
        value = -_conjugate(self.coefficients, pressure, excess, density)
        return EnergyDual(potential, np.zeros_like(excess), value, pressure, excess, density)
