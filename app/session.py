"""The window's model: the scenario, the run so far, and the way to the engine's thread."""

import time
from collections import deque

from PyQt6.QtCore import QObject, QTimer

from jkolab.engine import Frame, InputError, Scenario
from jkolab.engine.edits import Changes
from jkolab.engine.problem import Problem

from .history import History
from .signals import Signal
from .wording import describe_failure
from .worker import Compiling, Event, Failed, Refused, Stepped, Worker

_POLL_MS = 16
_RATE_WINDOW = 2.0  # seconds over which the rate is measured


class Session(QObject):
    """Lives in the GUI thread. However fast the engine is, a signal fires only once per poll."""

    scenario_changed = Signal()
    state_changed = Signal()  # playing, finished, compiling, or a message
    frame_changed = Signal()
    loaded = Signal()
    ready = Signal()  # the solver is compiled
    refused = Signal(InputError)  # an edit was taken back

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self.problem = Problem(scenario)  # as last edited
        self.shown = self.problem  # as it was for `frame`
        self.frame: Frame | None = None
        self.history = History()
        self.playing = self.finished = self.compiling = False
        self.warning = self.error = ""
        self.pace = scenario.view.steps_per_second
        self._run, self._heard = 0, time.perf_counter()
        self._arrivals: deque[tuple[float, int]] = deque()
        self._worker = Worker()
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self._timer.start(_POLL_MS)

    @property
    def scenario(self) -> Scenario:
        return self.problem.scenario

    @property
    def rate(self) -> float | None:
        """The steps per second lately, if the flow is running."""
        if not self.playing or len(self._arrivals) < 2:
            return None
        (then, first), (now, last) = self._arrivals[0], self._arrivals[-1]
        return (last - first) / (now - then)

    @property
    def waiting(self) -> float:
        """The seconds that the present step has taken, if it is overdue and long; else 0."""
        late = time.perf_counter() - self._heard
        busy = self.playing and self.frame is not None and not self.compiling
        return late if busy and late > 1 + 1 / self.pace else 0.0

    def load(self, scenario: Scenario) -> None:
        """Play a scenario from its start."""
        if scenario is not self.scenario:
            self.problem = Problem(scenario)
        self.set_pace(scenario.view.steps_per_second)
        self.reset()
        self.loaded.emit()
        self.scenario_changed.emit()
        self.set_playing(True)

    def edit(self, changes: Changes) -> None:
        """Change the scenario, from the next step on. On an `InputError`, nothing has changed."""
        self.problem = Problem(self.scenario.changed(changes))
        self._worker.edit(self.problem)
        self.error = ""
        self.scenario_changed.emit()
        self.state_changed.emit()

    def reset(self) -> None:
        self._run += 1
        self._worker.start_run(self._run, self.problem)
        self.frame, self.shown, self.history = None, self.problem, History()
        self.finished, self.warning, self.error = False, "", ""
        self._arrivals.clear()
        self.state_changed.emit()

    def set_playing(self, playing: bool) -> None:
        """Playing a run that has finished starts it again."""
        if playing and self.finished:
            self.reset()
        self.playing, self._heard = playing, time.perf_counter()
        self._arrivals.clear()
        self._worker.play(playing)
        self.state_changed.emit()

    def step(self) -> None:
        if self.playing:
            self.set_playing(False)
        self._worker.step_once()

    def set_pace(self, steps_per_second: float) -> None:
        self.pace = steps_per_second
        self._arrivals.clear()
        self._worker.pace(steps_per_second)

    def report_later(self, error: BaseException) -> None:
        """Show an error above the picture. Any thread may call this."""
        self._worker.events.put(Failed(None, error))

    def close(self) -> None:
        self._timer.stop()
        self._worker.close()

    def _poll(self) -> None:
        events, before = self._worker.events, self.frame
        if events.empty():
            if self.waiting:
                self.state_changed.emit()
            return
        self._heard = time.perf_counter()
        while not events.empty():
            self._handle(events.get())
        if self.frame is not before and self.frame is not None:
            now = time.perf_counter()
            self._arrivals.append((now, self.frame.step))
            while len(self._arrivals) > 2 and self._arrivals[0][0] < now - _RATE_WINDOW:
                self._arrivals.popleft()
            self.frame_changed.emit()
        self.state_changed.emit()

    def _handle(self, event: Event) -> None:
        match event:
            case Compiling(active):
                self.compiling = active
                if not active:
                    self.ready.emit()
            case Stepped(run, frame, problem, finished) if run == self._run:
                self.frame, self.shown, self.finished = frame, problem, finished
                self.history.add(frame, problem)
                if not frame.converged and not self.warning:
                    self.warning = describe_failure(frame)
                if finished and self.playing and problem is self.problem:
                    self.set_playing(False)
            case Refused(run, error, problem) if run == self._run:
                self.problem = problem
                self._worker.edit(problem)  # in case that a later edit is on its way
                self.scenario_changed.emit()
                self.refused.emit(error)
            case Failed(run, error) if run in (None, self._run):
                known = isinstance(error, InputError)
                self.error = str(error) if known else f"Internal error, please report it: {error!r}"
                if run is not None:
                    self.set_playing(False)
