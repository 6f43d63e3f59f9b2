"""What a step shares with the later rebuilding of its plans."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from ...arrays import Floats
from ...solver.kernel.periodic import FlowKernel
from ...solver.scaling import truncation_depth
from ...solver.sharp import Sharpener
from ...space import Grid, cost_of
from ..model.problem import Problem
from .box import Box


def sharpener_for(problem: Problem, box: Box | None = None) -> Sharpener:
    """Edits seldom change it, and the steps and their plans share it."""
    box = box or Box.all_of(problem.grid)
    share = np.asarray(box.cut(problem.is_open) * box.cut(problem.share), float).tobytes()
    tolerance = problem.scenario.flow.tolerance
    return _sharpener(box.grid, share, problem.cut_locus, problem.epsilon, tolerance)


@lru_cache(maxsize=6)
def _sharpener(
    grid: Grid, share: bytes, cut_locus: float | None, epsilon: float, tolerance: float
) -> Sharpener:
    cells = np.frombuffer(share).reshape(grid.shape)
    cost = partial(cost_of, cut_locus=cut_locus)
    return Sharpener(grid, cells, cost, epsilon, truncation_depth(tolerance))


def paper_reference(
    problem: Problem, pad: Callable[[Floats], Floats]
) -> tuple[Floats, Floats] | None:
    """The paper's entropy is relative to the open volume."""
    if not np.ndim(problem.share):
        return None
    return (log := pad(np.log(problem.share) * np.ones(problem.initial.shape))), log


def flux_of(kernel: FlowKernel, sent: Floats) -> Floats:
    """Return the density that crosses each cell's onward face, [species, component, y, x]."""
    return kernel.tiling.crop(kernel.flux(sent))[:, ::-1][:, : len(kernel.tiling.shape)]


def without_dust(density: Floats, tolerance: float) -> Floats:
    """Empty the cells under 1e-6 · tolerance · their species' peak, which only make work."""
    peak = density.max(axis=tuple(range(1, density.ndim)), keepdims=True)
    return density * (density > np.maximum(1e-6 * tolerance * peak, 1e-100))
