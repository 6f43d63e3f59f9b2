"""Plots of profiles: the present one, and a 1-D run's past."""

import math

import numpy as np

from jkolab.engine.arrays import Floats
from jkolab.engine.runs import Record
from jkolab.engine.space import resample

from ..look import colors
from .figure import Curve, Plot, Style
from .moment import Moment
from .plane import POINTS
from .scales import ColorScale
from .scenery import ways_in_and_out

HEADROOM = 0.06  # over a profile, as a share of its scale
_CELLS, _ROWS, _PROFILES = POINTS, 400, 12  # about what a screen can show


def profile(length: float, labels: tuple[str, str], curves: list[Curve], scale: ColorScale) -> Plot:
    low, high = scale.span
    if scale.log:
        floor = 10 ** (low - 1)
        curves = [Curve(c.style, c.x, np.log10(np.maximum(c.y, floor))) for c in curves]
    margin = HEADROOM * (high - low)
    span = low - margin * (scale.colormap == "signed"), high + margin
    return Plot((0, length or 1.0), span, labels, curves=curves, log=scale.log)


def backdrop(moment: Moment, saturated: bool) -> np.ndarray:
    """Return the walls, exits and entrances, and perhaps the saturated zone, as a row of RGBA."""
    problem, row = moment.problem, np.zeros((1, moment.grid.cells[0], 4), np.uint8)
    if saturated:
        row[0, moment.saturated] = (*colors.MARK, 50)
    for cells, color in ways_in_and_out(problem):
        row[0, cells] = (*color, 90)
    row[0, moment.equation.site.is_shut] = (*colors.GATE, 255)
    row[0, ~problem.domain.is_open] = (*colors.WALL, 255)
    return row


class Past:
    """Draws a 1-D run up to a moment. The rows that have been read and colored are cached."""

    def __init__(self) -> None:
        self._key: object = None
        self._rows: dict[Record, np.ndarray] = {}

    def image(self, moment: Moment, scale: ColorScale) -> Plot:
        history, step, end = moment.history, moment.record.step, moment.history.end_time
        if (key := (scale, moment.quantity, moment.record.species)) != self._key:
            self._key, self._rows = key, {}
        # Steps need not be equally long, so each row shows the frame nearest to its time.
        rows = max(round(_ROWS * moment.time / end), 1)
        times = [history[k].time for k in range(step + 1)]
        steps = np.interp((np.arange(rows) + 0.5) * end / _ROWS, times, np.arange(step + 1))
        records = [history[k] for k in steps.round().astype(int)]
        if len(self._rows) > 4 * _ROWS:
            self._rows = {}
        for record in records:
            if record not in self._rows:
                self._rows[record] = row = scale.paint(_layers(record, moment))
                is_open = history.flow_problem(record.step).domain.is_open
                row[resample(is_open.astype(float), (_CELLS,)) < 0.99] = colors.WALL
        rgb = np.array([self._rows[record] for record in records])
        span = 0, moment.grid.size[0]
        return Plot(
            span,
            (0, end),
            (moment.axis(), moment.time_axis()),
            image=rgb,
            extent=(span, (0, rows * end / _ROWS)),
            bar=scale,
        )

    @staticmethod
    def profiles(moment: Moment, scale: ColorScale) -> Plot:
        """The paper's picture: profiles at even times, colored by time."""
        history, end, (length,) = moment.history, moment.history.end_time, moment.grid.size
        clock, x = (
            ColorScale("time", end, label=moment.time_axis()),
            (np.arange(_CELLS) + 0.5) / _CELLS,
        )
        stride = math.ceil(end / moment.problem.tau / _PROFILES) * moment.problem.tau
        steps = {history.nearest(time) for time in np.arange(0, moment.time + stride / 1e3, stride)}
        curves = []
        for record in (history[k] for k in sorted(steps) if k <= moment.record.step):
            red, green, blue = clock.paint(np.array([[record.time]]))[0].tolist()
            for k, layer in enumerate(_layers(record, moment)):
                curves.append(
                    Curve(Style("", (red, green, blue), dashed=k % 2 == 1), x * length, layer)
                )
        plot = profile(length, (moment.axis(), moment.label), curves, scale)
        plot.bar = clock
        return plot


def _layers(record: Record, moment: Moment) -> Floats:
    """Return a past frame as [layer, x], for the species of `moment`."""
    if moment.substance:
        named = moment.history.renamed(record).named_substances()
        return resample(named.get(moment.substance, np.zeros(1))[None], (_CELLS,))
    if moment.quantity == "pressure":
        return (
            resample(record.pressure()[None], (_CELLS,))
            if record.pressure
            else np.zeros((1, _CELLS))
        )
    known = dict(zip(record.species, resample(record.density(), (_CELLS,)), strict=True))
    return np.array([known.get(number, np.zeros(_CELLS)) for number in moment.record.species])
