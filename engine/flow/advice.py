"""Advice for when the scheme, and not the model, shapes a flow."""

import math
from dataclasses import dataclass, field

import numpy as np

from .bias import describe_bias
from .edits import Changes
from .problem import Problem
from .schema import Species

_FEATURE = 0.1  # the length that matters, as a share of the domain
_STICKY = 0.25  # under this ε / h², slow mass stays in its cell
_WIDE = 4.0  # over this many times the automatic ε, even the sharp scheme blurs
_AUTOMATIC = {"flow.epsilon": "auto"}


@dataclass(frozen=True)
class Advice:
    text: str
    remedy: str = ""  # a button's label, if `changes` mend the matter
    changes: Changes = field(default_factory=dict)


def advise(problem: Problem) -> list[Advice]:
    """Return what should be said, the weightiest first. It compiles nothing, and is quick."""
    advice, ratio = [], problem.epsilon / problem.automatic_epsilon
    if not problem.is_sharp and (bias := describe_bias(problem)):
        text = f"The paper scheme is biased here. In {problem.scenario.flow.steps} steps, {bias}."
        advice.append(to_sharp(problem, f"{text} The sharp scheme has no such bias."))
    if (longest := _longest_stable_step(problem)) < problem.tau:
        tau = float(f"{0.6 * longest:.1g}")
        text = f"An interaction is too stiff for τ above {longest:.2g}, and may raise ripples."
        advice.append(Advice(text, f"Set τ to {tau:g}", {"flow.tau": tau}))
    if not (speed := _speed(problem)) > 0:
        return advice
    move = speed * problem.tau / max(problem.grid.spacing)
    if problem.epsilon < _STICKY * problem.cell_cost and move < 0.5:
        advice.append(_unstick(problem, move))
    elif problem.is_sharp and ratio > _WIDE:
        text = f"With ε at {ratio:.3g} times the automatic one, whatever moves is blurred."
        advice.append(Advice(text, "Set ε to auto", _AUTOMATIC))
    return advice


def to_sharp(problem: Problem, text: str) -> Advice:
    is_wide = problem.epsilon > _WIDE * problem.automatic_epsilon
    changes = {"flow.scheme": "sharp"} | (_AUTOMATIC if is_wide else {})
    return Advice(text, "Use the sharp scheme", changes)


def _longest_stable_step(problem: Problem) -> float:
    """Interactions are explicit in time, so a step must not flatten a ripple twice over."""
    fastest, start = 0.0, problem.initial
    for a, b, convolution in problem.interactions:
        peak = math.sqrt(start[a].max() * start[b].max())
        mass = math.sqrt(start[a].sum() * start[b].sum()) * problem.grid.cell_volume
        rates, waves = convolution.damping(peak, mass)
        implicit = min(_spreading(problem.scenario.species[k], peak) for k in (a, b)) * waves
        fastest = max(fastest, float(((rates if a == b else np.abs(rates)) - implicit).max()))
    return 2 / (fastest * problem.length**2) if fastest > 0 else math.inf


def _spreading(species: Species, density: float) -> float:
    crowding = math.pow(min(density, 1e3), species.porous_exponent - 1)
    return species.diffusion + species.porous * crowding


def _unstick(problem: Problem, move: float) -> Advice:
    text = f"Mass sticks to the grid: a step should move it about {move:.1g} of a cell, and with "
    if problem.automatic_epsilon >= _STICKY * problem.cell_cost:
        text += f"ε at {problem.epsilon / problem.cell_cost:.1g} h² it stays where it is."
        return Advice(text, "Set ε to auto", _AUTOMATIC)
    finer = math.sqrt(problem.cell_cost / problem.automatic_epsilon)
    return Advice(f"{text}cells this wide it stays where it is. Use {problem.finer(finer)}.")


def _speed(problem: Problem) -> float:
    """Return the order of the fastest species' speed."""
    grid, start = problem.grid, problem.initial
    length, speeds = _FEATURE * max(grid.size), [0.0]
    has_fronts = problem.unbalanced and problem.scenario.flow.capacity is not None
    potentials = problem.given_potential + problem.nonlocal_potential(start)
    for k, species in enumerate(problem.scenario.species):
        if not start[k].any():
            continue
        potential = potentials[k] - species.diffusion * np.log(problem.reference[k])
        slopes = [
            np.gradient(potential, h, axis=-1 - n)
            for n, h in enumerate(grid.spacing)
            if grid.cells[n] > 1
        ]
        spreading = _spreading(species, start[k].max())
        pushed = np.sqrt(sum(slope**2 for slope in slopes)) + spreading / length
        pushed += species.speed * (species.exit is not None)
        moved = pushed * problem.length**2 + 0 * potential
        if has_fronts:  # a saturated one of this size advances at 4αR
            moved += 4 * length * np.maximum(-potentials[k], 0)
        if (drift := problem.velocities[k]) is not None:
            moved += np.linalg.norm(drift, axis=0)
        speeds.append(float(np.average(moved, weights=start[k])))
    return max(speeds)
