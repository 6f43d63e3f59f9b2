"""The static problems' scenarios."""

import math
from typing import Annotated, Any

from pydantic import Field, ValidationInfo, model_validator

from ..scenario import (
    OR_FORMULA,
    BaseScenario,
    Color,
    Epsilon,
    ExtentTable,
    FieldValue,
    Length,
    NotNegative,
    Number,
    Positive,
    Setting,
    Switch,
    Table,
    Tolerance,
    Whole,
    one_of,
)
from .divergences import KL, TV, Divergence, Equality, Range

MAX_INPUTS = 8
_DIVERGENCES = {
    "equality": "Equality",
    "kl": "Kullback-Leibler",
    "tv": "Total variation",
    "range": "Range",
}
_COSTS = {"quadratic": "Squared distance", "wf": "Wasserstein-Fisher-Rao"}
_FAMILIES = {"single": "One barycenter", "geodesic": "Geodesic", "triangle": "Triangle of 15"}
_Density = Annotated[FieldValue, Setting("Density", help="Mass per unit volume.")]
USES = {"equality": (), "kl": ("weight",), "tv": ("weight",), "range": ("low", "high")}


class SideTable(Table):
    """The divergence on one of a plan's marginals."""

    divergence: Annotated[
        str, one_of("divergence", _DIVERGENCES), Setting("Divergence", choices=_DIVERGENCES)
    ] = "equality"
    """How the plan's marginal is held to this side's density."""
    weight: Annotated[Positive, Setting("Weight", "λ", (0.003, 3), log=True)] = 1.0
    """The higher, the dearer it is to create or destroy mass."""
    low: Annotated[NotNegative, Setting("At least", "α", (0, 1))] = 0.7
    """The marginal's least ratio to the density."""
    high: Annotated[NotNegative, Setting("At most", "β", (1, 6))] = 1.2
    """The marginal's greatest ratio to the density."""

    @model_validator(mode="after")
    def _check_range(self) -> "SideTable":
        if self.low > self.high:
            raise ValueError(f"low, {self.low:g}, is above high, {self.high:g}")
        return self

    def make(self) -> Divergence:
        if self.divergence == "range":
            return Range(self.low, self.high)
        return (
            Equality()
            if self.divergence == "equality"
            else {"kl": KL, "tv": TV}[self.divergence](self.weight)
        )


class EndTable(SideTable):
    """The source or the target of a transport: a density, and the divergence from it."""

    density: _Density


class Input(Table):
    name: str = ""
    color: Color = None
    density: _Density
    weight: Annotated[NotNegative, Setting("Weight", "w", (0, 1))] = 1.0
    """Only the weights' ratios matter."""


class ProblemTable(Table):
    cost: Annotated[str, one_of("cost", _COSTS), Setting("Cost", choices=_COSTS)] = "quadratic"
    """With KL of weight 1 on both sides, the second gives the WF distance."""
    cut_locus: Annotated[Length, OR_FORMULA, Setting("Cut locus", "πℓ/2", (0.05, 3), log=True)] = (
        math.pi / 2
    )
    """Mass never travels this far."""
    epsilon: Annotated[Epsilon, Setting("Entropy", "ε", (0.1, 1000), log=True)] = "auto"
    """Blurs the plan over about √ε. Auto is 2h²."""
    tolerance: Tolerance = 1e-6
    normalize: Annotated[Switch, Setting("Scale masses to 1")] = False
    """Scale every density to a mass of 1."""


class TransportTable(ProblemTable):
    mass: Annotated[NotNegative | None, Setting("Total mass", "m", (0, 1))] = None
    """The mass that the plan must move."""
    max_mass: Annotated[NotNegative | None, Setting("Mass up to", "", (0, 1))] = None
    """Makes the total mass a range, up to this."""


class BarycenterTable(ProblemTable):
    family: Annotated[str, one_of("family", _FAMILIES), Setting("Find", choices=_FAMILIES)] = (
        "single"
    )
    """A geodesic needs two inputs, and the triangle three."""
    steps: Annotated[Whole, Field(ge=1, le=10_000), Setting("Steps", "", (4, 200), log=True)] = 40
    """Along the geodesic."""


class Photo(Table):
    """A picture within a scenario. `data` is base64 of the picture's file."""

    name: str = ""
    data: str = Field(repr=False)

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, dict) or "file" not in given:
            return given
        read = (info.context or {}).get("read")
        if read is None or not isinstance(given["file"], str):
            raise ValueError("needs a file's name, in quotes, in a place that may refer to files")
        return {key: value for key, value in given.items() if key != "file"} | read(
            given["file"], None
        )


class ColorTable(Table):
    picture: Annotated[Photo, Setting("Picture")]
    """The one to recolor."""
    palette: Annotated[Photo, Setting("Palette")]
    """The one whose colors it gets."""
    epsilon: Annotated[Number, Field(ge=0.0015), Setting("Entropy", "ε", (0.0015, 0.05), True)] = (
        0.002
    )
    """The higher, the smoother and the duller the colors."""
    tolerance: Tolerance = 1e-4


class TransportScenario(BaseScenario):
    kind: Annotated[str, one_of("kind", ["transport"])] = "transport"
    grid: ExtentTable
    problem: TransportTable = TransportTable()
    source: EndTable
    target: EndTable

    @property
    def names(self) -> list[str]:
        return ["source", "target"]


class BarycenterScenario(BaseScenario):
    kind: Annotated[str, one_of("kind", ["barycenter"])] = "barycenter"
    grid: ExtentTable
    problem: BarycenterTable = BarycenterTable()
    source: SideTable = SideTable()
    target: SideTable = SideTable()
    inputs: Annotated[list[Input], Field(min_length=1, max_length=MAX_INPUTS)]

    @property
    def names(self) -> list[str]:
        return [entry.name or f"input {k + 1}" for k, entry in enumerate(self.inputs)]


class ColorScenario(BaseScenario):
    kind: Annotated[str, one_of("kind", ["color"])] = "color"
    color: ColorTable
    target: SideTable = SideTable()

    @property
    def names(self) -> list[str]:
        return ["picture", "palette"]


GridScenario = TransportScenario | BarycenterScenario
StaticScenario = GridScenario | ColorScenario
