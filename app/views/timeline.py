"""A slider over the run's steps, with its edits and failures marked."""

import html

from PyQt6.QtCore import QEvent, QPointF, QRectF, QSize, Qt
from PyQt6.QtGui import QColor, QHelpEvent, QMouseEvent, QPainter, QPaintEvent, QPen
from PyQt6.QtWidgets import QSlider, QToolTip

from jkolab.engine.runs import timing

from ..look import colors
from ..model.session import Session
from ..text.wording import edit_in_words
from .throttle import Throttle

_MARGIN, _NEAR = 9, 5  # pixels


class Timeline(QSlider):
    """A slider whose track spans the whole run. The part that has been computed is solid."""

    def __init__(self, session: Session) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self._session, self._steps, self._zoom = session, 1, 1.0
        self.setAccessibleName("Timeline")
        self.setMinimumSize(QSize(80, 26))
        self.valueChanged.connect(session.seek)
        self._throttle = Throttle(self, self._follow, 1 / 20)
        session.state_changed.connect(self._throttle.ask)

    def magnify(self, zoom: float) -> None:
        self._zoom = zoom
        self.setFixedHeight(round(26 * zoom))

    def _follow(self) -> None:
        history, record = self._session.history, self._session.record
        if record is not None:
            last = history[-1]
            self._steps = max(last.step, 0 if last.has_stopped else timing(last.scenario).steps, 1)
            self.blockSignals(True)
            self.setRange(0, last.step)
            self.setValue(record.step)
            self.blockSignals(False)
            self.update()

    def x_of(self, step: int) -> float:
        return _MARGIN + (self.width() / self._zoom - 2 * _MARGIN) * step / self._steps

    def _scrub(self, event: QMouseEvent | None) -> None:
        if event is not None and event.buttons() & Qt.MouseButton.LeftButton:
            share = (event.position().x() / self._zoom - _MARGIN) / (
                self.x_of(self._steps) - _MARGIN
            )
            self._session.seek(round(share * self._steps))
            self._follow()

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        self._scrub(event)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        self._scrub(event)

    def tip_at(self, x: float) -> str:
        edits = [r for r in self._session.history if r.edit and abs(self.x_of(r.step) - x) < _NEAR]
        lines = [
            f"Step {r.step}: {line}"
            for r in edits
            for line in edit_in_words(r.edit, r.scenario).splitlines()
        ]
        lines = lines if len(lines) < 9 else [*lines[:4], "…", *lines[-4:]]
        return "\n".join(lines) or "Drag to go back. An edit there goes on from that frame."

    def event(self, event: QEvent | None) -> bool:
        if isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip:
            tip = html.escape(self.tip_at(event.pos().x() / self._zoom))
            QToolTip.showText(event.globalPos(), f'<p style="white-space: pre">{tip}</p>', self)
            return True
        return super().event(event)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        palette, middle = self.palette(), self.height() / self._zoom / 2 + 2
        accent, faint = palette.highlight().color(), palette.placeholderText().color()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.scale(self._zoom, self._zoom)
            for step, color, alpha in (
                (self._steps, faint, 70),
                (self.maximum(), accent, 130),
                (self.value(), accent, 255),
            ):
                color.setAlpha(alpha)
                painter.fillRect(QRectF(_MARGIN, middle - 2.5, self.x_of(step) - _MARGIN, 5), color)
            edits, failures = self._session.history.marks()
            for x in {round(self.x_of(step)) for step in failures}:
                painter.fillRect(QRectF(x - 1, middle - 5, 2, 10), QColor(*colors.ALARM))
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(*colors.SPECIES[0]))
            for x in {round(self.x_of(step)) for step in edits}:
                corners = (x, middle - 4), (x - 4, middle - 12), (x + 4, middle - 12)
                painter.drawPolygon(*(QPointF(*corner) for corner in corners))
            painter.setPen(QPen(accent, 3 if self.hasFocus() else 1.5))
            painter.setBrush(palette.base())
            painter.drawEllipse(QPointF(self.x_of(self.value()), middle), 6, 6)
