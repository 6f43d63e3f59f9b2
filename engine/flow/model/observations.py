"""Measurements that a flow is compared with. They change nothing in a run."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ...arrays import Floats
from ...errors import InputError, quote, suggest
from ...frame import Summary
from ...scenario import (
    FieldTable,
    FieldValue,
    NotNegative,
    Number,
    Positive,
    Setting,
    Table,
    listed,
)
from ...terms import Site

MAX_OBSERVATIONS, MAX_POINTS = 40, 10_000
TOTALS = ("mass", "evacuated")  # can be observed as a measure can, as sums over the species
_Column = BeforeValidator(listed), Field(min_length=1, max_length=MAX_POINTS)


class Observation(Table):
    """One table of `observations`: a measure's values at some times, or a density at one time."""

    measure: str | None = None
    times: Annotated[list[NotNegative], *_Column] | None = None
    values: Annotated[list[Number], *_Column] | None = None
    errors: Annotated[list[Positive], *_Column] | None = None
    species: Annotated[str | None, Setting("Species")] = None
    """The one whose density was measured."""
    time: Annotated[NotNegative | None, Setting("Time", "t", (0, 5), unit="time")] = None
    """When the density was measured."""
    density: Annotated[FieldValue, Setting("Density", "ρ", unit="density")] = None
    """What was measured: a picture, a table, an array or a formula."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        curve, field = ("measure", "times", "values"), ("species", "time", "density")
        given = {key for key, value in self if value is not None}
        if given & {*curve, "errors"} and given & {*field}:
            raise ValueError("has a measure, times and values, or a species, a time and a density")
        for key in field if given & {*field} else curve:
            if key not in given:
                raise ValueError(f"{key} is missing")
        for key, column in (("values", self.values), ("errors", self.errors)):
            if column and self.times and len(column) != len(self.times):
                raise ValueError(f"has {len(self.times)} times, but {len(column)} {key}")
        return self

    @property
    def last_time(self) -> float:
        return max(self.times or [self.time or 0.0])


def observed_density(observation: Observation, site: Site, number: int) -> Floats:
    """Return a measured density as a local density on the site's grid. Raises `InputError`."""
    return site.fields(FieldTable.of(observation.density), f"observations.{number}.density")


def density_gaps(
    local: Floats, observation: Observation, site: Site, number: int
) -> tuple[Floats, float]:
    """Return a local density less the measured one, in each open cell, and the latter's size.

    Each cell is weighted, so that the mean square is the mean over the volume.
    """
    domain, measured = site.domain, observed_density(observation, site, number)
    weights = np.sqrt((volume := domain.open_volume[domain.is_open]) / volume.mean())
    size = root_mean_square(weights * measured[domain.is_open])
    return weights * (local - measured)[domain.is_open], size


def root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def total_of(frame: Summary, name: str) -> float:
    """Return one of `TOTALS`."""
    return float(np.sum(getattr(frame, name)))


def check_observations(
    observations: Sequence[Observation], measures: Sequence[str], site: Site
) -> None:
    """Raise `InputError` if an observation names what there is not, or has a faulty density."""
    for k, observation in enumerate(observations):
        key, name, known = "measure", observation.measure, [*measures, *TOTALS]
        if name is None:
            key, name, known = "species", str(observation.species), site.names
            observed_density(observation, site, k)
        if name not in known:
            cause = f"no {key} is called {quote(name)}. {suggest(name, known)}"
            raise InputError(cause, f"observations.{k}.{key}")
