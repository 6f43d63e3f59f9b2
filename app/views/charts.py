"""Curves about the whole run, for a dock."""

import math
from dataclasses import replace

from PyQt6.QtCore import QSize
from PyQt6.QtGui import QShowEvent

from ..figures import series
from ..figures.figure import Figure
from ..model.comparison import Comparison
from ..model.session import Session
from .canvas import Canvas
from .ration import Ration


class _Chart(Canvas):
    """Drawn a few times a second, and only while it can be seen."""

    def __init__(self, name: str, session: Session) -> None:
        super().__init__(name)
        self._session = session
        self.set_look(replace(self.look, is_low=True))
        self.setMinimumHeight(90)
        self._ration = Ration(self, self._redraw, 1 / 4)
        session.state_changed.connect(self._ration.ask)

    def compose(self, step: int) -> Figure:
        raise NotImplementedError

    def _redraw(self) -> None:
        if self._session.record is not None and not self.viewport().visibleRegion().isEmpty():
            self.draw(self.compose(self._session.record.step))

    def refresh(self) -> None:
        self._ration.ask()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.refresh()

    def sizeHint(self) -> QSize:
        return QSize(400, 130)


class Curves(_Chart):
    def __init__(self, session: Session, comparison: Comparison) -> None:
        super().__init__("Mass and energy", session)
        self._comparison = comparison
        comparison.changed.connect(self.refresh)
        session.measurer.changed.connect(self.refresh)

    def compose(self, step: int) -> Figure:
        figure = series.curves(self._session.history, step, self._comparison.pinned)
        self.setMinimumHeight(min(90 * math.ceil(len(figure.plots) / (figure.columns or 1)), 270))
        return figure


class Diagnostics(_Chart):
    def __init__(self, session: Session) -> None:
        super().__init__("Residuals and sweeps", session)

    def compose(self, step: int) -> Figure:
        session = self._session
        under_way = session.runner.residuals if session.is_live else None
        return series.diagnostics(session.history, step, under_way)
