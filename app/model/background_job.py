"""Long work in a thread of its own, which reports its progress and can be cancelled."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from PyQt6.QtCore import QObject, QTimer

from jkolab.engine import InputError

from ..system.signals import Signal
from .runner import describe_error

_POLL_MS = 100


class _Cancelled(Exception):
    """Abandons the work under way."""


@dataclass
class _Progress:
    """All that the work's thread and the window's share."""

    latest: Any = None
    is_cancelled: bool = False

    def report(self, latest: Any) -> None:
        self.latest = latest
        if self.is_cancelled:
            raise _Cancelled


class BackgroundJob(QObject):
    """Runs one piece of work at a time. Its signals come in the window's thread."""

    progressed = Signal(object)  # what the work has last reported, unless that is None
    ended = Signal(object, str)  # the result, or else None and the error in words

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name = name
        self._job: tuple[Future[Any], _Progress] | None = None
        self._executor, self._timer = ThreadPoolExecutor(1, name), QTimer(self)
        self._timer.timeout.connect(self._poll)

    @property
    def is_running(self) -> bool:
        return self._job is not None

    def start(self, work: Callable[..., Any], *arguments: Any) -> None:
        """Call `work` with these arguments, and with a function `progress` to report to."""
        self.cancel()
        progress = _Progress()
        self._job = self._executor.submit(work, *arguments, progress=progress.report), progress
        self._timer.start(_POLL_MS)

    def cancel(self) -> None:
        """Have the work stop at its next report. This does not wait, and no signal follows."""
        if self._job is not None:
            self._job[1].is_cancelled = True
        self._job = None
        self._timer.stop()

    def close(self) -> None:
        self.cancel()
        self._executor.shutdown(cancel_futures=True)

    def _poll(self) -> None:
        assert self._job is not None
        future, progress = self._job
        if not future.done():
            if progress.latest is not None:
                self.progressed.emit(progress.latest)
            return
        self.cancel()
        if (error := future.exception()) and not isinstance(error, InputError):
            logging.error("The %s failed", self._name, exc_info=error)
        self.ended.emit(*(None, describe_error(error)) if error else (future.result(), ""))
