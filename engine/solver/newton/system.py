"""The linear system of a Newton step, as a graph.

A saturated cell has a hub, whose unknown is the change in its pressure. So has a cell under a soft
pressure, whose hub is tied to the ground. A species whose energy is nonlinear has a spoke in every
cell, whose unknown is the change in pressure plus excess. A linear species moves with the hub, and
is held fixed where there is none.
Conductances are [species, axis, cell]: toward the cell that lies the axis's stride further on.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...machine.jit import helper, jit
from ..linear.algebraic_multigrid import Graph, Index
from ..prox.base import Coefficients, EnergyDual

_LIMP = 1e-3  # a species whose stiffness is under this, times epsilon, counts as linear
_ANCHOR = 1e-14  # keeps the system definite where truncation has cut a zone off


class Stiffness(NamedTuple):
    """How fast the energy's slopes rise with log ρ.

    `own` is [species, cell], and `shared` is [cell]. Both are empty for a linear energy.

    `pressure` is the capacity's multiplier, and `excess` all else that the density adds to g(φ).
    """

    pressure: Floats
    excess: Floats
    own: Floats
    shared: Floats

    @classmethod
    def of(cls, dual: EnergyDual) -> "Stiffness":
        if not len(dual.stiffness):
            return cls(dual.hard, dual.excess, dual.stiffness, np.zeros(0))
        rest = dual.excess + (dual.pressure - dual.hard)
        return cls(dual.hard, rest, dual.stiffness[:-1], dual.stiffness[-1])


class Unknowns(NamedTuple):
    """The nodes of the graph, and the potentials that each node moves.

    An *entry* is a species in a cell whose potential moves. Entries are sorted by their node.
    """

    node_at: Ints  # [species, cell]: the node that moves this potential, or -1
    place: np.ndarray  # per entry: its flat position in [species, cell]
    node: np.ndarray  # per entry
    scale: Floats  # per entry: 1 / g'(φ)
    own: Floats  # per entry: what the energy adds to the diagonal, in φ
    hub: Ints  # per node: the hub that it is tied to, or -1
    spoke: Floats  # per node: the strength of that tie, or of its tie to the ground
    has_spokes: bool  # if not, the nodes are the saturated cells


@jit
def lower_to_least(room: np.ndarray, pressure: Floats, least: Floats) -> None:
    """Lower each room's `least` to its least pressure."""
    for j in range(len(pressure)):
        if pressure[j] < least[np.uint64(room[j])]:
            least[np.uint64(room[j])] = pressure[j]


@jit
def _number(
    c: Coefficients, marginal: Floats, floor: Floats, s: Stiffness, epsilon: float, u: Unknowns
) -> tuple[int, int]:
    """Fill `u`, and return the counts of nodes and of entries."""
    species, cells = marginal.shape
    rounds, nodes, entries = 2 if len(s.own) else 1, 0, 0
    for j in range(cells):
        hub, is_soft = (
            -1,
            len(s.shared) > 0 and s.pressure[j] <= 0 and s.shared[j] > _LIMP * epsilon,
        )
        if s.pressure[j] > 0 or is_soft:
            hub, u.hub[Index(nodes)], u.spoke[Index(nodes)] = nodes, -1, 0.0
            nodes += 1
        elif rounds == 1 or c.room[j] == 0:
            continue
        for spokes in range(rounds):  # first the species that move with the hub
            for k in range(species):
                stiffness = s.own[k, j] if rounds == 2 else 0.0
                if (stiffness > _LIMP * epsilon) != spokes or (hub < 0 and not spokes):
                    continue
                slope = 1 + c.softness * (c.linear[k, j] + s.pressure[j] + s.excess[k, j])
                m, node, e = marginal[k, j] + floor[k, 0], hub, Index(entries)
                if is_soft:
                    u.spoke[Index(hub)] += epsilon * m / (slope * s.shared[j])
                if spokes:
                    node, u.hub[Index(nodes)] = nodes, hub
                    u.spoke[Index(nodes)] = epsilon * m / (slope * stiffness)
                    nodes += 1
                u.node_at[k, j], u.place[e], u.node[e] = node, k * cells + j, node
                u.scale[e], u.own[e] = 1 / slope, m * (epsilon if c.softness else _ANCHOR)
                entries += 1
    return nodes, entries


def number(
    c: Coefficients, marginal: Floats, floor: Floats, s: Stiffness, epsilon: float
) -> Unknowns:
    """Return the hubs and spokes of a Newton step, numbered cell by cell."""
    most, has_spokes = marginal.size, bool(len(s.own) or len(s.shared))
    u = Unknowns(
        np.full(marginal.shape, -1, np.int32), np.empty(most, Index), np.empty(most, Index),
        np.empty(most), np.empty(most), np.empty(2 * most, np.int32), np.empty(2 * most),
        has_spokes,
    )  # fmt: skip
    nodes, entries = _number(c, marginal, floor, s, epsilon, u)
    return Unknowns(
        u.node_at, u.place[:entries], u.node[:entries], u.scale[:entries], u.own[:entries],
        u.hub[:nodes], u.spoke[:nodes], has_spokes,
    )  # fmt: skip


