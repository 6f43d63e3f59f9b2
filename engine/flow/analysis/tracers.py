"""Particles and dye, which a flow's plans carry. The same steps always give the same result."""

from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats
from ...space import resample
from ..model.problem import Problem

if TYPE_CHECKING:
    from ..stepping.step_plan import StepPlan

X, Y, AGE, SPECIES = range(4)  # the rows of particles. An empty place has the species -1.
_FULL = 0.6  # the fraction of the domain that a growing flow is expected to fill
_UNBORN = 1000.0  # the age of the particles that are there from the start


def _share(problem: Problem, density: Floats, count: int) -> float:
    """Return the density that a particle stands for. Places are left for growth."""
    total = float(density.sum())
    if problem.metric.keeps_mass and not any(s.reaction for s in problem.scenario.species):
        return total / count
    room = _FULL * problem.usual_density * problem.domain.is_open.sum()
    return float(np.clip(room, 1.2 * total, 30 * total) if total else room) / count


def _scatter(
    problem: Problem, density: Floats, count: int, age: float, rng: np.random.Generator
) -> Floats:
    """Return particles that are spread evenly by mass."""
    cumulative, grid = np.cumsum(density), problem.grid
    picks = np.searchsorted(
        cumulative, (np.arange(count) + rng.random(count)) / max(count, 1) * cumulative[-1]
    )
    species, *cell = np.unravel_index(picks, density.shape)
    particles = np.array([np.zeros(count), rng.random(count), np.full(count, age), species])
    for n, index in enumerate(cell[::-1]):
        particles[n] = (index + rng.random(count)) * grid.spacing[n]
    return particles


def first_particles(problem: Problem, density: Floats, count: int) -> Floats:
    """Return the particles of a start, as [row, place].

    In 1-D, y is a fixed fraction of the profile's height. The last place is no particle: its x
    holds the mass that each particle stands for.
    """
    particles, share = np.full((4, count + 1), -1.0), _share(problem, density, count)
    living = min(round(density.sum() / share), count) if share else 0
    particles[:, :living] = _scatter(problem, density, living, _UNBORN, np.random.default_rng(0))
    particles[X, -1] = share * problem.grid.cell_volume
    return particles


def next_particles(last: Floats, plan: "StepPlan", density: Floats, step: int) -> Floats:
    """Return the particles `last` after a step, which ended with `density`.

    Particles die where mass is destroyed or leaves, and are born where it is made.
    """
    problem, rng, particles = plan.problem, np.random.default_rng(step), np.array(last, float)
    grid, axes = problem.grid, len(problem.grid.cells)
    share = particles[X, -1] / grid.cell_volume or _share(problem, density, last.shape[1] - 1)
    for k, start in enumerate(plan.start):
        own = np.flatnonzero(particles[SPECIES] == k)
        place = particles[:axes, own]
        if plan.drift[k].any():
            place = _moved(problem, place, plan.drift[k], problem.domain.is_open)
        particles[:axes, own] = place = _moved(problem, place, plan.departure[k], start)
        cells = grid.cell_of(*place)
        kept = np.exp(np.minimum(plan.growth[k][cells], 0.0))
        kept *= density[k][cells] > 0.5 * plan.end[k][cells]  # or an exit has taken it
        particles[SPECIES, own[rng.random(len(own)) >= kept]] = -1
    particles[AGE] += 1

    made = np.maximum(plan.made, 0.0)
    made += np.where(density > 1.05 * plan.end, density - plan.end, 0.0)  # painted
    births = int(made.sum() / share + rng.random()) if share else 0
    living = np.flatnonzero(particles[SPECIES] >= 0)
    if (excess := (len(living) + births) / (last.shape[1] - 1)) > 1:  # each stands for more
        share, births = share * excess, int(births / excess)
        particles[SPECIES, rng.permutation(living)[last.shape[1] - 1 - births :]] = -1
    free = np.flatnonzero(particles[SPECIES, :-1] < 0)[:births]
    if len(free):
        particles[:, free] = _scatter(problem, made, len(free), 0, rng)
    particles[X, -1] = share * grid.cell_volume
    return particles


def _moved(problem: Problem, place: Floats, shift: Floats, weight: np.ndarray) -> Floats:
    """Return the places after `shift`, which is interpolated with `weight`.

    A particle that would enter a wall or another room slides along an axis, or stays.
    """
    grid, rooms = problem.grid, problem.domain.rooms.labels
    *parts, total = grid.interpolate(np.array([*(shift * weight), weight]), *place)
    goal = place + np.array(parts) / np.maximum(total, 1e-300)
    goal = np.array([np.clip(grid.wrapped(n, p), 0, grid.size[n]) for n, p in enumerate(goal)])
    home, result = rooms[grid.cell_of(*place)], place
    for trial in (np.array([place[0], *goal[1:]]), np.array([goal[0], *place[1:]]), goal):
        result = np.where(rooms[grid.cell_of(*trial)] == home, trial, result)
    return result


def first_dye(problem: Problem, time: float) -> Floats:
    """Return the dye of a start, as [row, y, x].

    The rows are the vector back to where each cell's mass began, and then its mean time of birth.
    """
    dye = np.zeros((len(problem.grid.cells) + 1, *problem.grid.shape))
    dye[-1] = time
    return dye


def next_dye(last: Floats, plan: "StepPlan", before: Floats, time: float) -> Floats:
    """Return the dye `last` after a step from the density `before`.

    The dye holds places of origin. These vary smoothly, so a pattern drawn from them stays sharp.
    """
    grid, total = plan.problem.grid, np.maximum(plan.arrived.sum(axis=0), 1e-300)
    shift = ((plan.arrival + plan.drift) * plan.arrived[:, None]).sum(axis=0) / total
    weight = (weight := before.sum(axis=0)) + 1e-9 * weight.max() + 1e-300
    carried = np.array([*(resample(last, grid.shape) * weight), weight])
    *rows, weights = grid.interpolate(carried, *(np.array(grid.centres()) - shift))
    dye = np.array(rows) / weights
    dye[:-1] -= shift
    born = (-np.expm1(-np.maximum(plan.growth, 0.0)) * plan.arrived).sum(axis=0) / total
    dye[-1] += (time - dye[-1]) * born
    return dye
