"""One plan's kernel for moves that go along a column, then along a row, and meet no wall."""

import copy
from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...machine.jit import jit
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
        self.is_coupled = bool((self._excess > 1e-14 * np.minimum(whole, 1e3)).any())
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


@jit
def _normalise(part: Part, sums: Floats, sources: Floats, log_sum: Floats) -> None:
    """Move the rows' sums into `log_sum`, and leave their inverses."""
    if shared_out(part):
        return
    for i in cells_of(part, len(sums)):
        inverse = if_at_least(load(sources, i), 0.5, 1.0 / larger(load(sums, i), 1e-290), 1.0)
        store(log_sum, i, load(log_sum, i) - log(inverse))
        store(sums, i, inverse)


class Route:
    """One plan's kernel, as the product of an axis kernel along columns and one along rows.

    Call `survey` and then `build` before applying it. Fields are flat, [cell], and outputs must
    come from `blank`. An argument `share` is the part of each source's row that takes this route.

    Unless `exact`, the cost counts as the sum of the axes' costs, which is several times faster.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self._is_flat = geometry.tiling.rows == 1
        self._stores = [np.empty(0), np.empty(0)]

    def survey(self, potential: Floats, epsilon: float, sources: Mask, depth: float) -> None:
        """Find the bands that hold the sources' rows, down to exp(-depth) of their peaks."""
        g, tiles = self.geometry, Tiling.tiles(sources)
        self._potential, self._epsilon = potential * (1 / epsilon) + g.offset, epsilon
        self._costs = g.down_cost / epsilon, g.across_cost / epsilon
        self._across = bands.find_bands(
            g.across,
            self._potential,
            self._costs[1],
            tiles if self._is_flat else g.all_tiles,
            depth,
        )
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

    def build(self, sources: Mask) -> tuple[Floats, float]:
        """Return log Σ exp((potential - cost) / epsilon) for each source, and the lost depth.

        Where the true cost exceeds the axes' sum, the rows' peaks are lower than surveyed. The
        bands then fall short by the lost depth.
        """
        g = self.geometry
        first, count, inner = self._across
        self._scale = g.ones
        if self._is_flat:
            self._row_kernel = self._fill(1, g.across, first, count, self._potential, inner)
            return inner, 0.0
        down_first, down_count, outer = self._down
        down_count, reached = down_count * Tiling.tiles(sources), np.zeros(len(count), bool)
        bands.mark_reached(g.tiling.width, down_first, down_count, reached)
        self._row_kernel = self._fill(1, g.across, first, count * reached, self._potential, inner)
        self._column_kernel = self._fill(0, g.down, down_first, down_count, inner, outer)
        if not g.is_coupled:
            return outer, 0.0
        sums = blank(len(outer))
        self.average(g.ones, g.ones, sums, exact=True)
        self._scale = sums
        _normalise(team(len(sums)), sums, sources.astype(float), outer)
        return outer, float(np.log(sums.max()))

    def _fill(
        self, slot: int, axis: Axis, first: Ints, count: Ints, potential: Floats, peak: Floats
    ) -> AxisKernel:
        """Return an axis kernel with these bands. It reuses the memory of its `slot`."""
        start = np.empty(len(count) + 1, np.int64)
        offsets = axis_kernel.arrange(first, count, start)
        if start[-1] > _MOST_WEIGHTS:
            raise KernelTooWide
        if start[-1] > len(self._stores[slot]):
            store = np.empty(start[-1] * 5 // 4 + LANES)
            self._stores[slot] = store[-store.ctypes.data // 8 % LANES :]  # on a cache line
        kernel = AxisKernel(
            axis.stride, axis.width // LANES, *offsets, first, count, start, self._stores[slot]
        )
        axis_kernel.fill(team(len(peak)), axis, kernel, potential, self._costs[slot], peak)
        return kernel

    def cropped(self) -> tuple[range, "Route"] | None:
        """Return the rows that the moves touch, and a route on those alone; None without moves."""
        down, route = self._column_kernel, copy.copy(self)
        if not len(tiles := np.flatnonzero(down.length)):
            return None
        top, bottom = tiles[0] // down.across + down.low, tiles[-1] // down.across + down.high
        rows = range(max(top, 0), min(bottom + 1, self.geometry.tiling.rows))
        own = slice(rows.start * down.across, rows.stop * down.across)
        route._column_kernel, route._row_kernel = (
            kernel._replace(
                first=kernel.first[own], length=kernel.length[own], start=kernel.start[own]
            )
            for kernel in (down, self._row_kernel)
        )
        route._scale = self.geometry.tiling.strip(self._scale, rows)
        return rows, route

    def average(self, values: Floats, share: Floats, out: Floats, exact: bool) -> None:
        """Set `out` to `share` times the mean of `values` over the cells where each source goes."""
        g, part = self.geometry, team(len(out))
        if self._is_flat:
            axis_kernel.average(part, self._row_kernel, values, share, out)
        elif exact and g.is_coupled:
            both, factor = (self._column_kernel, self._row_kernel), g.factor(self._epsilon)
            axis_kernel.average_coupled(part, *both, factor, values, self._scaled(share), out)
        else:
            middle = blank(len(out))
            axis_kernel.average(part, self._row_kernel, values, g.ones, middle)
            axis_kernel.average(part, self._column_kernel, middle, share, out)

    def push(self, mass: Floats, share: Floats, out: Floats, exact: bool) -> None:
        """Set `out` to what each cell receives of `share` times `mass`."""
        g, part = self.geometry, team(len(out))
        if self._is_flat:
            axis_kernel.push_across(part, self._row_kernel, mass, share, out)
        elif exact and g.is_coupled:
            both, factor = (self._column_kernel, self._row_kernel), g.factor(self._epsilon)
            axis_kernel.push_coupled(part, *both, factor, mass, self._scaled(share), out)
        else:
            axis_kernel.push_across(
                part, self._row_kernel, self._pushed_down(mass, share), g.ones, out
            )

    def _scaled(self, share: Floats) -> Floats:
        return self._scale if share is self.geometry.ones else share * self._scale

    def _pushed_down(self, mass: Floats, share: Floats) -> Floats:
        middle = blank(len(mass))
        axis_kernel.push_down(team(len(mass)), self._column_kernel, mass, share, middle)
        return middle

    def flux(self, mass: Floats, out: Floats) -> None:
        """Set `out[0]` and `out[1]` to what crosses toward the next row and the next column."""
        g, arrived = self.geometry, blank(len(mass))
        middle = mass if self._is_flat else self._pushed_down(mass, g.ones)
        axis_kernel.push_across(team(len(mass)), self._row_kernel, middle, g.ones, arrived)
        for axis, lost in enumerate((mass - middle, middle - arrived)):
            np.cumsum(g.tiling.crop(lost), axis=axis, out=g.tiling.crop(out[axis]))

    def conductances(self, mass: Floats, out: Floats) -> None:
        """Set `out`, which is zero, to the conductances toward the next row and the next column."""
        if not self._is_flat:
            ones, early = self.geometry.ones, np.zeros(len(mass))
            axis_kernel.add_conductance(self._column_kernel, mass, early)
            axis_kernel.push_across(team(len(mass)), self._row_kernel, early, ones, out[0])
            mass = self._pushed_down(mass, ones)
        axis_kernel.add_conductance(self._row_kernel, mass, out[1])
