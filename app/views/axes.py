"""The pyqtgraph items that show one `Plot`."""

import html
import re
from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QFont, QPainter, QPainterPath, QPen
from PyQt6.QtWidgets import QGraphicsItem, QGraphicsPathItem, QGraphicsScene, QGraphicsTextItem

from .. import colors
from ..figures.figure import Curve, Plot, Style, Ticks
from ..figures.scales import ColorScale, ticks
from ..theme import LIGHT, Theme

LINE = 18  # the height of a line of text


@dataclass(frozen=True)
class Look:
    theme: Theme = LIGHT
    axes: bool = True
    bars: bool = True
    is_vector: bool = False
    on_screen: bool = False
    is_low: bool = False  # the x label then stands beside its axis, not under it


# Characters that a name may have, but an SVG may not.
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _font() -> QFont:
    font = QFont()
    font.setPixelSize(12)
    font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)  # so that it scales
    return font


class Text(QGraphicsTextItem):
    def __init__(self, look: Look) -> None:
        super().__init__()
        self.setFont(_font())
        self.setDefaultTextColor(QColor(look.theme.ink))
        if document := self.document():
            document.setDocumentMargin(0)
        self.markup = ""

    def put(self, markup: str, x: float, y: float, room: float, align: float = 0.5) -> None:
        """Place the share `align` of its length at (x, y). It shrinks to fit in `room`."""
        if markup != self.markup:
            self.markup = markup
            self.setHtml(_NOT_XML.sub("\N{REPLACEMENT CHARACTER}", markup))
        length = self.boundingRect().width()
        self.setScale(scale := min(1.0, max(room, 1) / max(length, 1)))
        shift = align * length * scale
        self.setPos(*((x, y + shift) if self.rotation() else (x - shift, y)))


class _Axis(pg.AxisItem):
    def __init__(self, side: str, look: Look) -> None:
        pen = pg.mkPen(look.theme.faint, cosmetic=False)
        super().__init__(side, pen=pen, textPen=look.theme.ink, tickPen=pen, maxTickLength=4)
        self.setStyle(
            tickFont=_font(), hideOverlappingLabels=False, autoExpandTextSpace=False, tickAlpha=255
        )

    def put(
        self, box: QRectF, span: tuple[float, float], log: bool = False, given: Ticks = ()
    ) -> None:
        if self.orientation == "bottom":
            self.setHeight(LINE + 4)
            self.setGeometry(box.left(), box.bottom(), box.width(), LINE + 4)
            most = box.width() / 55
        else:
            self.setWidth(70)
            left = box.left() - 70 if self.orientation == "left" else box.right()
            self.setGeometry(left, box.top(), 70, box.height())
            most = box.height() / 24
        self.setRange(*span)
        self.setTicks([list(given) or ticks(*span, min(most, 8), log)])


def _number_width(span: tuple[float, float], log: bool, given: Ticks = ()) -> float:
    return 10 + 8 * max(3, *(len(label) for _, label in given or ticks(*span, 8, log)), 0)


def _bar_width(bar: ColorScale) -> float:
    return 12 if bar.layers == 1 else 8 * bar.layers


def margins(plot: Plot, look: Look) -> tuple[float, float, float, float]:
    """Return the room that a plot needs on its left, top, right and bottom."""
    left = right = bottom = 6.0 if look.axes or look.bars else 4.0
    if look.axes and "x" in plot.axes:
        left, right, bottom = (
            (8, 54 if plot.labels[0] else 12, LINE + 4) if look.is_low else (8, 16, 2 * LINE)
        )
    if look.axes and "y" in plot.axes:
        left = LINE * bool(plot.labels[1] or not look.is_low) + _number_width(
            plot.y, plot.log, plot.ticks[1]
        )
    if plot.bar and look.bars:
        numbers = max(_number_width(plot.bar.span, plot.bar.log), 38)
        right, bottom = (
            14 + _bar_width(plot.bar) + numbers + LINE * bool(plot.bar.label),
            max(bottom, 8),
        )
    return (
        left,
        LINE + 8 if heading(plot, look) else 10 if look.axes or look.bars else 4,
        right,
        bottom,
    )


def heading(plot: Plot, look: Look) -> str:
    """Return the caption and the legend, as rich text."""
    styles = [curve.style for curve in plot.curves if curve.style.name]
    if len(styles) == 1 and not (plot.square or plot.log or styles[0].dashed):
        styles = []  # the axis says enough
    parts = [html.escape(plot.caption)] if plot.caption else []
    for style in styles:
        color = colors.css(style.color) if style.color else look.theme.ink
        mark = f'<b style="color: {color}">{"- -" if style.dashed else "━"}</b>'
        parts.append(f"{mark}&nbsp;{html.escape(style.name[:28])}")
    return " &nbsp; ".join(parts)


class _Image(pg.ImageItem):
    is_smooth = False

    def paint(self, painter: QPainter, *others: object) -> None:
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, self.is_smooth)
        super().paint(painter, *others)


