"""The tables and keys of a scenario file, with what a panel needs to show each of them."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from .tables import (
    FieldValue,
    Number,
    Setting,
    Switch,
    Table,
    Whole,
    is_number,
    listed,
    one_of,
    positive_or,
)

FORMAT = 2
MAX_CELLS_1D = 100_000
MAX_CELLS_2D = 1024 * 1024
MAX_SIDE_2D = 4096
MAX_SPECIES = 8
RESOLUTIONS = {1: (32, 4000), 2: (16, 256)}  # the slider's range, by dimension
METRICS = {"wasserstein": "Wasserstein", "wf": "Wasserstein-Fisher-Rao", "ghk": "GHK"}
SCHEMES = {"sharp": "Sharp", "paper": "Paper"}
QUANTITIES = {"density": "Density", "pressure": "Pressure", "growth_rate": "Growth rate"}
COLORMAPS = {"inferno": "Inferno", "viridis": "Viridis", "cividis": "Cividis", "blues": "Blues"}
PASTS = {"image": "Space and time", "profiles": "Profiles by time", "none": "Hidden"}


class Parameter(Table):
    value: Number
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_number(cls, data: Any) -> Any:
        return {"value": data} if is_number(data) else data

    @model_validator(mode="after")
    def _check_range(self) -> "Parameter":
        low = -math.inf if self.min is None else self.min
        high = math.inf if self.max is None else self.max
        if not low <= self.value <= high:
            raise ValueError(f"the value {self.value:g} is outside its range, {low:g} to {high:g}")
        return self


class Domain(Table):
    cells: Annotated[
        list[Annotated[Whole, Field(ge=1)]],
        BeforeValidator(listed),
        Field(min_length=1, max_length=2),
        Setting("Resolution", "N", "Cells along the longer side."),
    ]
    size: Annotated[
        list[Annotated[Number, Field(ge=1e-9, le=1e9)]] | None, BeforeValidator(listed)
    ] = None


class GridTable(Domain):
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
        one_of("metric", list(METRICS)),
        Setting(
            "Metric",
            "",
            "Wasserstein only moves mass. Wasserstein-Fisher-Rao also creates and destroys it. "
            "GHK is its cousin with the squared distance as cost.",
            choices=tuple(METRICS.items()),
        ),
    ]
    scheme: Annotated[
        str,
        one_of("scheme", list(SCHEMES)),
        Setting(
            "Scheme",
            "",
            "Sharp follows the equation shown. Paper is the step of Chizat, Peyré, Schmitzer and "
            "Vialard: twice as fast, but its entropy blurs, and can change the mass.",
            choices=tuple(SCHEMES.items()),
        ),
    ] = "sharp"
    tau: Annotated[
        Number,
        Field(gt=0),
        Setting(
            "Time step",
            "τ",
            "The time that one step covers. Growth needs 2τ(growth − potential) < 1. "
            "In the paper scheme, a smaller τ blurs more.",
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
        positive_or("auto"),
        Setting(
            "Entropy",
            "ε",
            "Auto is h², and the best choice. Well under it, slow mass sticks to the grid. "
            "In the paper scheme, it adds a diffusion ε/4τ.",
            (0.1, 100),  # times the automatic one
            log=True,
        ),
    ] = "auto"
    tolerance: Annotated[
        Number,
        Field(ge=1e-12, le=0.1),
        Setting(
            "Tolerance",
            "",
            "A solve has converged when its marginals are this close, in L¹, relative to the mass.",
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
        FieldValue, Setting("Start", "ρ₀", "The density at time 0. A change restarts the run.")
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
        Annotated[list[FieldValue], BeforeValidator(listed)] | None,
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
    """How a scenario is shown. Nothing here changes a result."""

    steps_per_second: Annotated[Number, Field(gt=0)] = 30.0  # the pace at which the window starts
    quantity: Annotated[
        str,
        one_of("quantity", list(QUANTITIES)),
        Setting("Show", "", "What the colors stand for.", choices=tuple(QUANTITIES.items())),
    ] = "density"
    colormap: Annotated[
        str,
        one_of("color map", list(COLORMAPS)),
        Setting(
            "Colors",
            "",
            "All are perceptually uniform, and safe for color blindness. Several species keep "
            "their own colors, on black, or on white with Blues.",
            choices=tuple(COLORMAPS.items()),
        ),
    ] = "inferno"
    levels: Annotated[
        float | Literal["run", "frame"],
        positive_or("run", "frame"),
        Setting(
            "Levels",
            "",
            "What sets the top of the scale.",
            choices=(("run", "Fit the whole run"), ("frame", "Fit each frame"), ("", "Fixed")),
        ),
    ] = "run"
    log: Annotated[Switch, Setting("Log scale", "", "Shows six decades.")] = False
    arrows: Annotated[
        Switch, Setting("Velocity arrows", "", "The mean velocity of the mass, by the plans.")
    ] = False
    contour: Annotated[
        Switch, Setting("Saturated zone", "", "Outlines where the density is at the capacity.")
    ] = False
    exact: Annotated[
        Switch, Setting("Exact solution", "", "Dashed, for the flows whose solution is known.")
    ] = True
    section: Annotated[
        Annotated[list[Annotated[Number, Field(ge=0, le=1)]], Field(min_length=4, max_length=4)]
        | None,
        Setting("Cross-section", "", "The profile along a line. Drag the line, or its ends."),
    ] = None  # x0, y0, x1, y1, as shares of the domain's sides
    past: Annotated[
        str,
        one_of("picture", list(PASTS)),
        Setting("The past", "", "The picture under the profile.", choices=tuple(PASTS.items())),
    ] = "image"
