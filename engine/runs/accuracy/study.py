"""The runs of an accuracy check: which to make, and what each cause of error comes to."""

from ...errors import InputError
from ...flow import FlowTable, Scenario
from ...scenario import Changes
from .regridding import with_resolution
from .result import GOAL
from .richardson import (
    DENSITY,
    GRID,
    SCHEME,
    STEP,
    Cause,
    density_shares,
    of_grid,
    of_scheme,
    of_step,
)
from .trial import Progress, Trial, run_trial

_MOMENTS = 4  # at which densities are compared, of which the last is the end
_FEWEST_CELLS = 4  # along the longer side of a coarser grid


def default_solving(scenario: Scenario) -> Changes:
    """Return the changes after which a flow's only errors are those of its step and its grid."""
    flow, tolerance = scenario.flow, FlowTable.model_fields["tolerance"].default
    wanted = {"scheme": "sharp", "epsilon": "auto", "tolerance": min(flow.tolerance, tolerance)}
    return {f"flow.{key}": value for key, value in wanted.items() if getattr(flow, key) != value}


class Study:
    """Runs a scenario, and the variants of it that tell its errors. Raises `InputError`.

    `own` is the scenario's run, and `reference` is that with `default_solving`, which is often the
    same. The other runs differ from the reference in the step or in the grid.
    """

    def __init__(self, scenario: Scenario, progress: Progress) -> None:
        self.causes: dict[str, Cause] = {}
        self.runs: dict[str, list[Trial]] = {}  # by cause, the coarsest first
        self.notes: list[str] = []  # on the runs that were refused, or did not converge
        self.failures = 0
        self._progress, self._spent = progress, 0.0
        solving, axes = default_solving(scenario), len(scenario.grid.cells)
        self._ratio = 2.0 if axes == 1 else 1.5
        # In runs like the reference, which only the progress shown depends on.
        self._growth = self._ratio ** (axes + 0.5)
        self._budget = 3.5 + 1 / self._growth + (1 + self._growth**-2 if solving else self._growth)

        steps = scenario.flow.steps
        self._kept = sorted({steps * k // _MOMENTS for k in range(1, _MOMENTS + 1)})
        self.own = self.reference = run_trial(scenario, self._kept, self._reporting(1.0))
        self._note_failures(self.own, "of this run")
        self._kept = [*self.own.densities]
        self._base = scenario.changed({"flow.steady": None, "flow.steps": self.own.steps})
        if solving and (run := self._run(solving, "with the default solver settings", 1.0)):
            self.reference, self._base = run, self._base.changed(solving)
            self.causes[SCHEME] = of_scheme(self.own, run)
        self._vary_step()
        # A reference of its own has taken the time that a finer grid would need.
        self._vary_grid(may_refine=SCHEME not in self.causes)
        self.is_whole = {STEP, GRID, *[SCHEME] * bool(solving)} == self.causes.keys()

    def _vary_step(self) -> None:
        tau, steps, order = (
            self._base.flow.tau,
            self.own.steps,
            getattr(self._base.flow, "order", 1),
        )
        changes = {"flow.tau": tau / 2, "flow.steps": 2 * steps}
        if not (
            half := self._run(changes, "with half the time step", 2.0, [2 * k for k in self._kept])
        ):
            return
        runs = [self.reference, half]
        cause = of_step(self.own, runs, order)
        if density_shares(self.own, cause.errors[DENSITY])[-1] > GOAL and steps >= 4:
            changes = {"flow.tau": tau * steps / (steps // 2), "flow.steps": steps // 2}
            if double := self._run(changes, "", 0.5, kept=[]):
                runs.insert(0, double)
                cause = of_step(self.own, runs, order)
        self.runs[STEP], self.causes[STEP] = runs, cause

    def _vary_grid(self, may_refine: bool) -> None:
        runs, longest = [self.reference], self.own.resolution
        if may_refine:
            changes = with_resolution(self._base, round(longest * self._ratio))
            runs += filter(None, [self._run(changes, "on a finer grid", self._growth)])
        for level in range(1, 4 - len(runs)):
            if (cells := round(longest / self._ratio**level)) < _FEWEST_CELLS:
                break
            name = "on a coarser grid" * (len(runs) == 1)
            if not (
                run := self._run(with_resolution(self._base, cells), name, self._growth**-level)
            ):
                break
            runs.insert(0, run)
        if len(runs) > 1:
            self.runs[GRID], self.causes[GRID] = runs, of_grid(self.own, runs)

    def _run(
        self, changes: Changes, name: str, cost: float, kept: list[int] | None = None
    ) -> Trial | None:
        """Run a variant, or return None if it is refused.

        One without a `name` only tells an order, so it is dropped in silence if it goes wrong.
        """
        report, until_empty = self._reporting(cost), self.own.time_to_empty is not None
        try:
            scenario = self._base.changed(changes)
            run = run_trial(scenario, self._kept if kept is None else kept, report, until_empty)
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
