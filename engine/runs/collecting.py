"""Making a run's history of the frames that a script has."""

from collections.abc import Iterable

from ..disk import explained, scratch_folder
from ..errors import InputError, quote
from ..flow import Flow, FlowFrame, Problem, plans_of
from ..frame import Frame
from ..scenario import BaseScenario, differences
from .history import History
from .kinds import make_problem
from .store import Store

_BUDGET = 100 * 10**6  # bytes; the rest of the frames wait on disk


def history_of(frames: Iterable[Frame]) -> History:
    """Return the history of a run's frames, from step 0 on. Raises `InputError`.

    A step may come twice, as it does where `simulate` has gone on from a frame. The later counts.
    """
    if not isinstance(frames, Iterable) or isinstance(frames, str | BaseScenario):
        raise InputError("must be the frames from simulate or load_run", "frames")
    history = History(Store(_BUDGET))
    for frame in frames:
        _check_follows(frame, history)
        plans = plans_of(frame)
        if plans and frame.step == len(history) and plans.problem.scenario != history[-1].scenario:
            _add_edit(history, plans.problem)
        is_same = history and history[-1].scenario is frame.scenario
        problem = history.problem(-1) if is_same else make_problem(frame.scenario)
        label = frame.edit if isinstance(frame, FlowFrame) else ""
        if history and not label:
            label = _label(history[-1].scenario, frame.scenario)
        with explained(scratch_folder()):
            history.add(frame, problem, label)
    if not history:
        raise InputError("there are none. What simulate returns can be read only once.", "frames")
    return history


def _check_follows(frame: Frame, history: History) -> None:
    if not isinstance(frame, Frame) or frame.scenario is None:
        raise InputError(f"must come from simulate or load_run, not {quote(frame)}", "frames")
    if frame.step not in (len(history) - 1, len(history)):
        found = f"step {frame.step} comes " + (f"after {len(history) - 1}" if history else "first")
        raise InputError(f"a run needs every step from 0 on, in order, but {found}", "frames")
    is_alike = not history or frame.scenario.kind == history[-1].scenario.kind
    if plans := plans_of(frame):
        before = history[frame.step - 1]
        is_alike &= plans.before.time == before.time
    if not is_alike:
        raise InputError(f"step {frame.step} is of another run than the one before it", "frames")


def _add_edit(history: History, problem: Problem) -> None:
    """Apply the edit that the next step was taken after, where its own frame was left out."""
    last = history.frame(-1)
    assert isinstance(last, FlowFrame)
    flow = Flow(history.flow_problem(-1), start=last)
    flow.update(problem)
    history.add(flow.frame, problem, _label(last.scenario, problem.scenario))


def _label(old: BaseScenario, new: BaseScenario) -> str:
    changes = differences(old, new)
    return "\n".join(f"{key} = {quote(v)}" for key, v in changes.items() if key != "flow.steps")
