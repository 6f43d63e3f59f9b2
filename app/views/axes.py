"""The pyqtgraph items that show one `Plot`."""

import html
import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QFont, QFontMetricsF, QPainter
from PyQt6.QtWidgets import QGraphicsItem, QGraphicsScene, QGraphicsTextItem

from ..figures.figure import Plot, Style, Ticks
from ..figures.scales import ColorScale, ticks
from ..look import colors
from ..look.theme import LIGHT, Theme
from .lines import Line
from .maths import Formula, fill_gaps, with_gaps, with_maths

LINE = 18  # the height of a line of text
HEADING_GAP = 4  # on paper, between a heading and its plot
_TWO_LINES = 0.8  # the scale at which two lines of a heading fit in its room on screen


@dataclass(frozen=True)
class Look:
    """How a canvas draws: its theme, which parts it shows, and for which medium."""

    theme: Theme = LIGHT
    axes: bool = True
    bars: bool = True
    is_vector: bool = False
    on_screen: bool = False
    is_tight: bool = False  # the x label then comes closer to its axis
    on_paper: bool = False  # headings then wrap and do not shrink, and margins are narrow


# Characters that a name may have, but an SVG may not.
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _font(on_paper: bool = False) -> QFont:
    font = QFont()
    if on_paper:  # what journals ask for, or else a font with the same widths
        font.setFamilies(["Arial", "Helvetica", "Liberation Sans", "Nimbus Sans", font.family()])
    font.setPixelSize(12)
    font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)  # so that it scales
    return font


class Text(QGraphicsTextItem):
    def __init__(self, look: Look) -> None:
        super().__init__()
        self.setFont(_font(look.on_paper))
        self.setDefaultTextColor(QColor(look.theme.ink))
        if document := self.document():
            document.setDocumentMargin(0)
        self.markup = ""
        self._formulas: list[Formula] = []
        self._folded: object = None

    def write(self, markup: str, room: float = -1) -> None:
        """Set the text. Its lines break to fit in any `room`."""
        if (markup, room) == (self.markup, self.textWidth()):
            return
        self.markup = markup
        for formula in self._formulas:
            formula.belong_to(None)
        markup, self._formulas = with_gaps(
            _NOT_XML.sub("\N{REPLACEMENT CHARACTER}", markup),
            self.font(),
            self.defaultTextColor().name(),
        )
        self.setHtml(markup)
        self.setTextWidth(room)
        fill_gaps(self, self._formulas)

    def wrap(self, markup: str, room: float) -> float:
        """Set text in lines that fit in `room`, and return its height.

        It shrinks only if a single formula is too long.
        """
        self.write(markup, room)
        longest = max((formula.boundingRect().width() for formula in self._formulas), default=0)
        self.write(markup, max(room, longest + 1))
        self.setScale(room / self.textWidth())
        return self.scale() * self.boundingRect().height()

    def put(self, markup: str, x: float, y: float, room: float, align: float = 0.5) -> None:
        """Place text with the share `align` of its length at (x, y), shrunk to fit in `room`."""
        self.write(markup)
        length = self.boundingRect().width()
        self.setScale(scale := min(1.0, max(room, 1) / max(length, 1)))
        shift = align * length * scale
        self.setPos(*((x, y + shift) if self.rotation() else (x - shift, y)))

    def fold(self, markup: str, x: float, y: float, room: float) -> None:
        """Place text from (x, y) as `put` does, but in two lines if it is then larger."""
        if (markup, x, y, room) == self._folded:
            return
        self._folded = markup, x, y, room
        self.put(markup, x, y, room, 0)
        one_line, height, scale = self.scale(), self.boundingRect().height(), _TWO_LINES
        while scale > one_line:
            self.write(markup.replace(">- -<", ">−&nbsp;−<"), max(room, 1) / scale)
            if self.boundingRect().height() < 2.5 * height:
                self.setScale(scale)
                self.setY(y - 2)
                return
            scale *= 0.9
        self.write(markup)


