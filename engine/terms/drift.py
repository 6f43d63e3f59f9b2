"""Free evolution along a velocity field: the first half of the paper's crowd splitting."""

import math
from collections.abc import Callable

import numpy as np

from .arrays import Floats, Mask
from .grid import Grid
from .problem import Problem


def drift(
    density: Floats,
    velocity: Floats,
    time: float,
    grid: Grid,
    is_open: Mask,
    monitor: Callable[[], None],
) -> Floats:
    """Solve ∂ρ/∂t + div(ρ velocity) = 0, with no flow through walls or edges.

    Upwind finite volumes with van Leer's limiter: conservative, positive, and second order where
    the density is smooth. `velocity` is [component, ...], x first.
    """
    faces = []
    for component, h in enumerate(grid.spacing):
        axis = density.ndim - 1 - component
        along, free = np.moveaxis(velocity[component], axis, 0), np.moveaxis(is_open, axis, 0)
        joined = free[:-1] & free[1:]
        faces.append((axis, joined, joined * (along[:-1] + along[1:]) * (time / (2 * h))))
    # A cell's two face values sum to at most twice its own, so this keeps it positive.
    substeps = math.ceil(2.01 * sum(np.abs(c).max(initial=0.0) for _, _, c in faces))
    for _ in range(substeps):
        monitor()
        change = np.zeros_like(density)
        for axis, joined, courant in faces:
            rho, out = np.moveaxis(density, axis, 0), np.moveaxis(change, axis, 0)
            jump, slope = np.diff(rho, axis=0) * joined, np.zeros_like(rho)
            product = jump[:-1] * jump[1:]
            np.divide(product, jump[:-1] + jump[1:], out=slope[1:-1], where=product > 0)
            c = courant / substeps
            upwind = np.where(c > 0, rho[:-1] + (1 - c) * slope[:-1], rho[1:] - (1 + c) * slope[1:])
            out[:-1] -= c * upwind
            out[1:] += c * upwind
        density = np.maximum(density + change, 0.0)  # only rounding can go below
    return density


def drift_all(problem: Problem, density: Floats, monitor: Callable[[], None]) -> Floats:
    """Return every species' density after the drift that precedes a step."""
    return np.array(
        [
            rho if w is None else drift(rho, w, problem.tau, problem.grid, problem.is_open, monitor)
            for rho, w in zip(density, problem.velocities, strict=True)
        ]
    )
