"""Measures for frames that were recorded without them, and their series over a run."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..flow import Reading, crossings, definitions, parameters_of, read
from ..scenario import origins
from .history import History, Record

Job = Callable[[Reading | None], Reading]  # from the reading before; any thread may call it
_KEPT = 4  # definitions whose readings a record remembers


def first_unmeasured(history: History, scenario: Any) -> int | None:
    key = definitions(scenario)
    if not getattr(scenario, "measures", ()):
        return None
    return next((record.step for record in history if not record.reading(key)), None)


def measuring(history: History, step: int, scenario: Any) -> Job:
    """Fetch what the scenario's measures need of a frame, and return the work on it.

    Lines are slow, since the step's plans must be built again. Where an edit of the grid or the
    species has replaced those, the step counts as the one before it.
    """
    record, frame, problem, newest = (
        history[step],
        history.frame(step),
        history.problem(step),
        history[-1],
    )
    numbers = [
        None if k is None else newest.species[k]
        for k in origins(newest.scenario.names, scenario.names)
    ]
    places = [record.species.index(n) if n in record.species else None for n in numbers]
    known = {line: mass for r in record.readings.values() for line, mass in r.steps.items()}

    def work(last: Reading | None) -> Reading:
        steps = dict(known)
        if missing := [m for m in scenario.measures if m.across and repr(m.across) not in steps]:
            if plans := frame._plans:
                steps |= crossings(
                    missing, plans.flux(), plans.problem, parameters_of(scenario, plans.problem)
                )
            elif last:
                steps = last.steps | steps
        lines = {repr(measure.across) for measure in scenario.measures}
        steps = {line: mass for line, mass in steps.items() if line in lines}
        return read(scenario, problem, frame, last, steps, places)

    return work


def keep(record: Record, key: str, reading: Reading) -> None:
    record.readings[key] = reading
    own = definitions(record.scenario) if len(record.readings) > _KEPT else key
    for old in [known for known in record.readings if known not in (key, own)][: 1 - _KEPT]:
        del record.readings[old]


def measured_records(history: History, scenario: Any = None) -> Iterator[Record]:
    """Yield the records, all with the measures of `scenario`, or else of the last one."""
    scenario = scenario or history[-1].scenario
    key, last = definitions(scenario), None
    for record in history:
        if getattr(scenario, "measures", ()) and not (known := record.reading(key)):
            keep(record, key, known := measuring(history, record.step, scenario)(last))
        last = known if getattr(scenario, "measures", ()) else None
        values = last.values if last else {}
        yield record if values == record.measures else replace(record, measures=values)


def series(history: History, scenario: Any, steps: Any) -> dict[str, Floats]:
    """Return each measure at these steps, with NaN where it is not known yet."""
    key = definitions(scenario)
    rows = [reading.values if (reading := history[k].reading(key)) else {} for k in steps]
    names = (measure.name for measure in getattr(scenario, "measures", ()))
    return {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}


def rate_of(times: Floats, values: Floats) -> Floats:
    """Return the change per unit time since the frame before. The first frame has none."""
    return np.append(np.nan, np.diff(values) / np.diff(times))
