"""Adding, removing and renaming a flow's species, a barycenter's inputs, or other named tables."""

import itertools
from typing import Any

import numpy as np

from ..arrays import Floats
from ..scenario import BaseScenario, Changes, as_data, grid_of
from ..space import resample
from .kinds import kind_of


def _items(scenario: BaseScenario, table: str = "") -> list[dict[str, Any]]:
    """Return the tables of a list as plain data; by default, the species or inputs with names."""
    if table:
        return list(map(as_data, getattr(scenario, table)))
    tables = getattr(scenario, kind_of(scenario).list_key)
    return [as_data(m) | {"name": name} for m, name in zip(tables, scenario.names, strict=True)]


def add_table(scenario: BaseScenario, taken: Floats | None = None) -> Changes:
    """Add a species or an input: a small blob, where the density `taken` is least.

    `taken` is [y, x], at any resolution. The places tried lie on a ring, a golden angle (2.4)
    apart.
    """
    kind, items, size = kind_of(scenario), _items(scenario), grid_of(scenario).size
    names = (f"{kind.item_noun} {n}" for n in itertools.count(len(items) + 1))
    name = next(name for name in names if name not in scenario.names)
    angles = 2.4 * (len(items) + np.arange(21))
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
    items.append({"name": name} | kind.new_item(scenario, blob))
    return {kind.list_key: items} | kind.changes_for_name(scenario, "", name)


def remove_table(scenario: BaseScenario, index: int, table: str = "") -> Changes:
    """Remove a species or an input, or else an item of the list whose key is `table`."""
    kind, items = kind_of(scenario), _items(scenario, table)
    changes = kind.changes_for_name(scenario, items.pop(index)["name"], "", table)
    for item, color in zip(
        items[index:], () if table else scenario.colors[index + 1 :], strict=False
    ):
        item["color"] = color  # or the later ones would take their neighbours'
    return changes | {table or kind.list_key: (items or None) if table else items}


def rename_table(scenario: BaseScenario, index: int, name: str, table: str = "") -> Changes:
    """Rename a species or an input, or else an item of the list whose key is `table`."""
    kind, old = kind_of(scenario), _items(scenario, table)[index]["name"]
    name = name.strip() or old
    return {f"{table or kind.list_key}.{index}.name": name} | kind.changes_for_name(
        scenario, old, name, table
    )
