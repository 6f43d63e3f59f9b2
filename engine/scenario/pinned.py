"""The run that a scenario is compared with, which `view.pinned` gives as changes to it."""

from collections.abc import Iterator
from typing import Any

from ..errors import InputError
from .base import BaseScenario, Changes, S, with_differences
from .dotted import differences
from .schema import View, grid_of

_NO_PART = ("view", "description", "group", "flow.steps")  # of what a pinned run shows


def pinned_scenario(scenario: S, view: View) -> S | None:
    """Return the scenario of the view's pinned run, if it has one. Raises `InputError`."""
    if view.pinned is None:
        return None
    if scenario.kind != "flow":
        raise InputError("only a flow can be compared", "view.pinned")
    changes = {key: None if value == {} else value for key, value in _dotted(view.pinned)}
    names = (key.split(".")[1] for key in changes if key.startswith("parameters."))
    new = {n: v for n in names if isinstance(v := changes.get(f"parameters.{n}"), dict)}
    first = {"parameters": scenario.parameters | new} if new else {}  # which it may lack
    try:
        pinned = with_differences(scenario, first | changes)
    except InputError as error:
        raise InputError(f"{error}", "view.pinned") from None
    if len(grid_of(pinned).cells) != len(grid_of(scenario).cells):
        raise InputError("the two runs have different domains", "view.pinned")
    return pinned


def changes_to_pin(scenario: BaseScenario, pinned: BaseScenario) -> Changes:
    """Return the `view.pinned` with which `scenario` is compared with `pinned`."""
    changes = differences(scenario, pinned)
    if "parameters" in changes:  # one has come or gone
        theirs = changes.pop("parameters") or {}
        changes |= {
            f"parameters.{name}": theirs.get(name)
            for name in scenario.parameters | pinned.parameters
            if scenario.parameters.get(name) != pinned.parameters.get(name)
        }
    return {
        key: {} if value is None else value
        for key, value in changes.items()
        if not key.startswith(_NO_PART)
    }


def _dotted(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield a table's values by dotted key. TOML nests the keys that are written without quotes."""
    for name, value in table.items():
        parts = (key := prefix + name).split(".")
        is_open = len(parts) == 1 or (len(parts) == 2 and parts[0] != "parameters")
        is_open &= "." not in name and not key.startswith(("flow.", "grid."))
        if is_open and isinstance(value, dict) and value:
            yield from _dotted(value, f"{key}.")
        else:
            yield key, value
