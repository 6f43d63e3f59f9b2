"""Fits and misfits, in words."""

import math

from jkolab.engine import Scenario
from jkolab.engine.flow import Observation
from jkolab.engine.runs import Fit
from jkolab.engine.scenario import grid_of


def describe_fitted(result: Fit, key: str) -> str:
    """Return a fitted value with its standard error, to the digits that the error leaves."""
    value, error = result.values[key], result.errors[key]
    if not math.isfinite(error):
        return f"{value:.5g}" + ", not determined" * math.isinf(error)
    digits = 2 + math.floor(math.log10(abs(value) or 1)) - math.floor(math.log10(error or 1e-99))
    return f"{_short(value, min(max(digits, 2), 6))} ± {_short(error, 2)}"


def _short(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"


def subject_of(observation: Observation, scenario: Scenario) -> str:
    """Say what was observed."""
    if observation.measure is not None:
        return observation.measure
    return f"{observation.species} at t = {scenario.units.amount(f'{observation.time:g}', 'time')}"


def describe_misfit(misfit: float, observation: Observation, scenario: Scenario) -> str:
    """Return a table's misfit with its unit."""
    units, named = scenario.units, {measure.name: measure for measure in scenario.measures}
    if observation.measure is None:
        unit = units.name("density", grid_of(scenario).dimension)
    else:
        own = named.get(observation.measure)
        unit = own.unit_in(units) if own else units.name("mass")
    return f"{_short(misfit, 2)} {unit}".strip()


def describe_misfits(result: Fit) -> list[str]:
    scenario = result.scenario
    return [
        f"The misfit of {subject_of(own, scenario)} is {describe_misfit(misfit, own, scenario)}."
        for own, misfit in zip(scenario.observations, result.misfits, strict=True)
    ]
