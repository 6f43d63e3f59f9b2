"""A figure: plots, each with perhaps an image, some curves and a color bar."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from jkolab.engine.space import Grid

from ..look.colors import Color
from .scales import ColorScale

Span = tuple[float, float]
Ticks = tuple[tuple[float, str], ...]  # positions, and their labels


@dataclass(frozen=True)
class Style:
    """How a curve is drawn, and named in the legend."""

    name: str = ""  # for the legend
    color: Color | None = None  # None is the text's color
    dashed: bool = False
    filled: bool = False
    width: float = 1.5
    dots: bool = False  # whether each point is marked; with no width, they are not joined
    solid: bool = False  # whether its pieces are polygons, which are filled, and have no line
    arrows: bool = False  # whether its points are tails and tips, by turns
    alpha: int = 255
    is_pinned: bool = False  # whether the curve is a pinned run's


@dataclass(frozen=True)
class Curve:
    """A line through points, in its plot's units. NaN breaks the line."""

    style: Style
    x: np.ndarray
    y: np.ndarray


@dataclass
class Plot:
    """One pair of axes, with its contents. `x` and `y` are the ranges shown.

    `image` is RGB or RGBA bytes, [row, column, channel], with row 0 lowest. It fills the plot, or
    else its `extent`. An `overlay` lies on the image, and always fills the plot.
    """

    x: Span
    y: Span
    labels: tuple[str, str] = ("", "")
    caption: str = ""
    image: np.ndarray | None = None
    extent: tuple[Span, Span] | None = None
    overlay: np.ndarray | None = None
    curves: list[Curve] = field(default_factory=list)
    bar: ColorScale | None = None
    has_bar_below: bool = False  # or else at its right; the layout chooses
    square: bool = False  # whether a unit is as long on both axes
    log: bool = False  # whether y, in the span and the curves, is log10 of the quantity
    axes: str = "xy"  # those that are drawn
    ticks: tuple[Ticks, Ticks] = (), ()  # for x and y, in place of round numbers
    smooth: bool = False  # whether the image is a picture, and not cells
    zooms: bool = True  # whether the view's zoom applies, if x spans the domain
    editable: bool = False  # whether the brush works here
    name: str = ""  # of what a plot against time shows
    letter: str = ""  # that a paper refers to it by
    pinned_name: str = "pinned"  # for the legend's entry of a pinned run's curves
    read: Callable[[float, float], str] | None = None  # says what is at a point


@dataclass
class Figure:
    """Plots, and how they are laid out.

    `plots` go in `columns`, or as they come out largest. The plots `below` get `share` of the
    height. The plots at the `side` share a column beside all the others, or a row under them.
    """

    plots: list[Plot]
    below: list[Plot] = field(default_factory=list)
    share: float = 0.5
    columns: int | None = None
    title: str = ""
    side: list[Plot] = field(default_factory=list)
    formulas: tuple[str, ...] = ()  # in LaTeX, under the title
    hint: str = ""  # for the second plot's caption, while the mouse could point and does not
    is_compact: bool = False  # whether, on a small screen, its pictures may share their axes
    has_lead: bool = False  # whether the others may then be smaller than the first
    move: float | None = None  # of an explained step that is not at rest, as a share of the side
    answer: Plot | None = None  # the plot that stands for the whole, if that is not the first

    @property
    def result(self) -> Plot:
        return self.answer or self.plots[0]


def as_pinned(style: Style) -> Style:
    name = f"{style.name}, pinned" if style.name else "pinned"
    return Style(name, style.color, dashed=True, is_pinned=True)


def legend(styles: Sequence[Style]) -> list[Curve]:
    """Return empty curves, which only add their styles to the legend."""
    return [Curve(style, np.zeros(0), np.zeros(0)) for style in styles]


def window_of(plot: Plot, zoom: Sequence[float] | None) -> tuple[Span, Span]:
    """Return what `View.zoom` leaves of a plot of the domain. A profile keeps its height."""
    x0, y0, x1, y1 = zoom or (0, 0, 1, 1)
    return (x0 * plot.x[1], x1 * plot.x[1]), (
        y0 * plot.y[1],
        y1 * plot.y[1],
    ) if plot.square else plot.y


def zoomed(figure: Figure, size: Sequence[float], zoom: Sequence[float] | None) -> Figure:
    """Narrow a figure's plots of the domain to `zoom`, in place, and crop their images."""
    for plot in (*figure.plots, *figure.below) if zoom else ():
        if plot.x == (0, size[0]) and plot.zooms:
            whole, window = plot.extent or (plot.x, plot.y), window_of(plot, zoom)
            if plot.image is not None:
                spans = []
                for axis, ((low, high), seen) in enumerate(zip(whole, window, strict=True)):
                    pixel = (high - low) / (count := plot.image.shape[1 - axis])
                    first = int(np.clip((seen[0] - low) / pixel, 0, count - 1))
                    last = int(np.clip(np.ceil((seen[1] - low) / pixel), first + 1, count))
                    plot.image = plot.image.take(range(first, last), axis=1 - axis)
                    spans.append((low + first * pixel, low + last * pixel))
                plot.extent = spans[0], spans[1]
            plot.x, plot.y = window
    return figure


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
