"""A static problem's solves, one after the other, as frames."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..frame import Frame
from ..scenario import Stepping
from .problem import StaticProblem

if TYPE_CHECKING:
    from .ladder import FirstGuess
    from .solving import Solve

PARTS = ("cost", "source_term", "target_term", "entropy_term")
_COPIED = ("converged", "residual", "residuals", "failure", "iterations", "seconds")
_GLIMPSE = 0.08  # seconds between frames of a solve under way


@dataclass(frozen=True, eq=False, kw_only=True)
class StaticFrame(Frame):
    """A `Frame` with what the engine and the app need besides. These two fields are not public."""

    extras: dict[str, Floats] = field(repr=False)  # further results, by their names in an archive
    is_iterate: bool = field(repr=False)  # whether its solve is still under way


class Series:
    """The `Stepping` of a static problem. Each solve starts from the answer before.

    The first starts from an `earlier` series' first answer, if that scenario had the same title.
    """

    def __init__(
        self,
        problem: StaticProblem,
        start: StaticFrame | None = None,
        earlier: Stepping | None = None,
    ):
        self.problem, self.frame, self.residuals = problem, start, None
        self._first: FirstGuess | None = (
            None  # the first solve's answer, for the next run to start from
        )
        if isinstance(earlier, Series) and earlier.problem.scenario.title == problem.scenario.title:
            self._first = earlier._first
        self._latest = self._first
        self._watcher: Callable[[Frame], None] | None = None

    @property
    def _next_step(self) -> int:
        return 0 if self.frame is None else self.frame.step + (not self.frame.is_iterate)

    @property
    def finished(self) -> bool:
        return self._next_step >= len(self.problem.weights)

    def opening(self, watcher: Callable[[Frame], None], is_playing: bool) -> Frame | None:
        """Return a frame with no result yet; None if there is a frame, or one is about to come."""
        self._watcher = watcher
        is_needless = self.frame is not None or (is_playing and self._first is not None)
        return None if is_needless else self._frame(self._solve(), is_iterate=True)

    def advance(self, monitor: Callable[[], None] = lambda: None) -> Frame:
        solve = self._solve(self._latest, monitor)
        # A geodesic plays best without the iterates, while it keeps up.
        due = time.monotonic() + 4 * _GLIMPSE * (self._next_step > 0)
        for _ in solve:
            if self._watcher is not None and (began := time.monotonic()) >= due:
                self._watcher(self._frame(solve, is_iterate=True))
                due = began + max(_GLIMPSE, 5 * (time.monotonic() - began))
        self.frame = frame = self._frame(solve, is_iterate=False)
        return frame

    def _solve(
        self, start: "FirstGuess | None" = None, monitor: Callable[[], None] = lambda: None
    ) -> "Solve":
        from .solving import Solve  # imports numba, which is slow

        return Solve(self.problem.setup(self._next_step), start, monitor)

    def _frame(self, solve: "Solve", is_iterate: bool) -> StaticFrame:
        problem, step = self.problem, self._next_step
        result, density, extras = problem.frame_parts(solve, step)
        if result._start is not None:
            self._latest = result._start
            self._first = self._first if step else result._start
        mass = density.reshape(len(density), -1).sum(axis=1) * problem.grid.cell_volume
        extras |= {"gaps": result.gaps, "parts": np.array([getattr(result, p) for p in PARTS])}
        return StaticFrame(
            scenario=problem.scenario,
            step=step,
            time=step * (1 / max(len(problem.weights) - 1, 1)),
            density=density,
            mass=mass,
            evacuated=0 * mass,
            waiting=0 * mass,
            energy=result.objective,
            **{key: getattr(result, key) for key in _COPIED},
            extras=extras,
            is_iterate=is_iterate,
        )
