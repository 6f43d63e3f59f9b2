"""The linear system of a Newton step, as a graph.

A saturated cell has a hub, whose unknown is the change in its pressure. A species whose energy
is nonlinear has a spoke in every cell, whose unknown is the change in pressure plus excess.
A linear species moves with the hub, and is held fixed where there is none.
Conductances are [species, axis, cell]: toward the next row (axis 0) or column (axis 1).
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .energy import Coefficients
from .jit import helper, jit
from .multigrid import Graph, Index

_ANCHOR = 1e-14  # keeps the system definite where truncation has cut a zone off


class Unknowns(NamedTuple):
    node: np.ndarray  # [species, cell]: the unknown that moves this potential, or -1
    hub: np.ndarray  # [cell]: the pressure's unknown, or -1
    entry: np.ndarray  # the flat positions in `node` that are not -1
    scale: Floats  # per entry: 1 / g'(φ)
    own: Floats  # per entry: what the system has on its diagonal, in φ
    spoke_hub: np.ndarray  # per unknown: the hub it is tied to, or -1
    spoke: Floats  # per unknown: the strength of that tie


@jit
def least_pressure(c: Coefficients, pressure: Floats) -> Floats:
    """Return, for each cell, the least pressure in its room."""
    least = np.full(c.room.max() + 1, np.inf)
    for j in range(len(pressure)):
        least[c.room[j]] = min(least[c.room[j]], pressure[j])
    out = np.empty_like(pressure)
    for j in range(len(pressure)):
        out[j] = least[c.room[j]]
    return out


@jit
def number(
    c: Coefficients, marginal: Floats, floor: float, pressure: Floats, excess: Floats,
    density: Floats, epsilon: float,
) -> Unknowns:  # fmt: skip
    species, cells = marginal.shape
    node, hub = np.full((species, cells), -1, np.int32), np.full(cells, -1, np.int32)
    entry, scale, own = np.empty(node.size, Index), np.empty(node.size), np.empty(node.size)
    spoke_hub, spoke = np.empty(node.size + cells, np.int32), np.empty(node.size + cells)
    linear = not (c.diffusion.any() or c.porous.any())
    nodes = entries = 0
    for j in range(cells):
        if pressure[j] > 0:
            hub[j], spoke_hub[nodes], spoke[nodes] = nodes, -1, 0.0
            nodes += 1
        elif linear or c.room[j] == 0:
            continue
        for k in range(species):
            stiffness = c.diffusion[k]
            if c.porous[k] > 0:
                crowding = excess[k, j]
                if stiffness > 0:
                    crowding = c.porous[k] * density[k, j] ** c.power[k]
                stiffness += c.power[k] * crowding
            slope = 1 + c.linear[k, j] + pressure[j] + excess[k, j] if c.unbalanced else 1.0
            m = marginal[k, j]
            node[k, j] = hub[j]
            if stiffness > 1e-3 * epsilon:
                node[k, j], spoke_hub[nodes] = nodes, hub[j]
                spoke[nodes] = epsilon * (m + floor) / (slope * stiffness)
                nodes += 1
            if node[k, j] >= 0:
                entry[entries], scale[entries] = k * cells + j, 1 / slope
                own[entries] = (m + floor) * (epsilon if c.unbalanced else _ANCHOR)
                entries += 1
    return Unknowns(
        node, hub, entry[:entries], scale[:entries], own[:entries], spoke_hub[:nodes], spoke[:nodes]
    )


@helper
def _link(graph: Graph, row: int, edges: int, other: int, weight: float) -> int:
    """Add an edge to the graph's newest row, or to the ground if `other` is held fixed."""
    if other < 0:
        graph.ground[row] += weight
        return edges
    for e in range(graph.start[row], edges):
        if graph.other[e] == other:
            graph.weight[e] += weight
            return edges
    graph.other[edges], graph.weight[edges] = other, weight
    return edges + 1


