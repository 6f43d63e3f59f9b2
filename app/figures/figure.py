"""A figure: plots, each with perhaps an image, some curves and a color bar."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from jkolab.engine.space import Grid

from ..colors import Color
from .scales import ColorScale

Span = tuple[float, float]
Ticks = tuple[tuple[float, str], ...]  # positions, and their labels


@dataclass(frozen=True)
class Style:
    name: str = ""  # for the legend
    color: Color | None = None  # None is the text's color
    dashed: bool = False
    filled: bool = False
    width: float = 1.5
    dots: bool = False  # whether each point is marked


@dataclass(frozen=True)
class Curve:
    """NaN breaks the line."""

    style: Style
    x: np.ndarray
    y: np.ndarray


@dataclass
class Plot:
    """`image` is RGB or RGBA bytes, row 0 lowest. It fills the plot, or rises to `image_top`."""

    x: Span
    y: Span
    labels: tuple[str, str] = ("", "")
    caption: str = ""
    image: np.ndarray | None = None
    image_top: float | None = None
    curves: list[Curve] = field(default_factory=list)
    bar: ColorScale | None = None
    square: bool = False  # whether a unit is as long on both axes
    log: bool = False  # whether y, in the span and the curves, is log10 of the quantity
    axes: str = "xy"  # those that are drawn
    ticks: tuple[Ticks, Ticks] = (), ()  # for x and y, in place of round numbers
    smooth: bool = False  # whether the image is a picture, and not cells
    editable: bool = False  # whether the brush works here
    read: Callable[[float, float], str] | None = None  # says what is at a point


@dataclass
class Figure:
    """`plots` go in `columns`, or as they come out largest. `below` gets `share` of the height.

    A plot `aside` matters less: it joins the others if there is room, and else goes below.
    """

    plots: list[Plot]
    below: list[Plot] = field(default_factory=list)
    share: float = 0.5
    columns: int | None = None
    title: str = ""
    aside: Plot | None = None
    answer: Plot | None = None  # the one that stands for the whole, if that is not the first

    @property
    def result(self) -> Plot:
        return self.answer or self.plots[0]


def broken_line(style: Style, pieces: Sequence[np.ndarray] | np.ndarray) -> Curve:
    """Join pieces, each [point, axis], into one curve with gaps."""
    gap = np.full((1, 2), np.nan)
    points = np.concatenate([gap, *(part for piece in pieces for part in (piece, gap))])
    return Curve(style, points[:, 0], points[:, 1])


def reader(grid: Grid, names: Sequence[str], fields: np.ndarray) -> Callable[[float, float], str]:
    """Return a `Plot.read` for named fields."""

    def read(x: float, y: float) -> str:
        place, cell = grid.locate(x, y)
        pairs = zip(names, fields, strict=True)
        return "   ".join([place, *(f"{name[:20]} {field[cell]:.4g}" for name, field in pairs)])

    return read
