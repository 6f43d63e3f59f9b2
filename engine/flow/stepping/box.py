"""The part of the domain that a step works in: a box around the mass, with a margin."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Floats, Mask
from ...machine.lanes import LANES
from ...solver.scaling import truncation_depth
from ...space import Grid
from ..model.problem import Problem
from .step_start import StepStart

_GUARD = 6  # cells inside a cut side that mass must stay out of; the blur reaches this far
# `_SPARE` cells are added to the margin, so that a box lasts for several steps. A box that is over
# `_WORTH` of the domain saves too little, and is not used.
_SPARE, _WORTH = 10, 0.8
_ROOMY = 0.9  # the most of its capacity that the mass may fill, or pressure would reach the sides


@dataclass(frozen=True)
class Box:
    """A rectangle of the `whole` grid's cells. `ranges` are their indices, along y and then x.

    A *cut side* is a side of the box that is not on the domain's edge.
    """

    whole: Grid
    ranges: tuple[tuple[int, int], ...]

    @classmethod
    def all_of(cls, grid: Grid) -> "Box":
        return cls(grid, tuple((0, n) for n in grid.shape))

    @classmethod
    def around(cls, grid: Grid, occupied: Mask, margin: int) -> "Box":
        """Return a box around these cells, or the whole grid unless a box saves enough."""
        ranges = []
        for axis, (low, high) in enumerate(_extent(occupied)):
            low, high, count = low - margin - _SPARE, high + margin + _SPARE, grid.shape[axis]
            high += (max(low, 0) - high) % LANES
            is_cut = occupied.ndim - 1 - axis not in grid.periodic
            ranges.append((max(low, 0), min(high, count)) if is_cut else (0, count))
        box = cls(grid, tuple(ranges))
        return box if box.cells < _WORTH * occupied.size else cls.all_of(grid)

    @property
    def cells(self) -> int:
        return int(np.prod(np.diff(self.ranges)))

    @property
    def is_whole(self) -> bool:
        return self == Box.all_of(self.whole)

    @property
    def grid(self) -> Grid:
        if self.is_whole:
            return self.whole
        cells = tuple(high - low for low, high in self.ranges[::-1])
        size = tuple(n * h for n, h in zip(cells, self.whole.spacing, strict=True))
        return Grid(cells, size, self.whole.periodic)

    def holds(self, occupied: Mask, margin: int) -> bool:
        """Whether these cells keep `margin` cells away from the box's cut sides."""
        sides = zip(_extent(occupied), self.ranges, self.whole.shape, strict=True)
        return all(
            (not low or low + margin <= first) and (high == count or last + margin <= high)
            for (first, last), (low, high), count in sides
        )

    def guards(self, density: Floats) -> bool:
        """Whether a step's result, [species, y, x], has kept clear of the box's cut sides."""
        return self.holds(density.sum(axis=0) > 0, _GUARD)

    def cut(self, field: Any) -> Any:
        """Return the box's part of a field's last axes. A plain number stays as it is."""
        return field[(..., *(slice(*ends) for ends in self.ranges))] if np.ndim(field) else field

    def spread(self, field: Floats, mode: str = "edge") -> Floats:
        """Return a new field on the whole grid. Outside the box it is 0, or the nearest "edge"."""
        out = np.zeros((*field.shape[: -len(self.ranges)], *self.whole.shape))
        self.cut(out)[...] = field
        if mode == "edge":
            for axis, (low, high) in enumerate(reversed(self.ranges)):
                lines = out.swapaxes(-1 - axis, -1)
                lines[..., :low] = lines[..., low, None]
                lines[..., high:] = lines[..., high - 1, None]
        return out


class BoxChooser:
    """Chooses each step's box, with a margin for the longest move that the potential can cause."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._whole = problem, Box.all_of(problem.grid)
        self._reach: int | None = None  # that move, in cells
        # A convex energy that varies in space may move mass further than the potential tells.
        is_uneven = any(program and program.fields for program in problem.equation.programs)
        self._may_cut = len(problem.grid.cells) > 1 and not is_uneven

    def widen(self) -> None:
        """Leave a wider margin from now on, since a step has outgrown its box."""
        self._reach = 2 * (self._reach or 1)

    def fitting(self, present: Box, start: StepStart, density: Floats) -> Box:
        """Return the box for a step from `density`, or the `present` one if that will do."""
        grid, rooms, mass = self._problem.grid, self._problem.domain.rooms, density.sum(axis=0)
        if not self._may_cut or (present.is_whole and Box.around(grid, mass > 0, _GUARD).is_whole):
            return self._whole
        if self._reach is None or start.equation.changes or start.pull.any():
            self._reach = self._longest_move(start)
        box, margin = present, _GUARD + self._reach
        if box.is_whole or not box.holds(mass > 0, margin):
            box = Box.around(grid, mass > 0, margin)
        capacity = box.spread(box.cut(start.equation.capacity), "constant")
        return box if (rooms.totals(mass) <= _ROOMY * rooms.totals(capacity)).all() else self._whole

    def _longest_move(self, start: StepStart) -> int:
        """Return how many cells the linear part of the energy can move mass in this step."""
        problem, is_open = self._problem, self._problem.domain.is_open
        linear = 2 * problem.jko_tau * (start.equation.potential + start.pull)
        depth = problem.epsilon * truncation_depth(problem.scenario.flow.tolerance)
        cost = problem.metric.cost
        return max(problem.grid.longest_move(linear, is_open, n, cost, depth) for n in (0, 1))


def _extent(occupied: Mask) -> list[tuple[int, int]]:
    """Return the first index and the end of the occupied cells, along each axis."""
    lines = [np.asarray(occupied.any(axis=k)) for k in (1, 0)] if occupied.ndim > 1 else [occupied]
    return [(int(line.argmax()), len(line) - int(line[::-1].argmax())) for line in lines]
