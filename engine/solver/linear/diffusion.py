"""Implicit diffusion with reactions: Newton's method, on the five-point Laplacian.

Fields are [substance, cell], with the cells in the order of `ravel`.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Floats, Mask
from ...machine.jit import jit
from ...space import Grid, ahead
from .algebraic_multigrid import AlgebraicMultigrid, Graph, Index
from .grid_multigrid import GridMultigrid

_ROUNDS, _DIRECTIONS = 100, 25
_FORCING = 1e-5  # by how much one linear solve reduces its error
_STALE = 0.02  # of the diagonal: a multigrid that is this far off is built anew


@jit
def _outflow(graph: Graph, values: Floats) -> Floats:
    out = np.zeros(len(values))
    for i in range(len(values)):
        for e in range(graph.start[i], graph.start[i + 1]):
            flow = graph.weight[e] * (values[i] - values[graph.other[e]])
            out[i] += flow
            out[graph.other[e]] -= flow
    return out


def _graph(grid: Grid, is_open: Mask, share: Floats) -> Graph:
    numbers, ends, weights = np.arange(is_open.size).reshape(grid.shape), [], []
    for n, (joined, h) in enumerate(zip(grid.joined(is_open), grid.spacing, strict=True)):
        line = np.moveaxis(numbers, -1 - n, 0)
        ends.append(np.sort([line[joined], ahead(line)[joined]], axis=0))
        weights.append(share[ends[-1]].min(axis=0) / h**2)
    earlier, later = np.concatenate(ends, axis=1)
    order = np.argsort(later, kind="stable")
    start = np.searchsorted(later[order], np.arange(is_open.size + 1)).astype(Index)
    return Graph(start, earlier[order].astype(Index), np.concatenate(weights)[order], np.zeros(0))


def _dot(a: Floats, b: Floats) -> float:
    """BLAS would start threads for this, and leave them spinning."""
    return float(np.einsum("ij,ij", a, b))


class DiffusionSolver:
    """Solves D Δc + source(c) = 0 for several substances at once. For one thread."""

    def __init__(
        self, grid: Grid, is_open: Mask, share: Floats, diffusions: Sequence[float]
    ) -> None:
        """A face is as open as the lesser `share` beside it."""
        graph = _graph(grid, is_open, share)
        self._graphs = [graph._replace(weight=graph.weight * d) for d in diffusions]
        self._known: list[tuple[Floats, AlgebraicMultigrid | GridMultigrid] | None] = [None] * len(
            diffusions
        )
        self._width = grid.cells[0] if len(grid.cells) > 1 and is_open.all() else None

    def inflow(self, values: Floats) -> Floats:
        return -np.array([_outflow(g, c) for g, c in zip(self._graphs, values, strict=True)])

    def solve(
        self,
        source: Callable[[Floats], Floats],
        sink: Callable[[Floats], Floats],
        values: Floats,
        least: Floats,
        tolerance: float,
        monitor: Callable[[], None],
    ) -> tuple[Floats, Floats]:
        """Return the solution, and each cell's error over what is allowed.

        `sink` gives minus the source's slopes, [substance, by which, cell], with a positive
        diagonal, at the values that `source` had last. No value goes under its substance's `least`.
        """
        for turn in range(_ROUNDS):
            residual = self.inflow(values) + source(values)
            if turn:
                error = np.abs(self._roughly(residual)) / _allowed(values, tolerance)
                if not error.max() > 1:
                    break
            slopes = sink(values)
            self._prepare(np.einsum("iij->ij", slopes))
            step = self._step(slopes, residual, values, tolerance, monitor)
            values = np.maximum(values + step, least)
        return values, error

    def _prepare(self, diagonals: Floats) -> None:
        for k, (graph, ground) in enumerate(zip(self._graphs, diagonals, strict=True)):
            known = self._known[k]
            if known is None or np.abs(ground - known[0]).sum() > _STALE * ground.sum():
                graph, cells = graph._replace(ground=ground.copy()), np.arange(len(ground))
                on_grid = GridMultigrid.of(graph, cells, self._width) if self._width else None
                self._known[k] = graph.ground, on_grid or AlgebraicMultigrid(graph)

    def _roughly(self, residual: Floats) -> Floats:
        return np.array(
            [known[1](r) for known, r in zip(self._known, residual, strict=True) if known]
        )

    def _step(
        self, slopes: Floats, residual: Floats, values: Floats, tolerance: float,
        monitor: Callable[[], None],
    ) -> Floats:  # fmt: skip
        """Generalized conjugate residuals, on the system as multigrid has scaled it."""
        step, rough = np.zeros_like(values), self._roughly(residual)
        allowed = _allowed(np.abs(values) + np.abs(rough), tolerance)
        weights, earlier = (allowed.min() / allowed) ** 2, list[tuple[Floats, Floats]]()
        first = float((np.abs(rough) / allowed).max())
        for _ in range(_DIRECTIONS):
            monitor()
            direction = rough.copy()
            image = self._roughly(
                np.einsum("ikj,kj->ij", slopes, direction) - self.inflow(direction)
            )
            for old, old_image in earlier:
                overlap = _dot(image * weights, old_image)
                direction -= overlap * old
                image -= overlap * old_image
            if not (size := _dot(image * weights, image) ** 0.5) > 0:
                break
            earlier.append((direction / size, image / size))
            length = _dot(rough * weights, image) / size**2
            step += length * direction
            rough -= length * image
            if (np.abs(rough) / allowed).max() < max(0.5, _FORCING * first):
                break
        return step


def _allowed(values: Floats, tolerance: float) -> Floats:
    return np.asarray(tolerance * np.abs(values).max(axis=1, keepdims=True) + 1e-100)
