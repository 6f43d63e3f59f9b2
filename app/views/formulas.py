"""The energy and its limit equation, typeset."""

from concurrent.futures import Future, ThreadPoolExecutor

from PyQt6.QtCore import QEvent, QRectF
from PyQt6.QtGui import QPainter, QPaintEvent
from PyQt6.QtSvg import QSvgRenderer
from PyQt6.QtWidgets import QWidget

from jkolab.engine.scenario import BaseScenario

from ..system.signals import Signal
from ..text.wording import formulas_of
from .typesetting import paint_formulas, typeset


class FormulaView(QWidget):
    """Shows a scenario's equations. Typesetting takes a tenth of a second, so it has a thread."""

    HEIGHT = 42
    _typeset = Signal(Future)

    def __init__(self) -> None:
        super().__init__()
        self.lines: tuple[str, ...] = ()
        self._scenario: BaseScenario | None = None
        self._color, self._is_step = "", False
        self.pictures: list[QSvgRenderer] = []
        self._executor = ThreadPoolExecutor(1, "typesetter")
        self._typeset.connect(self._show)
        self.setAccessibleName("Energy and limit equation")
        self.setToolTip(
            "<p>What is minimised. For a flow: the energy, and the equation that it follows as τ "
            "and ε tend to 0. p is the pressure, dist the walking distance to the exit, and T the "
            "time that it takes. The panel's rows show the other symbols.</p>"
        )

    def set_scenario(self, scenario: BaseScenario, is_step: bool = False) -> None:
        color = self.palette().text().color().name()
        if scenario is self._scenario and (color, is_step) == (self._color, self._is_step):
            return
        self._scenario, self._is_step, lines = scenario, is_step, formulas_of(scenario, is_step)
        if (lines, color) != (self.lines, self._color):
            self.lines, self._color = lines, color
            job = self._executor.submit(lambda: [typeset(line, color) for line in lines])
            job.add_done_callback(self._typeset.emit)

    def stop(self) -> None:
        self._scenario = None
        self._executor.shutdown(cancel_futures=True)

    def changeEvent(self, event: QEvent | None) -> None:
        if self._scenario is not None:
            self.set_scenario(self._scenario, self._is_step)

    def _show(self, job: Future[list[bytes]]) -> None:
        if not job.cancelled():
            self.pictures = [QSvgRenderer(svg) for svg in job.result()]
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), self.palette().base())
            paint_formulas(
                painter, self.pictures, QRectF(self.rect()), (self.height() / self.HEIGHT) ** 0.7
            )
