"""Mass and energy against time."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtWidgets import QHBoxLayout, QWidget

from jkolab.engine import Frame
from jkolab.engine.problem import Problem

from .. import colors
from ..history import History
from .plots import Curves, Style, end_time, make_canvas, make_plot, round_up

_POINTS = 150  # about as many as a small plot can show


class SeriesView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        canvas = make_canvas()
        self._plots = make_plot("time", "mass"), make_plot("time", "energy")
        self.mass, self.energy = (Curves(plot, width=2) for plot in self._plots)
        self._plots[1].getAxis("left").setWidth(78)  # energies can be small and negative
        self.failures = pg.ScatterPlotItem(symbol="x", size=9, pen=None, brush=colors.ALARM)
        self._plots[0].addItem(self.failures)
        canvas.addItem(self.mass.legend, row=0, col=0, colspan=2)
        for column, plot in enumerate(self._plots):
            canvas.addItem(plot, row=1, col=column)
            canvas.ci.layout.setColumnStretchFactor(column, 1)
            canvas.ci.layout.setColumnPreferredWidth(column, 100)
        canvas.ci.setContentsMargins(0, 0, 16, 2)
        canvas.ci.layout.setVerticalSpacing(0)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(canvas)

    def draw(self, frame: Frame, problem: Problem, history: History) -> None:
        times, energies = np.array(history.times), np.array(history.energies)
        masses = [
            (Style(name, colors.SPECIES[k]), times, mass)
            for k, (name, mass) in enumerate(
                zip(history.names, np.array(history.masses).T, strict=True)
            )
        ]
        if history.evacuated[-1] > 0:
            masses.append((Style("evacuated", dashed=True), times, np.array(history.evacuated)))
        shown = np.linspace(0, len(times) - 1, min(len(times), _POINTS)).round().astype(int)
        self.mass.set([(style, x[shown], y[shown]) for style, x, y in masses])
        self.energy.set([(Style("energy"), times[shown], energies[shown])])
        self.failures.setData(times[history.failures], masses[0][2][history.failures])

        # Ranges move in round steps, which keeps the axes still.
        most = round_up(1.02 * max(mass.max() for _, _, mass in masses))
        unit = round_up(max(np.ptp(energies), 0.04 * np.abs(energies).max()) / 4)
        low, high = np.floor(energies.min() / unit - 0.1), np.ceil(energies.max() / unit + 0.1)
        for plot, span in zip(self._plots, ((0, most), (low * unit, high * unit)), strict=True):
            plot.setRange(xRange=(0, end_time(frame, problem)), yRange=span, padding=0)
