"""Carrying a density along a velocity, with no flow through walls or edges.

`faces` are the Courant numbers between neighbours, for x and then y, each with that axis first.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Floats, Mask


def _joined(is_open: Mask) -> Iterator[Mask]:
    for component in range(is_open.ndim):
        free = np.moveaxis(is_open, -1 - component, 0)
        yield free[:-1] & free[1:]


def substeps(faces: Sequence[Floats], is_open: Mask) -> int:
    """A cell's two face values sum to at most twice its own, so this many keep it positive."""
    pairs = zip(faces, _joined(is_open), strict=True)
    return math.ceil(2.01 * sum(np.abs(c * joined).max(initial=0.0) for c, joined in pairs))


def advect(density: Floats, faces: Sequence[Floats], is_open: Mask) -> Floats:
    """Take one step of upwind finite volumes with van Leer's limiter.

    It is conservative, and of second order where the density is smooth.
    """
    change = np.zeros_like(density)
    for component, (c, joined) in enumerate(zip(faces, _joined(is_open), strict=True)):
        rho, out = (np.moveaxis(field, -1 - component, 0) for field in (density, change))
        jump, slope = np.diff(rho, axis=0) * joined, np.zeros_like(rho)
        product = jump[:-1] * jump[1:]
        np.divide(product, jump[:-1] + jump[1:], out=slope[1:-1], where=product > 0)
        upwind = np.where(c > 0, rho[:-1] + (1 - c) * slope[:-1], rho[1:] - (1 + c) * slope[1:])
        out[:-1] -= c * joined * upwind
        out[1:] += c * joined * upwind
    return np.maximum(density + change, 0.0)  # only rounding can go below
