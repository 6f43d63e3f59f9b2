"""The tables that scenarios of every kind share."""

import math
from typing import Annotated, Any, Literal, Protocol, runtime_checkable

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from ..errors import InputError, quote, suggest
from ..space import Grid
from .tables import (
    Number,
    Positive,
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
QUANTITIES = {"density": "Density", "pressure": "Pressure", "growth_rate": "Growth rate"}
SUBSTANCE = "substances."  # with a name after it, this is a quantity too
COLORMAPS = {"inferno": "Inferno", "viridis": "Viridis", "cividis": "Cividis", "blues": "Blues"}
PASTS = {"image": "Space and time", "profiles": "Profiles by time", "none": "Hidden"}
DYES = {"none": "None", "checks": "Checks", "rings": "Rings", "birth": "Time of birth"}
_COMPARING = {"beside": "Side by side", "over": "In one picture"}
_LEVELS = {"run": "Fit the whole run", "frame": "Fit each frame", "": "Fixed"}
_CLOSE = "A solve has converged when its marginals are this close, in L¹, relative to the mass."

Length = Annotated[Number, Field(ge=1e-9, le=1e9)]
Epsilon = Annotated[float | Literal["auto"], positive_or("auto")]
Tolerance = Annotated[
    Number, Field(ge=1e-12, le=0.1), Setting("Tolerance", "", (1e-9, 1e-3), True, help=_CLOSE)
]
_Share = Annotated[Number, Field(ge=0, le=1)]
_Line = Annotated[list[_Share], Field(min_length=4, max_length=4)]


class Parameter(Table):
    """A named number that formulas can use, with the range that it must stay in."""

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


class ExtentTable(Table):
    """A grid's cells and size along each axis, x first."""

    cells: Annotated[
        list[Annotated[Whole, Field(ge=1)]],
        BeforeValidator(listed),
        Field(min_length=1, max_length=2),
        Setting("Resolution", "N"),
    ]
    """Cells along the longer side."""
    size: Annotated[
        list[Length] | None, BeforeValidator(listed), Setting("Size", unit="length")
    ] = None
    """A square stays one as its width changes. What is drawn stays where it is."""


def make_grid(table: ExtentTable) -> Grid:
    """Return a table's grid; by default its longer side is 1. Raises `InputError`."""
    cells = tuple(table.cells)
    if len(cells) == 1 and cells[0] > MAX_CELLS_1D:
        raise InputError(f"{cells[0]:,} cells are past the limit of {MAX_CELLS_1D:,}", "grid.cells")
    if len(cells) == 2 and (math.prod(cells) > MAX_CELLS_2D or max(cells) > MAX_SIDE_2D):
        raise InputError(
            f"{cells[0]} x {cells[1]} cells are past the limit of {MAX_CELLS_2D:,} in all "
            f"and {MAX_SIDE_2D} a side",
            "grid.cells",
        )
    if table.size is not None and len(table.size) != len(cells):
        raise InputError(f"needs as many numbers as grid.cells, {len(cells)}", "grid.size")
    wraps = getattr(table, "periodic", False)
    if isinstance(wraps, list) and len(wraps) != len(cells):
        raise InputError(
            f"needs one value, or as many as grid.cells, {len(cells)}", "grid.periodic"
        )
    periodic = tuple(np.flatnonzero(np.resize(wraps, len(cells))).tolist())
    symmetry = getattr(table, "symmetry", "none")
    if symmetry == "spherical" and len(cells) > 1:
        cause = (
            'a ball has only its radius, so it needs a 1-D grid. About an axis, use "cylindrical".'
        )
        raise InputError(cause, "grid.symmetry")
    if symmetry != "none" and 0 in periodic:
        raise InputError("x is a radius under grid.symmetry, so it cannot wrap", "grid.periodic")
    return Grid(cells, tuple(table.size or (n / max(cells) for n in cells)), periodic, symmetry)


@runtime_checkable
class OnGrid(Protocol):
    """A scenario with a table `grid`, which all kinds but color transfer have."""

    @property
    def grid(self) -> ExtentTable: ...


def grid_of(scenario: Table) -> Grid:
    """Return the grid of a scenario of any kind. Raises `InputError` if the kind has none."""
    if not isinstance(scenario, OnGrid):
        raise InputError("this scenario has none", "grid")
    return make_grid(scenario.grid)


def _quantity(value: Any) -> str:
    if isinstance(value, str) and value.startswith(SUBSTANCE):
        return value
    if (name := str(value).strip().lower()) not in QUANTITIES:
        hint = suggest(name, [*QUANTITIES, f"{SUBSTANCE}NAME"])
        raise ValueError(f"unknown quantity {quote(value)}. {hint}")
    return name


def _window(corners: list[float]) -> list[float]:
    if corners[0] >= corners[2] or corners[1] >= corners[3]:
        raise ValueError("needs the lower left corner, and then the upper right one")
    return corners


def _unless_false(value: Any) -> Any:
    return None if value is False else value


class View(Table):
    """How a scenario is shown. Nothing here changes a result."""

    steps_per_second: Positive = 30.0  # the pace at which the window starts
    quantity: Annotated[str, PlainValidator(_quantity), Setting("Show", choices=QUANTITIES)] = (
        "density"
    )
    """What the colors stand for."""
    colormap: Annotated[
        str, one_of("color map", COLORMAPS), Setting("Colors", choices=COLORMAPS)
    ] = "inferno"
    """All are perceptually uniform, and safe for color blindness. Several species keep their own
    colors, on black, or on white with Blues."""
    levels: Annotated[
        float | str, positive_or("run", "frame"), Setting("Color range", choices=_LEVELS)
    ] = "run"
    """What sets the top of the scale."""
    log: Annotated[Switch, Setting("Log scale")] = False
    """Shows six decades."""
    shading: Annotated[Switch, Setting("Shade by pressure")] = True
    """Where the density is at the capacity, the colors go on, and show the pressure."""
    arrows: Annotated[Switch, Setting("Velocity arrows")] = False
    """The mean velocity of the mass, by the plans."""
    contour: Annotated[Switch, Setting("Saturated zone")] = False
    """Outlines where the density is at the capacity."""
    exact: Annotated[Switch, Setting("Exact solution")] = True
    """Dashed, for the flows whose solution is known."""
    cells: Annotated[Switch, Setting("Show the cells")] = False
    """Draws each cell as a square, and not a smooth picture."""
    particles: Annotated[Switch, Setting("Particles")] = False
    """The plans carry them, and they are born and die with the mass."""
    particle_count: Annotated[
        Whole, Field(ge=10, le=100_000), Setting("Particle count", "", (100, 20_000), True)
    ] = 2000
    """The most that there are at a time."""
    dye: Annotated[str, one_of("dye", DYES), Setting("Dye", choices=DYES)] = "none"
    """A pattern on the start that the plans carry, or the mean time at which the mass was made."""
    landscape: Annotated[Switch, Setting("Landscape")] = True
    """The potential, the growth and the reference, where they vary."""
    explain: Annotated[Switch, Setting("Explain the step")] = False
    """Before and after, the plan, the mass that is made, and what it all costs. Point at a cell."""
    point: Annotated[list[Number], Field(max_length=2)] = []  # noqa: RUF012  (whose mass is followed)
    zoom: Annotated[_Line, AfterValidator(_window)] | None = (
        None  # the corners of what is shown, in shares of the sides
    )
    compare: Annotated[str, one_of("way", _COMPARING), Setting("Compare", choices=_COMPARING)] = (
        "beside"
    )
    """Where a pinned run goes. In 2-D, drag the line that parts the two."""
    wipe: _Share = 0.5
    # The changes, by dotted key, that give the run to compare with. See `pinned.py`.
    pinned: Annotated[dict[str, Any] | None, BeforeValidator(_unless_false)] = None
    names: Annotated[list[str], Field(min_length=2, max_length=2)] | None = None  # pinned, and own
    sliders: list[str] | None = None  # the keys that a presentation shows
    substances: Annotated[Switch, Setting("Show substances")] = True
    """Shows each substance next to the density."""
    section: Annotated[_Line | None, Setting("Cross-section")] = (
        None  # ends, in shares of the sides
    )
    """The profile along a line. Drag the line, or its ends."""
    past: Annotated[str, one_of("picture", PASTS), Setting("Earlier times", choices=PASTS)] = (
        "image"
    )
    """The picture under the profile."""
