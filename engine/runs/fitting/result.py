"""The result of a fit, with the uncertainties of its keys and what to beware of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Floats
from ...errors import quote
from ...flow import Scenario
from .keys import FittedKey
from .trial import Curve

_ON_BOUND = 1e-3  # of a key's scale
_NO_EFFECT = 1e-5  # a residual's change with a key's whole scale; the solver's own noise is less
# Two keys cannot be told apart above the first correlation, or above the second if they are also
# uncertain by half of their values.
_SAME, _ALIKE = 0.9999, 0.95


@dataclass(frozen=True, eq=False)
class Fit:
    """The best values that a fit has found.

    Attributes
    ----------
    values, errors
        Each key's value, and its standard error. An error is infinite if the observations do not
        determine the key, and NaN if it is not known, as while the fit is under way.
    scenario
        The scenario with those values. Its steps reach at least to the last observation.
    misfits
        For each table of observations, the root mean square of the model's distance from it.
    notes
        What to beware of, in whole sentences: keys that cannot be told apart, or are on a bound.
    curves
        The times and values of each measure that is observed, by its name.
    runs
        How many runs the fit has tried.
    """

    values: dict[str, float]
    errors: dict[str, float]
    scenario: Scenario = field(repr=False)
    misfits: list[float]
    notes: list[str]
    curves: dict[str, Curve] = field(repr=False)
    runs: int


def judged(
    keys: Sequence[FittedKey], values: Floats, residuals: Floats, slopes: Floats, has_errors: bool
) -> tuple[dict[str, float], list[str]]:
    """Return the keys' standard errors, and the notes.

    `slopes` is [point, key], per unit of each key's scale. Unless every point `has_errors`, the
    points' scatter is estimated from the residuals.
    """
    names, notes = [quote(key.name) for key in keys], []
    spare, sizes = len(residuals) - len(keys), np.linalg.norm(slopes, axis=0)
    scatter = math.sqrt((residuals**2).sum() / spare) if spare > 0 else math.nan
    is_felt = np.abs(slopes).max(axis=0) > _NO_EFFECT
    unit = slopes * is_felt / np.maximum(sizes, 1e-300)
    covariance = np.linalg.inv(unit.T @ unit + 1e-12 * np.eye(len(keys)))
    spread = np.sqrt(np.diag(covariance))
    errors = spread / np.maximum(sizes, 1e-300) * [key.scale for key in keys]
    errors = np.where(is_felt, errors * (1.0 if has_errors else scatter), np.inf)

    correlations = np.abs(covariance / spread / spread[:, None])
    for a, b in zip(*np.nonzero(np.triu(correlations, 1) > _ALIKE), strict=True):
        is_same = correlations[a, b] > _SAME
        if is_same or (errors[[a, b]] > np.abs(values[[a, b]]) / 2).all():
            notes.append(
                f"The observations cannot tell {names[a]} and {names[b]} apart: a change of one "
                "makes up for a change of the other. Fix one of them, or observe something else."
            )
            errors[[a, b]] = np.inf if is_same else errors[[a, b]]
    for key, name, value, felt in zip(keys, names, values, is_felt, strict=True):
        if not felt:
            notes.append(f"Near {value:.4g}, {name} has no effect on what was observed.")
        for side, bound in (("lower", key.low), ("upper", key.high)):
            if felt and abs(value - bound) < _ON_BOUND * key.scale:
                notes.append(f"{name} has ended on its {side} bound, {bound:g}.")
    if has_errors and scatter > 2:
        notes.append(
            f"The model misses the points by {scatter:.2g} times their errors, so it does not "
            "describe them, and the keys are less certain than their errors say."
        )
    elif not has_errors and spare <= 0:
        notes.append("There are no more points than keys, so the keys' errors are not known.")
    return {key.name: float(error) for key, error in zip(keys, errors, strict=True)}, notes
