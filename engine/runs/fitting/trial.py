"""One run of a fit, and how far it is from the observations."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...flow import (
    Flow,
    FlowFrame,
    Observation,
    Problem,
    Scenario,
    densities_between,
    density_gaps,
    root_mean_square,
    total_of,
)

Curve = tuple[Floats, Floats]  # times and values


@dataclass(frozen=True, eq=False)
class Trial:
    """A run's misfit. `residuals` are what the fit squares, and `misfits` as in `Fit`."""

    residuals: Floats
    misfits: list[float]
    curves: dict[str, Curve]


def steps_to_cover(scenario: Scenario) -> int:
    """Return the steps that reach a scenario's last observation."""
    last = max(observation.last_time for observation in scenario.observations)
    return math.ceil(last / scenario.flow.tau - 1e-9)


def run_trial(scenario: Scenario, monitor: Callable[[], None]) -> Trial:
    """Run to the last observation. Raises `InputError`, also if a step does not converge."""
    flow = Flow(Problem(scenario.changed({"flow.steps": steps_to_cover(scenario)})))
    names = {o.measure for o in scenario.observations if o.measure is not None}
    times, rows, densities = [0.0], [_numbers(flow.frame, names)], dict[float, Floats]()
    moments = {o.time for o in scenario.observations if o.time is not None}
    while not flow.finished:
        last, frame = flow.frame, flow.advance(monitor)
        if not frame.converged:
            raise InputError(f"step {frame.step} did not converge: {frame.failure}")
        times.append(frame.time)
        rows.append(_numbers(frame, names))
        densities |= densities_between(last, frame, moments)
        monitor()
    curves = {name: (np.array(times), np.array([row[name] for row in rows])) for name in names}
    parts = [
        _of_density(own, k, flow.problem, densities.get(own.last_time, flow.frame.density))
        if own.measure is None
        else _of_curve(own, k, curves[own.measure])
        for k, own in enumerate(scenario.observations)
    ]
    return Trial(np.concatenate([part for part, _ in parts]), [size for _, size in parts], curves)


def _numbers(frame: FlowFrame, names: set[str]) -> dict[str, float]:
    return {n: frame.measures[n] if n in frame.measures else total_of(frame, n) for n in names}


def _of_curve(observation: Observation, number: int, curve: Curve) -> tuple[Floats, float]:
    """Without errors, a table counts relative to its values' size, so that tables can be mixed."""
    values = np.array(observation.values)
    gaps = np.interp(observation.times or [], *curve) - values
    if not np.isfinite(gaps).all():
        raise InputError("has no value at one of the times", f"observations.{number}.measure")
    scale = np.array(observation.errors or root_mean_square(values) or 1.0)
    return gaps / scale, root_mean_square(gaps)


def _of_density(
    observation: Observation, number: int, problem: Problem, density: Floats
) -> tuple[Floats, float]:
    """Each open cell is a point."""
    domain, k = problem.domain, problem.names.index(str(observation.species))
    local = domain.local_density(domain.from_frame(density[k]))
    gaps, size = density_gaps(local, observation, problem.equation.site, number)
    return gaps / (size or 1.0), root_mean_square(gaps)
