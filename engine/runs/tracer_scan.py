"""A run's particles and dye, frame by frame. They are kept with its records."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..flow import first_dye, first_particles, next_dye, next_particles, plans_of
from ..scenario import View
from ..space import resample
from .history import History, Record
from .scan import Scan, ScanJob

Trace = dict[str, np.ndarray]


@dataclass(frozen=True)
class TracerScan(Scan[Trace]):
    """Carries particles and dye through recorded frames, by the steps' plans.

    A result has the arrays "particles" and "dye", if they are wanted, as `flow/analysis/tracers.py`
    lays them out.
    """

    particles: int
    dye: bool

    @classmethod
    def of(cls, view: View) -> "TracerScan":
        return cls(view.particle_count * view.particles, view.dye != "none")

    @property
    def _keys(self) -> dict[str, str]:
        keys = {"particles": f"{self.particles} particles"} if self.particles else {}
        return keys | ({"dye": "dye"} if self.dye else {})

    def known(self, record: Record) -> bool:
        return all(key in record.traces for key in self._keys.values())

    def result(self, record: Record) -> Trace:
        return {name: record.traces[key]() for name, key in self._keys.items()}

    def particles_at(self, record: Record) -> np.ndarray:
        return record.traces[self._keys["particles"]]()

    def dye_at(self, record: Record) -> np.ndarray:
        return record.traces["dye"]()

    def keep(self, history: History, record: Record, result: Trace) -> None:
        for name, key in self._keys.items():
            record.traces[key] = history.store.keep(result[name])
        with suppress(OSError):  # the run's next frame reports a full disk
            history.store.trim()

    def job(self, history: History, step: int) -> ScanJob[Trace]:
        """Return the job for a step. Where an edit has dropped the plans, particles start anew."""
        frame, problem = history.frame(step), history.flow_problem(step)
        plans = (
            plans_of(frame) if step and history[step].species == history[step - 1].species else None
        )

        def work(last: Trace | None) -> Trace:
            stages, trace = [*plans.rebuild()] if plans and last else [], dict[str, Floats]()
            density = problem.domain.from_frame(frame.density)
            if self.particles and last and stages:
                trace["particles"] = next_particles(last["particles"], stages, density, step)
            elif self.particles:
                trace["particles"] = first_particles(problem, density, self.particles)
            if self.dye and last and stages:
                trace["dye"] = next_dye(last["dye"], stages, frame.time)
            elif self.dye:
                trace["dye"] = (
                    resample(last["dye"], problem.grid.shape)
                    if last
                    else first_dye(problem, frame.time)
                )
            return {name: np.asarray(values, np.float32) for name, values in trace.items()}

        return work
