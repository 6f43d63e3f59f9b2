"""The short lengths of a flow, which its cells must resolve: of fronts, wells and attractions.

They are estimated from the start, with NumPy alone.
"""

import math
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import quote
from ...scenario import Fields, evaluate
from ...space import Grid
from ...terms import Diffusion, Interaction, Reaction
from ..model.problem import Problem

_NARROW, _RESOLVED = 2.0, 3.0  # widths in cells: a lesser one is reported, and refined to the other
_PINNED, _FREE = 0.7, 0.45  # likewise, for the cells' hold on an edge over the push on that edge
_ABSENT = 0.05  # of a species' peak: where it has less, a front can invade
_MATERIAL = 0.1  # of a species' mass: wells that gather less are not reported
_LEAST_STEPS = 100  # a shorter run is taken for a trial of a longer one
_LADDER = np.logspace(-6, 6, 73)  # the densities to try, over a usual one


class Unresolved(NamedTuple):
    """What the cells are too wide for, as a sentence, and how many times narrower they must be."""

    text: str
    factor: float


@np.errstate(all="ignore")  # formulas are tried at densities that no run may reach
def unresolved(problem: Problem) -> list[Unresolved]:
    """Return the fronts, wells and attractions for which the grid is too coarse."""
    names, found = [quote(name) for name in problem.names], []
    for k, name in enumerate(names):
        if (width := _front_width(problem, k)) < _NARROW:
            text = f"The front of {name} is only {_cells(width)} wide"
            found.append(
                Unresolved(f"{text}, so it may move at the wrong speed.", _RESOLVED / width)
            )
        if (width := _well_width(problem, k)) < _NARROW:
            text = f"The well in which {name} settles is only {_cells(width)} wide"
            found.append(
                Unresolved(f"{text}, so its peak and spread may be wrong.", _RESOLVED / width)
            )
    holds = {(k, k): _pinning(problem, k, k) for k in range(len(names))}
    loners = [k for k in range(len(names)) if not holds[k, k]]  # they form no drops by themselves
    holds |= {(a, b): _pinning(problem, a, b) for a, b in combinations(loners, 2)}
    loosening = math.sqrt(max(problem.epsilon / problem.cell_cost, 1.0))  # a wider kernel's
    for (a, b), hold in holds.items():
        if hold > _PINNED * loosening:
            who = f"within {names[a]}" if a == b else f"between {names[a]} and {names[b]}"
            text = f"The attraction {who} has too short a range for this grid, so the edges of "
            found.append(
                Unresolved(text + "its drops pin to the cells, and stop moving.", hold / _FREE)
            )
    return found


def _cells(width: float) -> str:
    """Round down, so that a width under two cells never reads as two."""
    return f"{width:.1g} of a cell" if width < 0.95 else f"{max(int(10 * width), 10) / 10} cells"


def _duration(problem: Problem) -> float:
    return problem.tau * max(problem.scenario.flow.steps, _LEAST_STEPS)


def _has_reaction(problem: Problem, k: int) -> bool:
    return any(term.number == k for term in problem.equation.find(Reaction))


def _front_width(problem: Problem, k: int) -> float:
    """Return √(D/r) in cells, for a species that diffuses by D and invades at the rate r.

    It is infinite if there is no such front, or if a pressure drives the front.
    """
    equation, start = problem.equation, problem.domain.local_density(problem.start.density[k])
    usual = float(start.max()) or problem.usual_density or 1.0
    densities = usual * _LADDER
    may_grow = _has_reaction(problem, k) or not problem.metric.keeps_mass
    if not may_grow:
        return math.inf
    if not start.any():  # only an uneven source then makes a front
        source = equation.site.fields.unchecked(problem.scenario.species[k].reaction)
        if not np.ptp(source[problem.domain.is_open]):
            return math.inf

    cells, reaction, growth = _rates_ahead(problem, k, densities)
    rates = reaction + 4 * growth
    # A rate that is positive at any density says nothing of the density behind the front.
    grows = (rates > 0) & ((rates[-1] <= 0) | (densities <= usual)[:, None])
    fastest = np.maximum((rates * grows).max(axis=0), -rates[0])  # decay shapes a bistable front
    fastest *= grows.any(axis=0) & problem.domain.is_open[cells] & (start[cells] < _ABSENT * usual)
    cell = fastest.argmax()
    if not (rate := float(fastest[cell])):
        return math.inf
    top = np.flatnonzero(rates[:, cell] > 0)[-1]
    if densities[top] > 1.01 * equation.limit.level[cells][cell]:
        return math.inf
    # A growth that falls with the density spreads the species too, as any potential would.
    spreading = equation.spreading(k, densities[top]) + max(growth[0, cell] - growth[top, cell], 0)
    width = problem.metric.length * math.sqrt(max(spreading, 0) / rate) / max(problem.grid.spacing)
    return width if 2 * rate * width * _duration(problem) > 1 else math.inf  # else it stays put


