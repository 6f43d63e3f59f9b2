"""Diffusion on a domain, by the five-point Laplacian, with a linear or a nonlinear source.

Fields are [substance, cell], with the cells in the order of `ravel`. A *sink* is minus the source's
derivative, [substance, by which substance, cell]. Sources and inflows are per cell, and not per
unit of open volume.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Floats
from ...machine.jit import jit
from ...machine.tiling import Tiling
from ...space import Domain, Rooms, ahead
from .algebraic_multigrid import AlgebraicMultigrid, Graph, Index
from .grid_multigrid import GridMultigrid

Inverse = Callable[[Floats], Floats]  # of a Laplacian, roughly: a multigrid

_ROUNDS = 100  # of Newton's method, whose slowest case is the edge of a starved core
_DIRECTIONS = 25  # that one Krylov solve keeps; a multigrid that fits needs under ten
_FORCING = 1e-5  # by how much a linear solve within Newton's method reduces its error
_STALE = 0.02  # of the diagonal: a multigrid that is this far off is built anew


@jit
def _outflow(graph: Graph, values: Floats) -> Floats:
    """Return the graph's Laplacian, without its ground, applied to `values`."""
    out = np.zeros(len(values))
    for i in range(len(values)):
        for e in range(graph.start[i], graph.start[i + 1]):
            flow = graph.weight[e] * (values[i] - values[graph.other[e]])
            out[i] += flow
            out[graph.other[e]] -= flow
    return out


def laplacian_of(domain: Domain, diffusion: Floats | None = None) -> Graph:
    """Return the graph of the cells' open faces. A face is as open as the lesser cell beside it.

    `diffusion` is the coefficient from each cell to the next, [component, y, x], or else 1.
    """
    grid, is_open, fraction = domain.grid, domain.is_open, domain.open_fraction.ravel()
    numbers, ends, weights = np.arange(is_open.size).reshape(grid.shape), [], []
    for n, (joined, h) in enumerate(zip(grid.joined(is_open), grid.spacing, strict=True)):
        line, factor = np.moveaxis(numbers, -1 - n, 0), np.ones(1)
        if diffusion is not None:
            joined &= (own := np.moveaxis(diffusion[n], -1 - n, 0)) > 0
            factor = own[joined]
        ends.append(np.sort([line[joined], ahead(line)[joined]], axis=0))
        area = np.moveaxis(np.broadcast_to(grid.ring_of_faces(n), grid.shape), -1 - n, 0)[joined]
        weights.append(factor * fraction[ends[-1]].min(axis=0) * area / h**2)
    earlier, later = np.concatenate(ends, axis=1)
    order = np.argsort(later, kind="stable")
    start = np.searchsorted(later[order], np.arange(is_open.size + 1)).astype(Index)
    return Graph(start, earlier[order].astype(Index), np.concatenate(weights)[order], np.zeros(0))


def _ends(graph: Graph) -> np.ndarray:
    """Return each edge's earlier and later node, [end, edge]."""
    later = np.repeat(np.arange(len(graph.start) - 1), np.diff(graph.start.astype(int)))
    return np.array([graph.other, later])


def _edges_of(graph: Graph, shape: tuple[int, ...]) -> Floats:
    """Return a grid's weights toward the next row and the next column, [axis, y, x]."""
    (earlier, later), edges = _ends(graph), np.zeros((2, len(graph.start) - 1))
    edges[np.where(later - earlier == shape[1], 0, 1), earlier] = graph.weight
    return edges.reshape(2, *shape)


def _dot(a: Floats, b: Floats) -> float:
    """Return the dot product without BLAS, which would start threads and leave them spinning."""
    return float(np.einsum("ij,ij", a, b))


