"""Carrying a density along a velocity, with no flow through walls or edges.

`faces` are the Courant numbers between neighbours, laid out as `Grid.joined`, which is `joined`.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Mask
from .grid import ahead


def substeps(faces: Sequence[Floats], joined: Sequence[Mask]) -> int:
    """A cell's two face values sum to at most twice its own, so this many keep it positive."""
    pairs = zip(faces, joined, strict=True)
    return math.ceil(2.01 * sum(np.abs(c * is_open).max() for c, is_open in pairs))


def advect(
    density: Floats,
    faces: Sequence[Floats],
    joined: Sequence[Mask],
    share: Floats | float = 1.0,
    flux: Floats | None = None,
) -> Floats:
    """Take one step of upwind finite volumes with van Leer's limiter.

    It is conservative, and of second order where the density is smooth. A face is as open as
    the lesser `share` beside it. The density that crosses each cell's face toward the next is added
    to `flux`, [component, y, x].
    """
    change, packing = np.zeros_like(density), density / share
    for component, (c, is_open) in enumerate(zip(faces, joined, strict=True)):
        rho, out = (np.moveaxis(field, -1 - component, 0) for field in (packing, change))
        next_rho, slope = ahead(rho), np.zeros_like(rho)
        jump = (next_rho - rho) * is_open
        product = (last_jump := ahead(jump, -1)) * jump
        np.divide(product, last_jump + jump, out=slope, where=product > 0)
        upwind = np.where(c > 0, rho + (1 - c) * slope, next_rho - (1 + c) * ahead(slope))
        flow = c * is_open * upwind
        if np.ndim(share):
            flow *= np.minimum(
                free := np.moveaxis(np.asarray(share), -1 - component, 0), ahead(free)
            )
        if flux is not None:
            np.moveaxis(flux[component], -1 - component, 0)[...] += flow
        out -= flow
        out += ahead(flow, -1)
    return np.maximum(density + change, 0.0)  # only rounding can go below
