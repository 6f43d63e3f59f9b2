"""The kernel of moves that go along a column, then along a row, without meeting a wall."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Ints, Mask
from . import legs
from .lanes import LANES
from .legs import DEEPEST, NOWHERE, Axis, Leg

Cost = Callable[[Floats], Floats]  # of the distance; convex in its square, and 0 at 0

_MOST_WEIGHTS = 2**27  # per leg: 1 GB


class TooWideError(MemoryError):
    """The kernel would not fit in memory."""


def _free_run(is_open: Mask) -> Floats:
    """Count, for each open cell, the open cells just before it in its row."""
    index = np.arange(is_open.shape[1])
    last_wall = np.maximum.accumulate(np.where(is_open, -1, index), axis=1)
    return np.maximum(index - last_wall - 1.0, 0.0)


class Route:
    """Arrays are [row, column]. `spacing` is the cell's (height, width)."""

    def __init__(self, is_open: Mask, spacing: tuple[float, float], cost: Cost) -> None:
        self._rows, self._columns = is_open.shape
        self._width = width = -(-self._columns // LANES) * LANES
        self._closed = np.flatnonzero(self._pad(is_open) == 0)
        self._down = Axis(
            width,
            width,
            self._pad(_free_run(is_open.T).T),
            self._pad(_free_run(is_open[::-1].T).T[::-1]),
        )
        self._across = Axis(
            1, width, self._pad(_free_run(is_open)), self._pad(_free_run(is_open[:, ::-1])[:, ::-1])
        )
        dy, dx = (np.arange(n) * h for n, h in zip(is_open.shape, spacing, strict=True))
        self._costs = [along[np.isfinite(along)] for along in (cost(dy), cost(dx))]
        # What the true cost adds to the two legs' costs: nothing if it is the squared distance.
        whole = cost(np.hypot(dy[: len(self._costs[0]), None], dx[: len(self._costs[1])]))
        excess = np.maximum(whole - self._costs[0][:, None] - self._costs[1], 0.0)
        self._excess = excess if (excess > 1e-14 * np.minimum(whole, 1e3)).any() else None
        self._factor, self._factor_epsilon = np.ones((1, 1)), 0.0
        self._stores = [np.empty(0), np.empty(0)]
        self._coupled_sum: Floats | None = None

    def _pad(self, field: np.ndarray) -> Floats:
        flat = np.zeros(self._rows * self._width + 2 * LANES)
        self._crop(flat)[:] = field
        return flat

    def _crop(self, flat: Floats) -> Floats:
        return flat[LANES:-LANES].reshape(self._rows, self._width)[:, : self._columns]

    def absorb(self, potential: Floats, epsilon: float, sources: Mask, depth: float) -> Floats:
        """Build the kernel, and return log Σ exp((potential - cost) / epsilon) for each source."""
        scaled = self._pad(potential)
        scaled *= 1 / epsilon
        scaled[self._closed] = NOWHERE
        occupied = np.zeros((self._rows, self._width), bool)
        occupied[:, : self._columns] = sources
        tiles = occupied.view(np.uint64).ravel() != 0
        log_sum = self._build(scaled, epsilon, tiles, depth)
        if self._excess is None:
            return self._crop(log_sum)

        if epsilon != self._factor_epsilon:
            self._factor = np.exp(-np.minimum(self._excess / epsilon, DEEPEST))
            self._factor[self._excess > DEEPEST * epsilon] = 0.0
            self._factor_epsilon = epsilon
        # The excess thins the rows; where it does so markedly, the bands must reach deeper.
        wanted = depth
        while True:
            total = np.empty_like(scaled)
            legs.average_coupled(*self._legs, self._factor, np.ones_like(scaled), total)
            total = np.where(sources, self._crop(total), 1.0)
            thinning = -np.log(max(total.min(), 1e-300))
            if wanted + thinning <= depth + 1:
                break
            if depth >= DEEPEST:
                raise FloatingPointError("a move is too long for the kernel's range")
            depth = min(wanted + thinning + 1, 2 * depth, DEEPEST)
            log_sum = self._build(scaled, epsilon, tiles, depth)
        self._coupled_sum = total
        return self._crop(log_sum) + np.log(total)

    def envelope(self, potential: Floats, counted: Mask) -> Floats:
        """Return the most of potential - cost over the counted cells, by the legs' costs alone."""
        flat = self._pad(np.where(counted, potential, NOWHERE))
        everywhere = np.ones(self._rows * self._width // LANES, bool)
        *_, inner = legs.find_bands(self._across, flat, self._costs[1], everywhere, 0.0)
        *_, outer = legs.find_bands(self._down, inner, self._costs[0], everywhere, 0.0)
        return self._crop(outer)

    def _build(self, potential: Floats, epsilon: float, tiles: Mask, depth: float) -> Floats:
        down_cost, across_cost = (cost / epsilon for cost in self._costs)
        everywhere = np.ones_like(tiles)
        first, count, inner = legs.find_bands(
            self._across, potential, across_cost, everywhere, depth
        )
        *down_bands, outer = legs.find_bands(self._down, inner, down_cost, tiles, depth)
        reached = np.zeros_like(tiles)
        legs.mark_reached(self._width, down_bands[0], down_bands[1], reached)
        down = self._leg(0, self._width, down_bands[0], down_bands[1])
        across = self._leg(1, 1, first, count * reached)
        legs.fill(self._across, across, potential, across_cost, inner)
        legs.fill(self._down, down, inner, down_cost, outer)
        self._legs = down, across
        return outer

    def _leg(self, slot: int, stride: int, first: Ints, count: Ints) -> Leg:
        start = np.zeros(len(count) + 1, np.int64)
        np.cumsum(count * LANES, out=start[1:])
        if start[-1] > _MOST_WEIGHTS:
            raise TooWideError
        if start[-1] > len(self._stores[slot]):
            self._stores[slot] = np.empty(start[-1] * 5 // 4)
        return Leg(stride, first, count, start, self._stores[slot])

    def average(self, values: Floats) -> Floats:
        down, across = self._legs
        flat = self._pad(values)
        middle = np.zeros_like(flat)
        if self._coupled_sum is not None:
            legs.average_coupled(down, across, self._factor, flat, middle)
            return self._crop(middle) / self._coupled_sum
        legs.average(across, flat, middle)
        legs.average(down, middle, flat)
        return self._crop(flat)

    def push(self, mass: Floats) -> Floats:
        down, across = self._legs
        out = np.zeros_like(self._down.back)
        if self._coupled_sum is not None:
            legs.push_coupled(down, across, self._factor, self._pad(mass / self._coupled_sum), out)
        else:
            middle = np.zeros_like(out)
            legs.push(down, self._pad(mass), middle)
            legs.push(across, middle, out)
        return self._crop(out)

    def conductances(self, mass: Floats) -> tuple[Floats, Floats]:
        """Return the conductances from each cell to the next row, and to the next column."""
        down, across = self._legs
        flat = self._pad(mass)
        middle, early, vertical, horizontal = (np.zeros_like(flat) for _ in range(4))
        legs.push(down, flat, middle)
        legs.add_conductance(across, middle, horizontal)
        legs.add_conductance(down, flat, early)
        legs.push(across, early, vertical)
        return self._crop(vertical), self._crop(horizontal)
