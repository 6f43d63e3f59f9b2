"""Adding, removing and renaming a flow's species, a barycenter's inputs, or other named tables."""

import itertools
from typing import Any

import numpy as np

from ..arrays import Floats
from ..scenario import Changes, as_data, make_grid
from ..space import resample
from .kinds import kind_of


def _members(scenario: Any, table: str = "") -> list[dict[str, Any]]:
    if table:
        return list(map(as_data, getattr(scenario, table)))
    tables = getattr(scenario, kind_of(scenario).members)
    return [as_data(m) | {"name": name} for m, name in zip(tables, scenario.names, strict=True)]


def add_table(scenario: Any, taken: Floats | None = None) -> Changes:
    """Add a small blob, where there is the least of `taken`, which may have any resolution."""
    kind, members, size = kind_of(scenario), _members(scenario), make_grid(scenario.grid).size
    names = (f"{kind.member} {n}" for n in itertools.count(len(members) + 1))
    name = next(name for name in names if name not in scenario.names)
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
    members.append({"name": name} | kind.newcomer(scenario, blob))
    return {kind.members: members} | kind.regrouped(scenario, "", name)


def remove_table(scenario: Any, index: int, table: str = "") -> Changes:
    """`table` is the key of the list, if it is not that of the kind's members."""
    kind, members = kind_of(scenario), _members(scenario, table)
    changes = kind.regrouped(scenario, members.pop(index)["name"], "", table)
    for member, color in zip(
        members[index:], () if table else scenario.colors[index + 1 :], strict=False
    ):
        member["color"] = color  # or the later ones would take their neighbours'
    return changes | {table or kind.members: (members or None) if table else members}


def rename_table(scenario: Any, index: int, name: str, table: str = "") -> Changes:
    kind, old = kind_of(scenario), _members(scenario, table)[index]["name"]
    name = name.strip() or old
    return {f"{table or kind.members}.{index}.name": name} | kind.regrouped(
        scenario, old, name, table
    )
