"""Truncation: which offsets along an axis matter, at the present potential.

Fields are flat, as `Tiling` lays them out. The eight cells of a tile share a band of offsets,
`first` to `first + count - 1`. Costs are listed by the offset's magnitude, and must be convex.
"""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...machine.jit import helper, in_place, jit
from ...machine.lanes import LANES, any_at_least, if_at_least, larger, largest, load, spread, store
from ...machine.team import Part, shared_out, span, team
from ...machine.tiling import blank

NOWHERE = -1e30  # the potential of walls: finite, so that differences stay numbers


class Axis(NamedTuple):
    """How far each cell can go along an axis, in cells, before a wall or the edge."""

    stride: int
    width: int
    back: Floats
    ahead: Floats


@helper
def score_at(axis: Axis, potential: Floats, cost: Floats, i: int, offset: int) -> Any:
    """Return potential - cost at `offset` from the tile at i; -inf beyond a wall."""
    reach = load(axis.ahead, i) if offset > 0 else load(axis.back, i)
    score = load(potential, i + offset * axis.stride) - cost[np.uint64(abs(offset))]
    return if_at_least(reach, abs(offset), score, -np.inf)


@in_place
def _bounds(part: Part, axis: Axis, potential: Floats, length: int, bounds: Floats) -> None:
    """Set the steepest rise going back, the highest value, and the steepest going ahead.

    `bounds` is [3, line], for lines of `length` tiles along the axis.
    """
    if shared_out(part):
        return
    step, skip = (LANES, LANES * length) if axis.stride == 1 else (axis.width, LANES)
    for line in range(*span(part, bounds.shape[1])):
        back, top, ahead = spread(-np.inf), spread(-np.inf), spread(-np.inf)
        for i in range(LANES + line * skip, LANES + line * skip + length * step, step):
            here, reach = load(potential, i), load(axis.ahead, i)
            rise = load(potential, min(i + axis.stride, len(potential) - LANES)) - here
            back = larger(if_at_least(reach, 1, 0.0 - rise, -np.inf), back)
            top, ahead = larger(here, top), larger(if_at_least(reach, 1, rise, -np.inf), ahead)
        bounds[0, line], bounds[1, line] = largest(back), largest(top)
        bounds[2, line] = largest(ahead)


@jit
def _widen(bounds: Floats, cost: Floats, out: Floats) -> None:
    """Set `out` to each 1-D tile's bounds over all the tiles that its band could reach."""
    tiles, steepest, near = bounds.shape[1], -np.inf, 1
    for tile in range(tiles):
        steepest = max(steepest, bounds[0, tile], bounds[2, tile])
    while near < len(cost) and cost[near] - cost[near - 1] < steepest:
        near += 1
    for k in range(3):
        reach, best = tiles if k == 1 else near // LANES + 2, -1
        for tile in range(tiles):
            low, high = max(tile - reach, 0), min(tile + reach + 1, tiles)
            begin, best = (low, low) if best < low else (high - 1, best)
            for other in range(begin, high):
                best = other if bounds[k, other] >= bounds[k, best] else best
            out[k, tile] = bounds[k, best]


def _line_bounds(axis: Axis, potential: Floats, cost: Floats) -> Floats:
    """Return the `_bounds` of each line along the axis, or in 1-D of each tile."""
    across = axis.width // LANES
    rows = (len(potential) - 2 * LANES) // axis.width
    lines, length = (rows, across) if axis.stride == 1 < rows else (across, rows)
    bounds = np.empty((3, lines))
    _bounds(team(len(potential)), axis, potential, length, bounds)
    if rows == 1:
        _widen(bounds.copy(), cost, bounds)
    return bounds


@helper
def _walk(
    axis: Axis, potential: Floats, cost: Floats, i: int, begin: int, side: int, rise: float,
    ceiling: float, depth: float, best: Any,
) -> tuple[int, Any]:  # fmt: skip
    """Go from offset `begin` toward `side`; return the last offset that counted, and the peak."""
    reach = load(axis.ahead, i) if side > 0 else load(axis.back, i)
    last = side * begin
    for k in range(last + 1, min(int(largest(reach)), len(cost) - 1) + 1):
        price = cost[np.uint64(abs(k))]
        score = if_at_least(reach, k, load(potential, i + side * k * axis.stride) - price, -np.inf)
        best = larger(score, best)
        least = best - depth
        if any_at_least(score, least):
            last = k
        # The cost is convex: nothing further can count once it outruns the potential.
        elif price - cost[np.uint64(abs(k - 1))] >= rise or (
            k > 0 and not any_at_least(if_at_least(reach, k, ceiling - price, -np.inf), least)
        ):
            break
    return side * last, best


