"""A panel's rows, and what an edit in each of them changes, for a problem of any kind."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from jkolab.engine import InputError
from jkolab.engine.errors import quote
from jkolab.engine.scenario import (
    AnyProblem,
    BaseScenario,
    Changes,
    FieldTable,
    evaluate,
    names_in,
    set_resolution,
    set_side,
    value_at,
)

from .entries import Group
from .flow_outline import flow_changes, flow_offer, flow_outline
from .object_outline import PARAMETER, as_parameter
from .static_outline import (
    barycenter_outline,
    color_outline,
    static_changes,
    transport_offer,
    transport_outline,
)


class _Panel(NamedTuple):
    outline: Callable[[Any], list[Group]]
    changes: Callable[[Any, str, Any], Changes | None] = static_changes
    offer: Callable[[Any, str], Changes] = transport_offer  # no other static problem has any


_PANELS = {
    "flow": _Panel(flow_outline, flow_changes, flow_offer),
    "transport": _Panel(transport_outline),
    "barycenter": _Panel(barycenter_outline),
    "color": _Panel(color_outline),
}


def outline(problem: AnyProblem) -> list[Group]:
    scenario = problem.scenario
    groups = [
        replace(g, color=scenario.colors[g.member]) if g.member is not None and not g.table else g
        for g in _PANELS[scenario.kind].outline(problem)
    ]
    about = Group(scenario.title or "About", (), text=scenario.description.strip())
    return groups + [about] * bool(about.text)


def changes_for_offer(problem: AnyProblem, key: str) -> Changes:
    if key.startswith(PARAMETER):
        return as_parameter(problem, key.removeprefix(PARAMETER))
    return _PANELS[problem.scenario.kind].offer(problem, key)


def changes_for_edit(scenario: BaseScenario, key: str, value: Any) -> Changes:
    """Return what follows from setting a row's key, or from removing it with None."""
    if key.startswith("units."):
        return {key: value or None}
    is_text = key.startswith("interactions") or key.endswith((".species", ".curve"))
    if isinstance(value, str) and not is_text:
        with suppress(InputError):  # 1/200 will do wherever a number does
            if not names_in(value) & {
                *scenario.parameters,
                *scenario.names,
                *(substance.name for substance in getattr(scenario, "substances", ())),
            }:  # such as a user's own e
                value = float(evaluate(value, {}))
    if key.startswith("grid.size."):
        return set_side(scenario, int(key[-1]), value)
    if key == "grid.cells":
        if isinstance(value, str) or not 1 <= value < 1e9 or value != int(value):
            raise InputError(f"must be a whole number from 1 up, not {quote(value)}", key)
        return set_resolution(scenario, int(value))
    if ".strokes." in key:
        return {key: value}
    if (changes := _PANELS[scenario.kind].changes(scenario, key, value)) is not None:
        return changes
    if value is not None and isinstance(old := value_at(scenario, key), FieldTable):
        if not old.data:
            return {f"{key}.base": value}
        return {key: {"base": value, "strokes": old.strokes} if old.strokes else value}
    return {key: value}
