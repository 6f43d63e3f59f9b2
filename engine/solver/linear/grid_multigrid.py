"""Multigrid for a grounded five-point Laplacian on a grid, by semi-coarsening (Ashby and Falgout).

Each level drops every other row, and joins what that row connected. It is then laid out so that
its strong edges again run from row to row. All levels keep five points, so they work in lanes.
It is several times faster than `AlgebraicMultigrid`, but can lose a narrow passage.
"""

from typing import Any

import numpy as np

from ...arrays import Floats
from ...machine.jit import helper, in_place, jit
from ...machine.lanes import LANES, any_at_least, if_at_least, larger, load, spread, store, total_of
from ...machine.team import WHOLE, Part, shared_out, span, team
from ...machine.tiling import blank, load_line

# A level is [field, cell], with a spare row at both ends and a spare column. The levels lie end to
# end. UP and DOWN are the parts of a dropped row that go to the rows before and after it.
# Level 0 is only a shape: that of the box which the nodes fill in the caller's own fields.
_EAST, _SOUTH, _GROUND, _INVERSE, _UP, _DOWN, _B, _X, _Y = range(9)
_START, _ROWS, _COLUMNS, _WIDTH, _IS_TURNED = range(5)  # a level's shape
_ENTER, _WEIGH, _COARSEN = range(3)  # the tasks that build a level
# A cycle's tasks on a level, in order. RED begins by taking the residual of the level above.
_RED, _BLACK, _RESIDUAL, _RESTRICT, _FETCH, _CORRECT, _BLACK_AGAIN, _RED_AGAIN = range(8)
_CHECKS: Any = 1.0 - np.arange(LANES + 1) % 2
_BIAS = 1.5  # how much more the edges along the rows must weigh for level 1 to be turned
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
def _copy_line(source: Floats, i: int, step: int, out: Floats, shape: np.ndarray, y: int) -> None:
    """Fill a level's row y from the line of `source` that starts at i."""
    row, columns = shape[_START] + y * shape[_WIDTH], shape[_COLUMNS]
    for x in range(0, columns, LANES):
        store(out, row + x, load_line(source, i + x * step, step, columns - x))


@helper
def _hand_down(source: Floats, out: Floats, shapes: np.ndarray, level: int, y: int) -> None:
    """Fill a level's row y from the rows that the level above keeps. Level 0 keeps them all."""
    above, shape = shapes[level - 1], shapes[level]
    gap = above[_WIDTH] * min(level, 2)
    down, across = (1, gap) if shape[_IS_TURNED] else (gap, 1)
    _copy_line(source, above[_START] + y * down, across, out, shape, y)


