"""The explicit parts of a step: all that happens before each of its JKO problems.

Write E(s) for reacting, entering and drifting for a time s, and J(s) for the JKO step. A step of
order 1 is E(τ), J(τ). With γ = 1 - 1/√2, a step of order 2 has two *stages*:

    E(γτ), J(γτ), and then X, E((1 - γ)τ), J(γτ).

X goes on along the first J's geodesic, by √2 times its length. docs/models.md says why.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...terms import Site, State
from ..model.equation import Equation, dated
from ..model.problem import Problem
from .entering import admitted, substeps
from .equilibrium import Equilibrium
from .reactions import Reactions
from .step_start import Monitor, StepStart

ONWARD = 2**0.5  # (1 - 2γ) / γ


class Onward(NamedTuple):
    """X, for the mass in each cell. It is multiplied by `factor`, and then goes by `move`."""

    move: Floats  # [species, component, y, x]
    factor: Floats | float


class _Motion(NamedTuple):
    """The result of E. `StepStart` describes the fields."""

    state: State
    reacted: Floats | float
    evacuated: Floats


class Splitting:
    """Leads a problem's states to the starts of its JKO problems. For one thread.

    Taking a step and rebuilding its plans both go through it. Its methods raise `InputError`.
    """

    def __init__(self, problem: Problem, for_plans: bool = False) -> None:
        """Set up the splitting. With `for_plans`, it counts the flux, and may skip substances."""
        self._problem, self._counts_flux = problem, for_plans or problem.counts_flux
        self._reactions = Reactions(problem, for_plans and problem.order == 1)
        self.equilibrium = Equilibrium(problem)
        terms = problem.equation.terms
        self._has_drift = any(term.drifts for term in terms)
        self._in_drift = {name for term in terms if term.drifts for name in term.frozen}
        self._in_energy = {name for term in terms if not term.drifts for name in term.frozen}

    def first(self, equation: Equation, before: State, monitor: Monitor) -> StepStart:
        """Return the start of a step's first JKO problem, given the equation at `before`."""
        with dated(before.time):
            equation, flux = equation.over_step(), self._no_flux()
        if self._problem.order == 2:
            return self._stage(equation, before, self._problem.jko_tau, monitor, flux)
        reacted = self._reactions.advance(before, self._problem.tau, monitor)
        state, made = _carried(equation, reacted, before.time, self._problem.tau, monitor, flux)
        with dated(before.time):
            evacuated = equation.evacuate(state.density)
            self._check_fits(equation, state.density)
        if not self._reactions.is_idle:
            made += reacted.density - before.density
        pull = equation.pull(before.density)
        return StepStart(equation, before, state, made, equation.drifts, evacuated, flux, pull)

    def second(
        self, first: StepStart, density: Floats, onward: Onward | None, monitor: Monitor
    ) -> StepStart:
        """Return the start of the second stage, given the `density` that the first has led to."""
        problem, equation, density = self._problem, first.equation, density.copy()
        flux, evacuated = self._no_flux(), equation.evacuate(density)
        state = solved = replace(first.state, density=density)
        if onward is not None:
            state = replace(solved, density=_gone_on(equation, density, onward, monitor, flux))
            evacuated += equation.evacuate(state.density)
        start = self._stage(equation, state, problem.tau - problem.jko_tau, monitor, flux)
        # What a JKO problem takes from its start has lagged in both stages. The trend over the
        # first one makes up for that. A formula would feel X's ripples by a wall, so X is left out.
        pull = start.pull + ONWARD * (equation.pull(state.density) - first.pull)
        if self._in_energy:
            after_j, after_x = (
                self._for_energy(equation, s, monitor).given_potential - equation.given_potential
                for s in (solved, state)
            )
            pull += (1 + ONWARD) ** 2 * after_j - after_x
        return replace(start, evacuated=start.evacuated + evacuated, pull=pull)

    def _stage(
        self,
        equation: Equation,
        before: State,
        duration: float,
        monitor: Monitor,
        flux: Floats | None,
    ) -> StepStart:
        """Return a stage's start. What E holds fixed, it takes from halfway through."""
        halfway = replace(before, time=before.time + duration / 2)
        if self._in_drift or self._reactions.uses & self.equilibrium.names:
            rough = self._moved(equation, before, before, duration / 2, monitor, None)
            halfway = self.equilibrium.settled(rough.state, monitor)
        drifting = _at(equation, halfway) if self._has_drift or equation.entrances else equation
        state, reacted, evacuated = self._moved(drifting, before, halfway, duration, monitor, flux)
        equation = self._for_energy(equation, state, monitor)
        with dated(before.time):
            density = _out_of_gates(state.density, equation.site)
            self._check_fits(equation, density)
        state, pull = replace(state, density=density), equation.pull(density)
        return StepStart(equation, before, state, reacted, drifting.drifts, evacuated, flux, pull)

    def _moved(
        self,
        equation: Equation,
        before: State,
        settled: State,
        duration: float,
        monitor: Monitor,
        flux: Floats | None,
    ) -> _Motion:
        """Return E, with the drift between two halves of the reactions, which is Strang's way.

        The steady substances are those of the `settled` state.
        """
        steady = {name: settled.substances[name] for name in self.equilibrium.names}
        state = replace(before, substances={**before.substances, **steady})
        state = self._reactions.advance(state, duration / (1 + self._has_drift), monitor)
        reacted = state.density - before.density
        state, entered = _carried(equation, state, before.time, duration, monitor, flux)
        density, evacuated = state.density, equation.evacuate(state.density)
        if self._has_drift:
            state = self._reactions.advance(state, duration / 2, monitor)
            reacted += state.density - density
        return _Motion(state, reacted + entered, evacuated)

    def _for_energy(self, equation: Equation, state: State, monitor: Monitor) -> Equation:
        """Return the equation for a JKO problem that ends at the state's time."""
        if self._in_energy & self.equilibrium.names:
            state = self.equilibrium.settled(state, monitor)
        # Just before, so that what switches at the step's end belongs to the next step.
        return _at(equation, replace(state, time=state.time - 1e-8 * self._problem.tau))

    def _check_fits(self, equation: Equation, density: Floats) -> None:
        if equation.changes or not self._reactions.is_idle:
            equation.limit.check_fits(density)

    def _no_flux(self) -> Floats | None:
        species, *shape = self._problem.initial.shape
        return np.zeros((species, len(shape), *shape)) if self._counts_flux else None


