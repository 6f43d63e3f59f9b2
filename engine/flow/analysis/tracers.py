"""Particles and dye, which a flow's plans carry. The same steps always give the same result."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...space import Grid, resample
from ..model.problem import Problem
from ..stepping.splitting import ONWARD

if TYPE_CHECKING:
    from ..stepping.step_plan import StepPlan

X, Y, AGE, SPECIES = range(4)  # the rows of particles. An empty place has the species -1.
_FULL = 0.6  # the fraction of the domain that a growing flow is expected to fill
_STAY = 200  # steps, for whose arrivals at the entrances places are left
_UNBORN = 1000.0  # the age of the particles that are there from the start


def _share(problem: Problem, density: Floats, count: int) -> float:
    """Return the density that a particle stands for. Places are left for growth."""
    total = float(density.sum())
    times = np.linspace(0, problem.tau * min(problem.scenario.flow.steps, _STAY), _STAY)
    for entrance in problem.equation.entrances:
        with suppress(InputError):  # the run will say so
            total += entrance.arrivals(times).sum() / problem.grid.cell_volume
    if problem.metric.keeps_mass and not any(s.reaction for s in problem.scenario.species):
        return total / count
    room = _FULL * problem.usual_density * problem.domain.open_volume.sum()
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


def next_particles(last: Floats, plans: Sequence["StepPlan"], density: Floats, step: int) -> Floats:
    """Return the particles `last` after a step, which had these `plans` and ended with `density`.

    Particles die where mass is destroyed or leaves, and are born where it is made.
    """
    problem, rng, particles = plans[0].problem, np.random.default_rng(step), np.array(last, float)
    is_open, count = problem.domain.is_open, last.shape[1] - 1
    if not particles[X, -1]:
        particles[X, -1] = _share(problem, density, count) * problem.grid.cell_volume
    particles[AGE] += 1
    for plan in plans:
        if plan.explicit.drifts:
            _move(problem, particles, plan.drift, np.broadcast_to(is_open, plan.start.shape))
        _move(problem, particles, plan.departure, plan.start)
        kept, made = np.exp(plan.growth + plan.reaction_growth), np.maximum(plan.made, 0.0)
        if plan is plans[-1]:
            kept *= density > 0.5 * plan.end  # or an exit has taken it
            made += np.where(density > 1.05 * plan.end, density - plan.end, 0.0)  # painted
            _renew(problem, particles, kept, made, rng)
        else:
            move, factor = plan.onward
            kept *= factor * (plan.explicit.equation.outflow(plan.end) == 0)
            _renew(problem, particles, kept, made + np.maximum(factor - 1, 0) * plan.end, rng)
            _move(problem, particles, move, plan.end)
    return particles


def _move(problem: Problem, particles: Floats, shifts: Floats, weights: np.ndarray) -> None:
    """Move each species' particles by its shift."""
    axes = len(problem.grid.cells)
    for k, (shift, weight) in enumerate(zip(shifts, weights, strict=True)):
        own = np.flatnonzero(particles[SPECIES] == k)
        particles[:axes, own] = _moved(problem, particles[:axes, own], shift, weight)


def _renew(
    problem: Problem, particles: Floats, kept: Floats, made: Floats, rng: np.random.Generator
) -> None:
    """Let particles live on with the chance `kept`, and add some for the density `made`."""
    grid, living = problem.grid, np.flatnonzero(particles[SPECIES] >= 0)
    cells = particles[SPECIES, living].astype(int), *grid.cell_of(*particles[:2, living])
    is_kept = rng.random(len(living)) < kept[cells]
    particles[SPECIES, living[~is_kept]], living = -1, living[is_kept]

    share, count = particles[X, -1] / grid.cell_volume, particles.shape[1] - 1
    births = int(made.sum() / share + rng.random()) if share else 0
    if (excess := (len(living) + births) / count) > 1:  # each stands for more
        particles[X, -1], births = particles[X, -1] * excess, int(births / excess)
        particles[SPECIES, rng.permutation(living)[count - births :]] = -1
    free = np.flatnonzero(particles[SPECIES, :-1] < 0)[:births]
    if len(free):
        particles[:, free] = _scatter(problem, made, len(free), 0, rng)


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


def next_dye(last: Floats, plans: Sequence["StepPlan"], time: float) -> Floats:
    """Return the dye `last` after a step that had these `plans`, and ended at `time`.

    The dye holds places of origin. These vary smoothly, so a pattern drawn from them stays sharp.
    """
    grid, plan, first = plans[0].problem.grid, plans[-1], plans[0]
    way = _way(plan, plan.arrival + plan.drift, 1.0)
    if first is not plan:  # the mass came from the first stage at about its present velocity
        move, factor = first.onward
        earlier = _way(first, first.arrival + first.drift + move, factor)
        back = _way(plan, (1 + ONWARD) * plan.arrival + plan.drift, 1.0)[:-1]
        way += _looked_up(grid, earlier, first.arrived.sum(axis=0), back)
    before = first.explicit.before.density.sum(axis=0)
    dye = _looked_up(grid, resample(last, grid.shape), before, way[:-1])
    dye[:-1] -= way[:-1]
    dye[-1] -= (time - dye[-1]) * np.expm1(-way[-1])
    return dye


def _way(plan: "StepPlan", move: Floats, factor: Floats | float) -> Floats:
    """Return the components of `move`, and then the log of the gain, as means over the species."""
    gain = np.maximum(plan.growth + plan.reaction_growth + np.log(factor + 1e-300), 0.0)
    rows = np.concatenate([move, gain[:, None]], axis=1) * plan.arrived[:, None]
    return np.asarray(rows.sum(axis=0) / np.maximum(plan.arrived.sum(axis=0), 1e-300))


def _looked_up(grid: Grid, rows: Floats, weight: Floats, back: Floats) -> Floats:
    """Return the `rows` at each cell's centre less `back`, interpolated with `weight`."""
    weight = weight + 1e-9 * weight.max() + 1e-300
    weighted = np.array([*(rows * weight), weight])
    *sums, weights = grid.interpolate(weighted, *(np.array(grid.centres()) - back))
    return np.asarray(np.array(sums) / weights)
