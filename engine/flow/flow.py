"""A flow: a sequence of steps, whose problem may change on the way."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..frame import Frame
from ..scenario import Stroke, origins, paint
from ..space import resample
from .analysis.reading import Reading, crossings, definitions, read
from .model.problem import Problem, Values
from .stepping.plans import Plans
from .stepping.substances import Substances

if TYPE_CHECKING:
    from .stepping.step_solver import Stepper

Dabs = Sequence[tuple[int, Stroke]]  # strokes on the present density, each with its species

_EMPTY = 1e-3  # the share of an absorbed species that may be left when it counts as gone


def carry(
    frame: Frame, old: Problem, new: Problem, dabs: Dabs = ()
) -> tuple[Floats, Values, Floats]:
    """Return a frame's density, substances and evacuated mass, after an edit. Raises `InputError`.

    A new species or substance enters with its initial values.
    """
    if len(new.grid.cells) != len(old.grid.cells):
        raise InputError("cannot change dimension during a run", "grid.cells")
    density, evacuated = new.initial.copy(), np.zeros(len(new.initial))
    carried = resample(frame.density, new.grid.shape)
    floor = resample(old.share * np.ones(old.grid.shape), new.grid.shape)
    whole, carried = carried, carried * np.minimum(new.share / floor, 1.0) * new.is_open
    if new.grid != old.grid:  # walls shift by parts of a cell; keep the mass that they cover
        total, kept = (a.sum(tuple(range(1, a.ndim)), keepdims=True) for a in (whole, carried))
        carried *= np.divide(total, kept, out=np.ones_like(kept), where=kept > 1e-100)
    for k, origin in enumerate(origins(old.scenario.names, new.scenario.names)):
        if origin is not None:
            density[k], evacuated[k] = carried[origin], frame.evacuated[origin]
    for k, stroke in dabs:
        density[k] = paint(density[k] / new.share, [stroke], new.grid) * new.share
    if (density < 0).any():
        raise InputError("a density must not be negative")
    density *= new.is_open
    substances, known = dict(new.substances), list(frame.substances)
    for name, origin in zip(new.substances, origins(known, list(new.substances)), strict=True):
        if origin is not None:
            substances[name] = _spread(frame.substances[known[origin]], old, new)
    new.at(frame.time, density, substances).limit.check_fits(density)
    return density, substances, evacuated


def _spread(values: Floats, old: Problem, new: Problem) -> Floats:
    """A cell that walls no longer cover starts with the value of the nearest open one."""
    if not old.is_open.all():
        from scipy.ndimage import distance_transform_edt  # slow to import

        values = values[
            tuple(distance_transform_edt(~old.is_open, return_distances=False, return_indices=True))
        ]
    return resample(values, new.grid.shape) * new.is_open


class Flow:
    """A `Stepping`, from `start` if given. For one thread."""

    def __init__(
        self, problem: Problem, solver: str = "accelerated", start: Frame | None = None
    ) -> None:
        self._accelerated = solver != "plain"
        self._stepper: Stepper | None = None
        self._stepper_is_for: Problem | None = None
        self.problem = problem
        self._passing, self._resting = Substances(problem, False), Substances(problem, True)
        if start is None:
            substances = self._resting.after(0.0, problem.initial, problem.substances)
            self._enter(0, 0.0, problem.initial, substances, np.zeros(len(problem.initial)))
            self._measure(None, {})
        else:
            substances = {name: np.array(values) for name, values in start.substances.items()}
            self._enter(
                start.step, start.time, np.array(start.density), substances, start.evacuated
            )
            self.frame = start
            if start._reading is None:
                self._measure(Reading({}, is_whole=not (start.step and problem.counts_flux)), {})
        self._origin = self.frame.step, self.frame.time  # since when tau has not changed

    @property
    def finished(self) -> bool:
        return self.frame.steady or self.frame.step >= self.problem.scenario.flow.steps

    @property
    def residuals(self) -> Floats:
        """Those of the step under way, sweep by sweep."""
        return np.array(self._stepper.residuals if self._stepper else ())

    def opening(self, watcher: Callable[[Frame], None], is_playing: bool) -> Frame:
        return self.frame

    def _enter(
        self, step: int, now: float, density: Floats, substances: Values, evacuated: Floats
    ) -> None:
        problem = self.problem
        self._density, self._substances, self._evacuated = density, substances, evacuated
        self._now: Problem | None = None
        with suppress(InputError):  # the next step raises it, so that this frame is kept
            self._now = problem.at(now, density, substances)
        self.frame = Frame(
            step=step,
            time=now,
            density=density.copy(),
            substances={name: values.copy() for name, values in substances.items()},
            mass=density.reshape(len(density), -1).sum(axis=1) * problem.grid.cell_volume,
            evacuated=evacuated.copy(),
            energy=(self._now or problem).energy(density),
        )

    def _measure(self, last: Reading | None, steps: dict[str, Floats]) -> None:
        reading = Reading({})
        if self.problem.scenario.measures:
            reading = read(self.problem.scenario, self.problem, self.frame, last, steps)
        self.frame = replace(self.frame, measures=dict(reading.values), _reading=reading)

    def update(self, problem: Problem, dabs: Dabs = ()) -> None:
        """Go on with another problem on the same domain. An `InputError` changes nothing."""
        last, old = self.frame, self.problem
        density, substances, evacuated = carry(last, old, problem, dabs)
        substances = (resting := Substances(problem, True)).after(last.time, density, substances)
        self._passing, self._resting = Substances(problem, False), resting
        self.problem, self._origin = problem, (last.step, last.time)
        self._enter(last.step, last.time, density, substances, evacuated)
        self.frame = replace(
            last,
            **{
                key: getattr(self.frame, key)
                for key in ("density", "substances", "mass", "evacuated", "energy")
            },
            steady=last.steady and not dabs and old.scenario.runs_as(problem.scenario),
            time_to_empty=None if dabs else last.time_to_empty,
            _plans=last._plans if density.shape == last.density.shape else None,
        )
        reading = last._reading
        if definitions(old.scenario) != definitions(problem.scenario):
            reading = Reading({}, is_whole=not (last.step and problem.counts_flux))
        self._measure(reading, {})
        self.frame = replace(
            self.frame, _reading=replace(self.frame._reading, steps=last._reading.steps)
        )

    def advance(self, monitor: Callable[[], None] = lambda: None) -> Frame:
        """Take a step. `monitor` is called often; if it raises, the flow stays where it was."""
        from .stepping.step_solver import Stepper  # imports numba, which is slow

        began, problem, last = time.perf_counter(), self.problem, self.frame
        grid, flow, before = problem.grid, problem.scenario.flow, self._density
        if self._stepper is None or self._stepper_is_for is not problem:
            self._stepper = Stepper(problem, self._accelerated, self._stepper)
            self._stepper_is_for = problem
        present = self._now or problem.at(last.time, before, self._substances)
        substances = self._passing.after(last.time, before, earlier := self._substances, monitor)
        flux = (
            np.zeros((len(before), len(grid.cells), *grid.shape)) if problem.counts_flux else None
        )
        start = present.before_step(before, monitor, flux)
        step = self._stepper.step(present, start, present.pull(before), monitor)

        density, evacuated = step.density, self._evacuated.copy()
        absorbing = np.zeros(len(density), bool)
        for term in problem.terms:
            if (leaving := term.after_step(density[term.species])) is not None:
                evacuated[term.species] += leaving.sum() * grid.cell_volume
                density[term.species] -= leaving
                absorbing[term.species] = True
        now = self._origin[1] + (last.step + 1 - self._origin[0]) * flow.tau
        substances = self._resting.after(now, density, substances, monitor)
        self._enter(last.step + 1, now, density, substances, evacuated)

        time_to_empty, gone = last.time_to_empty, evacuated[absorbing].sum()
        left = self.frame.mass[absorbing].sum()
        if time_to_empty is None and gone > 0 and left <= _EMPTY * (left + gone):
            time_to_empty = now
        steady = False
        if flow.steady is not None and step.failure is None:
            change = np.abs(density - before).sum() * grid.cell_volume
            steady = change <= flow.steady * flow.tau * (self.frame.mass.sum() + evacuated.sum())
            for name, values in substances.items():
                steady &= (
                    np.abs(values - earlier[name]).sum()
                    <= flow.steady * flow.tau * np.abs(values).sum()
                )
        self.frame = replace(
            self.frame,
            _plans=Plans(problem, last.time, before, earlier, step.duals) if step.duals else None,
            residuals=self.residuals,
            converged=step.failure is None,
            residual=step.residual,
            failure=step.failure,
            iterations=step.iterations,
            mass_correction=step.mass_correction,
            steady=bool(steady),
            time_to_empty=time_to_empty,
        )
        steps = {}
        if flux is not None:
            flux += 0.0 if step.flux is None else step.flux
            steps = crossings(problem.scenario.measures, flux, problem, problem.fields.parameters)
        self._measure(last._reading, steps)
        self.frame = replace(self.frame, seconds=time.perf_counter() - began)
        return self.frame
