"""The engine's thread. It knows nothing of Qt: commands come in, and events go out, by queues."""

import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from jkolab.engine import Frame, InputError
from jkolab.engine.arrays import Floats
from jkolab.engine.flow import Dabs, Flow, Problem
from jkolab.engine.runs import begin, compiled_share, kind_of, load, watching
from jkolab.engine.scenario import AnyKind, AnyProblem, Stepping

_LONG_STEP = 0.5  # seconds; an edit interrupts a step that has already taken this long
_REPORT = 0.25  # seconds between reports on a step under way


@dataclass(frozen=True)
class Edit:
    """A flow's new problem, and any mass that is painted along with it. `label` marks the run."""

    problem: Problem
    label: str
    dabs: Dabs = ()


@dataclass(frozen=True)
class Compiling:
    share: float | None  # of the work that is done; None once the solver is ready


@dataclass(frozen=True)
class Stepped:
    """A frame of run number `run`: the next one, or what `edit` has made of the last."""

    run: int
    frame: Frame
    problem: AnyProblem
    edit: Edit | None = None


@dataclass(frozen=True)
class Solving:
    """The residuals so far of a step that takes long."""

    run: int
    residuals: Floats


@dataclass(frozen=True)
class Refused:
    """An edit did not fit the flow's present state. The flow waits to be started again."""

    run: int
    error: InputError


@dataclass(frozen=True)
class Failed:
    """An error stopped the stepping, or, with no `run`, happened elsewhere."""

    run: int | None
    error: BaseException


Event = Compiling | Stepped | Solving | Refused | Failed


class _Interrupted(Exception):
    """Abandons the step under way, for a restart, an edit or the end."""

    pass


class Worker:
    """Steps a run in the engine's thread, at a set pace, and reports to `events`.

    The public methods are for any other thread. They return at once, except for `close`.
    """

    def __init__(self) -> None:
        self.events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._commands: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        # From here on, state that only the engine's thread touches.
        self._stepping: Stepping | None = None
        self._run = 0
        self._restart: tuple[int, AnyProblem, Frame | None] | None = None
        self._edits: deque[Edit] = deque()
        self._playing = self._closing = False
        self._compiled: float | None = None  # the share last told, while compiling
        self._to_load: AnyKind | None = None
        self._is_ready = False
        self._single_steps = 0
        self._interval = self._began = self._due = self._reported = 0.0
        self._thread = threading.Thread(target=self._main, name="engine", daemon=True)
        self._thread.start()

    def start_run(self, run: int, problem: AnyProblem, start: Frame | None = None) -> None:
        """Drop the present run, even in mid-step. Go on from `start`, or publish a frame 0."""
        self._set(_restart=(run, problem, start), _edits=deque(), _single_steps=0)

    def edit(self, edit: Edit) -> None:
        self._commands.put(lambda: self._edits.append(edit))

    def prepare(self, kind: AnyKind) -> None:
        """Load the solver now, and not when the first step is due."""
        self._set(_to_load=kind)

    def play(self, playing: bool) -> None:
        """Play or pause. A pause also suspends the step under way."""
        self._set(_playing=playing, _single_steps=0)

    def step_once(self) -> None:
        self._commands.put(lambda: setattr(self, "_single_steps", self._single_steps + 1))

    def pace(self, steps_per_second: float) -> None:
        self._set(_interval=1 / steps_per_second, _due=0.0)

    def close(self) -> None:
        self._set(_closing=True)
        self._thread.join()

    def _set(self, **state: object) -> None:
        self._commands.put(lambda: vars(self).update(state))

    def _obey(self, wait: float | None = 0.0) -> None:
        """Carry out the commands that are waiting, after at most `wait` seconds for the first."""
        try:
            if wait is None or wait > 0:
                self._commands.get(timeout=wait)()
            while not self._commands.empty():
                self._commands.get_nowait()()
        except queue.Empty:
            pass

    def _main(self) -> None:
        while not self._closing:
            try:
                self._act()
            except _Interrupted:
                pass
            except Exception as error:
                if not isinstance(error, InputError) and not self._closing:
                    logging.exception("The engine failed")
                self._playing, self._single_steps = False, 0
                self.events.put(Failed(self._run, error))

    def _load(self, kind: AnyKind) -> None:
        load(kind)
        if not self._is_ready:
            self._is_ready = True
            self.events.put(Compiling(None))

    def _advance(self, stepping: Stepping) -> Frame:
        try:
            with watching(self._while_compiling):
                return stepping.advance(self._monitor)
        finally:
            if self._compiled is not None:
                self._compiled = None
                self.events.put(Compiling(None))

    def _while_compiling(self) -> None:
        if self._compiled != (share := compiled_share()):
            self._compiled = share
            self.events.put(Compiling(share))
        self._obey()
        if self._closing or self._restart:
            raise _Interrupted

    def _act(self) -> None:
        """Do the most urgent thing: restart, apply an edit, load the solver, step, or wait."""
        self._obey()
        stepping = self._stepping
        if self._closing:
            return
        if self._restart is not None:
            (self._run, problem, start), self._restart, self._stepping = self._restart, None, None
            self._begin(problem, start, stepping)
        elif stepping is not None and self._edits:
            assert isinstance(stepping, Flow)  # any edit of a static problem is a restart
            self._apply(stepping, self._edits.popleft())
        elif self._to_load is not None:
            kind, self._to_load = self._to_load, None
            self._load(kind)
        elif stepping is None or not (
            self._single_steps or (self._playing and not stepping.finished)
        ):
            self._obey(wait=None)
        elif stepping.finished and not kind_of(stepping.problem.scenario).can_continue:
            self._single_steps = 0
        elif not self._single_steps and (early := self._due - time.monotonic()) > 0:
            self._obey(wait=early)
        else:
            self._load(kind_of(stepping.problem.scenario))  # only now: the start shows meanwhile
            self._began = self._reported = time.monotonic()
            self._due = max(self._due, self._began - self._interval / 2) + self._interval
            frame = self._advance(stepping)
            self._single_steps = max(self._single_steps - 1, 0)
            self._publish(frame)

    def _begin(self, problem: AnyProblem, start: Frame | None, last: Stepping | None) -> None:
        self._stepping, self._due = begin(problem, start=start, earlier=last), 0.0
        if (first := self._stepping.opening(self._publish, self._playing)) and start is None:
            self._publish(first)

    def _apply(self, flow: Flow, edit: Edit) -> None:
        try:
            flow.update(edit.problem, edit.dabs)
        except InputError as error:
            self._stepping = None
            self.events.put(Refused(self._run, error))
        else:
            self._publish(flow.frame, edit)

    def _publish(self, frame: Frame, edit: Edit | None = None) -> None:
        assert self._stepping is not None
        self.events.put(Stepped(self._run, frame, self._stepping.problem, edit))

    def _monitor(self) -> None:
        """Called within a step: report on it, wait out a pause, or raise to abandon it."""
        self._obey()
        if self._stepping and time.monotonic() - self._reported > _REPORT:
            self._reported = time.monotonic()
            if (residuals := self._stepping.residuals) is not None:
                self.events.put(Solving(self._run, residuals))
        while True:
            paused = not (self._playing or self._single_steps)
            outdated = self._edits and (paused or time.monotonic() - self._began > _LONG_STEP)
            if self._closing or self._restart or outdated:
                raise _Interrupted
            if not paused:
                return
            self._obey(wait=None)
