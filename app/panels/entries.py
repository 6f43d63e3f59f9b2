"""A panel's rows and groups as plain data, made from the schema."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from jkolab.engine.scenario import (
    MAX_CELLS_1D,
    MAX_CELLS_2D,
    RESOLUTIONS,
    AnyProblem,
    BaseScenario,
    ExtentTable,
    OnGrid,
    Parameter,
    Setting,
    Table,
)

from ..text.magnitudes import Magnitudes
from ..text.numbers import Scale, show_number

_BOUNDS = {"gt": "above", "ge": "at least", "le": "at most"}


@dataclass(frozen=True)
class Entry:
    """A panel's row, as plain data. Entries are equal if the same widgets can show them."""

    key: str
    setting: Setting
    valid: str = ""
    removable: bool = False
    is_field: bool = False
    is_amount: bool = False  # whether it may become a parameter
    is_coefficient: bool = False  # whether it takes a formula in the parameters
    unit: str = ""
    reading: str = field(default="", compare=False)  # under the row: what its value comes to
    value: Any = field(default=None, compare=False)
    scale: Scale | None = field(default=None, compare=False)


@dataclass(frozen=True)
class RowGroup:
    """A titled set of rows. `offers` are the terms that can be added: (label, key)."""

    title: str
    entries: tuple[Entry, ...]
    offers: tuple[tuple[str, str], ...] = ()
    index: int | None = None  # the number of its species, or input
    table: str = ""  # the key of the list that `index` counts in, if not species or inputs
    removes: str = ""  # the key that goes if the group is removed
    color: str = ""
    text: str = ""  # above the rows
    is_folded: bool = False  # whether the rows are hidden at first
    short_title: str = ""  # in place of the title, where a sweep names a row's owner


def entry(prefix: str, table: Table, name: str, removable: bool = False) -> Entry:
    """Return the row for the key `name` of a table, whose own dotted key is `prefix`."""
    setting = table.setting(name)
    limits = [
        f"{words} {show_number(getattr(rule, bound))}"
        for rule in type(table).model_fields[name].metadata
        for bound, words in _BOUNDS.items()
        if hasattr(rule, bound)
    ]
    valid = f"Valid: {' and '.join(limits)}." if limits else ""
    if is_field := table.is_field(name) or isinstance(setting.initial, tuple):
        valid = "A number, or a formula in x (and in y, in 2-D)."
    valid += " It may be a formula in the parameters." * table.is_coefficient(name)
    valid += f" It may use {setting.live}." * bool(setting.live)
    scale = Scale(*setting.slider, setting.log, name == "steps") if setting.slider else None
    return Entry(
        f"{prefix}.{name}",
        setting,
        valid,
        removable,
        is_field,
        is_coefficient=table.is_coefficient(name),
        value=getattr(table, name),
        scale=scale,
    )


def fitted(group: RowGroup, scale: Magnitudes) -> RowGroup:
    """Give the rows their units, and sliders that suit the problem and reach the present values."""

    def fit(row: Entry) -> Entry:
        kind, slider = row.setting.unit, row.scale
        if not kind:
            return row
        if slider is not None:
            low, high = (end * scale(kind) for end in (slider.low, slider.high))
            if isinstance(value := row.value, float) and not low <= value <= high:
                high = max(high, 2 * value)
                low = (
                    min(low, value / 2) if value > 0 else low if slider.log else min(low, 2 * value)
                )
            slider = replace(slider, low=low, high=high)
        return replace(row, scale=slider, unit=scale.unit(kind))

    return replace(group, entries=tuple(map(fit, group.entries)))


def domain_entries(problem: AnyProblem) -> list[Entry]:
    """Return the rows for the domain's size and resolution."""
    scenario, size = problem.scenario, problem.grid.size
    assert isinstance(scenario, OnGrid)
    row = entry("grid", scenario.grid, "size")
    labels = ("Size in x", "Size in y") if len(size) > 1 else ("Length",)
    sides = [
        replace(row, key=f"grid.size.{n}", setting=replace(row.setting, label=label), value=side)
        for n, (label, side) in enumerate(zip(labels, size, strict=True))
    ]
    return [*sides, resolution_entry(scenario.grid)]


def unit_entries(scenario: BaseScenario) -> list[Entry]:
    return [entry("units", scenario.units, key) for key in type(scenario.units).model_fields]


def has(table: Table, name: str) -> bool:
    return name in table.model_fields_set and getattr(table, name) is not None


def _parameter(name: str, parameter: Parameter) -> Entry:
    """Return a parameter's row. An open range gets a slider up to the next power of ten."""
    reach = 10.0 ** (math.floor(math.log10(abs(parameter.value) or 0.1)) + 1)
    low = (0.0 if parameter.value >= 0 else -reach) if parameter.min is None else parameter.min
    high = max(reach, low + reach * (low >= reach)) if parameter.max is None else parameter.max
    bounds = {"at least": parameter.min, "at most": parameter.max}
    limits = [f"{words} {show_number(b)}" for words, b in bounds.items() if b is not None]
    return Entry(
        f"parameters.{name}",
        Setting(name, help="A parameter that this scenario's formulas can use."),
        f"Valid: {' and '.join(limits)}." if limits else "",
        removable=not limits,
        value=parameter.value,
        scale=Scale(low, high) if low < high else None,
    )


def optional(title: str, entries: list[Entry], keys: Sequence[tuple[str, Table, str]]) -> RowGroup:
    """Return a group in which each of `keys` is a row if it is set, and else an offer."""
    entries = entries + [entry(*key, removable=True) for key in keys if has(*key[1:])]
    offers = [(t.setting(name).label, f"{p}.{name}") for p, t, name in keys if not has(t, name)]
    return RowGroup(title, tuple(entries), tuple(offers))


def parameter_groups(scenario: BaseScenario) -> list[RowGroup]:
    entries = tuple(_parameter(*item) for item in scenario.parameters.items())
    return [RowGroup("Parameters", entries)] * bool(entries)


def resolution_entry(grid: ExtentTable) -> Entry:
    most = MAX_CELLS_1D if len(grid.cells) == 1 else MAX_CELLS_2D
    return replace(
        entry("grid", grid, "cells"),
        value=max(grid.cells),
        valid=f"Valid: up to {most:,} cells in all.",
        scale=Scale(*RESOLUTIONS[len(grid.cells)], log=True, whole=True),
    )


def epsilon_entry(prefix: str, table: Table, unit: float) -> Entry:
    """Return epsilon's row. The schema gives its slider's range in multiples of `unit`."""
    row = entry(prefix, table, "epsilon")
    assert row.scale is not None
    scale = Scale(row.scale.low * unit, row.scale.high * unit, log=True)
    return replace(row, scale=scale, valid='Valid: "auto", or from a ten-thousandth of that.')
