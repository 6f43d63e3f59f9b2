"""The keys that the sweep dialog offers, and values to try for them."""

from dataclasses import replace

from jkolab.engine.scenario import AnyProblem, clear_key, with_unit

from ..model.end_time import END_TIME
from ..text.magnitudes import Magnitudes
from ..text.numbers import show_number
from .entries import Entry, fitted
from .object_outline import measure_outline, shape_outline
from .outline import outline
from .speed_laws import SPEED_LAW

_SETTINGS = {"grid.cells": "resolution", "grid.size.0": "width", "grid.size.1": "height"}


def candidates(problem: AnyProblem, for_sweep: bool = True) -> dict[str, Entry]:
    """Return the rows of keys that hold a number or a choice, by their labels."""
    found, scale = dict[str, Entry](), Magnitudes.of(problem)
    for group in (*outline(problem), *shape_outline(problem), *measure_outline(problem)):
        for entry in (
            row
            for row in fitted(group, scale).entries
            if not row.key.endswith((END_TIME, SPEED_LAW))
        ):
            is_choice = entry.setting.choices and group.table != "measures"
            if type(entry.value) in (int, float) or is_choice or entry.value == "auto":
                is_owned = (
                    group.index is not None
                    or group.removes
                    or entry.key.startswith(("source", "target"))
                )
                label = entry.setting.label + f" {entry.setting.symbol}" * (
                    group.table == "measures"
                )
                label += f" of {group.short_title or group.title}" * bool(is_owned)
                found[with_unit(label, entry.unit)] = replace(
                    entry,
                    key=_SETTINGS.get(entry.key, clear_key(problem.scenario, entry.key))
                    if for_sweep
                    else entry.key,
                )
    return found


def likeliest(entries: list[Entry]) -> int:
    """Return the index of the row to offer first: a parameter, a door's width, a species' key."""

    def rank(entry: Entry) -> int:
        is_door = entry.key.endswith(".width") and any(
            e.key == entry.key.replace(".width", ".depth") for e in entries
        )
        return [
            entry.key.startswith("parameters"),
            is_door,
            entry.key.startswith(("species", "source.w")),
            True,
        ].index(True)

    return entries.index(min(entries, key=rank))


def suggestion(entry: Entry) -> str:
    if entry.setting.choices:
        return ", ".join(map(str, entry.setting.choices))
    if entry.key == "resolution":
        return ", ".join(str(max(round(entry.value * share), 1)) for share in (0.5, 0.75, 1))
    if entry.scale is None or (entry.is_amount and entry.value):
        values = [factor * (entry.value or 1) for factor in (0.5, 0.75, 1, 1.5, 2)]
    else:
        middle = (
            333 if entry.value == "auto" else min(max(entry.scale.position(entry.value), 150), 850)
        )
        values = [entry.scale.value(middle + shift) for shift in (-150, 0, 150)]
    return ", ".join(dict.fromkeys(show_number(float(f"{value:.2g}")) for value in values))
