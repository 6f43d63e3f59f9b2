"""An approximate inverse of a grounded graph Laplacian: multigrid by pairwise aggregation.

Nodes merge along their strongest edges (Notay 2010), which copes with walls, ragged zones and
weights that span many decades. A graph with a narrow band, such as any from a 1-D grid, is
solved exactly. The hierarchy is rebuilt at every Newton step, in less time than a general
multigrid library takes to set up.
"""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...machine.jit import helper, jit

_DIRECT_WORK = 150_000  # nodes * band² under which a banded factorization is the cheaper way
_NARROW = 12  # a band up to this wide is factorized, however many nodes there are
_STRONG = 0.1  # the least weight, relative to its ends' diagonals, of an edge that merges them
_LEVELS = 24  # with more levels than this, coarsening counts as stalled
_OVERSHOOT = 1.6  # piecewise-constant corrections fall short; any factor under 2 is safe

Index: Any = np.uint32  # unsigned, which spares numba's test for negative indices


class Graph(NamedTuple):
    """A grounded Laplacian: (A x)ᵢ = groundᵢ xᵢ + Σⱼ weightᵢⱼ (xᵢ - xⱼ).

    Each edge is stored once, with its later node. The edges of node i are `start[i]` up to
    `start[i + 1]`, and `other` holds their earlier nodes. `other` and `weight` are [edge], and
    `ground` is [node].
    """

    start: np.ndarray
    other: np.ndarray
    weight: Floats
    ground: Floats


@jit
def _diagonal(graph: Graph) -> Floats:
    diagonal = graph.ground.copy()
    for i in range(len(diagonal)):
        total = 0.0
        for e in range(graph.start[i], graph.start[i + 1]):
            total += graph.weight[e]
            diagonal[graph.other[e]] += graph.weight[e]
        diagonal[i] += total
    return diagonal


@jit
def _pair(graph: Graph, mass: Floats) -> tuple[np.ndarray, int]:
    """Number the aggregates from 0, in the nodes' order; nodes held by their ground get the count.

    `mass` is the smoother's diagonal, summed over each node.
    """
    n = len(mass)
    strongest, closest = np.zeros(n), np.zeros(n, Index)
    for i in range(n):
        for e in range(graph.start[i], graph.start[i + 1]):
            j, weight = graph.other[e], graph.weight[e]
            if weight > strongest[i]:
                strongest[i], closest[i] = weight, j
            if weight > strongest[j]:
                strongest[j], closest[j] = weight, i
    lightness = 1 / mass
    # Each node names a leader, at first itself.
    leader, taken = np.arange(n + 1).astype(Index), np.zeros(n, np.bool_)
    for i in range(n):
        if graph.ground[i] > 0.5 * mass[i] or strongest[i] == 0:
            leader[i], taken[i] = n, True
    for i in range(n - 1, -1, -1):
        if taken[i]:
            continue
        partner, best = Index(i), 0.0
        for e in range(graph.start[i], graph.start[i + 1]):
            j = graph.other[e]
            # An edge is strong if it matters to the lighter of its ends.
            strength = graph.weight[e] * (lightness[i] + lightness[j])
            # The bias breaks near ties alike everywhere, which keeps the aggregates regular.
            if not taken[j] and strength > 1.2 * best:
                partner, best = j, strength
        if best > _STRONG:
            leader[i], taken[i], taken[partner] = partner, True, True
    # A light node that found no partner follows a heavier neighbour, or coarsening would stall.
    for i in range(n):
        j = closest[i]
        if (
            not taken[i]
            and leader[j] != n
            and mass[j] > 2 * mass[i]
            and strongest[i] * lightness[i] > _STRONG
        ):
            leader[i] = j
    group, number, count = np.empty(n, Index), np.full(n + 1, Index(n)), 0
    for i in range(n):
        root = Index(i)
        while leader[root] != root:
            root = leader[root]
        if root != n and number[root] == n:
            number[root], count = count, count + 1
        group[i] = number[root]
    return np.minimum(group, Index(count)), count


