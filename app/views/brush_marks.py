"""What the brush draws over the picture: its outline, and the stroke that is not in it yet."""

from collections.abc import Sequence

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainterPath, QPen
from PyQt6.QtWidgets import QGraphicsPathItem

from ..look import colors
from ..model.brush import Brush
from .canvas import Canvas

Point = tuple[float, ...]  # in the domain's units


class BrushMarks:
    """The brush's outline and trail on a canvas. In 1-D, they span the plot's whole height."""

    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self.outline, self._halo, self._trail = (QGraphicsPathItem() for _ in range(3))
        self._halo.setPen(QPen(QColor("black"), 3))
        self.outline.setPen(QPen(QColor("white"), 1))
        for item in (self._trail, self._halo, self.outline):
            item.setZValue(100)
            canvas.scene().addItem(item)

    def show_outline(self, brush: Brush, centre: Point | None) -> None:
        path = QPainterPath()
        if centre is not None and self._canvas.editable:
            if self._canvas.editable[0].square:
                path.addEllipse(self._place(centre), self._radius(brush), self._radius(brush))
            else:
                path.addRect(self._band(brush, [centre]))
        self.outline.setPath(path)
        self._halo.setPath(path)

    def show_trail(self, brush: Brush, points: Sequence[Point]) -> None:
        path, pen = QPainterPath(), QPen(Qt.PenStyle.NoPen)
        shades = {
            "initial": colors.SPECIES[brush.species],
            "walls": colors.WALL,
            "exit": colors.EXIT,
            "entrance": colors.ENTRANCE,
        }
        color = QColor(
            *(colors.EMPTY if brush.erases else shades.get(brush.target, colors.MARK)), 150
        )
        if points and self._canvas.editable:
            if self._canvas.editable[0].square:
                path.moveTo(self._place(points[0]) + QPointF(0.01, 0))  # so that a dot shows
                for point in points:
                    path.lineTo(self._place(point))
                pen = QPen(color, 2 * self._radius(brush), cap=Qt.PenCapStyle.RoundCap)
                pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
                color = QColor(Qt.GlobalColor.transparent)
            else:
                path.addRect(self._band(brush, points))
        self._trail.setPen(pen)
        self._trail.setBrush(color)
        self._trail.setPath(path)

    def _place(self, point: Point) -> QPointF:
        return self._canvas.position(point[0], point[-1])

    def _radius(self, brush: Brush) -> float:
        return self._place((brush.radius,)).x() - self._place((0.0,)).x()

    def _band(self, brush: Brush, points: Sequence[Point]) -> QRectF:
        assert self._canvas.editable is not None
        box, radius = self._canvas.editable[1], self._radius(brush)
        left, right = (self._place(end(points)).x() for end in (min, max))
        return QRectF(left - radius, box.top(), right - left + 2 * radius, box.height())
