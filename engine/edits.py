"""Changes to a scenario that touch several keys at once, as arguments for `Scenario.changed`."""

import itertools
from typing import Any

import numpy as np

from .arrays import Floats
from .errors import InputError
from .problem import make_grid
from .scenario import Scenario, as_data
from .schema import Interaction
from .tables import FieldTable, Stroke

Changes = dict[str, Any]


def set_resolution(scenario: Scenario, longest: int) -> Changes:
    """Put this many cells on the longer side. Inline arrays become data, which fits any grid."""
    grid = make_grid(scenario.grid)
    square = np.ptp(grid.spacing) * min(grid.cells) <= max(grid.spacing)
    sides = grid.size if square else grid.cells  # rounding must not pile up, change after change
    cells = [max(round(longest * side / max(sides)), 1) for side in sides]

    def refit(key: str, value: Any) -> Any:
        if key == "velocity":
            return [refit("", component) for component in value]
        is_array = isinstance(value, list) and key not in ("cells", "size")
        return FieldTable.of(value) if is_array else value

    def refit_table(table: Any) -> dict[str, Any]:
        return {key: refit(key, value) for key, value in as_data(table).items()}

    return {
        "grid": refit_table(scenario.grid) | {"cells": cells, "size": list(grid.size)},
        "flow": refit_table(scenario.flow),
        "species": [refit_table(species) for species in scenario.species],
    }


def _named_species(scenario: Scenario) -> list[dict[str, Any]]:
    return [as_data(s) | {"name": n} for s, n in zip(scenario.species, scenario.names, strict=True)]


def add_species(scenario: Scenario) -> Changes:
    """Add a small blob, in a place that depends on how many species there are."""
    species, size = _named_species(scenario), make_grid(scenario.grid).size
    numbers = itertools.count(len(species) + 1)
    name = next(f"species {n}" for n in numbers if f"species {n}" not in scenario.names)
    angle, radius = 2.4 * len(species), 0.07 * min(size)
    x, y = size[0] * (0.5 + 0.33 * np.cos(angle)), size[-1] * (0.5 + 0.33 * np.sin(angle))
    blob = f"disc({x:.3g}, {y:.3g}, {radius:.2g})"
    if len(size) == 1:
        blob = f"(abs(x - {x:.3g}) < {radius:.2g})"
    return {"species": [*species, {"name": name, "initial": f"0.5 * {blob}"}]}


def remove_species(scenario: Scenario, index: int) -> Changes:
    species = _named_species(scenario)
    name = species.pop(index)["name"]
    kept = [as_data(table) for table in scenario.interactions if name not in table.between]
    return {"species": species, "interactions": kept or None}


def rename_species(scenario: Scenario, index: int, name: str) -> Changes:
    old, name = scenario.names[index], name.strip() or f"species {index + 1}"
    return {f"species.{index}.name": name} | {
        f"interactions.{k}.between": [name if n == old else n for n in table.between]
        for k, table in enumerate(scenario.interactions)
    }


def add_interaction(scenario: Scenario, a: str, b: str) -> Changes:
    new = {"between": [a, b], "potential": Interaction.setting("potential").initial}
    return {"interactions": [*map(as_data, scenario.interactions), new]}


def add_parameter(scenario: Scenario, name: str) -> Changes:
    if name in scenario.parameters:
        raise InputError("there is already such a parameter", f"parameters.{name}")
    return {"parameters": scenario.parameters | {name: 1.0}}


def start_from(density: Floats) -> Changes:
    return {f"species.{k}.initial": FieldTable.of(values) for k, values in enumerate(density)}


def value_at(scenario: Scenario, key: str) -> Any:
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