def _rates_ahead(problem: Problem, k: int, densities: Floats) -> tuple[Any, Floats, Floats]:
    """Return a sample of the cells, and a species' reaction per unit of density and α − V there.

    Both are [density, cell]. The other species and the substances are as at the start.
    """
    grid, site, keys = problem.grid, problem.equation.site, problem.scenario.species[k]
    most = 32 if len(grid.cells) == 2 else 512
    sample = Grid(tuple(min(n, most) for n in grid.cells), grid.size, grid.periodic)
    cells = grid.cell_of(*sample.centres())
    state = {n: v[cells] if np.ndim(v) else v for n, v in site.variables(problem.start).items()}
    fields = Fields(sample, problem.scenario.parameters).but(state)

    def along(value: Any) -> Floats:
        """Return a field at a density of 0, and then at each of the densities."""
        if problem.names[k] not in site.fields.state_in(value):
            return np.tile(site.fields.unchecked(value)[cells].ravel(), (len(densities) + 1, 1))
        states = ({problem.names[k]: np.full(sample.shape, rho)} for rho in (0, *densities))
        return np.array([fields.but(own).unchecked(value).ravel() for own in states])

    made = along(keys.reaction)
    reaction = (made[1:] - made[0]) / densities[:, None]
    growth = np.zeros(reaction.shape)
    if not problem.metric.keeps_mass:
        growth = (along(keys.growth) - along(keys.potential))[1:]
    reaction, growth = (np.where(np.abs(rate) < 1e100, rate, 0.0) for rate in (reaction, growth))
    return tuple(index.ravel() for index in cells), reaction, growth


def _well_width(problem: Problem, k: int) -> float:
    """Return the width in cells of the equilibrium exp(−V/D), in wells that a species reaches.

    It is infinite unless those are narrow, and if other terms shape the equilibrium, as a capacity
    that is reached does.
    """
    equation, grid, is_open = problem.equation, problem.grid, problem.domain.is_open
    terms = [term for term in equation.terms if k in np.ravel(term.species)]
    diffusion = next((term for term in terms if isinstance(term, Diffusion)), None)
    if diffusion is None or any(
        isinstance(term, Interaction)
        or (term is not diffusion and np.any(term.speed))
        or any(equation.site.fields.state_in(value) - {"t"} for value in term.live_values)
        for term in terms
    ):
        return math.inf
    level = equation.given_potential[k] / diffusion.keys.diffusion - np.log(diffusion.reference)
    start = problem.initial[k]
    if not start.any():
        source = equation.site.fields.unchecked(problem.scenario.species[k].reaction)
        start = np.maximum(source, 0) * is_open * _duration(problem)
    if not (np.ptp(level[is_open]) and start.any()):
        return math.inf

    level = np.where(is_open, level, np.nan)
    spread = diffusion.keys.diffusion * problem.metric.length**2 * _duration(problem)  # D t
    sink, way = _descent(grid, level)
    rise = np.nan_to_num(level.ravel() - level.ravel()[sink], nan=np.inf)
    slid = np.bincount(sink, start.ravel() * (way < spread), sink.size)
    diffused = np.bincount(sink, _settled(grid, level, start, spread) * (way == 0), sink.size)
    gathered = np.maximum(slid, diffused)
    wells = np.flatnonzero(gathered > 1e-4 * start.sum())
    peaks = gathered[wells] / np.bincount(sink, np.exp(-rise))[wells]
    if not problem.metric.keeps_mass:
        peaks = np.exp(np.minimum(-level.ravel()[wells], 50))
    widths = _widths(grid, level, wells)
    is_narrow = (widths < _NARROW) & (peaks < equation.limit.level.ravel()[wells])
    if gathered[wells][is_narrow].sum() < _MATERIAL * start.sum():
        return math.inf
    is_linear = equation.spreading(k, peaks[is_narrow].max()) < 2 * diffusion.keys.diffusion
    return float(widths[is_narrow].min()) if is_linear else math.inf


