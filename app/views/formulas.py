"""The energy and its limit equation, typeset."""

from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache

from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QPainter, QPaintEvent
from PyQt6.QtSvg import QSvgRenderer
from PyQt6.QtWidgets import QWidget

from jkolab.engine import Scenario

from ..equations import equations
from ..signals import Signal
from .plots import ink

_LINE = 40


@lru_cache(maxsize=64)
def typeset(latex: str, color: str) -> bytes:
    import ziamath

    ziamath.config.svg2 = False  # Qt reads the older SVG only
    return str(ziamath.Latex(latex, size=17, color=color, inline=True).svg()).encode()


class FormulaView(QWidget):
    """Typesetting takes a tenth of a second, so it has a thread of its own."""

    _typeset = Signal(Future)

    def __init__(self) -> None:
        super().__init__()
        self.lines: tuple[str, ...] = ()
        self._scenario: Scenario | None = None
        self.pictures: list[QSvgRenderer] = []
        self._executor = ThreadPoolExecutor(1, "typesetter")
        self._typeset.connect(self._show)
        self.setFixedHeight(2 * _LINE + 4)
        self.setAccessibleName("Energy and limit equation")
        self.setToolTip(
            "<p>The energy, and the equation that its flow follows as τ and ε tend to 0. "
            "p is the pressure, and dist the walking distance to the exit.</p>"
        )

    def set_scenario(self, scenario: Scenario) -> None:
        if scenario is self._scenario:
            return
        self._scenario = scenario
        lines, color = equations(scenario), ink().name()
        if lines != self.lines:
            self.lines = lines
            job = self._executor.submit(lambda: [typeset(line, color) for line in lines])
            job.add_done_callback(self._typeset.emit)

    def stop(self) -> None:
        self._executor.shutdown(cancel_futures=True)

    def _show(self, job: Future[list[bytes]]) -> None:
        if not job.cancelled():
            self.pictures = [QSvgRenderer(svg) for svg in job.result()]
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), self.palette().base())
        widest = max((picture.viewBoxF().width() for picture in self.pictures), default=1.0)
        scale = min(1.0, (self.width() - 16) / widest)
        for row, picture in enumerate(self.pictures):
            size = picture.viewBoxF().size() * scale
            left, top = (self.width() - size.width()) / 2, (row + 0.6) * _LINE - size.height() / 2
            picture.render(painter, QRectF(left, top, size.width(), size.height()))
        painter.end()
