"""The search for the keys that fit best, by SciPy's trust-region method."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...flow import Problem, Scenario
from ...scenario import BaseScenario, edited
from ..notes import log_notes
from .keys import FittedKey, fitted_key
from .result import Fit, judged
from .trial import Trial, run_trial, steps_to_cover

Progress = Callable[[Fit | None], None]

# Slopes are taken over this share of a key. It must reach past the noise of the solver's tolerance,
# and past the steps in a measure that counts cells.
_NUDGE = 0.01
_CLOSE = 1e-4  # the search ends when a step changes the keys or the misfit by a smaller share


def fit(scenario: BaseScenario, keys: Iterable[str], *, progress: Progress | None = None) -> Fit:
    """Vary `keys` within their bounds, until the flow is nearest to its observations.

    A key is dotted, as in "species.0.growth", or is a parameter's name. The search starts from the
    scenario's values, and finds the least squares nearby. `progress` is called often, with the best
    `Fit` so far, or None during the first run; it may raise to cancel.
    Raises `InputError` if a key holds no number, or the scenario itself cannot run.
    """
    from scipy.optimize import least_squares  # slow to import

    if not isinstance(scenario, Scenario) or not scenario.observations:
        raise InputError("a fit needs a flow with measurements, and there are none", "observations")
    varied = [fitted_key(scenario, key) for key in ([keys] if isinstance(keys, str) else keys)]
    if not varied:
        raise InputError("a fit needs at least one key to vary")
    for k, key in enumerate(varied):
        if key.dotted in (earlier.dotted for earlier in varied[:k]):
            raise InputError("is given twice", key.name)
    log_notes(Problem(scenario))
    search = _Search(scenario, varied, progress or (lambda _: None))
    found = least_squares(
        search.residuals, np.ones(len(varied)), search.slopes, search.bounds, ftol=_CLOSE,
        xtol=_CLOSE, gtol=None,
    )  # fmt: skip
    return search.result(found.x, found.jac, found.success)


class _Search:
    """The runs of one fit. A *point* has each key's change from its start, over its scale, plus 1.

    The 1 gives SciPy's first step a sensible length, even for keys that start at 0.
    """

    def __init__(self, scenario: Scenario, keys: list[FittedKey], progress: Progress) -> None:
        steps = steps_to_cover(scenario)
        is_short = steps > scenario.flow.steps
        self._scenario = scenario.changed({"flow.steps": steps}) if is_short else scenario
        self._keys, self._progress = keys, progress
        self._start, self._scale, self._low, self._high = (
            np.array([getattr(key, name) for key in keys])
            for name in ("start", "scale", "low", "high")
        )
        self.bounds = tuple(
            1 + (end - self._start) / self._scale for end in (self._low, self._high)
        )
        self._trials: dict[bytes, Trial | None] = {}
        self._faults: list[str] = []
        self._best: Fit | None = None
        self._least = math.inf
        self._sloped: tuple[Floats, Floats] | None = None  # the last slopes, after their point

    def _values(self, point: Floats) -> Floats:
        return np.clip(self._start + (point - 1) * self._scale, self._low, self._high)

    def _with(self, values: Floats) -> Scenario:
        pairs = zip(self._keys, values.tolist(), strict=True)
        return edited(self._scenario, {key.dotted: value for key, value in pairs})

    def _trial(self, point: Floats) -> Trial | None:
        """Return the run at a point, or None if it is refused or fails. The first one may not."""
        if (name := point.tobytes()) not in self._trials:
            try:
                trial = run_trial(self._with(self._values(point)), self._monitor)
            except InputError as error:
                if not self._trials:
                    raise
                self._faults.append(str(error))
                trial = None
            self._trials[name] = trial
            if trial and (cost := float(trial.residuals @ trial.residuals)) < self._least:
                self._best, self._least = self._fit_at(point, trial), cost
            self._best = self._best and replace(self._best, runs=len(self._trials))
            self._monitor()
        return self._trials[name]

    def _monitor(self) -> None:
        self._progress(self._best)

    def residuals(self, point: Floats) -> Floats:
        """Return the residuals at a point. If it has none, NaN makes SciPy take a shorter step."""
        trial, first = self._trial(point), next(iter(self._trials.values()))
        assert first is not None
        return trial.residuals if trial else first.residuals * np.nan

    def slopes(self, point: Floats) -> Floats:
        """Return the residuals' slopes, [residual, key], each from a side on which a run works.

        The last ones still hold at a point that is within their nudges.
        """
        here, columns = self.residuals(point), []
        nudges = _NUDGE * np.maximum(np.abs(self._values(point)) / self._scale, 0.1)
        if self._sloped and (np.abs(point - self._sloped[0]) < nudges).all():
            return self._sloped[1].copy()
        for k, nudge in enumerate(np.minimum(nudges, (self.bounds[1] - self.bounds[0]) / 2)):
            column = 0 * here
            for change in (nudge, -nudge):
                other = point + change * (np.arange(len(point)) == k)
                is_inside = self.bounds[0][k] <= other[k] <= self.bounds[1][k]
                if is_inside and (trial := self._trial(other)):
                    column = (trial.residuals - here) / change
                    break
            columns.append(column)
        self._sloped = point.copy(), np.column_stack(columns)
        return self._sloped[1].copy()

    def _fit_at(self, point: Floats, trial: Trial) -> Fit:
        names, values = [key.name for key in self._keys], self._values(point)
        return Fit(
            values=dict(zip(names, values.tolist(), strict=True)),
            errors=dict.fromkeys(names, math.nan),
            scenario=self._with(values),
            misfits=trial.misfits,
            notes=[],
            curves=trial.curves,
            runs=len(self._trials),
        )

    def result(self, point: Floats, slopes: Floats, has_settled: bool) -> Fit:
        trial = self._trial(point)
        assert trial is not None
        has_errors = all(observation.errors for observation in self._scenario.observations)
        errors, notes = judged(self._keys, self._values(point), trial.residuals, slopes, has_errors)
        if not has_settled:
            notes.append("The search was still improving when it stopped. Fit again from here.")
        if self._faults:
            notes.append(
                f"{len(self._faults)} of the {len(self._trials)} runs could not be made, and the "
                f"search went around them. The last one said: {self._faults[-1]}"
            )
        return replace(self._fit_at(point, trial), errors=errors, notes=notes)