def _with_powers(numbers: list[tuple[float, str]]) -> list[tuple[float, str]]:
    """Write 5e−5 as 5×10⁻⁵, and if there is such a number, all the others alike."""

    def written(label: str) -> str:
        value = float(label.replace("−", "-"))
        digits, power = f"{value:.4e}".split("e")
        factor = re.sub("^(−?)1×", r"\1", f"{float(digits):g}×".replace("-", "−"))
        return f"{factor}10{str(int(power)).translate(_RAISED)}" if value else "0"

    has_power = any("e" in label for _, label in numbers)
    return [(at, written(label)) for at, label in numbers] if has_power else numbers


def _apart(numbers: list[tuple[float, str]], least: float) -> list[tuple[float, str]]:
    kept = numbers[:1]
    for number in numbers[1:]:
        kept += [number] * (number[0] - kept[-1][0] >= least)
    return kept


class _TickedAxis(pg.AxisItem):
    def __init__(self, side: str, look: Look) -> None:
        pen = pg.mkPen(look.theme.faint, cosmetic=False)
        if look.on_paper:
            pen.setCapStyle(Qt.PenCapStyle.FlatCap)
        super().__init__(side, pen=pen, textPen=look.theme.ink, tickPen=pen, maxTickLength=4)
        self.setStyle(
            tickFont=_font(look.on_paper),
            hideOverlappingLabels=False,
            autoExpandTextSpace=False,
            tickAlpha=255,
        )
        self._on_paper = look.on_paper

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
        while self._on_paper and most < 8 and len(ticks(*span, most, log)) < 2:
            most += 0.5  # a single number gives no scale
        numbers = ticks(*span, min(most, 8), log)
        numbers = list(given) or (_with_powers(numbers) if self._on_paper else numbers)
        if self._on_paper and self.orientation == "right":  # a pressure's numbers crowd at its top
            numbers = _apart(numbers, 11 * (span[1] - span[0]) / max(box.height(), 1))
        self.setTicks([numbers])


@lru_cache(maxsize=64)
def _number_width(span: tuple[float, float], log: bool, given: Ticks = ()) -> float:
    lines = (line for _, label in given or ticks(*span, 8, log) for line in label.split("\n"))
    return 10 + 8 * max(3, *(len(line) + 0.4 * line.count("−") for line in lines), 0)


def _bar_width(bar: ColorScale) -> float:
    return 12 if bar.layers == 1 else 8 * bar.layers


@lru_cache(maxsize=256)
def _printed_width(span: tuple[float, float], log: bool, given: Ticks = ()) -> float:
    """Return the width on paper of an axis's longest number."""
    labels = (
        label for most in (2, 4, 8) for _, label in given or _with_powers(ticks(*span, most, log))
    )
    lines = (line for label in labels for line in label.split("\n"))
    return max(map(printed_length, lines), default=0)


def printed_length(text: str) -> float:
    return QFontMetricsF(_font(True)).horizontalAdvance(text)


def label_ends(label: str, start: float, end: float, length: float) -> tuple[float, float]:
    """Return where on paper the label of a part of a bar lies. It may pass the bar's own ends."""
    half, middle = printed_length(label) / 2, length * (start + end) / 2
    if end < 1:
        middle = min(middle, length * end - half - 3)
    if start > 0:
        middle = max(middle, length * start + half + 3)
    return middle - half, middle + half


def _paper_margins(plot: Plot, look: Look) -> tuple[float, float, float, float]:
    """Return `margins` with no room to spare. The top leaves the heading out."""
    left = top = right = bottom = 2.0
    if look.axes and "x" in plot.axes:
        left = right = _printed_width(plot.x, False, plot.ticks[0]) / 2 + 1
        bottom = LINE + 3 + (LINE - 4) * bool(plot.labels[0])
    if look.axes and "y" in plot.axes:
        numbers = 11 + _printed_width(plot.y, plot.log, plot.ticks[1])
        left, top, bottom = numbers + LINE * bool(plot.labels[1]), 7, max(bottom, 7)
    if plot.bar and look.bars and plot.has_bar_below:
        bottom += _bar_width(plot.bar) + 2 * LINE + 2
    elif plot.bar and look.bars:
        bar = plot.bar
        given = tuple(bar.bar_ticks(8) + bar.bar_ticks(2)) if bar.pressure else ()
        numbers = 11 + _printed_width(bar.span, bar.log, given)
        right = 14 + _bar_width(plot.bar) + numbers + LINE * bool(plot.bar.label)
        top, bottom = 7, max(bottom, 7)
    return left, top, right, bottom


