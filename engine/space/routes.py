"""The quickest routes to a region around walls: the eikonal equation |∇T| = pace, by fast marching.

On the cells' centres alone, a route along a slanted wall would climb its stairs, come out too long,
and bend away from the wall. So the mesh has a *wall node* on each link from an open centre to a
closed one. The wall nodes of a straight wall lie on a straight line, and updates over the triangles
between them and the centres (Bornemann and Rasch) are exact for a plane wave.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..machine.jit import helper, jit
from .cut_cells import CutCells
from .domain import SLIVER, Domain

_CORNERS = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])  # of a square of centres, in (x, y)
_STRAIGHT = math.cos(math.radians(30))  # a wall that turns more within a cell has a corner
_BETTER = 1 - 1e-7  # a node is passed on again only for a gain that could turn a route


class Mesh(NamedTuple):
    """The nodes and triangles on which travel times are found.

    Nodes are the cells, in the order of `ravel`, and then the wall nodes.

    When a node's time is known, its rows `start[node]` to `start[node + 1]` list the triangles to
    update: the `target` node, the `partner` that forms the far side with it, and the `arms` from
    the target to the node and to the partner, as x, y, x, y.
    """

    neighbours: np.ndarray  # [cell, 4]: left, right, below, above; the last node where none is open
    cell: np.ndarray  # for each node, the open cell whose pace it has
    offsets: Floats  # [wall node, component], from the centre of that cell
    start: np.ndarray
    target: np.ndarray
    partner: np.ndarray
    arms: Floats
    width: float
    height: float


@lru_cache(maxsize=4)
def mesh_of(domain: Domain) -> Mesh:
    """Return the domain's mesh of cell centres and wall nodes."""
    grid, count = domain.grid, domain.is_open.size
    numbers = np.arange(count).reshape(np.atleast_2d(domain.is_open).shape)
    owners, nodes, targets, partners, arms = [numbers.ravel()], [], [], [], []
    offsets = np.zeros((0, len(grid.cells)))
    if len(grid.cells) > 1 and not domain.is_open.all():
        wall_nodes, along_links, owner, offsets = _wall_nodes(domain)
        owners.append(owner)
        for ids, places in _polygons(domain, wall_nodes, along_links):
            for v, u in np.ndindex(len(ids), len(ids)):
                for w in {(u - 1) % len(ids), (u + 1) % len(ids)} - {v} if u != v else ():
                    nodes.append(ids[u])
                    targets.append(ids[v])
                    partners.append(ids[w])
                    arms.append(np.hstack([places[u] - places[v], places[w] - places[v]]))
    cell = np.concatenate([*owners, [0]])  # the last node stands for none, and is never reached
    neighbours = np.where(
        domain.neighbours == numbers.reshape(-1, 1), len(cell) - 1, domain.neighbours
    )
    node, target, partner = (
        np.concatenate([[], *rows]).astype(np.uint32) for rows in (nodes, targets, partners)
    )
    order = np.argsort(node, kind="stable")
    start = np.searchsorted(node[order], np.arange(len(cell) + 1))
    return Mesh(
        neighbours.astype(np.uint32), cell.astype(np.uint32), offsets, start,
        target[order], partner[order], np.vstack([np.zeros((0, 4)), *arms])[order],
        grid.spacing[0], grid.spacing[-1],
    )  # fmt: skip


def _wall_nodes(domain: Domain) -> tuple[np.ndarray, Floats, np.ndarray, Floats]:
    """Return the node on each cell's link toward the next, and its place along that link.

    Both are [component, y, x]. Also return each wall node's open cell, and its offset from that
    cell's centre. The nodes lie where a cell's centre would be if the cell were just about to
    close, which is a line beside the wall.
    """
    is_open, cut = domain.is_open, domain.cut_cells
    numbers = np.arange(is_open.size).reshape(is_open.shape)
    reach = np.clip((cut.depth - cut.depth_for(SLIVER)) / cut.strides, 0.02, 0.98)
    reach[:, ~domain.is_near_partial] = 0.5  # a wall of whole cells is on the face
    nodes, places = np.zeros(reach.shape, int), np.zeros(reach.shape)
    owners: list[np.ndarray] = []
    offsets = []
    for n in (0, 1):
        is_cut = is_open != np.roll(is_open, -1, 1 - n)
        nodes[n][is_cut] = is_open.size + sum(map(len, owners)) + np.arange(is_cut.sum())
        places[n] = np.where(is_open, reach[n], 1 - np.roll(reach[n], -1, 1 - n))
        owners.append(np.where(is_open, numbers, np.roll(numbers, -1, 1 - n))[is_cut])
        offsets.append(np.outer((places[n] - ~is_open)[is_cut], np.diag(domain.grid.spacing)[n]))
    return nodes, places, np.concatenate(owners), np.vstack(offsets)


