"""Numbers as colors, and as ticks."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyqtgraph as pg

from ..look import colors

DECADES = 6  # on a log scale
_DENSITY_PART = 0.56  # of a scale that goes on into the pressure
_PALEST = 0.7  # the share of white in a species' color at the highest pressure
# pyqtgraph's name for a map, and the part of it to use. The CET maps are Peter Kovesi's.
_MAPS = {
    "blues": ("CET-L12", 0, 1),
    "signed": ("CET-D1", 0, 1),
    "inferno": ("inferno", 0, 0.88),  # its end is too pale
    "inferno, pressed": ("inferno", 0, 0.98),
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

    With `shades`, the map is not used, and each layer adds its own color. With a `pressure`, `top`
    is the capacity, and the colors go on past it: by the root of the pressure, up to that value.
    """

    colormap: str
    top: float
    log: bool = False
    shades: tuple[colors.Color, ...] = ()
    label: str = ""
    bottom: float = 0.0
    pressure: float = 0.0
    is_pressed: bool = True  # while there is no pressure at all, its part of the bar has no numbers

    @property
    def layers(self) -> int:
        return len(self.shades) or 1

    @property
    def span(self) -> tuple[float, float]:
        """The scale's two ends; on a log scale, as their log10."""
        if self.log:
            return math.log10(self.top) - DECADES, math.log10(self.top)
        return -self.top if self.colormap == "signed" else self.bottom, self.top

    @property
    def bar_span(self) -> tuple[float, float]:
        """The color bar's ends. The pressure's part of it is above the density's."""
        return (0, self.top / _DENSITY_PART) if self.pressure else self.span

    @property
    def bar_labels(self) -> list[tuple[str, float, float]]:
        """Each label of the color bar, with the shares of the bar between which it holds."""
        if not self.pressure:
            return [(self.label, 0, 1)]
        return [(self.label, 0, _DENSITY_PART), ("pressure", _DENSITY_PART, 1)]

    def bar_ticks(self, most: float) -> list[tuple[float, str]]:
        """Return up to about `most` places within `bar_span`, with their labels."""
        if not self.pressure:
            return ticks(*self.span, most, self.log)
        length = self.bar_span[1] - self.top
        return ticks(0, self.top, most / 2.5) + [
            (self.top + length * math.sqrt(value / self.pressure), label)
            for value, label in ticks(0, self.pressure, most / 3)[1:]
            if self.is_pressed
        ]

    def paint(self, fields: np.ndarray, pressure: np.ndarray | float = 0.0) -> np.ndarray:
        """Return RGB bytes for [layer, ...]. The `pressure` counts where the layers are full."""
        low, high = self.span
        values = np.log10(np.maximum(fields, 1e-300, dtype=float)) if self.log else fields
        shares = np.clip((values - low) / (high - low), 0, 1).astype(np.float32, copy=False)
        if not self.pressure:
            return self._colors(shares, None)
        is_full = np.clip(10 * shares.sum(axis=0) - 9, 0, 1)
        return self._colors(shares, is_full * np.sqrt(np.clip(pressure / self.pressure, 0, 1)))

    def ramp(self) -> np.ndarray:
        """Return the color bar's picture, with a column for each layer."""
        along = np.linspace(0, 1, 256)[:, None]
        if not self.pressure:
            return self._colors(along * np.eye(self.layers)[:, None], None)
        shares = np.minimum(along / _DENSITY_PART, 1) * np.eye(self.layers)[:, None]
        ramp = self._colors(shares, np.maximum(along - _DENSITY_PART, 0) / (1 - _DENSITY_PART))
        ramp[round(255 * _DENSITY_PART)] = colors.EMPTY  # a line between the two parts
        return ramp

    def _colors(self, shares: np.ndarray, pressed: np.ndarray | None) -> np.ndarray:
        if not self.shades:
            name, share = self.colormap, shares[0]
            if pressed is not None:
                name += ", pressed" * (name == "inferno")
                share = _DENSITY_PART * share + (1 - _DENSITY_PART) * pressed
            return _table(name).take((share * 255).astype(np.uint8), axis=0)
        rgb = np.empty((*shares.shape[1:], 3), np.uint8)
        for channel, ground in enumerate((255,) * 3 if self.colormap == "blues" else colors.EMPTY):
            lights = (share * (self.shades[k][channel] - ground) for k, share in enumerate(shares))
            light = np.clip(sum(lights, start=np.float32(ground)), 0, 255)
            if pressed is not None:  # ever further from the ground's color
                light = light + _PALEST * pressed * (255 - ground - light)
            rgb[..., channel] = light
        return rgb
