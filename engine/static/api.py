"""Transport and barycenters, for scripts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from ..space import Grid
from . import checks
from .divergences import Divergence, Equality, Range
from .results import Barycenter, Result, Transport
from .setup import Setup
from .spaces import Space

EQUAL = Equality()


@dataclass(frozen=True)
class GridCost:
    """The squared distance between the cells of the inputs' own grid, 1-D or 2-D.

    `size` goes x first; by default the cells are square and the longest side is 1. With a
    `cut_locus`, the cost is WF's: -2 log cos(π d / (2 cut_locus)).
    """

    size: float | Sequence[float] | None = None
    cut_locus: float | None = None


def _space(
    cost: ArrayLike | GridCost, source: tuple[int, ...], target: tuple[int, ...] | None
) -> Space:
    if not isinstance(cost, GridCost):
        from .matrix import MatrixSpace

        matrix = checks.cost_array(cost)
        if matrix.ndim != 2 or matrix.shape != source + (target or matrix.shape[1:]):
            raise InputError(
                f"must be a matrix with a row for each source and a column for each target. It has "
                f"the shape {matrix.shape}, and the densities {source}"
                + f" and {target}"
                * bool(target),
                "cost",
            )
        return MatrixSpace(matrix)
    from .grids import GridSpace  # imports numba, which is slow

    if len(source) > 2 or target not in (None, source):
        raise InputError(
            f"needs densities of one shape, in 1-D or 2-D, not {source} and {target or source}",
            "cost",
        )
    cells = source[::-1]
    size = np.divide(cells, max(cells)) if cost.size is None else checks.density(cost.size, "size")
    if size.shape != (len(cells),):
        raise InputError(f"needs a length for each of the {len(cells)} axes", "size")
    lengths = tuple(checks.positive(length, "size", 1e-9, 1e9) for length in size)
    cut_locus = (
        None if cost.cut_locus is None else checks.positive(cost.cut_locus, "cut_locus", 1e-9, 1e9)
    )
    return GridSpace(Grid(cells, lengths), cut_locus)


def solve(setup: Setup, start: Result | None = None) -> Result:
    """Solve a setup to the end, starting from the result of a similar problem if given."""
    from .solving import Solve

    running = Solve(setup, start._start if isinstance(start, Result) else None)
    for _ in running:
        pass
    return running.result()


def transport(
    p: ArrayLike,
    q: ArrayLike,
    cost: ArrayLike | GridCost,
    epsilon: float,
    *,
    source: Divergence = EQUAL,
    target: Divergence = EQUAL,
    mass: float | tuple[float, float] | Range | None = None,
    tolerance: float = 1e-6,
    start: Transport | None = None,
) -> Transport:
    """Minimise ⟨cost, P⟩ + source(P1 | p) + target(Pᵀ1 | q) + epsilon Σ (P log P − P + 1).

    Parameters
    ----------
    cost
        A matrix, with `inf` for a forbidden pair; p and q are then masses. Or a `GridCost`; they
        are then densities, [x] or [y, x], and every sum is an integral.
    mass
        The plan's total mass, or its bounds.
    start
        The result of a similar problem, to start from.

    Raises `InputError` for bad input, and where no plan can exist for a plain reason.
    """
    p, q = checks.density(p, "p"), checks.density(q, "q")
    space = _space(cost, p.shape, q.shape)
    sides = checks.divergence(source, "source"), checks.divergence(target, "target")
    precision = checks.precision(epsilon, tolerance, space.scale, space.cell_cost)
    result = solve(
        Setup(space, p[None], np.ones(1), q, *sides, *precision, checks.mass_bounds(mass)), start
    )
    assert isinstance(result, Transport)
    return result


def barycenter(
    inputs: Sequence[ArrayLike] | Floats,
    weights: ArrayLike | None,
    cost: ArrayLike | GridCost,
    epsilon: float,
    *,
    source: Divergence = EQUAL,
    target: Divergence = EQUAL,
    tolerance: float = 1e-6,
    start: Barycenter | None = None,
) -> Barycenter:
    """Find the density that minimises the weighted sum of `transport`'s objectives from the inputs.

    The weights are scaled to sum to 1; None makes them equal. A matrix has a row for each point of
    the inputs, and a column for each of the barycenter's.
    """
    densities = checks.density(inputs, "inputs")  # type: ignore[arg-type]
    shares = np.ones(len(densities)) if weights is None else checks.density(weights, "weights")
    if densities.ndim < 2 or shares.shape != (len(densities),) or not shares.any():
        raise InputError("needs a list of densities, and a weight for each, not all 0", "weights")
    space = _space(cost, densities.shape[1:], None)
    sides = checks.divergence(source, "source"), checks.divergence(target, "target")
    precision = checks.precision(epsilon, tolerance, space.scale, space.cell_cost)
    result = solve(weighted(Setup(space, densities, shares, None, *sides, *precision)), start)
    assert isinstance(result, Barycenter)
    return with_all_inputs(result, shares)


def _counts(weights: Floats) -> np.ndarray:
    return np.asarray(weights > 1e-12 * weights.sum())


def weighted(setup: Setup) -> Setup:
    """Drop a setup's inputs of no weight, and scale the other weights to sum to 1."""
    kept = _counts(setup.weights)
    return replace(
        setup, inputs=setup.inputs[kept], weights=setup.weights[kept] / setup.weights[kept].sum()
    )


def with_all_inputs(result: Barycenter, weights: Floats) -> Barycenter:
    """Undo `weighted` on a result: the inputs that were dropped get marginals of 0."""

    def padded(fields: Floats) -> Floats:
        full = np.zeros((len(weights), *fields.shape[1:]))
        full[_counts(weights)] = fields
        return full

    return replace(
        result,
        source_marginals=padded(result.source_marginals),
        target_marginals=padded(result.target_marginals),
    )
