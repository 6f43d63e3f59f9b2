"""The geometry of cells that a region's edge cuts, from the fractions of them that it covers.

Within a cell the edge counts as straight, as in volume-of-fluid methods. Its direction is that in
which the smoothed fractions change. Fields are [y, x], and vectors [component, y, x].
"""

import numpy as np

from ..arrays import Floats
from .grid import Grid

_SMOOTHING = 1.0  # cells; with less, the direction of a straight edge depends on where it cuts
_ALIGNED = 1e-6  # the least part of a normal along an axis, which spares a case for aligned edges


class CutCells:
    """A region, as a straight edge in each cell. `normal` is a unit vector into the region."""

    def __init__(self, grid: Grid, fraction: Floats) -> None:
        """Fit the edges to `fraction`, the part of each cell that the region covers, [y, x]."""
        from scipy.ndimage import gaussian_filter  # slow to import

        axes = range(len(grid.cells))
        modes = ["wrap" if n in grid.periodic else "nearest" for n in axes][::-1]
        orders = np.eye(len(axes), dtype=int)[:, ::-1]
        slopes = np.array(
            [
                gaussian_filter(fraction, _SMOOTHING, orders[n], mode=modes) / grid.spacing[n]
                for n in axes
            ]
        )
        slopes[0] += 1e-12 * (np.abs(slopes).sum(axis=0) < 1e-12)  # far from any edge
        self.normal: Floats = slopes / np.linalg.norm(slopes, axis=0)
        # How far a step to the next cell along each axis goes along the normal.
        sides = np.reshape(grid.spacing, (-1, *[1] * len(axes)))
        self.strides: Floats = np.maximum(np.abs(self.normal), _ALIGNED) * sides
        self._long = self.strides.max(axis=0)
        self._short = self.strides.min(axis=0) if len(axes) > 1 else _ALIGNED * self._long
        self.depth = self.depth_for(fraction)

    def depth_for(self, fraction: Floats | float) -> Floats:
        """Return how far a cell's deepest corner lies within the region, if it covers so much."""
        long, short = self._long, self._short
        lesser = np.minimum(fraction, 1 - fraction)  # a corner's triangle, or a trapezoid
        is_triangle = 2 * lesser * long < short
        depth = np.where(is_triangle, np.sqrt(2 * lesser * long * short), lesser * long + short / 2)
        return np.where(fraction <= 0.5, depth, long + short - depth)

    @property
    def centre_depth(self) -> Floats:
        """The signed distance of each cut cell's centre from the edge, above 0 in the region."""
        return np.asarray(self.depth - (self._long + self._short) / 2)

    def face_fraction(self, component: int, side: int) -> Floats:
        """Return how much the region covers of each cell's face on one side (±1) of an axis."""
        is_deep = side * self.normal[component] > 0
        depth = np.where(is_deep, self.depth, self.depth - self.strides[component])
        return np.clip(depth / self.strides[1 - component], 0, 1)