def _polygons(
    domain: Domain, wall_nodes: np.ndarray, places: Floats
) -> Iterator[tuple[list[np.ndarray], list[Floats]]]:
    """Yield the open parts of the squares of centres that a wall cuts, as in marching squares.

    Each is the nodes and the places of its vertices in turn, for all squares of one pattern.
    """
    grid, (rows, columns) = domain.grid, domain.grid.shape
    pattern = sum(
        np.roll(domain.is_open, (-y, -x), (0, 1)) << k for k, (x, y) in enumerate(_CORNERS)
    )
    pattern = np.asarray(pattern)[
        : rows - (1 not in grid.periodic), : columns - (0 not in grid.periodic)
    ]
    for bits in range(1, 15):
        y, x = np.nonzero(pattern == bits)
        if bits.bit_count() == 3:  # mass cannot cut a wall's corner, so neither may a route
            closed = (15 - bits).bit_length() - 1
            first, second = (
                domain.cut_cells.normal[:, (y + j) % rows, (x + i) % columns]
                for i, j in _CORNERS[[closed - 1, closed - 3]]
            )
            is_stair = (first * second).sum(axis=0) > _STRAIGHT
            y, x = y[is_stair], x[is_stair]
        vertices = []
        for k, (corner, following) in enumerate(
            zip(_CORNERS, np.roll(_CORNERS, -1, 0), strict=True)
        ):
            if is_open := bits >> k & 1:
                node = (y + corner[1]) % rows * columns + (x + corner[0]) % columns
                vertices.append((node, np.tile(corner, (len(x), 1))))
            if is_open != bits >> (k + 1) % 4 & 1:
                first, n = np.minimum(corner, following), k % 2
                link = n, (y + first[1]) % rows, (x + first[0]) % columns
                vertices.append((wall_nodes[link], first + np.outer(places[link], np.eye(2)[n])))
        # Two open cells that touch only by a corner are not joined, so each has its own triangle.
        turned = vertices[-1:] + vertices[:-1] if bits == 0b0101 else vertices
        for polygon in (turned[:3], turned[3:]) if bits in (0b0101, 0b1010) else (vertices,):
            yield [node for node, _ in polygon], [place * grid.spacing for _, place in polygon]


@helper
def _entry(time: float, node: int) -> Any:
    """Return a node's entry in the heap: one integer, whose upper half sorts by the time."""
    return np.uint64(np.float32(time).view(np.uint32)) << np.uint64(32) | np.uint64(node)


@helper
def _push(heap: np.ndarray, size: int, entry: Any) -> None:
    """Add an entry to a binary heap of `size` entries."""
    while size > 0 and heap[np.uint64((size - 1) >> 1)] > entry:
        heap[np.uint64(size)] = heap[np.uint64((size - 1) >> 1)]
        size = (size - 1) >> 1
    heap[np.uint64(size)] = entry


@helper
def _pop(heap: np.ndarray, size: int) -> None:
    """Remove a heap's first entry, which leaves `size` of them."""
    at, child = 0, 1
    while child < size:  # the hole sinks to the bottom, without a branch to mispredict
        child += heap[np.uint64(child + 1)] < heap[np.uint64(child)] and child + 1 < size
        heap[np.uint64(at)] = heap[np.uint64(child)]
        at, child = child, 2 * child + 1
    _push(heap, at, heap[np.uint64(size)])


