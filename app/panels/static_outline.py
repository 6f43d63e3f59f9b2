"""Which rows a static problem's panel has, and what an edit in each of them changes. No Qt here."""

from dataclasses import replace
from typing import Any

from jkolab.engine.scenario import BaseScenario, Changes, Setting
from jkolab.engine.static import (
    USES,
    BarycenterProblem,
    BarycenterScenario,
    ColorProblem,
    EndTable,
    GridProblem,
    SideTable,
    StaticProblem,
    TransportProblem,
)

from ..text.numbers import Scale
from .entries import (
    Entry,
    RowGroup,
    domain_entries,
    entry,
    epsilon_entry,
    optional,
    parameter_groups,
    unit_entries,
)

WEIGHTS = "weights"  # the triangle's key, which stands for three


def _side(title: str, key: str, table: SideTable) -> RowGroup:
    names = ["density"] * isinstance(table, EndTable) + ["divergence", *USES[table.divergence]]
    return RowGroup(title, tuple(entry(key, table, name) for name in names))


def color_outline(problem: ColorProblem) -> list[RowGroup]:
    scenario = problem.scenario
    pictures, finer = (
        tuple(entry("color", scenario.color, name) for name in names)
        for names in (("picture", "palette", "epsilon"), ("tolerance",))
    )
    palette = _side("The palette's colors", "target", scenario.target)
    return [RowGroup("Pictures", pictures), palette, RowGroup("Solver", finer, is_folded=True)]


def _on_grid(problem: GridProblem, own: RowGroup, others: list[RowGroup]) -> list[RowGroup]:
    """Add the rows and groups that transport and barycenters share. Removable rows stay last."""
    scenario, table = problem.scenario, problem.scenario.problem
    names = ["cost", *["cut_locus"] * (table.cost == "wf"), "normalize"]
    rows = [*own.entries, *(entry("problem", table, name) for name in names)]
    rows.append(epsilon_entry("problem", table, problem.cell_cost))
    rows.sort(key=lambda row: row.removable)
    group = RowGroup("Problem", tuple(rows), (*own.offers, ("Parameter…", "parameters")))
    domain = RowGroup("Domain", tuple(domain_entries(problem)), is_folded=True)
    units = RowGroup("Units", tuple(unit_entries(scenario)[::2]), is_folded=True)
    solver = RowGroup("Solver", (entry("problem", table, "tolerance"),), is_folded=True)
    return [group, *others, domain, units, solver]


def transport_outline(problem: TransportProblem) -> list[RowGroup]:
    scenario, scale = problem.scenario, Scale(0, _lesser_mass(problem))
    own = optional("", [], [("problem", scenario.problem, key) for key in ("mass", "max_mass")])
    own = replace(own, entries=tuple(replace(row, scale=scale) for row in own.entries))
    sides = [_side(key.title(), key, getattr(scenario, key)) for key in ("source", "target")]
    return [*parameter_groups(scenario), *_on_grid(problem, own, sides)]


def barycenter_outline(problem: BarycenterProblem) -> list[RowGroup]:
    scenario, table = problem.scenario, problem.scenario.problem
    names = "family", *["steps"] * (table.family == "geodesic")
    own = RowGroup("", tuple(entry("problem", table, name) for name in names))
    rest = _on_grid(problem, own, _barycenter_groups(scenario))
    return [*parameter_groups(scenario), *_triangle(scenario), *rest]


def _triangle(scenario: BarycenterScenario) -> list[RowGroup]:
    if (len(scenario.inputs), scenario.problem.family) != (3, "single"):
        return []
    setting = Setting("Weights", help="Drag toward an input's corner, or use the arrow keys.")
    return [
        RowGroup("Weights", (Entry(WEIGHTS, setting, value=[e.weight for e in scenario.inputs]),))
    ]


def _barycenter_groups(scenario: BarycenterScenario) -> list[RowGroup]:
    names = ("density", "weight") if scenario.problem.family == "single" else ("density",)
    return [
        _side("At the inputs", "source", scenario.source),
        _side("At the barycenter", "target", scenario.target),
        *(
            RowGroup(
                scenario.names[k],
                tuple(entry(f"inputs.{k}", table, name) for name in names),
                index=k,
            )
            for k, table in enumerate(scenario.inputs)
        ),
    ]


def _lesser_mass(problem: StaticProblem) -> float:
    least = problem.initial.reshape(2, -1).sum(axis=1).min() * problem.grid.cell_volume
    return float(f"{least:.6g}") or 1.0


def static_changes(scenario: BaseScenario, key: str, value: Any) -> Changes | None:
    """Return what follows from an edit, if that is more than its own key."""
    if key == WEIGHTS:
        return {f"inputs.{k}.weight": weight for k, weight in enumerate(value)}
    if (key, value) == ("problem.cost", "wf"):
        sides = [
            side
            for side in ("source", "target")
            if getattr(scenario, side).divergence == "equality"
        ]
        return {key: value} | {
            f"{side}.divergence": "kl" for side in sides
        }  # or it could not be solved
    return None


def transport_offer(problem: TransportProblem, key: str) -> Changes:
    """Add a total mass, and turn equalities into the ranges of partial transport."""
    scenario, whole = problem.scenario, _lesser_mass(problem)
    changes: Changes = {key: float(f"{0.6 * whole:.2g}") if key == "problem.mass" else whole}
    for side in ("source", "target"):
        if getattr(scenario, side).divergence == "equality":
            changes |= {f"{side}.divergence": "range", f"{side}.low": 0.0, f"{side}.high": 1.0}
    return changes
