"""Curves about the whole run, for a dock."""

import math
from dataclasses import replace
from pathlib import Path

from PyQt6.QtCore import QEvent, QMimeData, QPointF, QSize, QSizeF, Qt
from PyQt6.QtGui import QCursor, QDropEvent, QMouseEvent, QPaintEvent, QResizeEvent

from jkolab.engine.importing import TABLES

from ..figures import series
from ..figures.compare import name_pinned
from ..figures.figure import Figure
from ..model.accuracy_check import AccuracyCheck
from ..model.comparison import Comparison
from ..model.fit_job import FitJob
from ..model.session import Session
from ..system.signals import Signal
from .canvas import Canvas
from .throttle import Throttle


class _Chart(Canvas):
    """A canvas that redraws a few times a second while visible, in columns that fit its shape."""

    tallest = 0.8  # a plot's height over its width, with its labels; any other room stays empty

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
            rows = math.ceil(count / columns)
            height = min(self.height(), rows * self.tallest * self.width() / columns)
            self.size_override = QSizeF(self.width(), height) / self.zoom
            self.draw(replace(figure, columns=columns))

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if self.figure is not None:
            self.refresh()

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
    """The run's curves. A table of measurements can be dropped on one.

    Given a name, `only` that curve is shown, and fills the widget.
    """

    dropped = Signal(QMimeData, str)  # and the name of the curve
    chosen = Signal(str)  # the name of a curve that was clicked

    def __init__(
        self, session: Session, comparison: Comparison, check: AccuracyCheck, fit: FitJob
    ) -> None:
        super().__init__("Mass and energy", session)
        self._comparison, self._check, self._fit = comparison, check, fit
        self.only = ""
        self.setAcceptDrops(True)
        session.view_changed.connect(self.refresh)
        for source in (check, fit, comparison, session.scans.measures):
            source.changed.connect(self.refresh)

    def compose(self, step: int) -> Figure:
        accuracy = None if self._check.run_is_edited else self._check.result
        history, pinned = self._session.history, self._comparison.pinned
        figure = series.curves(history, step, pinned, accuracy, self._fit.best, shows_values=True)
        name_pinned(figure.plots, history, pinned, self._session.view)
        own = [plot for plot in figure.plots if plot.name == self.only]
        if own and self.only:
            return replace(figure, plots=own)
        for plot in figure.plots[1:]:
            plot.pinned_name = ""  # the first legend speaks for all, which leaves room for values
        return figure

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        is_link = self._curve_at(event.position()) and not self.only
        self.setCursor(Qt.CursorShape.PointingHandCursor if is_link else Qt.CursorShape.ArrowCursor)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if name := self._curve_at(event.position()):
            self.chosen.emit(name)

    def curve_under_mouse(self) -> str:
        return self._curve_at(self.mapFromGlobal(QCursor.pos()).toPointF())

    def _curve_at(self, point: QPointF) -> str:
        return next((plot.name for plot, box in self.places if box.contains(point / self.zoom)), "")

    def dragEnterEvent(self, event: QDropEvent) -> None:
        data = event.mimeData()
        path = Path(data.urls()[0].toLocalFile()) if data and data.urls() else None
        if path.suffix.lower() in TABLES if path else data and data.hasText():
            event.acceptProposedAction()
        else:
            event.ignore()  # the window takes other files

    dragMoveEvent = dragEnterEvent

    def dragLeaveEvent(self, event: QEvent) -> None:
        """The scene has seen nothing of the drag."""

    def dropEvent(self, event: QDropEvent) -> None:
        event.acceptProposedAction()
        self.dropped.emit(event.mimeData(), self._curve_at(event.position()))


class Diagnostics(_Chart):
    def __init__(self, session: Session) -> None:
        super().__init__("Residuals and iterations", session)

    def compose(self, step: int) -> Figure:
        session = self._session
        under_way = session.runner.residuals if session.is_live else None
        return series.diagnostics(session.history, step, under_way)
