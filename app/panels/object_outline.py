"""The rows of a scenario's measures and shapes, and what edits in them change. No Qt here."""

from dataclasses import replace

from jkolab.engine.flow import Measure, Scenario
from jkolab.engine.runs import measures_of
from jkolab.engine.scenario import (
    SHAPES,
    AnyProblem,
    BaseScenario,
    Changes,
    Shape,
    as_data,
    value_at,
)

from ..model.handles import shapes_in
from .entries import Entry, RowGroup, entry, parameter_groups
from .first_values import unused

PARAMETER = "parameter:"  # with a key after it, this offers to turn its number into a parameter
_COORDINATES = {1: ("x",), 2: ("x", "y"), 4: ("x₀", "y₀", "x₁", "y₁")}


def measure_outline(problem: AnyProblem) -> list[RowGroup]:
    measures = enumerate(measures_of(problem.scenario))
    return [
        RowGroup(
            m.name, tuple(_measure_rows(problem, f"measures.{k}", m)), index=k, table="measures"
        )
        for k, m in measures
    ] + _observation_groups(problem.scenario)


def _observation_groups(scenario: BaseScenario) -> list[RowGroup]:
    if not isinstance(scenario, Scenario):
        return []
    groups, choices = [], {name: name for name in scenario.names}
    for k, own in enumerate(scenario.observations):
        key, title, rows = f"observations.{k}", f"Measured {own.measure or 'density'}", []
        if own.measure is None:
            rows = [entry(key, own, name) for name in ("species", "time", "density")]
            rows[0] = replace(rows[0], setting=replace(rows[0].setting, choices=choices))
        groups.append(RowGroup(title, tuple(rows[len(choices) == 1 :]), removes=key))
    return groups


def _measure_rows(problem: AnyProblem, prefix: str, measure: Measure) -> list[Entry]:
    rows = [] if measure.across else [entry(prefix, measure, measure.kind)]
    if place := measure.across or measure.at:
        row = entry(prefix, measure, "across" if measure.across else "at")
        for n, (value, name) in enumerate(zip(place, _COORDINATES[len(place)], strict=True)):
            setting = replace(row.setting, symbol=name)
            rows.append(
                replace(row, key=f"{row.key}.{n}", setting=setting, value=value, is_amount=True)
            )
    if measure.across and len(names := problem.scenario.names) > 1:
        row = entry(prefix, measure, "species")
        choices = {"": "All"} | {name: name for name in names}
        rows.append(
            replace(row, setting=replace(row.setting, choices=choices), value=row.value or "")
        )
    return [*rows, entry(prefix, measure, "curve")]


def shape_outline(problem: AnyProblem) -> list[RowGroup]:
    groups, counts, used = [], dict[str, int](), set[object]()
    for key, label, shape in shapes_in(problem.scenario):
        counts[shape.shape] = counts.get(shape.shape, 0) + 1
        keys = " ".join(SHAPES[shape.shape]).split()
        keys = ["width", *(k for k in keys if k != "width")] if shape.shape == "door" else keys
        rows = [
            replace(entry(key, shape, name), value=_number(shape, name), is_amount=True)
            for name in keys
        ]
        if shape.shape == "door":
            gap = replace(rows[0].setting, label="Opening", help="How wide the door's gap is.")
            rows[0] = replace(rows[0], setting=gap)
        rows += [entry(key, shape, "outside")] * (shape.shape in ("rectangle", "disc"))
        if not {"walls", "exit", "entrance"} & {*key.split(".")}:
            rows.append(replace(entry(key, shape, "value"), value=shape.level))
        title = f"{shape.shape.capitalize()} {counts[shape.shape]}"
        groups.append(
            RowGroup(
                title + f": {label[0].lower()}{label[1:]}" * (shape.shape != "door"),
                tuple(rows),
                removes=key,
                short_title=title,
            )
        )
        used |= {*shape.numbers.values()}
    used_keys = {f"parameters.{name}" for name in used}
    shown = [
        replace(g, entries=tuple(e for e in g.entries if e.key in used_keys))
        for g in parameter_groups(problem.scenario)
    ]
    return [group for group in shown if group.entries] + groups[::-1]


def _number(shape: Shape, name: str) -> float | str:
    return shape.numbers.get(name, 90.0 * (name == "angle"))


def as_parameter(problem: AnyProblem, key: str) -> Changes:
    scenario, (owner, _, name) = problem.scenario, key.rpartition(".")
    if isinstance(table := value_at(scenario, owner), Shape):
        value, name = _number(table, name), f"{table.shape}_{name}"
    else:
        value, name = table[int(name)], f"place_{'xy'[int(name) % 2]}"
    name = unused(name, scenario.parameters)
    parameters = {n: as_data(p) for n, p in scenario.parameters.items()}
    return {"parameters": parameters | {name: value}, key: name}
