"""A rectangle, or an interval, cut into equal cells."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Mask

# The sphere of radius x has the measure factor · x^power.
SYMMETRIES = {"none": (1.0, 0), "cylindrical": (2 * math.pi, 1), "spherical": (4 * math.pi, 2)}


@dataclass(frozen=True)
class Grid:
    """A rectangle or an interval, cut into equal cells, with a corner at the origin.

    `cells` and `size` go x first, but arrays on the grid are indexed [y, x]. With a `symmetry`, x
    is a radius, and a cell stands for the shell or the *ring* that it sweeps out.
    """

    cells: tuple[int, ...]
    size: tuple[float, ...]
    periodic: tuple[int, ...] = ()  # the components that wrap around: 0 for x, 1 for y
    symmetry: str = "none"  # one of `SYMMETRIES`

    @property
    def shape(self) -> tuple[int, ...]:
        return self.cells[::-1]

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(length / count for length, count in zip(self.size, self.cells, strict=True))

    @property
    def cell_volume(self) -> float:
        """The product of a cell's sides. Its true volume is `ring` times that."""
        return math.prod(self.spacing)

    @property
    def dimension(self) -> int:
        """The dimension of the space that the grid stands for."""
        return len(self.cells) + SYMMETRIES[self.symmetry][1]

    @property
    def is_symmetric(self) -> bool:
        return self.symmetry != "none"

    @cached_property
    def ring(self) -> Floats | float:
        """Each cell's true volume over `cell_volume`, [x]; a plain 1 without a symmetry."""
        if not self.is_symmetric:
            return 1.0
        (factor, power), h = SYMMETRIES[self.symmetry], self.spacing[0]
        return (
            factor * h**power * np.diff(np.arange(self.cells[0] + 1.0) ** (power + 1)) / (power + 1)
        )

    def ring_of_faces(self, component: int) -> Floats | float:
        """Return `ring` for the area of each cell's face toward the next along an axis."""
        if component or not self.is_symmetric:
            return self.ring
        factor, power = SYMMETRIES[self.symmetry]
        return factor * (np.arange(1.0, self.cells[0] + 1) * self.spacing[0]) ** power

    def sides(self) -> list[tuple[int, int, float]]:
        """Return the domain's sides, each as its axis, its end (0 or 1), and its relative area.

        That area is 1 unless the cells along the side are rings. An axis or a seam is no side.
        """
        outer = float(np.ravel(self.ring_of_faces(0) / self.ring)[-1])
        areas = {(0, 0): float(not self.is_symmetric), (0, 1): outer, (1, 0): 1.0, (1, 1): 1.0}
        closed = set(range(len(self.cells))) - set(self.periodic)
        return [(n, end, area) for (n, end), area in areas.items() if n in closed and area]

    def axes(self) -> list[Floats]:
        """Return the cell centres along x, and in 2-D along y."""
        return [(np.arange(n) + 0.5) * h for n, h in zip(self.cells, self.spacing, strict=True)]

    def centres(self) -> tuple[Floats, ...]:
        """Return x, and y in 2-D, at every cell centre."""
        return tuple(np.meshgrid(*self.axes()))

    def joined(self, is_open: Mask) -> list[Mask]:
        """Return whether each cell's face toward the next is open, for x and then y.

        Each has its axis first. The last face along it is the edge, or else the seam.
        """
        faces = []
        for component in range(len(self.cells)):
            free = np.moveaxis(is_open, -1 - component, 0)
            faces.append(free & ahead(free))
            faces[-1][-1] &= component in self.periodic and len(free) > 1
        return faces

    def longest_move(
        self,
        potential: Floats,
        is_open: Mask,
        component: int,
        cost: Callable[[Floats], Floats],
        depth: float,
    ) -> int:
        """Return a bound on the cells that mass can move along an axis.

        Beyond that distance, the cost exceeds any gain in `potential`, [species, y, x], by `depth`.
        """
        line = np.moveaxis(potential, -1 - component, 1)
        rise = (np.abs(np.roll(line, -1, 1) - line) * self.joined(is_open)[component]).max()
        offsets = np.arange(self.cells[component], dtype=np.float64)
        top, bottom = (
            potential.max(where=is_open, initial=-np.inf),
            potential.min(where=is_open, initial=np.inf),
        )
        gain = np.minimum(rise * offsets, top - bottom)
        return int((cost(offsets * self.spacing[component]) - gain < depth).sum())

    def kernel_rows(self, cost: Callable[[Floats], Floats], epsilon: float) -> list[Floats]:
        """Return exp(-cost / epsilon) along each axis, for every offset from back to ahead."""
        axes = zip(self.cells, self.spacing, strict=True)
        return [np.exp(-cost(np.abs(np.arange(1.0 - n, n)) * h) / epsilon) for n, h in axes]

    @staticmethod
    def variance(row: Floats) -> float:
        """Return the variance of the offset under one of the `kernel_rows`, in cells²."""
        return float(np.average((np.arange(len(row)) - len(row) // 2) ** 2, weights=row))

    def locate(self, *point: float) -> tuple[str, tuple[int, ...]]:
        """Return a point in words, and the index of the nearest cell. A y is ignored in 1-D."""
        axes = list(zip("xy", point, self.spacing, self.cells, strict=False))
        words = ", ".join(f"{name} = {value:.3f}" for name, value, _, _ in axes)
        return words, tuple(min(max(int(value / h), 0), n - 1) for _, value, h, n in axes[::-1])

    def wrapped(self, component: int, values: Floats) -> Floats:
        """Return coordinates within the domain, if this axis is periodic."""
        return values % self.size[component] if component in self.periodic else values

    def cell_of(self, *point: Floats) -> tuple[np.ndarray, ...]:
        """Return the indices of the cells nearest to points. A y is ignored in 1-D."""
        axes = zip(point, self.spacing, self.cells, strict=False)
        return tuple(np.clip((p / h).astype(int), 0, n - 1) for p, h, n in axes)[::-1]

    def interpolate(self, field: np.ndarray, *point: Any) -> Floats:
        """Return the last axes of `field` at points, linearly between the centres."""
        corners: list[tuple[tuple[Any, ...], Any]] = [((), 1.0)]
        for k, (p, h, n) in enumerate(zip(point, self.spacing, self.cells, strict=False)):
            low, share = np.divmod(np.divide(p, h) - 0.5, 1.0)
            ends = [(low.astype(int), 1 - share), (low.astype(int) + 1, share)]
            ends = [(i % n if k in self.periodic else np.clip(i, 0, n - 1), w) for i, w in ends]
            corners = [((i, *index), w * weight) for index, weight in corners for i, w in ends]
        return np.asarray(sum(field[(..., *index)] * weight for index, weight in corners))

    def steepness(self, field: Floats) -> Floats:
        """Return the length of a field's gradient."""
        axes = enumerate(zip(self.cells, self.spacing, strict=True))
        slopes = (np.gradient(field, h, axis=-1 - n) for n, (count, h) in axes if count > 1)
        return np.sqrt(sum((slope**2 for slope in slopes), np.zeros(field.shape)))


def ahead(values: np.ndarray, cells: int = 1) -> np.ndarray:
    """Return the values this many cells further along the first axis, which wraps around."""
    return np.roll(values, -cells, 0)


def cost_of(distance: Floats, cut_locus: float | None) -> Floats:
    """Return the WF cost -2 log cos(distance / ℓ), or with no cut locus, distance².

    ℓ is the cut locus over π/2. From the cut locus on, the cost is infinite.
    """
    if cut_locus is None:
        return distance**2
    within = distance < cut_locus * (1 - 1e-7)
    angle = np.where(within, distance / (2 * cut_locus / math.pi), 0.0)
    return np.where(within, np.log1p(np.tan(angle) ** 2), np.inf)  # -2 log cos, accurate near 0
