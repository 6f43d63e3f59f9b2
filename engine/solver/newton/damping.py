"""Extra conductance that keeps a Newton step from overshooting where the grid shows.

With epsilon under h², and at a sharp front, the flow across an edge is a staircase in the
potential's difference. On a tread its slope is nearly zero, and Newton would leap. Each edge
therefore gets the secant slope for the flow that it is expected to carry, at most the
staircase's mean slope. The extra vanishes with the residual, so convergence stays fast.
"""

import math

import numpy as np

from ...arrays import Floats
from ...machine.jit import jit


@jit
def mean_slopes(
    conductance: Floats, links: Floats, strides: np.ndarray, marginal: Floats, wanted: Floats,
    floor: Floats, pressure: Floats, epsilon: float,
) -> Floats:  # fmt: skip
    """Return the conductances that the continuum would have, where those are the larger.

    This also lowers `conductance` in place, where it only spans a gap between two places that
    share a source.
    """
    out = np.zeros_like(conductance)
    species, cells = marginal.shape
    for k in range(species):
        for axis, step in enumerate(strides):
            for j in range(cells - step):
                link = links[axis, j]
                most = 100 * (1 + epsilon * link) * min(marginal[k, j], marginal[k, j + step])
                conductance[k, axis, j] = min(conductance[k, axis, j], most)
                # A cell that is empty but under pressure is about to fill, and then will conduct.
                a = max(marginal[k, j], wanted[k, j]) if pressure[j] > 0 else marginal[k, j]
                b = marginal[k, j + step]
                b = max(b, wanted[k, j + step]) if pressure[j + step] > 0 else b
                # A front advances by one cell when the pressure rises by its slope.
                heavy, inner = (j, j - step) if a > b else (j + step, j + 2 * step)
                slope = abs(pressure[heavy] - pressure[inner]) if 0 <= inner < cells else 0.0
                mass = min(a, b) + floor[k, 0] + abs(a - b) / (1 + slope * link)
                out[k, axis, j] = max(epsilon * link * mass, conductance[k, axis, j])
    return out


@jit
def secant_extra(
    conductance: Floats, mean: Floats, links: Floats, strides: np.ndarray, floor: Floats,
    change: Floats, epsilon: float,
) -> Floats:  # fmt: skip
    """Return what to add to `conductance`, given the `change` that the mean slopes predict."""
    out = np.zeros_like(conductance)
    species, cells = change.shape
    for k in range(species):
        for axis, step in enumerate(strides):
            for j in range(cells - step):
                slope = conductance[k, axis, j] + floor[k, 0] * epsilon * links[axis, j]
                flow = mean[k, axis, j] * abs(change[k, j] - change[k, j + step]) / epsilon
                if flow > 0.1 * slope and slope < 0.99 * mean[k, axis, j]:
                    ratio = flow / slope
                    slope = flow / math.log(ratio + math.sqrt(1 + ratio * ratio))
                out[k, axis, j] = min(slope, mean[k, axis, j]) - conductance[k, axis, j]
    return out
