"""A 2-D flow: the density or the pressure, with walls, exits and color bars."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QResizeEvent
from PyQt6.QtWidgets import QVBoxLayout, QWidget

from jkolab.engine import Frame
from jkolab.engine.problem import Problem

from .. import colors
from ..history import History
from .plots import ColorScale, density_level, make_canvas, make_plot, round_up

_AXES = 78, 56  # the room that axes and margins take, across and down


class PlaneView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._canvas, self._plot, self._scale = make_canvas(), make_plot("x", "y"), ColorScale()
        self.image = pg.ImageItem(axisOrder="row-major")
        self._plot.addItem(self.image)
        self._canvas.addItem(self._plot, row=0, col=0)
        self._canvas.addItem(self._scale.bars, row=0, col=1)
        self._canvas.ci.layout.setColumnStretchFactor(0, 1)
        self._scale.bars.setContentsMargins(0, 0, 0, 34)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._canvas)
        self._size, self._bars = (1.0, 1.0), 1
        self._pressure_peak = 0.0

    def draw(self, frame: Frame, problem: Problem, history: History, pressure: bool) -> None:
        if frame.step == 0:
            self._pressure_peak = 0.0
        names = ["pressure"] if pressure else problem.scenario.names
        if pressure:
            fields = frame.pressure[None]
            self._pressure_peak = max(self._pressure_peak, fields.max())
            self._scale.set(names, round_up(self._pressure_peak))
        else:
            fields = frame.density
            self._scale.set(names, density_level(problem, history))
        rgb = self._scale.paint(fields)
        exits = problem.exits.any(axis=0)
        rgb[exits] = (0.65 * rgb[exits] + 0.35 * np.array(colors.EXIT)).astype(np.uint8)
        rgb[~problem.is_open] = colors.WALL
        self.image.setImage(rgb, autoLevels=False)
        width, height = problem.grid.size
        self.image.setRect(QRectF(0, 0, width, height))
        self._plot.setRange(xRange=(0, width), yRange=(0, height), padding=0)
        if ((width, height), len(names)) != (self._size, self._bars):
            self._size, self._bars = (width, height), len(names)
            self._fit()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        """Keep the cells square by margins, so that the axes and bars hug the picture."""
        bars = self._scale.width
        self._canvas.ci.layout.setColumnFixedWidth(1, bars)
        room = np.array([self.width() - _AXES[0] - bars, self.height() - _AXES[1]])
        spare = (room - (room / self._size).min() * np.array(self._size)).clip(0) / 2
        self._canvas.ci.setContentsMargins(spare[0], spare[1] + 12, spare[0], spare[1] + 4)
