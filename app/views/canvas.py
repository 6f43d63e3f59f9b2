"""The widget that draws any figure, on screen or into a file."""

import html
import time
from dataclasses import dataclass, replace

import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QPointF, QRectF, QSizeF, Qt
from PyQt6.QtGui import (
    QColor,
    QMouseEvent,
    QPaintDevice,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QTransform,
    QWheelEvent,
)
from PyQt6.QtSvg import QSvgRenderer
from PyQt6.QtWidgets import QLabel

from ..figures.figure import Figure, Plot
from ..look.theme import theme_of
from ..system.signals import Signal
from .axes import Axes, Look, Text
from .layout import Places, arrange
from .maths import with_maths
from .typesetting import paint_formulas, typeset

_TITLE, _FORMULAS = 26, 44  # their heights


@dataclass(frozen=True)
class Pointer:
    """The mouse, in the units of the plot that can be edited."""

    x: float
    y: float
    pixel: float  # a pixel's width
    inside: bool
    buttons: Qt.MouseButton
    is_free: bool = False  # whether Shift is down


class Canvas(pg.GraphicsView):
    """Draws a `Figure`, and reports the mouse. Without a `look`, it follows the theme."""

    pressed, moved, released = (Signal(Pointer) for _ in range(3))
    double_clicked = Signal(Pointer)
    wheeled = Signal(Pointer, float)  # and the notches, away from the user
    hovered = Signal(str)  # what is under the mouse
    left = Signal()
    clicked = Signal(int)  # the number of a plot

    def __init__(self, name: str = "", look: Look | None = None) -> None:
        self._follows_theme = False  # events arrive while the base class is being set up
        self.figure: Figure | None = None
        self.zoom = 1.0  # pixels in a unit of the scene
        super().__init__()
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setAcceptDrops(False)
        self.axes: list[Axes] = []
        self._title: Text | None = None
        self.places: list[tuple[Plot, QRectF]] = []
        self._mouse: QPointF | None = None
        self.paint_seconds, self.shows_values = 0.0, False  # the latter beside the mouse
        self._values = QLabel(self)
        self._values.setTextFormat(Qt.TextFormat.PlainText)
        self._values.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._values.hide()
        self.size_override: QSizeF | None = None
        self.set_look(look or Look(theme_of(self.palette()), on_screen=True))
        self._follows_theme = look is None

    def set_look(self, look: Look) -> None:
        self.look = look
        self.setBackground(paper := look.theme.paper)
        self._values.setStyleSheet(
            f"background: {paper}; border: 1px solid {look.theme.line}; padding: 2px"
        )
        self._keep(0)
        if self._title is not None:
            self.scene().removeItem(self._title)
        self._title = Text(look)
        self.scene().addItem(self._title)
        if self.figure is not None:
            self.draw(self.figure)

    def draw(self, figure: Figure, places: Places | None = None) -> None:
        """Draw a figure, with its plots at `places`, or else where they fit best."""
        self.figure, size = figure, self.size_override or QSizeF(self.size()) / self.zoom
        top = _TITLE * bool(figure.title) + _FORMULAS * bool(figure.formulas)
        room = QRectF(0, top, size.width(), size.height() - top)
        before, self.places = self.places, places or arrange(figure, room, self.look)
        if [box for _, box in before] != [box for _, box in self.places]:
            self.viewport().update()  # items that move can leave their old pixels behind
        self._keep(len(self.places))
        for axes, place in zip(self.axes, self.places, strict=True):
            axes.show(*place)
        assert self._title is not None
        words = html.escape(figure.title) if self.look.on_screen else with_maths(figure.title, 15)
        title = f'<span style="font-size: 15px">{words}</span>'
        self._title.put(title * bool(figure.title), size.width() / 2, 6, size.width())
        if self._mouse is not None:
            self._read()

    def magnify(self, zoom: float) -> None:
        """Draw the text and the lines this many times as large."""
        self.zoom = zoom
        self.resizeEvent(None)

    def updateMatrix(self, propagate: bool = True) -> None:
        self.setSceneRect(QRectF(QPointF(), QSizeF(self.size()) / self.zoom))
        self.setTransform(QTransform.fromScale(self.zoom, self.zoom))

    def paint_onto(self, device: QPaintDevice, size: QSizeF) -> None:
        target, source = (
            QRectF(QPointF(), s) for s in (size, self.size_override or QSizeF(self.size()))
        )
        with QPainter(device) as painter:
            painter.fillRect(target, QColor(self.look.theme.paper))
            painter.setRenderHint(QPainter.RenderHint.TextAntialiasing)
            painter.setRenderHint(QPainter.RenderHint.LosslessImageRendering)  # or a PDF has JPEGs
            self.scene().prepareForPaint()
            self.scene().render(painter, target, source, Qt.AspectRatioMode.IgnoreAspectRatio)
            if self.figure and self.figure.formulas:
                painter.scale(target.width() / source.width(), target.height() / source.height())
                pictures = [
                    QSvgRenderer(typeset(line, self.look.theme.ink))
                    for line in self.figure.formulas
                ]
                paint_formulas(
                    painter,
                    pictures,
                    QRectF(0, _TITLE * bool(self.figure.title), source.width(), _FORMULAS),
                )

    @property
    def editable(self) -> tuple[Plot, QRectF] | None:
        return next((place for place in self.places if place[0].editable), None)

    def position(self, x: float, y: float) -> QPointF:
        """Return where a point of the editable plot is in the scene."""
        assert self.editable is not None
        plot, box = self.editable
        return QPointF(
            box.left() + box.width() * (x - plot.x[0]) / (plot.x[1] - plot.x[0]),
            box.bottom() - box.height() * (y - plot.y[0]) / (plot.y[1] - plot.y[0]),
        )

    def _keep(self, count: int) -> None:
        while len(self.axes) > count:
            for item in self.axes.pop().items:
                self.scene().removeItem(item)
        while len(self.axes) < count:
            self.axes.append(Axes(self.scene(), self.look))

    def _read(self) -> None:
        mouse, text = self._mouse, ""
        for plot, box in self.places:
            if mouse is not None and plot.read and box.contains(mouse / self.zoom):
                text = plot.read(*_in_units(plot, box, mouse / self.zoom))
        self.hovered.emit(text)
        self._values.setVisible(self.shows_values and bool(text))
        if mouse is not None and self.shows_values:
            self._values.setText(text)
            self._values.adjustSize()
            width, height = self._values.width(), self._values.height()
            x = mouse.x() + 14 if mouse.x() + 14 + width < self.width() else mouse.x() - 8 - width
            self._values.move(round(max(x, 0)), round(max(mouse.y() - height - 6, 0)))

    def _pointer(self, event: QMouseEvent | QWheelEvent, anywhere: bool = False) -> Pointer | None:
        if self.editable is None:
            return None
        (plot, box), at = self.editable, event.position() / self.zoom
        for other, its_box in self.places if anywhere else ():  # any plot of the same place will do
            box = its_box if its_box.contains(at) and other.x == plot.x else box
        pixel = (plot.x[1] - plot.x[0]) / box.width()
        is_free = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
        x, y = _in_units(plot, box, at)
        x = abs(x) if plot.x[0] < 0 else x  # a symmetric picture's left half mirrors the domain
        return Pointer(x, y, pixel, box.contains(at), event.buttons(), is_free)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        is_elsewhere = any(
            box.contains(event.position() / self.zoom) and not plot.editable
            for plot, box in self.places
        )
        if not is_elsewhere and (pointer := self._pointer(event)):
            self.pressed.emit(pointer)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)
        if pointer := self._pointer(event):
            self.double_clicked.emit(pointer)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if (pointer := self._pointer(event, anywhere=True)) and pointer.inside:
            self.wheeled.emit(pointer, event.angleDelta().y() / 120)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._mouse = event.position()
        self._read()
        if pointer := self._pointer(event):
            self.moved.emit(pointer)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if pointer := self._pointer(event):
            self.released.emit(pointer)
        for number, (_, box) in enumerate(self.places):
            if box.contains(event.position() / self.zoom):
                self.clicked.emit(number)

    def leaveEvent(self, event: QEvent) -> None:
        self._mouse = None
        self._read()
        self.left.emit()

    def paintEvent(self, event: QPaintEvent) -> None:
        began = time.monotonic()
        super().paintEvent(event)
        self.paint_seconds = time.monotonic() - began

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if self.figure is not None:
            self.draw(self.figure)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if self._follows_theme and (theme := theme_of(self.palette())) != self.look.theme:
            self.set_look(replace(self.look, theme=theme))


def _in_units(plot: Plot, box: QRectF, point: QPointF) -> tuple[float, float]:
    across, up = (point.x() - box.left()) / box.width(), (box.bottom() - point.y()) / box.height()
    return plot.x[0] + across * (plot.x[1] - plot.x[0]), plot.y[0] + up * (plot.y[1] - plot.y[0])
