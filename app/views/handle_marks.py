"""Handles over the picture, and the outline of a shape that is being drawn."""

from collections.abc import Sequence

import numpy as np
from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QColor, QPainterPath, QPen, QPolygonF
from PyQt6.QtWidgets import QGraphicsPathItem, QGraphicsSimpleTextItem

from jkolab.engine.scenario import Outline

from ..look import colors
from ..model.handles import Handle
from .canvas import Canvas

_SIDE = 8  # pixels


class HandleMarks:
    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self.handles, self.outline, self._size = (
            QGraphicsPathItem(),
            QGraphicsPathItem(),
            QGraphicsSimpleTextItem(),
        )
        self.handles.setPen(QPen(QColor("black"), 1))
        self.handles.setBrush(QColor("white"))
        self.outline.setPen(QPen(QColor(*colors.MARK), 2))
        self._size.setBrush(QColor(*colors.MARK))
        for item in (self.outline, self.handles, self._size):
            item.setZValue(101)
            canvas.scene().addItem(item)

    def show_handles(self, handles: Sequence[Handle]) -> None:
        """Draw the handles of ends as squares, and of middles as discs."""
        path = QPainterPath()
        for handle in handles if self._canvas.editable and self._canvas.editable[0].square else ():
            box = QRectF(0, 0, _SIDE, _SIDE)
            box.moveCenter(self._canvas.position(*handle.at))
            path.addRect(box) if handle.is_end else path.addEllipse(box)
        self.handles.setPath(path)

    def show_outline(self, outline: Outline | None, size: str = "") -> None:
        path = QPainterPath()
        if outline and self._canvas.editable:
            turns = np.exp(2j * np.pi * np.linspace(0, 1, 65))
            points = outline.along * turns
            if outline.across is not None:
                corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j, 1 + 1j])
                points = (
                    outline.along * corners.real + 1j * outline.across * corners.imag
                ) * np.exp(1j * outline.angle)
            points += complex(outline.x, outline.y)
            path.addPolygon(QPolygonF([self._canvas.position(p.real, p.imag) for p in points]))
            self._size.setPos(self._canvas.position(outline.x, outline.y))
        self._size.setText(size)
        self.outline.setPath(path)