@helper
def _link(graph: Graph, row: int, edges: int, other: int, weight: float) -> int:
    """Add an edge to the graph's newest row, or to the ground if `other` is held fixed."""
    if other < 0:
        graph.ground[row] += weight
        return edges
    for e in range(graph.start[row], Index(edges)):
        if graph.other[e] == other:
            graph.weight[e] += weight
            return edges
    graph.other[Index(edges)], graph.weight[Index(edges)] = other, weight
    return edges + 1


@jit
def _connect(
    u: Unknowns, marginal: Floats, conductance: Floats, strides: np.ndarray, slope: float,
    graph: Graph,
) -> int:  # fmt: skip
    """Fill `graph` with the five-point system, and return its count of edges."""
    cells, edges, e = marginal.shape[1], 0, 0
    for node in range(len(u.spoke)):
        i = Index(node)
        if u.spoke[i] > 0:
            edges = _link(graph, i, edges, u.hub[i], u.spoke[i])
        while e < len(u.node) and u.node[Index(e)] == i:
            k, j = Index(0), u.place[Index(e)]
            while j >= cells:
                k, j = Index(k + 1), Index(j - cells)
            square, own, m = u.scale[Index(e)] ** 2, u.own[Index(e)], marginal[k, j]
            graph.ground[i] += square * (own + (1 - slope) * m)
            for axis in range(len(strides)):
                step = strides[axis]
                before, after = Index(j - step), Index(j + step)
                if j >= step and conductance[k, axis, before] > 0:
                    weight = slope * square * conductance[k, axis, before]
                    edges = _link(graph, i, edges, u.node_at[k, before], weight)
                if after < cells and u.node_at[k, after] < 0:
                    graph.ground[i] += slope * square * conductance[k, axis, j]
            e += 1
        graph.start[Index(i + 1)] = edges
    return edges


def assemble(
    u: Unknowns, marginal: Floats, conductance: Floats, strides: np.ndarray, slope: float
) -> Graph:
    """Return the five-point system as a graph. `slope` is θ, the slope of the source's prox."""
    nodes = len(u.spoke)
    most = len(strides) * len(u.node) + nodes
    graph = Graph(
        np.zeros(nodes + 1, Index), np.empty(most, Index), np.empty(most), np.zeros(nodes)
    )
    edges = _connect(u, marginal, conductance, strides, slope, graph)
    return Graph(graph.start, graph.other[:edges], graph.weight[:edges], graph.ground)


@jit
def _add_diagonal(u: Unknowns, padded: Floats, out: Floats) -> None:
    for e in range(len(u.node)):
        out[u.node[e]] += u.scale[e] * u.scale[e] * (u.own[e] + padded[u.place[e]])


def diagonal(u: Unknowns, marginal: Floats, floor: Floats) -> Floats:
    """Return the diagonal of the sweep's own system."""
    _add_diagonal(u, (marginal + floor).ravel(), out := np.zeros(len(u.spoke)))
    return out


@jit
def expand(u: Unknowns, x: Floats, field: Floats) -> None:
    """Write the change in φ that the nodes' values x stand for. Here and below, fields are flat."""
    for e in range(len(u.node)):
        field[u.place[e]] = u.scale[e] * x[u.node[e]]


@jit
def gather(u: Unknowns, field: Floats) -> Floats:
    """Return the sum of a flat field over each node's entries: `expand` transposed."""
    x = np.zeros(len(u.spoke))
    for e in range(len(u.node)):
        x[u.node[e]] += u.scale[e] * field[u.place[e]]
    return x


@jit
def product(u: Unknowns, marginal: Floats, x: Floats, echo: Floats) -> Floats:
    """Return the system times x, given `echo`, which is θ Kᵀ diag(a) K applied to x."""
    out = np.zeros(len(x))
    for e in range(len(u.node)):
        i, at, scale = u.node[e], u.place[e], u.scale[e]
        out[i] += scale * ((marginal[at] + u.own[e]) * scale * x[i] - echo[at])
    for i in range(len(x) if u.has_spokes else 0):
        hub = u.hub[i]
        pull = u.spoke[i] * (x[i] - x[hub] if hub >= 0 else x[i])
        out[i] += pull
        if hub >= 0:
            out[hub] -= pull
    return out


@jit
def add_sweep(u: Unknowns, diagonal: Floats, residual: Floats, out: Floats) -> None:
    """Add the solution of the system without its couplings between cells."""
    if not u.has_spokes:
        for i in range(len(out)):
            out[i] += residual[i] / diagonal[i]
        return
    pivot, x = np.empty(len(out)), np.empty(len(out))
    for i in range(len(x)):  # a hub comes before its spokes
        hub, pivot[i], x[i] = u.hub[i], diagonal[i] + u.spoke[i], residual[i]
        if hub >= 0:
            pivot[hub] += u.spoke[i] * diagonal[i] / pivot[i]
            x[hub] += u.spoke[i] * x[i] / pivot[i]
    for i in range(len(x)):
        hub = u.hub[i]
        x[i] = (x[i] + u.spoke[i] * x[hub] if hub >= 0 else x[i]) / pivot[i]
        out[i] += x[i]
