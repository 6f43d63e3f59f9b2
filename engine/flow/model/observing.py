"""An earlier scenario of a run, as it is seen under the newest names and measures."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, TypeVar

from ...errors import InputError
from ...scenario import (
    OBSERVING,
    TRACED,
    BaseScenario,
    Stroke,
    Table,
    names_in_list,
    origins,
    spelt,
    with_differences,
    words_in,
)
from .naming import changes_for_name, state_names
from .scenario import Scenario

S = TypeVar("S", bound=BaseScenario)
_NO_FORMULAS = ("title", "description", "group", "view", "name", "data", "unit")


def _words(value: Any) -> Iterator[str]:
    """Yield every word that may be a name in a formula, however deep in a value."""
    if isinstance(value, str):
        yield from words_in(value)
    elif isinstance(value, Table) and not isinstance(value, Stroke):
        for key, inner in value:
            yield from () if key in (*_NO_FORMULAS, *OBSERVING) else _words(inner)
    elif isinstance(value, list):
        for entry in value if len(value) <= 4 or isinstance(value[0], Table) else ():
            yield from _words(entry)


def measured_names(scenario: Scenario) -> set[str]:
    """Return the words in the measures' formulas and places, as `spelt` gives them."""
    return set(_words(scenario.measures))


def moving_parameters(scenario: BaseScenario) -> set[str]:
    """Return the parameters that the flow itself may depend on."""
    used = set(_words(scenario))
    return {name for name in scenario.parameters if spelt(name) in used}


def measuring_parameters(scenario: Scenario) -> dict[str, float]:
    """Return the parameters that only measures use. Like those, they hold for the whole run."""
    used = measured_names(scenario) if scenario.parameters else ()
    own = {name: p.value for name, p in scenario.parameters.items() if spelt(name) in used}
    moving = moving_parameters(scenario) if own else ()
    return {name: value for name, value in own.items() if name not in moving}


def observed_as(past: S, newest: BaseScenario) -> S:
    """Return `past` with the newest names and tables of `OBSERVING`, and the parameters they need.

    It cannot run if those tables name a species or a substance that came later.
    """
    seen = named_as(past, newest).observed_as(newest)
    if seen.parameters != newest.parameters and isinstance(newest, Scenario):
        used, own = {*_words([newest.measures, newest.observations])}, moving_parameters(seen)
        newer = {n: p for n, p in newest.parameters.items() if spelt(n) in used and n not in own}
        if seen.parameters | newer != seen.parameters:
            return seen.model_copy(update={"parameters": seen.parameters | newer})
    return seen


def named_as(past: S, newest: BaseScenario) -> S:
    """Return `past` with the names that its species and substances have in `newest`.

    One that has gone, and whose name another has taken since, gets "_old" after its name.
    """
    for table in TRACED:
        for name, k in zip(names_in_list(newest, table), origins(past, newest, table), strict=True):
            if k is None or names_in_list(past, table)[k] != name:
                with suppress(InputError):  # the formulas of the past cannot take this name
                    free = _without_name(past, name, newest)
                    past = free if k is None else _renamed(free, table, k, name)
    return past


def _without_name(scenario: S, name: str, newest: BaseScenario) -> S:
    for table in TRACED:
        if name in (names := names_in_list(scenario, table)):
            assert isinstance(scenario, Scenario) and isinstance(newest, Scenario)
            other = f"{name}_old"
            while other in (*state_names(scenario), *state_names(newest), *scenario.parameters):
                other += "_"
            return _renamed(scenario, table, names.index(name), other)
    return scenario


def _renamed(scenario: S, table: str, index: int, name: str) -> S:
    assert isinstance(scenario, Scenario)
    old = names_in_list(scenario, table)[index]
    changes = changes_for_name(scenario, old, name, table * (table != "species"))
    return with_differences(scenario, changes | {f"{table}.{index}.name": name})
