"""Multigrid for a graph whose nodes are cells of a grid, by semi-coarsening (Ashby and Falgout).

Each level drops every other row, and joins what that row connected. It is then laid out so that
its strong edges again run from row to row. All levels keep five points, so they work in lanes.
It is several times faster than `AlgebraicMultigrid`, but can lose a narrow passage.
"""

from typing import Any

import numpy as np

from ...arrays import Floats
from ...machine.jit import helper, jit
from ...machine.lanes import LANES, if_at_least, larger, load, spread, store, total_of
from ...machine.team import WHOLE, Part, shared_out, span, team
from .algebraic_multigrid import Graph

# A level is [field, cell], with a spare row at both ends and a spare column. The levels lie end to
# end. UP and DOWN are the parts of a dropped row that go to the rows before and after it.
_EAST, _SOUTH, _GROUND, _INVERSE, _UP, _DOWN, _B, _X, _Y = range(9)
_START, _ROWS, _COLUMNS, _WIDTH, _IS_TURNED = range(5)  # a level's shape
_RED, _BLACK, _RESIDUAL, _RESTRICT, _FETCH, _CORRECT, _BLACK_AGAIN, _RED_AGAIN = range(8)
_CHECKS: Any = 1.0 - np.arange(LANES + 1) % 2
_LARGE = 6000  # cells, from which a level is shared out
# Each level halves one side, so no grid comes near this many. A diagonal under `_TINY` is no node.
_MOST_LEVELS, _TINY = 64, 1e-290


