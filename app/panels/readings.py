"""What a flow's rows come to: a formula's value, and the rate that a growth gives. No Qt here."""

from dataclasses import replace

import numpy as np

from jkolab.engine.flow import Problem
from jkolab.engine.scenario import evaluate, value_at, varies_in_space
from jkolab.engine.terms import Growth

from .entries import Entry, RowGroup


def with_readings(group: RowGroup, problem: Problem) -> RowGroup:
    rows = (replace(row, reading=_reading(row, problem)) for row in group.entries)
    return replace(group, entries=tuple(rows))


def _reading(row: Entry, problem: Problem) -> str:
    if row.key.startswith("species") and row.key.endswith(".growth"):
        return _rate(problem, int(row.key.split(".")[1]))
    if not isinstance(row.value, str):
        return ""
    if row.is_coefficient:
        return f"= {value_at(problem.resolved, row.key):.4g}"
    if row.key.endswith(".diffusion") and not varies_in_space(row.value):  # a substance's
        return f"= {float(evaluate(row.value, problem.parameters)):.4g}"
    return ""


def _rate(problem: Problem, species: int) -> str:
    """Give the rate 4α at which a species grows where it has room, or that rate's range."""
    terms = [term for term in problem.equation.find(Growth) if term.species == species]
    rates = -4 * np.asarray(terms[0].field)[problem.domain.is_open] if terms else np.zeros(1)
    span = " to ".join(dict.fromkeys(f"{end + 0.0:.3g}" for end in (rates.min(), rates.max())))
    unit = problem.scenario.units.name("rate").removeprefix("1")
    when = " at the start" * any(term.changes for term in terms)
    return f"Grows at 4α = {span.replace('-', '−')} {unit}".strip() + when
