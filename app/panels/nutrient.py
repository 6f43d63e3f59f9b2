"""The edit that adds a nutrient, and makes the species need it. No Qt here.

The need is a reaction. A growth that used the nutrient would also act as a potential, and pull a
tumor apart toward the food.
"""

import re

import numpy as np

from jkolab.engine import Scenario
from jkolab.engine.flow import Problem, state_names
from jkolab.engine.runs import rename_table
from jkolab.engine.scenario import Changes, as_data, edited, is_free_name, names_of, spelt
from jkolab.engine.terms import Growth

from ..text.magnitudes import rounded
from .first_values import times, unused

_APPETITE = 2.5  # how much faster a dense species eats than it grows
_REACH = 0.1  # of the domain's longer side: how deep the nutrient gets into a dense species


def add_nutrient(problem: Problem) -> Changes:
    """Return the changes that add a substance, which each species that grows eats and needs.

    If none grows, the first one does from now on, by a factor of e in the run at the most. Under a
    metric that keeps mass, it moves toward the nutrient instead.
    """
    scenario, grid = problem.scenario, problem.grid
    rates = {k: rate for k in range(len(scenario.species)) if (rate := _rate(problem, k)) > 0}
    is_drawn = not rates and problem.metric.keeps_mass
    rates = rates or {0: rounded(1 / (problem.tau * max(scenario.flow.steps, 100)))}
    changes = Changes()
    for k in rates:
        changes |= _usable_name(edited(scenario, changes), k)
    scenario = edited(scenario, changes)
    name = unused("nutrient", _taken(scenario))
    for k, rate in rates.items():
        attraction = _attraction(problem, k, name, rate) if is_drawn else {}
        changes |= attraction or _need(problem, k, scenario.names[k], name, rate)

    uptake, eaters = _APPETITE * max(rates.values()), " + ".join(scenario.names[k] for k in rates)
    eaten = f"{name} * ({eaters})" if len(rates) > 1 else f"{name} * {eaters}"
    table = {
        "name": name,
        "initial": 1.0,
        "diffusion": rounded(uptake * (_REACH * max(grid.size)) ** 2),
        "reaction": f"-{times(uptake / (problem.usual_density or 1.0))}{eaten}",
    }
    if any(problem.domain.is_open.take(-end, -1 - n).any() for n, end, _ in grid.sides()):
        table["edge"] = 1.0
    return changes | {"substances": [*map(as_data, scenario.substances), table]}


def describe_need(scenario: Scenario) -> str:
    """Say what the newest substance does to the species; empty if it does nothing."""
    name, pairs = scenario.substances[-1].name, zip(scenario.names, scenario.species, strict=True)
    if name in names_of(scenario.species[0].potential):
        return f"Nothing grows here, so {scenario.names[0]} moves toward {name}; see its Potential."
    who = " and ".join(own for own, keys in pairs if name in names_of(keys.reaction))
    return who and f"The growth of {who} now depends on {name}, as the row Reaction shows."


def _taken(scenario: Scenario) -> set[str]:
    return {*state_names(scenario), *scenario.parameters, *(m.name for m in scenario.measures)}


def _usable_name(scenario: Scenario, k: int) -> Changes:
    """Return the changes that give a species a name which formulas can use, if it lacks one."""
    name = scenario.names[k]
    if is_free_name(name) and name not in ("t", *scenario.parameters):
        return {}
    word = re.sub(r"\W+", "_", name).strip("_")
    word = word if is_free_name(word) and word != name else "cells"
    return rename_table(scenario, k, unused(word, {"t", *_taken(scenario)}))


def _growth(problem: Problem, k: int) -> float:
    """Return the highest rate that a species' growth gives at the start."""
    own = (np.asarray(term.field) for term in problem.equation.find(Growth) if term.species == k)
    return max((-4 * float(field[problem.domain.is_open].min()) for field in own), default=0.0)


def _rate(problem: Problem, k: int) -> float:
    """Return the highest rate at which a species grows, by its growth or else by its reaction.

    It is 0 if the reaction is no formula or number, since nothing can be added to it then.
    """
    reaction, fields = problem.scenario.species[k].reaction, problem.equation.site.fields
    if not isinstance(reaction, str | float | None):
        return 0.0
    if (rate := _growth(problem, k)) > 0:
        return rate
    densities = (problem.usual_density or 1.0) * np.array([0, 0.01, 0.5])
    none, *made = (fields.but({problem.names[k]: rho}).unchecked(reaction) for rho in densities)
    gains = [(own - none) / rho for own, rho in zip(made, densities[1:], strict=True)]
    return float(np.nan_to_num(gains, posinf=0.0).max(where=problem.domain.is_open, initial=0.0))


def _attraction(problem: Problem, k: int, nutrient: str, rate: float) -> Changes:
    """Return the changes that draw a species to the nutrient, unless its potential is painted."""
    old = problem.scenario.species[k].potential
    if not isinstance(old, str | float | None):
        return {}
    term = f"{times(rate * _REACH * max(problem.grid.size) ** 2)}{nutrient}"
    return {f"species.{k}.potential": f"({str(old).strip()}) - {term}" if old else f"-{term}"}


def _need(problem: Problem, k: int, species: str, nutrient: str, rate: float) -> Changes:
    """Return the changes after which a species grows as before at a nutrient of 1, and not at 0."""
    keys, key = problem.scenario.species[k], f"species.{k}"
    if not isinstance(keys.reaction, str | float | None):
        return {}
    old = " ".join(str(keys.reaction or "").split())
    changes, growth, grows = Changes(), keys.growth, _growth(problem, k) > 0
    if not grows and _rate(problem, k) > 0:
        return {f"{key}.reaction": f"{nutrient} * ({old})"}
    factor = f"{rate:.6g} * " * (rate != 1)
    term = f"{factor}{nutrient} * {species}"
    if grows and isinstance(growth, str) and names_of(growth) <= {*map(spelt, problem.parameters)}:
        factor = growth if growth.isidentifier() else f"({growth.strip()})"
        term, changes = f"4 * {factor} * {nutrient} * {species}", {f"{key}.growth": None}
    elif grows and isinstance(growth, float):
        changes = {f"{key}.growth": None}
    elif grows:  # its slope moves the mass, so it stays, and hunger offsets it
        term = f"{rate:.3g} * ({nutrient} - 1) * {species}"
    return changes | {f"{key}.reaction": f"({old}) + {term}" if old else term}
