"""Densities as colors."""

from collections.abc import Sequence

import numpy as np

# Okabe and Ito's palette, which stays distinct under the common color blindnesses.
SPECIES = (
    (230, 159, 0),
    (86, 180, 233),
    (0, 178, 130),
    (214, 121, 177),
    (240, 228, 66),
    (213, 94, 0),
    (0, 114, 178),
    (200, 200, 200),
)
EMPTY = (0, 0, 4)
WALL = (150, 156, 165)
EXIT = (60, 220, 130)
ALARM = (214, 39, 40)


def blend(density: np.ndarray, level: float) -> np.ndarray:
    """Return RGB bytes for [species, ...]: each species adds its color, in full at `level`."""
    rgb = np.empty((*density.shape[1:], 3), np.uint8)
    shares = (density * (1 / level)).astype(np.float32)
    for channel in range(3):
        light = sum(share * SPECIES[k][channel] for k, share in enumerate(shares))
        rgb[..., channel] = np.clip(light, EMPTY[channel], 255)
    return rgb


def css(color: Sequence[int]) -> str:
    return "#{:02x}{:02x}{:02x}".format(*color)
