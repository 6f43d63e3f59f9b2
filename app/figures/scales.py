"""Numbers as colors, and as ticks."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyqtgraph as pg

from ..look import colors

DECADES = 6  # on a log scale
# pyqtgraph's name for a map, and the part of it to use. The CET maps are Peter Kovesi's.
_MAPS = {
    "blues": ("CET-L12", 0, 1),
    "signed": ("CET-D1", 0, 1),
    "inferno": ("inferno", 0, 0.88),  # its end is too pale
    "time": ("plasma", 0.28, 0.88),  # for lines, on either theme
}


def round_up(value: float) -> float:
    """Return a round number, not far above `value`."""
    if not value > 1e-200:
        return 1.0
    unit = 10.0 ** math.floor(math.log10(value))
    steps = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
    return float(next(unit * s for s in steps if unit * s >= value * (1 - 1e-4)))


def span_of(values: np.ndarray) -> tuple[float, float]:
    """Return round ends, just outside the finite values."""
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    unit = round_up(max(np.ptp(values), 0.04 * np.abs(values).max()) / 4)
    low = unit * math.floor(values.min() / unit - 0.1)
    return max(low, 0.0) if values.min() >= 0 else low, unit * math.ceil(values.max() / unit + 0.1)


def ticks(low: float, high: float, most: float, log: bool = False) -> list[tuple[float, str]]:
    """Return up to about `most` round positions, with their labels."""
    rough = (high - low) / max(most, 2)
    if not rough > 0:
        return []
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(unit * s for s in (1, 2, 5, 10) if unit * s >= rough * (1 - 1e-9))
    step = max(math.ceil(rough), 1) if log else step
    numbers = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    labels = (f"1e{n * step}" if log else f"{n * step:.5g}".replace("e-0", "e-") for n in numbers)
    return [(n * step, label.replace("-", "−")) for n, label in zip(numbers, labels, strict=True)]


@cache
def _table(name: str) -> np.ndarray:
    known, low, high = _MAPS.get(name, (name, 0, 1))
    return np.asarray(pg.colormap.get(known).getLookupTable(low, high, 256, False))


@dataclass(frozen=True)
class ColorScale:
    """Maps values to colors, from `bottom` to `top`; from -`top` if the map is "signed".

    With `shades`, the map is not used, and each layer adds its own color.
    """

    colormap: str
    top: float
    log: bool = False
    shades: tuple[colors.Color, ...] = ()
    label: str = ""
    bottom: float = 0.0

    @property
    def layers(self) -> int:
        return len(self.shades) or 1

    @property
    def span(self) -> tuple[float, float]:
        """The scale's two ends; on a log scale, as their log10."""
        if self.log:
            return math.log10(self.top) - DECADES, math.log10(self.top)
        return -self.top if self.colormap == "signed" else self.bottom, self.top

    def paint(self, fields: np.ndarray) -> np.ndarray:
        """Return RGB bytes for [layer, ...]."""
        low, high = self.span
        values = np.log10(np.maximum(fields, 1e-300, dtype=float)) if self.log else fields
        return self._colors(np.clip((values - low) / (high - low), 0, 1).astype(np.float32))

    def ramp(self) -> np.ndarray:
        """Return the color bar's picture, with a column for each layer."""
        return self._colors(np.linspace(0, 1, 256)[:, None] * np.eye(self.layers)[:, None])

    def _colors(self, shares: np.ndarray) -> np.ndarray:
        if not self.shades:
            return _table(self.colormap).take((shares[0] * 255).astype(np.uint8), axis=0)
        rgb = np.empty((*shares.shape[1:], 3), np.uint8)
        for channel, ground in enumerate((255,) * 3 if self.colormap == "blues" else colors.EMPTY):
            lights = (share * (self.shades[k][channel] - ground) for k, share in enumerate(shares))
            rgb[..., channel] = np.clip(sum(lights, start=np.float32(ground)), 0, 255)
        return rgb
