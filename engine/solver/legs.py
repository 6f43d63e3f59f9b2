"""A leg: the part of a kernel that moves mass along one axis, as a banded stochastic matrix.

Fields are flat here: rows padded to a multiple of eight cells, and a margin of eight at each
end. A tile is eight neighbours in a row. They share a range of offsets along the axis, `first`
to `first + count - 1`, and keep eight weights per offset, from `weights[start]` on.
Potentials and costs are in units of epsilon.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask
from .jit import helper, jit
from .lanes import (
    LANES,
    any_at_least,
    exp,
    if_at_least,
    larger,
    largest,
    load,
    log,
    spread,
    store,
)

NOWHERE = -1e30  # the potential of walls: finite, so that differences stay numbers
_UNSEEN = NOWHERE / 2
DEEPEST = 300.0  # weights under exp(-DEEPEST) are zero, so that products never go subnormal


class Axis(NamedTuple):
    """How far each cell can go along an axis, in cells, before a wall or the edge."""

    stride: int
    width: int
    back: Floats
    ahead: Floats


class Leg(NamedTuple):
    stride: int
    first: Ints
    count: Ints
    start: np.ndarray
    weights: Floats


@helper
def _line(axis: Axis, tile: int) -> int:
    across = axis.width // LANES
    return tile // across if axis.stride == 1 else tile % across


@helper
def _score(axis: Axis, potential: Floats, cost: Floats, i: int, offset: int) -> Any:
    """Return potential - cost at `offset` from the tile at i; -inf beyond a wall."""
    reach = load(axis.ahead, i) if offset > 0 else load(axis.back, i)
    score = load(potential, i + offset * axis.stride) - cost[abs(offset)]
    return if_at_least(reach, abs(offset), score, -np.inf)


@jit
def _line_bounds(axis: Axis, potential: Floats, bounds: Floats) -> None:
    """Per line of tiles: the steepest rise going back, the highest value, the rise going ahead."""
    for tile in range(len(potential) // LANES - 2):
        i, line = LANES * (tile + 1), 3 * LANES * _line(axis, tile)
        here = load(potential, i)
        store(bounds, line + LANES, larger(here, load(bounds, line + LANES)))
        if any_at_least(load(axis.ahead, i), 1):
            rise = if_at_least(load(axis.ahead, i), 1, load(potential, i + axis.stride) - here, 0)
            store(bounds, line, larger(0.0 - rise, load(bounds, line)))
            store(bounds, line + 2 * LANES, larger(rise, load(bounds, line + 2 * LANES)))
    for k in range(len(bounds) // LANES):
        bounds[k] = largest(load(bounds, k * LANES))


@jit
def _scan(
    axis: Axis, potential: Floats, cost: Floats, bounds: Floats, tiles: Mask, depth: float,
    first: Ints, count: Ints, peak: Floats,
) -> None:  # fmt: skip
    for tile in range(len(tiles)):
        if not tiles[tile]:
            continue
        i, line = LANES * (tile + 1), 3 * _line(axis, tile)
        best = load(potential, i)
        low = high = 0
        for side in (1, -1):
            reach = load(axis.ahead, i) if side > 0 else load(axis.back, i)
            rise, ceiling = bounds[line + 1 + side], bounds[line + 1]
            for k in range(1, min(int(largest(reach)), len(cost) - 1) + 1):
                score = load(potential, i + side * k * axis.stride) - cost[k]
                score = if_at_least(reach, k, score, -np.inf)
                best = larger(score, best)
                if any_at_least(score + depth, larger(best, _UNSEEN)):
                    low, high = min(low, side * k), max(high, side * k)
                # The cost is convex: nothing further can count once it outruns the potential.
                elif cost[k] - cost[k - 1] >= rise or not any_at_least(
                    if_at_least(reach, k, ceiling - cost[k] + depth, -np.inf),
                    larger(best, _UNSEEN),
                ):
                    break
        while low < high and not any_at_least(_score(axis, potential, cost, i, low) + depth, best):
            low += 1
        while low < high and not any_at_least(_score(axis, potential, cost, i, high) + depth, best):
            high -= 1
        first[tile], count[tile] = low, high - low + 1
        store(peak, i, best)


def find_bands(
    axis: Axis, potential: Floats, cost: Floats, tiles: Mask, depth: float
) -> tuple[Ints, Ints, Floats]:
    """Return the offsets at which potential - cost is within `depth` of its peak, and the peak."""
    lines = len(tiles) * LANES // axis.width if axis.stride == 1 else axis.width // LANES
    bounds = np.full(3 * LANES * lines, -np.inf)
    _line_bounds(axis, potential, bounds)
    first, count = np.zeros(len(tiles), np.int32), np.zeros(len(tiles), np.int32)
    peak = np.zeros_like(potential)
    _scan(axis, potential, cost, bounds, tiles, depth, first, count, peak)
    return first, count, peak


@jit
def mark_reached(stride: int, first: Ints, count: Ints, tiles: Mask) -> None:
    """Set the tiles on which these bands, along a column, land."""
    for tile in range(len(first)):
        for k in range(first[tile], first[tile] + count[tile]):
            tiles[tile + k * (stride // LANES)] = True


@jit
def fill(axis: Axis, leg: Leg, potential: Floats, cost: Floats, peak: Floats) -> None:
    """Set the weights to exp(potential - cost), scaled to sum to 1 for each cell.

    `peak` comes in near the largest exponent, and leaves as the log of the sum.
    """
    weights = leg.weights
    for tile in range(len(leg.first)):
        if leg.count[tile] == 0:
            continue
        i, start = LANES * (tile + 1), leg.start[tile]
        best, total = load(peak, i), spread(0.0)
        for k in range(leg.count[tile]):
            score = _score(axis, potential, cost, i, leg.first[tile] + k) - best
            weight = if_at_least(score, -DEEPEST, exp(score), 0)
            store(weights, start + k * LANES, weight)
            total += weight
        store(peak, i, best + log(total))
        scale = 1.0 / total
        for k in range(leg.count[tile]):
            store(weights, start + k * LANES, load(weights, start + k * LANES) * scale)


@jit
def average(leg: Leg, values: Floats, out: Floats) -> None:
    """Set `out` to the mean of `values` over where each cell goes."""
    weights = leg.weights
    for tile in range(len(leg.first)):
        i = LANES * (tile + 1)
        j, start = i + leg.first[tile] * leg.stride, leg.start[tile]
        total = spread(0.0)
        for k in range(leg.count[tile]):
            total += load(weights, start + k * LANES) * load(values, j + k * leg.stride)
        store(out, i, total)


@jit
def push(leg: Leg, mass: Floats, out: Floats) -> None:
    """Add to `out` the mass that each cell receives."""
    weights, tiles = leg.weights, len(leg.first)
    # Tiles take turns: a load that overlaps the store just before it would stall.
    batch, held, longest = np.empty(16, np.uint32), 0, 0
    for candidate in range(tiles):
        here = load(mass, LANES * (candidate + 1))
        if any_at_least(larger(here, 0.0 - here), 1e-300):
            batch[held], held = candidate, held + 1
            longest = max(longest, leg.count[candidate])
        if held < len(batch) and candidate < tiles - 1:
            continue
        for k in range(longest):
            for turn in range(held):
                tile = batch[turn]
                if k < leg.count[tile]:
                    i = LANES * (np.int64(tile) + 1)
                    j = i + (leg.first[tile] + k) * leg.stride
                    moved = load(weights, leg.start[tile] + k * LANES) * load(mass, i)
                    store(out, j, load(out, j) + moved)
        held = longest = 0


@jit
def add_conductance(leg: Leg, mass: Floats, out: Floats) -> None:
    """Add to `out[j]` the conductance of the edge from cell j to the next along the axis.

    The edge after offset k gets mass * Σ_{l ≤ k} (mean - l) weight_l, the Stein kernel. Then
    Σ conductance (Δz)² bounds Σ mass Var(z) from above, and equals it for linear z.
    """
    weights = leg.weights
    for tile in range(len(leg.first)):
        i = LANES * (tile + 1)
        j, start = i + leg.first[tile] * leg.stride, leg.start[tile]
        mean, stein = spread(0.0), spread(0.0)
        for k in range(leg.count[tile]):
            mean += load(weights, start + k * LANES) * k
        for k in range(leg.count[tile] - 1):
            stein += load(weights, start + k * LANES) * (mean - k)
            at = j + k * leg.stride
            store(out, at, load(out, at) + larger(stein, 0) * load(mass, i))


@jit
def average_coupled(down: Leg, across: Leg, factor: Floats, values: Floats, out: Floats) -> None:
    """`average` over both legs, each pair of offsets weighted by `factor[|first|, |second|]`."""
    weights = across.weights
    for tile in range(len(down.first)):
        i = LANES * (tile + 1)
        total = spread(0.0)
        for k in range(down.count[tile]):
            offset = down.first[tile] + k
            middle = tile + offset * down.stride // LANES
            first, start = across.first[middle], across.start[middle]
            j, row = i + offset * down.stride + first, np.uint64(abs(offset))
            inner = spread(0.0)
            for m in range(across.count[middle]):
                weight = load(weights, start + m * LANES) * factor[row, np.uint64(abs(first + m))]
                inner += weight * load(values, j + m)
            total += inner * load(down.weights, down.start[tile] + k * LANES)
        store(out, i, total)


@jit
def push_coupled(down: Leg, across: Leg, factor: Floats, mass: Floats, out: Floats) -> None:
    """The transpose of `average_coupled`, added to `out`."""
    tiles, step = len(down.first), down.stride // LANES
    low, high = down.first.min(), (down.first + down.count).max()
    arriving, rows = np.empty((high - low) * LANES), np.empty(high - low, np.uint32)
    for middle in range(tiles):
        if across.count[middle] == 0:
            continue
        senders = 0
        for offset in range(low, high):
            tile = middle - offset * step
            if 0 <= tile < tiles and 0 <= offset - down.first[tile] < down.count[tile]:
                weight = load(down.weights, down.start[tile] + (offset - down.first[tile]) * LANES)
                store(arriving, senders * LANES, weight * load(mass, LANES * (tile + 1)))
                rows[senders], senders = abs(offset), senders + 1
        first, start = across.first[middle], across.start[middle]
        for m in range(across.count[middle]):
            total, column = spread(0.0), np.uint64(abs(first + m))
            for k in range(senders):
                total += load(arriving, k * LANES) * factor[rows[k], column]
            j = LANES * (middle + 1) + first + m
            store(out, j, load(out, j) + total * load(across.weights, start + m * LANES))