def _at(equation: Equation, state: State) -> Equation:
    """Return the equation at a state within its step. A mean over the step holds throughout."""
    return equation if equation.is_mean else equation.at(state)


def _carried(
    equation: Equation,
    state: State,
    time: float,
    duration: float,
    monitor: Monitor,
    flux: Floats | None,
) -> tuple[State, Floats | float]:
    """Return the state after drifting and entering from `time` on, and the density that entered.

    Each substep of the drift lies between two admissions, so a long step makes no queue.
    """
    if not equation.entrances:
        with dated(time):
            density = _drifted(equation, state.density, duration, monitor, flux)
        return replace(state, density=density), 0.0
    count = substeps(equation, duration)
    times = time + duration * np.clip((np.arange(count + 2) - 0.5) / count, 0, 1)
    entered = np.zeros_like(state.density)
    for n, arrivals in enumerate(np.transpose([e.arrivals(times) for e in equation.entrances])):
        with dated(time):
            density = _out_of_gates(state.density, equation.site)
            if n:
                density = _drifted(equation, density, duration / count, monitor, flux)
        state = admitted(equation, replace(state, density=density), arrivals)
        entered += state.density - density
    return state, entered


def _drifted(
    equation: Equation, density: Floats, duration: float, monitor: Monitor, flux: Floats | None
) -> Floats:
    """Return a copy of the density in which each species has drifted and walked."""
    density = _out_of_gates(density, equation.site).copy()
    for term in equation.drifts:
        own = None if flux is None else flux[term.species]
        density[term.species] = term.before_step(density, duration, monitor, own)
    return density


def _gone_on(
    equation: Equation, density: Floats, onward: Onward, monitor: Monitor, flux: Floats | None
) -> Floats:
    """Return the density after X."""
    from ...space.advection import coast  # imports numba, which is slow

    domain, density = equation.site.passable, density * onward.factor
    is_sink = equation.outflow(np.ones_like(density)) > 0
    for k, move in enumerate(onward.move):
        own = None if flux is None else flux[k]
        density[k] = coast(domain, density[k], move, is_sink[k], monitor, own)
    return density


def _out_of_gates(density: Floats, site: Site) -> Floats:
    """Return the density with the mass in each shut gate moved out on its nearer side."""
    if not site.is_shut.any():
        return density
    if (moved := site.domain.evicted(density, site.is_shut)) is None:
        raise InputError("falls to 0 in a whole room that has mass in it", "flow.capacity")
    return moved
