"""A static problem's members, solved one after the other, as frames."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..fields import resample
from ..frame import Frame
from ..scenario import timing
from .api import with_all_inputs
from .problem import StaticProblem
from .results import Barycenter, Transport

if TYPE_CHECKING:
    from .ladder import Start
    from .solving import Solve

PARTS = ("cost", "source_term", "target_term", "entropy_term")
_BANDS = 256  # in the picture of a 1-D plan
_GLIMPSE = 0.08  # seconds between frames of a solve under way


class Series:
    """Steps as a `Flow` does. A frame's density is the result: both marginals, the barycenter, or a
    preview's RGB. The rest is in its extras, under the names of an exported archive.
    """

    def __init__(
        self, problem: StaticProblem, start: Frame | None = None, earlier: "Series | None" = None
    ):
        self.problem, self.frame, self.residuals = problem, start, np.zeros(0)
        self._first: Start | None = None  # where the first member ended
        if earlier is not None and earlier.problem.scenario.title == problem.scenario.title:
            self._first = earlier._first
        self._latest = self._first
        self.glimpse: Callable[[Frame], None] | None = None  # is shown the iterates as they come

    @property
    def is_warm(self) -> bool:
        return self._first is not None

    @property
    def _member(self) -> int:
        return 0 if self.frame is None else self.frame.step + (not self.frame._is_iterate)

    @property
    def finished(self) -> bool:
        return self._member >= len(self.problem.weights)

    def blank(self) -> Frame:
        """Return a frame with no result yet."""
        from .solving import Solve

        return self._frame(Solve(self.problem.setup(0)), is_iterate=True)

    def advance(self, monitor: Callable[[], None] = lambda: None) -> Frame:
        from .solving import Solve

        solve = Solve(self.problem.setup(self._member), self._latest, monitor)
        # A geodesic plays best without them, while it keeps up.
        due = time.monotonic() + 4 * _GLIMPSE * (self._member > 0)
        for _ in solve:
            if self.glimpse is not None and (began := time.monotonic()) >= due:
                self.glimpse(self._frame(solve, is_iterate=True))
                due = began + max(_GLIMPSE, 5 * (time.monotonic() - began))
        self.frame = frame = self._frame(solve, is_iterate=False)
        return frame

    def _frame(self, solve: "Solve", is_iterate: bool) -> Frame:
        problem, member = self.problem, self._member
        extras = self._origins(solve) if problem.scenario.kind == "transport" else {}
        result = solve.result()
        if result._start is not None:
            self._latest = result._start
            self._first = self._first if member else result._start
        if isinstance(result, Barycenter):
            full, density = with_all_inputs(result, problem.weights[member]), result.density[None]
            extras = {
                "weights": problem.weights[member],
                "source_marginals": full.source_marginals,
                "target_marginals": full.target_marginals,
            }
        else:
            assert isinstance(result, Transport)
            assert result._image is not None
            extras["map"], density = (
                result._image,
                np.array([result.source_marginal, result.target_marginal]),
            )
            if problem.previews:
                density = problem.recolored_preview(result._image)
        mass = density.reshape(len(density), -1).sum(axis=1) * problem.grid.cell_volume
        extras |= {
            "gaps": result.gaps,
            "parts": np.array([getattr(result, part) for part in PARTS]),
        }
        return Frame(
            step=member,
            time=member * timing(problem.scenario).tau,
            density=density,
            mass=mass,
            evacuated=0 * mass,
            energy=result.objective,
            **{
                key: getattr(result, key)
                for key in (
                    "converged",
                    "residual",
                    "residuals",
                    "failure",
                    "iterations",
                    "seconds",
                )
            },
            _extras=extras,
            _is_iterate=is_iterate,
        )

    def _origins(self, solve: "Solve") -> dict[str, Floats]:
        """Say where the targets' mass comes from: in 1-D as a coarse plan, in 2-D as a mean."""
        grid, space = self.problem.grid, solve.setup.space
        is_line, bands = len(grid.cells) == 1, min(_BANDS, grid.cells[0])
        if solve.progress is None:
            return (
                {"coarse_plan": np.zeros((bands, bands))}
                if is_line
                else {"origins": np.array(grid.centres())}
            )
        on, places = solve.progress.level.space, solve.progress.level.space.positions()
        if not is_line:
            sums = space.spread(
                np.concatenate([solve.received(x) for x in (*places, 1 + 0 * places[0])]), on
            )
            return {"origins": sums[:2] / np.maximum(sums[2], 1e-300)}
        count = min(bands, int(on.ends(True).sum()))
        band = (places[0] * count / grid.size[0]).astype(int)
        rows = on.give(np.concatenate([solve.received(1.0 * (band == k)) for k in range(count)]))
        return {"coarse_plan": resample(rows * count / grid.size[0], (bands, bands))}
