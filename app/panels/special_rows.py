"""Rows for a photograph, and for three weights."""

from typing import Any

import numpy as np
from PyQt6.QtCore import QPointF, Qt, QTimer
from PyQt6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen
from PyQt6.QtWidgets import QPushButton, QSizePolicy, QWidget

from jkolab.engine.importing import PICTURES
from jkolab.engine.scenario import Setting

from ..look import colors
from ..system.dialogs import choose_to_open
from ..system.signals import Signal
from ..views.rows import DRAG_MS, Row

_KEYS = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}


class PhotoRow(Row):
    def __init__(self, key: str, setting: Setting) -> None:
        super().__init__(key, setting)
        self.button = QPushButton()
        self.button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.button.clicked.connect(self._choose)
        self._adopt(self.button, 1, 4)
        self.button.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def set_value(self, value: Any) -> None:
        self.button.setText(f"{value.name[:24].replace('&', '&&') or 'Choose'}…")

    def _choose(self) -> None:
        if path := choose_to_open(self, self.setting.label, {"Pictures": PICTURES}):
            self.edited.emit(self.key, {"file": str(path)})


class Triangle(QWidget):
    """A point to drag in a triangle, whose barycentric coordinates are three weights."""

    moved = Signal()
    released = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.weights, self.is_held = np.full(3, 1 / 3), False
        self.setFixedHeight(130)

    @property
    def corners(self) -> np.ndarray:
        return np.array([(0, 10), (-64, 120), (64, 120)]) + np.array([self.width() / 2, 0])

    def _go_to(self, x: float, y: float) -> None:
        weights = np.maximum(np.linalg.solve(np.vstack([self.corners.T, np.ones(3)]), (x, y, 1)), 0)
        self.weights = (weights / weights.sum()).round(2)
        self.update()
        self.moved.emit()

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        self.is_held = True
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and self.is_held:
            self._go_to(event.position().x(), event.position().y())

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        self.is_held = False
        self.released.emit()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is not None and (shift := _KEYS.get(Qt.Key(event.key()))):
            self._go_to(*(self.weights / self.weights.sum() @ self.corners + 6 * np.array(shift)))
        else:
            super().keyPressEvent(event)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        palette, corners = self.palette(), [QPointF(*corner) for corner in self.corners]
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(palette.placeholderText().color())
            painter.setBrush(palette.base())
            painter.drawPolygon(*corners)
            for corner, color in zip(corners, colors.SPECIES, strict=False):
                painter.setBrush(QColor(*color))
                painter.drawEllipse(corner, 7, 7)
            painter.setPen(QPen(palette.highlight().color(), 3.5 if self.hasFocus() else 2))
            painter.setBrush(palette.base())
            painter.drawEllipse(QPointF(*(self.weights / self.weights.sum() @ self.corners)), 6, 6)


class TriangleRow(Row):
    def __init__(self, key: str, setting: Setting) -> None:
        super().__init__(key, setting)
        self.label.hide()
        self.triangle, self._timer = Triangle(), QTimer(self)
        self._adopt(self.triangle, 0, 5)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._announce)
        self.triangle.moved.connect(self._move)
        self.triangle.released.connect(self._release)

    def set_value(self, value: Any) -> None:
        if not (self.triangle.is_held or self._timer.isActive()):
            self.triangle.weights = np.array(value)
            self.triangle.update()

    def _move(self) -> None:
        self.gesture = self.gesture or object()
        if not self._timer.isActive():
            self._timer.start(DRAG_MS)

    def _release(self) -> None:
        if not self._timer.isActive():
            self.gesture = None

    def _announce(self) -> None:
        self.edited.emit(self.key, self.triangle.weights.tolist())
        if not self.triangle.is_held:
            self.gesture = None
