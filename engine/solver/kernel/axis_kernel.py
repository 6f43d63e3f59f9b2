"""An axis kernel moves mass along one axis. It is a banded matrix whose rows sum to 1.

Fields are flat, as `Tiling` lays them out. The eight cells of a tile share a range of offsets along
the axis, `first` to `first + length - 1`, and keep eight weights per offset, from `weights[start]`
on. Potentials and costs are in units of epsilon. Threads share out the rows.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...machine.jit import helper, in_place, jit
from ...machine.lanes import (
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
from ...machine.team import Part, shared_out, span
from .bands import Axis, score_at

_STRETCH = 32  # tiles whose sums `push_across` gathers before it writes them out
DEEPEST = 300.0  # weights under exp(-DEEPEST) are zero, so that products never go subnormal


class AxisKernel(NamedTuple):
    """The weights K[i, i + k] ∝ exp(potential[i + k] - cost[|k|]), for offsets k along an axis.

    A row is its `weights` times its `scale`, which is [cell].

    `first`, `length` and `start` are [tile]. `stride` is the flat distance to the next cell along
    the axis.
    """

    stride: int
    across: int  # tiles in a row
    low: int  # all offsets are in range(low, high)
    high: int
    first: Ints
    length: Ints
    start: np.ndarray
    weights: Floats
    scale: Floats


@jit
def arrange(first: Ints, count: Ints, start: np.ndarray) -> tuple[int, int]:
    """Set where each tile's weights start, and then where they end. Return the offsets' range."""
    low = high = total = 0
    for tile in range(len(count)):
        start[tile], total = total, total + LANES * count[tile]
        if count[tile]:
            low, high = min(low, first[tile]), max(high, first[tile] + count[tile])
    start[len(count)] = total
    return low, high


@helper
def _tiles(part: Part, kernel: AxisKernel) -> tuple[int, int]:
    top, bottom = span(part, len(kernel.first) // kernel.across)
    return top * kernel.across, bottom * kernel.across


@helper
def _clear(out: Floats, begin: int, end: int) -> None:
    for tile in range(begin, end):
        store(out, LANES * (tile + 1), spread(0.0))


@in_place
def fill(
    part: Part, axis: Axis, kernel: AxisKernel, potential: Floats, cost: Floats, peak: Floats,
    log_sum: Floats,
) -> None:  # fmt: skip
    """Set the weights to exp(potential - cost), and scale them to sum to 1. Set `log_sum`.

    `peak` must be near each cell's largest exponent.
    """
    if shared_out(part):
        return
    weights = kernel.weights
    for tile in range(*_tiles(part, kernel)):
        i, start = LANES * (tile + 1), kernel.start[tile]
        if kernel.length[tile] == 0:
            store(log_sum, i, spread(0.0))
            store(kernel.scale, i, spread(0.0))
            continue
        best, total = load(peak, i), spread(0.0)
        for k in range(kernel.length[tile]):
            score = score_at(axis, potential, cost, i, kernel.first[tile] + k) - best
            weight = if_at_least(score, -DEEPEST, exp(score), 0)
            store(weights, start + k * LANES, weight)
            total += weight
        store(log_sum, i, best + log(total))
        store(kernel.scale, i, 1.0 / total)


@helper
def _is_empty(values: Floats, i: int) -> bool:
    return not any_at_least(magnitude(load(values, i)), 1e-300)


@in_place
def average(part: Part, kernel: AxisKernel, values: Floats, out: Floats) -> None:
    """Set `out` to the mean of `values` where each cell goes."""
    if shared_out(part):
        return
    weights, jump = kernel.weights, LANES if kernel.stride == 1 else 1
    for tile in range(*_tiles(part, kernel)):
        i, count = LANES * (tile + 1), kernel.length[tile]
        j, start = i + kernel.first[tile] * kernel.stride, kernel.start[tile]
        k = 0  # weights come from slow memory: do not fetch them to multiply zeros
        while k < count and _is_empty(values, j + k * kernel.stride):
            k += jump
        if count == 0 or (k >= count and _is_empty(values, j + (count - 1) * kernel.stride)):
            store(out, i, spread(0.0))
            continue
        total = spread(0.0)
        for k in range(count):
            total += load(weights, start + k * LANES) * load(values, j + k * kernel.stride)
        store(out, i, total * load(kernel.scale, i))


@in_place
def push_down(part: Part, kernel: AxisKernel, mass: Floats, out: Floats) -> None:
    """Set `out` to what each cell receives of `mass`, along its column."""
    if shared_out(part):
        return
    weights, rows = kernel.weights, len(kernel.first) // kernel.across
    top, bottom = span(part, rows)
    _clear(out, top * kernel.across, bottom * kernel.across)
    for y in range(max(top - kernel.high + 1, 0), min(bottom - kernel.low, rows)):
        for tile in range(y * kernel.across, (y + 1) * kernel.across):
            i, first = LANES * (tile + 1), kernel.first[tile]
            least, most = max(top - y - first, 0), min(bottom - y - first, kernel.length[tile])
            if least >= most or _is_empty(mass, i):
                continue
            j, start = i + first * kernel.stride, kernel.start[tile]
            here = load(mass, i) * load(kernel.scale, i)
            for k in range(least, most):
                at = j + k * kernel.stride
                store(out, at, load(out, at) + load(weights, start + k * LANES) * here)


@jit
def push_across(part: Part, kernel: AxisKernel, mass: Floats, out: Floats) -> None:
    """Set `out` to what each cell receives of `mass`, along its row.

    A load that partly overlaps the last store would stall. So offsets go to eight separate sums, by
    their remainder, and those are joined for a stretch of tiles at a time.
    """
    if shared_out(part):
        return
    weights, low = kernel.weights, kernel.low - kernel.low % LANES
    size = LANES * (_STRETCH + 2 + (kernel.high - low) // LANES)
    sums = np.zeros(LANES * (size + LANES))
    for row in range(*_tiles(part, kernel), kernel.across):
        end = row + kernel.across
        _clear(out, row, end)
        for begin in range(row, end, _STRETCH):
            least, most = size, 0
            for tile in range(begin, min(begin + _STRETCH, end)):
                i = LANES * (tile + 1)
                if kernel.length[tile] == 0 or _is_empty(mass, i):
                    continue
                j, start = LANES * (tile - begin) + kernel.first[tile] - low, kernel.start[tile]
                least, most = min(least, j), max(most, j + kernel.length[tile] + LANES - 1)
                here = load(mass, i) * load(kernel.scale, i)
                for k in range(kernel.length[tile]):
                    at = (j + k) + ((j + k) & (LANES - 1)) * size
                    store(sums, at, load(sums, at) + load(weights, start + k * LANES) * here)
            for j in range(least - least % LANES, most, LANES):
                total, at = spread(0.0), LANES * (begin + 1) + low + j
                for remainder in range(LANES):
                    total += load(sums, j + remainder * size)
                    store(sums, j + remainder * size, spread(0.0))
                if LANES * row < at <= LANES * end:  # other rows get only zeros
                    store(out, at, load(out, at) + total)


@jit
def conductance(part: Part, kernel: AxisKernel, mass: Floats, out: Floats) -> None:
    """Set `out[j]` to the conductance of the edge from cell j to the next along the axis.

    The edge after offset k gets mass * Σ_{l ≤ k} (mean - l) weight_l, the Stein kernel. Then
    Σ conductance (Δz)² bounds Σ mass Var(z) from above, and equals it for linear z.
    """
    if shared_out(part):
        return
    weights, (begin, end) = kernel.weights, _tiles(part, kernel)
    own = np.zeros(LANES * (end - begin + 2))  # a band's zeros may lie beyond its row
    reach = kernel.stride // LANES
    for tile in range(
        max(begin - kernel.high * reach, 0), min(end - kernel.low * reach, len(kernel.first))
    ):
        i = LANES * (tile + 1)
        if kernel.length[tile] == 0 or _is_empty(mass, i):
            continue
        j, start = i + kernel.first[tile] * kernel.stride - LANES * begin, kernel.start[tile]
        total, mean, stein = spread(0.0), spread(0.0), spread(0.0)
        for k in range(kernel.length[tile]):
            total += load(weights, start + k * LANES)
            mean += load(weights, start + k * LANES) * k
        mean, here = mean / total, load(mass, i) * load(kernel.scale, i)
        for k in range(kernel.length[tile] - 1):
            stein += load(weights, start + k * LANES) * (mean - k)
            at = j + k * kernel.stride
            if 0 < at < len(own) - LANES:
                store(own, at, load(own, at) + larger(stein, 0) * here)
    for i in range(LANES, len(own) - LANES, LANES):
        store(out, LANES * begin + i, load(own, i))


@in_place
def average_coupled(
    part: Part,
    down: AxisKernel,
    across: AxisKernel,
    factor: Floats,
    values: Floats,
    out: Floats,
) -> None:
    """Do `average` along both axes, with each pair of offsets weighted by `factor`.

    `factor` is indexed by the offsets' magnitudes, [down, across].
    """
    if shared_out(part):
        return
    weights = across.weights
    for tile in range(*_tiles(part, down)):
        i = LANES * (tile + 1)
        total = spread(0.0)
        for k in range(down.length[tile]):
            offset = down.first[tile] + k
            middle = tile + offset * down.across
            first, start = across.first[middle], across.start[middle]
            j, row = i + offset * down.stride + first, np.uint64(abs(offset))
            inner = spread(0.0)
            for m in range(across.length[middle]):
                weight = load(weights, start + m * LANES) * factor[row, np.uint64(abs(first + m))]
                inner += weight * load(values, j + m)
            inner *= load(across.scale, LANES * (middle + 1))
            total += inner * load(down.weights, down.start[tile] + k * LANES)
        store(out, i, total * load(down.scale, i))


@jit
def push_coupled(
    part: Part,
    down: AxisKernel,
    across: AxisKernel,
    factor: Floats,
    mass: Floats,
    out: Floats,
) -> None:
    """Set `out` to the transpose of `average_coupled`, applied to `mass`."""
    if shared_out(part):
        return
    tiles, step, senders = len(down.first), down.across, down.high - down.low
    arriving, line = np.empty(senders * LANES), np.empty((step + 2) * LANES)
    rows = np.empty(senders, np.uint32)
    for row in range(*_tiles(part, down), step):
        _clear(line, -1, step + 1)  # a band's zeros may lie beyond its row
        for middle in range(row, row + step):
            if across.length[middle] == 0:
                continue
            senders, scale = 0, load(across.scale, LANES * (middle + 1))
            for offset in range(down.low, down.high):
                tile = middle - offset * step
                if 0 <= tile < tiles and 0 <= offset - down.first[tile] < down.length[tile]:
                    i, at = LANES * (tile + 1), (offset - down.first[tile]) * LANES
                    weight = load(down.weights, down.start[tile] + at) * load(down.scale, i)
                    store(arriving, senders * LANES, weight * load(mass, i) * scale)
                    rows[senders], senders = abs(offset), senders + 1
            first, start = across.first[middle], across.start[middle]
            for m in range(across.length[middle]):
                total, column = spread(0.0), np.uint64(abs(first + m))
                for k in range(senders):
                    total += load(arriving, k * LANES) * factor[rows[k], column]
                j = LANES * (middle - row + 1) + first + m
                store(line, j, load(line, j) + total * load(across.weights, start + m * LANES))
        for i in range(LANES, LANES * (step + 1), LANES):
            store(out, LANES * row + i, load(line, i))
