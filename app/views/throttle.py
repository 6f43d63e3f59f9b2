"""Limiting redraws, since drawing holds the GIL, which the engine needs too."""

import time
from collections.abc import Callable

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QWidget


class Throttle:
    """Runs `draw` when asked, but not more often than every `seconds`; the last ask is not lost.

    A slow `draw` is run less often still, so that it takes at most half of the time. It may return
    the seconds of painting that it is going to cause.
    """

    def __init__(self, parent: QWidget, draw: Callable[[], float | None], seconds: float) -> None:
        self._draw, self.seconds, self._due = draw, seconds, 0.0
        self._timer = QTimer(parent)
        self._timer.setSingleShot(True)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._run)

    def ask(self) -> None:
        if not self._timer.isActive():
            self._timer.start(max(round(1000 * (self._due - time.monotonic())), 0))

    def _run(self) -> None:
        began = time.monotonic()
        painting = self._draw() or 0.0
        self._due = began + max(self.seconds, 2 * (time.monotonic() - began + painting))
