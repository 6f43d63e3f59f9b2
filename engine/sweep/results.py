"""The numbers that a run gives, for a sweep's summary and plots."""

import math
from typing import NamedTuple

import numpy as np

from ..files import distinct
from ..flow import Scenario
from ..runs import History, has_entrance, measures_of, rate_of, series
from ..scenario import BaseScenario


class SweepValue(NamedTuple):
    """A number that one run of a sweep gives."""

    value: float  # NaN if the run has none
    unit: str = ""
    is_event_time: bool = False  # whether NaN means that the run ended before the event


def measure_columns(scenario: BaseScenario) -> list[str]:
    """Return the summary's headings for a scenario's measures, and for its lines' rates."""
    measures = measures_of(scenario)
    rates = (f"{kind} rate of {m.name}" for m in measures if m.across for kind in ("mean", "peak"))
    names = [measure.name for measure in measures]
    return [*names, *distinct([*rates], names, "line's")]


def measure_results(history: History, time: float = math.inf) -> dict[str, SweepValue]:
    """Return a run's measures at `time`, and its lines' rates, by their `measure_columns`.

    A line's mean rate is taken from when a tenth has crossed to when nine tenths have.
    """
    scenario, times = history[-1].scenario, np.array([record.time for record in history])
    values, results, rates = series(history, scenario, range(len(history))), [], []
    for measure in measures_of(scenario):
        own = values[measure.name]
        results.append(
            SweepValue(float(np.interp(time, times, own)), measure.unit_in(scenario.units))
        )
        if measure.across:
            mean = peak = math.nan
            if abs(own[-1]) > 0:
                first, last = np.interp((0.1, 0.9), np.maximum.accumulate(own / own[-1]), times)
                mean, peak = 0.8 * own[-1] / (last - first), max(rate_of(times, own)[1:], key=abs)
            rates += [
                SweepValue(float(r), measure.unit_in(scenario.units, True)) for r in (mean, peak)
            ]
    return dict(zip(measure_columns(scenario), results + rates, strict=True))


def peak_waiting(history: History) -> float:
    """Return the most that has waited at the entrances at one time."""
    return float(max(record.waiting.sum() for record in history))


def results_of(history: History, time: float = math.inf) -> dict[str, SweepValue]:
    """Return a run's numbers to plot, the most useful first. Measures and masses are at `time`."""
    last, shown = history[-1], history[history.nearest(min(time, history[-1].time))]
    scenario, results = last.scenario, dict[str, SweepValue]()
    if not isinstance(scenario, Scenario):
        assert shown.value is not None
        return {"value": SweepValue(shown.value), "objective": SweepValue(shown.energy)}
    clock, mass = scenario.units.name("time"), scenario.units.name("mass")
    if any(species.exit_absorbs for species in scenario.species):
        results["evacuation time"] = SweepValue(last.time_to_empty or math.nan, clock, True)
    hidden = {measure.name for measure in scenario.measures if measure.curve == "none"}
    results |= {name: r for name, r in measure_results(history, time).items() if name not in hidden}
    if has_entrance(scenario):
        results.setdefault("peak waiting", SweepValue(peak_waiting(history), mass))
        results.setdefault("waiting", SweepValue(float(shown.waiting.sum()), mass))
    if scenario.flow.steady is not None:
        results["time to steady"] = SweepValue(last.time if last.steady else math.nan, clock, True)
    for name, result in (
        ("mass", SweepValue(float(shown.mass.sum()), mass)),
        ("energy", SweepValue(shown.energy)),
    ):
        results.setdefault(name, result)
    return results
