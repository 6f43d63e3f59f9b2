"""The runs of an accuracy check: which to make, and what each cause of error comes to."""

from functools import cache

from ...errors import InputError
from ...flow import FlowTable, Scenario
from ...scenario import Changes
from .regridding import with_resolution
from .result import GOAL
from .richardson import DENSITY, EMPTY, GRID, SCHEME, STEP, Cause, of_refining, of_scheme, relative
from .trial import Progress, Trial, run_trial

_MOMENTS = 6  # at which densities are compared, of which the last is the end
_FEWEST_CELLS = 4  # along the longer side of a coarser grid
_GRID_ORDER = 2  # for a smooth density
# The finer runs' tolerance, if a reaction may grow a front out of very thin tails. With more steps
# they would lose more of those tails, and that would hide a part of the error.
_FOR_TAILS = 1e-7


def default_solving(scenario: Scenario) -> Changes:
    """Return the changes after which a flow's only errors are those of its step and its grid."""
    flow, tolerance = scenario.flow, FlowTable.model_fields["tolerance"].default
    wanted = {"scheme": "sharp", "epsilon": "auto", "tolerance": min(flow.tolerance, tolerance)}
    return {f"flow.{key}": value for key, value in wanted.items() if getattr(flow, key) != value}


class Study:
    """Runs a scenario, and the variants of it that tell its errors. Raises `InputError`.

    `own` is the scenario's run, and `reference` is that with `default_solving`, which is often the
    same. The other runs differ from the reference in the step or in the grid. They are finer,
    unless a reference of its own has taken the time for that, or a finer one is refused.
    """

    def __init__(self, scenario: Scenario, progress: Progress) -> None:
        self.causes: dict[str, Cause] = {}
        self.notes: list[str] = []  # on the runs that were refused, or did not converge
        self.failures = 0
        solving, axes = default_solving(scenario), len(scenario.grid.cells)
        self._ratio = 2.0 if axes == 1 else 1.5
        # Costs are in runs like the scenario's own. Only the progress depends on them.
        self._growth = self._ratio ** (axes + 0.5)
        self._budget = (
            1.5 + 1 / self._growth + (1 + self._growth**-2 if solving else 2 + self._growth)
        )
        self._progress, self._spent = progress, 0.0

        count = scenario.flow.steps
        if scenario.flow.stop_when_empty:  # it ends with nothing to compare, so the way matters
            self._budget += 1
            count = run_trial(scenario, [], self._reporting(1.0)).steps
        # Even steps, so that a run with twice the step has frames at the same times.
        steps = {2 * (count * k // (2 * _MOMENTS)) for k in range(1, _MOMENTS)}
        moments = [step * scenario.flow.tau for step in sorted(steps - {0})]
        self.own = self.reference = run_trial(scenario, moments, self._reporting(1.0))
        self._note_failures(self.own, "of this run")
        self._base = scenario.changed(
            {"flow.steady": None, "flow.stop_when_empty": None, "flow.steps": self.own.steps}
        )
        if solving and (run := self._run(solving, "with the default solver settings", 1.0)):
            self.reference, self._base = run, self._base.changed(solving)
            self.causes[SCHEME] = of_scheme(self.own, run)
        self._vary_step()
        self._vary_grid()
        self.is_whole = {STEP, GRID, *[SCHEME] * bool(solving)} == self.causes.keys()

    def _vary_step(self) -> None:
        steps, order = self.own.steps, self.reference.problem.order
        if not steps:
            self.causes[STEP] = of_scheme(self.own, self.own)  # no error at all
            return

        @cache
        def run_at(level: int) -> Trial | None:
            if (count := int(steps * 2.0**level)) < 2:
                return None
            changes = {"flow.tau": self._base.flow.tau * steps / count, "flow.steps": count}
            return self._run(changes, "with half the time step" * (level > 0), 2.0**level)

        def estimate(*ladder: Trial | None) -> None:
            if len(runs := [run for run in ladder if run]) > 1:
                self.causes[STEP] = of_refining(self.own, runs, lambda run: run.steps, order)

        if (SCHEME not in self.causes or not run_at(-1)) and run_at(1):
            estimate(self.reference, run_at(1))
            if relative(self.own, self.causes[STEP].errors)[DENSITY] > GOAL:
                estimate(run_at(-1), self.reference, run_at(1))
        else:
            estimate(run_at(-1), self.reference)
        if STEP in self.causes and self.own.time_to_empty and self.own.emptied:
            # A run tells that it is empty only at the end of a step.
            self.causes[STEP].errors[EMPTY] += self.own.time_to_empty - self.own.emptied

    def _vary_grid(self) -> None:
        @cache
        def run_at(level: int) -> Trial | None:
            cells = round(self.own.resolution * self._ratio**level)
            if level < 0 and cells < _FEWEST_CELLS:
                return None
            changes = with_resolution(self._base, cells)
            return self._run(changes, "on a finer grid" * (level > 0), self._growth**level)

        if (SCHEME not in self.causes or not run_at(-1)) and run_at(1):
            ladder = [run_at(-1), self.reference, run_at(1)]
        else:
            ladder = [run_at(-1) and run_at(-2), run_at(-1), self.reference]
        if len(runs := [run for run in ladder if run]) > 1:
            self.causes[GRID] = of_refining(self.own, runs, lambda run: run.resolution, _GRID_ORDER)

    def _run(self, changes: Changes, name: str, cost: float) -> Trial | None:
        """Run a variant, or return None if it is refused.

        A coarser one has no `name`. It may well go wrong, and is then dropped in silence.
        """
        report, until_empty = self._reporting(cost), self.own.time_to_empty is not None
        if name and any(species.reaction is not None for species in self._base.species):
            changes = {**changes, "flow.tolerance": min(self._base.flow.tolerance, _FOR_TAILS)}
        try:
            scenario = self._base.changed(changes)
            run = run_trial(scenario, [*self.own.densities][:-1], report, until_empty)
        except InputError as error:
            self.notes += [f"The run {name} was refused: {str(error).rstrip('.')}."] * bool(name)
            return None
        if not name:
            return None if run.failures else run
        self._note_failures(run, name)
        if until_empty and run.time_to_empty is None:
            self.notes.append(f"The run {name} did not empty, so that time may be further off.")
        return run

    def _note_failures(self, run: Trial, name: str) -> None:
        if run.failures:
            self.failures += run.failures
            self.notes.append(f"{run.failures} of the {run.steps} steps {name} did not converge.")

    def _reporting(self, cost: float) -> Progress:
        """Return the progress of the next run, which takes this part of the budget."""
        before, self._spent = self._spent, self._spent + cost
        return lambda done: self._progress(min((before + done * cost) / self._budget, 1.0))
