"""Computing the frames that an export needs, and that the window's run has not reached."""

import time

from jkolab.engine import InputError
from jkolab.engine.runs import History, kind_of, timing

from ..model.runner import Runner
from .options import Work

_NAP = 0.01  # seconds, for which the engine has Python's lock to itself


def steps_left(history: History, end: float) -> int:
    """Return the steps, or the solves, that a run lacks to reach this time, unless it stops."""
    last = history[-1]
    steps, tau, *_ = timing(last.scenario)
    if last.has_stopped:
        return 0
    left = max(round(min((end - last.time) / tau, 1e9)), 0)
    if kind_of(last.scenario).can_continue:
        return left
    return min(left, steps - last.step) + last.is_iterate


def complete(history: History, end: float) -> Work:
    """Add to a history what it lacks up to the time `end`. A flow may pass its own last step."""
    if not (total := steps_left(history, end)):
        return
    problem, errors = history.problem(-1), list[str]()
    runner, solved = Runner(problem, history), len(history) - history[-1].is_iterate
    try:
        runner.failed.connect(errors.append)
        runner.worker.pace(1e9)
        runner.worker.play(True)
        if solved:
            runner.resume(history.until(solved - 1))
        else:
            runner.restart(problem)
        asked = 0  # the length that the history has after the last step that was asked for
        while left := steps_left(runner.history or history, end):
            if errors:
                raise InputError(f"The rest could not be computed. {errors[0]}")
            if runner.finished and asked <= len(runner.history):
                runner.worker.step_once()
                asked = len(runner.history) + 1
            yield 1 - left / total
            time.sleep(_NAP)
            runner.poll()
    finally:
        runner.close()
    last = runner.history.nearest(end)
    for step in range(solved, last + 1):
        history.append(runner.history[step])
