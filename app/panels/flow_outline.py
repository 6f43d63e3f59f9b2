"""Which rows a flow's panel has, and what an edit in each of them changes. No Qt here."""

from dataclasses import replace
from typing import Any

from jkolab.engine import Scenario
from jkolab.engine.flow import FlowTable, GridTable, Problem, Species
from jkolab.engine.scenario import Changes, Setting, Table, as_data, is_free_name
from jkolab.engine.terms import Interaction

from .entries import (
    Entry,
    Group,
    entry,
    epsilon_entry,
    has,
    optional,
    parameter_groups,
    resolution_entry,
)


def _terms(table: type[Table]) -> list[str]:
    """Return the keys that can be added to a table."""
    return [key for key in _shown(table) if table.setting(key).initial is not None]


def _needing(table: type[Table], name: str) -> list[str]:
    return [key for key in _shown(table) if table.setting(key).needs == name]


def _shown(table: type[Table]) -> list[str]:
    return [key for key in table.model_fields if key != "name"]


def flow_outline(problem: Problem) -> list[Group]:
    scenario, flow = problem.scenario, problem.scenario.flow

    def rows(*names: str) -> list[Entry]:
        return [entry("flow", flow, name) for name in names]

    metric = rows("metric", "cut_locus") if flow.metric == "wf" else rows("metric")
    shared = [("flow", flow, key) for key in _terms(FlowTable) if key != "steady"]
    model = optional("Model", metric, [*shared, ("grid", scenario.grid, "walls")])
    run = [*rows("scheme", "tau", "steps"), resolution_entry(scenario.grid)]
    blur = [] if problem.is_sharp else rows("compensate_blur")
    solver = epsilon_entry("flow", flow, problem.automatic_epsilon), *rows("tolerance"), *blur
    return [
        *parameter_groups(scenario),
        replace(model, offers=(*model.offers, ("Parameter…", "parameters"))),
        *(_species_group(scenario, k) for k in range(len(scenario.species))),
        optional("Time and grid", run, [("flow", flow, "steady")]),
        Group("Solver", solver),
    ]


def _species_group(scenario: Scenario, k: int) -> Group:
    table, prefix = scenario.species[k], f"species.{k}"
    entries, offers = [entry(prefix, table, "initial")], []
    for name in _terms(Species):
        if not has(table, name):
            offers.append((table.setting(name).label, f"{prefix}.{name}"))
            continue
        row = entry(prefix, table, name, removable=True)
        if isinstance(row.setting.initial, tuple):  # one for each axis
            entries += [
                replace(
                    row,
                    key=f"{row.key}.{axis}",
                    setting=replace(
                        row.setting, symbol=f"{row.setting.symbol}<sub>{'xy'[axis]}</sub>"
                    ),
                    value=component,
                )
                for axis, component in enumerate(row.value)
            ]
        else:
            details = (key for key in _needing(Species, name) if key not in _terms(Species))
            entries += [row, *(entry(prefix, table, key) for key in details)]
    for n, interaction in enumerate(scenario.interactions):
        if interaction.between[0] == scenario.names[k]:
            row = entry(f"interactions.{n}", interaction, "potential", removable=True)
            label = f"With {interaction.between[1]}"
            entries.append(replace(row, setting=replace(row.setting, label=label)))
            if len({*interaction.between}) > 1:
                entries.append(entry(f"interactions.{n}", interaction, "one_way"))
    offers += [
        (f"Interaction with {name}", f"{prefix}.with.{n}") for n, name in enumerate(scenario.names)
    ]
    return Group(scenario.names[k], tuple(entries), tuple(offers), member=k)


def flow_changes(scenario: Scenario, key: str, value: Any) -> Changes | None:
    """Return what follows from an edit, if that is more than its own key."""
    parts = key.split(".")
    if parts[0] == "interactions" and parts[2] == "potential":
        return {f"interactions.{parts[1]}": None} if value is None else {key: str(value)}
    if parts[0] == "species" and value is None:
        gone = (parts[2], *_needing(Species, parts[2]))
        return {f"species.{parts[1]}.{name}": None for name in gone}
    if (key, value) == ("flow.metric", "wasserstein"):  # it allows no growth
        growing = [k for k, species in enumerate(scenario.species) if species.growth is not None]
        return {key: value} | {f"species.{k}.growth": None for k in growing}
    return None


def flow_offer(problem: Problem, key: str) -> Changes:
    """Return the changes that add an offered term, with a first value that shows its effect."""
    scenario, parts, size = problem.scenario, key.split("."), problem.grid.size
    if parts[0] != "species":
        table: type[Table] = FlowTable if parts[0] == "flow" else GridTable
        return {key: _first_value(table.setting(parts[1]), size)}
    species = scenario.species[int(parts[1])]
    if parts[2] == "with":
        pair = [scenario.names[int(n)] for n in parts[1::2]]
        new = {"between": pair, "potential": Interaction.Keys.setting("potential").initial}
        return {"interactions": [*map(as_data, scenario.interactions), new]}
    changes = {key: _first_value(species.setting(parts[2]), size, scenario.names[int(parts[1])])}
    if (needed := species.setting(parts[2]).needs) and not getattr(species, needed):
        changes[f"species.{parts[1]}.{needed}"] = _first_value(species.setting(needed), size)
    return changes


def _first_value(setting: Setting, size: tuple[float, ...], name: str = "") -> Any:
    """Fit the schema's formulas to this domain."""
    x, y = size[0] / 2, size[-1] / 2
    distance = f"abs(x - {x:g})" if len(size) == 1 else f"hypot(x - {x:g}, y - {y:g})"
    words = {"distance": distance, "x": x, "y": y, "edge": 0.95 * size[0], "small": min(size) / 15}
    words["logistic"] = (
        f"{name} * (1 - {name})" if is_free_name(name) else f"{distance} < {min(size) / 15:.2g}"
    )
    if isinstance(setting.initial, tuple):
        return [0.5] if len(size) == 1 else [part.format(**words) for part in setting.initial]
    return setting.initial.format(**words) if isinstance(setting.initial, str) else setting.initial
