"""What the window remembers of a run."""

import numpy as np

from jkolab.engine import Frame
from jkolab.engine.arrays import Floats
from jkolab.engine.fields import resample

PROFILE_CELLS = 1000  # 1-D profiles are kept at this resolution, which a screen can show


class History:
    """One entry per frame. Species go by position, and may come and go."""

    def __init__(self) -> None:
        self.times: list[float] = []
        self.energies: list[float] = []
        self.masses: list[Floats] = []
        self.evacuated: list[float] = []
        self.profiles: list[np.ndarray] = []  # [species, x]; only in 1-D
        self.failures: list[int] = []  # the steps that did not converge
        self.peak = 0.0

    def add(self, frame: Frame) -> None:
        """Record a frame. One that repeats the last step, as after an edit, takes its place."""
        for series in (self.times, self.energies, self.masses, self.evacuated, self.profiles):
            del series[frame.step :]
        self.times.append(frame.time)
        self.energies.append(frame.energy)
        self.masses.append(frame.mass)
        self.evacuated.append(float(frame.evacuated.sum()))
        if frame.density.ndim == 2:
            self.profiles.append(resample(frame.density, (PROFILE_CELLS,)).astype(np.float32))
        if not frame.converged:
            self.failures.append(frame.step)
        self.peak = max(self.peak if frame.step else 0.0, float(frame.density.sum(axis=0).max()))

    def mass_of(self, species: int) -> Floats:
        """Return a species' mass against time, NaN where it did not exist."""
        return np.array([mass[species] if species < len(mass) else np.nan for mass in self.masses])
