"""LaTeX as pictures, and where several of them go."""

from collections.abc import Sequence
from functools import lru_cache

from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QPainter
from PyQt6.QtSvg import QSvgRenderer

SIZE = 17  # of the font, in pixels
_GAP, _ROW = 36, 27


@lru_cache(maxsize=64)
def typeset(latex: str, color: str) -> bytes:
    import ziamath  # slow to import

    ziamath.config.svg2 = False  # Qt reads the older SVG only
    latex = latex.replace(r"\int ", r"{\int} ")  # a bare sign is twice as tall as its row
    svg = str(ziamath.Latex(latex, size=SIZE, color=color, inline=True).svg())
    return svg.replace("<svg ", '<svg stroke-width="0" ', 1).encode()  # or a PDF has it in bold


def _width(row: Sequence[QSvgRenderer]) -> float:
    return sum(picture.viewBoxF().width() + _GAP for picture in row)


def paint_formulas(
    painter: QPainter, pictures: Sequence[QSvgRenderer], box: QRectF, most: float = 1.0
) -> None:
    """Paint formulas in one row or two, whichever is larger, magnified by at most `most`."""

    def scale_of(rows: list[Sequence[QSvgRenderer]]) -> float:
        return min(
            most, box.width() / max(*map(_width, rows), 1), box.height() / (_ROW * len(rows))
        )

    rows = max(
        [[pictures], *([pictures[:k], pictures[k:]] for k in range(1, len(pictures)))], key=scale_of
    )
    scale = scale_of(rows)
    for k, row in enumerate(rows):
        left = box.center().x() - scale * (_width(row) - _GAP) / 2
        middle = box.top() + (k + 0.5) * box.height() / len(rows)
        for picture in row:
            size = picture.viewBoxF()  # its origin is on the baseline
            top = middle + scale * (size.top() + 5)
            picture.render(painter, QRectF(left, top, scale * size.width(), scale * size.height()))
            left += scale * (size.width() + _GAP)
