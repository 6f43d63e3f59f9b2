"""Exact solutions of the limit equation, recognised from a problem and a density.

No scenario declares one, so a solution follows the sliders, and goes when it no longer holds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...space import Grid, Rooms
from ...terms import Diffusion, Growth, Porous, Potential
from ..model.problem import Problem

Law = Callable[[float], Floats | None]  # the density after a time; None once it no longer holds


@dataclass(frozen=True)
class Solution:
    """An exact solution. `after(time)` is its density, [y, x], or None once it ceases to hold."""

    name: str
    after: Law


def exact_solution(problem: Problem, density: Floats) -> Solution | None:
    """Return the solution that starts from `density`, [species, y, x], if one is known."""
    start, kinds = density[0], {type(term) for term in problem.equation.terms} - {Growth, Potential}
    species, is_flat = problem.resolved.species[0], np.ptp(problem.equation.given_potential) == 0
    if len(density) > 1 or problem.equation.changes or species.reference is not None:
        return None
    if not (problem.domain.open_fraction.min() == 1 and start.any()):
        return None
    if not problem.metric.keeps_mass:
        name, law = "Saturated front", _front(problem, start) if is_flat and not kinds else None
    elif problem.scenario.flow.capacity is not None or problem.grid.is_symmetric:
        return None
    elif kinds == {Porous}:
        name, law = "Barenblatt", _barenblatt(problem, start) if is_flat else None
    elif kinds - {Diffusion}:
        return None
    elif is_flat:
        name, law = "Heat equation", _heat(problem, start) if kinds else None
    else:
        name, law = "Ornstein-Uhlenbeck", _gaussian(problem, start)
    return Solution(name, law) if law else None


def _points(grid: Grid) -> Floats:
    """Return the cell centres as [y, x, component]."""
    return np.stack(grid.centres(), axis=-1)


def _paraboloid(points: Floats, values: Floats) -> tuple[float, Floats, float] | None:
    """Return c, a and the vertex's height, if values = c |points - a|² + height."""
    basis = np.column_stack([(points**2).sum(axis=1), points, np.ones(len(points))])
    fit = np.linalg.lstsq(basis, values)[0]
    span = np.ptp(values)
    if len(values) < 7 or np.abs(basis @ fit - values).max() > 1e-6 * span:
        return None
    if abs(fit[0]) * np.ptp(points) ** 2 <= 1e-6 * span:
        return None
    centre = -fit[1:-1] / (2 * fit[0])
    return fit[0], centre, fit[-1] - fit[0] * centre @ centre


def _is_inside(grid: Grid, centre: Floats, radius: float) -> bool:
    behind = np.where(
        np.arange(len(centre)) < grid.is_symmetric, np.inf, centre
    )  # an axis is no edge
    return bool((np.minimum(behind, grid.size - centre) >= radius).all())


def diffusing(grid: Grid, start: Floats) -> Callable[[Floats], Floats]:
    """Return the heat equation's solution, as a function of the variance added along each axis."""
    from scipy.fft import dctn, fftfreq, fftn, idctn, ifftn  # slow to import

    wrapped = [start.ndim - 1 - n for n in grid.periodic]
    closed = [axis for axis in range(start.ndim) if axis not in wrapped]
    modes = fftn(dctn(start, axes=closed), axes=wrapped)
    counts = (
        2 * fftfreq(n, 1 / n) if k in grid.periodic else np.arange(n)
        for k, n in enumerate(grid.cells)
    )
    waves = np.meshgrid(
        *(np.pi * n / s for n, s in zip(counts, grid.size, strict=True)), sparse=True
    )

    def spread(variances: Floats) -> Floats:
        decay = sum(variance / 2 * k**2 for variance, k in zip(variances, waves, strict=True))
        return np.maximum(idctn(ifftn(modes * np.exp(-decay), axes=wrapped).real, axes=closed), 0.0)

    return spread


def _heat(problem: Problem, start: Floats) -> Law:
    """Return the solution of the heat equation, which holds for any start."""
    spread, diffusion = diffusing(problem.grid, start), problem.resolved.species[0].diffusion
    return lambda time: spread(np.full(start.ndim, 2 * diffusion * time))


