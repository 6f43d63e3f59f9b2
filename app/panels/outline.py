"""Which rows a scenario's panel has, and what an edit in each of them changes. No Qt here."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from jkolab.engine import InputError, Scenario, edits
from jkolab.engine.edits import Changes
from jkolab.engine.errors import quote
from jkolab.engine.formula import evaluate
from jkolab.engine.problem import Problem, make_grid
from jkolab.engine.schema import (
    MAX_CELLS_1D,
    MAX_CELLS_2D,
    RESOLUTIONS,
    FlowTable,
    GridTable,
    Parameter,
)
from jkolab.engine.tables import FieldTable, Setting, Table

from .numbers import Scale, show_number

_SPECIES_TERMS = ("growth", "potential", "diffusion", "porous", "exit", "velocity", "reference")
# Keys that appear, and go, with a term.
_DETAILS = {"porous": ("porous_exponent",), "exit": ("speed", "exit_absorbs")}
_BOUNDS = {"gt": "above", "ge": "at least", "le": "at most"}


@dataclass(frozen=True)
class Entry:
    """One row. Entries are equal if the same widgets can show them."""

    key: str
    setting: Setting
    valid: str = ""
    removable: bool = False
    is_field: bool = False
    value: Any = field(default=None, compare=False)
    scale: Scale | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Group:
    """A titled set of rows. `offers` are the terms that can be added: (label, key)."""

    title: str
    entries: tuple[Entry, ...]
    offers: tuple[tuple[str, str], ...] = ()
    species: int | None = None


def _entry(prefix: str, table: Table, name: str, removable: bool = False) -> Entry:
    setting = table.setting(name)
    limits = [
        f"{words} {show_number(getattr(rule, bound))}"
        for rule in type(table).model_fields[name].metadata
        for bound, words in _BOUNDS.items()
        if hasattr(rule, bound)
    ]
    valid = f"Valid: {' and '.join(limits)}." if limits else ""
    if is_field := table.is_field(name) or name == "velocity":
        valid = "A number, or a formula in x (and in y, in 2-D)."
    scale = Scale(*setting.slider, setting.log, name == "steps") if setting.slider else None
    return Entry(
        f"{prefix}.{name}", setting, valid, removable, is_field, getattr(table, name), scale
    )


def _has(table: Table, name: str) -> bool:
    return name in table.model_fields_set and getattr(table, name) is not None


def _parameter(name: str, parameter: Parameter) -> Entry:
    """Where the range is left open, the slider goes to the next power of ten."""
    reach = 10.0 ** math.ceil(math.log10(abs(parameter.value) or 1.0))
    low = (0.0 if parameter.value >= 0 else -reach) if parameter.min is None else parameter.min
    high = max(reach, low + reach * (low >= reach)) if parameter.max is None else parameter.max
    bounds = {"at least": parameter.min, "at most": parameter.max}
    limits = [f"{words} {show_number(b)}" for words, b in bounds.items() if b is not None]
    return Entry(
        f"parameters.{name}",
        Setting(name, "", "A parameter that this scenario's formulas can use."),
        f"Valid: {' and '.join(limits)}." if limits else "",
        removable=not limits,
        value=parameter.value,
        scale=Scale(low, high) if low < high else None,
    )


def _optional(title: str, entries: list[Entry], keys: list[tuple[str, Table, str]]) -> Group:
    """Each of `keys` becomes a row if the scenario has it, and else an offer."""
    entries = entries + [_entry(*key, removable=True) for key in keys if _has(*key[1:])]
    offers = [(t.setting(name).label, f"{p}.{name}") for p, t, name in keys if not _has(t, name)]
    return Group(title, tuple(entries), tuple(offers))


def _model_group(scenario: Scenario) -> Group:
    flow = scenario.flow
    entries = [_entry("flow", flow, "metric")] + [_entry("flow", flow, "cut_locus")] * (
        flow.metric == "wf"
    )
    group = _optional(
        "Model", entries, [("flow", flow, "capacity"), ("grid", scenario.grid, "walls")]
    )
    return replace(group, offers=(*group.offers, ("Parameter…", "parameters")))


def _run_group(scenario: Scenario) -> Group:
    flow, cells = scenario.flow, scenario.grid.cells
    resolution = replace(
        _entry("grid", scenario.grid, "cells"),
        value=max(cells),
        valid=f"Valid: up to {MAX_CELLS_1D if len(cells) == 1 else MAX_CELLS_2D:,} cells in all.",
        scale=Scale(*RESOLUTIONS[len(cells)], log=True, whole=True),
    )
    entries = [_entry("flow", flow, "tau"), _entry("flow", flow, "steps"), resolution]
    return _optional("Time and grid", entries, [("flow", flow, "steady")])


def _solver_group(problem: Problem) -> Group:
    epsilon, *others = (
        _entry("flow", problem.scenario.flow, name)
        for name in ("epsilon", "tolerance", "compensate_blur")
    )
    assert epsilon.scale is not None
    low, high = (bound * problem.cell_cost for bound in (epsilon.scale.low, epsilon.scale.high))
    valid = 'Valid: "auto", or from h²/10,000.'
    return Group(
        "Solver", (replace(epsilon, scale=Scale(low, high, log=True), valid=valid), *others)
    )


def _species_group(scenario: Scenario, k: int) -> Group:
    table, prefix = scenario.species[k], f"species.{k}"
    entries, offers = [_entry(prefix, table, "initial")], []
    for name in _SPECIES_TERMS:
        if not _has(table, name):
            offers.append((table.setting(name).label, f"{prefix}.{name}"))
            continue
        entry = _entry(prefix, table, name, removable=True)
        if name == "velocity":
            entries += [
                replace(
                    entry,
                    key=f"{entry.key}.{axis}",
                    setting=replace(entry.setting, symbol=f"w<sub>{'xy'[axis]}</sub>"),
                    value=component,
                )
                for axis, component in enumerate(entry.value)
            ]
        else:
            entries += [entry, *(_entry(prefix, table, key) for key in _DETAILS.get(name, ()))]
    for n, interaction in enumerate(scenario.interactions):
        if interaction.between[0] == scenario.names[k]:
            entry = _entry(f"interactions.{n}", interaction, "potential", removable=True)
            label = f"With {interaction.between[1]}"
            entries.append(replace(entry, setting=replace(entry.setting, label=label)))
    offers += [
        (f"Interaction with {name}", f"{prefix}.with.{n}") for n, name in enumerate(scenario.names)
    ]
    return Group(scenario.names[k], tuple(entries), tuple(offers), species=k)


def outline(problem: Problem) -> list[Group]:
    scenario = problem.scenario
    groups = [_model_group(scenario)]
    if scenario.parameters:
        entries = tuple(_parameter(*item) for item in scenario.parameters.items())
        groups.insert(0, Group("Parameters", entries))
    groups += [_species_group(scenario, k) for k in range(len(scenario.species))]
    return [*groups, _run_group(scenario), _solver_group(problem)]


def changes_for_edit(scenario: Scenario, key: str, value: Any) -> Changes:
    """Return what follows from setting a row's key, or from removing it with None."""
    parts = key.split(".")
    if isinstance(value, str) and parts[0] != "interactions":
        with suppress(InputError):  # 1/200 will do wherever a number does
            value = float(evaluate(value, {}))
    if key == "grid.cells":
        if isinstance(value, str) or not 1 <= value < 1e9 or value != int(value):
            raise InputError(f"must be a whole number from 1 up, not {quote(value)}", key)
        return edits.set_resolution(scenario, int(value))
    if parts[0] == "interactions":
        return {f"interactions.{parts[1]}": None} if value is None else {key: str(value)}
    if parts[0] == "species" and value is None:
        gone = (parts[2], *_DETAILS.get(parts[2], ()), *["reference"] * (parts[2] == "diffusion"))
        return {f"species.{parts[1]}.{name}": None for name in gone}
    if (key, value) == ("flow.metric", "wasserstein"):  # it allows no growth
        growing = [k for k, species in enumerate(scenario.species) if species.growth is not None]
        return {key: value} | {f"species.{k}.growth": None for k in growing}
    if value is not None and isinstance(old := edits.value_at(scenario, key), FieldTable):
        if not old.data:
            return {f"{key}.base": value}
        return {key: {"base": value, "strokes": old.strokes} if old.strokes else value}
    return {key: value}