@helper
def _hand_up(source: Floats, out: Floats, shapes: np.ndarray, level: int, y: int) -> None:
    """Fill a level's row y from the level below, if that row is kept there."""
    below, skip = shapes[level + 1], min(level + 1, 2)
    down, across = (1, below[_WIDTH]) if below[_IS_TURNED] else (below[_WIDTH], 1)
    if y % skip == 0:
        _copy_line(source, below[_START] + y // skip * down, across, out, shapes[level], y)


@helper
def _set_weights(f: Floats, row: int, width: int) -> None:
    """Set a row's inverse diagonal, and its interpolation weights UP and DOWN."""
    east, south = f[_EAST], f[_SOUTH]
    for i in range(row, row + width, LANES):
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
def _coarsen(f: Floats, row: int, width: int) -> float:
    """Leave a kept row's new east, south and ground in B, X and Y. Return Σ (east - south)."""
    bias = spread(0.0)
    for i in range(row, row + width, LANES):
        edge, ground = _inherited(f, f[_DOWN], i - width)
        more_edge, more_ground = _inherited(f, f[_UP], i + width)
        east = load(f[_EAST], i) + edge + more_edge
        south = load(f[_SOUTH], i) * load(f[_DOWN], i + width)
        store(f[_B], i, east)
        store(f[_X], i, south)
        store(f[_Y], i, load(f[_GROUND], i) + ground + more_ground)
        bias += east - south
    return float(total_of(bias))


@in_place
def _survey(edges: Floats, ground: Floats, width: int, shapes: np.ndarray) -> None:
    """Set level 0 to the box of tiles that hold nodes, and lay out level 1."""
    top, bottom, left, right = len(ground), 1, width, LANES
    south, east = spread(0.0), spread(0.0)
    for y in range((len(ground) - 2 * LANES) // width):
        for x in range(0, width, LANES):
            i = LANES + y * width + x
            if any_at_least(load(ground, i), 1e-300):
                top, bottom, left, right = min(top, y), y + 1, min(left, x), max(right, x + LANES)
                south, east = south + load(edges[0], i), east + load(edges[1], i)
    top, left, box = min(top, bottom - 1), min(left, right - LANES), shapes[0]
    box[_START], box[_WIDTH] = LANES + top * width + left, width
    box[_ROWS], box[_COLUMNS] = bottom - top, right - left
    is_turned = box[_ROWS] == 1 or total_of(east) > _BIAS * total_of(south)
    _lay_out(shapes[1], 0, box[_ROWS], box[_COLUMNS], is_turned)


@in_place
def _set_up(
    part: Part, f: Floats, shapes: np.ndarray, level: int, task: int,
    given: tuple[Floats, Floats, Floats], biases: Floats,
) -> None:  # fmt: skip
    """Do one of the tasks that build a level from the `given` east, south and ground above it."""
    if shared_out(part):
        return
    shape = shapes[level]
    for y in range(*span(part, shape[_ROWS])):
        row, width = shape[_START] + y * shape[_WIDTH], shape[_WIDTH]
        if task == _ENTER:
            for k in range(len(f)):
                store(f[k], row + width - LANES, spread(0.0))
            for k in range(3):
                _hand_down(
                    given[1 - k if shape[_IS_TURNED] and k < 2 else k], f[k], shapes, level, y
                )
        elif task == _WEIGH:
            _set_weights(f, row, width)
        else:
            biases[y] = 0.0 if y % 2 else _coarsen(f, row, width)


@jit
def _build(whole: Part, edges: Floats, ground: Floats, f: Floats, shapes: np.ndarray) -> int:
    """Fill in the levels. Return their count, or 0 if they do not fit in `f`."""
    given, biases = (edges[1], edges[0], ground), np.empty(shapes[0, _ROWS] + shapes[0, _COLUMNS])
    for level in range(1, len(shapes) - 1):
        shape = shapes[level]
        rows, columns, width = shape[_ROWS], shape[_COLUMNS], shape[_WIDTH]
        if _end(shape) > f.shape[1]:
            break
        for k in range(len(f)):  # the spare rows
            for i in range(0, width + LANES, LANES):
                store(f[k], shape[_START] - LANES - i, spread(0.0))
                store(f[k], _end(shape) - LANES - i, spread(0.0))
        for task in range(_COARSEN + 1):
            _set_up(
                whole if rows * width > _LARGE else WHOLE, f, shapes, level, task, given, biases
            )
        if rows == columns == 1:
            return level + 1
        bias, given = 0.0, (f[_B], f[_X], f[_Y])
        for y in range(rows):
            bias += biases[y]
        is_turned = columns > 1 and (rows <= 2 or bias > 0)
        _lay_out(shapes[level + 1], _end(shape), (rows + 1) // 2, columns, is_turned)
    return 0


@helper
def _pull(f: Floats, x: Floats, i: int, width: int) -> Any:
    """Return the sum of the four neighbours' x, weighted by their edges, for the tile at i."""
    east, south = f[_EAST], f[_SOUTH]
    total = load(east, i) * load(x, i + 1) + load(east, i - 1) * load(x, i - 1)
    return total + load(south, i) * load(x, i + width) + load(south, i - width) * load(x, i - width)


@in_place
def _sweep(
    part: Part, f: Floats, shapes: np.ndarray, level: int, task: int, rhs: Floats, out: Floats
) -> None:
    """Do one of a cycle's tasks on a level. Smoothing is Gauss-Seidel, on one color at a time."""
    if shared_out(part):
        return
    shape = shapes[level]
    width, b, x, r = shape[_WIDTH], f[_B], f[_X], f[_Y]
    old, new = (x, r) if task == _BLACK_AGAIN else (r, x)
    color = (task == _BLACK) + (task == _BLACK_AGAIN)
    for y in range(*span(part, shape[_ROWS])):
        row = shape[_START] + y * width
        mine, tiles = load(_CHECKS, (y + color) % 2), range(row, row + width, LANES)
        if task == _RED:
            _hand_down(r if level > 1 else rhs, b, shapes, level, y)
            for i in tiles:
                store(r, i, load(b, i) * load(f[_INVERSE], i))
        elif task == _RESIDUAL:  # only red has one
            for i in tiles:
                store(r, i, mine * _pull(f, x, i, width))
        elif task == _RESTRICT:
            for i in range(row, row + width * (1 - y % 2), LANES):
                total = load(r, i) + load(f[_DOWN], i - width) * load(r, i - width)
                store(r, i, total + load(f[_UP], i + width) * load(r, i + width))
        elif task == _FETCH:
            _hand_up(x, r if level > 0 else out, shapes, level, y)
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


@in_place
def _cycle(whole: Part, f: Floats, shapes: np.ndarray, rhs: Floats, out: Floats) -> None:
    """Set `out` to the result of one V-cycle on `rhs`."""
    last = len(shapes) - 1
    for turn in range(1, 2 * last + 1):
        level = last - abs(last - turn)
        part = whole if shapes[level, _ROWS] * shapes[level, _WIDTH] > _LARGE else WHOLE
        begin = _RED if turn <= last else _FETCH
        end = _RESIDUAL if turn == last else _FETCH if turn < last else _RED_AGAIN + 1
        for task in range(begin, end if level else _CORRECT):
            _sweep(part, f, shapes, level, task, rhs, out)


class GridMultigrid:
    """An approximate inverse of a grounded five-point Laplacian. Call it on a right-hand side.

    Fields are flat, as `Tiling` lays them out. It works in its own arrays, so only one thread may
    call it, and a result lasts until the next call.
    """

    def __init__(self, fields: Floats, shapes: np.ndarray, cells: int) -> None:
        self._fields, self._shapes, self._out = fields, shapes, blank(cells)
        self._out.fill(0.0)

    @classmethod
    def of(cls, edges: Floats, ground: Floats, width: int) -> "GridMultigrid | None":
        """Return the multigrid, or None if its levels do not fit.

        The nodes are the cells with a positive `ground`. `edges` is [axis, cell]: the weights that
        join a node to one in the next row, and in the next column.
        """
        _survey(edges, ground, width, shapes := np.zeros((_MOST_LEVELS, 5), np.int64))
        rows, columns = shapes[0, _ROWS : _COLUMNS + 1].tolist()
        size = 2 * rows * columns + 40 * (rows + columns) + 1024
        fields = blank(9, size // LANES * LANES)
        levels = _build(team(len(ground)), edges, ground, fields, shapes)
        return cls(fields, shapes[:levels], len(ground)) if levels else None

    def __call__(self, rhs: Floats) -> Floats:
        _cycle(team(len(rhs)), self._fields, self._shapes, rhs, self._out)
        return self._out
