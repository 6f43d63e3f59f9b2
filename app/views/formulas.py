"""The energy and its limit equation, typeset."""

from concurrent.futures import Future, ThreadPoolExecutor
from operator import is_

from PyQt6.QtCore import QEvent, QRectF
from PyQt6.QtGui import QPainter, QPaintEvent
from PyQt6.QtSvg import QSvgRenderer
from PyQt6.QtWidgets import QWidget

from jkolab.engine.scenario import BaseScenario, View

from ..system.signals import Signal
from ..text.run_names import both_formulas
from ..text.wording import formulas_of
from .typesetting import paint_formulas, typeset


class FormulaView(QWidget):
    """Shows a scenario's equations. Typesetting takes a tenth of a second, so it has a thread."""

    HEIGHT = 42
    _typeset = Signal(Future)

    def __init__(self) -> None:
        super().__init__()
        self.lines: tuple[str, ...] = ()
        self.zoom, self.is_pair = 1.0, False  # the latter if two compared runs have a line each
        self._shown: tuple[BaseScenario, View, BaseScenario | None] | None = None
        self._color = ""
        self._job: Future[list[bytes]] | None = None
        self.pictures: list[QSvgRenderer] = []
        self._executor = ThreadPoolExecutor(1, "typesetter")
        self._typeset.connect(self._show)
        self.setAccessibleName("Energy and limit equation")
        self.setToolTip(
            "<p>What is minimised. For a flow: the energy, and the equation that it follows as τ "
            "and ε tend to 0. p is the pressure, dist the walking distance to the exit, and T the "
            "time that it takes. The panel's rows show the other symbols.</p>"
        )

    def set_scenario(
        self, scenario: BaseScenario, view: View, pinned: BaseScenario | None = None
    ) -> None:
        color, shown = self.palette().text().color().name(), (scenario, view, pinned)
        if self._shown and all(map(is_, shown, self._shown)) and color == self._color:
            return
        own = formulas_of(scenario, view.explain)
        lines = both_formulas(pinned, scenario, view) if pinned else own
        self._shown, self.is_pair = shown, lines != own
        if (lines, color) != (self.lines, self._color):
            self.lines, self._color = lines, color
            if self._job is not None:
                self._job.cancel()
            self._job = self._executor.submit(lambda: [typeset(line, color) for line in lines])
            self._job.add_done_callback(self._typeset.emit)

    def stop(self) -> None:
        self._shown = None
        self._executor.shutdown(cancel_futures=True)

    def changeEvent(self, event: QEvent | None) -> None:
        if self._shown is not None:
            self.set_scenario(*self._shown)

    def _show(self, job: Future[list[bytes]]) -> None:
        if not job.cancelled():
            self.pictures = [QSvgRenderer(svg) for svg in job.result()]
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), self.palette().base())
            paint_formulas(painter, self.pictures, QRectF(self.rect()), self.zoom)
