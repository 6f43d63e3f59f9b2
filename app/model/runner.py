"""A run under way: a worker, and the history that its frames go to."""

from dataclasses import dataclass

from PyQt6.QtCore import QObject, QTimer

from jkolab.engine import InputError
from jkolab.engine.arrays import Floats
from jkolab.engine.runs import History, make_problem
from jkolab.engine.scenario import AnyProblem, BaseScenario

from ..system.signals import Signal
from .worker import Compiling, Edit, Event, Failed, Refused, Solving, Stepped, Worker

POLL_MS = 16  # about 60 times a second


def describe_error(error: BaseException) -> str:
    is_known = isinstance(error, InputError)
    return str(error) if is_known else f"Internal error, please report it: {error!r}"


def continued(history: History, newest: History) -> History:
    """Return a copy of a history, with the frames that its run has gained since, up to any edit."""
    last = history[-1]
    if len(newest) < len(history) or newest[last.step] is not last:
        return history.until()
    edits = (k for k in range(len(history), len(newest)) if newest[k].edit)
    return newest.until(next(edits, len(newest)) - 1)


@dataclass(frozen=True)
class Run:
    """All that is needed to go on with a run. `history` is empty before the start has arrived."""

    history: History
    scenario: BaseScenario  # as last edited
    pending: tuple[Edit, ...] = ()  # edits that the history does not show yet


class Runner(QObject):
    """Sends commands to a `Worker`, and records its frames. Lives in the GUI thread.

    However fast the engine is, `changed` fires only once per poll.
    """

    changed = Signal()
    ready = Signal()  # the solver is loaded
    refused = Signal(InputError)  # the pending edits were taken back
    failed = Signal(str)  # the run cannot go on

    def __init__(self, problem: AnyProblem, history: History) -> None:
        super().__init__()
        self.problem, self.history = problem, history  # the problem is as last edited
        self.pending: list[Edit] = []
        self.residuals: Floats | None = None  # of the step under way, if it takes long
        self.compiling = self.is_ready = False
        self.compiled = 0.0  # the share of that work that is done
        self.worker, self._number = Worker(), 0
        self._queued = False  # whether `problem` waits for an earlier one's first picture
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.poll)
        self._timer.start(POLL_MS)

    @property
    def finished(self) -> bool:
        return (
            bool(self.history) and self.history[-1].finished and not (self.pending or self._queued)
        )

    def snapshot(self) -> Run:
        history = History(self.history.store) if self._queued else self.history.until()
        return Run(history, self.problem.scenario, tuple(self.pending))

    def restart(self, problem: AnyProblem) -> None:
        self._begin(History(self.history.store), problem)
        self.worker.start_run(self._number, problem)

    def restart_soon(self, problem: AnyProblem) -> None:
        """Restart once the present solve has shown a picture, so that a drag shows results."""
        if self.history and not self._queued:
            self.restart(problem)
        else:
            self.problem, self._queued = problem, True

    def resume(self, history: History) -> None:
        """Go on from the end of `history`, which is left as it is."""
        self._begin(history.until(), history.problem(-1))
        self.worker.start_run(self._number, self.problem, history.frame(-1))

    def restore(self, run: Run) -> None:
        if not run.history:
            self.restart(make_problem(run.scenario))
            return
        self.resume(run.history)
        for edit in run.pending:
            self.edit(edit)

    def hold(self) -> None:
        """Pause at the last recorded frame, and drop the frames that are still on their way."""
        self.worker.play(False)
        self.restore(self.snapshot())

    def edit(self, edit: Edit) -> None:
        self.problem = edit.problem
        self.pending.append(edit)
        self.worker.edit(edit)

    def close(self) -> None:
        self._timer.stop()
        self.worker.close()

    def _begin(self, history: History, problem: AnyProblem) -> None:
        self._queued = False
        self._number += 1  # what is still on its way from the last run is dropped
        self.history, self.problem, self.pending, self.residuals = history, problem, [], None

    def poll(self) -> None:
        events = self.worker.events
        if self._queued and self.history:
            self.restart(self.problem)
        if not events.empty():
            for _ in range(events.qsize()):
                self._handle(events.get())
            self.changed.emit()

    def _handle(self, event: Event) -> None:
        match event:
            case Compiling(share):
                self.compiling, self.is_ready = share is not None, share is None
                self.compiled = share or 0.0
                if self.is_ready:
                    self.ready.emit()
            case Stepped(run) if run == self._number:
                self._record(event)
            case Solving(run, residuals) if run == self._number:
                self.residuals = residuals
            case Refused(run, error) if run == self._number:
                self.resume(self.history)
                self.refused.emit(error)
            case Failed(run, error) if run in (None, self._number):
                if self._queued and run is not None:
                    self.restart(self.problem)
                    return
                self.failed.emit(describe_error(error))

    def _record(self, event: Stepped) -> None:
        self.residuals = None
        if event.edit is not None:
            del self.pending[0]
        label, dabs = (event.edit.label, event.edit.dabs) if event.edit else ("", ())
        try:
            self.history.add(event.frame, event.problem, label, is_painted=bool(dabs))
        except OSError as error:
            self.failed.emit(
                f"Paused, since the history is over its memory budget and cannot go to disk: "
                f"{error.strerror}. Free some space, or raise the budget in the Run menu."
            )
