"""Resampling a field from one grid to another."""

import numpy as np

from ..arrays import Floats


def resample(field: Floats, shape: tuple[int, ...]) -> Floats:
    """Average the last axes of `field` over the cells of another grid. The integral is kept."""
    for axis, new in enumerate(shape, start=field.ndim - len(shape)):
        old = field.shape[axis]
        if new == old:
            continue
        # Cut at both grids' edges, in units of 1 / (old * new); a piece is in one cell of each.
        edges = np.sort(np.append(np.arange(old + 1) * new, np.arange(new + 1) * old))
        edges = edges[np.diff(edges, prepend=-1) > 0]
        pieces = np.moveaxis(field, axis, -1)[..., edges[:-1] // new] * (np.diff(edges) / old)
        sums = np.add.reduceat(pieces, np.searchsorted(edges, np.arange(new) * old), axis=-1)
        field = np.moveaxis(sums, -1, axis)
    return np.ascontiguousarray(field)