def changes_for_offer(scenario: Scenario, key: str) -> Changes:
    """Return the changes that add an offered term, with a first value that shows its effect."""
    parts, size = key.split("."), make_grid(scenario.grid).size
    if parts[0] != "species":
        table: type[Table] = FlowTable if parts[0] == "flow" else GridTable
        return {key: _first_value(table.setting(parts[1]), size)}
    species = scenario.species[int(parts[1])]
    if parts[2] == "with":
        a, b = (scenario.names[int(n)] for n in parts[1::2])
        return edits.add_interaction(scenario, a, b)
    changes = {key: _first_value(species.setting(parts[2]), size)}
    if parts[2] == "reference" and not species.diffusion:
        changes[f"species.{parts[1]}.diffusion"] = species.setting("diffusion").initial
    return changes


def _first_value(setting: Setting, size: tuple[float, ...]) -> Any:
    """Fit the schema's formulas to this domain."""
    x, y = size[0] / 2, size[-1] / 2
    distance = f"abs(x - {x:g})" if len(size) == 1 else f"hypot(x - {x:g}, y - {y:g})"
    words = {"distance": distance, "x": x, "y": y, "edge": 0.95 * size[0], "small": min(size) / 15}
    if isinstance(setting.initial, tuple):
        return [0.5] if len(size) == 1 else [part.format(**words) for part in setting.initial]
    return setting.initial.format(**words) if isinstance(setting.initial, str) else setting.initial
