"""A panel's rows, and what an edit in each of them changes, for a problem of any kind."""

from contextlib import suppress
from typing import Any

from jkolab.engine import InputError, Scenario, edits
from jkolab.engine.edits import Changes
from jkolab.engine.errors import quote
from jkolab.engine.formula import evaluate
from jkolab.engine.kinds import AnyProblem
from jkolab.engine.problem import Problem
from jkolab.engine.scenario import AnyScenario, ColorScenario
from jkolab.engine.tables import FieldTable

from .entries import Group
from .flow_outline import flow_changes, flow_offer, flow_outline
from .static_outline import static_changes, static_offer, static_outline


def outline(problem: AnyProblem) -> list[Group]:
    return flow_outline(problem) if isinstance(problem, Problem) else static_outline(problem)


def changes_for_offer(problem: AnyProblem, key: str) -> Changes:
    return (
        flow_offer(problem.scenario, key)
        if isinstance(problem, Problem)
        else static_offer(problem, key)
    )


def changes_for_edit(scenario: AnyScenario, key: str, value: Any) -> Changes:
    """Return what follows from setting a row's key, or from removing it with None."""
    if isinstance(value, str) and not key.startswith("interactions"):
        with suppress(InputError):  # 1/200 will do wherever a number does
            value = float(evaluate(value, {}))
    if key == "grid.cells" and not isinstance(scenario, ColorScenario):
        if isinstance(value, str) or not 1 <= value < 1e9 or value != int(value):
            raise InputError(f"must be a whole number from 1 up, not {quote(value)}", key)
        return edits.set_resolution(scenario, int(value))
    if isinstance(scenario, Scenario):
        changes = flow_changes(scenario, key, value)
    else:
        changes = static_changes(scenario, key, value)
    if changes is not None:
        return changes
    if value is not None and isinstance(old := edits.value_at(scenario, key), FieldTable):
        if not old.data:
            return {f"{key}.base": value}
        return {key: {"base": value, "strokes": old.strokes} if old.strokes else value}
    return {key: value}
