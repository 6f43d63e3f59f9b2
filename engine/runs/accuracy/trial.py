"""One run of an accuracy check, and the little that is kept of it."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...flow import Flow, FlowFrame, Problem, Scenario
from ..compiling import load, watching
from ..kinds import kind_of

Progress = Callable[[float], None]

OVERTIME = 1.25  # a run may take this many times its steps to empty, if the scenario's own does
_TICK = 1e-3  # seconds; a clock may be too coarse to see a short run


@dataclass(frozen=True, eq=False)
class Trial:
    """A finished run. `curves` has the keys of `Accuracy.bands`, with a row for each frame."""

    problem: Problem
    times: Floats
    curves: dict[str, Floats]
    densities: dict[int, Floats]  # by step: a few on the way, and the last
    time_to_empty: float | None
    failures: int  # steps that did not converge
    seconds: float

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    @property
    def resolution(self) -> int:
        return max(self.problem.grid.cells)

    def curve(self, key: str, times: Floats) -> Floats:
        """Return a curve at other times."""
        return np.apply_along_axis(
            lambda own: np.interp(times, self.times, own), 0, self.curves[key]
        )


def run_trial(
    scenario: Scenario, kept: Sequence[int], progress: Progress, until_empty: bool = False
) -> Trial:
    """Run a scenario, and keep the densities of the steps `kept` and of the last.

    With `until_empty`, it goes on a little past its end to find the evacuation time.
    Raises `InputError`.
    """
    flow, steps = Flow(Problem(scenario)), max(scenario.flow.steps, 1)
    rows, densities = [_numbers(flow.frame)], {0: flow.frame.density} if 0 in kept else {}
    times, failures, seconds, timed = [flow.frame.time], 0, 0.0, 0
    has_compiled = False

    def monitor() -> None:
        progress(min(flow.frame.step / steps, 1.0))

    def while_compiling() -> None:
        nonlocal has_compiled
        has_compiled = True
        monitor()

    monitor()
    load(kind_of(scenario))
    with watching(while_compiling):
        while not flow.finished:
            # The thread's own clock, so that a pause or a busy machine does not count.
            has_compiled, began = False, time.thread_time()
            frame = flow.advance(monitor)
            if not has_compiled:
                seconds, timed = seconds + time.thread_time() - began, timed + 1
            times.append(frame.time)
            rows.append(_numbers(frame))
            failures += not frame.converged
            if frame.step in kept:
                densities[frame.step] = frame.density
            monitor()
        densities[flow.frame.step] = flow.frame.density
        seconds = max(seconds * flow.frame.step / max(timed, 1), _TICK)
        last = math.ceil(OVERTIME * steps) * until_empty
        while flow.frame.time_to_empty is None and flow.frame.step < last:
            flow.advance(monitor)
    curves = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    return Trial(
        flow.problem,
        np.array(times),
        curves,
        densities,
        flow.frame.time_to_empty,
        failures,
        seconds,
    )


def _numbers(frame: FlowFrame) -> dict[str, float | Floats]:
    measures = {f"measures.{name}": value for name, value in frame.measures.items()}
    return {"energy": frame.energy, "mass": frame.mass, "evacuated": frame.evacuated, **measures}
