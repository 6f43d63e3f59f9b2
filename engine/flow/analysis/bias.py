"""How much the paper scheme's entropy would change a flow's start, all by itself."""

import math

import numpy as np

from ...arrays import Floats
from ...space import ahead
from ...terms import Diffusion
from ..model.problem import Problem
from .exact import diffusing

_MATERIAL = 0.01  # of the mass: a smaller effect is not reported
_MATERIAL_AT_WALLS = 0.003  # less, since it all comes from one layer of cells
_MATERIAL_DIFFUSION = 0.03  # of a species' own diffusion


def describe_bias(problem: Problem) -> str:
    """Return in words the paper scheme's effects that matter, with their sizes, or else ""."""
    if not (problem.scenario.flow.steps and problem.initial.any()):
        return ""
    rows = problem.grid.kernel_rows(problem.metric.cost, problem.epsilon)
    effects = _blur(problem, rows), _mass(problem, rows), _walls(problem, rows)
    return "; ".join(filter(None, effects))


def _diffusions(problem: Problem) -> list[float]:
    """Return the diffusion that the solver gives each species."""
    own = {term.number: term.solved for term in problem.equation.find(Diffusion)}
    return [own.get(k, 0.0) for k in range(len(problem.names))]


def _uncompensated(problem: Problem) -> list[tuple[Floats, float]]:
    """Return the start and the diffusion of each species that the blur is not taken from."""
    species = zip(problem.initial, problem.resolved.species, _diffusions(problem), strict=True)
    return [(start, own) for start, s, own in species if own >= s.diffusion and start.any()]


def _blur(problem: Problem, rows: list[Floats]) -> str:
    """Describe the diffusion that the entropy adds. `rows` are the grid's `kernel_rows`."""
    grid, steps, worst, added = problem.grid, problem.scenario.flow.steps, 0.0, 0.0
    variances = np.array([grid.variance(row) for row in rows]) * np.square(grid.spacing)
    blur = variances.max() / (2 * problem.tau * problem.metric.length**2)
    for start, diffusion in _uncompensated(problem):
        spread, own = diffusing(grid, start), 2 * diffusion * problem.metric.length**2 * problem.tau
        change = spread(steps * (own + variances)) - spread(steps * (own + 0 * variances))
        worst = max(worst, np.abs(change).sum() / start.sum())
        added = max(added, blur / diffusion if diffusion and np.ptp(start) else 0.0)
    if worst < _MATERIAL and added < _MATERIAL_DIFFUSION:
        return ""
    size = f"{added:.0%} to the diffusion" if added else f"a diffusion of {blur:.2g}"
    effect = f", which alone changes the density by {worst:.0%} in L¹"
    return f"its blur adds {size}" + (effect if worst >= _MATERIAL else "")


def _mass(problem: Problem, rows: list[Floats]) -> str:
    """Describe the mass that the entropy makes or destroys.

    Each step divides log(ρ / K1) by 1 + ε, where K1 is the sum of a row of the kernel.
    """
    if problem.metric.keeps_mass:
        return ""
    steps, start = problem.scenario.flow.steps, problem.initial[problem.initial > 0]
    row_sum = math.prod(row.sum() for row in rows) * problem.grid.cell_volume
    lost = -math.expm1(-steps * math.log1p(problem.epsilon))
    factor = np.average(np.exp(lost * (math.log(row_sum) - np.log(start))), weights=start)
    if abs(factor - 1) < _MATERIAL:
        return ""
    change = f"destroys {1 - factor:.0%} of" if factor < 1 else f"adds {factor - 1:,.0%} to"
    return f"it {change} the mass"


def _walls(problem: Problem, rows: list[Floats]) -> str:
    """Describe how the density thins beside walls, where the kernel's sum is smaller."""
    kept = np.ones(problem.grid.shape)
    for n, (row, joined) in enumerate(
        zip(rows, problem.grid.joined(problem.domain.is_open), strict=True)
    ):
        is_free = joined & ahead(joined, -1)
        np.moveaxis(kept, -1 - n, 0)[~is_free] *= (1 + row.max() / row.sum()) / 2
    worst = 0.0
    for start, diffusion in zip(problem.initial, _diffusions(problem), strict=True):
        lost = 1 - kept ** (problem.blur / (problem.blur + diffusion))
        if (lost * start).sum() > _MATERIAL_AT_WALLS * start.sum():
            worst = max(worst, float(np.average(lost, weights=start * (kept < 1))))
    return f"it thins the density beside walls by up to {worst:.0%}" if worst else ""