@helper
def _from_neighbours(mesh: Mesh, time: Floats, cell: int, pace: float) -> float:
    """Return a cell's time by the usual upwind differences."""
    a = min(time[mesh.neighbours[cell, 0]], time[mesh.neighbours[cell, 1]])
    b = min(time[mesh.neighbours[cell, 2]], time[mesh.neighbours[cell, 3]])
    width, height = mesh.width * pace, mesh.height * pace
    best = min(a + width, b + height)
    if best > max(a, b):
        both = width**2 + height**2
        best = (
            a * height**2 + b * width**2 + width * height * math.sqrt(both - (a - b) ** 2)
        ) / both
    return float(best)


@helper
def _across_triangle(mesh: Mesh, row: int, first: float, second: float, pace: float) -> float:
    """Return the least time by way of a triangle's far side, whose ends have these two times."""
    x, y = mesh.arms[row, 0], mesh.arms[row, 1]
    dx, dy = mesh.arms[row, 2] - x, mesh.arms[row, 3] - y
    side, along = math.sqrt(dx * dx + dy * dy), 0.0
    cosine = (second - first) / (pace * side)
    if abs(cosine) < 1:
        foot, height = -(x * dx + y * dy) / side, abs(x * dy - y * dx) / side
        along = min(max(foot - height * cosine / math.sqrt(1 - cosine**2), 0.0), side) / side
        first += along * (second - first)
    return first + pace * math.sqrt((x + along * dx) ** 2 + (y + along * dy) ** 2)


@jit
def _march(mesh: Mesh, pace: Floats, time: Floats, is_wanted: Mask) -> None:
    """Spread the finite times outward, until all wanted cells are passed. Others may stay infinite.

    Triangles may be obtuse, so a node whose time falls again is passed on again.
    """
    heap, size = np.empty(len(time) + 64, np.uint64), 0
    passed_at, waiting = np.full(len(time), np.inf), np.int64(0)
    for first in range(len(time)):
        waiting += first < len(pace) and is_wanted[first]
        if time[first] < np.inf:
            _push(heap, size, _entry(time[first], first))
            size += 1
    while size > 0 and waiting > 0:
        node, size = np.uint32(heap[0]), size - 1
        _pop(heap, size)
        now = time[node]
        if now == passed_at[node]:  # an older entry
            continue
        if size + 64 > len(heap):
            heap = np.concatenate((heap, heap))
        for side in range(4 if node < len(pace) else 0):
            other = mesh.neighbours[node, side]
            if time[other] > now and other < len(pace):
                best = _from_neighbours(mesh, time, other, pace[other])
                if best < _BETTER * time[other]:
                    _push(heap, size, _entry(best, other))
                    time[other], size = best, size + 1
        for row in range(mesh.start[node], mesh.start[node + 1]):
            other = mesh.target[row]
            best = _across_triangle(mesh, row, now, time[mesh.partner[row]], pace[mesh.cell[other]])
            if best < _BETTER * time[other]:
                _push(heap, size, _entry(best, other))
                time[other], size = best, size + 1
        waiting -= node < len(pace) and is_wanted[node] and passed_at[node] == np.inf
        passed_at[node] = now


def start_distances(domain: Domain, cells: Mask, coverage: Floats) -> Floats:
    """Return the distances from which fast marching starts, [node], for routes to a region.

    They are finite only in the region's `cells` and beside them, and 0 in its inner cells. They are
    measured from the region's true edge, which `coverage` gives as a fraction of each cell, since a
    staircase would bend the routes.
    """
    mesh, half = mesh_of(domain), min(domain.grid.spacing) / 2
    edge = CutCells(domain.grid, np.clip(coverage, 0, 1))
    count, depth = cells.size, edge.centre_depth.ravel()
    around = np.minimum(mesh.neighbours[:, : 2 * cells.ndim], count)  # `count` stands for none
    is_in, covered = cells.ravel(), coverage.ravel()
    is_beside = np.append(is_in, False)[around].any(axis=1) & (covered > 0)
    outside = np.where(is_beside, np.maximum(-depth, half / 100), np.inf)
    centres = np.where(is_in, np.where(covered < 1, np.clip(-depth, -half, 0), -half), outside)

    # The edge goes on straight to the wall nodes of the cells that it cuts, and of those beside.
    is_cut = np.append((is_in | is_beside) & (covered < 1), False)
    owners, normals = mesh.cell[count:-1], edge.normal.reshape(cells.ndim, -1).T
    on_walls = np.full(len(owners), np.inf)
    steps = np.kron(np.diag(domain.grid.spacing), [[-1], [1]])
    for known, step in [*zip(around[owners].T, steps, strict=True), (owners, 0)]:
        cut = known[use := is_cut[known]]
        on_walls[use] = -depth[cut] - (normals[cut] * (mesh.offsets[use] - step)).sum(axis=1)
    return np.maximum(half + np.concatenate([centres, on_walls, [np.inf]]), 0.0)