def _descent(grid: Grid, level: Floats) -> tuple[np.ndarray, Floats]:
    """Follow a level's steepest descent from each cell. Walls are NaN, and results are flat.

    Return the cell in which it ends, and the time that it takes to come within 2 of that cell's
    level, at a speed that is the level's slope.
    """
    own = np.arange(level.size).reshape(level.shape)
    ends, steepest, times = own.copy(), np.zeros(level.shape), np.zeros(level.shape)
    heights, numbers = _with_margin(grid, level, 1), np.pad(own, 1, "wrap")
    for move in filter(any, product((-1, 0, 1), repeat=level.ndim)):
        there = tuple(slice(1 + m, 1 + m + n) for m, n in zip(move, level.shape, strict=True))
        length = math.hypot(*np.multiply(move, grid.spacing[::-1]))
        slope = (level - heights[there]) / length
        is_steeper = slope > steepest
        np.copyto(ends, numbers[there], where=is_steeper)
        np.copyto(steepest, slope, where=is_steeper)
        np.divide(length, np.maximum(slope, 1e-200), out=times, where=is_steeper)
    leaps = [ends.ravel()]  # over 1, 2, 4, ... cells
    while not np.array_equal(further := leaps[-1][leaps[-1]], leaps[-1]):
        leaps.append(further)
    way = times.ravel() * (level.ravel() - level.ravel()[leaps[-1]] > 2)
    for leap in leaps:
        way = way + way[leap]
    return leaps[-1], way


def _with_margin(grid: Grid, level: Floats, cells: int) -> Floats:
    """Return a level with a margin, which is NaN beyond an edge that is not periodic."""
    wide = np.pad(level, cells, "wrap")
    for component in set(range(level.ndim)) - set(grid.periodic):
        lines = np.moveaxis(wide, -1 - component, 0)
        lines[:cells] = lines[-cells:] = np.nan
    return wide


def _settled(grid: Grid, level: Floats, start: Floats, spread: float) -> Floats:
    """Return the start's mass, laid out flat as exp(−level) over the cells that it diffuses to."""
    from scipy.ndimage import maximum_filter  # slow to import

    reach = np.minimum(math.sqrt(2 * spread) / np.array(grid.spacing[::-1]), grid.shape).astype(int)
    is_near = maximum_filter(start > _ABSENT * start.max(), 2 * reach + 1) & ~np.isnan(level)
    weights = np.exp(level[is_near].min() - np.where(is_near, level, np.inf))
    return np.ravel(weights * start.sum() / weights.sum())


def _widths(grid: Grid, level: Floats, wells: np.ndarray) -> Floats:
    """Return each well's least width in cells, along the axes and the diagonals.

    The width is half the distance over which the level rises by 2. That is the standard deviation
    of exp(−level) in a parabola, and its mean height on a slope that ends at a wall.
    """
    reach, least = round(4 * _NARROW), np.full(len(wells), np.inf)
    wide, steps = _with_margin(grid, level, reach), np.arange(reach + 1)[:, None, None]
    centres, sides = np.unravel_index(wells, level.shape), np.array([[1], [-1]])
    for move in [(1,)] if level.ndim == 1 else [(0, 1), (1, 0), (1, 1), (1, -1)]:
        line = tuple(c + reach + m * sides * steps for c, m in zip(centres, move, strict=True))
        rise = np.maximum.accumulate(wide[line] - level[centres])  # [step, side, well]
        past = (rise >= 2).argmax(axis=0)[None]
        low, high = (np.sqrt(np.take_along_axis(rise, i, 0)[0]) for i in (past - 1, past))
        distance = np.where(past[0], past[0] - (high - 2**0.5) / (high - low), np.inf)
        is_wall = np.isnan(rise[1])
        width = np.where(is_wall, distance[::-1] + 0.5, distance).mean(axis=0) / 2
        # Within a cell, only the curvature or the slope still tells the width.
        within = np.where(is_wall.any(axis=0), 1 / np.fmax(*rise[1]), rise[1].sum(0) ** -0.5)
        least = np.fmin(least, np.where(width < 1, within, width) * math.hypot(*move))
    return least


