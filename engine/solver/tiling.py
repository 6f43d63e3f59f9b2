"""How the solver lays out a field in memory."""

import ctypes
import platform
from functools import cache

import numpy as np

from ..arrays import Floats, Mask
from ..jit import jit
from .lanes import LANES, any_at_least, load, magnitude, spread, store
from .team import Part, shared_out, span, team


@cache
def _keep_freed_memory() -> None:
    """glibc hands freed memory back to the system, and fetching it again for every temporary field
    costs a sixth of a step; under Dask's settings, two thirds. These are glibc's own upper values.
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
def _transpose(part: Part, flat: Floats, width: int, out: Floats, out_width: int, add: bool) -> None:
    if shared_out(part):
        return
    rows, columns = (len(flat) - 2 * LANES) // width, (len(out) - 2 * LANES) // out_width
    for tile in range(*span(part, width // LANES)):
        left, right = LANES * tile, min(LANES * (tile + 1), columns)
        for i in range(left * out_width, 0 if add else right * out_width, LANES):
            store(out, LANES + i, spread(0.0))
        for y in range(rows):
            i = LANES + y * width
            if any_at_least(magnitude(load(flat, i + left)), 1e-300):
                for x in range(left, right):
                    out[np.uint64(LANES + x * out_width + y)] += flat[np.uint64(i + x)]


class Tiling:
    """Flat, with each row padded to whole tiles of eight cells, and a spare tile at both ends.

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
        """Return a view with the grid's shape."""
        rows = flat[..., LANES:-LANES].reshape(*flat.shape[:-1], *self.shape[:-1], self.width)
        return rows[..., : self.columns]

    @staticmethod
    def tiles(cells: Mask) -> Mask:
        """Return, for each tile, whether any of its cells is set."""
        return np.asarray(cells[LANES:-LANES].view(np.uint64) != 0)

    def transposed(self, flat: Floats, other: "Tiling", out: Floats | None = None) -> Floats:
        """Return the field in the layout of the transposed grid, added to `out` if given."""
        result = blank(other.size) if out is None else out
        _transpose(team(self.size), flat, self.width, result, other.width, out is not None)
        return result
