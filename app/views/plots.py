"""What all the plots have in common."""

import html
import math
from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QApplication, QSizePolicy

from jkolab.engine import Frame
from jkolab.engine.problem import Problem

from .. import colors
from ..history import History

_LABELLED = 3  # more color bars than this go without names, which the legend below gives


def ink() -> QColor:
    return QApplication.palette().text().color()


def make_canvas() -> pg.GraphicsLayoutWidget:
    pg.setConfigOptions(imageAxisOrder="row-major", foreground=ink())
    canvas = pg.GraphicsLayoutWidget()
    canvas.setBackground(QApplication.palette().base().color())
    canvas.setFrameStyle(0)
    return canvas


def make_plot(bottom: str, left: str) -> pg.PlotItem:
    plot = pg.PlotItem(enableMenu=False)  # the menu leads to an exporter that raises
    plot.hideButtons()
    plot.setMouseEnabled(False, False)
    for side, label in (("bottom", bottom), ("left", left)):
        plot.getAxis(side).enableAutoSIPrefix(False)
        plot.getAxis(side).setStyle(maxTickLevel=1, maxTextLevel=0)
        plot.setLabel(side, label)
    plot.getAxis("left").setWidth(66)
    return plot


def round_up(value: float) -> float:
    """Return a round number, not far above `value`."""
    if not value > 1e-200:
        return 1.0
    unit = 10 ** math.floor(math.log10(value))
    steps = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
    return float(next(unit * s for s in steps if unit * s >= value * (1 - 1e-4)))


class ColorScale:
    """Turns fields into RGB, and keeps a color bar for each of them in `bars`."""

    def __init__(self) -> None:
        self.bars = pg.GraphicsLayout()
        self.bars.setContentsMargins(0, 0, 0, 0)
        self.bars.setSpacing(0)
        self._names: list[str] = []
        self._items: list[pg.ColorBarItem] = []
        self._level = math.nan
        self._map = pg.colormap.get("inferno").getSubset(0, 0.88)  # its top is too pale
        self._table = self._map.getLookupTable(nPts=256, alpha=False)

    def set(self, names: list[str], level: float) -> bool:
        """Return whether anything changed."""
        if (names, level) == (self._names, self._level):
            return False
        if names != self._names:
            self.bars.clear()
            self._items = [self._make_bar(k, names) for k in range(len(names))]
        for bar in self._items:
            bar.setLevels((0, level))
        self._names, self._level = names, level
        return True

    @property
    def width(self) -> int:
        """The room that the bars need."""
        return 46 + len(self._names) * (48 if len(self._names) <= _LABELLED else 16)

    def _make_bar(self, k: int, names: list[str]) -> pg.ColorBarItem:
        ramp = pg.ColorMap([0, 1], [colors.EMPTY, colors.SPECIES[k]])
        bar = pg.ColorBarItem(
            colorMap=self._map if len(names) == 1 else ramp,
            label=html.escape(names[k][:40]) if len(names) <= _LABELLED else None,
            interactive=False,
            colorMapMenu=False,
            width=12,
        )
        bar.axis.setStyle(maxTickLevel=0)
        if k < len(names) - 1:  # all share the last one's numbers
            bar.axis.setStyle(showValues=False)
            bar.axis.setWidth(8 if len(names) <= _LABELLED else 1)
        bar.layout.setContentsMargins(0, 6, 0, 6)
        self.bars.addItem(bar, row=0, col=k)
        return bar

    def paint(self, fields: np.ndarray) -> np.ndarray:
        """Return RGB bytes for [field, ...]."""
        if len(self._names) > 1:
            return colors.blend(fields, self._level)
        index = np.clip(fields.sum(axis=0) * (255 / self._level), 0, 255).astype(np.uint8)
        return np.asarray(self._table.take(index, axis=0))


def density_level(problem: Problem, history: History) -> float:
    """Return the top of the color scale: the highest capacity so far, or else the peak."""
    return round_up(history.peak if problem.scenario.flow.capacity is None else history.capacity)


def end_time(frame: Frame, problem: Problem) -> float:
    """Return when the run will end, if nothing changes."""
    return max(
        frame.time + max(problem.scenario.flow.steps - frame.step, 0) * problem.tau, problem.tau
    )


@dataclass(frozen=True)
class Style:
    name: str
    color: tuple[int, int, int] | None = None  # None is the text's color
    dashed: bool = False
    filled: bool = False


class Curves:
    """Curves in a plot, which are created once and then fed. `legend` names them, if several.

    A `width` over 1 makes Qt's antialiasing many times slower, so it suits short curves only.
    """

    def __init__(self, plot: pg.PlotItem, width: float = 1.0) -> None:
        self._plot, self._width = plot, width
        self._styles: list[Style] = []
        self.items: list[pg.PlotCurveItem] = []
        self.legend = pg.LabelItem(" ", justify="left")
        self.legend.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def set(self, curves: list[tuple[Style, np.ndarray, np.ndarray]]) -> None:
        if [style for style, _, _ in curves] != self._styles:
            self._rebuild([style for style, _, _ in curves])
        for item, (_, x, y) in zip(self.items, curves, strict=True):
            item.setData(x, y, connect="finite")

    def _rebuild(self, styles: list[Style]) -> None:
        for item in self.items:
            self._plot.removeItem(item)
        self._styles, self.items, entries = styles, [], []
        for style in styles:
            color = QColor(*style.color) if style.color else ink()
            dashes = Qt.PenStyle.DashLine if style.dashed else Qt.PenStyle.SolidLine
            item = pg.PlotCurveItem(
                pen=pg.mkPen(color, style=dashes, width=self._width), antialias=True
            )
            if style.filled and style.color:
                item.setFillLevel(0)
                item.setBrush((*style.color, 90))
            self._plot.addItem(item)
            self.items.append(item)
            mark = f'<span style="color: {color.name()}">{"- -" if style.dashed else "━"}</span>'
            entries.append(f"{mark} {html.escape(style.name[:16])}")
        self.legend.setText("&nbsp;" * 14 + " &nbsp; ".join(entries * (len(entries) > 1)))
        self.legend.setMinimumWidth(0)
