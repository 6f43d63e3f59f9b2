"""Advice for when epsilon, and not the model, shapes a flow."""

import math
from dataclasses import dataclass

import numpy as np

from .edits import Changes
from .problem import Problem

_FEATURE = 0.1  # the length that matters, as a share of the domain
_STICKY = 0.25  # under this ε / h², slow mass stays in its cell


@dataclass(frozen=True)
class Advice:
    text: str
    remedy: str
    changes: Changes


def advise(problem: Problem) -> Advice | None:
    """Compare the blur, and a cell, with how fast the model moves its initial mass."""
    flow, cell = problem.scenario.flow, max(problem.grid.spacing)
    length, speed = _FEATURE * max(problem.grid.size), _speed(problem)
    if not speed > 0:
        return None
    automatic = {"flow.epsilon": "auto"}
    if problem.epsilon < _STICKY * problem.cell_cost and speed * flow.tau < 0.5 * cell:
        move, epsilon = speed * flow.tau / cell, problem.epsilon / problem.cell_cost
        return Advice(
            f"Mass sticks to the grid: a step should move it about {move:.1g} of a cell, and with "
            f"ε at {epsilon:.1g} h² it stays where it is.",
            "Set ε to auto",
            automatic,
        )

    diffusion = min(s.diffusion for s in problem.scenario.species)
    can_compensate = diffusion >= problem.blur
    if 0 < diffusion < 4 * problem.blur and not (can_compensate and flow.compensate_blur):
        text, compensated = (
            f"Entropic blur adds {problem.blur / diffusion:.0%} to the diffusion.",
            {"flow.compensate_blur": True},
        )
        if can_compensate:
            return Advice(text, "Compensate the blur", compensated)
        if problem.cell_cost <= 4 * flow.tau * diffusion:
            return Advice(text, "Set ε to auto, and compensate", automatic | compensated)
    ratio = problem.blur * problem.length**2 / length / speed
    ratio = max(ratio, problem.blur / diffusion) if 0 < diffusion < problem.blur else ratio
    if ratio < 0.5 or (can_compensate and flow.compensate_blur):
        return None
    text = f"Entropic blur dominates: it moves mass {ratio:.1f} times as fast as the model."
    if problem.epsilon > 1.5 * problem.cell_cost:
        return Advice(text, "Set ε to auto", automatic)
    tau = flow.tau * ratio * 8
    if problem.unbalanced and problem.gain > 0:
        tau = min(tau, 0.1 / problem.gain)
    tau = float(f"{min(tau, length / speed):.1g}")
    if tau <= 1.5 * flow.tau:
        return None
    return Advice(text + " A longer step blurs less.", f"Set τ to {tau:g}", {"flow.tau": tau})


def _speed(problem: Problem) -> float:
    """Return the order of the fastest species' speed. It compiles nothing, and is quick."""
    grid, start = problem.grid, problem.initial
    length, speeds = _FEATURE * max(grid.size), [0.0]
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
        peak = min(start[k].max(), 1e3)
        spreading = species.diffusion + species.porous * math.pow(peak, species.porous_exponent - 1)
        pushed = np.sqrt(sum(slope**2 for slope in slopes)) + spreading / length
        pushed += species.speed * (species.exit is not None)
        moved = pushed * problem.length**2 + 0 * potential
        if problem.unbalanced:  # a saturated front of this size advances at 4αR
            moved += 4 * length * np.maximum(-potentials[k], 0)
        if (drift := problem.velocities[k]) is not None:
            moved += np.linalg.norm(drift, axis=0)
        speeds.append(float(np.average(moved, weights=start[k])))
    return max(speeds)