def _pinning(problem: Problem, a: int, b: int) -> float:
    """Return the cells' hold on the edge of a drop of two species, over the push on that edge.

    An attraction of range σ pulls the edge inward with a force F. A step feels that force only at
    the cells' centres, which holds the edge with a pressure of about F h. Surface tension pushes it
    with F σ² / R in a drop of radius R, and any other force f on the drop with 2 f R.
    """
    equation, grid, pair = problem.equation, problem.grid, sorted({a, b})
    terms = [
        term
        for term in equation.find(Interaction)
        if sorted(np.ravel(term.species)) == pair and (a == b or not term.keys.one_way)
    ]
    start, cell, is_plane = (
        problem.initial[pair].sum(axis=0),
        max(grid.spacing),
        len(grid.cells) > 1,
    )
    if not (terms and start.any()):
        return 0.0
    r = (np.arange(4 * max(grid.cells)) + 0.5) * (dr := max(grid.size) / 8 / max(grid.cells))
    names: dict[str, Any] = {**problem.parameters, "r": r}
    potential = sum((evaluate(term.keys.potential, names) for term in terms), 0 * r)
    depth = (potential[-1] - potential) / len(pair) ** 2
    # Of a density of 1: the force on its edge, and the depth of W ∗ ρ within it.
    force = 2 * depth.sum() * dr if is_plane else depth[0]
    binding = 2 * (depth * (math.pi * r if is_plane else 1)).sum() * dr
    squared_range = 2 * (depth * r**2).sum() / depth.sum()
    if not (force > 0 and binding > 0 and squared_range > 0):
        return 0.0
    if not (packed := _packed_density(problem, a, binding, float(start.max()))):
        return 0.0
    force *= packed
    radius = max(_drop_radius(problem, start, packed), 2 * math.sqrt(squared_range))
    speeds = equation.total((term, term.speed) for term in equation.terms)[a]
    other = grid.steepness(equation.given_potential[a]) + speeds / problem.metric.length**2
    push = 2 * radius * np.average(other, weights=start)
    if is_plane:
        push += force * squared_range / radius
    elif not push:  # on a line, only a drop within reach pulls at another
        push = force * math.sqrt(squared_range) / 2
    speed = push / radius * problem.metric.length**2
    if speed * _duration(problem) < cell:
        return 0.0  # the edge would stay within its cell anyway
    growth = 0.0 if problem.metric.keeps_mass else binding * packed + equation.fastest_growth[a]
    if 2 * growth * radius * (radius / speed) > cell:
        return 0.0  # growth carries the edge across cells while the drop takes its shape
    # Diffusion widens the edge to w = D/F. The hold falls as that edge's spectrum at 2π/h does.
    width = (equation.spreading(a, packed / 4) + problem.blur) / force
    smooth = min(max(2 * math.pi**2 * width / cell, 1e-9), 100.0)
    return float(force * cell / push * smooth / math.sinh(smooth))


def _packed_density(problem: Problem, k: int, binding: float, peak: float) -> float:
    """Return the density in a species' drops, or 0 if it forms none, or collapses to points.

    It is the capacity, or else the density at which the pressure balances the attraction.
    """
    capacity = float(problem.equation.limit.level.min(where=problem.initial[k] > 0, initial=np.inf))
    densities = peak * _LADDER[24:49]
    densities = np.append(densities[densities < capacity], capacity)
    for density in densities[np.isfinite(densities)][::-1]:
        if problem.equation.spreading(k, density) < binding * density / 2:
            return float(density) if density == capacity or density < densities[-2] else 0.0
    return 0.0


def _drop_radius(problem: Problem, start: Floats, packed: float) -> float:
    """Return the radius that the start's largest dense patch has when it is packed into a drop."""
    from scipy.ndimage import label  # slow to import

    patches = label(problem.initial.sum(axis=0) > packed / 2)[0]
    volume = np.bincount(patches.ravel(), start.ravel())[1:].max(initial=0.0) / packed
    volume *= problem.grid.cell_volume
    return math.sqrt(volume / math.pi) if start.ndim == 2 else float(volume / 2)
