"""Working a `Scan` through the recorded frames, in a thread of its own."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Generic, TypeVar

from PyQt6.QtCore import QObject, QTimer

from jkolab.engine import InputError
from jkolab.engine.runs import (
    History,
    MeasureScan,
    Record,
    Scan,
    ScanJob,
    TracerScan,
    measures_of,
    view_keys,
)
from jkolab.engine.scenario import View

from ..system.signals import Signal
from .runner import Runner

R = TypeVar("R")

_POLL_MS = 5
# The seconds that a batch may take: to fetch its frames in the window's thread, and to work on them
# in the scan's thread.
_FETCHING, _WORKING = 0.008, 0.1


def _work(jobs: list[ScanJob[R]], last: R | None) -> list[R]:
    """Run jobs in order, each on the result before, until the batch's time is up."""
    results, end = [], time.monotonic() + _WORKING
    for job in jobs:
        results.append(last := job(last))
        if time.monotonic() > end:
            break
    return results


class BackgroundScan(QObject, Generic[R]):
    """Works a scan through some runs' records, in batches, in a thread of its own.

    Call `wake` when the runs or the scan may have changed. `share` is the progress, from 0 to 1.
    """

    changed = Signal()

    def __init__(
        self, runs: Callable[[], list[History]], scan: Callable[[], Scan[R] | None]
    ) -> None:
        super().__init__()
        self._runs, self._scan, self.share = runs, scan, 1.0
        self._executor, self._timer = ThreadPoolExecutor(1, "scan"), QTimer(self)
        self._batch: tuple[Future[list[R]], Scan[R], History, list[Record]] | None = None
        self._is_closed = False
        self._size = 4  # of the next batch
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._poll)

    def wake(self) -> None:
        if not (self._is_closed or self._timer.isActive()) and self._scan():
            self._timer.start(0)

    def close(self) -> None:
        self._timer.stop()
        self._is_closed = True
        self._executor.shutdown(cancel_futures=True)

    def _poll(self) -> None:
        batch, self.share = self._batch, self.share if self._batch else 1.0
        if batch is not None:
            future, scan, history, records = batch
            if not future.done():
                self._timer.start(_POLL_MS)
                return
            self._batch, self.share = None, 1.0
            for record, result in zip(records, results := future.result(), strict=False):
                scan.keep(history, record, result)
            self._size = 2 * len(results)
        with suppress(InputError):  # the file of the run has gone, which the picture reports
            self._begin()
        if batch is not None:
            self.changed.emit()

    def _begin(self) -> None:
        if (scan := self._scan()) is None:
            return
        for history in self._runs():
            if (first := scan.first_missing(history)) is not None:
                jobs, end = list[ScanJob[R]](), time.monotonic() + _FETCHING
                for step in range(first, min(first + self._size, len(history))):
                    jobs.append(scan.job(history, step))
                    if time.monotonic() > end:
                        break
                last = scan.result(history[first - 1]) if first else None
                records = [history[first + k] for k in range(len(jobs))]
                self._batch = self._executor.submit(_work, jobs, last), scan, history, records
                self.share = first / len(history)
                self._timer.start(_POLL_MS)
                return


class RunScans:
    """Keeps the measures and the tracers of a runner's frames, and of a pinned run, up to date."""

    def __init__(self, runner: Runner, view: Callable[[], View]) -> None:
        self._runner, self._view = runner, view
        self.pinned: Callable[[], History | None] = lambda: None
        self.measures = BackgroundScan(self._runs, self._measure_scan)
        self.tracers = BackgroundScan(self._runs, self._tracer_scan)

    def wake(self) -> None:
        """Call this when the runs, the measures or the view may have changed."""
        self.measures.wake()
        self.tracers.wake()

    def close(self) -> None:
        self.measures.close()
        self.tracers.close()

    def _runs(self) -> list[History]:
        return [self._runner.history, *filter(None, [self.pinned()])]

    def _measure_scan(self) -> MeasureScan | None:
        scenario = self._runner.problem.scenario
        return MeasureScan(scenario) if measures_of(scenario) else None

    def _tracer_scan(self) -> TracerScan | None:
        scan = TracerScan.of(self._view())
        is_wanted = scan.particles or scan.dye
        return scan if is_wanted and "dye" in view_keys(self._runner.problem.scenario) else None
