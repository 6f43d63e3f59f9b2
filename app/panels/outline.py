"""A panel's rows, and what an edit in each of them changes, for a problem of any kind."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from jkolab.engine import InputError
from jkolab.engine.errors import quote
from jkolab.engine.flow import Problem, Scenario
from jkolab.engine.runs import substances_of
from jkolab.engine.scenario import (
    AnyProblem,
    BaseScenario,
    Changes,
    FieldTable,
    evaluate,
    names_in,
    set_resolution,
    set_side,
    spelt,
    value_at,
)
from jkolab.engine.static import BarycenterProblem, ColorProblem, TransportProblem

from .entries import RowGroup
from .flow_outline import flow_changes, flow_offer, flow_outline
from .object_outline import PARAMETER, as_parameter
from .speed_laws import SPEED_LAW
from .static_outline import (
    barycenter_outline,
    color_outline,
    static_changes,
    transport_offer,
    transport_outline,
)


def _groups(problem: AnyProblem) -> list[RowGroup]:
    if isinstance(problem, Problem):
        return flow_outline(problem)
    if isinstance(problem, TransportProblem):
        return transport_outline(problem)
    if isinstance(problem, BarycenterProblem):
        return barycenter_outline(problem)
    assert isinstance(problem, ColorProblem)
    return color_outline(problem)


def outline(problem: AnyProblem, words: Mapping[str, str] | None = None) -> list[RowGroup]:
    """Return the panel's groups. `words` may replace the scenario's title and description."""
    scenario = problem.scenario.model_copy(update=words)
    groups = [
        replace(g, color=scenario.colors[g.index]) if g.index is not None and not g.table else g
        for g in _groups(problem)
    ]
    about = RowGroup(scenario.title or "About", (), text=scenario.description.strip())
    return groups + [about] * bool(about.text)


def changes_for_offer(problem: AnyProblem, key: str) -> Changes:
    if key.startswith(PARAMETER):
        return as_parameter(problem, key.removeprefix(PARAMETER))
    if isinstance(problem, Problem):
        return flow_offer(problem, key)
    assert isinstance(problem, TransportProblem)  # no other static problem offers a term
    return transport_offer(problem, key)


def changes_for_edit(scenario: BaseScenario, key: str, value: Any) -> Changes:
    """Return what follows from setting a row's key, or from removing it with None."""
    if key.startswith("units."):
        return {key: value or None}
    is_text = key.startswith("interactions") or key.endswith((".species", ".curve", SPEED_LAW))
    if isinstance(value, str) and not is_text:
        with suppress(InputError):  # 1/200 will do wherever a number does
            own = *scenario.parameters, *scenario.names, *(s.name for s in substances_of(scenario))
            if not names_in(value) & {*map(spelt, own)}:  # such as a user's own e
                value = float(evaluate(value, {}))
    if key.startswith("grid.size."):
        return set_side(scenario, int(key[-1]), value)
    if key == "grid.cells":
        if isinstance(value, str) or not 1 <= value < 1e9 or value != int(value):
            raise InputError(f"must be a whole number from 1 up, not {quote(value)}", key)
        return set_resolution(scenario, int(value))
    if ".strokes." in key:
        return {key: value}
    if isinstance(scenario, Scenario):
        changes = flow_changes(scenario, key, value)
    else:
        changes = static_changes(scenario, key, value)
    if changes is not None:
        return changes
    if value is not None and isinstance(old := value_at(scenario, key), FieldTable):
        if not old.data:
            return {f"{key}.base": value}
        return {key: {"base": value, "strokes": old.strokes} if old.strokes else value}
    return {key: value}
