"""Which rows a static problem's panel has, and what an edit in each of them changes. No Qt here."""

from dataclasses import replace
from typing import Any

from jkolab.engine.edits import Changes
from jkolab.engine.scenario import (
    BarycenterScenario,
    ColorScenario,
    StaticScenario,
    TransportScenario,
)
from jkolab.engine.static.problem import StaticProblem
from jkolab.engine.static.schema import USES, SideTable
from jkolab.engine.tables import Setting

from .entries import (
    Entry,
    Group,
    entry,
    epsilon_entry,
    optional,
    parameter_groups,
    resolution_entry,
)
from .numbers import Scale

WEIGHTS = "weights"  # the triangle's key, which stands for three


def _side(title: str, key: str, table: SideTable) -> Group:
    names = ["density"] * hasattr(table, "density") + ["divergence", *USES[table.divergence]]
    return Group(title, tuple(entry(key, table, name) for name in names))


def static_outline(problem: StaticProblem) -> list[Group]:
    scenario = problem.scenario
    if isinstance(scenario, ColorScenario):
        pictures, finer = (
            tuple(entry("color", scenario.color, name) for name in names)
            for names in (("picture", "palette", "epsilon"), ("tolerance",))
        )
        return [
            Group("Pictures", pictures),
            _side("The palette's colors", "target", scenario.target),
            Group("Solver", finer),
        ]

    table = scenario.problem
    names = ["cost", *["cut_locus"] * (table.cost == "wf"), "normalize"]
    rows = [
        *(entry("problem", table, name) for name in names),
        epsilon_entry("problem", table, problem.cell_cost),
    ]
    if isinstance(scenario, TransportScenario):
        group = optional(
            "Problem", rows, [("problem", table, "mass"), ("problem", table, "max_mass")]
        )
        scale = Scale(0, _lesser_mass(problem))
        group = replace(
            group,
            entries=tuple(replace(e, scale=scale) if e.removable else e for e in group.entries),
        )
        others = [
            _side("Source", "source", scenario.source),
            _side("Target", "target", scenario.target),
        ]
    else:
        family = scenario.problem.family
        first = [
            entry("problem", table, name)
            for name in ("family", *["steps"] * (family == "geodesic"))
        ]
        group, others = Group("Problem", (*first, *rows)), _barycenter_groups(scenario)
    group = replace(group, offers=(*group.offers, ("Parameter…", "parameters")))
    solver = Group(
        "Solver", (resolution_entry(scenario.grid), entry("problem", table, "tolerance"))
    )
    return [*parameter_groups(scenario), *_triangle(scenario), group, *others, solver]


def _triangle(scenario: StaticScenario) -> list[Group]:
    if not isinstance(scenario, BarycenterScenario) or (
        len(scenario.inputs),
        scenario.problem.family,
    ) != (3, "single"):
        return []
    setting = Setting("Weights", "", "Drag toward an input's corner, or use the arrow keys.")
    return [Group("Weights", (Entry(WEIGHTS, setting, value=[e.weight for e in scenario.inputs]),))]


def _barycenter_groups(scenario: BarycenterScenario) -> list[Group]:
    names = ("density", "weight") if scenario.problem.family == "single" else ("density",)
    return [
        _side("At the inputs", "source", scenario.source),
        _side("At the barycenter", "target", scenario.target),
        *(
            Group(
                scenario.names[k],
                tuple(entry(f"inputs.{k}", table, name) for name in names),
                member=k,
            )
            for k, table in enumerate(scenario.inputs)
        ),
    ]


def _lesser_mass(problem: StaticProblem) -> float:
    least = problem.initial.reshape(2, -1).sum(axis=1).min() * problem.grid.cell_volume
    return float(f"{least:.6g}") or 1.0


def static_changes(scenario: StaticScenario, key: str, value: Any) -> Changes | None:
    """Return what follows from an edit, if that is more than its own key."""
    if key == WEIGHTS:
        return {f"inputs.{k}.weight": weight for k, weight in enumerate(value)}
    if (key, value) == ("problem.cost", "wf") and not isinstance(scenario, ColorScenario):
        sides = [
            side
            for side in ("source", "target")
            if getattr(scenario, side).divergence == "equality"
        ]
        return {key: value} | {
            f"{side}.divergence": "kl" for side in sides
        }  # or it could not be solved
    return None


def static_offer(problem: StaticProblem, key: str) -> Changes:
    """A total mass comes with the terms of partial transport, in place of equalities."""
    scenario, whole = problem.scenario, _lesser_mass(problem)
    assert isinstance(scenario, TransportScenario)
    changes: Changes = {key: float(f"{0.6 * whole:.2g}") if key == "problem.mass" else whole}
    for side in ("source", "target"):
        if getattr(scenario, side).divergence == "equality":
            changes |= {f"{side}.divergence": "range", f"{side}.low": 0.0, f"{side}.high": 1.0}
    return changes
