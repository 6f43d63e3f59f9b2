"""A 1-D flow: the present profile, above the picture of all profiles against time."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF
from PyQt6.QtWidgets import QVBoxLayout, QWidget

from jkolab.engine import Frame
from jkolab.engine.fields import resample
from jkolab.engine.problem import Problem

from .. import colors
from ..history import PROFILE_CELLS, History
from .plots import (
    ColorScale,
    Curves,
    Style,
    density_level,
    end_time,
    make_canvas,
    make_plot,
    round_up,
)

_ROWS = 400


class LineView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        canvas, self._scale = make_canvas(), ColorScale()
        self._profile, self._past = make_plot("", "density"), make_plot("x", "time")
        self.curves = Curves(self._profile)
        self.image, self._backdrop = (pg.ImageItem(axisOrder="row-major") for _ in range(2))
        self._past.addItem(self.image)
        self._profile.addItem(self._backdrop)
        canvas.addItem(self.curves.legend, row=0, col=0)
        canvas.addItem(self._profile, row=1, col=0)
        canvas.addItem(self._past, row=2, col=0)
        canvas.addItem(self._scale.bars, row=2, col=1)
        canvas.ci.layout.setColumnStretchFactor(0, 1)
        for row in (1, 2):
            canvas.ci.layout.setRowPreferredHeight(row, 100)
            canvas.ci.layout.setRowStretchFactor(row, 1)
        canvas.ci.setContentsMargins(0, 0, 4, 0)
        self._scale.bars.setContentsMargins(0, 0, 0, 34)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(canvas)
        self._history: History | None = None
        self._painted: list[np.ndarray] = []  # the history's profiles, as RGB
        self._pressure_peak = 0.0

    def draw(self, frame: Frame, problem: Problem, history: History, pressure: bool) -> None:
        level, length = density_level(problem, history), problem.grid.size[0]
        if frame.step == 0:
            self._pressure_peak = 0.0
        self._pressure_peak = max(self._pressure_peak, frame.pressure.max())
        top = round_up(self._pressure_peak) if pressure else max(level, round_up(history.peak))
        self._draw_profile(frame, problem, pressure, 1.06 * top)

        if self._scale.set(problem.scenario.names, level) or history is not self._history:
            self._history, self._painted = history, []
        del self._painted[len(history.profiles) - 1 :]  # an edit may have replaced the last
        self._painted += map(self._scale.paint, history.profiles[len(self._painted) :])
        # Steps need not be equally long, so each row shows the frame nearest to its time.
        end, times = end_time(frame, problem), np.array(history.times)
        rows = max(round(_ROWS * frame.time / end), 1)
        steps = np.interp((np.arange(rows) + 0.5) * end / _ROWS, times, np.arange(len(times)))
        rgb = np.array([self._painted[step] for step in steps.round().astype(int)])
        rgb[:, resample(problem.is_open.astype(float), (PROFILE_CELLS,)) < 0.99] = colors.WALL
        self.image.setImage(rgb, autoLevels=False)
        self.image.setRect(QRectF(0, 0, length, rows * end / _ROWS))
        self._past.setRange(xRange=(0, length), yRange=(0, end), padding=0)

    def _draw_profile(self, frame: Frame, problem: Problem, pressure: bool, top: float) -> None:
        (length,), cells = problem.grid.size, min(problem.grid.cells[0], PROFILE_CELLS)
        x = (np.arange(cells) + 0.5) * length / cells
        if pressure:
            fields = [(Style("pressure", colors.SPECIES[5], filled=True), frame.pressure)]
        else:
            names = enumerate(problem.scenario.names)
            fields = [
                (Style(n, colors.SPECIES[k], filled=True), frame.density[k]) for k, n in names
            ]
            if len(fields) > 1:
                fields.append((Style("sum"), frame.density.sum(axis=0)))
            if problem.scenario.flow.capacity is not None:
                fields.append((Style("capacity", colors.WALL, dashed=True), problem.capacity))
        self.curves.set([(style, x, resample(field, (cells,))) for style, field in fields])
        label = "pressure" if pressure else "density"
        if self._profile.getAxis("left").labelText != label:
            self._profile.setLabel("left", label)
        self._profile.setRange(xRange=(0, length), yRange=(0, top), padding=0)

        backdrop = np.zeros((1, problem.grid.cells[0], 4), np.uint8)
        backdrop[0, problem.exits.any(axis=0)] = (*colors.EXIT, 90)
        backdrop[0, ~problem.is_open] = (*colors.WALL, 255)
        self._backdrop.setImage(backdrop, autoLevels=False)
        self._backdrop.setRect(QRectF(0, 0, length, top))
