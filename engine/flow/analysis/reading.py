"""A frame's measures: read as it is made, or later, under other definitions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Floats
from ...frame import Frame
from ...scenario import TRACED, BaseScenario, identities, names_in_list, origins, spelt, words_in
from ..model.measures import Measure, crossing, measured
from ..model.observing import measured_names, measuring_parameters, moving_parameters
from ..model.problem import Problem
from ..model.scenario import Scenario


@dataclass(frozen=True)
class Reading:
    """The values of a frame's measures, by name, and what the next frame's need of them.

    `steps` has the mass of each species that crossed each line in the step to this frame. Those
    are the species of the frame before, since an edit of this frame came after the step.
    """

    values: dict[str, float]
    key: str = ""  # the `definitions` that it was read under
    totals: dict[str, float] = field(default_factory=dict)  # of the lines, by `_count_of`
    steps: dict[str, Floats] = field(default_factory=dict)  # by `path_of`
    is_whole: bool = True  # or else a line's total lacks the steps from before it was drawn


def definitions(scenario: BaseScenario) -> str:
    """Return a key that is equal for those scenarios of a run whose measures give equal values."""
    if not (isinstance(scenario, Scenario) and scenario.measures):
        return ""
    tables = [m.model_dump(exclude={"curve", "unit"}, exclude_none=True) for m in scenario.measures]
    used = measured_names(scenario) | {spelt(m.species) for m in scenario.measures if m.species}
    whose = [
        (name, table, identity)
        for table in TRACED
        for name, identity in zip(
            names_in_list(scenario, table), identities(scenario, table), strict=True
        )
        if spelt(name) in used
    ]
    return repr([tables, whose, measuring_parameters(scenario)])


def path_of(line: Measure, scenario: Scenario) -> str:
    """Return a key that is equal for lines which lie alike, all through a run."""
    used = {word for end in line.across or () if isinstance(end, str) for word in words_in(end)}
    fixed = measuring_parameters(scenario) if used else {}
    return repr([line.across, {name: v for name, v in fixed.items() if spelt(name) in used}])


def _count_of(line: Measure, scenario: Scenario) -> str:
    """Return a key that is equal for lines which count the same mass."""
    whose = dict(zip(scenario.names, identities(scenario), strict=True))
    return f"{path_of(line, scenario)} {whose.get(line.species or '')}"


def reading_of(scenario: Scenario, values: Mapping[str, float], key: str) -> Reading:
    """Return the reading of known values. `key` is the scenario's `definitions`."""
    totals = {_count_of(m, scenario): values[m.name] for m in scenario.measures if m.across}
    return Reading(dict(values), key, totals)


def read(
    scenario: Scenario,
    problem: Problem,
    frame: Frame,
    last: Reading | None,
    steps: Mapping[str, Floats],
    before: BaseScenario | None = None,
) -> Reading:
    """Take the scenario's measures of a frame of `problem`. `last` is the reading before it.

    `before` is the scenario that took the step, if an edit has changed it since. A species that the
    frame lacks has no mass, and a substance that it lacks has no value.
    """
    density = problem.domain.local_density(problem.domain.from_frame(frame.density))
    substances = [*frame.substances.values()]
    state: dict[str, Any] = {"pressure": frame.pressure}
    for keys, k in zip(
        scenario.substances, origins(problem.scenario, scenario, "substances"), strict=True
    ):
        state[keys.name] = np.nan * density[0] if k is None else substances[k]
    for name, k in zip(scenario.names, origins(problem.scenario, scenario), strict=True):
        state[name] = 0 * density[0] if k is None else density[k]

    places = dict(zip(scenario.names, origins(before or problem.scenario, scenario), strict=True))
    past, totals, crossed, is_whole = last or Reading({}), {}, {}, True
    for line in (measure for measure in scenario.measures if measure.across):
        count, step = _count_of(line, scenario), steps.get(path_of(line, scenario), np.zeros(0))
        if line.species is not None:
            step = step[:0] if (k := places.get(line.species)) is None else step[k : k + 1]
        crossed[line.name] = totals[count] = past.totals.get(count, 0.0) + sum(step.tolist())
        is_whole &= not frame.step or (past.is_whole and count in past.totals)
    values = measured(
        scenario.measures,
        problem.domain,
        state | {"t": frame.time},
        crossed,
        parameters_of(scenario, problem),
    )
    return Reading(values, definitions(scenario), totals, dict(steps), is_whole)


def parameters_of(scenario: Scenario, problem: Problem) -> dict[str, float]:
    """Return `scenario`'s parameters. Those that a frame's flow used have the values of then."""
    own, values = problem.scenario, {spelt(n): p.value for n, p in scenario.parameters.items()}
    if own.parameters == scenario.parameters:
        return values
    return values | {spelt(name): own.parameters[name].value for name in moving_parameters(own)}


def crossings(
    lines: Sequence[Measure], flux: Floats, problem: Problem, scenario: Scenario
) -> dict[str, Floats]:
    """Return `Reading.steps` for some of `scenario`'s measures, from a step of `problem`."""
    parameters = parameters_of(scenario, problem)
    return {
        path_of(m, scenario): crossing(m, flux, problem.grid, parameters) for m in lines if m.across
    }
