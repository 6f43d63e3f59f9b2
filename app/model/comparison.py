"""A pinned run, to set beside the session's."""

from PyQt6.QtCore import QObject

from jkolab.engine.runs import History, timing

from ..system.signals import Signal
from .runner import Runner
from .session import Session


class Comparison(QObject):
    """Holds the pinned run. A second worker takes it on as far as the session's shown time."""

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._pinned: History | None = None
        self._runner: Runner | None = None
        self._awaited = 0  # the length that the pinned run will have after the step under way
        session.frame_changed.connect(self._keep_up)
        session.loaded.connect(self._check_domain)
        session.scans.pinned = lambda: self.pinned
        self.changed.connect(session.scans.wake)

    @property
    def pinned(self) -> History | None:
        return self._runner.history if self._runner else self._pinned

    def pin(self) -> None:
        if self._session.history and self._session.kind.can_continue:
            self.close()
            self._pinned = self._session.history.until()
            self._session.set_view(explain=False)  # which would hide the comparison
            self.changed.emit()

    def unpin(self) -> None:
        self.close()
        self.changed.emit()

    def close(self) -> None:
        if self._runner is not None:
            self._runner.close()
        self._pinned, self._runner, self._awaited = None, None, 0

    def _check_domain(self) -> None:
        """Unpin, unless the newly loaded scenario is a flow on a domain of the same size."""
        size = self._session.kind.can_continue and self._session.problem.grid.size
        if self.pinned and self.pinned.problem(0).grid.size != size:
            self.unpin()

    def _keep_up(self) -> None:
        pinned, record = self.pinned, self._session.record
        if pinned is None or record is None or len(pinned) < self._awaited:
            return
        if pinned[-1].time < record.time * (1 - 1e-9) and not pinned[-1].has_stopped:
            if self._runner is None:
                self._runner = Runner(pinned.problem(-1), pinned)
                self._runner.resume(pinned)
                self._runner.changed.connect(self._keep_up)
                self._runner.changed.connect(self.changed)
            missing = round(
                (record.time - pinned[-1].time) / timing(pinned[-1].scenario).tau + 0.49
            )
            self._awaited = len(pinned) + min(max(missing, 1), 8)
            for _ in range(self._awaited - len(pinned)):
                self._runner.worker.step_once()