def margins(plot: Plot, look: Look) -> tuple[float, float, float, float]:
    """Return the room that a plot needs on its left, top, right and bottom."""
    if look.on_paper:
        return _paper_margins(plot, look)
    left = right = bottom = 6.0 if look.axes or look.bars else 4.0
    if look.axes and "x" in plot.axes:
        left, right, bottom = (8, 14, 2 * LINE - 4 * look.is_tight)
    if look.axes and "y" in plot.axes:
        left = LINE * bool(plot.labels[1]) + max(
            _number_width(plot.y, plot.log, plot.ticks[1]), 42 * plot.square
        )
    if plot.bar and look.bars and plot.has_bar_below:
        left, right, bottom = max(left, 10), 14, bottom + _bar_width(plot.bar) + 2 * LINE + 6
    elif plot.bar and look.bars:
        numbers = max(_number_width(plot.bar.span, plot.bar.log), 50 if plot.bar.pressure else 38)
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
    if not look.bars:  # the colors of walls and exits go unexplained with the others
        styles = [style for style in styles if not (style.solid and plot.square)]
    if any(style.is_pinned for style in styles):  # one entry will do for them all
        styles = [s for s in styles if not s.is_pinned]
        styles += [Style(plot.pinned_name, dashed=True)] * bool(plot.pinned_name)
    if len(styles) == 1 and not (plot.square or plot.log or styles[0].dashed):
        styles = []  # the axis says enough
    rich = html.escape if look.on_screen else with_maths
    words = f"<b>({plot.letter})</b>" * bool(plot.letter), rich(plot.caption)
    parts = ["&nbsp;".join(filter(None, words))] if any(words) else []
    for style in styles:
        color = colors.css(style.color) if style.color else look.theme.ink
        sign = "- -" if style.dashed else "■" if style.solid else "━" if style.width else "●"
        mark = f'<b style="color: {color}">{sign}</b>'
        name = rich(style.name if look.on_paper else style.name[:28])
        entry = f"{mark}&nbsp;{name}"
        parts.append(f"<nobr>{entry}</nobr>".replace("- -", "−&nbsp;−") if look.on_paper else entry)
    return " &nbsp; ".join(parts)


def heading_room(plot: Plot, width: float, look: Look) -> float:
    """Return how long a heading's lines may be on paper, over a plot of this width."""
    return width + margins(replace(plot, bar=None), look)[2]


class _Image(pg.ImageItem):
    is_smooth = False

    def paint(self, painter: QPainter, *others: object) -> None:
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, self.is_smooth)
        super().paint(painter, *others)


