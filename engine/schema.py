"""The tables and keys of a scenario file, with what a panel needs to show each of them."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from .errors import quote, suggest

FORMAT = 1
MAX_CELLS_1D = 100_000
MAX_CELLS_2D = 1024 * 1024
MAX_SIDE_2D = 4096
MAX_SPECIES = 8
RESOLUTIONS = {1: (32, 4000), 2: (16, 256)}  # the slider's range, by dimension
METRICS = ("wasserstein", "wf", "ghk")


@dataclass(frozen=True)
class Setting:
    """How a key is shown. `slider` is the range offered; a file or a typed value may go past it."""

    label: str
    symbol: str
    help: str
    slider: tuple[float, float] | None = None
    log: bool = False
    initial: Any = None  # what a term starts as when a panel adds it, with {words} to fill in


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)


def _number(value: Any) -> float:
    if not _is_number(value):
        raise ValueError(f"must be a number, not {quote(value)}")
    if not abs(value) < 1e100:
        raise ValueError(f"must be finite, not {quote(value)}")
    return float(value)


def _field(value: Any) -> float | str | list[Any]:
    if isinstance(value, str):
        return value
    if isinstance(value, np.ndarray):
        value = value.astype(float).tolist()
    if not isinstance(value, list):
        if not _is_number(value):
            raise ValueError(f"must be a number, a formula or an array, not {quote(value)}")
        return _number(value)
    rows = value if value and all(isinstance(row, list) for row in value) else [value]
    if any(len(row) != len(rows[0]) for row in rows):
        raise ValueError("the array's rows differ in length")
    for row in rows:
        for entry in row:
            if type(entry) is not float and not (_is_number(entry) and abs(entry) < 1e308):
                raise ValueError(f"the array must hold numbers, not {quote(entry)}")
    return value


def _epsilon(value: Any) -> float | str:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    if not _is_number(value) or not 0 < value < 1e100:
        raise ValueError(f'must be "auto" or a number above 0, not {quote(value)}')
    return float(value)


def _metric(value: Any) -> str:
    name = str(value).strip().lower()
    if name not in METRICS:
        raise ValueError(f"unknown metric {quote(value)}. {suggest(name, METRICS)}")
    return name


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _whole(value: Any) -> int:
    if _number(value) != int(value):
        raise ValueError(f"must be a whole number, not {value}")
    return int(value)


Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_whole)]
FieldValue = Annotated[Any, PlainValidator(_field)]
Switch = Annotated[bool, Field(strict=True)]


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {quote(key)}. {suggest(key, cls.model_fields)}")
        return data

    @classmethod
    def is_field(cls, key: str) -> bool:
        return any(getattr(m, "func", None) is _field for m in cls.model_fields[key].metadata)

    @classmethod
    def setting(cls, key: str) -> Setting:
        return next(m for m in cls.model_fields[key].metadata if isinstance(m, Setting))


class Parameter(Table):
    value: Number
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_number(cls, data: Any) -> Any:
        return {"value": data} if _is_number(data) else data

    @model_validator(mode="after")
    def _check_range(self) -> "Parameter":
        low = -math.inf if self.min is None else self.min
        high = math.inf if self.max is None else self.max
        if not low <= self.value <= high:
            raise ValueError(f"the value {self.value:g} is outside its range, {low:g} to {high:g}")
        return self


class GridTable(Table):
    cells: Annotated[
        list[Annotated[Whole, Field(ge=1)]],
        BeforeValidator(_listed),
        Field(min_length=1, max_length=2),
        Setting("Resolution", "N", "Cells along the longer side. The density is carried over."),
    ]
    size: Annotated[
        list[Annotated[Number, Field(ge=1e-9, le=1e9)]] | None, BeforeValidator(_listed)
    ] = None
    walls: Annotated[
        FieldValue,
        Setting(
            "Walls",
            "",
            "Cells where this is above 0.5 hold no mass, and none crosses them.",
            initial="{distance} < {small:.2g}",
        ),
    ] = None


class FlowTable(Table):
    metric: Annotated[
        str,
        PlainValidator(_metric),
        Setting(
            "Model",
            "",
            "Wasserstein only moves mass. Wasserstein-Fisher-Rao also creates and destroys it. "
            "GHK is its cousin with the squared distance as cost.",
        ),
    ]
    tau: Annotated[
        Number,
        Field(gt=0),
        Setting(
            "Time step",
            "τ",
            "The time that one step covers. Growth needs 2τ(growth − potential) < 1. "
            "At a fixed ε, a smaller τ blurs more.",
            (1e-4, 0.1),
            log=True,
        ),
    ]
    steps: Annotated[
        Whole,
        Field(ge=0),
        Setting("Steps", "", "The run stops after this many.", (10, 5000), log=True),
    ] = 100
    epsilon: Annotated[
        float | Literal["auto"],
        PlainValidator(_epsilon),
        Setting(
            "Entropy",
            "ε",
            "Adds a diffusion ε/4τ. Well under h², slow mass sticks to the grid. Auto is h².",
            (0.1, 100),  # times the cost of one cell
            log=True,
        ),
    ] = "auto"
    tolerance: Annotated[
        Number,
        Field(ge=1e-12, le=0.1),
        Setting(
            "Tolerance",
            "",
            "A step has converged when its marginals are this close, in L¹, relative to the mass.",
            (1e-9, 1e-3),
            log=True,
        ),
    ] = 1e-6
    capacity: Annotated[
        FieldValue,
        Setting(
            "Capacity", "κ", "The most that all species together may reach.", (0.1, 5), True, 1.0
        ),
    ] = None
    cut_locus: Annotated[
        Number,
        Field(ge=1e-9, le=1e9),
        Setting(
            "Cut locus",
            "πℓ/2",
            "Mass never travels this far in a step. Lower it, and growth wins over motion.",
            (0.1, 3),
            log=True,
        ),
    ] = math.pi / 2
    compensate_blur: Annotated[
        Switch,
        Setting(
            "Compensate blur",
            "",
            "Take the entropic diffusion ε/4τ out of each species' diffusion, if it has enough.",
        ),
    ] = False
    steady: Annotated[
        Annotated[Number, Field(gt=0)] | None,
        Setting(
            "Stop when steady",
            "",
            "Stop once the density changes by less than this share of the mass per unit time.",
            (1e-4, 1),
            log=True,
            initial=0.01,
        ),
    ] = None


class Species(Table):
    name: str = ""
    initial: Annotated[
        FieldValue, Setting("Start", "ρ₀", "The density at time 0. A change shows after a reset.")
    ]
    growth: Annotated[
        FieldValue,
        Setting(
            "Growth", "α", "With room to grow, mass grows at the rate 4α.", (-2, 4), initial=1.0
        ),
    ] = None
    potential: Annotated[
        FieldValue,
        Setting(
            "Potential", "V", "Mass runs downhill, at the slope's speed.", initial="{distance}^2"
        ),
    ] = None
    diffusion: Annotated[
        Number,
        Field(ge=0),
        Setting("Diffusion", "D", "Linear diffusion, from the entropy.", (1e-4, 1), True, 0.01),
    ] = 0.0
    reference: Annotated[
        FieldValue,
        Setting(
            "Reference",
            "ρ*",
            "Makes the entropy relative: diffusion then leads to this density.",
            initial="exp(-20 * {distance}^2)",
        ),
    ] = None
    porous: Annotated[
        Number,
        Field(ge=0),
        Setting("Porous medium", "b", "Diffusion that grows with density.", (1e-4, 1), True, 0.01),
    ] = 0.0
    porous_exponent: Annotated[
        Number,
        Field(gt=1, le=50),
        Setting("Exponent", "m", "The higher, the more like a hard capacity.", (1.1, 8)),
    ] = 2.0
    exit: Annotated[
        FieldValue,
        Setting(
            "Exit",
            "",
            "The species walks, around the walls, to where this is above 0.5.",
            initial="x > {edge:.3g}",
        ),
    ] = None
    speed: Annotated[
        Number, Field(ge=0), Setting("Speed", "s", "The walking speed toward the exit.", (0, 3))
    ] = 1.0
    exit_absorbs: Annotated[
        Switch, Setting("Exit absorbs", "", "Mass that reaches the exit leaves, and is counted.")
    ] = False
    velocity: Annotated[
        Annotated[list[FieldValue], BeforeValidator(_listed)] | None,
        Setting(
            "Velocity",
            "w",
            "Before each step, mass drifts freely along this field.",
            initial=("{y:g} - y", "x - {x:g}"),
        ),
    ] = None


class Interaction(Table):
    between: Annotated[list[str], Field(min_length=2, max_length=2)]
    potential: Annotated[
        str,
        Setting(
            "Potential",
            "W",
            "A formula in the distance r. Where it rises it attracts; where it falls it repels.",
            initial="r^2 / 2",
        ),
    ]


class View(Table):
    steps_per_second: Annotated[Number, Field(gt=0)] = 30.0  # the pace at which the window starts
