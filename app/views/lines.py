"""The pyqtgraph items that show one `Curve`. They are given pixels."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPainterPath, QPen
from PyQt6.QtWidgets import QGraphicsPathItem

from ..figures.figure import Curve, Plot, Style

_HEAD, _LEAST = 7.0, 1.5  # pixels: the longest head of an arrow, and the shortest arrow


def _arrows(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    tails, tips = (x + 1j * y).reshape(-1, 2).T
    is_shown = np.abs(tips - tails) > _LEAST
    tails, tips = tails[is_shown], tips[is_shown]
    back = (tails - tips) * np.minimum(_HEAD / np.abs(tips - tails), 0.4)
    gaps = np.full(len(tips), complex(np.nan, np.nan))
    points = np.column_stack(
        [tails, tips, tips + back * (0.87 + 0.5j), tips, tips + back * (0.87 - 0.5j), gaps]
    ).ravel()
    return points.real, points.imag


class _Area(QGraphicsPathItem):
    is_smooth = False

    def paint(self, painter: QPainter | None, *others: object) -> None:
        if painter is not None:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing, self.is_smooth)
            painter.fillPath(self.path(), self.brush())


class Line:
    """The graphics items of one curve: its stroke, and any filled area."""

    def __init__(self, view: pg.ViewBox, ink: str, is_vector: bool) -> None:
        self._view, self._ink, self._is_vector = view, ink, is_vector
        self._area, self._stroke = _Area(), pg.PlotCurveItem(antialias=True)
        self._area.setPen(pg.mkPen(None))
        self._style: Style | None = None
        self._shown: tuple[Curve | None, object] = None, None
        for item in (self._area, self._stroke):
            view.addItem(item, ignoreBounds=True)

    def remove(self) -> None:
        for item in (self._area, self._stroke):
            self._view.removeItem(item)

    def show(self, curve: Curve, plot: Plot, box: QRectF) -> None:
        style, place = curve.style, (plot.x, plot.y, box.size())
        if curve is self._shown[0] and place == self._shown[1]:
            return
        self._shown = curve, place
        if style != self._style:
            self._restyle(style)
        (left, right), (low, high) = plot.x, plot.y
        x, y = (curve.x - left) / (right - left), (curve.y - low) / (high - low)
        reach = 0 if self._is_vector else 1  # Qt's SVG does not clip, and far lines are slow
        if self._is_vector and plot.square and not style.solid:
            x = np.where(np.maximum(np.abs(x - 0.5), np.abs(y - 0.5)) > 0.5001, np.nan, x)
        x, y = (
            np.clip(x, -reach, 1 + reach) * box.width(),
            np.clip(y, -reach, 1 + reach) * box.height(),
        )
        self._stroke.setVisible(is_stroked := bool(style.width) and not style.solid)
        if is_stroked:
            self._stroke.setData(*(_arrows(x, y) if style.arrows else (x, y)), connect="finite")
        path = QPainterPath()
        if style.solid:
            path = pg.arrayToQPath(x, y, connect="finite")
        elif style.filled and len(x):
            floor = 0 if plot.log else -low / (high - low) * box.height()
            path = pg.arrayToQPath(np.r_[x[0], x, x[-1]], np.r_[floor, np.nan_to_num(y), floor])
        for point in np.column_stack([x, y])[np.isfinite(y)].tolist() if style.dots else ():
            path.addEllipse(QPointF(*point), 3.5, 3.5)
        path.setFillRule(Qt.FillRule.WindingFill if style.dots else Qt.FillRule.OddEvenFill)
        self._area.setPath(path)
        self._area.setVisible(not path.isEmpty())

    def _restyle(self, style: Style) -> None:
        self._style = style
        color = QColor(*style.color) if style.color else QColor(self._ink)
        color.setAlpha(style.alpha)
        pen = QPen(color, style.width, join=Qt.PenJoinStyle.RoundJoin)
        if style.dashed:
            pen.setStyle(Qt.PenStyle.DashLine)
            pen.setCapStyle(Qt.PenCapStyle.FlatCap)
        self._stroke.setPen(pen)
        is_whole = style.dashed or self._is_vector or style.alpha < 255
        self._stroke.setSegmentedLineMode("off" if is_whole else "on")  # far faster for wide pens
        color.setAlpha(80 if style.filled else style.alpha)
        self._area.setBrush(color)
        self._area.is_smooth = not style.filled
