"""The solver's view of a box of the domain: its layout in memory, and its kernels."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from ...arrays import Floats
from ...machine.tiling import Tiling
from ...solver.kernel.periodic import kernel_on
from ...solver.scaling import truncation_depth
from ...solver.sharp import Sharpener
from ...space import Domain, Grid, Metric
from ..model.problem import Problem
from .box import Box


class Workspace:
    """Converts fields between the whole grid, [..., y, x], and the solver's flat rows in a box.

    `kernel` stands for the plans of the last solve, so a workspace is for one thread. Another box
    takes another workspace.
    """

    def __init__(self, problem: Problem, box: Box | None = None) -> None:
        self.problem, self.box = problem, box or Box.all_of(problem.grid)
        # The solver knows a cell only by its volume, so a ring is to it as a partly open cell.
        plain = replace(self.box.grid, symmetry="none")
        self.domain = Domain(plain, self.box.cut(problem.domain.open_volume))
        self.tiling = Tiling(self.box.grid.shape)
        self.depth = truncation_depth(problem.scenario.flow.tolerance)
        self.kernel = kernel_on(
            self.box.grid, self.domain.is_open, problem.metric.cost, len(problem.names)
        )

    def pad(self, field: np.ndarray) -> np.ndarray:
        """Return the part of a field that lies in the box, in the solver's layout."""
        return self.tiling.pad(self.box.cut(field))

    def crop(self, flat: Floats, outside: str = "constant") -> Floats:
        """Return a field on the whole grid. Outside the box it is 0, or with "edge" the nearest."""
        return self.box.spread(self.tiling.crop(flat), outside)

    @cached_property
    def sharpener(self) -> Sharpener:
        grid, fraction = self.domain.grid, self.domain.open_fraction.tobytes()
        return _sharpener(grid, fraction, self.problem.metric, self.problem.epsilon, self.depth)

    def log_self_potential(self, cell_density: Floats) -> Floats:
        return self.sharpener.log_self_potential(self.sharpener.local_density(cell_density))

    @cached_property
    def places(self) -> list[Floats]:
        """Each cell's x and y. Along a periodic axis, the cosine and sine of its phase instead."""
        grid, places = self.box.grid, list[Floats]()
        for n, place in enumerate(grid.centres()):
            phase = 2 * np.pi * place / grid.size[n]
            places += [np.cos(phase), np.sin(phase)] if n in grid.periodic else [place]
        return [self.tiling.pad(place) for place in places]

    def flux(self, sent: Floats) -> Floats:
        """Return the density that the plans take of `sent` across each cell's face toward the next.

        The result is on the whole grid, as [species, component, y, x].
        """
        by_axis = self.tiling.crop(self.kernel.flux(sent))  # toward the next row, then column
        return self.box.spread(by_axis[:, ::-1][:, : len(self.tiling.shape)], "constant")


@lru_cache(maxsize=6)
def _sharpener(
    grid: Grid, open_fraction: bytes, metric: Metric, epsilon: float, depth: float
) -> Sharpener:
    """Return a `Sharpener`. It is slow to build, so steps, plans and most edits share one."""
    domain = Domain(grid, np.frombuffer(open_fraction).reshape(grid.shape))
    return Sharpener(domain, metric.cost, epsilon, depth)
