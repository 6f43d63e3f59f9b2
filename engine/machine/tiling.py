"""How the solver lays out a field in memory."""

import ctypes
import math
import platform
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Floats, Mask
from .jit import helper, in_place
from .lanes import LANES, load, load_spaced, spread, store
from .team import Part, cells_of, shared_out, team


@cache
def _keep_freed_memory() -> None:
    """Tell glibc to keep freed memory, up to its own largest thresholds.

    Fetching memory from the system again for every temporary field costs a sixth of a step, and
    under Dask's settings two thirds.
    """
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3
        ctypes.CDLL(None).mallopt(trim_threshold, 64 * 2**20)
        ctypes.CDLL(None).mallopt(mmap_threshold, 32 * 2**20)


@in_place
def _frame(room: Floats, cells: int) -> int:
    """Return where the first cache line of `room` starts. Zero the spare tiles of fields there."""
    start = -(np.int64(room.ctypes.data) // 8) % LANES
    for i in range(start, len(room) - LANES, cells):
        store(room, i, spread(0.0))
        store(room, i + cells - LANES, spread(0.0))
    return int(start)


def blank(*shape: int) -> Floats:
    """Return fields to be filled in. Only their spare tiles are set, to zero.

    No tile straddles two cache lines, which would slow a light loop by a third.
    """
    room = np.empty(math.prod(shape) + LANES)
    return np.ndarray(shape, float, room, 8 * _frame(room, shape[-1]))


@in_place
def _combine(part: Part, a: Floats, factor: float, b: Floats, is_sum: bool, out: Floats) -> None:
    if not shared_out(part):
        for i in cells_of(part, out.size):
            scaled = factor * load(b, i)
            store(out, i, load(a, i) + scaled if is_sum else load(a, i) * scaled)


def _combined(a: Floats, factor: float, b: Floats, is_sum: bool) -> Floats:
    out = blank(*a.shape)
    _combine(team(a.size), a.ravel(), factor, b.ravel(), is_sum, out.ravel())
    return out


def plus(a: Floats, factor: float, b: Floats) -> Floats:
    """Return a + factor · b, for fields of one shape. Unlike NumPy, it uses the step's threads."""
    return _combined(a, factor, b, True)


def times(a: Floats, factor: float, b: Floats) -> Floats:
    """Return a · factor · b, in the way of `plus`."""
    return _combined(a, factor, b, False)


@helper
def load_line(field: Floats, i: int, step: int, count: int) -> Any:
    """Return a tile of a line that goes on from i for `count` cells, which lie `step` apart."""
    if count < LANES:
        return load_spaced(field, i, step, count)
    return load(field, i) if step == 1 else load_spaced(field, i, step, LANES)


@in_place
def _transpose(
    part: Part, flat: Floats, width: int, skipped: int, out: Floats, out_width: int, add: bool
) -> None:
    """Transpose `flat` into `out`, whose rows are `width` and `out_width` long.

    If `add`, the rows of `flat` are added to the columns of `out` after the first `skipped`.
    Otherwise the rows of `out` are set to the columns of `flat` after the first `skipped`.
    """
    if shared_out(part):
        return
    rows, columns = (len(flat) - 2 * LANES) // width, (len(out) - 2 * LANES) // out_width
    origin, end = (LANES, LANES + skipped) if add else (LANES + skipped, LANES)
    for left in cells_of(part, columns + LANES - 1):  # block by block, to stay in the cache
        for y in range(0, rows if add else out_width, LANES):
            for x in range(left, min(left + LANES, columns)):
                at, tile = end + x * out_width + y, spread(0.0)
                if y < rows:
                    tile = load_line(flat, origin + y * width + x, width, rows - y)
                store(out, at, tile + load(out, at) if add else tile)


class Tiling:
    """The solver's layout of a field: one flat array, in *tiles* of eight cells.

    Each row is padded to whole tiles, and there is a spare tile at both ends. So the cell [y, x] is
    at 8 + y · width + x.

    The padding counts as wall. A 1-D grid is a single row.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        _keep_freed_memory()
        self.shape = shape
        self.rows, self.columns = (1, *shape)[-2:]
        self.width = -(-self.columns // LANES) * LANES
        self.size = self.rows * self.width + 2 * LANES

    def pad(self, field: np.ndarray) -> np.ndarray:
        """Flatten the last axes of `field`, which have the grid's shape. The padding is zero."""
        flat = np.zeros((*field.shape[: field.ndim - len(self.shape)], self.size), field.dtype)
        self.crop(flat)[...] = field
        return flat

    def crop(self, flat: np.ndarray) -> np.ndarray:
        """Return a view of flat fields that has the grid's shape."""
        rows = flat[..., LANES:-LANES].reshape(*flat.shape[:-1], *self.shape[:-1], self.width)
        return rows[..., : self.columns]

    @staticmethod
    def tiles(cells: Mask) -> Mask:
        """Return, for each tile, whether any of its cells is set."""
        return np.asarray(cells[LANES:-LANES].view(np.uint64) != 0)

    def strip(self, flat: np.ndarray, rows: range) -> np.ndarray:
        """Return a view of these rows as a field of their own, whose spare tiles are not zero."""
        return flat[rows.start * self.width : rows.stop * self.width + 2 * LANES]

    def turned(self, flat: Floats, other: "Tiling") -> Floats:
        """Return the field in the layout of the transposed grid."""
        return self.turn(flat, range(other.rows), other, blank(other.size))

    def turn(self, flat: Floats, rows: range, other: "Tiling", out: Floats) -> Floats:
        """Set `out` to the field on a strip of the transposed grid, and return it."""
        _transpose(team(len(out)), flat, self.width, rows.start, out, other.width, False)
        return out

    def add_turned(self, strip: Floats, rows: range, other: "Tiling", out: Floats) -> None:
        """Add a strip of this grid to a field of the transposed one, where it must start a tile."""
        _transpose(team(len(strip)), strip, self.width, rows.start, out, other.width, True)