@helper
def _lay_out(shape: np.ndarray, start: int, rows: int, columns: int, is_turned: bool) -> None:
    """Set the `shape` of a level that is stored from `start` on, transposed if `is_turned`."""
    if is_turned:
        rows, columns = columns, rows
    width = (columns // LANES + 1) * LANES
    shape[_START], shape[_ROWS], shape[_COLUMNS] = start + width + LANES, rows, columns
    shape[_WIDTH], shape[_IS_TURNED] = width, is_turned


@helper
def _end(shape: np.ndarray) -> int:
    return int(shape[_START] + (shape[_ROWS] + 1) * shape[_WIDTH] + LANES)


@helper
def _steps(shape: np.ndarray) -> tuple[int, int]:
    """Return how far a step to the next row, and column, of the level above goes in this one."""
    return (1, shape[_WIDTH]) if shape[_IS_TURNED] else (shape[_WIDTH], 1)


@helper
def _hand_down(source: Floats, fine: np.ndarray, out: Floats, coarse: np.ndarray) -> None:
    """Copy the rows that are kept."""
    down, across = _steps(coarse)
    for y in range((fine[_ROWS] + 1) // 2):
        i, j = fine[_START] + 2 * y * fine[_WIDTH], coarse[_START] + y * down
        for x in range(fine[_COLUMNS]):
            out[np.uint64(j + x * across)] = source[np.uint64(i + x)]


@helper
def _set_weights(f: Floats, shape: np.ndarray) -> None:
    """Set a level's inverse diagonal, and its interpolation weights UP and DOWN."""
    east, south, width = f[_EAST], f[_SOUTH], shape[_WIDTH]
    for i in range(shape[_START], shape[_START] + shape[_ROWS] * width, LANES):
        before, after = load(south, i - width), load(south, i)
        column = before + after + load(f[_GROUND], i)
        whole = column + load(east, i) + load(east, i - 1)
        store(f[_INVERSE], i, if_at_least(whole, _TINY, 1.0 / whole, 0))
        inverse = 1.0 / larger(column, _TINY)
        store(f[_UP], i, before * inverse)
        store(f[_DOWN], i, after * inverse)


@helper
def _inherited(f: Floats, share: Floats, i: int) -> tuple[Any, Any]:
    """Return what a kept row gets of the dropped tile at i: edges to the east, and ground."""
    east, up, down, own = f[_EAST], f[_UP], f[_DOWN], load(share, i)
    kept = load(up, i) + load(down, i)
    # An edge to a cell that follows the kept rows less acts as a tie to the ground.
    ties = load(east, i) * larger(kept - load(up, i + 1) - load(down, i + 1), 0)
    ties += load(east, i - 1) * larger(kept - load(up, i - 1) - load(down, i - 1), 0)
    edge = load(east, i) * 0.5 * (own + load(share, i + 1))
    return edge, own * (load(f[_GROUND], i) + ties)


@helper
def _coarsen(f: Floats, shape: np.ndarray) -> bool:
    """Leave the next level's east, south and ground in B, X and Y. Return whether to turn it."""
    width, rows = shape[_WIDTH], shape[_ROWS]
    bias = spread(0.0)
    for y in range(0, rows, 2):
        for i in range(shape[_START] + y * width, shape[_START] + (y + 1) * width, LANES):
            edge, ground = _inherited(f, f[_DOWN], i - width)
            more_edge, more_ground = _inherited(f, f[_UP], i + width)
            east = load(f[_EAST], i) + edge + more_edge
            south = load(f[_SOUTH], i) * load(f[_DOWN], i + width)
            store(f[_B], i, east)
            store(f[_X], i, south)
            store(f[_Y], i, load(f[_GROUND], i) + ground + more_ground)
            bias += east - south
    return bool(shape[_COLUMNS] > 1 and (rows <= 2 or total_of(bias) > 0))


@jit
def _build(f: Floats, shapes: np.ndarray) -> int:
    """Fill in the levels under the first. Return their count, or 0 if they do not fit in `f`."""
    for level in range(len(shapes) - 1):
        shape, coarse = shapes[level], shapes[level + 1]
        _set_weights(f, shape)
        if shape[_ROWS] == shape[_COLUMNS] == 1:
            return level + 1
        is_turned = _coarsen(f, shape)
        _lay_out(coarse, _end(shape), (shape[_ROWS] + 1) // 2, shape[_COLUMNS], is_turned)
        if _end(coarse) > f.shape[1]:
            break
        for k in range(3):
            _hand_down(f[_B + k], shape, f[1 - k if is_turned and k < 2 else k], coarse)
    return 0


@jit
def _survey(graph: Graph, cells: np.ndarray, width: int, box: np.ndarray) -> float:
    """Set `box` to the nodes' rows and columns, and return how much more the rows' edges weigh.

    That is NaN unless each node has a cell of its own, and edges only to its neighbours.
    """
    bias, left, right = 0.0, width, 0
    for i in range(len(cells)):
        if i > 0 and cells[i] <= cells[i - 1]:
            return np.nan
        x: Any = np.int64(np.uint32(cells[i]) % np.uint32(width))
        left, right = min(left, x), max(right, x)
        for e in range(graph.start[i], graph.start[i + 1]):
            gap = cells[i] - cells[graph.other[e]]
            if gap != width and (gap != 1 or x == 0):
                return np.nan
            bias += graph.weight[e] if gap == 1 else -graph.weight[e]
    box[0], box[1], box[2], box[3] = cells[0] // width, cells[-1] // width + 1, left, right + 1
    return bias


@jit
def _enter(
    graph: Graph,
    cells: np.ndarray,
    width: int,
    box: np.ndarray,
    shape: np.ndarray,
    f: Floats,
    place: np.ndarray,
) -> None:
    """Copy the graph into the first level, and set each node's `place` there."""
    down, across = _steps(shape)
    origin = shape[_START] - box[0] * down - box[2] * across
    for i in range(len(cells)):
        y = np.int64(np.uint32(cells[i]) // np.uint32(width))
        place[i] = origin + y * down + (cells[i] - y * width) * across
        f[_GROUND, place[i]] = graph.ground[i]
        for e in range(graph.start[i], graph.start[i + 1]):
            other = place[graph.other[e]]
            f[_EAST if place[i] == other + 1 else _SOUTH, other] = graph.weight[e]


@helper
def _pull(f: Floats, x: Floats, i: int, width: int) -> Any:
    """Return the sum of the four neighbours' x, weighted by their edges, for the tile at i."""
    east, south = f[_EAST], f[_SOUTH]
    total = load(east, i) * load(x, i + 1) + load(east, i - 1) * load(x, i - 1)
    return total + load(south, i) * load(x, i + width) + load(south, i - width) * load(x, i - width)


@jit
def _sweep(part: Part, f: Floats, shapes: np.ndarray, level: int, task: int) -> None:
    """Do one of a cycle's tasks on a level. Smoothing is Gauss-Seidel, on one color at a time."""
    if shared_out(part):
        return
    shape, coarse = shapes[level], shapes[min(level + 1, len(shapes) - 1)]
    width, (down, across), b, x, r = shape[_WIDTH], _steps(coarse), f[_B], f[_X], f[_Y]
    old, new = (x, r) if task == _BLACK_AGAIN else (r, x)
    color = (task == _BLACK) + (task == _BLACK_AGAIN)
    for y in range(*span(part, shape[_ROWS])):
        row, below = shape[_START] + y * width, coarse[_START] + y // 2 * down
        mine, tiles = load(_CHECKS, (y + color) % 2), range(row, row + width, LANES)
        if task == _RED:
            for i in tiles:
                store(r, i, load(b, i) * load(f[_INVERSE], i))
        elif task == _RESIDUAL:  # only red has one
            for i in tiles:
                store(r, i, mine * _pull(f, x, i, width))
        elif task == _RESTRICT:
            for i in range(row, row + width * (1 - y % 2), LANES):
                total = load(r, i) + load(f[_DOWN], i - width) * load(r, i - width)
                store(r, i, total + load(f[_UP], i + width) * load(r, i + width))
            for k in range(shape[_COLUMNS] * (1 - y % 2)):
                b[np.uint64(below + k * across)] = r[np.uint64(row + k)]
        elif task == _FETCH:
            for k in range(shape[_COLUMNS] * (1 - y % 2)):
                r[np.uint64(row + k)] = x[np.uint64(below + k * across)]
        elif task == _CORRECT:
            for i in tiles:
                more = load(r, i)
                if y % 2:
                    more = load(f[_UP], i) * load(r, i - width)
                    more += load(f[_DOWN], i) * load(r, i + width)
                store(x, i, load(x, i) + more)
        else:
            for i in tiles:
                relaxed = (load(b, i) + _pull(f, old, i, width)) * load(f[_INVERSE], i)
                store(new, i, if_at_least(mine, 1, relaxed, load(old, i)))


@jit
def _cycle(
    whole: Part, f: Floats, shapes: np.ndarray, place: np.ndarray, rhs: Floats, out: Floats
) -> None:
    """Set `out` to the result of one V-cycle on `rhs`."""
    for i in range(len(rhs)):
        f[_B, place[i]] = rhs[i]
    last = len(shapes) - 1
    for turn in range(2 * last + 1):
        level = last - abs(last - turn)
        part = whole if shapes[level, _ROWS] * shapes[level, _WIDTH] > _LARGE else WHOLE
        begin, end = (_RED, _FETCH) if turn < last else (_FETCH, _RED_AGAIN + 1)
        for task in range(*((_RED, _RESIDUAL) if turn == last else (begin, end))):
            _sweep(part, f, shapes, level, task)
    for i in range(len(rhs)):
        out[i] = f[_X, place[i]]


class GridMultigrid:
    """An approximate inverse of a `Graph` on a grid. Call it on a right-hand side, [node].

    It works in its own arrays, so only one thread may call it.
    """

    def __init__(self, fields: Floats, shapes: np.ndarray, place: np.ndarray) -> None:
        self._fields, self._shapes, self._place = fields, shapes, place

    @classmethod
    def of(cls, graph: Graph, cells: np.ndarray, width: int) -> "GridMultigrid | None":
        """Return the multigrid, or None if the graph is no grid or its levels do not fit.

        `cells` has each node's flat place in rows of `width`.
        """
        box, shapes = np.zeros(4, np.int64), np.zeros((_MOST_LEVELS, 5), np.int64)
        if not len(cells) or np.isnan(bias := _survey(graph, cells, width, box)):
            return None
        rows, columns = int(box[1] - box[0]), int(box[3] - box[2])
        is_turned = rows == 1 or (columns > 1 and bias > 0)
        _lay_out.py_func(shapes[0], 0, rows, columns, is_turned)  # type: ignore[attr-defined]
        size = 2 * rows * columns + 40 * (rows + columns) + 1024
        fields, place = np.zeros((9, size // LANES * LANES)), np.empty(len(cells), np.uint32)
        _enter(graph, cells, width, box, shapes[0], fields, place)
        levels = _build(fields, shapes)
        return cls(fields, shapes[:levels], place) if levels else None

    def __call__(self, rhs: Floats) -> Floats:
        out = np.empty(len(rhs))
        _cycle(team(len(rhs)), self._fields, self._shapes, self._place, rhs, out)
        return out