@jit
def _contract(graph: Graph, mass: Floats, group: np.ndarray, count: int) -> tuple[Graph, Floats]:
    """Return the graph of the `count` aggregates that `group` numbers, and their masses."""
    ground, coarse_mass = np.zeros(count + 1), np.zeros(count + 1)
    start = np.zeros(count + 2, Index)
    for i in range(len(group)):
        a = group[i]
        ground[a] += graph.ground[i]
        coarse_mass[a] += mass[i]
        for e in range(graph.start[i], graph.start[i + 1]):
            b = group[graph.other[e]]
            if max(a, b) == count:
                ground[min(a, b)] += graph.weight[e]
            elif a != b:
                start[max(a, b) + 1] += 1
    for a in range(count):
        start[a + 1] += start[a]
    other, weight, end = np.empty(start[count], Index), np.empty(start[count]), start.copy()
    for i in range(len(group)):
        for e in range(graph.start[i], graph.start[i + 1]):
            a, b = max(group[i], group[graph.other[e]]), min(group[i], group[graph.other[e]])
            if a != b and a != count:
                other[end[a]], weight[end[a]] = b, graph.weight[e]
                end[a] += 1
    # Merge parallel edges, in place.
    seen_at, kept = np.full(count, -1), 0
    for a in range(count):
        row = kept
        for e in range(start[a], end[a]):
            if seen_at[other[e]] >= row:
                weight[seen_at[other[e]]] += weight[e]
            else:
                seen_at[other[e]], other[kept], weight[kept] = kept, other[e], weight[e]
                kept += 1
        start[a] = row
    start[count] = kept
    return Graph(start[: count + 1], other[:kept], weight[:kept], ground[:count]), coarse_mass[
        :count
    ]


@jit
def _bandwidth(graph: Graph) -> int:
    band = 0
    for i in range(len(graph.ground)):
        for e in range(graph.start[i], graph.start[i + 1]):
            band = max(band, i - int(graph.other[e]))
    return band


@jit
def _factor(graph: Graph, band: int) -> Floats:
    """Return [node, band + 1]: the inverse pivot, then the multipliers for the next nodes.

    Pivots are sums of what remains, never differences, so tiny weights stay accurate.
    """
    n, ground = len(graph.ground), graph.ground.copy()
    rows = np.zeros((n, band + 1))
    for i in range(n):
        for e in range(graph.start[i], graph.start[i + 1]):
            rows[graph.other[e], i - np.int64(graph.other[e])] += graph.weight[e]
    for i in range(n):
        reach, pivot = min(band, n - 1 - i), ground[i]
        for a in range(1, reach + 1):
            pivot += rows[i, a]
        rows[i, 0] = 1 / pivot
        for a in range(1, reach + 1):
            share = rows[i, a] * rows[i, 0]
            if share > 1e-100:
                ground[i + a] += share * ground[i]
                for b in range(a + 1, reach + 1):
                    rows[i + a, b - a] += share * rows[i, b]
            rows[i, a] = share
    return rows


@helper
def _substitute(rows: Floats, x: Floats) -> None:
    """Solve in place for the right-hand side `x`, given the `rows` from `_factor`."""
    n, width = rows.shape
    for i in range(n):
        for a in range(1, min(width, n - i)):
            x[np.uint64(i + a)] += rows[i, a] * x[i]
    for i in range(n - 1, -1, -1):
        total = x[i] * rows[i, 0]
        for a in range(1, min(width, n - i)):
            total += rows[i, a] * x[np.uint64(i + a)]
        x[i] = total


class _Hierarchy(NamedTuple):
    """All levels but the last, end to end. Edges and groups hold level-wide indices."""

    nodes: np.ndarray  # where each level starts; each is followed by one spare node
    start: np.ndarray
    other: np.ndarray
    weight: Floats
    inverse_diagonal: Floats
    group: np.ndarray
    rows: Floats


@helper
def _visited_twice(h: _Hierarchy, level: int) -> bool:
    """Whether a level has shrunk enough for a second visit to keep the cycle's cost linear."""
    return 2.5 * (h.nodes[level + 1] - h.nodes[level]) < h.nodes[level] - h.nodes[level - 1]


@helper
def _descend(h: _Hierarchy, level: int, b: Floats, x: Floats) -> None:
    """Smooth forward from zero, and hand the residual to the next level."""
    for i in range(Index(h.nodes[level + 1]), Index(h.nodes[level + 2])):
        b[i] = 0
    for i in range(Index(h.nodes[level]), Index(h.nodes[level + 1] - 1)):
        total = b[i]
        for e in range(h.start[i], h.start[i + Index(1)]):
            total += h.weight[e] * x[h.other[e]]
        x[i] = total = total * h.inverse_diagonal[i]
        for e in range(h.start[i], h.start[i + Index(1)]):
            b[h.group[h.other[e]]] += h.weight[e] * total


