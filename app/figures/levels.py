"""The tops of a picture's scales, which stay put from frame to frame."""

import math
from dataclasses import replace

import numpy as np

from jkolab.engine.scenario import View

from . import line
from .moment import Moment
from .scales import ColorScale, round_up

_FINELY = 1.04  # a step in the pressure's scale; it changes a color by under 1 % of the bar


class Levels:
    """Remembers the top that each named scale needs.

    While `gathering`, no top falls. Once `frozen`, no top changes.
    """

    def __init__(self) -> None:
        self.gathering = self.frozen = False
        self.needed: dict[str, float] = {}

    def level(self, name: str, needed: float, each_frame: bool = False) -> float:
        """Return a scale's rounded top: the most ever `needed`, or with `each_frame` the latest."""
        if not (self.frozen and name in self.needed):
            held = 0.0 if each_frame and not self.gathering else self.needed.get(name, 0.0)
            self.needed[name] = max(held, needed)
        return round_up(self.needed[name])

    def scale(self, view: View, moment: Moment, *others: Moment) -> ColorScale:
        quantity, moments, is_fresh = moment.quantity, (moment, *others), view.levels == "frame"
        if isinstance(view.levels, float):
            top = view.levels
        elif quantity == "growth_rate" or moment.substance or is_fresh:
            top = self.level(
                quantity, 0.98 * max(np.abs(m.fields).max() for m in moments), is_fresh
            )
        elif quantity == "pressure":
            top = self.level(quantity, max(m.history[-1].peak_pressure for m in moments), True)
        else:
            top = self.level(quantity, max(map(highest, moments)), True)
        is_signed = quantity == "growth_rate"
        if quantity != "density" and not is_signed:  # it stays so, once it has been
            self.level(f"-{quantity}", max(-float(m.fields.min()) for m in moments), is_fresh)
            is_signed = self.needed[f"-{quantity}"] > 1e-3 * top
            if is_signed and not isinstance(view.levels, float):
                top = round_up(max(self.needed[f"-{quantity}"], self.needed[quantity]))
        if is_signed:
            return ColorScale("signed", top, label=moment.label)
        scale = ColorScale(view.colormap, top, view.log, moment.shades, moment.label)
        is_shaded = view.shading and quantity == "density" and not view.log
        if not (is_shaded and all(_may_shade(m, top) for m in moments)):
            return scale
        self.level("shading", max(_peak_pressure(m, is_fresh) for m in moments), True)
        self.level("noise", max(map(_pressure_noise, moments)), True)
        peak, noise = self.needed["shading"], self.needed["noise"]
        # Round numbers would make the picture flicker, and the peak itself would redraw every bar.
        pressure = _FINELY ** math.ceil(math.log(max(peak, noise), _FINELY))
        return replace(scale, top=moment.capacity or top, pressure=pressure, is_pressed=peak > 0)


def _may_shade(moment: Moment, top: float) -> bool:
    """Whether a picture's scale ends at a capacity that is the same everywhere."""
    if moment.capacity is None or (len(moment.grid.cells) == 1 and not moment.grid.is_symmetric):
        return False
    level = moment.equation.limit.level
    return bool(level.min() > 0.999 * moment.capacity) and round_up(moment.capacity) == top


def _peak_pressure(moment: Moment, is_fresh: bool) -> float:
    return float(moment.frame.pressure.max() if is_fresh else moment.history[-1].peak_pressure)


def _pressure_noise(moment: Moment) -> float:
    """Return the pressure's least top. One far under ε/τ may be noise, and is not blown up."""
    return 0.05 * moment.problem.epsilon / moment.problem.jko_tau


def highest(moment: Moment) -> float:
    """Return the density's top: the capacity, unless there is none or a profile overflows it."""
    peak, capacity = moment.history[-1].peak, moment.capacity
    if capacity is None:
        return peak
    fits = len(moment.grid.cells) == 2 or peak < (1 + line.HEADROOM) * capacity
    return capacity if fits else peak
