"""Measures for frames that were recorded without them, and their series over a run."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..flow import (
    Flow,
    FlowFrame,
    Reading,
    Scenario,
    crossings,
    definitions,
    path_of,
    plans_of,
    read,
)
from ..scenario import BaseScenario, are_related, following
from .history import History, Record
from .kinds import measures_of
from .scan import Scan, ScanJob

_KEPT = 4  # the most sets of definitions whose readings a record remembers


class MeasureScan(Scan[Reading]):
    """Computes a scenario's measures for recorded frames, in order."""

    def __init__(self, scenario: BaseScenario) -> None:
        self._scenario, self._key = scenario, definitions(scenario)

    def known(self, record: Record) -> bool:
        return not measures_of(self._scenario) or bool(record.reading(self._key))

    def result(self, record: Record) -> Reading:
        return record.reading(self._key) or Reading({})

    def job(self, history: History, step: int) -> ScanJob[Reading]:
        assert isinstance(self._scenario, Scenario)  # or every record would be `known`
        return _measuring(history, step, self._scenario)

    def keep(self, history: History, record: Record, result: Reading) -> None:
        record.readings[self._key] = result
        own = definitions(record.scenario) if len(record.readings) > _KEPT else self._key
        for old in [key for key in record.readings if key not in (self._key, own)][: 1 - _KEPT]:
            del record.readings[old]


def _measuring(history: History, step: int, scenario: Scenario) -> ScanJob[Reading]:
    """Return the job that measures a frame. Lines are slow, since they rebuild the plans.

    Where an edit of the grid or the species has dropped a step's plans, the step is taken again.
    """
    if not are_related(history[-1].scenario, scenario):  # as for a pinned run from another file
        scenario = following(history[-1].scenario, scenario)
    frame, problem = history.frame(step), history.flow_problem(step)
    before = history[max(step - 1, 0)].scenario
    lines = {path_of(m, scenario): m for m in scenario.measures if m.across and step}
    readings = history[step].readings.values()
    known = {path: mass for r in readings for path, mass in r.steps.items() if path in lines}
    missing = [line for path, line in lines.items() if path not in known]
    earlier = None
    if missing and not plans_of(frame):
        start = history.frame(step - 1)
        assert isinstance(start, FlowFrame)
        earlier = history.flow_problem(step - 1), start

    def work(last: Reading | None) -> Reading:
        steps = dict(known)
        stepped = Flow(earlier[0], start=earlier[1]).advance() if earlier else frame
        if missing and (plans := plans_of(stepped)):
            steps |= crossings(missing, plans.flux(), plans.problem, scenario)
        return read(scenario, problem, frame, last, steps, before)

    return work


def measured_records(history: History) -> Iterator[Record]:
    """Yield a run's records, all with the measures of the last record's scenario."""
    scan = MeasureScan(history[-1].scenario)
    for record in scan.complete(history):
        values = scan.result(record).values
        yield record if values == record.measures else replace(record, measures=values)


def series(history: History, scenario: BaseScenario, steps: Iterable[int]) -> dict[str, Floats]:
    """Return each measure at these steps, with NaN where it is not known yet."""
    key = definitions(scenario)
    rows = [reading.values if (reading := history[k].reading(key)) else {} for k in steps]
    names = (measure.name for measure in measures_of(scenario))
    return {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}


def rate_of(times: Floats, values: Floats) -> Floats:
    """Return the change per unit time since the frame before. The first frame has none."""
    return np.append(np.nan, np.diff(values) / np.diff(times))
