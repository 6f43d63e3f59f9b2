"""A leg: the part of a kernel that moves mass along one axis, as a banded stochastic matrix.

Fields are flat, as `Tiling` lays them out. The eight cells of a tile share a range of offsets
along the axis, `first` to `first + length - 1`, and keep eight weights per offset, from
`weights[start]` on. Potentials and costs are in units of epsilon.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..jit import helper, jit
from .bands import Axis, score_at
from .lanes import (
    LANES,
    any_at_least,
    exp,
    if_at_least,
    larger,
    load,
    log,
    magnitude,
    spread,
    store,
)

_STRETCH = 32
DEEPEST = 300.0  # weights under exp(-DEEPEST) are zero, so that products never go subnormal


class Leg(NamedTuple):
    stride: int
    first: Ints
    length: Ints
    start: np.ndarray
    weights: Floats


@jit
def starts(count: Ints) -> np.ndarray:
    """Return where each tile's weights start, and then where they end."""
    start = np.zeros(len(count) + 1, np.int64)
    for tile in range(len(count)):
        start[tile + 1] = start[tile] + LANES * count[tile]
    return start


@jit
def fill(axis: Axis, leg: Leg, potential: Floats, cost: Floats, peak: Floats) -> None:
    """Set the weights to exp(potential - cost), scaled to sum to 1 for each cell.

    `peak` comes in near the largest exponent, and leaves as the log of the sum.
    """
    weights = leg.weights
    for tile in range(len(leg.first)):
        if leg.length[tile] == 0:
            continue
        i, start = LANES * (tile + 1), leg.start[tile]
        best, total = load(peak, i), spread(0.0)
        for k in range(leg.length[tile]):
            score = score_at(axis, potential, cost, i, leg.first[tile] + k) - best
            weight = if_at_least(score, -DEEPEST, exp(score), 0)
            store(weights, start + k * LANES, weight)
            total += weight
        store(peak, i, best + log(total))
        scale = 1.0 / total
        for k in range(leg.length[tile]):
            store(weights, start + k * LANES, load(weights, start + k * LANES) * scale)


@helper
def _is_empty(values: Floats, i: int) -> bool:
    return not any_at_least(magnitude(load(values, i)), 1e-300)


@jit
def average(leg: Leg, values: Floats, scale: Floats, out: Floats) -> None:
    """Set `out`, which must be zero, to `scale` times the mean of `values` where each cell goes."""
    weights, jump = leg.weights, LANES if leg.stride == 1 else 1
    for tile in range(len(leg.first)):
        i, count = LANES * (tile + 1), leg.length[tile]
        j, start = i + leg.first[tile] * leg.stride, leg.start[tile]
        k = 0  # weights come from slow memory: do not fetch them to multiply zeros
        while k < count and _is_empty(values, j + k * leg.stride):
            k += jump
        if count == 0 or (k >= count and _is_empty(values, j + (count - 1) * leg.stride)):
            continue
        total = spread(0.0)
        for k in range(count):
            total += load(weights, start + k * LANES) * load(values, j + k * leg.stride)
        store(out, i, total * load(scale, i))


@jit
def push(leg: Leg, mass: Floats, scale: Floats, out: Floats) -> None:
    """Add to `out` what each cell receives of `scale` times `mass`."""
    weights, tiles = leg.weights, len(leg.first)
    if leg.stride > 1:
        for tile in range(tiles):
            i = LANES * (tile + 1)
            if leg.length[tile] == 0 or _is_empty(mass, i):
                continue
            j, start = i + leg.first[tile] * leg.stride, leg.start[tile]
            here = load(mass, i) * load(scale, i)
            for k in range(leg.length[tile]):
                at = j + k * leg.stride
                store(out, at, load(out, at) + load(weights, start + k * LANES) * here)
        return
    # Along a row, a load that partly overlaps the last store would stall. So offsets go to eight
    # separate sums, by their remainder, and those are joined for a stretch of tiles at a time.
    low, high = leg.first.min(), (leg.first + leg.length).max()
    low -= low % LANES
    span = LANES * (_STRETCH + 2 + (high - low) // LANES)
    sums = np.zeros(LANES * (span + LANES))
    for begin in range(0, tiles, _STRETCH):
        least, most = span, 0
        for tile in range(begin, min(begin + _STRETCH, tiles)):
            i = LANES * (tile + 1)
            if leg.length[tile] == 0 or _is_empty(mass, i):
                continue
            j, start = LANES * (tile - begin) + leg.first[tile] - low, leg.start[tile]
            least, most = min(least, j), max(most, j + leg.length[tile] + LANES - 1)
            here = load(mass, i) * load(scale, i)
            for k in range(leg.length[tile]):
                at = (j + k) + ((j + k) & (LANES - 1)) * span
                store(sums, at, load(sums, at) + load(weights, start + k * LANES) * here)
        for j in range(least - least % LANES, most, LANES):
            at = LANES * (begin + 1) + low + j
            total = load(out, at)
            for remainder in range(LANES):
                total += load(sums, j + remainder * span)
                store(sums, j + remainder * span, spread(0.0))
            store(out, at, total)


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
        for k in range(leg.length[tile]):
            mean += load(weights, start + k * LANES) * k
        for k in range(leg.length[tile] - 1):
            stein += load(weights, start + k * LANES) * (mean - k)
            at = j + k * leg.stride
            store(out, at, load(out, at) + larger(stein, 0) * load(mass, i))


@jit
def average_coupled(
    down: Leg, across: Leg, factor: Floats, values: Floats, scale: Floats, out: Floats
) -> None:
    """`average` over both legs, each pair of offsets weighted by `factor[|down|, |across|]`."""
    weights = across.weights
    for tile in range(len(down.first)):
        i = LANES * (tile + 1)
        total = spread(0.0)
        for k in range(down.length[tile]):
            offset = down.first[tile] + k
            middle = tile + offset * down.stride // LANES
            first, start = across.first[middle], across.start[middle]
            j, row = i + offset * down.stride + first, np.uint64(abs(offset))
            inner = spread(0.0)
            for m in range(across.length[middle]):
                weight = load(weights, start + m * LANES) * factor[row, np.uint64(abs(first + m))]
                inner += weight * load(values, j + m)
            total += inner * load(down.weights, down.start[tile] + k * LANES)
        store(out, i, total * load(scale, i))


@jit
def push_coupled(down: Leg, across: Leg, factor: Floats, mass: Floats, out: Floats) -> None:
    """The transpose of `average_coupled`, added to `out`."""
    tiles, step = len(down.first), down.stride // LANES
    low, high = down.first.min(), (down.first + down.length).max()
    arriving, rows = np.empty((high - low) * LANES), np.empty(high - low, np.uint32)
    for middle in range(tiles):
        if across.length[middle] == 0:
            continue
        senders = 0
        for offset in range(low, high):
            tile = middle - offset * step
            if 0 <= tile < tiles and 0 <= offset - down.first[tile] < down.length[tile]:
                weight = load(down.weights, down.start[tile] + (offset - down.first[tile]) * LANES)
                store(arriving, senders * LANES, weight * load(mass, LANES * (tile + 1)))
                rows[senders], senders = abs(offset), senders + 1
        first, start = across.first[middle], across.start[middle]
        for m in range(across.length[middle]):
            total, column = spread(0.0), np.uint64(abs(first + m))
            for k in range(senders):
                total += load(arriving, k * LANES) * factor[rows[k], column]
            j = LANES * (middle + 1) + first + m
            store(out, j, load(out, j) + total * load(across.weights, start + m * LANES))