def _gaussian(problem: Problem, start: Floats) -> Law | None:
    """Return the law of a Gaussian in a quadratic well, or None if the problem is no such case."""
    grid, points = problem.grid, _points(problem.grid)
    flat, mass = points.reshape(start.size, -1), start.sum() * grid.cell_volume
    well = _paraboloid(flat, problem.equation.potential.ravel())
    if well is None or well[0] <= 0:
        return None
    rate, bottom = 2 * well[0], well[1]
    mean = np.average(flat, axis=0, weights=start.ravel())
    spread = np.atleast_2d(np.cov(flat.T, aweights=start.ravel(), bias=True))
    final = problem.resolved.species[0].diffusion / rate * np.eye(len(mean))

    def after(time: float) -> Floats | None:
        left = np.exp(-rate * time)
        covariance = final + (spread - final) * left**2
        if np.linalg.eigvalsh(covariance).min() < max(grid.spacing) ** 2 / 4:
            return None
        offset = points - bottom - (mean - bottom) * left
        bell = np.exp(-(offset @ np.linalg.inv(covariance) * offset).sum(axis=-1) / 2)
        bell /= np.sqrt(np.linalg.det(2 * np.pi * covariance))
        return mass * bell if bell.sum() * grid.cell_volume > 0.999 else None

    now = after(0.0)
    return after if now is not None and np.abs(now - start).sum() < 2e-3 * start.sum() else None


def _barenblatt(problem: Problem, start: Floats) -> Law | None:
    """Return the law of Barenblatt humps, or None if the start is not made of such humps.

    Each hump spreads by itself, until it meets another or the edge.
    """
    species, grid, points = problem.resolved.species[0], problem.grid, _points(problem.grid)
    power, dimension = species.porous_exponent - 1, start.ndim
    rooms, humps = Rooms(start > 0), []
    for label in range(1, rooms.count + 1):
        cells = rooms.labels == label
        hump = _paraboloid(points[cells], start[cells] ** power)
        if hump is None or hump[0] >= 0:
            return None
        humps.append(hump)
    order = dimension * power + 2

    def after(time: float) -> Floats | None:
        total = np.zeros_like(start)
        for curvature, centre, height in humps:
            rate = -2 * curvature * species.porous * (power + 1) / power
            zoom = (1 + order * rate * time) ** (1 / order)
            shape = height + curvature * ((points - centre) ** 2).sum(axis=-1) / zoom**2
            radius = zoom * np.sqrt(-height / curvature)
            if total[shape > 0].any() or not _is_inside(grid, centre, radius):
                return None
            total += np.maximum(shape, 0) ** (1 / power) / zoom**dimension
        return total

    return after


def _front(problem: Problem, start: Floats) -> Law | None:
    """Return the law of a growing saturated ball, or None if the start is no such ball.

    With R its radius, Rᵛ Iᵥ(2R/ℓ) grows as exp(4αt), where v is half of the dimension.
    """
    grid, points, growth = problem.grid, _points(problem.grid), -problem.equation.potential.flat[0]
    level, half = problem.equation.limit.level, grid.dimension / 2
    capacity, cell = level.flat[0], max(grid.spacing)
    if growth <= 0 or not np.isfinite(capacity) or np.ptp(level) > 0:
        return None
    centre = np.average(points.reshape(start.size, -1), axis=0, weights=start.ravel())
    centre[0] *= not grid.is_symmetric
    distance = np.linalg.norm(points - centre, axis=-1)
    volume = problem.domain.integral(start) / capacity
    radius = (volume * math.gamma(half + 1)) ** (0.5 / half) / math.sqrt(math.pi)
    ball = capacity * (distance < radius)
    is_off = np.abs(start - ball)[np.abs(distance - radius) > cell] > 1e-6 * capacity
    if radius < 3 * cell or is_off.any():
        return None
    from scipy.special import ive  # slow to import

    radii = np.geomspace(radius, max(grid.size), 4000)
    z = 2 * radii / problem.metric.length
    logs = z + np.log(radii**half * ive(half, z))

    def after(time: float) -> Floats | None:
        now = float(np.interp(logs[0] + 4 * growth * time, logs, radii))
        inside = np.clip((now - distance) / cell + 0.5, 0, 1)
        return capacity * inside if _is_inside(grid, centre, now) else None

    return after
