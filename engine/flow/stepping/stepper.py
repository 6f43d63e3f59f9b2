"""The implicit part of a step: a scheme's JKO solve, in a box around the mass."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...frame import MOST_RESIDUALS
from ..model.problem import Problem
from .assembly import EnergyAssembly
from .box import Box, BoxChooser
from .coarse_start import CoarseStart
from .jko import JkoProblem, density_of
from .plans import Duals
from .schemes import Outcomes, Scheme, scheme_for
from .splitting import Onward
from .step_plan import StepPlan
from .step_start import Monitor, StepStart, without_dust
from .workspace import Workspace


@dataclass(frozen=True)
class Step:
    """The density after a JKO step, [species, y, x], and how its solves went. See `Frame`."""

    density: Floats
    duals: Duals | None = None
    residual: float = 0.0
    failure: str | None = None
    iterations: int = 0
    mass_correction: float = 0.0
    residuals: tuple[float, ...] = ()
    flux: Floats | None = None  # what the plans took across faces, if the problem `counts_flux`
    onward: Onward | None = None  # the sequel of the plans, if a second stage follows


class Stepper:
    """Takes the JKO steps of one problem, each started from those before. For one thread."""

    def __init__(self, problem: Problem, accelerated: bool, earlier: "Stepper | None") -> None:
        """Set up the steps. An `earlier` stepper, from before an edit, hands on its warm starts."""
        self.problem, self._accelerated = problem, accelerated
        self.residuals: deque[float] = deque(maxlen=MOST_RESIDUALS)  # of the step under way
        self._coarse_start: CoarseStart | None = None
        if accelerated:
            self._coarse_start = CoarseStart.of(problem, earlier._coarse_start if earlier else None)
        if earlier and earlier.problem.initial.shape != problem.initial.shape:
            earlier = None
        self._scheme: Scheme = scheme_for(problem, earlier._scheme if earlier else None)
        self._boxes = BoxChooser(problem)
        self._work_in(Box.all_of(problem.grid), earlier._workspace if earlier else None)

    def _work_in(self, box: Box, old: Workspace | None) -> None:
        """Make a workspace for `box`, and move the warm starts there from the `old` one."""
        self._workspace: Workspace = Workspace(self.problem, box)
        self._assembly = EnergyAssembly(self._workspace)
        if old is not None and old.box.ranges != box.ranges:
            for warm_start in self._scheme.warm_starts:
                warm_start.move(lambda flat: self._workspace.pad(old.crop(flat, "edge")))

    def step(self, start: StepStart, monitor: Monitor, goes_on: bool = False) -> Step:
        """Return the JKO step. If the solver fails, return its best iterate, or else the start.

        The step `goes_on` if it is the first of two stages.
        """
        tolerance, whole = self.problem.scenario.flow.tolerance, Box.all_of(self.problem.grid)
        self.residuals.clear()
        if not (before := without_dust(start.density, tolerance)).any():
            return Step(np.zeros_like(before))
        if self.problem.is_sharp and start.is_complete:
            duals = Duals(np.zeros(before.shape), np.zeros(before.shape[1:]), None)
            return Step(before, duals, iterations=1)  # the start is the first iterate, and exact
        # Only a step that follows one like it is boxed: a cold start's wide kernels reach far.
        is_warm = self._accelerated and self._scheme.warm_starts[-1].solved
        box = self._boxes.fitting(self._workspace.box, start, before) if is_warm else whole
        step = self._step_in(box, start, before, monitor, goes_on)
        if box.is_whole or (not step.failure and box.guards(without_dust(step.density, tolerance))):
            return step
        self._boxes.widen()
        for warm_start in self._scheme.warm_starts:  # the box's answer is no part of a trend
            del warm_start.solved[:-1]
        again = self._step_in(whole, start, before, monitor, goes_on)
        return replace(again, iterations=again.iterations + step.iterations)

    def _step_in(
        self, box: Box, start: StepStart, before: Floats, monitor: Monitor, goes_on: bool
    ) -> Step:
        """Return the JKO step from the density `before`, solved within `box`."""
        if box != self._workspace.box:
            self._work_in(box, self._workspace)
        workspace, guess = self._workspace, None
        energy = self._assembly.prox(start.equation, start.density, start.pull)
        jko = JkoProblem(
            workspace, workspace.pad(before), energy, self._accelerated, monitor, self.residuals
        )
        with np.errstate(all="ignore"):  # the solver tests what it computes
            if self._coarse_start:
                state = replace(start.state, time=start.equation.site.state.time)
                guess = self._coarse_start.guess(state, start.pull, workspace, energy, monitor)
            outcomes = self._scheme.step(jko, guess)
        return self._result(start, jko, outcomes, goes_on)

    def _result(self, start: StepStart, jko: JkoProblem, outcomes: Outcomes, goes_on: bool) -> Step:
        """Return the solves' answer on the whole grid. Mass is restored if the metric keeps it."""
        problem, crop = self.problem, self._workspace.crop
        failure = next((outcome.failure for outcome in outcomes if outcome.failure), None)
        if (best := outcomes[-1].best) is None:
            return Step(
                start.density.copy(), None, math.inf, failure, jko.sweeps, 0.0, (*self.residuals,)
            )
        density, correction = crop(density_of(best)), 0.0
        if problem.metric.keeps_mass and outcomes[-1].failure is None:
            kept = problem.domain.rooms.restore_mass(
                density, start.density, start.equation.capacity
            )
            density, correction = kept, float(np.abs(kept - density).sum() / jko.before.sum())
        reference = self._workspace.kernel.reference
        duals = Duals(
            crop(best.target.potential, "edge"),
            crop(best.swept.pressure / (2 * problem.jko_tau), "edge"),
            crop(reference[1], "edge") if reference and problem.is_sharp else None,
        )
        residual = max(
            [best.residual, *(o.best.residual for o in outcomes if o.best and o.failure)]
        )
        step = Step(density, duals, residual, failure, jko.sweeps, correction, (*self.residuals,))
        if not (problem.counts_flux or goes_on):
            return step
        jko.absorb(best)
        plan = StepPlan(start, self._workspace, best.target.potential, best.source.marginal)
        return replace(
            step,
            flux=plan.flux if problem.counts_flux else None,
            onward=plan.onward if goes_on and not outcomes[-1].failure else None,
        )