@in_place
def _scan(
    part: Part, axis: Axis, potential: Floats, cost: Floats, bounds: Floats, tiles: Mask,
    depth: float, first: Ints, count: Ints, peak: Floats,
) -> None:  # fmt: skip
    """Set `first`, `count` and `peak` for the chosen `tiles`, as `find_bands` returns them."""
    if shared_out(part):
        return
    across = axis.width // LANES
    (y, bottom), x, low, high = span(part, len(tiles) // across), -1, 0, 0
    for tile in range(y * across, bottom * across):
        x += 1
        if x == across:
            x, y, low, high = 0, y + 1, 0, 0
        if not tiles[tile]:
            store(peak, LANES * (tile + 1), spread(0.0))
            continue
        line = y if axis.stride == 1 and len(tiles) > across else x
        # Start from the middle of the last band, if no wall is in the way.
        i, begin = LANES * (tile + 1), (low + high) // 2
        if any_at_least(abs(begin) - 1, load(axis.ahead, i) if begin > 0 else load(axis.back, i)):
            begin = 0
        best, ceiling = score_at(axis, potential, cost, i, begin), bounds[1, line]
        high, best = _walk(
            axis, potential, cost, i, begin, 1, bounds[2, line], ceiling, depth, best
        )
        low, best = _walk(
            axis, potential, cost, i, begin, -1, bounds[0, line], ceiling, depth, best
        )
        # A wall sees only itself, and its row must not be empty.
        if any_at_least(NOWHERE / 2, best):
            low, high = min(low, 0), max(high, 0)
        least = best - depth
        while low < high and not any_at_least(score_at(axis, potential, cost, i, low), least):
            low += 1
        while low < high and not any_at_least(score_at(axis, potential, cost, i, high), least):
            high -= 1
        first[tile], count[tile] = low, high - low + 1
        store(peak, i, best)


def find_bands(
    axis: Axis, potential: Floats, cost: Floats, tiles: Mask, depth: float
) -> tuple[Ints, Ints, Floats]:
    """Return the offsets at which potential - cost is within `depth` of its peak, and the peak.

    The offsets are `first` and `count`, both [tile], and the peak is [cell]. Only the chosen
    `tiles` get a band.
    """
    bounds, peak = _line_bounds(axis, potential, cost), blank(len(potential))
    first, count = np.zeros(len(tiles), np.int32), np.zeros(len(tiles), np.int32)
    _scan(team(len(peak)), axis, potential, cost, bounds, tiles, depth, first, count, peak)
    return first, count, peak


@jit
def mark_reached(stride: int, first: Ints, count: Ints, tiles: Mask) -> None:
    """Set the tiles on which these bands, along a column, land."""
    for tile in range(len(first)):
        for k in range(first[tile], first[tile] + count[tile]):
            tiles[tile + k * (stride // LANES)] = True


@in_place
def mark_clear(
    part: Part, width: int, down: tuple[Ints, Ints], across: tuple[Ints, Ints], corners: Ints,
    clear: Floats,
) -> None:  # fmt: skip
    """Set `clear` to whether a tile's bands, as (first, count), span a box with no corner.

    `corners[y, x]` counts the walls' corners in the rows before y and the columns before x.
    """
    if shared_out(part):
        return
    step = width // LANES
    for tile in range(*span(part, len(down[0]))):
        store(clear, LANES * (tile + 1), spread(0.0))
        if down[1][tile] == 0:
            continue
        low, high = min(down[0][tile], 0), max(down[0][tile] + down[1][tile], 1)
        left, right = 0, 1
        for k in range(down[0][tile], down[0][tile] + down[1][tile]):
            left = min(left, across[0][tile + k * step])
            right = max(right, across[0][tile + k * step] + across[1][tile + k * step])
        y, x = tile // step, LANES * (tile % step)
        x0, x1 = max(x + left, 0), min(x + right + LANES - 1, width)
        above, below = corners[y + low], corners[y + high]
        if below[x1] + above[x0] == below[x0] + above[x1]:
            store(clear, LANES * (tile + 1), spread(1.0))


@jit
def envelope(part: Part, axis: Axis, potential: Floats, cost: Floats, peak: Floats) -> None:
    """Set `peak` to the most of potential - cost along the axis, however far away it is found.

    The best place never moves back as the cell moves on, so each cell searches only between the
    best places of two cells around it, whose distance halves from round to round.
    """
    if shared_out(part):
        return
    cells = len(potential) - 2 * LANES
    length = axis.width if axis.stride == 1 else cells // axis.width
    place = np.zeros(length, np.int64)
    for line in range(*span(part, cells // length)):
        origin = LANES + (line * axis.width if axis.stride == 1 else line)
        half = 1
        while 2 * half <= length:
            half *= 2
        while half > 0:
            for n in range(half - 1, length, 2 * half):
                i = np.uint64(origin + n * axis.stride)
                low = max(
                    n - int(axis.back[i]), n - len(cost) + 1, place[n - half] if n >= half else 0
                )
                high = min(n + int(axis.ahead[i]), n + len(cost) - 1)
                high = min(high, place[n + half]) if n + half < length else high
                best, found = -np.inf, low
                for m in range(low, max(high, low) + 1):
                    score = (
                        potential[np.uint64(origin + m * axis.stride)] - cost[np.uint64(abs(m - n))]
                    )
                    best, found = (score, m) if score > best else (best, found)
                # With nothing in sight, claim the nearest place that keeps the order.
                peak[i], place[n] = best, found if best > NOWHERE / 2 else max(min(n, high), low)
            half //= 2
