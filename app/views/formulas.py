"""The energy and its limit equation, typeset."""

from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache

from PyQt6.QtCore import QEvent, QRectF
from PyQt6.QtGui import QPainter, QPaintEvent, QResizeEvent
from PyQt6.QtSvg import QSvgRenderer
from PyQt6.QtWidgets import QWidget

from jkolab.engine.runs import kind_of
from jkolab.engine.scenario import BaseScenario

from ..signals import Signal

_HEIGHT, _GAP = 46, 40


@lru_cache(maxsize=64)
def typeset(latex: str, color: str) -> bytes:
    import ziamath  # slow to import

    ziamath.config.svg2 = False  # Qt reads the older SVG only
    return str(ziamath.Latex(latex, size=17, color=color, inline=True).svg()).encode()


class FormulaView(QWidget):
    """Typesetting takes a tenth of a second, so it has a thread of its own."""

    _typeset = Signal(Future)

    def __init__(self) -> None:
        super().__init__()
        self.lines: tuple[str, ...] = ()
        self._scenario: BaseScenario | None = None
        self._color = ""
        self.pictures: list[QSvgRenderer] = []
        self._executor = ThreadPoolExecutor(1, "typesetter")
        self._typeset.connect(self._show)
        self.setFixedHeight(_HEIGHT)
        self.setAccessibleName("Energy and limit equation")
        self.setToolTip(
            "<p>What is minimised. For a flow: the energy, and the equation that it follows as τ "
            "and ε tend to 0. p is the pressure, dist the walking distance to the exit, and T the "
            "time that it takes. The panel's rows show the other symbols.</p>"
        )

    def set_scenario(self, scenario: BaseScenario) -> None:
        color = self.palette().text().color().name()
        if scenario is self._scenario and color == self._color:
            return
        self._scenario, lines = scenario, kind_of(scenario).equations(scenario)
        if (lines, color) != (self.lines, self._color):
            self.lines, self._color = lines, color
            job = self._executor.submit(lambda: [typeset(line, color) for line in lines])
            job.add_done_callback(self._typeset.emit)

    def stop(self) -> None:
        self._scenario = None
        self._executor.shutdown(cancel_futures=True)

    def changeEvent(self, event: QEvent | None) -> None:
        if self._scenario is not None:
            self.set_scenario(self._scenario)

    def _show(self, job: Future[list[bytes]]) -> None:
        if not job.cancelled():
            self.pictures = [QSvgRenderer(svg) for svg in job.result()]
            self._fit()
            self.update()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self._fit()

    def _fit(self) -> None:
        """The two formulas share a line, unless they would get too small."""
        width = sum(picture.viewBoxF().width() + _GAP for picture in self.pictures)
        self.setFixedHeight(_HEIGHT if 0.8 * width < self.width() else 2 * _HEIGHT - 16)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), self.palette().base())
            is_split = self.height() > _HEIGHT and len(self.pictures) > 1
            rows = [self.pictures[::2], self.pictures[1::2]] if is_split else [self.pictures]
            widths = [sum(p.viewBoxF().width() + _GAP for p in row) for row in rows]
            scale = min(1.0, self.width() / max(*widths, 1, 1))
            for k, (row, width) in enumerate(zip(rows, widths, strict=True)):
                left = (self.width() - scale * (width - _GAP)) / 2
                middle = 2 + (k + 0.5) * self.height() / len(rows)
                for picture in row:
                    box = picture.viewBoxF()  # its origin is on the baseline
                    top = middle + scale * (box.top() + 4)
                    picture.render(
                        painter, QRectF(left, top, scale * box.width(), scale * box.height())
                    )
                    left += scale * (box.width() + _GAP)
