"""Running an export in slices between the window's events."""

import time

from PyQt6.QtCore import QEventLoop, QObject, Qt, QTimer
from PyQt6.QtWidgets import QLabel, QProgressDialog, QWidget

from jkolab.engine import InputError

from ..system.dialogs import complain
from ..system.signals import Signal
from .options import Work

_SLICE = 0.015  # seconds


class Job(QObject):
    """Advances an export's `Work` in short slices, so that the window still responds."""

    progressed = Signal(int)  # percent
    ended = Signal()

    def __init__(self, work: Work) -> None:
        super().__init__()
        self._work, self._timer = work, QTimer(self)
        self.is_done, self.error = False, ""
        self._timer.timeout.connect(self._advance)
        self._timer.start(1)

    def cancel(self) -> None:
        if self._timer.isActive():
            self._work.close()
            self._end()

    def _advance(self) -> None:
        until = time.monotonic() + _SLICE
        try:
            share = next(self._work)
            while time.monotonic() < until:
                share = next(self._work)
        except StopIteration:
            self.is_done = True
            self._end()
        except Exception as error:
            self.error = str(error)
            self._end()
            if not isinstance(error, InputError):
                raise
        else:
            self.progressed.emit(int(100 * share))

    def _end(self) -> None:
        self._timer.stop()
        self.ended.emit()


def run_with_progress(parent: QWidget, text: str, work: Work) -> bool:
    """Wait for the work, show its error if it has one, and return whether it was done."""
    job, loop, label = Job(work), QEventLoop(), QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    dialog = QProgressDialog(parent)
    dialog.setLabel(label)
    dialog.setWindowTitle("JKO Lab")
    dialog.setWindowModality(Qt.WindowModality.WindowModal)
    dialog.setMinimumDuration(300)
    job.progressed.connect(dialog.setValue, Qt.ConnectionType.QueuedConnection)
    job.ended.connect(loop.quit)
    dialog.canceled.connect(job.cancel)
    loop.exec()
    job.cancel()  # in case that the application is quitting
    dialog.close()
    dialog.deleteLater()
    if job.error:
        complain(parent, job.error)
    return job.is_done
