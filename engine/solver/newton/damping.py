"""Extra conductance that keeps a Newton step from overshooting where the grid shows.

With epsilon under h², and at a sharp front, the flow across an edge is a staircase in the
potential's difference. On a tread its slope is nearly zero, and Newton would leap. Each edge
therefore gets the secant slope for the flow that it is expected to carry, at most the
staircase's mean slope. The extra vanishes with the residual, so convergence stays fast.
"""

import numpy as np

from ...arrays import Floats
from ...machine.jit import in_place
from ...machine.lanes import (
    any_at_least,
    exp,
    if_at_least,
    larger,
    load,
    log,
    magnitude,
    smaller,
    store,
)
from ...machine.team import Part, cells_of, shared_out
from .system import neighbours


@in_place
def mean_slopes(
    part: Part, conductance: Floats, links: Floats, strides: np.ndarray, marginal: Floats,
    wanted: Floats, floor: Floats, pressure: Floats, epsilon: float, out: Floats,
) -> None:  # fmt: skip
    """Set `out` to the conductances that the continuum would have, where those are the larger.

    This also lowers `conductance` in place, where it only spans a gap between two places that
    share a source.
    """
    if shared_out(part):
        return
    species, cells = marginal.shape
    for j in cells_of(part, cells):
        for axis in range(len(strides)):
            link, (before, after) = load(links[axis], j), neighbours(j, strides[axis], cells)
            here, there = load(pressure, j), load(pressure, after)
            beyond = load(pressure, neighbours(after, strides[axis], cells)[1])
            for k in range(species):
                a, b = load(marginal[k], j), load(marginal[k], after)
                own = smaller(
                    load(conductance[k, axis], j), 100 * (1 + epsilon * link) * smaller(a, b)
                )
                store(conductance[k, axis], j, own)
                # A cell that is empty but under pressure is about to fill, and then will conduct.
                a = if_at_least(0, here, a, larger(a, load(wanted[k], j)))
                b = if_at_least(0, there, b, larger(b, load(wanted[k], after)))
                # A front advances by one cell when the pressure rises by its slope.
                slope = magnitude(if_at_least(b, a, there - beyond, here - load(pressure, before)))
                mass = smaller(a, b) + floor[k, 0] + magnitude(a - b) / (1 + slope * link)
                store(out[k, axis], j, larger(epsilon * link * mass, own))


@in_place
def secant_extra(
    part: Part, conductance: Floats, mean: Floats, links: Floats, strides: np.ndarray,
    floor: Floats, change: Floats, epsilon: float,
) -> None:  # fmt: skip
    """Turn the `mean` slopes into what to add to `conductance`, given the `change` they predict."""
    if shared_out(part):
        return
    species, cells = change.shape
    for j in cells_of(part, cells):
        for axis in range(len(strides)):
            after = neighbours(j, strides[axis], cells)[1]
            for k in range(species):
                own, most = load(conductance[k, axis], j), load(mean[k, axis], j)
                slope = own + floor[k, 0] * epsilon * load(links[axis], j)
                flow = most * magnitude(load(change[k], j) - load(change[k], after)) * (1 / epsilon)
                is_secant = if_at_least(0.1 * slope, flow, 0, if_at_least(slope, 0.99 * most, 0, 1))
                if any_at_least(is_secant, 1):
                    ratio = smaller(flow / slope, 1e100)
                    secant = flow / log(ratio + exp(0.5 * log(1 + ratio * ratio)))
                    slope = if_at_least(is_secant, 1, secant, slope)
                store(mean[k, axis], j, smaller(slope, most) - own)
