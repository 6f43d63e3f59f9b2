"""Which rows a flow's panel has, and what an edit in each of them changes. No Qt here."""

import json
import math
from dataclasses import replace
from typing import Any

from jkolab.engine import Scenario
from jkolab.engine.flow import FORMULAS, FlowTable, GridTable, Problem, Species
from jkolab.engine.scenario import MAX_SPECIES, Changes, Setting, Table, as_data, make_grid
from jkolab.engine.terms import Interaction, Substance

from ..model.end_time import END_TIME
from ..text.magnitudes import first_inflow
from ..text.numbers import Scale, show_number
from .entries import (
    Entry,
    RowGroup,
    domain_entries,
    entry,
    epsilon_entry,
    has,
    optional,
    parameter_groups,
    unit_entries,
)
from .first_values import first_value
from .nutrient import add_nutrient
from .readings import with_readings
from .speed_laws import SPEED_LAW, speed_law_changes, speed_law_entry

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
    return [key for key in table.model_fields if key not in ("name", "color")]


def flow_outline(problem: Problem) -> list[RowGroup]:
    scenario, flow = problem.scenario, problem.scenario.flow

    def rows(*names: str) -> list[Entry]:
        return [entry("flow", flow, name) for name in names]

    shared = [("flow", flow, key) for key in _terms(FlowTable) if key != "steady"]
    model = optional("Model", rows("metric"), [*shared, ("grid", scenario.grid, "walls")])
    blur = [] if problem.is_sharp else rows("compensate_blur")
    epsilon = epsilon_entry("flow", flow, problem.automatic_epsilon)
    order = rows("order") if problem.is_sharp or flow.order > 1 else []  # paper has only order 1
    solver = *rows("scheme"), *order, epsilon, *rows("tolerance"), *blur
    reach = rows("cut_locus") if flow.metric == "wf" else []
    domain = *domain_entries(problem), _edges(problem), _symmetry(problem), *reach
    time = [*rows("tau"), _end_time(flow), *rows("steps")]
    if flow.stop_when_empty or any(species.exit_absorbs for species in scenario.species):
        time += rows("stop_when_empty")
    more = [("Substance", "substances")] * (len(scenario.substances) < MAX_SPECIES)
    groups = [
        *parameter_groups(scenario),
        *(_species_group(scenario, k) for k in range(len(scenario.species))),
        *(_substance_group(k, table) for k, table in enumerate(scenario.substances)),
        replace(model, offers=(*model.offers, *more, ("Parameter…", "parameters"))),
        optional("Time", time, [("flow", flow, "steady")]),
        RowGroup("Domain", domain, is_folded=True),
        RowGroup("Units", tuple(unit_entries(scenario)), is_folded=True),
        RowGroup("Solver", solver, is_folded=True),
    ]
    return [with_readings(group, problem) for group in groups]


def _end_time(flow: FlowTable) -> Entry:
    """Return the end time's row, for a run whose τ has not changed on the way."""
    help_ = (
        "The run stops at the step nearest to this time. A change of τ keeps it, and changes the "
        "number of steps."
    )
    setting, scale = Setting("End time", "T", unit="time", help=help_), Scale(0.02, 20, log=True)
    return Entry(END_TIME, setting, "Valid: at least 0.", value=flow.steps * flow.tau, scale=scale)


def with_end_time(group: RowGroup, end: float) -> RowGroup:
    """Return a group in which the end time's row, if it has that row, shows `end`."""
    entries = (replace(row, value=end) if row.key == END_TIME else row for row in group.entries)
    return replace(group, entries=tuple(entries))


def _edges(problem: Problem) -> Entry:
    row, axes = entry("grid", problem.scenario.grid, "periodic"), len(problem.grid.cells)
    wraps = [n in problem.grid.periodic for n in range(axes)]
    value = json.dumps(wraps if len({*wraps}) > 1 else wraps[0])
    return replace(row, setting=replace(row.setting, choices=_EDGES[axes - 1]), value=value)


def _symmetry(problem: Problem) -> Entry:
    row, is_line = entry("grid", problem.scenario.grid, "symmetry"), len(problem.grid.cells) == 1
    choices = {k: label for k, label in row.setting.choices.items() if is_line or k != "spherical"}
    return replace(row, setting=replace(row.setting, choices=choices))


def _substance_group(k: int, table: Substance.Keys) -> RowGroup:
    rows = [entry(f"substances.{k}", table, key) for key in ("initial", "diffusion", "steady")]
    terms = [(f"substances.{k}", table, key) for key in _terms(Substance.Keys)]
    return replace(optional(table.name, rows, terms), index=k, table="substances")


