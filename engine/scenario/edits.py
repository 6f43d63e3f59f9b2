"""Changes to a scenario that touch several keys at once, as arguments for its `changed`."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, quote
from .base import BaseScenario, Changes
from .dotted import as_data
from .schema import OnGrid, grid_of
from .tables import FieldTable, Shape, Stroke, Table, as_float


def set_resolution(scenario: BaseScenario, longest: int) -> Changes:
    """Put this many cells on the longer side. Inline arrays become data, which fits any grid."""
    grid = grid_of(scenario)
    square = np.ptp(grid.spacing) * min(grid.cells) <= max(grid.spacing)
    sides = grid.size if square else grid.cells  # rounding must not pile up, change after change
    cells = [max(round(longest * side / max(sides)), 1) for side in sides]

    def refit(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {name: refit(name, entry) for name, entry in value.items()}
        if key in ("velocity", "species", "substances", "inputs"):
            return [refit("", entry) for entry in value]
        is_array = isinstance(value, list) and key not in ("cells", "size", "periodic")
        return FieldTable.of(value) if is_array else value

    tables = ("grid", "flow", "species", "substances", "source", "target", "inputs")
    changes = {key: refit(key, value) for key, value in as_data(scenario).items() if key in tables}
    changes["grid"] |= {"cells": cells, "size": list(grid.size)}
    return changes


def set_side(scenario: BaseScenario, axis: int, length: Any) -> Changes:
    """Set the domain's length along an axis, with square cells. The cut locus scales along.

    A square domain stays square when its width is set. A cut locus that is a formula stays.
    """
    if not 1e-9 <= as_float(length) <= 1e9:
        raise InputError(
            f"must be a number from 1e-9 to 1e9, not {quote(length)}", f"grid.size.{axis}"
        )
    grid = grid_of(scenario)
    size = [
        float(length) if n == axis or (not axis and side == grid.size[0]) else side
        for n, side in enumerate(grid.size)
    ]
    return fit_domain(scenario, size)


def with_settings(scenario: BaseScenario, changes: Changes) -> BaseScenario:
    """Return `scenario.changed(changes)`, with "width", "height" and "resolution" as keys too."""
    edits = {"width": partial(set_side, axis=0), "height": partial(set_side, axis=1)}
    scenario = scenario.changed(
        {k: v for k, v in changes.items() if k not in (*edits, "resolution")}
    )
    for key in (key for key in (*edits, "resolution") if key in changes):
        if not isinstance(scenario, OnGrid) or (key == "height" and len(scenario.grid.cells) == 1):
            raise InputError("this scenario has none", key)
        value = changes[key]
        if key == "resolution" and not (1 <= as_float(value) < 1e9 and value == int(value)):
            raise InputError(f"must be a whole number from 1 up, not {quote(value)}", key)
        scenario = scenario.changed(
            edits[key](scenario, length=value)
            if key in edits
            else set_resolution(scenario, int(value))
        )
    return scenario


def fit_domain(scenario: BaseScenario, size: Sequence[float]) -> Changes:
    """Give the domain this size, with square cells. The cut locus scales along."""
    grid = grid_of(scenario)
    changes = set_resolution(scenario, longest := max(grid.cells))
    changes["grid"] |= {
        "cells": [max(round(longest * side / max(size)), 1) for side in size],
        "size": list(size),
    }
    if changes.get("flow", {}).get("metric") == "wf" and max(size) != max(grid.size):
        cut_locus = value_at(scenario, "flow.cut_locus")
        if not isinstance(cut_locus, str):
            changes["flow"]["cut_locus"] = cut_locus * max(size) / max(grid.size)
    return changes


def add_parameter(scenario: BaseScenario, name: str) -> Changes:
    if name in scenario.parameters:
        raise InputError("there is already such a parameter", f"parameters.{name}")
    return {"parameters": scenario.parameters | {name: 1.0}}


def start_from(density: Floats, substances: Iterable[Floats] = ()) -> Changes:
    """Make a density, [species, y, x], and the substances' values the start of a flow."""
    tables = {"species": density, "substances": substances}
    unscaled: Changes = {f"species.{k}.mass": None for k in range(len(density))}
    return unscaled | {
        f"{key}.{k}.initial": FieldTable.of(values)
        for key, fields in tables.items()
        for k, values in enumerate(fields)
    }


def with_stroke(field: Any, stroke: Stroke | Shape) -> dict[str, Any]:
    """Return a field with one more stroke on it."""
    table = FieldTable.of(field)
    return as_data(table) | {"strokes": [*table.strokes, stroke]}


def value_at(scenario: Table, key: str) -> Any:
    """Return what a dotted key holds, with species by number."""
    value: Any = scenario
    for part in key.split("."):
        if isinstance(value, list):
            value = value[int(part)]
        else:
            value = value[part] if isinstance(value, dict) else getattr(value, part)
    return value
