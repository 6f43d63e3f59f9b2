"""Measuring the recorded frames that lack the present measures, in a thread of its own."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from PyQt6.QtCore import QObject, QTimer

from jkolab.engine import InputError
from jkolab.engine.flow import Reading, definitions
from jkolab.engine.runs import History, Job, Record, first_unmeasured, keep, measuring

from ..signals import Signal

_POLL_MS = 15
_FETCHING, _WORKING = 0.008, 0.1  # seconds for a batch: in the window's thread, and in its own


def _work(jobs: list[Job], last: Reading | None) -> list[Reading]:
    readings, end = list[Reading](), time.monotonic() + _WORKING
    for job in jobs:
        readings.append(last := job(last))
        if time.monotonic() > end:
            break
    return readings


class Measurer(QObject):
    """Call `wake` when the runs or the scenario may have changed. `share` is how far it has got."""

    changed = Signal()

    def __init__(self, runs: Callable[[], list[History]], scenario: Callable[[], Any]) -> None:
        super().__init__()
        self.runs, self._scenario, self.share = runs, scenario, 1.0
        self._executor, self._timer = ThreadPoolExecutor(1, "measurer"), QTimer(self)
        self._batch: tuple[Future[list[Reading]], list[Record], str] | None = None
        self._is_closed = False
        self._size = 4  # of the next batch
        self._timer.timeout.connect(self._poll)

    def wake(self) -> None:
        is_idle = not (self._is_closed or self._timer.isActive())
        if is_idle and getattr(self._scenario(), "measures", None):
            self._timer.start(_POLL_MS)

    def close(self) -> None:
        self._timer.stop()
        self._is_closed = True
        self._executor.shutdown(cancel_futures=True)

    def _poll(self) -> None:
        if self._batch is not None:
            if not self._batch[0].done():
                return
            (future, records, key), self._batch = self._batch, None
            self._timer.stop()  # an error must not come again and again
            for record, reading in zip(records, readings := future.result(), strict=False):
                keep(record, key, reading)
            self._size = 2 * len(readings)
        was_busy, self.share = self.share < 1, 1.0
        self._timer.stop()
        with suppress(InputError):  # the file of the run has gone, which the picture reports
            self._begin()
        if was_busy:
            self.changed.emit()

    def _begin(self) -> None:
        scenario = self._scenario()
        for history in self.runs():
            if (first := first_unmeasured(history, scenario)) is not None:
                jobs, end, key = list[Job](), time.monotonic() + _FETCHING, definitions(scenario)
                for step in range(first, min(first + self._size, len(history))):
                    jobs.append(measuring(history, step, scenario))
                    if time.monotonic() > end:
                        break
                last = history[first - 1].reading(key) if first else None
                records = [history[first + k] for k in range(len(jobs))]
                self._batch = self._executor.submit(_work, jobs, last), records, key
                self.share = first / len(history)
                self._timer.start(_POLL_MS)
                return
