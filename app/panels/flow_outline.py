"""Which rows a flow's panel has, and what an edit in each of them changes. No Qt here."""

import itertools
import json
from dataclasses import replace
from typing import Any

from jkolab.engine import Scenario
from jkolab.engine.flow import FlowTable, GridTable, Problem, Species, state_names
from jkolab.engine.scenario import MAX_SPECIES, Changes, Setting, Table, as_data, is_free_name
from jkolab.engine.terms import Interaction, Substance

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

_EDGES = (
    {"false": "Closed", "true": "Periodic"},
    {
        "false": "Closed",
        "true": "Periodic",
        "[true, false]": "Periodic in x",
        "[false, true]": "Periodic in y",
    },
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
    run = [*rows("scheme", "tau", "steps"), resolution_entry(scenario.grid), _edges(problem)]
    blur = [] if problem.is_sharp else rows("compensate_blur")
    solver = epsilon_entry("flow", flow, problem.automatic_epsilon), *rows("tolerance"), *blur
    more = [("Substance", "substances")] * (len(scenario.substances) < MAX_SPECIES)
    return [
        *parameter_groups(scenario),
        replace(model, offers=(*model.offers, *more, ("Parameter…", "parameters"))),
        *(_species_group(scenario, k) for k in range(len(scenario.species))),
        *(_substance_group(k, table) for k, table in enumerate(scenario.substances)),
        optional("Time and grid", run, [("flow", flow, "steady")]),
        Group("Solver", solver),
    ]


def _edges(problem: Problem) -> Entry:
    row, axes = entry("grid", problem.scenario.grid, "periodic"), len(problem.grid.cells)
    wraps = [n in problem.grid.periodic for n in range(axes)]
    value = json.dumps(wraps if len({*wraps}) > 1 else wraps[0])
    return replace(row, setting=replace(row.setting, choices=_EDGES[axes - 1]), value=value)


def _substance_group(k: int, table: Substance.Keys) -> Group:
    rows = [entry(f"substances.{k}", table, key) for key in ("initial", "diffusion", "steady")]
    terms = [(f"substances.{k}", table, key) for key in _terms(Substance.Keys)]
    return replace(optional(table.name, rows, terms), member=k, table="substances")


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
    if key == "grid.periodic":
        return {key: json.loads(value)}
    if parts[-1] == "energy" and value is not None:
        return {key: str(value)}
    if parts[0] == "species" and value is None:
        gone = (parts[2], *_needing(Species, parts[2]))
        return {f"species.{parts[1]}.{name}": None for name in gone}
    if (key, value) == ("flow.metric", "wasserstein"):  # it allows no growth
        growing = [k for k, species in enumerate(scenario.species) if species.growth is not None]
        return {key: value} | {f"species.{k}.growth": None for k in growing}
    return None


def flow_offer(problem: Problem, key: str) -> Changes:
    """Return the changes that add an offered term, with a first value that shows its effect."""
    scenario, parts = problem.scenario, key.split(".")
    if key == "substances":
        return {key: [*map(as_data, scenario.substances), _nutrient(problem)]}
    if parts[0] == "substances":
        substance = scenario.substances[int(parts[1])]
        return {key: _first_value(substance.setting(parts[2]), problem, substance.name)}
    if parts[0] != "species":
        table: type[Table] = FlowTable if parts[0] == "flow" else GridTable
        return {key: _first_value(table.setting(parts[1]), problem)}
    species = scenario.species[int(parts[1])]
    if parts[2] == "with":
        pair = [scenario.names[int(n)] for n in parts[1::2]]
        new = {"between": pair, "potential": Interaction.Keys.setting("potential").initial}
        return {"interactions": [*map(as_data, scenario.interactions), new]}
    changes = {key: _first_value(species.setting(parts[2]), problem, scenario.names[int(parts[1])])}
    if (needed := species.setting(parts[2]).needs) and not getattr(species, needed):
        changes[f"species.{parts[1]}.{needed}"] = _first_value(species.setting(needed), problem)
    return changes


def _nutrient(problem: Problem) -> dict[str, Any]:
    """It comes in by the edge, and the first species that formulas can name eats it."""
    scenario, time = problem.scenario, 20 * problem.tau
    names = (f"nutrient{n or ''}" for n in itertools.count() if n != 1)
    name = next(n for n in names if n not in (*state_names(scenario), *scenario.parameters))
    table = {
        "name": name,
        "initial": 1.0,
        "diffusion": float(f"{max(problem.grid.size) ** 2 / time / 50:.1g}"),
    }
    for eater in [*filter(is_free_name, scenario.names)][:1]:
        table["reaction"] = (
            f"-{float(f'{2 / time / (problem.usual_density or 1):.1g}'):g} * {name} * {eater}"
        )
    return table | ({"edge": 1.0} if len(problem.grid.periodic) < len(problem.grid.size) else {})


def _first_value(setting: Setting, problem: Problem, name: str = "") -> Any:
    """Fit the schema's formulas to this domain."""
    size = problem.grid.size
    x, y = size[0] / 2, size[-1] / 2
    distance = f"abs(x - {x:g})" if len(size) == 1 else f"hypot(x - {x:g}, y - {y:g})"
    words = {"distance": distance, "x": x, "y": y, "edge": 0.95 * size[0], "small": min(size) / 15}
    words |= {"name": name, "stiffness": 0.01 * max(size) ** 2 / (problem.usual_density or 1)}
    words["logistic"] = (
        f"{name} * (1 - {name})" if is_free_name(name) else f"{distance} < {min(size) / 15:.2g}"
    )
    if isinstance(setting.initial, tuple):
        return [0.5] if len(size) == 1 else [part.format(**words) for part in setting.initial]
    return setting.initial.format(**words) if isinstance(setting.initial, str) else setting.initial
