"""The preconditioner's part for long waves: multigrid on a five-point version of the `System`.

Conductances are [species, axis, cell]: toward the cell that lies the axis's stride further on.
`slope` is θ, the slope of the source's prox.
"""

from collections.abc import Callable

import numpy as np

from ...arrays import Floats
from ...machine.jit import helper, in_place, jit
from ...machine.lanes import if_at_least, load, spread, store
from ...machine.team import Part, cells_of, shared_out, team
from ...machine.tiling import blank
from ..kernel.periodic import FlowKernel
from ..linear.algebraic_multigrid import AlgebraicMultigrid, Graph, Index
from ..linear.grid_multigrid import GridMultigrid
from .system import System, neighbours

LongWaves = Callable[[Floats], Floats]  # an approximate inverse, from and to [layer, cell]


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
    s: System,
    conductance: Floats,
    strides: np.ndarray,
    slope: float,
    graph: Graph,
    place: np.ndarray,
) -> tuple[int, int]:
    """Fill `graph` cell by cell, and each node's flat `place`. Count the nodes and edges."""
    (species, cells), layers, nodes, edges = s.scale.shape, len(s.tie), 0, 0
    node_at = np.empty(s.scale.shape, np.int32)  # the node with which a species moves
    for cell in range(cells):
        j, hub = Index(cell), -1
        for layer in range(layers):
            if not s.tie[layer, j] > 0:
                continue
            i = Index(nodes)
            place[i], graph.ground[i] = layer * cells + j, 0.0
            edges, hub = _link(graph, i, edges, hub, s.tie[layer, j]), hub if layer else nodes
            for k in range(max(layer - 1, 0), layer or species):
                if layer == 0 < layers - 1 and s.tie[k + 1, j] > 0:
                    continue
                node_at[k, j], square = nodes, s.scale[k, j] ** 2
                graph.ground[i] += square * (s.own[k, j] + (1 - slope) * s.marginal[k, j])
                for axis in range(len(strides)):
                    before, after = Index(j - strides[axis]), Index(j + strides[axis])
                    weight = conductance[k, axis, before] if j >= strides[axis] else 0.0
                    if weight > 0:
                        other = node_at[k, before] if s.scale[k, before] > 0 else -1
                        edges = _link(graph, i, edges, other, slope * square * weight)
                    if after < cells and not s.scale[k, after] > 0:
                        graph.ground[i] += slope * square * conductance[k, axis, j]
            nodes += 1
            graph.start[Index(nodes)] = edges
    return nodes, edges


def by_node(s: System, conductance: Floats, kernel: FlowKernel, slope: float) -> LongWaves:
    """Return an algebraic multigrid on all nodes."""
    nodes, edges = s.tie.size, len(kernel.strides) * s.scale.size + s.tie.size
    graph = Graph(
        np.zeros(nodes + 1, Index), np.empty(edges, Index), np.empty(edges), np.empty(nodes)
    )
    place = np.empty(nodes, np.intp)
    nodes, edges = _connect(s, conductance, kernel.strides, slope, graph, place)
    place, multigrid = (
        place[:nodes],
        AlgebraicMultigrid(
            Graph(
                graph.start[: nodes + 1],
                graph.other[:edges],
                graph.weight[:edges],
                graph.ground[:nodes],
            )
        ),
    )

    def on_graph(residual: Floats) -> Floats:
        out = np.zeros(residual.size)
        out[place] = multigrid(residual.take(place))
        return out.reshape(residual.shape)

    return on_graph


@in_place
def _merge(
    part: Part, s: System, conductance: Floats, strides: np.ndarray, slope: float, edges: Floats,
    ground: Floats,
) -> None:  # fmt: skip
    """Set the `edges`, [axis, cell], and the `ground` of the system with one node to a cell."""
    if shared_out(part):
        return
    species, cells = s.scale.shape
    for j in cells_of(part, cells):
        total = load(s.tie, j)
        for at in range(cells + j, s.tie.size, cells):
            total += if_at_least(0, load(s.tie, j), load(s.tie, at), 0)
        for at in range(j, s.scale.size, cells):
            scale = load(s.scale, at)
            total += scale * scale * (load(s.own, at) + (1 - slope) * load(s.marginal, at))
        for axis in range(len(strides)):
            (before, after), edge = neighbours(j, strides[axis], cells), spread(0.0)
            for k in range(species):
                scales, weight = s.scale[k], conductance[k, axis]
                here, ahead = slope * load(scales, j), load(scales, after)
                held = if_at_least(0, load(scales, before), load(weight, before), 0)
                total += here * load(scales, j) * (held + if_at_least(0, ahead, load(weight, j), 0))
                edge += here * ahead * load(weight, j)
            store(edges, axis * cells + j, edge)
        store(ground, j, total)


@in_place
def _factor(edge: Floats, ground: Floats) -> None:
    """Turn a line's `ground` into its inverse pivots, and its edges into the multipliers.

    Pivots are sums of what remains, never differences, so tiny weights stay accurate.
    """
    carried = 0.0
    for j in range(len(ground)):
        held = ground[j] + carried
        if held > 0:
            ground[j] = 1 / (held + edge[j])
            edge[j] *= ground[j]
        carried = edge[j] * held


@in_place
def _substitute(multiplier: Floats, inverse: Floats, rhs: Floats, out: Floats) -> None:
    carried = 0.0
    for j in range(len(rhs)):
        value = rhs[j] + carried
        out[j], carried = value * inverse[j], value * multiplier[j]
    for j in range(len(rhs) - 1, -1, -1):
        out[np.uint64(j)] = carried = out[np.uint64(j)] + multiplier[np.uint64(j)] * carried


def by_cell(s: System, conductance: Floats, kernel: FlowKernel, slope: float) -> LongWaves | None:
    """Return the inverse for one node in each cell, which gives a single layer.

    It is exact on a line, and else a grid multigrid. There is none if nodes meet across a seam.
    """
    edges, ground = blank(*conductance.shape[1:]), blank(s.tie.shape[1])
    _merge(team(s.scale.size), s, conductance, kernel.strides, slope, edges, ground)
    if len(edges) > 2 and edges[2:].any():
        return None
    if kernel.tiling.rows > 1:
        if (multigrid := GridMultigrid.of(edges, ground, kernel.tiling.width)) is None:
            return None
        return lambda residual: multigrid(_merged(residual))[None]
    _factor(edges[1], ground)

    def on_line(residual: Floats) -> Floats:
        _substitute(edges[1], ground, _merged(residual), out := np.empty(len(ground)))
        return out[None]

    return on_line


def _merged(residual: Floats) -> Floats:
    return np.asarray(residual.sum(axis=0) if len(residual) > 1 else residual[0])
