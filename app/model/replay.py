"""The clock by which recorded frames are played again."""

import time
from collections.abc import Callable

from PyQt6.QtCore import QObject, QTimer

from ..system.signals import Signal
from .runner import POLL_MS

_FASTEST = 240.0  # steps per second; at an unlimited pace, a replay would be over at once


class ReplayClock(QObject):
    """Says how many steps a replay is to advance, at `pace()` steps per second."""

    ticked = Signal(int)  # the steps that have fallen due since the last tick, often 0

    def __init__(self, pace: Callable[[], float]) -> None:
        super().__init__()
        self._pace = pace
        self._last_due = 0.0  # when the shown frame was due
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._tick)

    def start(self) -> None:
        self._last_due = time.perf_counter()
        self._timer.start(POLL_MS // 2)

    def stop(self) -> None:
        self._timer.stop()

    def _tick(self) -> None:
        pace = min(self._pace(), _FASTEST)
        steps = int((time.perf_counter() - self._last_due) * pace)
        self._last_due += steps / pace
        self.ticked.emit(steps)
