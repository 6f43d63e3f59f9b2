"""The window's model: a run, the frame of it that is shown, and the edits that can be undone."""

import copy
import time
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from PyQt6.QtCore import QObject, QTimer

from jkolab.engine import Frame
from jkolab.engine.flow import NO_MASS, Dabs, Problem, carry
from jkolab.engine.runs import (
    History,
    MeasureScan,
    Record,
    TracerScan,
    features,
    kind_of,
    make_problem,
)
from jkolab.engine.scenario import BaseScenario, Changes, Kind, View, as_data

from ..system.signals import Signal
from ..text.wording import describe_changes
from .background_scan import BackgroundScan
from .pacing import RateMeter
from .runner import POLL_MS, Run, Runner
from .undo import UndoStack
from .worker import Edit, Failed

_FASTEST_REPLAY = 240.0  # steps per second
_LEEWAY = 100  # the fewest steps that a stroke is given to act


def _has_emptied(record: Record) -> bool:
    """Whether the exits have taken so much that a change could show only in a new run."""
    is_over = record.finished and record.evacuated.sum() > record.mass.sum()
    return bool(
        is_over
        or (record.time_to_empty is not None and record.mass.sum() < 0.01 * record.evacuated.sum())
    )


def _starts_alike(old: Problem, new: Problem) -> bool:
    """Whether a run of one can go on as the other."""
    if new.grid.size != old.grid.size or new.is_sharp != old.is_sharp:
        return False
    if new.initial.shape != old.initial.shape:
        return True
    starts = [(new.domain.local_density(new.initial), old.domain.local_density(old.initial))]
    starts += [(c, old.start.substances.get(name, c)) for name, c in new.start.substances.items()]
    both = old.domain.is_open & new.domain.is_open
    return all(np.allclose(a * both, b * both, 1e-12, 0) for a, b in starts)


