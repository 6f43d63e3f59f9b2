"""Maths within a line of rich text. The text keeps a gap for each formula, which is drawn apart."""

import html
import re
from functools import lru_cache
from typing import cast

from PyQt6.QtCore import QPointF, QRectF
from PyQt6.QtGui import QFont, QFontMetricsF, QPainter, QTextBlockFormat, QTextCursor, QTextDocument
from PyQt6.QtSvg import QSvgRenderer
from PyQt6.QtWidgets import QGraphicsItem, QGraphicsTextItem

from ..text.maths import fault_of, split_maths
from .typesetting import SIZE, typeset

_TAG = re.compile('<math size="(.*?)">(.*?)</math>', re.DOTALL)
_GAP = "\N{FIGURE SPACE}"  # at which no line breaks


@lru_cache(maxsize=256)
def with_maths(text: str, size: float = 12) -> str:
    """Return rich text, in which the maths between dollar signs is marked for `Formula`."""
    parts = split_maths(text.replace(_GAP, " "))
    if any(map(fault_of, parts[1::2])):
        return html.escape(text)
    return "".join(
        f'<math size="{size}">{part}</math>' if k % 2 else part
        for k, part in enumerate(map(html.escape, parts))
    )


class Formula(QGraphicsItem):
    """One formula. Its origin is on the baseline."""

    def __init__(self, latex: str, size: float, color: str) -> None:
        super().__init__()
        self._picture = QSvgRenderer(typeset(latex, color))
        box, scale = self._picture.viewBoxF(), size / SIZE
        self._box = QRectF(QPointF(0, scale * box.top()), scale * box.size())

    def belong_to(self, text: QGraphicsItem | None) -> None:
        self.setVisible(text is not None)
        self.setParentItem(cast(Formula, text))  # Qt's stubs ask for an item of this very class

    def boundingRect(self) -> QRectF:
        return self._box

    def paint(self, painter: QPainter | None, *others: object) -> None:
        self._picture.render(painter, self._box)


def with_gaps(markup: str, font: QFont, color: str) -> tuple[str, list[Formula]]:
    """Return the markup with a gap in place of each formula, and the formulas."""
    formulas = []

    def gap(match: re.Match[str]) -> str:
        formulas.append(formula := Formula(html.unescape(match[2]), float(match[1]), color))
        more = formula.boundingRect().width() - QFontMetricsF(font).horizontalAdvance(_GAP)
        style = f"white-space: pre; font-size: {font.pixelSize()}px; letter-spacing: {more:.2f}px"
        return f'<span style="{style}">{_GAP}</span>'

    return _TAG.sub(gap, markup), formulas


def _make_room(document: QTextDocument, boxes: list[QRectF]) -> None:
    """Move a text's lines apart, and away from its edges, as far as tall formulas need."""
    font, frame = QFontMetricsF(document.defaultFont()), document.rootFrame()
    above = max([0, *(-box.top() - font.ascent() for box in boxes)])
    under = max([0, *(box.bottom() - font.descent() for box in boxes)])
    assert frame is not None
    edges, lines = frame.frameFormat(), QTextBlockFormat()
    edges.setTopMargin(above)
    frame.setFrameFormat(edges)
    spacing = cast(int, QTextBlockFormat.LineHeightTypes.LineDistanceHeight.value)
    lines.setLineHeight(above + under, spacing)
    QTextCursor(document).mergeBlockFormat(lines)


def fill_gaps(text: QGraphicsTextItem, formulas: list[Formula]) -> None:
    """Put the formulas into the gaps that `with_gaps` has left in a text."""
    document, end = text.document(), 0
    assert isinstance(document, QTextDocument)
    if text.textWidth() > 0:
        _make_room(document, [formula.boundingRect() for formula in formulas])
    document.size()  # which lays it out
    for formula in formulas:
        end = document.find(_GAP, end).selectionEnd()
        layout = document.firstBlock().layout()
        assert layout is not None
        line = layout.lineForTextPosition(end - 1)
        formula.belong_to(text)
        formula.setPos(
            layout.position() + QPointF(line.cursorToX(end - 1)[0], line.y() + line.ascent())
        )
