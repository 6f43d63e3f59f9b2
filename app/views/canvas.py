"""The widget that draws any figure, on screen or into a file."""

import html
import time
from dataclasses import dataclass, replace

import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QPointF, QRectF, QSizeF, Qt
from PyQt6.QtGui import QColor, QMouseEvent, QPaintDevice, QPainter, QPaintEvent, QResizeEvent

from ..figures.figure import Figure, Plot
from ..signals import Signal
from ..theme import theme_of
from .axes import Axes, Look, Text
from .layout import arrange


@dataclass(frozen=True)
class Pointer:
    """The mouse, in the units of the plot that can be edited."""

    x: float
    y: float
    pixel: float  # the width of one
    inside: bool
    buttons: Qt.MouseButton
    is_free: bool = False  # whether Shift is down


class Canvas(pg.GraphicsView):
    """With no `look` of its own, it follows the window's theme."""

    pressed, moved, released = (Signal(Pointer) for _ in range(3))
    hovered = Signal(str)  # what is under the mouse
    left = Signal()
    clicked = Signal(int)  # the number of a plot

    def __init__(self, name: str = "", look: Look | None = None) -> None:
        self._follows_theme = False  # events arrive while the base class is being set up
        self.figure: Figure | None = None
        super().__init__()
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setAcceptDrops(False)
        self.axes: list[Axes] = []
        self._title: Text | None = None
        self.places: list[tuple[Plot, QRectF]] = []
        self._mouse: QPointF | None = None
        self.paint_seconds = 0.0
        self.size_override: QSizeF | None = None
        self.set_look(look or Look(theme_of(self.palette()), on_screen=True))
        self._follows_theme = look is None

    def set_look(self, look: Look) -> None:
        self.look = look
        self.setBackground(look.theme.paper)
        self._keep(0)
        if self._title is not None:
            self.scene().removeItem(self._title)
        self._title = Text(look)
        self.scene().addItem(self._title)
        if self.figure is not None:
            self.draw(self.figure)

    def draw(self, figure: Figure) -> None:
        self.figure, size = figure, self.size_override or QSizeF(self.size())
        before, self.places = self.places, arrange(figure, size.width(), size.height(), self.look)
        if [box for _, box in before] != [box for _, box in self.places]:
            self.viewport().update()  # items that move can leave their old pixels behind
        self._keep(len(self.places))
        for axes, place in zip(self.axes, self.places, strict=True):
            axes.show(*place)
        assert self._title is not None
        title = f'<span style="font-size: 15px">{html.escape(figure.title)}</span>'
        self._title.put(title * bool(figure.title), size.width() / 2, 6, size.width())
        if self._mouse is not None:
            self._read()

    def paint_onto(self, device: QPaintDevice, size: QSizeF) -> None:
        target, source = (
            QRectF(QPointF(), s) for s in (size, self.size_override or QSizeF(self.size()))
        )
        with QPainter(device) as painter:
            painter.fillRect(target, QColor(self.look.theme.paper))
            painter.setRenderHint(QPainter.RenderHint.TextAntialiasing)
            self.scene().prepareForPaint()
            self.scene().render(painter, target, source, Qt.AspectRatioMode.IgnoreAspectRatio)

    @property
    def editable(self) -> tuple[Plot, QRectF] | None:
        return next((place for place in self.places if place[0].editable), None)

    def position(self, x: float, y: float) -> QPointF:
        """Return where a point of the editable plot is in the widget."""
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
            if mouse is not None and plot.read and box.contains(mouse):
                text = plot.read(*_in_units(plot, box, mouse))
        self.hovered.emit(text)

    def _pointer(self, event: QMouseEvent) -> Pointer | None:
        if self.editable is None:
            return None
        (plot, box), at = self.editable, event.position()
        pixel = (plot.x[1] - plot.x[0]) / box.width()
        is_free = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
        return Pointer(*_in_units(plot, box, at), pixel, box.contains(at), event.buttons(), is_free)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if pointer := self._pointer(event):
            self.pressed.emit(pointer)

    mouseDoubleClickEvent = mousePressEvent

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._mouse = event.position()
        self._read()
        if pointer := self._pointer(event):
            self.moved.emit(pointer)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if pointer := self._pointer(event):
            self.released.emit(pointer)
        for number, (_, box) in enumerate(self.places):
            if box.contains(event.position()):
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
