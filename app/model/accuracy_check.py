"""The accuracy check of the session's flow: its thread, and how long its result holds."""

from dataclasses import replace

from PyQt6.QtCore import QObject

from jkolab.engine import Scenario, check_accuracy
from jkolab.engine.runs import Accuracy, History, Record
from jkolab.engine.scenario import differences, edited

from ..system.signals import Signal
from .background_job import BackgroundJob
from .end_time import END_TIME
from .session import Session

_LENGTHS = ("flow.steps = ", f"{END_TIME} = ")  # the labels of edits that change no frame


class AccuracyCheck(QObject):
    """Checks the scenario as last edited, from its start, in a thread of its own.

    An edit of the model, or another scenario, cancels the check and withdraws its result.
    `run_is_edited` says that the run on screen is not the one that was checked.
    """

    changed = Signal()  # the result, the error, or whether a check is under way
    progressed = Signal(object)  # the share that is done

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.result: Accuracy | None = None
        self.error, self.run_is_edited = "", False
        self._checked: Scenario | None = None
        self._whole: Accuracy | None = None  # the result, before measures were edited
        self._seen: tuple[object, ...] = ()  # the session's run, as last followed
        self._job = BackgroundJob("accuracy check")
        self._job.progressed.connect(self.progressed)
        self._job.ended.connect(self._end)
        session.loaded.connect(self.withdraw)
        session.painted.connect(self.withdraw)
        session.state_changed.connect(self._follow)

    @property
    def is_running(self) -> bool:
        return self._job.is_running

    def start(self) -> None:
        self.withdraw()
        if isinstance(scenario := self._session.from_start.scenario, Scenario):
            self._checked = scenario
            self._job.start(check_accuracy, scenario)
            self.progressed.emit(0.0)
            self.changed.emit()

    def withdraw(self) -> None:
        """Cancel the check, or drop its result. This does not wait for the thread."""
        if self._checked is None:
            return
        self._job.cancel()
        self._checked = self._whole = self.result = None
        self.error, self.run_is_edited, self._seen = "", False, ()
        self.changed.emit()

    def take_offer(self) -> None:
        """Start again with the offered settings, as one edit. Raises `InputError`."""
        if self._checked and self.result and self.result.offer:
            # An offer may hold whole tables, whose colors have been changed since.
            changes = differences(self._checked, edited(self._checked, self.result.offer.changes))
            self._session.start_with(
                edited(self._session.from_start.scenario, changes), "the settings for 1 %"
            )
            self._session.set_playing(True)

    def close(self) -> None:
        self.withdraw()
        self._job.close()

    def _end(self, result: Accuracy | None, error: str) -> None:
        self._whole, self.error, self._seen = result, error, ()
        self._follow()

    def _follow(self) -> None:
        runner = self._session.runner
        seen = runner.problem, runner.history, bool(runner.pending)
        if self._checked is None or seen == self._seen:
            return
        self._seen, scenario = seen, self._session.from_start.scenario
        if not (isinstance(scenario, Scenario) and scenario.runs_as(self._checked)):
            self.withdraw()
            return
        self.run_is_edited = _is_edited(runner.history)
        self.result = self._whole and _without(self._whole, _redefined(self._checked, scenario))
        self.changed.emit()


def _is_edited(history: History) -> bool:
    """Whether a run has had an edit on the way, other than of its length."""

    def changes_frames(record: Record) -> bool:
        return not all(line.startswith(_LENGTHS) for line in record.edit.splitlines())

    return any(map(changes_frames, history))


def _redefined(checked: Scenario, present: Scenario) -> set[str]:
    """Return the checked measures from the first that differs now, since later ones may use it."""
    old, new = (
        [measure.model_dump(exclude={"curve", "unit"}) for measure in scenario.measures]
        for scenario in (checked, present)
    )
    first = next((k for k, measure in enumerate(old) if new[k : k + 1] != [measure]), len(old))
    return {measure.name for measure in checked.measures[first:]}


def _without(result: Accuracy, measures: set[str]) -> Accuracy:
    curves = {f"measures.{name}" for name in measures}
    return replace(
        result,
        measure_errors={k: e for k, e in result.measure_errors.items() if k not in measures},
        bands={key: band for key, band in result.bands.items() if key not in curves},
    )