@jit
def assemble(
    unknowns: Unknowns, marginal: Floats, floor: float, conductance: Floats, width: int,
    slope: float,
) -> tuple[Graph, Floats]:  # fmt: skip
    """Return the five-point system, and the diagonal of the sweep's own system."""
    node, nodes = unknowns.node, len(unknowns.spoke)
    species, cells = node.shape
    room = 2 * len(unknowns.entry) + nodes
    graph = Graph(
        np.zeros(nodes + 1, Index), np.empty(room, Index), np.empty(room), np.zeros(nodes)
    )
    diagonal, scale = np.zeros(nodes), np.zeros(node.size)
    for e in range(len(unknowns.entry)):
        at, square = unknowns.entry[e], unknowns.scale[e] ** 2
        scale[at], i, m = square, node.ravel()[at], marginal.ravel()[at]
        graph.ground[i] += square * (unknowns.own[e] + (1 - slope) * m)
        diagonal[i] += square * (unknowns.own[e] + m + floor)
    edges = 0
    for j in range(cells):
        for k in range(-1, species):
            i = unknowns.hub[j] if k < 0 else node[k, j]
            if i < 0 or (k >= 0 and i == unknowns.hub[j]):
                continue
            if k >= 0:
                edges = _link(graph, i, edges, unknowns.hub[j], unknowns.spoke[i])
            for s in range(species):
                if node[s, j] != i:
                    continue
                factor = slope * scale[s * cells + j]
                for axis in range(2):
                    step = 1 if axis else width
                    if j >= step and conductance[s, axis, j - step] > 0:
                        weight = factor * conductance[s, axis, j - step]
                        edges = _link(graph, i, edges, node[s, j - step], weight)
                    if j + step < cells and node[s, j + step] < 0:
                        graph.ground[i] += factor * conductance[s, axis, j]
            graph.start[i + 1] = edges
    return Graph(graph.start, graph.other[:edges], graph.weight[:edges], graph.ground), diagonal


@jit
def expand(unknowns: Unknowns, x: Floats, field: Floats) -> None:
    node, flat = unknowns.node.ravel(), field.ravel()
    for e, at in enumerate(unknowns.entry):
        flat[at] = unknowns.scale[e] * x[Index(node[at])]


@jit
def gather(unknowns: Unknowns, field: Floats) -> Floats:
    node, flat, x = unknowns.node.ravel(), field.ravel(), np.zeros(len(unknowns.spoke))
    for e, at in enumerate(unknowns.entry):
        x[Index(node[at])] += unknowns.scale[e] * flat[at]
    return x


@jit
def product(unknowns: Unknowns, marginal: Floats, x: Floats, echo: Floats) -> Floats:
    """Return the system times x, given `echo`, which is θ Kᵀ diag(a) K applied to x."""
    node, out = unknowns.node.ravel(), np.zeros(len(x))
    m, back = marginal.ravel(), echo.ravel()
    for e, at in enumerate(unknowns.entry):
        i, scale = Index(node[at]), unknowns.scale[e]
        out[i] += scale * ((m[at] + unknowns.own[e]) * scale * x[i] - back[at])
    for i, hub in enumerate(unknowns.spoke_hub):
        pull = unknowns.spoke[i] * (x[i] - x[hub] if hub >= 0 else x[i])
        out[i] += pull
        if hub >= 0:
            out[hub] -= pull
    return out


@jit
def add_sweep(unknowns: Unknowns, diagonal: Floats, residual: Floats, out: Floats) -> None:
    """Add the solution of the system without its couplings between cells."""
    pivot, x = diagonal.copy(), residual.copy()
    for i, hub in enumerate(unknowns.spoke_hub):
        pivot[i] += unknowns.spoke[i]
        if hub >= 0:
            pivot[hub] += unknowns.spoke[i] * diagonal[i] / pivot[i]
            x[hub] += unknowns.spoke[i] * x[i] / pivot[i]
    for i, hub in enumerate(unknowns.spoke_hub):
        x[i] = (x[i] + unknowns.spoke[i] * x[hub] if hub >= 0 else x[i]) / pivot[i]
        out[i] += x[i]
