"""A pinned run, to set beside the session's."""

from PyQt6.QtCore import QObject

from jkolab.engine import InputError
from jkolab.engine.runs import History, make_problem, timing
from jkolab.engine.scenario import AnyProblem, BaseScenario, changes_to_pin, pinned_scenario

from ..system.signals import Signal
from ..text.run_names import run_names
from .runner import Runner, continued
from .session import Session

_AHEAD = 32  # the most steps that the pinned run may owe


class Comparison(QObject):
    """Holds the pinned run. A second worker takes it on as far as the session's shown time.

    The session's `view.pinned` always says how the pinned run differs, so files keep it.
    """

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._pinned: History | None = None
        self._runner: Runner | None = None
        self._awaited = 0  # the length that the pinned run will have after the steps that it owes
        self._is_from_file = self._has_failed = False
        self._noted: BaseScenario | None = None  # the scenario that `view.pinned` starts from
        session.frame_changed.connect(self._keep_up)
        session.loaded.connect(self._follow_load)
        session.state_changed.connect(self._note_changes)
        session.scans.pinned = lambda: self.pinned
        self.changed.connect(session.scans.wake)

    @property
    def pinned(self) -> History | None:
        """The pinned run. That of a file is empty until its start has arrived."""
        return self._runner.history if self._runner else self._pinned

    @property
    def scenario(self) -> BaseScenario | None:
        """The pinned run's scenario, as last edited."""
        if self._runner is not None:
            return self._runner.problem.scenario
        return self._pinned[-1].scenario if self._pinned else None

    @property
    def names(self) -> tuple[str, str]:
        """What the pinned run and the session's are called; empty if there is no comparison."""
        session, pinned = self._session, self.scenario
        return run_names(pinned, session.scenario, session.view) if pinned else ("", "")

    def last_shared(self, step: int) -> int:
        """Return the last of the session's steps up to this one that the pinned run has reached."""
        pinned, history = self.pinned, self._session.history
        if not pinned or self._has_failed or pinned[-1].has_stopped:
            return step
        reached = pinned[-1].time * (1 + 1e-9)
        nearest = history.nearest(reached)
        return min(step, nearest - (history[nearest].time > reached))

    def pin(self) -> None:
        if self._session.history and self._session.kind.can_continue:
            self.close()
            self._pinned = self._session.history.until()
            self._session.set_view(explain=False)  # which would hide the comparison
            self._note_changes()
            self.changed.emit()

    def unpin(self) -> None:
        self.close()
        self._session.set_view(pinned=None, names=None)
        self.changed.emit()

    def rename(self, which: int, name: str) -> None:
        """Name the pinned run, 0, or the session's, 1. An empty name restores the default."""
        names = list(self._session.view.names or ("", ""))
        names[which] = name.strip()
        self._session.set_view(names=names if any(names) else None)

    def close(self) -> None:
        if self._runner is not None:
            self._runner.close()
        self._pinned, self._runner, self._awaited, self._noted = None, None, 0, None
        self._is_from_file = self._has_failed = False

    def _follow_load(self) -> None:
        """Start a new scenario's own comparison. A run pinned by hand stays if the domain does."""
        session, self._noted = self._session, None
        own = session.runner.problem
        size = session.kind.can_continue and own.grid.size
        try:
            scenario = pinned_scenario(own.scenario, session.view)
            problem = make_problem(scenario) if scenario else None
        except InputError as error:
            self.unpin()
            session.tell(f"The comparison is left out. {error}")
            return
        if problem is not None:
            self.close()
            self._start(problem, History()).restart(problem)
            self._is_from_file, self._noted = True, own.scenario
            self.changed.emit()
        elif self._is_from_file or (self.pinned and self.pinned.problem(0).grid.size != size):
            self.unpin()

    def _note_changes(self) -> None:
        session, pinned = self._session, self.scenario
        own = session.runner.problem.scenario
        if pinned is not None and own is not self._noted:
            self._noted = own
            session.set_view(pinned=changes_to_pin(own, pinned))

    def _start(self, problem: AnyProblem, history: History) -> Runner:
        self._runner = Runner(problem, history)
        self._runner.changed.connect(self._keep_up)
        self._runner.changed.connect(self.changed)
        self._runner.failed.connect(self._fail)
        return self._runner

    def _fail(self, message: str) -> None:
        self._has_failed = True
        self._session.tell(f"The pinned run has stopped. {message}")

    def _keep_up(self) -> None:
        if self._runner is None and self._pinned:  # until an edit, the two runs are one
            self._pinned = continued(self._pinned, self._session.history)
        pinned, record = self.pinned, self._session.record
        if not pinned or record is None or self._has_failed:
            return
        if pinned[-1].time < record.time * (1 - 1e-9) and not pinned[-1].has_stopped:
            if (runner := self._runner) is None:
                runner = self._start(pinned.problem(-1), pinned)
                runner.resume(pinned)
            missing = round(
                (record.time - pinned[-1].time) / timing(pinned[-1].scenario).tau + 0.49
            )
            asked = max(self._awaited, len(pinned))
            self._awaited = max(asked, len(pinned) + min(max(missing, 1), _AHEAD))
            for _ in range(self._awaited - asked):
                runner.worker.step_once()
