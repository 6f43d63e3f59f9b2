"""Curves about the whole run, for a dock."""

import math
from dataclasses import replace

from PyQt6.QtCore import QSize
from PyQt6.QtGui import QPaintEvent

from ..figures import series
from ..figures.figure import Figure
from ..model.accuracy_check import AccuracyCheck
from ..model.comparison import Comparison
from ..model.session import Session
from .canvas import Canvas
from .throttle import Throttle


class _Chart(Canvas):
    """A canvas that redraws a few times a second while visible, in columns that fit its shape."""

    def __init__(self, name: str, session: Session) -> None:
        super().__init__(name)
        self._session, self._is_stale = session, True
        self.set_look(replace(self.look, is_tight=True))
        self.setMinimumSize(180, 90)
        self.shows_values = True
        self._throttle = Throttle(self, self._redraw, 1 / 4)
        session.state_changed.connect(self._throttle.ask)

    def compose(self, step: int) -> Figure:
        raise NotImplementedError

    def _redraw(self) -> None:
        self._is_stale = self.viewport().visibleRegion().isEmpty()
        if self._session.record is not None and not self._is_stale:
            figure = self.compose(self._session.record.step)
            count, shape = len(figure.plots), self.width() / max(self.height(), 1)
            columns = min(
                range(1, count + 1),
                key=lambda n: abs(math.log(shape * math.ceil(count / n) / n / 1.8)),
            )
            self.draw(replace(figure, columns=columns))

    def refresh(self) -> None:
        self._throttle.ask()

    def paintEvent(self, event: QPaintEvent) -> None:
        """Redraw if stale, since a tab gets no other event when it comes to the front."""
        if self._is_stale:
            self.refresh()
        super().paintEvent(event)

    def sizeHint(self) -> QSize:
        return QSize(260, 400)


class Curves(_Chart):
    def __init__(self, session: Session, comparison: Comparison, check: AccuracyCheck) -> None:
        super().__init__("Mass and energy", session)
        self._comparison, self._check = comparison, check
        check.changed.connect(self.refresh)
        comparison.changed.connect(self.refresh)
        session.scans.measures.changed.connect(self.refresh)

    def compose(self, step: int) -> Figure:
        accuracy = None if self._check.run_is_edited else self._check.result
        return series.curves(self._session.history, step, self._comparison.pinned, accuracy)


class Diagnostics(_Chart):
    def __init__(self, session: Session) -> None:
        super().__init__("Residuals and sweeps", session)

    def compose(self, step: int) -> Figure:
        session = self._session
        under_way = session.runner.residuals if session.is_live else None
        return series.diagnostics(session.history, step, under_way)
