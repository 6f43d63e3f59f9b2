"""A flow: a sequence of steps, whose problem may change on the way."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .arrays import Floats
from .drift import drift
from .edits import origins
from .errors import InputError, quote, suggest
from .fields import resample
from .frame import Frame
from .problem import Problem
from .scenario import Scenario

SOLVERS = ("accelerated", "plain")
_EMPTY = 1e-3  # the share of an absorbed species that may be left when it counts as gone


def _carry_on() -> None:
    pass


class Flow:
    """Advances one step a call; the caller owns the loop. For one thread at a time."""

    def __init__(self, problem: Problem, solver: str = "accelerated") -> None:
        from .step import Stepper  # imports numba, which is slow

        if solver not in SOLVERS:
            raise InputError(
                f"unknown solver {quote(solver)}. {suggest(solver, SOLVERS)}", "solver"
            )
        self._new_stepper = lambda new, previous: Stepper(new, solver != "plain", previous)
        self._stepper = self._new_stepper(problem, None)
        self._origin = 0, 0.0  # the step and time since which tau has not changed
        self.problem = problem
        self._enter(0, 0.0, problem.initial, np.zeros(len(problem.initial)))

    @property
    def finished(self) -> bool:
        return self.frame.steady or self.frame.step >= self.problem.scenario.flow.steps

    def _enter(self, step: int, now: float, density: Floats, evacuated: Floats) -> None:
        problem = self.problem
        self._density, self._evacuated = density, evacuated
        self._nonlocal = problem.nonlocal_potential(density)
        mass = density.reshape(len(density), -1).sum(axis=1) * problem.grid.cell_volume
        energy = problem.energy(density, self._nonlocal)
        self.frame = Frame(step, now, density.copy(), mass, evacuated.copy(), energy, problem)

    def update(self, problem: Problem) -> None:
        """Go on with another problem on the same domain. On an `InputError`, nothing has changed.

        A new species enters with its initial density.
        """
        old = self.problem
        if len(problem.grid.cells) != len(old.grid.cells):
            raise InputError("cannot change dimension during a run", "grid.cells")
        density, evacuated = problem.initial.copy(), np.zeros(len(problem.initial))
        carried = resample(self._density, problem.grid.shape)
        if (
            problem.grid != old.grid
        ):  # walls shift by parts of a cell; keep the mass that they cover
            axes = tuple(range(1, carried.ndim))
            total, kept = (a.sum(axes, keepdims=True) for a in (carried, carried * problem.is_open))
            carried = carried * (total / np.maximum(kept, 1e-300))
        for k, origin in enumerate(origins(old.scenario.names, problem.scenario.names)):
            if origin is not None:
                density[k], evacuated[k] = (
                    carried[origin] * problem.is_open,
                    self._evacuated[origin],
                )
        problem.check_fits(density)
        self._stepper = self._new_stepper(problem, self._stepper)
        self.problem, last = problem, self.frame
        self._origin = last.step, last.time
        self._enter(last.step, last.time, density, evacuated)
        self.frame = replace(self.frame, time_to_empty=last.time_to_empty)

    def advance(self, monitor: Callable[[], None] = _carry_on) -> Frame:
        """Take a step. `monitor` is called often; if it raises, the flow stays where it was."""
        began, problem, last = time.perf_counter(), self.problem, self.frame
        grid, flow, before = problem.grid, problem.scenario.flow, self._density
        drifted = [
            rho if w is None else drift(rho, w, flow.tau, grid, problem.is_open, monitor)
            for rho, w in zip(before, problem.velocities, strict=True)
        ]
        step = self._stepper.step(np.array(drifted), self._nonlocal, monitor)

        density, evacuated = step.density, self._evacuated.copy()
        absorbing = [k for k, s in enumerate(problem.scenario.species) if s.exit_absorbs]
        for k in absorbing:
            evacuated[k] += density[k][problem.exits[k]].sum() * grid.cell_volume
            density[k][problem.exits[k]] = 0.0
        now = self._origin[1] + (last.step + 1 - self._origin[0]) * flow.tau
        self._enter(last.step + 1, now, density, evacuated)

        time_to_empty, gone = last.time_to_empty, evacuated[absorbing].sum()
        left = self.frame.mass[absorbing].sum()
        if time_to_empty is None and gone > 0 and left <= _EMPTY * (left + gone):
            time_to_empty = now
        steady = False
        if flow.steady is not None and step.failure is None:
            change = np.abs(density - before).sum() * grid.cell_volume
            steady = change <= flow.steady * flow.tau * (self.frame.mass.sum() + evacuated.sum())
        self.frame = replace(
            self.frame,
            _plans=step.plans,
            converged=step.failure is None,
            residual=step.residual,
            failure=step.failure,
            iterations=step.iterations,
            mass_correction=step.mass_correction,
            steady=bool(steady),
            time_to_empty=time_to_empty,
            seconds=time.perf_counter() - began,
        )
        return self.frame


def simulate(scenario: Scenario, *, solver: str = "accelerated") -> Iterator[Frame]:
    """Yield the start, and then a frame for each step, computed as it is asked for.

    `solver` is "accelerated", or "plain" for the paper's iteration, which reaches the same answer
    far more slowly. A step that fails is flagged in `Frame.converged`, and the flow goes on.
    Raises `InputError` if the scenario cannot run.
    """
    flow = Flow(Problem(scenario), solver)

    def frames() -> Iterator[Frame]:
        yield flow.frame
        while not flow.finished:
            yield flow.advance()

    return frames()
