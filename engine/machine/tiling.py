"""How the solver lays out a field in memory."""

import ctypes
import platform
from functools import cache

import numpy as np

from ..arrays import Floats, Mask
from .jit import jit
from .lanes import LANES, any_at_least, load, magnitude, spread, store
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


def blank(*shape: int) -> Floats:
    """Return fields to be filled in. Only their spare tiles are set, to zero."""
    fields = np.empty(shape)
    fields[..., :LANES] = fields[..., -LANES:] = 0.0
    return fields


@jit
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
    for left in cells_of(part, columns + LANES - 1):
        right = min(left + LANES, columns)
        for i in range(left * out_width, 0 if add else right * out_width, LANES):
            store(out, LANES + i, spread(0.0))
        for y in range(rows):
            i = origin + y * width
            if any_at_least(magnitude(load(flat, i + left)), 1e-300):
                for x in range(left, right):
                    out[np.uint64(end + x * out_width + y)] += flat[np.uint64(i + x)]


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

    def strip(self, flat: Floats, rows: range) -> Floats:
        """Return a view of these rows as a field of their own, whose spare tiles are not zero."""
        return flat[rows.start * self.width : rows.stop * self.width + 2 * LANES]

    def turned(self, flat: Floats, other: "Tiling", rows: range | None = None) -> Floats:
        """Return the field in the layout of the transposed grid, or a strip of that."""
        rows = rows or range(other.rows)
        out = blank(len(rows) * other.width + 2 * LANES)
        _transpose(team(len(out)), flat, self.width, rows.start, out, other.width, False)
        return out

    def add_turned(self, strip: Floats, rows: range, other: "Tiling", out: Floats) -> None:
        """Add a strip of this grid to a field of the transposed one."""
        _transpose(team(len(strip)), strip, self.width, rows.start, out, other.width, True)
