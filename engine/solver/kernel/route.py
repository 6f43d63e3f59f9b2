"""One plan's kernel for moves that go along a column, then along a row, and meet no wall."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...machine.jit import in_place
from ...machine.lanes import LANES, if_at_least, larger, load, log, store
from ...machine.team import Part, cells_of, shared_out, team
from ...machine.tiling import Tiling, blank
from ..base import KernelTooWide
from . import axis_kernel, bands
from .axis_kernel import DEEPEST, AxisKernel
from .bands import NOWHERE, Axis

Cost = Callable[[Floats], Floats]  # of the distance; convex in its square, and 0 at 0

_MOST_WEIGHTS = 2**27  # per axis kernel: 1 GB


def _free_run(is_open: Mask) -> Floats:
    """Count, for each open cell, the open cells just before it in its row."""
    index = np.arange(is_open.shape[1])
    last_wall = np.maximum.accumulate(np.where(is_open, -1, index), axis=1)
    return np.maximum(index - last_wall - 1.0, 0.0)


def _corners(is_open: Mask) -> Mask:
    """Return the walls that jut out. Only with one between a move's ends can its routes differ."""
    around, (rows, columns) = np.pad(is_open, 1), is_open.shape
    juts = [
        around[y : y + rows, 1:-1] & around[1:-1, x : x + columns] for y in (0, 2) for x in (0, 2)
    ]
    return np.asarray(~is_open & np.any(juts, axis=0))