class _Line:
    def __init__(self, view: pg.ViewBox, look: Look) -> None:
        self._view, self._look = view, look
        self._area, self._stroke = QGraphicsPathItem(), pg.PlotCurveItem(antialias=True)
        self._area.setPen(pg.mkPen(None))
        self._style: Style | None = None
        for item in (self._area, self._stroke):
            view.addItem(item, ignoreBounds=True)

    def remove(self) -> None:
        for item in (self._area, self._stroke):
            self._view.removeItem(item)

    def show(self, curve: Curve, plot: Plot, box: QRectF) -> None:
        if curve.style != self._style:
            self._restyle(curve.style)
        (left, right), (low, high) = plot.x, plot.y
        x = (curve.x - left) * (box.width() / (right - left))
        reach = 0 if self._look.is_vector else 1  # Qt's SVG does not clip, and far lines are slow
        y = np.clip((curve.y - low) / (high - low), -reach, 1 + reach) * box.height()
        self._stroke.setData(x, y, connect="finite")
        if curve.style.filled and len(x):
            floor = 0 if plot.log else -low / (high - low) * box.height()
            outline = np.r_[x[0], x, x[-1]], np.r_[floor, np.nan_to_num(y), floor]
            self._area.setPath(pg.arrayToQPath(*outline))
        elif curve.style.dots:
            dots = QPainterPath()
            for point in np.column_stack([x, y])[np.isfinite(y)].tolist():
                dots.addEllipse(QPointF(*point), 3.5, 3.5)
            self._area.setPath(dots)
        self._area.setVisible((curve.style.filled or curve.style.dots) and len(x) > 0)

    def _restyle(self, style: Style) -> None:
        self._style = style
        color = QColor(*style.color) if style.color else QColor(self._look.theme.ink)
        pen = QPen(color, style.width, join=Qt.PenJoinStyle.RoundJoin)
        if style.dashed:
            pen.setStyle(Qt.PenStyle.DashLine)
            pen.setCapStyle(Qt.PenCapStyle.FlatCap)
        self._stroke.setPen(pen)
        is_whole = style.dashed or self._look.is_vector
        self._stroke.setSegmentedLineMode("off" if is_whole else "on")  # far faster for wide pens
        color.setAlpha(255 if style.dots else 80)
        self._area.setBrush(color)


class Axes:
    """Items are created once, and then fed.

    They are given pixels, not the plot's units, so that lines scale along with an export. Many SVG
    readers cannot draw the alternative, a line whose width ignores its transform.
    """

    def __init__(self, scene: QGraphicsScene, look: Look) -> None:
        self._look = look
        self.box = pg.ViewBox(enableMouse=False, enableMenu=False)
        self.box.disableAutoRange()
        self.image, self._ramp = (_Image(axisOrder="row-major") for _ in range(2))
        self.box.addItem(self.image, ignoreBounds=True)
        self._lines: list[_Line] = []
        self._x, self._y, self._bar_axis = (_Axis(s, look) for s in ("bottom", "left", "right"))
        self.heading, self._x_label, self._y_label, self._bar_label = (Text(look) for _ in range(4))
        self._y_label.setRotation(-90)
        self._bar_label.setRotation(-90)
        self._frame: list[QGraphicsItem] = [self._x, self._y, self._x_label, self._y_label]
        self._bar = self._ramp, self._bar_axis, self._bar_label
        self.items = self.box, self.heading, *self._frame, *self._bar
        for item in self.items:
            scene.addItem(item)
        self._placed: object = None

    def show(self, plot: Plot, box: QRectF) -> None:
        """`box` is where the data goes."""
        placed = box, plot.x, plot.y, plot.log, plot.labels, plot.bar, plot.axes, plot.ticks
        if placed != self._placed:
            self._placed = placed
            self._place(plot, box)
        room = box.width() + margins(plot, self._look)[2] - 4
        self.heading.put(heading(plot, self._look), box.left(), box.top() - LINE - 5, room, 0)
        self.image.setVisible(plot.image is not None)
        if plot.image is not None:
            top = plot.y[1] if plot.image_top is None else plot.image_top
            self.image.setImage(plot.image, autoLevels=False)
            self.image.is_smooth = plot.smooth
            height = box.height() * (top - plot.y[0]) / (plot.y[1] - plot.y[0])
            self.image.setRect(0, 0, box.width(), height)
        while len(self._lines) > len(plot.curves):
            self._lines.pop().remove()
        while len(self._lines) < len(plot.curves):
            self._lines.append(_Line(self.box, self._look))
        for line, curve in zip(self._lines, plot.curves, strict=True):
            line.show(curve, plot, box)

    def _place(self, plot: Plot, box: QRectF) -> None:
        self.box.setGeometry(box)
        self.box.setRange(xRange=(0, box.width()), yRange=(0, box.height()), padding=0)
        for axis, item in zip("xyxy", self._frame, strict=True):
            item.setVisible(self._look.axes and axis in plot.axes)
        self._x.put(box, plot.x, False, plot.ticks[0])  # only now: a hidden axis takes no size
        self._y.put(box, plot.y, plot.log, plot.ticks[1])
        middle, left = box.center(), box.left() - margins(plot, self._look)[0] + 2
        label = html.escape(plot.labels[0])
        if self._look.is_low:
            self._x_label.put(label, box.right() + 6, box.bottom() - LINE + 6, 48, 0)
        else:
            self._x_label.put(label, middle.x(), box.bottom() + LINE, box.width())
        self._y_label.put(html.escape(plot.labels[1]), left, middle.y(), box.height() + 30)
        bar = plot.bar if self._look.bars else None
        for item in self._bar:
            item.setVisible(bar is not None)
        if bar is not None:
            place = QRectF(box.right() + 14, box.top(), _bar_width(bar), box.height())
            self._ramp.setImage(np.ascontiguousarray(bar.ramp()[::-1]), autoLevels=False)
            self._ramp.setRect(place)
            self._bar_axis.put(place, bar.span, bar.log)
            right = box.right() + margins(plot, self._look)[2] - LINE
            self._bar_label.put(html.escape(bar.label), right, middle.y(), box.height())
