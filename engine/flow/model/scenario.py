"""A flow's scenario. Each term adds its keys to one of the tables."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from ...errors import quote
from ...scenario import (
    MAX_SPECIES,
    OR_FORMULA,
    BaseScenario,
    Color,
    Epsilon,
    ExtentTable,
    FieldValue,
    Length,
    NotNegative,
    Positive,
    Setting,
    Switch,
    Table,
    Tolerance,
    Whole,
    listed,
    one_of,
)
from ...terms import TERMS, Interaction, Substance
from .measures import Measure
from .observations import MAX_OBSERVATIONS, Observation

MAX_MEASURES = 40
METRICS = {"wasserstein": "Wasserstein", "wf": "Wasserstein-Fisher-Rao", "ghk": "GHK"}
SCHEMES = {"sharp": "Sharp", "paper": "Paper"}
SYMMETRIES = {"none": "None", "cylindrical": "Cylindrical", "spherical": "Spherical"}
ORDERS = {1: "First", 2: "Second"}


def _keys_of(table: str) -> list[Any]:
    """As base classes, of which the last one's keys come first."""
    return [term.Keys for term in reversed(TERMS) if term.table == table]


def _switches(value: Any) -> bool | list[bool]:
    if not all(isinstance(entry, bool) for entry in listed(value)):
        raise ValueError(f"must be true, false, or one of these for each axis, not {quote(value)}")
    return value if isinstance(value, bool) else list(value)


class GridTable(ExtentTable):
    walls: Annotated[FieldValue, Setting("Walls", initial="{distance} < {small:.2g}")] = None
    """Cells where this is above 0.5 hold no mass, and none crosses them."""
    periodic: Annotated[Any, PlainValidator(_switches), Setting("Edges")] = False
    """Where they are periodic, what leaves by one side comes back by the other."""
    symmetry: Annotated[
        str, one_of("symmetry", SYMMETRIES), Setting("Symmetry", choices=SYMMETRIES)
    ] = "none"
    """Spherical: x is the radius of a ball. Cylindrical: x is the distance from an axis, which in
    2-D runs along y. Densities are then per true volume."""


class _Steps(Table):
    metric: Annotated[str, one_of("metric", METRICS), Setting("Metric", choices=METRICS)]
    """Wasserstein only moves mass. Wasserstein-Fisher-Rao also creates and destroys it. GHK is its
    cousin with the squared distance as cost."""
    scheme: Annotated[str, one_of("scheme", SCHEMES), Setting("Scheme", choices=SCHEMES)] = "sharp"
    """Sharp follows the equation shown. Paper is the step of Chizat, Peyré, Schmitzer and Vialard:
    twice as fast, but its entropy blurs, and can change the mass."""
    tau: Annotated[Positive, Setting("Time step", "τ", (1e-4, 0.1), log=True, unit="time")]
    """The time that one step covers. Growth needs 2τ(growth − potential) < 1. In the paper scheme,
    a smaller τ blurs more."""
    order: Annotated[Whole, Field(ge=1, le=2), Setting("Order in τ", choices=ORDERS)] = 1
    """First order is the JKO step itself. Second order takes two shorter ones, and goes on along
    the geodesic between them. Its error falls as τ², so far fewer steps do."""
    steps: Annotated[Whole, Field(ge=0), Setting("Steps", "", (10, 5000), log=True)] = 100
    """The run stops after this many."""
    epsilon: Annotated[Epsilon, Setting("Entropy", "ε", (0.1, 100), log=True)] = "auto"
    """Auto is h², and the best choice. Well under it, slow mass sticks to the grid. In the paper
    scheme, it adds a diffusion ε/4τ."""
    tolerance: Tolerance = 1e-6
    cut_locus: Annotated[
        Length, OR_FORMULA, Setting("Cut locus", "πℓ/2", (0.1, 3), log=True, unit="length")
    ] = math.pi / 2
    """Mass never travels this far in a step. Lower it, and growth wins over motion."""
    compensate_blur: Annotated[Switch, Setting("Compensate blur")] = False
    """Take the entropic diffusion ε/4τ out of each species' diffusion, if it has enough."""
    steady: Annotated[
        Positive | None,
        Setting("Stop when steady", "", (1e-4, 1), log=True, initial=0.01, unit="rate"),
    ] = None
    """Stop once the density changes by less than this share of the mass per unit time."""
    stop_when_empty: Annotated[Switch, Setting("Stop when empty")] = False
    """Stop once the exits have taken 99.9 % of everyone, with those who wait or are still to come.
    The end time is then only a limit."""


class FlowTable(*_keys_of("flow"), _Steps):  # type: ignore[misc]
    pass


class _Start(Table):
    name: str = ""
    color: Color = None
    initial: Annotated[FieldValue, Setting("Start", "ρ₀", unit="density")]
    """The density at time 0. A change restarts the run."""
    mass: Annotated[
        NotNegative | None, OR_FORMULA, Setting("Total mass", "", (0, 1), initial=1.0, unit="mass")
    ] = None
    """The start is scaled to this total, such as 300 people."""


class Species(*_keys_of("species"), _Start):  # type: ignore[misc]
    pass


class Scenario(BaseScenario):
    """A flow. Its keywords are a file's keys, with a dict for a table and a list for several.

    >>> Scenario(
    ...     grid={"cells": [100]},
    ...     flow={"metric": "wasserstein", "tau": 0.01},
    ...     species=[{"initial": "x < 0.5", "diffusion": 0.1}],
    ... )

    A field may be any array, and a `file` is relative to the working folder. A faulty key raises
    `InputError` at once, and a faulty formula when the scenario is run.
    """

    kind: Annotated[str, one_of("kind", ["flow"])] = "flow"
    grid: GridTable
    flow: FlowTable
    species: Annotated[list[Species], Field(min_length=1, max_length=MAX_SPECIES)]
    substances: Annotated[list[Substance.Keys], Field(max_length=MAX_SPECIES)] = []  # noqa: RUF012
    measures: Annotated[list[Measure], Field(max_length=MAX_MEASURES)] = []  # noqa: RUF012
    observations: Annotated[list[Observation], Field(max_length=MAX_OBSERVATIONS)] = []  # noqa: RUF012
    interactions: list[Interaction.Keys] = []  # noqa: RUF012

    @model_validator(mode="after")
    def _keep_first_format(self) -> Self:
        """Format 1 has only the paper scheme. A scenario that chooses the other has left it."""
        if self.format == 1 and "scheme" not in self.flow.model_fields_set:
            values: dict[str, Any] = dict(self.flow) | {"scheme": "paper"}
            self.__dict__["flow"] = FlowTable.model_construct(self.flow.model_fields_set, **values)
        elif self.format == 1 and self.flow.scheme != "paper":
            self.__dict__["format"] = 2
        return self

    @property
    def names(self) -> list[str]:
        """The species' names, with one made up for each that has none."""
        return [s.name or f"species {k + 1}" for k, s in enumerate(self.species)]


def order_of(scenario: BaseScenario) -> int:
    """Return the order of a scenario's steps. Only a flow under the sharp scheme can have 2."""
    if isinstance(scenario, Scenario) and scenario.flow.scheme == "sharp":
        return scenario.flow.order
    return 1


def tables_of(scenario: Scenario, name: str) -> list[Any]:
    tables = getattr(scenario, name)
    return tables if isinstance(tables, list) else [tables]
