"""What an accuracy check returns."""

from dataclasses import dataclass, field
from typing import Any

from ...arrays import Floats
from ...scenario import Changes

GOAL = 0.01  # the relative error under which a run needs no finer settings


@dataclass(frozen=True, kw_only=True)
class Offer:
    """Settings that would bring a run's error to 1 %.

    Attributes
    ----------
    changes
        The settings, for `Scenario.changed`.
    settings
        The same as plain values, for the command line's `--set`. They leave arrays as they are.
    text
        The same in words.
    seconds, factor
        The estimated time of a run with them, and its ratio to the present run's.
    """

    changes: Changes = field(repr=False)
    settings: dict[str, Any] = field(default_factory=dict)
    text: str
    seconds: float
    factor: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Accuracy:
    """The estimated errors of a flow, against the exact solution of its equation.

    Attributes
    ----------
    density_error
        The error in L¹ at the end, as a share of the mass that is present or evacuated.
    measure_errors
        Relative errors at the end: "mass", "evacuated" and "time_to_empty" if the run has them,
        and each measure by its name. It is NaN for a measure that has no value.
    converges
        False if refining does not settle the density. The errors are then lower bounds.
    summary, details
        The verdict in one sentence, and whatever else there is to say.
    where, place
        The absolute error of the cell densities at the end, summed over the species, [y, x]; and
        where most of it is, in words.
    times, bands
        The frames' times, and absolute errors at them: "energy", "mass" and "evacuated" (both
        [time, species]), likewise "waiting" if there is an entrance, and "measures.NAME".
    offer
        None if the run is within 1 %, or if no settings within the limits would bring it there.
    seconds
        The time that the scenario's own run took.
    failed_steps
        The number of steps that did not converge, in the runs that the estimates rest on.
    """

    density_error: float
    measure_errors: dict[str, float]
    converges: bool
    summary: str
    details: list[str]
    where: Floats = field(repr=False)
    place: str
    times: Floats = field(repr=False)
    bands: dict[str, Floats] = field(repr=False)
    offer: Offer | None
    seconds: float
    failed_steps: int = 0