def _species_group(scenario: Scenario, k: int) -> RowGroup:
    table, prefix = scenario.species[k], f"species.{k}"
    entries, offers = list[Entry](), []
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
        if name == "exit" and len(scenario.grid.cells) > 1:
            entries.insert(-2, speed_law_entry(scenario, k))
    for n, interaction in enumerate(scenario.interactions):
        if interaction.between[0] == scenario.names[k]:
            row = entry(f"interactions.{n}", interaction, "potential", removable=True)
            other = interaction.between[1]
            label = f"Interaction with {'itself' if other == scenario.names[k] else other}"
            entries.append(replace(row, setting=replace(row.setting, label=label, symbol="W(r)")))
            if len({*interaction.between}) > 1:
                entries.append(entry(f"interactions.{n}", interaction, "one_way"))
    offers += [
        (f"Interaction with {name}", f"{prefix}.with.{n}") for n, name in enumerate(scenario.names)
    ]
    entries.append(entry(prefix, table, "initial"))  # after the sliders, which matter more
    entries.sort(key=lambda row: row.key == f"{prefix}.mass")
    return RowGroup(scenario.names[k], tuple(entries), tuple(offers), index=k)


def flow_changes(scenario: Scenario, key: str, value: Any) -> Changes | None:
    """Return what follows from an edit, if that is more than its own key."""
    parts = key.split(".")
    if parts[0] == "interactions" and parts[2] == "potential":
        return {f"interactions.{parts[1]}": None} if value is None else {key: str(value)}
    if parts[0] == "species" and parts[2] == SPEED_LAW:
        return speed_law_changes(scenario, int(parts[1]), value)
    if key == END_TIME:
        return {key: value}
    if key == "grid.periodic":
        return {key: json.loads(value)}
    if parts[-1] in ("energy", *FORMULAS) and value is not None:
        return {key: show_number(value) if isinstance(value, float) else value}
    if parts[0] == "measures" and parts[2] == "species":
        return {key: value or None}
    if (key, value) == ("flow.metric", "wf") and not has(scenario.flow, "cut_locus"):
        size = max(make_grid(scenario.grid).size)
        return {key: value} | ({"flow.cut_locus": size * math.pi / 2} if size != 1 else {})
    if parts[0] == "species" and value is None:
        gone = (parts[2], *_needing(Species, parts[2]))
        return {f"species.{parts[1]}.{name}": None for name in gone}
    if parts[0] == "substances" and value is None:
        gone = (parts[2], *_needing(Substance.Keys, parts[2]))
        return {f"substances.{parts[1]}.{name}": None for name in gone}
    if (key, value) == ("flow.metric", "wasserstein"):  # it allows no growth
        growing = [k for k, species in enumerate(scenario.species) if species.growth is not None]
        return {key: value} | {f"species.{k}.growth": None for k in growing}
    return None


def flow_offer(problem: Problem, key: str) -> Changes:
    """Return the changes that add an offered term, with a first value that shows its effect."""
    scenario, parts = problem.scenario, key.split(".")
    if key == "substances":
        return add_nutrient(problem)
    if parts[0] == "substances":
        substance = scenario.substances[int(parts[1])]
        names = [parts[2], substance.setting(parts[2]).needs]
        return {
            f"substances.{parts[1]}.{name}": first_value(
                substance.setting(name), problem, substance.name
            )
            for name in names
            if name and not has(substance, name)
        }
    if parts[0] != "species":
        table: type[Table] = FlowTable if parts[0] == "flow" else GridTable
        return {key: first_value(table.setting(parts[1]), problem)}
    species = scenario.species[int(parts[1])]
    if parts[2] == "with":
        pair = [scenario.names[int(n)] for n in parts[1::2]]
        new = {
            "between": pair,
            "potential": first_value(Interaction.Keys.setting("potential"), problem),
        }
        return {"interactions": [*map(as_data, scenario.interactions), new]}
    if parts[2] == "mass":  # the present one, so that nothing changes yet
        return {key: float(f"{problem.domain.masses(problem.start.density)[int(parts[1])]:.3g}")}
    changes = {key: first_value(species.setting(parts[2]), problem, scenario.names[int(parts[1])])}
    if parts[2] == "entrance":
        changes[f"species.{parts[1]}.inflow"] = first_inflow(problem)
    if (needed := species.setting(parts[2]).needs) and not getattr(species, needed):
        changes[f"species.{parts[1]}.{needed}"] = first_value(species.setting(needed), problem)
    return changes
