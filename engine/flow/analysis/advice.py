"""Advice for when the scheme or the grid, and not the model, shapes a flow."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...scenario import Advice, ExtentTable, differences, make_grid, set_resolution
from ...terms import Interaction
from ..model.problem import Problem
from .bias import describe_bias
from .scales import unresolved

_STICKY = 0.25  # under this ε / h², slow mass stays in its cell
_WIDE = 4.0  # over this many times the automatic ε, even the sharp scheme blurs
_OBLONG = 3.0  # over this ratio of a cell's sides, the blur along the shorter one is pointed out
_AUTOMATIC = {"flow.epsilon": "auto"}


def advise(problem: Problem) -> list[Advice]:
    """Return the advice on a problem, the weightiest first. It compiles nothing, so it is quick."""
    advice, ratio = [], problem.epsilon / problem.automatic_epsilon
    if not problem.is_sharp and (bias := describe_bias(problem)):
        text = f"The paper scheme is biased here. In {problem.scenario.flow.steps} steps, {bias}."
        advice.append(_to_sharp(problem, f"{text} The sharp scheme has no such bias."))
    if (longest := _longest_stable_step(problem)) < problem.tau:
        tau = float(f"{0.6 * longest:.1g}")
        what = "An interaction, or a growth or potential that depends on a density,"
        text = f"{what} is too stiff for τ above {longest:.2g}, and may raise ripples."
        advice.append(Advice(text, f"Set τ to {tau:g}", {"flow.tau": tau}))
    advice += advise_on_grid(problem)
    move = max(problem.speeds, default=0.0) * problem.tau / max(problem.grid.spacing)
    if problem.epsilon < _STICKY * problem.cell_cost and 0 < move < 0.5:
        advice.append(_unstick(problem, move))
    elif problem.is_sharp and ratio > _WIDE and move > 0:
        text = f"With ε at {ratio:.3g} times the automatic one, whatever moves is blurred."
        advice.append(Advice(text, "Set ε to auto", _AUTOMATIC))
    elif move > 0 and (aspect := max(problem.grid.spacing) / min(problem.grid.spacing)) > _OBLONG:
        text = f"Cells are {aspect:.2g} times as long as wide, and ε follows their longer side, so "
        advice.append(Advice(text + "motion along the other is blurred. Choose square cells."))
    if not (problem.is_sharp or advice or "scheme" in problem.scenario.flow.model_fields_set):
        text = "This file uses the paper scheme. The sharp one follows the equation more closely."
        advice.append(replace(_to_sharp(problem, text), is_warning=False))
    return advice


def advise_on_grid(problem: Problem) -> list[Advice]:
    """Return the advice on the front, well or attraction that needs the finest grid, if any does.

    Its remedy mends the others too.
    """
    worst = max(unresolved(problem), key=lambda found: found.factor, default=None)
    if worst is None:
        return []
    scenario, longest = problem.scenario, max(problem.grid.cells)
    resolution = math.ceil(longest * worst.factor)
    try:
        finer = scenario.changed(set_resolution(scenario, resolution))
        grid = make_grid(finer.grid)
    except InputError:
        text = f"It needs a resolution of {resolution:,}, which is past the limit."
        return [Advice(f"{worst.text} {text} Use a smaller domain.")]
    changes = differences(scenario, finer)
    if make_grid(ExtentTable(cells=list(grid.cells))).size == grid.size:
        changes.pop("grid.size", None)  # it is the default, or else it has not changed
    if scenario.flow.epsilon != "auto" and problem.epsilon > problem.cell_cost / worst.factor**2:
        changes |= _AUTOMATIC
    text = f"{worst.text} It needs a resolution of {resolution}."
    return [Advice(text, f"Set the resolution to {resolution}", changes)]


def _to_sharp(problem: Problem, text: str) -> Advice:
    is_wide = problem.epsilon > _WIDE * problem.automatic_epsilon
    changes = {"flow.scheme": "sharp"} | (_AUTOMATIC if is_wide else {})
    return Advice(text, "Use the sharp scheme", changes)


def _longest_stable_step(problem: Problem) -> float:
    """Return the longest τ at which the explicit terms are stable, or infinity.

    A term that flattens a ripple at the rate r is stable for τ under 2 / r.
    """
    fastest, start = 0.0, problem.start.density
    shortest = sum(4 / h**2 for h in problem.grid.spacing)  # the wave number², of cell by cell
    for k in range(len(start) * problem.equation.changes):
        nudged = start.copy()
        nudged[k] *= 1 + 1e-6
        with suppress(InputError):  # the run will say so
            rise = (
                problem.equation.at(replace(problem.start, density=nudged)).given_potential
                - problem.equation.given_potential
            )[k].max() * 1e6
            fastest = max(
                fastest, (rise - problem.equation.spreading(k, problem.initial[k].max())) * shortest
            )
    for term in (term for term in problem.equation.find(Interaction) if not term.keys.one_way):
        a, b = np.resize(term.species, 2)
        peak = math.sqrt(start[a].max() * start[b].max())
        mass = math.sqrt(start[a].sum() * start[b].sum()) * problem.grid.cell_volume
        rates, waves = term.damping(peak, mass)
        implicit = min(problem.equation.spreading(k, peak) for k in (a, b)) * waves
        fastest = max(fastest, float(((rates if a == b else np.abs(rates)) - implicit).max()))
    return 2 / (fastest * problem.metric.length**2) if fastest > 0 else math.inf


def _unstick(problem: Problem, move: float) -> Advice:
    """Return the advice for mass that sticks, though a step should take it `move` cells."""
    text = f"Mass sticks to the grid: a step should move it about {move:.1g} of a cell, and with "
    if problem.automatic_epsilon >= _STICKY * problem.cell_cost:
        text += f"ε at {problem.epsilon / problem.cell_cost:.1g} h² it stays where it is."
        return Advice(text, "Set ε to auto", _AUTOMATIC)
    finer = math.sqrt(problem.cell_cost / problem.automatic_epsilon)
    return Advice(f"{text}cells this wide it stays where it is. Use {problem.finer(finer)}.")