@helper
def _ascend(h: _Hierarchy, level: int, b: Floats, x: Floats, late: Floats) -> None:
    """Add the next level's correction, and smooth backward.

    `late` ends as b + U x, with U the weights toward later nodes.
    """
    first, last = Index(h.nodes[level]), Index(h.nodes[level + 1] - 1)
    x[h.nodes[level + 2] - 1] = 0
    overshoot = _OVERSHOOT if _visited_twice(h, level + 1) else 1.0
    for i in range(first, last):
        x[i] += overshoot * x[h.group[i]]
        late[i] = b[i]
    for back in range(first, last):
        i = Index(first + last - 1 - back)
        total = late[i]
        for e in range(h.start[i], h.start[i + Index(1)]):
            total += h.weight[e] * x[h.other[e]]
        x[i] = total = total * h.inverse_diagonal[i]
        for e in range(h.start[i], h.start[i + Index(1)]):
            late[h.other[e]] += h.weight[e] * total


@jit
def _cycle(h: _Hierarchy, rhs: Floats) -> Floats:
    """Return the result of one W-cycle. It has no recursion, which numba cannot cache."""
    size, last = h.nodes[-1], len(h.nodes) - 2
    b, x, kept, late = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for i in range(len(rhs)):  # assigning to a slice takes seconds to compile
        b[i] = rhs[i]
    again = np.zeros(last + 1, np.bool_)
    level = 0
    while True:
        while level < last:
            _descend(h, level, b, x)
            level += 1
            again[level] = False
        for i in range(h.nodes[last], size):
            x[i] = b[i]
        _substitute(h.rows, x[h.nodes[last] : size - 1])
        while True:
            if level == 0:
                return x[: len(rhs)]
            level -= 1
            _ascend(h, level, b, x, late)
            first, end = Index(h.nodes[level]), Index(h.nodes[level + 1] - 1)
            if again[level]:
                for i in range(first, end):
                    x[i] += kept[i]
            elif level > 0 and _visited_twice(h, level):
                for i in range(first, end):
                    total = late[i] - x[i] / h.inverse_diagonal[i]
                    for e in range(h.start[i], h.start[i + Index(1)]):
                        total += h.weight[e] * x[h.other[e]]
                    b[i], kept[i] = total, x[i]
                again[level] = True
                break


class AlgebraicMultigrid:
    """An approximate inverse of a `Graph`. Call it on a right-hand side, [node].

    The map is linear, symmetric and positive definite, as conjugate gradients need.
    """

    def __init__(self, graph: Graph) -> None:
        nodes, edges = [0], 0
        starts, others, weights = [np.empty(0, Index)], [np.empty(0, Index)], [np.empty(0)]
        inverses, groups = [np.empty(0)], [np.empty(0, Index)]
        while True:
            n, band = len(graph.ground), _bandwidth(graph)
            nodes.append(nodes[-1] + n + 1)
            if band <= _NARROW or n * band**2 <= _DIRECT_WORK:
                break
            diagonal = _diagonal(graph)
            if len(nodes) > _LEVELS:  # coarsening has stalled: keep the diagonal alone
                graph, band = graph._replace(start=np.zeros(n + 1, Index), ground=diagonal), 0
                break
            pair, count = _pair(graph, diagonal)
            coarse, mass = _contract(graph, diagonal, pair, count)
            quad, count = _pair(coarse, mass)
            starts.append(graph.start + Index(edges))
            others.append(graph.other + Index(nodes[-2]))
            weights.append(graph.weight)
            inverses += [1 / diagonal, np.zeros(1)]
            groups += [np.append(quad, Index(count))[pair] + Index(nodes[-1]), np.zeros(1, Index)]
            edges += len(graph.other)
            graph, _ = _contract(coarse, mass, quad, count)
        start, other, weight, inverse, group = (
            np.concatenate(parts) for parts in [starts, others, weights, inverses, groups]
        )
        self._hierarchy = _Hierarchy(
            np.array(nodes), start, other, weight, inverse, group, _factor(graph, band)
        )

    def __call__(self, rhs: Floats) -> Floats:
        return _cycle(self._hierarchy, rhs)
