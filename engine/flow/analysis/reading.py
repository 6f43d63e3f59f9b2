"""A frame's measures: read as it is made, or later, under other definitions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Floats
from ...frame import Frame
from ...scenario import BaseScenario
from ..model.measures import Measure, crossing, measured
from ..model.problem import Problem
from ..model.scenario import Scenario


@dataclass(frozen=True)
class Reading:
    """The values of a frame's measures, by name, and what the next frame's need of them."""

    values: dict[str, float]
    steps: dict[str, Floats] = field(default_factory=dict)  # each species' mass over each line
    is_whole: bool = True  # or else a line's total lacks the steps from before it was drawn


def definitions(scenario: BaseScenario) -> str:
    """Return a key that is equal for scenarios whose measures give the same values."""
    measures = scenario.measures if isinstance(scenario, Scenario) else []
    return repr([m.model_dump(exclude={"curve", "unit"}, exclude_none=True) for m in measures])


def read(
    scenario: Scenario,
    problem: Problem,
    frame: Frame,
    last: Reading | None,
    steps: Mapping[str, Floats],
    places: Sequence[int | None] | None = None,
) -> Reading:
    """Take the scenario's measures of a frame of `problem`. `last` is the reading before it.

    `places` says where each of the scenario's species is in the frame.
    """
    places = range(len(scenario.names)) if places is None else places
    density = problem.domain.local_density(problem.domain.from_frame(frame.density))
    state: dict[str, Any] = {"pressure": frame.pressure, **frame.substances}
    state |= {
        name: 0 * density[0] if k is None else density[k]
        for name, k in zip(scenario.names, places, strict=True)
    }
    totals = {}
    for line in (measure for measure in scenario.measures if measure.across):
        step = steps.get(repr(line.across), np.zeros(0))
        own = (
            k
            for name, k in zip(scenario.names, places, strict=True)
            if line.species in (None, name)
        )
        gain = sum(float(step[k]) for k in own if k is not None and k < len(step))
        totals[line.name] = (last.values.get(line.name, 0.0) if last else 0.0) + gain
    values = measured(
        scenario.measures,
        problem.domain,
        state | {"t": frame.time},
        totals,
        parameters_of(scenario, problem),
    )
    return Reading(values, dict(steps), last.is_whole if last else True)


def parameters_of(scenario: Scenario, problem: Problem) -> dict[str, float]:
    """Return the parameters of a frame's `problem`, and any that only a later `scenario` has."""
    return {name: p.value for name, p in scenario.parameters.items()} | problem.parameters


def crossings(
    measures: Sequence[Measure], flux: Floats, problem: Problem, parameters: Mapping[str, float]
) -> dict[str, Floats]:
    """Return each species' mass that a step's flux takes over each line, as `Reading.steps`."""
    return {
        repr(m.across): crossing(m, flux, problem.grid, parameters) for m in measures if m.across
    }
