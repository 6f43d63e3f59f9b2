"""One run of an accuracy check, and the little that is kept of it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...flow import LEFT_WHEN_EMPTY, Flow, FlowFrame, Problem, Scenario, densities_between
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
    densities: dict[float, Floats]  # by time: a few on the way, and the last
    time_to_empty: float | None
    emptied: float | None  # the same, but between two frames
    failures: int  # steps that did not converge
    seconds: float

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    @property
    def resolution(self) -> int:
        return max(self.problem.grid.cells)

    @property
    def whole_mass(self) -> Floats:
        """The mass that is present or evacuated, at each time."""
        return np.asarray((self.curves["mass"] + self.curves["evacuated"]).sum(axis=1))

    def curve(self, key: str, times: Floats) -> Floats:
        """Return a curve at other times."""
        return np.apply_along_axis(
            lambda own: np.interp(times, self.times, own), 0, self.curves[key]
        )


def run_trial(
    scenario: Scenario, moments: Sequence[float], progress: Progress, until_empty: bool = False
) -> Trial:
    """Run a scenario, and keep its densities at `moments` on the way, and at the end.

    With `until_empty`, it goes on a little past its end to find the evacuation time.
    Raises `InputError`.
    """
    flow, steps = Flow(Problem(scenario)), max(scenario.flow.steps, 1)
    times, rows, densities = [flow.frame.time], [_numbers(flow)], dict[float, Floats]()
    failures, seconds, has_compiled, emptied = 0, list[float](), False, None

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
            last, has_compiled, began = flow.frame, False, time.thread_time()
            frame = flow.advance(monitor)
            seconds += [time.thread_time() - began] * (not has_compiled)
            times.append(frame.time)
            rows.append(_numbers(flow))
            failures += not frame.converged
            emptied = emptied or _emptied(scenario, last, frame)
            densities |= densities_between(last, frame, moments)
            monitor()
        densities[flow.frame.time] = flow.frame.density
        while until_empty and not emptied and flow.frame.step < OVERTIME * steps:
            emptied = _emptied(scenario, flow.frame, flow.advance(monitor))
    return Trial(
        problem=flow.problem,
        times=np.array(times),
        curves={key: np.array([row[key] for row in rows]) for key in rows[0]},
        densities={at: flow.problem.domain.from_frame(own) for at, own in densities.items()},
        time_to_empty=flow.frame.time_to_empty,
        emptied=emptied,
        failures=failures,
        seconds=max(sum(seconds) * (len(times) - 1) / max(len(seconds), 1), _TICK),
    )


def _emptied(scenario: Scenario, last: FlowFrame, frame: FlowFrame) -> float | None:
    """Return when within a step the room has emptied, if it has. The rest decays exponentially."""
    if frame.time_to_empty is None:
        return None
    absorbed = [species.exit_absorbs for species in scenario.species]
    whole = (frame.mass + frame.evacuated)[absorbed].sum()
    left = np.log(
        [
            max((f.mass + f.waiting)[absorbed].sum() / whole, LEFT_WHEN_EMPTY**2)
            for f in (frame, last)
        ]
    )
    if left[1] <= np.log(LEFT_WHEN_EMPTY):  # it was empty before, but for those still to come
        return frame.time
    return float(np.interp(np.log(LEFT_WHEN_EMPTY), left, [frame.time, last.time]))


def _numbers(flow: Flow) -> dict[str, float | Floats]:
    keys = ["energy", "mass", "evacuated", *["waiting"] * bool(flow.problem.equation.entrances)]
    measures = {f"measures.{name}": value for name, value in flow.frame.measures.items()}
    return {key: getattr(flow.frame, key) for key in keys} | measures