class Geometry:
    """What the routes of all plans share: the distances to walls, and the costs of the offsets.

    `is_open` is [row, column], and `spacing` is (height, width).

    No move is longer than `reach`, in rows and columns.
    """

    def __init__(
        self, is_open: Mask, spacing: tuple[float, float], cost: Cost, reach: Sequence[int]
    ) -> None:
        self.tiling = tiling = Tiling(is_open.shape)
        pad, width = tiling.pad, tiling.width
        self.offset = np.where(pad(is_open), 0.0, NOWHERE)
        self.ones = np.ones(tiling.size)
        self.all_tiles = np.ones(tiling.size // LANES - 2, bool)
        up, down = _free_run(is_open.T).T, _free_run(is_open[::-1].T).T[::-1]
        left, right = _free_run(is_open), _free_run(is_open[:, ::-1])[:, ::-1]
        self.down = Axis(width, width, pad(up), pad(down))
        self.across = Axis(1, width, pad(left), pad(right))
        corners = np.pad(_corners(is_open), ((1, 0), (1, width - tiling.columns)))
        self.corners = np.ascontiguousarray(corners.cumsum(0, np.int32).cumsum(1, np.int32))

        dy, dx = (
            np.arange(n + 1.0, dtype=np.float64) * h for n, h in zip(reach, spacing, strict=True)
        )
        self.down_cost, self.across_cost = (c[np.isfinite(c)] for c in (cost(dy), cost(dx)))
        # What the true cost adds to the two axes' costs: nothing if it is the squared distance.
        whole = cost(np.hypot(dy[: len(self.down_cost), None], dx[: len(self.across_cost)]))
        self._excess = np.maximum(whole - self.down_cost[:, None] - self.across_cost, 0.0)
        self.is_coupled = tiling.rows > 1 and bool(
            (self._excess > 1e-14 * np.minimum(whole, 1e3)).any()
        )
        self._factor = 0.0, np.ones((1, 1))

    def factor(self, epsilon: float) -> Floats:
        """Return exp(-excess / epsilon), by the offsets along the column and the row."""
        if self._factor[0] != epsilon:
            scaled = self._excess / epsilon
            self._factor = epsilon, np.exp(-np.minimum(scaled, DEEPEST)) * (scaled < DEEPEST)
        return self._factor[1]

    def envelope(self, potential: Floats) -> Floats:
        """Return the most of potential - cost over each cell's routes, by the axes' costs alone."""
        axes = (self.across, self.across_cost), (self.down, self.down_cost)
        for axis, cost in axes[: self.tiling.rows]:
            peak = blank(len(potential))
            bands.envelope(team(len(peak)), axis, potential, cost, peak)
            potential = peak
        return potential


@in_place
def _normalise(
    part: Part, sums: Floats, sources: Mask, log_sum: Floats, scale: Floats, out: Floats
) -> None:
    """Move the rows' sums into `log_sum`, and leave their inverses. `out` is `scale` times them."""
    if shared_out(part):
        return
    for i in cells_of(part, len(sums)):
        inverse = if_at_least(load(sources, i), 0.5, 1.0 / larger(load(sums, i), 1e-290), 1.0)
        store(log_sum, i, load(log_sum, i) - log(inverse))
        store(sums, i, inverse)
        store(out, i, inverse * load(scale, i))


class _Leg(NamedTuple):
    """An axis kernel, and what filling it takes besides the potential."""

    kernel: AxisKernel
    axis: Axis
    cost: Floats
    peak: Floats

    def fill(self, potential: Floats) -> Floats:
        """Set the kernel's weights, and return the log of each cell's sum."""
        log_sum = blank(len(potential))
        axis_kernel.fill(
            team(len(log_sum)), self.axis, self.kernel, potential, self.cost, self.peak, log_sum
        )
        return log_sum

    def cropped(self, tiling: Tiling, rows: range) -> "_Leg":
        kernel, axis = self.kernel, self.axis
        own = slice(rows.start * kernel.across, rows.stop * kernel.across)
        return _Leg(
            kernel._replace(
                first=kernel.first[own],
                length=kernel.length[own],
                start=kernel.start[own],
                scale=tiling.strip(kernel.scale, rows),
            ),
            axis._replace(back=tiling.strip(axis.back, rows), ahead=tiling.strip(axis.ahead, rows)),
            self.cost,
            tiling.strip(self.peak, rows),
        )


class Route:
    """One plan's kernel, as the product of an axis kernel along columns and one along rows.

    Call `survey`, `lay_out` and `fill` before applying it. Potentials are in units of ε, and
    `NOWHERE` on walls. Fields are flat, [cell], and outputs must come from `blank`. For one thread.

    Unless `exact`, the cost counts as the sum of the axes' costs, which is several times faster.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry, self._tiling = geometry, geometry.tiling
        self._is_flat = geometry.tiling.rows == 1
        self._share: Floats | None = None
        self._middle = blank(geometry.tiling.size)  # a field between the two legs
        self._stores = [np.empty(0), np.empty(0)]

    def survey(self, potential: Floats, epsilon: float, sources: Mask, depth: float) -> None:
        """Find the bands that hold the sources' rows, down to exp(-depth) of their peaks."""
        g, tiles = self.geometry, Tiling.tiles(sources)
        self._epsilon, self._costs = epsilon, (g.down_cost / epsilon, g.across_cost / epsilon)
        starts = tiles if self._is_flat else g.all_tiles
        self._across = bands.find_bands(g.across, potential, self._costs[1], starts, depth)
        if not self._is_flat:
            self._down = bands.find_bands(g.down, self._across[2], self._costs[0], tiles, depth)

    def clear(self) -> Floats:
        """Return 1 for the sources whose bands stay clear of corners, and 0 for some others."""
        g = self.geometry
        clear = blank(g.tiling.size)
        bands.mark_clear(
            team(len(clear)), g.tiling.width, self._down[:2], self._across[:2], g.corners, clear
        )
        return clear

    def lay_out(self, sources: Mask) -> None:
        """Make room for the surveyed bands of these sources, which may be fewer than surveyed."""
        g, (first, count, peak), self._sources = self.geometry, self._across, sources
        if not self._is_flat:
            down_first, down_count, down_peak = self._down
            down_count, reached = down_count * Tiling.tiles(sources), np.zeros(len(count), bool)
            bands.mark_reached(g.tiling.width, down_first, down_count, reached)
            self._column = self._leg(0, g.down, down_first, down_count, down_peak)
            count = count * reached
        self._row = self._leg(1, g.across, first, count, peak)

    def _leg(self, slot: int, axis: Axis, first: Ints, count: Ints, peak: Floats) -> _Leg:
        """Return a leg with these bands. It reuses the memory of its `slot`."""
        start = np.empty(len(count) + 1, np.int64)
        offsets = axis_kernel.arrange(first, count, start)
        if start[-1] > _MOST_WEIGHTS:
            raise KernelTooWide
        if start[-1] > len(self._stores[slot]):
            self._stores[slot] = blank(int(start[-1]) * 5 // 4 + LANES)
        across, weights, scale = axis.width // LANES, self._stores[slot], blank(len(peak))
        kernel = AxisKernel(axis.stride, across, *offsets, first, count, start, weights, scale)
        return _Leg(kernel, axis, self._costs[slot], peak)

    def cropped(self) -> "Strip | None":
        """Return the rows that the moves touch, and a route on those alone; None without moves."""
        down, route, tiling = self._column.kernel, copy.copy(self), self._tiling
        if not len(tiles := np.flatnonzero(down.length)):
            return None
        top, bottom = tiles[0] // down.across + down.low, tiles[-1] // down.across + down.high
        rows = range(max(top, 0) // LANES * LANES, min(bottom + 1, tiling.rows))
        route._column, route._row = (leg.cropped(tiling, rows) for leg in (self._column, self._row))
        route._sources = tiling.strip(self._sources, rows)
        route._tiling = Tiling((len(rows), tiling.columns))
        route._middle, given, result = blank(3, route._tiling.size)
        return Strip(rows, route, given, result)

    def fill(self, potential: Floats) -> tuple[Floats, float]:
        """Return log Σ exp(potential - cost / ε) for each source, and the lost depth.

        The potential must be near the surveyed one. Where the true cost exceeds the axes' sum, the
        rows' peaks are lower than surveyed. The bands then fall short by the lost depth.
        """
        log_sum, self._share = self._row.fill(potential), None
        if self._is_flat:
            return log_sum, 0.0
        log_sum = self._column.fill(log_sum)
        if not self.geometry.is_coupled:
            return log_sum, 0.0
        # With the true cost, the column's kernel needs another scale for its rows to sum to 1.
        self._coupled, (sums, scale) = self._column.kernel, blank(2, len(log_sum))
        self.average(self.geometry.ones, sums, exact=True)
        _normalise(team(len(sums)), sums, self._sources, log_sum, self._coupled.scale, scale)
        self._coupled = self._coupled._replace(scale=scale)
        return log_sum, math.log(sums.max())

    def take_share(self, share: Floats) -> None:
        """Keep only this part of each source's row, until the next `fill`. For 2-D."""
        self._share = share
        self._column.kernel.scale[:] *= share
        if self.geometry.is_coupled:
            self._coupled.scale[:] *= share

    def average(self, values: Floats, out: Floats, exact: bool) -> None:
        """Set `out` to the mean of `values` over the cells where each source goes."""
        g, part, row = self.geometry, team(len(out)), self._row.kernel
        if self._is_flat:
            axis_kernel.average(part, row, values, out)
        elif exact and g.is_coupled:
            axis_kernel.average_coupled(
                part, self._coupled, row, g.factor(self._epsilon), values, out
            )
        else:
            axis_kernel.average(part, row, values, self._middle)
            axis_kernel.average(part, self._column.kernel, self._middle, out)

    def push(self, mass: Floats, out: Floats, exact: bool) -> None:
        """Set `out` to what each cell receives of `mass`."""
        g, part, row = self.geometry, team(len(out)), self._row.kernel
        if exact and g.is_coupled:
            axis_kernel.push_coupled(part, self._coupled, row, g.factor(self._epsilon), mass, out)
        else:
            axis_kernel.push_across(part, row, self._pushed_down(part, mass), out)

    def _pushed_down(self, part: Part, mass: Floats) -> Floats:
        if self._is_flat:
            return mass
        axis_kernel.push_down(part, self._column.kernel, mass, self._middle)
        return self._middle

    def flux(self, mass: Floats, out: Floats) -> None:
        """Set `out[0]` and `out[1]` to what crosses toward the next row and the next column."""
        part, crop = team(len(mass)), self._tiling.crop
        middle = self._pushed_down(part, mass)
        axis_kernel.push_across(part, self._row.kernel, middle, arrived := blank(len(mass)))
        sent = mass if self._share is None else mass * self._share
        for axis, lost in enumerate((sent - middle, middle - arrived)):
            np.cumsum(crop(lost), axis=axis, out=crop(out[axis]))

    def conductances(self, mass: Floats, out: Floats) -> None:
        """Set `out`, which is zero, to the conductances toward the next row and the next column."""
        part = team(len(mass))
        if not self._is_flat:
            axis_kernel.conductance(part, self._column.kernel, mass, early := blank(len(mass)))
            axis_kernel.push_across(part, self._row.kernel, early, out[0])
        axis_kernel.conductance(part, self._row.kernel, self._pushed_down(part, mass), out[1])


class Strip(NamedTuple):
    """A route that works on these rows of its grid alone, and room for two fields on them."""

    rows: range
    route: Route
    given: Floats
    result: Floats
