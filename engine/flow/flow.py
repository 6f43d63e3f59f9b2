"""A flow: a sequence of steps, whose problem may change on the way."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..frame import MOST_RESIDUALS, Frame, numbers_of, stops_at
from ..scenario import origins
from ..space import Domain
from ..terms import State
from .analysis.reading import Reading, crossings, read
from .carrying import Dabs, carry
from .frames import FlowFrame
from .model.equation import Equation
from .model.observing import observed_as
from .model.problem import Problem
from .stepping.plans import Plans
from .stepping.splitting import Splitting
from .stepping.step_start import Monitor, StepStart

if TYPE_CHECKING:
    from .stepping.stepper import Step, Stepper

LEFT_WHEN_EMPTY = 1e-3  # the fraction of an absorbed species that may be left when it is gone


class Stage(NamedTuple):
    """One of a step's JKO problems: its start and its answer."""

    start: StepStart
    step: "Step"


class Flow:
    """Advances a problem one step a call, from its first state or from `start`. For one thread.

    `frame` is the newest frame. A flow is the `Stepping` of its kind.
    """

    def __init__(
        self, problem: Problem, solver: str = "accelerated", start: FlowFrame | None = None
    ) -> None:
        self._accelerated = solver != "plain"
        self._stepper: Stepper | None = None
        self.problem = problem
        self._splitting = Splitting(problem)
        if start is None:
            self._enter(self._splitting.equilibrium.settled(problem.start))
            nothing = np.zeros(len(problem.names))
            self.frame = self._measured(self._frame(step=0, evacuated=nothing), None, {})
        else:
            substances = {name: np.array(values) for name, values in start.substances.items()}
            density = problem.domain.from_frame(start.density)
            self._enter(State(start.time, density, substances, start.waiting))
            self.frame = start if start.reading else self._measured(start, None, {})
        self._origin = self.frame.step, self.frame.time  # since when τ has not changed

    @property
    def finished(self) -> bool:
        flow = self.problem.scenario.flow
        return stops_at(self.frame, flow.stop_when_empty) or self.frame.step >= flow.steps

    @property
    def residuals(self) -> Floats:
        """The residuals of the step under way, sweep by sweep."""
        return np.array(self._stepper.residuals if self._stepper else ())

    def opening(self, watcher: Callable[[Frame], None], is_playing: bool) -> Frame:
        """Return the frame to show at once, as `Stepping` asks. A flow needs no watcher."""
        return self.frame

    def advance(self, monitor: Monitor = lambda: None) -> FlowFrame:
        """Take a step. `monitor` is called often; if it raises, the flow stays where it was."""
        began, problem, before = time.perf_counter(), self.problem, self._state
        equation = self._equation or problem.equation.at(before)

        # Species and substances react, substances diffuse, and species drift or walk. Exits take
        # what has walked into them.
        start, stages = self._splitting.first(equation, before, monitor), list[Stage]()
        if problem.order == 2:  # a shorter JKO step, whose geodesic leads on to the second stage
            step = self._stepper_on(start.equation.site.passable).step(start, monitor, goes_on=True)
            stages.append(Stage(start, step))
            start = self._splitting.second(start, step.density, step.onward, monitor)
        # The JKO step moves and grows the mass, against the energy and under the capacity.
        step = self._stepper_on(start.equation.site.passable).step(start, monitor)
        stages.append(Stage(start, step))
        # Exits take what the JKO step has moved into them, and steady substances settle.
        evacuated = self.frame.evacuated + start.equation.evacuate(step.density)
        evacuated += sum(stage.start.evacuated for stage in stages)
        now = self._origin[1] + (self.frame.step + 1 - self._origin[0]) * problem.tau
        state = replace(start.state, time=now, density=step.density)
        self._enter(self._splitting.equilibrium.settled(state, monitor))

        frame = self._frame_after(before, stages, evacuated)
        self.frame = replace(frame, seconds=time.perf_counter() - began)
        return self.frame

    def update(self, problem: Problem, dabs: Dabs = ()) -> None:
        """Go on with another problem, and with `dabs` painted. An `InputError` changes nothing."""
        last, old, splitting = self.frame, self.problem, Splitting(problem)
        state, evacuated = carry(last, old, problem, dabs)
        state = splitting.equilibrium.settled(state)
        self.problem, self._origin = problem, (last.step, last.time)
        self._splitting = splitting
        self._enter(state)
        is_refilled = bool(problem.equation.entrances) and not self._is_empty(evacuated)
        is_alike = last.steady and observed_as(old.scenario, problem.scenario).runs_as(
            problem.scenario
        )
        has_same_species = [*origins(old.scenario, problem.scenario)] == [*range(len(last.mass))]
        changes = {
            "evacuated": evacuated,
            "steady": is_alike and not dabs,
            "time_to_empty": None if dabs or is_refilled else last.time_to_empty,
            "plans": last.plans
            if has_same_species and state.density.shape == last.density.shape
            else None,
        }
        frame = self._frame(**numbers_of(last) | changes)
        frame = self._measured(frame, last.reading, {})
        assert frame.reading and last.reading
        self.frame = replace(frame, reading=replace(frame.reading, steps=last.reading.steps))

    def _stepper_on(self, passable: Domain) -> "Stepper":
        """Return the stepper, which is made anew after an edit and when a gate opens or shuts."""
        from .stepping.stepper import Stepper  # imports numba, which is slow

        old = self._stepper
        is_same = old and old.problem.equation is self.problem.equation
        if old and is_same and np.array_equal(old.problem.domain.is_open, passable.is_open):
            return old
        self._stepper = Stepper(self.problem.on(passable), self._accelerated, old)
        return self._stepper

    def _enter(self, state: State) -> None:
        """Make `state` the present one, and evaluate the equation there."""
        self._state = state
        self._equation: Equation | None = None
        with suppress(InputError):  # the next step raises it, so that this state's frame is kept
            self._equation = self.problem.equation.at(state)

    def _frame(self, **others: Any) -> FlowFrame:
        """Return a frame of the present state, with its own copies of the arrays."""
        state = self._state
        own: dict[str, Any] = {
            "scenario": self.problem.scenario,
            "time": state.time,
            "density": self.problem.domain.to_frame(state.density),
            "substances": {name: values.copy() for name, values in state.substances.items()},
            "mass": self.problem.domain.masses(state.density),
            "waiting": state.waiting + np.zeros(len(state.density)),
            "energy": (self._equation or self.problem.equation).energy(state.density),
        }
        return FlowFrame(**others | own)

    def _frame_after(self, before: State, stages: list[Stage], evacuated: Floats) -> FlowFrame:
        """Return the frame of the step just taken."""
        problem, last, lines = self.problem, self.frame, dict[str, Floats]()
        is_emptied = last.time_to_empty is None and self._is_empty(evacuated)
        steps = [stage.step for stage in stages]
        duals = [step.duals for step in reversed(steps) if step.duals]
        failure = next((step.failure for step in steps if step.failure), None)
        frame = self._frame(
            step=last.step + 1,
            evacuated=evacuated,
            plans=Plans(problem, before, *duals) if len(duals) == len(steps) else None,
            residuals=np.concatenate([step.residuals for step in steps])[-MOST_RESIDUALS:],
            converged=failure is None,
            residual=max(step.residual for step in steps),
            failure=failure,
            iterations=sum(step.iterations for step in steps),
            mass_correction=sum(step.mass_correction for step in steps),
            steady=failure is None and self._is_steady(before, evacuated),
            time_to_empty=self._state.time if is_emptied else last.time_to_empty,
        )
        if problem.counts_flux:
            flux = np.sum([p.flux for stage in stages for p in stage if p.flux is not None], axis=0)
            lines = crossings(problem.scenario.measures, flux, problem, problem.scenario)
        return self._measured(frame, last.reading, lines)

    def _is_empty(self, evacuated: Floats) -> bool:
        """Whether the exits have taken nearly all that is present, waits, or is still to arrive."""
        problem, state = self.problem, self._state
        absorbed = [species.exit_absorbs for species in problem.scenario.species]
        gone = evacuated[absorbed].sum()
        left = (problem.domain.masses(state.density) + state.waiting)[absorbed].sum()
        left += sum(
            e.outlook(state.time)[0] for e in problem.equation.entrances if absorbed[e.number]
        )
        return bool(gone > 0 and left <= LEFT_WHEN_EMPTY * (left + gone))

    def _is_steady(self, before: State, evacuated: Floats) -> bool:
        """Whether the step from `before` has changed as little as `flow.steady` asks."""
        if (rate := self.problem.scenario.flow.steady) is None:
            return False
        now, most = self._state, rate * self.problem.tau
        masses = self.problem.domain.masses
        mass = (masses(now.density) + evacuated).sum()
        change = masses(np.abs(now.density - before.density)).sum()
        change += np.abs(np.subtract(now.waiting, before.waiting)).sum()
        for entrance in self.problem.equation.entrances:  # a lull in the inflow is no rest
            change += entrance.outlook(before.time)[1] * self.problem.tau
        return bool(change <= most * mass) and all(
            np.abs(values - before.substances[name]).sum() <= most * np.abs(values).sum()
            for name, values in now.substances.items()
        )

    def _measured(
        self, frame: FlowFrame, last: Reading | None, lines: dict[str, Floats]
    ) -> FlowFrame:
        """Return the frame with its measures. `lines` has what has crossed since `last`."""
        reading = Reading({})
        if self.problem.scenario.measures:
            reading = read(self.problem.scenario, self.problem, frame, last, lines)
        return replace(frame, measures=dict(reading.values), reading=reading)
