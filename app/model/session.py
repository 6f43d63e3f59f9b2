"""The window's model: a run, the frame of it that is shown, and the edits that can be undone."""

import copy

from PyQt6.QtCore import QObject

from jkolab.engine import Frame, Scenario
from jkolab.engine.flow import Dabs, Problem, carry, observed_as
from jkolab.engine.runs import (
    History,
    Record,
    is_empty_flow,
    kind_of,
    make_problem,
    timing,
    view_keys,
)
from jkolab.engine.scenario import AnyKind, AnyProblem, BaseScenario, Changes, View, as_data, edited

from ..system.signals import Signal
from ..text.wording import describe_changes, describe_dropped
from .background_scan import RunScans
from .edit_policy import Effect, Situation, decide, until
from .end_time import END_TIME, end_of, ending_at
from .pacing import RateMeter
from .replay import ReplayClock
from .runner import Run, Runner
from .undo import UndoStack
from .worker import Edit, Failed

_State = tuple[Run, int | None, float | None]  # a run, its shown past step, and its wanted end


def _check_fits(edit: Edit, history: History, step: int) -> None:
    """Raise now the `InputError` with which the worker would refuse an edit of this frame."""
    carry(history.frame(step), history.flow_problem(step), edit.problem, edit.dabs)


class Session(QObject):
    """The run that the window shows, its shown frame, and its edits. Lives in the GUI thread.

    The shown frame is the newest, unless the user has gone back. Playing then replays the history,
    and the engine takes over at its end. `edit_policy.py` says what an edit does to the run.
    """

    loaded = Signal()
    scenario_changed = Signal()  # the scenario at the shown frame
    view_changed = Signal()
    frame_changed = Signal()
    painted = Signal()  # on a frame's density, which changes no scenario
    state_changed = Signal()  # anything else

    def __init__(self, scenario: BaseScenario) -> None:
        super().__init__()
        self.runner = Runner(make_problem(scenario), History())
        self.undo: UndoStack[_State] = UndoStack(self._capture, self._restore)
        self.meter, self.view = RateMeter(), scenario.view
        self.playing, self.error, self.note = False, "", ""
        self._past_step: int | None = None  # the shown step, if it is not the newest
        self._announced: tuple[BaseScenario | None, Record | None] = None, None
        self._wanted_end: float | None = None  # the end time that edits keep; see `end_of`
        self._restarts = False  # whether the last edit started the run again
        self._retaken = 0  # the step that the last edit takes again, if it does
        self._replay = ReplayClock(lambda: self.view.steps_per_second)
        self._replay.ticked.connect(self._replay_on)
        self.scans = RunScans(self.runner, lambda: self.view)
        # A past problem, the newest, and the former with the latter's measures and units.
        self._observed: tuple[Problem, AnyProblem, Problem] | None = None
        self.runner.changed.connect(self._follow_engine)
        self.runner.refused.connect(self._follow_refusal)  # ahead of those who show the cause
        self.runner.failed.connect(self._fail)

    @property
    def history(self) -> History:
        return self.runner.history

    @property
    def kind(self) -> AnyKind:
        return kind_of(self.runner.problem.scenario)

    @property
    def view_keys(self) -> set[str]:
        return view_keys(self.scenario)

    @property
    def is_live(self) -> bool:
        """Whether the shown frame is the newest."""
        return self._past_step is None

    @property
    def record(self) -> Record | None:
        """The shown frame's record; None until the start has arrived."""
        return (
            self.history[-1 if self._past_step is None else self._past_step]
            if self.history
            else None
        )

    @property
    def frame(self) -> Frame | None:
        return self.history.frame(self.record.step) if self.record else None

    @property
    def problem(self) -> AnyProblem:
        """The problem at the shown frame, with the newest names, measures and units."""
        newest = self.runner.problem
        if self._past_step is None:
            return newest
        past = self.history.problem(self._past_step)
        if not isinstance(past, Problem):
            return past
        if not self._observed or self._observed[0] is not past or self._observed[1] is not newest:
            both = copy.copy(past)
            both.scenario = observed_as(past.scenario, newest.scenario)
            self._observed = past, newest, past if both.scenario is past.scenario else both
        return self._observed[2]

    @property
    def scenario(self) -> BaseScenario:
        return self.problem.scenario

    @property
    def end_time(self) -> float:
        """The time at which a flow's steps end, as it stood at the shown frame; else 0."""
        problem = self.problem
        return end_of(problem.scenario, self.record) if isinstance(problem, Problem) else 0.0

    @property
    def from_start(self) -> AnyProblem:
        """The problem as last edited, with the steps that a run from time 0 needs to end alike.

        Those differ from this run's steps if τ was changed on the way.
        """
        newest, last = self.runner.problem, self.history[-1] if self.history else None
        if not isinstance(newest, Problem):
            return newest
        return until(end_of(newest.scenario, last, self._wanted_end), newest, None)

    @property
    def finished(self) -> bool:
        return self.is_live and self.runner.finished

    @property
    def is_retaking(self) -> bool:
        """Whether the explained step is being taken again, and is not back yet."""
        return 0 < self._retaken >= len(self.history)

    def load(self, scenario: BaseScenario) -> None:
        """Play a scenario from its start, if it has any mass."""
        is_known = scenario is self.runner.problem.scenario
        problem = self.runner.problem if is_known else make_problem(scenario)
        self.runner.worker.play(False)  # or it would take a step before it hears whether to
        self.runner.restart(problem)
        self._begin(scenario.view, play=not is_empty_flow(problem))

    def load_run(self, history: History) -> None:
        """Show a saved run's last frame."""
        history.store = self.history.store
        self.runner.worker.play(False)
        self.runner.resume(history)
        self.runner.worker.prepare(self.kind)
        self._begin(history[-1].scenario.view, play=False)

    def _begin(self, view: View, play: bool) -> None:
        self.undo.clear()
        self._wanted_end = None
        self._past_step, self.error, self.note, self.view = None, "", "", view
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

        A static problem is solved again. For a flow, `decide` chooses the effect, and explains
        `goes_on`. Edits with the same `gesture`, such as a drag, are undone together.
        """
        shown, newest = self.problem, self.runner.problem
        label = label or describe_changes(changes)
        if not (isinstance(shown, Problem) and isinstance(newest, Problem)):
            self._solve_again(edited(shown.scenario, changes), label, gesture)
            return
        step = self._retaken if self.is_retaking else self.record.step if self.record else 0
        explained = step if self.view.explain and not self.playing else 0
        now = Situation(
            shown,
            newest,
            self.record,
            is_finished=self.finished,
            explained_step=explained,
            gesture_has_restarted=self._restarts and self.undo.continues(gesture),
            before_explained=self.history[explained - 1] if explained > 1 else None,
            wanted_end=self._wanted_end,
        )
        effect, new = decide(now, changes, paints_mass=bool(dabs), goes_on=goes_on)
        end = changes.get(END_TIME, end_of(shown.scenario, self.record, self._wanted_end))
        edit = Edit(new, label, dabs)
        was_past = not self.is_live and effect not in (Effect.OBSERVE, Effect.NOTHING)
        if effect is Effect.OBSERVE:
            self._observe(edit, gesture)
        elif effect is Effect.RETAKE:
            self._retake(step, edit, gesture)
        elif effect is not Effect.NOTHING:
            self._run_with(edit, gesture, restarts=effect is Effect.RESTART)
        if dabs:
            self.painted.emit()
        if was_past and (note := describe_dropped(shown.scenario, new.scenario)):
            self.tell(note)
        if effect is not Effect.OBSERVE:
            self._wanted_end = None if "flow.steps" in changes else end

    def _run_with(self, edit: Edit, gesture: object, restarts: bool) -> None:
        """Restart with an edit, or else go on with it from the shown frame."""
        was_over = self.finished
        if self.record is not None and not restarts:
            _check_fits(edit, self.history, self.record.step)
        self.undo.remember(edit.label, gesture)
        if restarts:
            self.runner.restart(edit.problem)
        else:
            if not self.is_live:
                self.runner.resume(self.history.until(self._past_step))
            elif edit.problem.tau != timing(self.scenario).tau:
                self.runner.hold()  # the steps were counted from this very frame
            self.runner.edit(edit)
        self._past_step, self.error, self.note, self._restarts = None, "", "", restarts
        self._set_playing(self.playing or (was_over and edit.problem.scenario.flow.steps > 0))

    def _retake(self, step: int, edit: Edit, gesture: object) -> None:
        if step > 1:
            _check_fits(edit, self.history, step - 1)
        self.undo.remember(edit.label, gesture)
        if step > 1:
            self.runner.resume(self.history.until(step - 1))
            self.runner.edit(edit)
        else:
            self.runner.restart(edit.problem)
        self.runner.worker.step_once()
        self._past_step, self.error, self.note, self._restarts = None, "", "", False
        self._retaken = step
        self._announce()

    def _observe(self, edit: Edit, gesture: object) -> None:
        self.undo.remember(edit.label, gesture)
        if self.history:
            self.runner.edit(Edit(edit.problem, ""))  # with no label, it leaves no mark in the run
        else:
            self.runner.restart(edit.problem)
        self.note = ""
        self._announce()

    def start_anew(self, changes: Changes, label: str) -> None:
        """Change the scenario, and wait at its start. On an `InputError`, nothing has changed."""
        old, scenario = self.scenario, edited(self.scenario, changes)
        if isinstance(old, Scenario) and isinstance(scenario, Scenario):
            scenario = ending_at(end_of(old, self.record, self._wanted_end), scenario, None)
        self.start_with(scenario, label)

    def start_with(self, scenario: BaseScenario, label: str) -> None:
        """Wait at the start of this scenario, as an edit. On an `InputError`, nothing changes."""
        problem = make_problem(scenario)
        self.undo.remember(label)
        self.runner.worker.play(False)
        self.runner.restart(problem)
        self._past_step, self.error, self.note = None, "", ""
        self._set_playing(False)

    def _solve_again(self, scenario: BaseScenario, label: str, gesture: object) -> None:
        if scenario != self.scenario:
            problem = make_problem(scenario)
            self.undo.remember(label, gesture)
            self._past_step, self.error, self.note = None, "", ""
            self.runner.worker.play(True)
            self.runner.restart_soon(problem)
            self._set_playing(True)

    def restart(self) -> None:
        """Go back to time 0, with the scenario as last edited."""
        if len(self.history) > 1:
            self.undo.remember("restart")
        was_over, self._past_step, self.error = self.finished, None, ""
        self.runner.restart(self.from_start)
        self._set_playing(self.playing or was_over)

    def _capture(self) -> _State:
        return self.runner.snapshot(), self._past_step, self._wanted_end

    def _restore(self, state: _State) -> None:
        run, self._past_step, self._wanted_end = state
        self.runner.restore(run)
        self.error = ""
        self._set_playing((self.playing or not self.kind.can_continue) and not self.finished)

    def tell(self, note: str) -> None:
        """Show a note above the picture, until the next edit."""
        self.note = note
        self.state_changed.emit()

    def set_view(self, **changes: object) -> None:
        """Change fields of the view. Raises `InputError`."""
        scenario = self.scenario.changed({"view": as_data(self.view)})
        self.view = scenario.changed({f"view.{key}": v for key, v in changes.items()}).view
        if "steps_per_second" in changes:
            self.runner.worker.pace(self.view.steps_per_second)
            self.meter.reset()
        self.scans.wake()
        self.view_changed.emit()

    def set_playing(self, playing: bool) -> None:
        """Play or pause. Playing a run that has finished replays it."""
        if playing and self.finished:
            if len(self.history) < 2:
                return
            self._past_step = 0
        self.error = "" if playing else self.error
        self._set_playing(playing)

    def _set_playing(self, playing: bool) -> None:
        if playing != self.playing:
            self.meter.reset()
        self.playing, self._retaken = playing, 0
        self.runner.worker.play(playing and self.is_live)
        if playing and not self.is_live:
            self._replay.start()
        else:
            self._replay.stop()
        self._announce()

    def seek(self, step: int) -> None:
        """Pause, and show a recorded frame."""
        self._past_step = max(step, 0) if max(step, 0) < len(self.history) - 1 else None
        self._set_playing(False)

    def step(self, count: int = 1) -> None:
        """Go back or forth. Past the newest frame, the engine takes one step."""
        if self.record is not None and (count < 0 or not self.is_live):
            self.seek(self.record.step + count)
        else:
            if self.playing:
                self._set_playing(False)
            self.runner.worker.step_once()

    def _replay_on(self, due: int) -> None:
        assert self._past_step is not None
        if self._past_step + due >= len(self.history) - 1:
            self._past_step = None
            self._set_playing(not self.finished)
        elif due:
            self._past_step += due
            self._announce()

    def report_later(self, error: BaseException) -> None:
        """Pause, and show an error above the picture. Any thread may call this."""
        self.runner.worker.events.put(Failed(None, error))

    def close(self) -> None:
        self._replay.stop()
        self.scans.close()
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
        """Emit the signals for whatever has changed since the last call."""
        self.scans.wake()
        (scenario, record), self._announced = self._announced, (self.scenario, self.record)
        if scenario is not self.scenario:
            self.scenario_changed.emit()
        if record is not self.record and self.record is not None:
            if record is None or self.record.step < record.step:
                self.meter.reset()
            self.meter.saw(self.record.step)
            self.frame_changed.emit()
        self.state_changed.emit()
