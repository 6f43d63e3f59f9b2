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


def advect(density: Floats, faces: Sequence[Floats], joined: Sequence[Mask]) -> Floats:
    """Take one step of upwind finite volumes with van Leer's limiter.

    It is conservative, and of second order where the density is smooth.
    """
    change = np.zeros_like(density)
    for component, (c, is_open) in enumerate(zip(faces, joined, strict=True)):
        rho, out = (np.moveaxis(field, -1 - component, 0) for field in (density, change))
        next_rho, slope = ahead(rho), np.zeros_like(rho)
        jump = (next_rho - rho) * is_open
        product = (last_jump := ahead(jump, -1)) * jump
        np.divide(product, last_jump + jump, out=slope, where=product > 0)
        upwind = np.where(c > 0, rho + (1 - c) * slope, next_rho - (1 + c) * ahead(slope))
        flow = c * is_open * upwind
        out -= flow
        out += ahead(flow, -1)
    return np.maximum(density + change, 0.0)  # only rounding can go below
