"""A flow's frames, which know their step's plans and their measures' running totals."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats
from ..frame import Frame
from .analysis.reading import Reading
from .model.problem import Problem
from .stepping.plans import Plans


@dataclass(frozen=True, eq=False, kw_only=True)
class FlowFrame(Frame):
    """A `Frame` with what the engine and the app need besides. These fields are not public."""

    plans: Plans | None = field(default=None, repr=False)  # None in the first frame
    reading: Reading | None = field(default=None, repr=False)  # None if it is not known yet
    edit: str = field(default="", repr=False)  # the label of a recorded frame's edits

    @property
    def pressure(self) -> Floats:
        return np.array(self.plans.duals.pressure, float) if self.plans else super().pressure

    @property
    def velocity(self) -> Floats:
        if self.plans is None:
            return super().velocity
        return np.where(self.density[:, None] > 0, self.plans.motion[0], 0.0)

    @property
    def growth_rate(self) -> Floats:
        if self.plans is None:
            return super().growth_rate
        return np.where(self.density > 0, self.plans.motion[1], 0.0)

    def _floor(self) -> Floats:
        if self.plans and self.plans.problem.scenario is self.scenario:
            return self.plans.problem.domain.open_fraction
        return Problem(self.scenario).domain.open_fraction

    def _title(self) -> str:
        return f"Step {self.step}, t = {self.time:.4g}"


def densities_between(last: Frame, frame: Frame, times: Iterable[float]) -> dict[float, Floats]:
    """Interpolate the density at those of the `times` that lie from `last` up to `frame`."""
    span = frame.time - last.time
    shares = {time: (time - last.time) / span for time in times if last.time <= time < frame.time}
    return {t: (1 - share) * last.density + share * frame.density for t, share in shares.items()}


def plans_of(frame: Frame) -> Plans | None:
    """Return the plans of the step that led to a frame, if it is a flow's and has any."""
    return frame.plans if isinstance(frame, FlowFrame) else None
