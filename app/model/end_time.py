"""A flow's end time, which the window shows and keeps. A scenario holds only a number of steps.

In each function, the run goes on from the frame `origin`, or starts at time 0 if that is None.
"""

import math

from jkolab.engine import InputError, Scenario
from jkolab.engine.errors import quote
from jkolab.engine.runs import Record

END_TIME = "end time"  # a key for `Session.edit`, and for no scenario
_MOST_STEPS = 10**9


def checked_end(value: object) -> float:
    """Return an end time that the user has given. Raises `InputError`."""
    if not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise InputError(f"must be a number from 0 up, not {quote(value)}", END_TIME)
    return float(value)


def end_of(scenario: Scenario, origin: Record | None, wanted: float | None = None) -> float:
    """Return the time of the last step, or the `wanted` end if that is under a step from it.

    Going by the wanted end keeps the rounding to whole steps from piling up over many edits.
    """
    step, time = (origin.step, origin.time) if origin else (0, 0.0)
    end = time + (scenario.flow.steps - step) * scenario.flow.tau
    is_near = wanted is not None and abs(end - wanted) < (1 - 1e-6) * scenario.flow.tau
    return wanted if wanted is not None and is_near else max(end, 0.0)


def steps_until(end: float, tau: float, origin: Record | None) -> int:
    """Return the step that is nearest to `end`. Any time that is left gets at least one step."""
    step, time = (origin.step, origin.time) if origin else (0, 0.0)
    left = round(min(max((end - time) / tau, -step), _MOST_STEPS))
    return step + max(left, 1) if end > time * (1 + 1e-9) else step + left


def ending_at(end: float, scenario: Scenario, origin: Record | None) -> Scenario:
    """Return the scenario with the steps that reach `end`; the same object if it has them."""
    if (steps := steps_until(end, scenario.flow.tau, origin)) == scenario.flow.steps:
        return scenario
    return scenario.model_copy(update={"flow": scenario.flow.model_copy(update={"steps": steps})})