class DiffusionSolver:
    """Solves div(D ∇c) + source(c) = 0 for several substances at once. For one thread.

    `rooms` are each substance's own, since a D of 0 parts the domain as a wall does.
    """

    def __init__(self, domain: Domain, diffusions: Sequence[float | Floats]) -> None:
        """Each of the `diffusions` is a number, or an array as `laplacian_of` takes it."""
        grid, is_open, graph = domain.grid, domain.is_open, laplacian_of(domain)
        self._graphs = [
            graph._replace(weight=graph.weight * d)
            if isinstance(d, float)
            else laplacian_of(domain, d)
            for d in diffusions
        ]
        self.rooms = [
            domain.rooms
            if len(own.weight) == len(graph.weight)
            else Rooms.linked(is_open, _ends(own))
            for own in self._graphs
        ]
        self._known: list[tuple[Floats, Inverse] | None] = [None] * len(diffusions)
        self._tiling, is_plain = Tiling(grid.shape), is_open.all() and not grid.periodic
        self._edges = [
            self._tiling.pad(_edges_of(own, grid.shape)) if is_plain and is_open.ndim > 1 else None
            for own in self._graphs
        ]

    def inflow(self, values: Floats) -> Floats:
        """Return div(D ∇c) for each substance."""
        return -np.array([_outflow(g, c) for g, c in zip(self._graphs, values, strict=True)])

    def iterative(
        self, sinks: Floats, sizes: Floats, tolerance: float
    ) -> Callable[[Floats], Floats]:
        """Return a function that solves sinks · c - D Δc = b, or gives NaN if it cannot.

        The error is within `tolerance` of each substance's size, or of its solution if larger.
        """
        diagonals = np.einsum("iij->ij", sinks)
        self._prepare(np.maximum(np.abs(diagonals), 1e-300))

        def solve(b: Floats) -> Floats:
            solution, is_met = self._krylov(sinks, b, sizes, tolerance, 0.0, lambda: None)
            return solution if is_met else solution * np.nan

        return solve

    def factorized(self, sinks: Floats) -> Callable[[Floats], Floats]:
        """Return a solver like `iterative`'s, by sparse LU: slow, but sound for fast exchanges."""
        from scipy import sparse  # slow to import

        blocks = [[sparse.diags_array(sink) for sink in row] for row in sinks]
        for k, graph in enumerate(self._graphs):
            lower = sparse.csr_array((graph.weight, graph.other, graph.start), blocks[k][k].shape)
            blocks[k][k] += sparse.csgraph.laplacian(lower + lower.T)
        factors = sparse.linalg.splu(sparse.block_array(blocks, format="csc"), "MMD_AT_PLUS_A")
        return lambda b: np.asarray(factors.solve(b.ravel())).reshape(b.shape)

    def newton(
        self,
        source: Callable[[Floats], Floats],
        sink: Callable[[Floats], Floats],
        values: Floats,
        least: Floats,
        tolerance: float,
        monitor: Callable[[], None],
    ) -> tuple[Floats, Floats]:
        """Return the solution from the guess `values`, and each cell's error over what is allowed.

        `sink` must have a positive diagonal, and is asked at the values that `source` had last.
        No value goes under its substance's `least`.
        """
        for turn in range(_ROUNDS):
            residual = self.inflow(values) + source(values)
            if turn:
                error = np.abs(self._roughly(residual)) / _allowed(values, tolerance)
                if not error.max() > 1:
                    break
            slopes = sink(values)
            self._prepare(np.einsum("iij->ij", slopes))
            step, _ = self._krylov(slopes, residual, values, tolerance, _FORCING, monitor)
            values = np.maximum(values + step, least)
        return values, error

    def _prepare(self, diagonals: Floats) -> None:
        """Build a multigrid for each substance that has none, or whose diagonal has changed."""
        for k, ground in enumerate(diagonals):
            known = self._known[k]
            if known is None or np.abs(ground - known[0]).sum() > _STALE * ground.sum():
                graph = self._graphs[k]._replace(ground=ground.copy())
                self._known[k] = graph.ground, self._on_grid(k, ground) or AlgebraicMultigrid(graph)

    def _on_grid(self, k: int, ground: Floats) -> Inverse | None:
        """Return a substance's grid multigrid, if the domain is a plain rectangle."""
        if (edges := self._edges[k]) is None:
            return None
        tiling = self._tiling

        def pad(field: Floats) -> Floats:
            return tiling.pad(field.reshape(tiling.shape))

        multigrid = GridMultigrid.of(edges, pad(np.maximum(ground, 1e-300)), tiling.width)
        return multigrid and (lambda rhs: tiling.crop(multigrid(pad(rhs))).flatten())

    def _roughly(self, residual: Floats) -> Floats:
        """Return each substance's multigrid applied to its residual, which estimates its error."""
        return np.array(
            [known[1](r) for known, r in zip(self._known, residual, strict=True) if known]
        )

    def _krylov(
        self, slopes: Floats, residual: Floats, values: Floats, tolerance: float, forcing: float,
        monitor: Callable[[], None],
    ) -> tuple[Floats, bool]:  # fmt: skip
        """Solve by generalized conjugate residuals, on the system as multigrid has scaled it.

        Return the solution, and whether its error is within tolerance or has fallen by `forcing`.
        """
        step, rough = np.zeros_like(residual), self._roughly(residual)
        allowed = _allowed(np.abs(values) + np.abs(rough), tolerance)
        weights, earlier = (allowed.min() / allowed) ** 2, list[tuple[Floats, Floats]]()
        goal = max(0.5, forcing * (first := float((np.abs(rough) / allowed).max())))
        if first < goal:
            return rough, True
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
            if (np.abs(rough) / allowed).max() < goal:
                return step + rough, True
        return step, False


def _allowed(values: Floats, tolerance: float) -> Floats:
    """Return the error that each substance may have, [substance, 1]."""
    return np.asarray(tolerance * np.abs(values).max(axis=1, keepdims=True) + 1e-100)
