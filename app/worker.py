"""The engine's thread. It knows nothing of Qt: commands come in, and events go out, by queues."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from jkolab.engine import Frame, InputError
from jkolab.engine.flow import Flow
from jkolab.engine.problem import Problem
from jkolab.engine.warmup import warm_up

_LONG_STEP = 0.5  # seconds; an edit interrupts a step that has already taken this long


@dataclass(frozen=True)
class Compiling:
    active: bool


@dataclass(frozen=True)
class Stepped:
    """A frame of run number `run`. If its step is that of the last one, it is an edit's result."""

    run: int
    frame: Frame
    problem: Problem
    finished: bool


@dataclass(frozen=True)
class Refused:
    """An edit did not fit the flow's present state. The flow goes on with `problem`."""

    run: int
    error: InputError
    problem: Problem


@dataclass(frozen=True)
class Failed:
    """An error stopped the flow, or, with no `run`, happened elsewhere."""

    run: int | None
    error: BaseException


Event = Compiling | Stepped | Refused | Failed


class _Interrupted(Exception):
    pass


class Worker:
    """Public methods are for any other thread, and return at once, except for `close`."""

    def __init__(self) -> None:
        self.events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._commands: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        # From here on, state that only the engine's thread touches.
        self._flow: Flow | None = None
        self._run = 0
        self._restart: tuple[int, Problem] | None = None
        self._edit: Problem | None = None
        self._playing = self._closing = self._compiling = self._is_warm = False
        self._single_steps = 0
        self._interval = self._began = self._due = 0.0
        self._thread = threading.Thread(target=self._main, name="engine", daemon=True)
        self._thread.start()

    def start_run(self, run: int, problem: Problem) -> None:
        """Drop the present run, in mid-step if need be, and show the start of a new one."""
        self._set(_restart=(run, problem), _edit=None, _single_steps=0)

    def edit(self, problem: Problem) -> None:
        self._set(_edit=problem)

    def play(self, playing: bool) -> None:
        """A pause also suspends the step under way."""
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

    def _warm_up(self) -> None:
        self._is_warm = True
        try:
            warm_up(self._while_compiling)
        finally:
            self.events.put(Compiling(False))

    def _while_compiling(self) -> None:
        if not self._compiling:
            self._compiling = True
            self.events.put(Compiling(True))
        self._obey()
        if self._closing:
            raise _Interrupted

    def _act(self) -> None:
        self._obey()
        flow = self._flow
        if self._closing:
            return
        if self._restart is not None:
            (self._run, problem), self._restart, self._flow = self._restart, None, None
            self._begin(problem)
        elif flow is not None and self._edit is not None:
            problem, self._edit = self._edit, None
            self._apply(flow, problem)
        elif flow is None or not (self._single_steps or (self._playing and not flow.finished)):
            self._obey(wait=None)
        elif not self._is_warm:  # only now, so that the start is on screen meanwhile
            self._warm_up()
        elif not self._single_steps and (early := self._due - time.monotonic()) > 0:
            self._obey(wait=early)
        else:
            self._began = time.monotonic()
            self._due = max(self._due, self._began - self._interval / 2) + self._interval
            flow.advance(self._monitor)
            self._single_steps = max(self._single_steps - 1, 0)
            self._publish(flow)

    def _begin(self, problem: Problem) -> None:
        self._flow = Flow(problem)
        self._publish(self._flow)

    def _apply(self, flow: Flow, problem: Problem) -> None:
        if flow.frame.step == 0:  # nothing to lose, and a new start shows at once
            self._begin(problem)
            return
        try:
            flow.update(problem)
        except InputError as error:
            self.events.put(Refused(self._run, error, flow.problem))
        else:
            self._publish(flow)

    def _publish(self, flow: Flow) -> None:
        self.events.put(Stepped(self._run, flow.frame, flow.problem, flow.finished))

    def _monitor(self) -> None:
        self._obey()
        while True:
            paused = not (self._playing or self._single_steps)
            outdated = self._edit and (paused or time.monotonic() - self._began > _LONG_STEP)
            if self._closing or self._restart or outdated:
                raise _Interrupted
            if not paused:
                return
            self._obey(wait=None)