class Session(QObject):
    """Lives in the GUI thread.

    The shown frame is the newest, unless the user has gone back. Playing then replays the history,
    and the engine takes over at its end. An edit goes on from the shown frame, or takes the
    explained step again.
    """

    loaded = Signal()
    scenario_changed = Signal()  # the one at the shown frame
    view_changed = Signal()
    frame_changed = Signal()
    state_changed = Signal()  # anything else

    def __init__(self, scenario: BaseScenario) -> None:
        super().__init__()
        self.runner = Runner(make_problem(scenario), History())
        self.undo: UndoStack[tuple[Run, int | None]] = UndoStack(self._capture, self._restore)
        self.meter, self.view = RateMeter(), scenario.view
        self.playing, self.error, self.note = False, "", ""
        self._past: int | None = None  # the shown step, if it is not the newest
        self._announced: tuple[BaseScenario | None, Record | None] = None, None
        self._restarts = False  # whether the last edit started the run again
        self._retaken = 0  # the step that the last edit takes again, if it does
        self._replayed = 0.0  # when the shown frame was due
        self._replay = QTimer(self)
        self._replay.timeout.connect(self._replay_on)
        self.pinned: Callable[[], History | None] = lambda: None  # a run that is followed too
        self.measurer, self.tracer = (
            BackgroundScan(self._runs, chain) for chain in (self._readings, self._traces)
        )
        self._observed: tuple[Any, Any, Any] = None, None, None  # a past problem, the newest, both
        self.runner.changed.connect(self._follow_engine)
        self.runner.refused.connect(self._follow_refusal)  # ahead of those who show the cause
        self.runner.failed.connect(self._fail)

    @property
    def history(self) -> History:
        return self.runner.history

    def _runs(self) -> list[History]:
        return [self.history, *filter(None, [self.pinned()])]

    def _readings(self) -> MeasureScan | None:
        scenario = self.runner.problem.scenario
        return MeasureScan(scenario) if getattr(scenario, "measures", ()) else None

    def _traces(self) -> TracerScan | None:
        traces = TracerScan.of(self.view)
        return traces if (traces.particles or traces.dye) and "dye" in self.features else None

    def follow_up(self) -> None:
        self.measurer.wake()
        self.tracer.wake()

    @property
    def kind(self) -> Kind:
        return kind_of(self.runner.problem.scenario)

    @property
    def features(self) -> set[str]:
        return features(self.scenario)

    @property
    def is_live(self) -> bool:
        return self._past is None

    @property
    def record(self) -> Record | None:
        """The shown frame's; None until the start has arrived."""
        return self.history[-1 if self._past is None else self._past] if self.history else None

    @property
    def frame(self) -> Frame | None:
        return self.history.frame(self.record.step) if self.record else None

    @property
    def problem(self) -> Any:
        """What the flow goes on with from the shown frame. It has the newest measures and units."""
        newest = self.runner.problem
        if self._past is None:
            return newest
        past = self.history.problem(self._past)
        if self._observed[0] is not past or self._observed[1] is not newest:
            both = copy.copy(past)
            both.scenario = past.scenario.observed_as(newest.scenario)
            self._observed = past, newest, past if both.scenario is past.scenario else both
        return self._observed[2]

    @property
    def scenario(self) -> BaseScenario:
        return cast(BaseScenario, self.problem.scenario)

    @property
    def finished(self) -> bool:
        return self.is_live and self.runner.finished

    @property
    def is_retaking(self) -> bool:
        """Whether the explained step is being taken again, and is not back yet."""
        return 0 < self._retaken >= len(self.history)

    @property
    def waiting(self) -> float:
        """The seconds that the present step has taken, if it is overdue and long; else 0."""
        busy = self.playing and self.runner.residuals is not None and self.meter.silence > 1
        return self.meter.silence if busy else 0.0

    def load(self, scenario: BaseScenario) -> None:
        """Play a scenario from its start, if it has any mass."""
        is_known = scenario is self.runner.problem.scenario
        problem = self.runner.problem if is_known else make_problem(scenario)
        self.runner.worker.play(False)  # or it would take a step before it hears whether to
        self.runner.restart(problem)
        self._begin(
            scenario.view,
            play=NO_MASS not in self.runner.problem.notes,
        )

    def load_run(self, history: History) -> None:
        """Show a saved run's last frame."""
        history.store = self.history.store
        self.runner.worker.play(False)
        self.runner.resume(history)
        self.runner.worker.prepare(self.kind)
        self._begin(history[-1].scenario.view, play=False)

    def _begin(self, view: View, play: bool) -> None:
        self.undo.clear()
        self._past, self.error, self.note, self.view = None, "", "", view
        self.runner.worker.pace(view.steps_per_second)
        self.loaded.emit()
        self.view_changed.emit()
        self._set_playing(play)

    def edit(
        self,
        changes: Changes,
        label: str = "",
        *,
        dabs: Dabs = (),
        gesture: object = None,
        goes_on: bool = False,
    ) -> None:
        """Change the scenario, or paint on the density. On an `InputError`, nothing has changed.

        The run starts again if the change could not show otherwise: if it concerns the start, or
        the run is over. One that `goes_on` gets more steps instead.
        """
        old, record, was_over = self.problem, self.record, self.finished
        label = label or describe_changes(changes)
        if "go on" not in self.features:
            self._solve_again(old.scenario.changed(changes), label, gesture)
            return
        if changes and all(
            key.startswith(("measures", "units")) or key.endswith(".color") for key in changes
        ):
            self._observe(changes, label, gesture)
            return
        is_empty = record is not None and not dabs and _has_emptied(record)
        goes_on = goes_on and not is_empty
        if goes_on and record and record.step and old.scenario.flow.steps < record.step + _LEEWAY:
            changes = changes | {"flow.steps": record.step + 2 * _LEEWAY}
        new = Problem(old.scenario.changed(changes))
        if not dabs and new.scenario == old.scenario:
            return
        step = self._retaken if self.is_retaking else record.step if record else 0
        is_explained = step and self.view.explain and not (self.playing or dabs or goes_on)
        if is_explained and "flow.steps" not in changes and (step == 1 or _starts_alike(old, new)):
            self._retake(step, Edit(new, label), gesture)
            return
        if record is None or (not dabs and self._restarts and self.undo.continues(gesture)):
            restarts = True
        elif record.step == 0:
            restarts = not dabs
        else:
            restarts = not goes_on and self._needs_restart(record, old, new)
        if record is not None and not restarts:
            carry(self.history.frame(record.step), self.history.problem(record.step), new, dabs)

        self.undo.remember(label, gesture)
        if restarts:
            self.runner.restart(new)
        else:
            if not self.is_live:
                self.runner.resume(self.history.until(self._past))
            self.runner.edit(Edit(new, label, dabs))
        self._past, self.error, self.note, self._restarts = None, "", "", restarts
        self._set_playing(self.playing or (was_over and new.scenario.flow.steps > 0))

    def _retake(self, step: int, edit: Edit, gesture: object) -> None:
        if step > 1:
            carry(self.history.frame(step - 1), self.history.problem(step - 1), edit.problem, ())
        self.undo.remember(edit.label, gesture)
        if step > 1:
            self.runner.resume(self.history.until(step - 1))
            self.runner.edit(edit)
        else:
            self.runner.restart(edit.problem)
        self.runner.worker.step_once()
        self._past, self.error, self.note, self._restarts = None, "", "", False
        self._retaken = step
        self._announce()

    def _observe(self, changes: Changes, label: str, gesture: object) -> None:
        """Measures, units and colors hold for the whole run, which goes on as it was."""
        old = self.runner.problem.scenario
        if (new := Problem(old.changed(changes))).scenario != old:
            self.undo.remember(label, gesture)
            if self.history:
                self.runner.edit(Edit(new, ""))
            else:
                self.runner.restart(new)
            self.note = ""
            self._announce()

    def start_anew(self, changes: Changes, label: str) -> None:
        """Change the scenario, and wait at its start. On an `InputError`, nothing has changed."""
        problem = make_problem(self.scenario.changed(changes))
        self.undo.remember(label)
        self.runner.worker.play(False)
        self.runner.restart(problem)
        self._past, self.error, self.note = None, "", ""
        self._set_playing(False)

    def _solve_again(self, scenario: BaseScenario, label: str, gesture: object) -> None:
        if scenario != self.scenario:
            problem = make_problem(scenario)
            self.undo.remember(label, gesture)
            self._past, self.error, self.note = None, "", ""
            self.runner.worker.play(True)
            self.runner.restart_soon(problem)
            self._set_playing(True)

    def _needs_restart(self, record: Record, old: Problem, new: Problem) -> bool:
        if not _starts_alike(old, new):
            return True
        if self.finished and new.scenario.flow.steps <= record.step:
            return True
        if _has_emptied(record) and not np.array_equal(
            old.domain.open_fraction, new.domain.open_fraction
        ):
            return True
        if self.finished and record.steady and new.scenario.flow.steps == old.scenario.flow.steps:
            return new.scenario.flow.steady == old.scenario.flow.steady
        return False

    def restart(self) -> None:
        """Go back to time 0, with the scenario as last edited."""
        if len(self.history) > 1:
            self.undo.remember("restart")
        was_over, self._past, self.error = self.finished, None, ""
        self.runner.restart(self.runner.problem)
        self._set_playing(self.playing or was_over)

    def _capture(self) -> tuple[Run, int | None]:
        return self.runner.snapshot(), self._past

    def _restore(self, state: tuple[Run, int | None]) -> None:
        run, self._past = state
        self.runner.restore(run)
        self.error = ""
        self._set_playing((self.playing or "go on" not in self.features) and not self.finished)

    def tell(self, note: str) -> None:
        """Show a note above the picture, until the next edit."""
        self.note = note
        self.state_changed.emit()

    def set_view(self, **changes: object) -> None:
        """Raises `InputError`."""
        scenario = self.scenario.changed({"view": as_data(self.view)})
        self.view = scenario.changed({f"view.{key}": v for key, v in changes.items()}).view
        if "steps_per_second" in changes:
            self.runner.worker.pace(self.view.steps_per_second)
            self.meter.reset()
        self.follow_up()
        self.view_changed.emit()

    def set_playing(self, playing: bool) -> None:
        """Playing a run that has finished replays it."""
        if playing and self.finished:
            if len(self.history) < 2:
                return
            self._past = 0
        self.error = "" if playing else self.error
        self._set_playing(playing)

    def _set_playing(self, playing: bool) -> None:
        if playing != self.playing:
            self.meter.reset()
        self.playing, self._replayed, self._retaken = playing, time.perf_counter(), 0
        self.runner.worker.play(playing and self.is_live)
        if playing and not self.is_live:
            self._replay.start(POLL_MS // 2)
        else:
            self._replay.stop()
        self._announce()

    def seek(self, step: int) -> None:
        """Pause, and show a recorded frame."""
        self._past = max(step, 0) if max(step, 0) < len(self.history) - 1 else None
        self._set_playing(False)

    def step(self, count: int = 1) -> None:
        """Go back or forth. Past the newest frame, the engine takes one step."""
        if self.record is not None and (count < 0 or not self.is_live):
            self.seek(self.record.step + count)
        else:
            if self.playing:
                self._set_playing(False)
            self.runner.worker.step_once()

    def _replay_on(self) -> None:
        assert self._past is not None
        pace, now = min(self.view.steps_per_second, _FASTEST_REPLAY), time.perf_counter()
        due = int((now - self._replayed) * pace)
        if self._past + due >= len(self.history) - 1:
            self._past = None
            self._set_playing(not self.finished)
        elif due:
            self._past, self._replayed = self._past + due, self._replayed + due / pace
            self._announce()

    def report_later(self, error: BaseException) -> None:
        """Pause, and show an error above the picture. Any thread may call this."""
        self.runner.worker.events.put(Failed(None, error))

    def close(self) -> None:
        self._replay.stop()
        self.measurer.close()
        self.tracer.close()
        self.runner.close()

    def _fail(self, message: str) -> None:
        self.error = message
        self._set_playing(False)

    def _follow_refusal(self) -> None:
        self._retaken = 0
        self._follow_engine()

    def _follow_engine(self) -> None:
        if self.playing and self.finished:
            self._set_playing(False)
        else:
            self._announce()

    def _announce(self) -> None:
        self.follow_up()
        (scenario, record), self._announced = self._announced, (self.scenario, self.record)
        if scenario is not self.scenario:
            self.scenario_changed.emit()
        if record is not self.record and self.record is not None:
            if record is None or self.record.step < record.step:
                self.meter.reset()
            self.meter.saw(self.record.step)
            self.frame_changed.emit()
        self.state_changed.emit()
