"""The fit of the session's flow to its observations, and how long its result holds."""

from PyQt6.QtCore import QObject

from jkolab.engine import Scenario, fit
from jkolab.engine.runs import Fit

from ..system.signals import Signal
from .background_job import BackgroundJob
from .session import Session


class FitJob(QObject):
    """Fits the scenario as last edited, from its start. Any edit withdraws the fit.

    `best` is the best fit so far, which stays after `stop`.
    """

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._job = session, BackgroundJob("fit")
        self._fitted: Scenario | None = None
        self.best: Fit | None = None
        self.error, self.is_complete = "", False
        self._job.progressed.connect(self._improve)
        self._job.ended.connect(self._end)
        session.loaded.connect(self.withdraw)
        session.scenario_changed.connect(self._follow)

    @property
    def is_running(self) -> bool:
        return self._job.is_running

    def start(self, keys: list[str]) -> None:
        self.withdraw()
        if isinstance(scenario := self._session.from_start.scenario, Scenario):
            self._fitted = scenario
            self._job.start(fit, scenario, keys)
            self.changed.emit()

    def stop(self) -> None:
        self._job.cancel()
        self.changed.emit()

    def withdraw(self) -> None:
        self._fitted, self.best, self.error, self.is_complete = None, None, "", False
        self.stop()

    def accept(self) -> None:
        """Run the fitted scenario from its start, as one edit. Raises `InputError`."""
        if self.best is not None:
            self._session.start_with(self.best.scenario, "the fit")
            self._session.set_playing(True)
            self.withdraw()

    def close(self) -> None:
        self._job.close()

    def _improve(self, best: Fit) -> None:
        if best is not self.best:
            self.best = best
            self.changed.emit()

    def _end(self, result: Fit | None, error: str) -> None:
        self.best, self.error, self.is_complete = result, error, result is not None
        self.changed.emit()

    def _follow(self) -> None:
        if self._fitted is not None and self._session.from_start.scenario != self._fitted:
            self.withdraw()
