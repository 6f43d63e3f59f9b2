"""The tables of a static problem's scenario file."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, model_validator

from ..schema import FlowTable
from ..tables import FieldValue, Number, Setting, Switch, Table, Whole, one_of, positive_or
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
_DENSITY = Setting("Density", "", "Mass per unit volume.")
Tolerance = Annotated[Number, Field(ge=1e-12, le=0.1), FlowTable.setting("tolerance")]


USES = {"equality": (), "kl": ("weight",), "tv": ("weight",), "range": ("low", "high")}


class SideTable(Table):
    divergence: Annotated[
        str,
        one_of("divergence", list(_DIVERGENCES)),
        Setting(
            "Divergence",
            "",
            "How the plan's marginal is held to this side's density.",
            choices=tuple(_DIVERGENCES.items()),
        ),
    ] = "equality"
    weight: Annotated[
        Number,
        Field(gt=0),
        Setting(
            "Weight",
            "λ",
            "The higher, the dearer it is to create or destroy mass.",
            (0.003, 3),
            True,
        ),
    ] = 1.0
    low: Annotated[
        Number,
        Field(ge=0),
        Setting("At least", "α", "The marginal's least ratio to the density.", (0, 1)),
    ] = 0.7
    high: Annotated[
        Number,
        Field(ge=0),
        Setting("At most", "β", "The marginal's greatest ratio to the density.", (1, 6)),
    ] = 1.2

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
    density: Annotated[FieldValue, _DENSITY]


class Input(Table):
    name: str = ""
    density: Annotated[FieldValue, _DENSITY]
    weight: Annotated[
        Number, Field(ge=0), Setting("Weight", "w", "Only the weights' ratios matter.", (0, 1))
    ] = 1.0


class ProblemTable(Table):
    cost: Annotated[
        str,
        one_of("cost", list(_COSTS)),
        Setting(
            "Cost",
            "",
            "With KL of weight 1 on both sides, the second gives the WF distance.",
            choices=tuple(_COSTS.items()),
        ),
    ] = "quadratic"
    cut_locus: Annotated[
        Number,
        Field(ge=1e-9, le=1e9),
        Setting("Cut locus", "πℓ/2", "Mass never travels this far.", (0.05, 3), log=True),
    ] = math.pi / 2
    epsilon: Annotated[
        float | Literal["auto"],
        positive_or("auto"),
        Setting(
            "Entropy", "ε", "Blurs the plan over about √ε. Auto is 2h².", (0.1, 1000), log=True
        ),
    ] = "auto"
    tolerance: Tolerance = 1e-6
    normalize: Annotated[
        Switch, Setting("Unit masses", "", "Scale every density to a mass of 1.")
    ] = False


class TransportTable(ProblemTable):
    mass: Annotated[
        Annotated[Number, Field(ge=0)] | None,
        Setting("Total mass", "m", "The mass that the plan must move.", (0, 1)),
    ] = None
    max_mass: Annotated[
        Annotated[Number, Field(ge=0)] | None,
        Setting("Mass up to", "", "Makes the total mass a range, up to this.", (0, 1)),
    ] = None


class BarycenterTable(ProblemTable):
    family: Annotated[
        str,
        one_of("family", list(_FAMILIES)),
        Setting(
            "Find",
            "",
            "A geodesic needs two inputs, and the triangle three.",
            choices=tuple(_FAMILIES.items()),
        ),
    ] = "single"
    steps: Annotated[
        Whole,
        Field(ge=1, le=10_000),
        Setting("Steps", "", "Along the geodesic.", (4, 200), log=True),
    ] = 40


class Photo(Table):
    """`data` is base64 of a picture's file."""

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
    picture: Annotated[Photo, Setting("Picture", "", "The one to recolor.")]
    palette: Annotated[Photo, Setting("Palette", "", "The one whose colors it gets.")]
    epsilon: Annotated[
        Number,
        Field(ge=0.0015),
        Setting(
            "Entropy",
            "ε",
            "The higher, the smoother and the duller the colors.",
            (0.0015, 0.05),
            True,
        ),
    ] = 0.002
    tolerance: Tolerance = 1e-4