class Axes:
    """The graphics items of one plot. They are created once, and then given each new plot.

    They are given pixels, not the plot's units, so that lines scale along with an export. Many SVG
    readers cannot draw the alternative, a line whose width ignores its transform.
    """

    def __init__(self, scene: QGraphicsScene, look: Look) -> None:
        self._look = look
        self.box = pg.ViewBox(enableMouse=False, enableMenu=False)
        self.box.disableAutoRange()
        self.image, self._overlay, self._ramp = (_Image(axisOrder="row-major") for _ in range(3))
        self._overlay.is_smooth = True
        for image in (self.image, self._overlay):
            self.box.addItem(image, ignoreBounds=True)
        self._lines: list[Line] = []
        self._x, self._y, *self._bar_axes = (
            _TickedAxis(s, look) for s in ("bottom", "left", "right", "bottom")
        )
        self.heading, self._x_label, self._y_label, *self._bar_labels = (
            Text(look) for _ in range(5)
        )
        self._y_label.setRotation(-90)
        self._frame: list[QGraphicsItem] = [self._x, self._y, self._x_label, self._y_label]
        self._bar: list[QGraphicsItem] = [self._ramp, *self._bar_axes, *self._bar_labels]
        self.items = self.box, self.heading, *self._frame, *self._bar
        for item in self.items:
            scene.addItem(item)
        self._placed: object = None
        self._bar_placed: object = None

    def show(self, plot: Plot, box: QRectF) -> None:
        """Show a plot, with its data area in `box`."""
        placed = box, plot.x, plot.y, plot.log, plot.labels, plot.axes, plot.ticks
        if placed != self._placed:
            self._placed = placed
            self._place(plot, box)
        if (bar := (box, plot.bar, plot.has_bar_below, plot.axes)) != self._bar_placed:
            self._bar_placed = bar  # apart, since a pressure's scale changes often
            for part in self._bar:
                part.hide()
            if plot.bar and self._look.bars:
                self._place_bar(plot, plot.bar, box)
        room = box.width() + margins(plot, self._look)[2] - 4
        if self._look.on_paper:
            height = self.heading.wrap(
                heading(plot, self._look), heading_room(plot, box.width(), self._look)
            )
            self.heading.setPos(box.left(), box.top() - height - HEADING_GAP)
        elif self._look.on_screen:
            self.heading.fold(heading(plot, self._look), box.left(), box.top() - LINE - 5, room)
        else:
            self.heading.put(heading(plot, self._look), box.left(), box.top() - LINE - 5, room, 0)
        self.image.setVisible(plot.image is not None)
        if plot.image is not None:
            self.image.setImage(plot.image, autoLevels=False)
            self.image.is_smooth = plot.smooth
            shown = np.array([plot.x, plot.y])
            ends = (
                (np.array(plot.extent or shown) - shown[:, :1])
                / np.diff(shown)
                * [[box.width()], [box.height()]]
            )
            self.image.setRect(*ends[:, 0], *np.diff(ends)[:, 0])
        self._overlay.setVisible(plot.overlay is not None)
        if plot.overlay is not None:
            self._overlay.setImage(plot.overlay, autoLevels=False)
            self._overlay.setRect(0, 0, box.width(), box.height())
        while len(self._lines) > len(plot.curves):
            self._lines.pop().remove()
        while len(self._lines) < len(plot.curves):
            self._lines.append(Line(self.box, self._look.theme.ink, self._look.is_vector))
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
        self._x_label.put(
            label, middle.x(), box.bottom() + LINE - 2 * self._look.is_tight, box.width()
        )
        room = math.inf if self._look.on_paper else box.height() + 30  # a page makes room for it
        self._y_label.put(html.escape(plot.labels[1]), left, middle.y(), room)

    def _place_bar(self, plot: Plot, bar: ColorScale, box: QRectF) -> None:
        is_below, width, (*_, right, bottom) = (
            plot.has_bar_below,
            _bar_width(bar),
            margins(plot, self._look),
        )
        place, ramp = QRectF(box.right() + 14, box.top(), width, box.height()), bar.ramp()[::-1]
        if is_below:
            place = QRectF(
                box.left(), box.bottom() + bottom - 2 * LINE - 2 - width, box.width(), width
            )
            ramp = ramp[::-1].swapaxes(0, 1)
        self._ramp.show()
        self._ramp.setImage(ramp.copy(), autoLevels=False)
        self._ramp.setRect(place)
        length, axis = box.width() if is_below else box.height(), self._bar_axes[is_below]
        axis.show()
        given = tuple(bar.bar_ticks(min(length / (50 if is_below else 24), 8)))
        on_paper = self._look.on_paper
        axis.put(place, bar.bar_span, bar.log, () if on_paper and not bar.pressure else given)
        for text, (label, start, end) in zip(self._bar_labels, bar.bar_labels, strict=False):
            along = (
                sum(label_ends(label, start, end, length)) / 2
                if on_paper
                else length * (start + end) / 2
            )
            x, y = box.right() + right - LINE, box.bottom() - along
            if is_below:
                x, y = box.left() + along, place.bottom() + LINE
            text.show()
            text.setRotation(0 if is_below else -90)
            text.put(html.escape(label), x, y, math.inf if on_paper else length * (end - start))
