"""What the window remembers of a run."""

import numpy as np

from jkolab.engine import Frame
from jkolab.engine.arrays import Floats
from jkolab.engine.edits import origins
from jkolab.engine.fields import resample
from jkolab.engine.problem import Problem

PROFILE_CELLS = 1000  # 1-D profiles are kept at this resolution, which a screen can show


class History:
    """One entry per frame, always for the species of the latest; a newcomer's past is zero."""

    def __init__(self) -> None:
        self.times: list[float] = []
        self.energies: list[float] = []
        self.masses: list[Floats] = []
        self.evacuated: list[float] = []
        self.profiles: list[np.ndarray] = []  # [species, x]; only in 1-D
        self.failures: list[int] = []  # the steps that did not converge
        self.peak = self.capacity = 0.0  # the highest density so far, and the highest capacity
        self.names: list[str] = []

    def add(self, frame: Frame, problem: Problem) -> None:
        """Record a frame. One that repeats the last step, as after an edit, takes its place."""
        for series in (self.times, self.energies, self.masses, self.evacuated, self.profiles):
            del series[frame.step :]
        if problem.scenario.names != self.names:
            self._follow_species(problem.scenario.names)
        self.times.append(frame.time)
        self.energies.append(frame.energy)
        self.masses.append(frame.mass)
        self.evacuated.append(float(frame.evacuated.sum()))
        if frame.density.ndim == 2:
            self.profiles.append(resample(frame.density, (PROFILE_CELLS,)).astype(np.float32))
        if not frame.converged:
            self.failures.append(frame.step)
        if frame.step == 0:
            self.peak = self.capacity = 0.0
        self.peak = max(self.peak, float(frame.density.sum(axis=0).max()))
        if problem.scenario.flow.capacity is not None:
            self.capacity = max(self.capacity, float(problem.capacity[problem.is_open].max()))

    def _follow_species(self, names: list[str]) -> None:
        sources, self.names = origins(self.names, names), names
        for series in (self.masses, self.profiles):
            series[:] = [
                np.array([0 * entry[0] if k is None else entry[k] for k in sources])
                for entry in series
            ]