def travel_times(domain: Domain, starts: Floats, pace: Floats, is_wanted: Mask) -> Floats:
    """Return the time of the quickest way from each cell, given `pace`, the time per length.

    `starts` comes from `start_distances`. The time is inf where there is no way, and may be inf
    beyond the furthest wanted cell.
    """
    mesh = mesh_of(domain)
    time = starts * pace.ravel()[mesh.cell]
    _march(mesh, pace.ravel(), time, is_wanted.ravel())
    return np.asarray(time[: pace.size].reshape(pace.shape))


@jit
def _smooth(mesh: Mesh, values: Floats, out: Floats) -> None:
    """Set `out` to `values` after the filter (1, 2, 1) along x and then y. Both are flat."""
    for side in (0, 2):
        known = out.copy() if side else values
        for cell in range(len(values)):
            out[cell] = known[cell]
            for other in (mesh.neighbours[cell, side], mesh.neighbours[cell, side + 1]):
                if other < len(values):
                    out[cell] += (known[other] - known[cell]) / 4


def smoothed(domain: Domain, values: Floats) -> Floats:
    """Return a field without its zigzag from cell to cell: the filter (1, 2, 1), within walls."""
    out = np.empty(values.size)
    _smooth(mesh_of(domain), np.ascontiguousarray(values).ravel(), out)
    return out.reshape(values.shape)


@jit
def _headings(mesh: Mesh, time: Floats, least: Floats, out: Floats) -> None:
    """Set `out`, [component, cell], as `headings` says. `least` bounds each cell's slope."""
    falls, across = np.zeros((len(time), 4)), np.ones((len(time), 2))
    for cell in range(len(time)):
        if time[cell] == np.inf:
            continue
        for side in range(4):
            other = mesh.neighbours[cell, side]
            if other < len(time) and time[other] < time[cell]:
                length = mesh.width if side < 2 else mesh.height
                falls[cell, side] = (time[cell] - time[other]) / length
        # On a ridge both sides of an axis fall, and share the crowd.
        x, y = falls[cell, 0] + falls[cell, 1], falls[cell, 2] + falls[cell, 3]
        slope = max(math.sqrt(x * x + y * y), least[cell], 1e-300)
        for side in range(4):
            falls[cell, side] /= slope
        across[cell, 0], across[cell, 1] = 1 - (x / slope) ** 2, 1 - (y / slope) ** 2
    for cell in range(len(time)):
        for side in range(4):
            if falls[cell, side] > 0:
                n, other = side // 2, int(mesh.neighbours[cell, side])
                squared = 1 - across[cell, n] + max(min(across[cell, n], across[other, n]), 1e-12)
                heading = falls[cell, side] / math.sqrt(squared)
                out[n, cell if side % 2 else other] = heading if side % 2 else -heading


def headings(domain: Domain, time: Floats, pace: Floats) -> Floats:
    """Return the unit vector down `time` on each cell's face toward the next, [component, y, x].

    Beside a slanted wall, a part of the slope points at a closed cell, so there the slope's length
    is taken to be the pace. A face is crossed as squarely as either of its two cells is: else a
    door's mouth, where routes still converge, would pass too few.
    """
    out = np.zeros((time.ndim, time.size))
    _headings(mesh_of(domain), time.ravel(), (pace * domain.is_near_partial).ravel(), out)
    return out.reshape(time.ndim, *time.shape)
