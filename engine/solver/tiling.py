"""How the solver lays out a field in memory."""

import numpy as np

from ..arrays import Floats, Mask
from .jit import jit
from .lanes import LANES, any_at_least, load, magnitude

# glibc hands freed memory back to the system unless a larger block has been freed before, and
# fetching it again for every temporary field costs a sixth of a step. This block is never touched.
np.empty(31 * 2**20, np.uint8)


@jit
def _add_transposed(flat: Floats, width: int, out: Floats, out_width: int) -> None:
    rows, columns = (len(flat) - 2 * LANES) // width, (len(out) - 2 * LANES) // out_width
    for left in range(0, columns, LANES):
        for y in range(rows):
            i = LANES + y * width
            if any_at_least(magnitude(load(flat, i + left)), 1e-300):
                for x in range(left, min(left + LANES, columns)):
                    out[np.uint64(LANES + x * out_width + y)] += flat[np.uint64(i + x)]


class Tiling:
    """Flat, with each row padded to whole tiles of eight cells, and a spare tile at both ends.

    The padding counts as wall. A 1-D grid is a single row.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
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
        out = np.zeros(other.size) if out is None else out
        _add_transposed(flat, self.width, out, other.width)
        return out
