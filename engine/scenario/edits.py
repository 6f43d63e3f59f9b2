"""Changes to a scenario that touch several keys at once, as arguments for `Scenario.changed`."""

import itertools
from typing import Any

import numpy as np

from .arrays import Floats
from .dotted import as_data
from .errors import InputError
from .fields import resample
from .problem import make_grid
from .scenario import AnyScenario, BarycenterScenario, Scenario, TransportScenario
from .schema import Interaction
from .tables import FieldTable, Stroke

Changes = dict[str, Any]


def set_resolution(
    scenario: Scenario | TransportScenario | BarycenterScenario, longest: int
) -> Changes:
    """Put this many cells on the longer side. Inline arrays become data, which fits any grid."""
    grid = make_grid(scenario.grid)
    square = np.ptp(grid.spacing) * min(grid.cells) <= max(grid.spacing)
    sides = grid.size if square else grid.cells  # rounding must not pile up, change after change
    cells = [max(round(longest * side / max(sides)), 1) for side in sides]

    def refit(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {name: refit(name, entry) for name, entry in value.items()}
        if key in ("velocity", "species", "inputs"):
            return [refit("", entry) for entry in value]
        is_array = isinstance(value, list) and key not in ("cells", "size")
        return FieldTable.of(value) if is_array else value

    tables = ("grid", "flow", "species", "source", "target", "inputs")
    changes = {key: refit(key, value) for key, value in as_data(scenario).items() if key in tables}
    changes["grid"] |= {"cells": cells, "size": list(grid.size)}
    return changes


def fit_domain(
    scenario: Scenario | TransportScenario | BarycenterScenario, shape: tuple[int, ...]
) -> Changes:
    """Give the domain a picture's proportions. Its longer side and its resolution stay."""
    grid, shares = make_grid(scenario.grid), np.divide(shape[::-1], max(shape))
    cells = np.maximum((shares * max(grid.cells)).round(), 1)
    changes = set_resolution(scenario, max(grid.cells))
    changes["grid"] |= {
        "cells": cells.tolist(),
        "size": (cells * max(grid.size) / max(grid.cells)).tolist(),
    }
    return changes


Populated = Scenario | BarycenterScenario  # its members are species, or inputs


def _members(scenario: Populated) -> tuple[str, list[dict[str, Any]]]:
    key = "species" if isinstance(scenario, Scenario) else "inputs"
    return key, [
        as_data(m) | {"name": n}
        for m, n in zip(getattr(scenario, key), scenario.names, strict=True)
    ]


def add_member(scenario: Populated, taken: Floats | None = None) -> Changes:
    """Add a small blob, where there is the least of `taken`, which may have any resolution."""
    (key, members), size = _members(scenario), make_grid(scenario.grid).size
    word = "species" if key == "species" else "input"
    name = next(
        f"{word} {n}"
        for n in itertools.count(len(members) + 1)
        if f"{word} {n}" not in scenario.names
    )
    angles = 2.4 * (len(members) + np.arange(21))
    places = 0.5 + np.column_stack([np.cos(angles), np.sin(angles)])[:, : len(size)] * 0.38
    if taken is not None:
        crowding = resample(taken, (8,) * len(size))[tuple((8 * places).astype(int).T[::-1])]
        places = places[
            np.argsort(crowding > crowding.min() + 0.01 * np.ptp(crowding), stable=True)
        ]
    place, radius = places[0] * size, 0.07 * min(size)
    blob = f"disc({place[0]:.3g}, {place[-1]:.3g}, {radius:.2g})"
    if len(size) == 1:
        blob = f"(abs(x - {place[0]:.3g}) < {radius:.2g})"
    if key == "species":
        return {key: [*members, {"name": name, "initial": f"0.5 * {blob}"}]}
    weight = float(f"{np.mean([m.get('weight', 1) for m in members]):.2g}")
    return {
        key: [*members, {"name": name, "density": blob, "weight": weight}],
        "problem.family": None,
    }


def remove_member(scenario: Populated, index: int) -> Changes:
    key, members = _members(scenario)
    name = members.pop(index)["name"]
    if not isinstance(scenario, Scenario):
        return {key: members, "problem.family": None}
    kept = [as_data(table) for table in scenario.interactions if name not in table.between]
    return {key: members, "interactions": kept or None}


def rename_member(scenario: Populated, index: int, name: str) -> Changes:
    old, name = scenario.names[index], name.strip() or scenario.names[index]
    return {f"{_members(scenario)[0]}.{index}.name": name} | {
        f"interactions.{k}.between": [name if n == old else n for n in table.between]
        for k, table in enumerate(getattr(scenario, "interactions", ()))
    }


def add_interaction(scenario: Scenario, a: str, b: str) -> Changes:
    new = {"between": [a, b], "potential": Interaction.setting("potential").initial}
    return {"interactions": [*map(as_data, scenario.interactions), new]}


def add_parameter(scenario: AnyScenario, name: str) -> Changes:
    if name in scenario.parameters:
        raise InputError("there is already such a parameter", f"parameters.{name}")
    return {"parameters": scenario.parameters | {name: 1.0}}


def start_from(density: Floats) -> Changes:
    return {f"species.{k}.initial": FieldTable.of(values) for k, values in enumerate(density)}


def value_at(scenario: AnyScenario, key: str) -> Any:
    """Return what a dotted key holds, with species by number."""
    value: Any = scenario
    for part in key.split("."):
        if isinstance(value, list):
            value = value[int(part)]
        else:
            value = value[part] if isinstance(value, dict) else getattr(value, part)
    return value


def with_stroke(field: Any, stroke: Stroke) -> dict[str, Any]:
    """Return a field with one more stroke on it."""
    table = FieldTable.of(field)
    return as_data(table) | {"strokes": [*table.strokes, stroke]}


def origins(old: list[str], new: list[str]) -> list[int | None]:
    """Say where each species was before an edit: by position if none came or went, else by name."""
    if len(old) == len(new):
        return list(range(len(new)))
    return [old.index(name) if name in old else None for name in new]
