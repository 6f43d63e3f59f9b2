"""Where a figure's plots go on paper. The width and the text are given, and the plots give way.

Lengths are in the canvas's pixels, of which the font's size has 12.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from PyQt6.QtCore import QRectF

from jkolab.engine import InputError

from ..figures.figure import Figure, Plot, legend
from ..views.axes import (
    HEADING_GAP,
    Look,
    Text,
    heading,
    heading_room,
    label_ends,
    margins,
    printed_length,
)
from ..views.layout import Places

SNAPSHOT = "snapshot"  # the name of the plots of a strip, which are on one scale
_GAP = 6  # between rows, and between columns
_PICTURE, _GRAPH = 72, 104  # the widths under which each is better off in a further row
_SQUEEZE = 0.7  # of those, if that leaves no place in a row empty
_NARROW = 450  # a page on which a single row of pictures has its color bar below
_LEAST = 16  # under which a plot shows nothing
_GRAPH_HEIGHTS = 70, 170
_TALLEST = 1.5, 900  # a page, unless its height is given: in its own widths, and in pixels

Grid = list[list[Plot | None]]  # rows, in which None is an empty place
Arranger = Callable[[int], Grid]  # puts some plots into so many columns


def in_rows(plots: list[Plot], columns: int) -> Grid:
    filled = [*plots, *[None] * (-len(plots) % columns)]
    return [filled[k : k + columns] for k in range(0, len(filled), columns)]


def line_of(text: str, like: Plot | None = None) -> Plot:
    """Return a plot that has only a heading: some text, and the legend of the plot `like`."""
    styles = [curve.style for curve in like.curves if curve.style.name] if like else []
    return Plot(
        (0, 1),
        (0, 1),
        caption=text,
        curves=legend(styles),
        axes="",
        square=bool(like and like.square),
    )


class Page:
    """Lays out lines of text, and then grids of plots, from the top down."""

    def __init__(self, look: Look, width: float, height: float | None) -> None:
        self._look, self._width, self._height = look, width, height
        self._lines: list[Plot] = []
        self._grids: list[Grid] = []
        self._height_of = cache(Text(look).wrap)

    def add_line(self, line: Plot) -> None:
        if heading(line, self._look):
            self._lines.append(line)

    def add_grid(self, arrange: Arranger, count: int, columns: int | None = None) -> None:
        """Add `count` plots. By default they get as many columns as leave each wide enough."""
        if count:
            self._grids.append(arrange(min(columns or self._columns(arrange, count), count)))

    def add_figure(self, figure: Figure, columns: int | None) -> None:
        """Add a figure's plots in their order, and keep together those that belong so."""
        first, rest = figure.plots, figure.below + figure.side
        is_stacked = figure.columns == 1 and not self._height
        if columns or first[0].square or len(rest) == 1:
            first, rest = first + rest, []
        self.add_plots(first, columns or (1 if is_stacked else None))
        self.add_plots(rest)

    def add_plots(self, plots: list[Plot], columns: int | None = None) -> None:
        self.add_grid(lambda n: in_rows(plots, n), len(plots), columns)

    def places(self) -> tuple[Places, float]:
        """Return the plots with their boxes, and the page's height. Raises `InputError`."""
        if any(self._across(grid)[0] < _LEAST for grid in self._grids):
            cure = "Take fewer columns, a smaller font or a greater width."
            raise InputError(f"the text leaves no room for the plots. {cure}", "width")
        places, height = self._stacked(1.0)
        wanted = self._height or min(height, _TALLEST[0] * self._width, _TALLEST[1])
        if wanted != height:
            low, high = 0.0 if self._height else 0.6, 8.0
            for _ in range(12):
                middle = (low + high) / 2
                low, high = (middle, high) if self._stacked(middle)[1] <= wanted else (low, middle)
            places, height = self._stacked(low)
        if self._height is None:
            return places, height
        if height > wanted or any(0 < box.height() < _LEAST for _, box in places):
            cure = "Take more columns, a smaller font or a greater height."
            raise InputError(f"the text leaves no room for the plots. {cure}", "height")
        return [(plot, box.translated(0, (wanted - height) / 2)) for plot, box in places], wanted

    def _columns(self, arrange: Arranger, count: int) -> int:
        """Return the most columns that are wide enough, or that suit a given height best."""
        grids = {n: arrange(n) for n in range(count, 0, -1) if -count % n < 2}
        plots = _plots_of(grids[1])
        least = max(
            max(_PICTURE if plot.square else _GRAPH, printed_length(plot.labels[0]))
            for plot in plots
        )
        widths = {n: self._across(grid)[0] for n, grid in grids.items()}
        fitting = [n for n in grids if widths[n] >= least] or [1]
        if (height := self._height) is None:
            even = [n for n in grids if n > 1 and not count % n and widths[n] >= _SQUEEZE * least]
            return next(n for n in (*(n for n in even if n in fitting), *even, *fitting))

        def size(n: int) -> float:
            """The area of the smallest plot, about."""
            lines = sum(self._heading_height(line, self._width) for line in self._lines)
            flat, tall = (self._rows(grids[n], stretch, lines)[1] for stretch in (0.3, 1.0))
            stretch = 0.3 + 0.7 * (height - flat) / max(tall - flat, 1)
            places, _ = self._rows(grids[n], min(max(stretch, 0.01), 1.5), 0.0)
            return min(
                min(box.width(), 1.6 * box.height()) * box.height()
                for _, box in places
                if box.isValid()
            )

        return max(fitting, key=size)

    def _shared_bar(self, grid: Grid) -> tuple[Grid, Plot | None]:
        """Take out a color bar that serves every picture of a strip, to span them all."""
        plots = _plots_of(grid)
        bars = {plot.bar for plot in plots} - {None}
        is_strip = all(plot.square and plot.name == SNAPSHOT for plot in plots)
        if not (is_strip and len(bars) == 1 and self._look.bars):
            return grid, None
        bare = [[plot and replace(plot, bar=None) for plot in row] for row in grid]
        is_below = len(grid) == 1 < len(plots) and self._width < _NARROW
        return bare, Plot((0, 1), (0, 1), bar=bars.pop(), has_bar_below=is_below, axes="")

    def _across(self, grid: Grid) -> tuple[float, list[tuple[float, float]]]:
        """Return the width that is left for each plot, and each column's two margins."""
        grid, bar = self._shared_bar(grid)
        sides = []
        for column in zip(*grid, strict=True):
            needs = [margins(plot, self._look) for plot in column if plot]
            sides.append((max(need[0] for need in needs), max(need[2] for need in needs)))
        for k, column in enumerate(list(zip(*grid, strict=True))[:-1]):
            if any(plot and plot.bar for plot in column):  # whose label is not the next plot's
                sides[k] = sides[k][0], sides[k][1] + _GAP
        beside = max(margins(bar, self._look)[2] - sides[-1][1], 0) if bar else 0.0
        taken = sum(map(sum, sides)) + _GAP * (len(sides) - 1) + beside
        return (self._width - taken) / len(sides), sides

    def _stacked(self, stretch: float) -> tuple[Places, float]:
        """Place everything, with the plots' usual heights multiplied by `stretch`."""
        places, top = [], 0.0
        for line in self._lines:
            top += self._heading_height(line, self._width - 4)
            places.append((line, QRectF(2, top, self._width - 4, 0)))
        for grid in self._grids:
            more, top = self._rows(grid, stretch, top)
            places += more
        left, room = places[len(self._lines)][1].left(), self._width - 2
        if all(  # the lines then start where the first plot does
            self._heading_height(line, room - left) == self._heading_height(line, room - 2)
            for line in self._lines
        ):
            for _, box in places[: len(self._lines)]:
                box.setLeft(left)
        return places, top - _GAP

    def _heading_height(self, plot: Plot, width: float) -> float:
        markup, room = heading(plot, self._look), heading_room(plot, width, self._look)
        return self._height_of(markup, room) + HEADING_GAP if markup else 0.0

    def _rows(self, grid: Grid, stretch: float, top: float) -> tuple[Places, float]:
        """Place a grid from `top` down, and return where the next one starts."""
        (width, sides), (grid, bar) = self._across(grid), self._shared_bar(grid)
        sizes = [_sizes(row, max(width, 1), stretch) for row in grid]
        widths = [max(size[0] for size in column) for column in zip(*sizes, strict=True)]
        left, lefts = (len(sides) * width - sum(widths)) / 2, []
        for (before, after), own in zip(sides, widths, strict=True):
            lefts.append(left + before)
            left += before + own + after + _GAP
        places: Places = []
        for row, its_sizes in zip(grid, sizes, strict=True):
            cells = [(p, x, *size) for p, x, size in zip(row, lefts, its_sizes, strict=True) if p]
            needs = [self._upright(plot, w, h) for plot, _, w, h in cells]
            top += max(above for above, _ in needs)
            places += [(plot, QRectF(x, top, w, h)) for plot, x, w, h in cells]
            top += max(under for _, under in needs) + _GAP
        if bar and bar.has_bar_below:
            places.append((bar, QRectF(lefts[0], top - _GAP, lefts[-1] + widths[-1] - lefts[0], 0)))
            top += margins(bar, self._look)[3]
        elif bar:
            first, last = places[0][1].top(), places[-1][1].bottom()
            above, under = self._upright(bar, 0, last - first)
            shift = max(above - first, 0)
            places.append((bar, QRectF(lefts[-1] + widths[-1], first, 0, last - first)))
            places = [(plot, box.translated(0, shift)) for plot, box in places]
            top = max(top, first + under + _GAP) + shift
        return places, top

    def _upright(self, plot: Plot, width: float, height: float) -> tuple[float, float]:
        """Return the room that a plot needs above the top of its box, and under that top."""
        look = self._look
        _, above, _, under = margins(plot, look)
        labels = [(plot.labels[1] * (look.axes and "y" in plot.axes), 0.0, 1.0)]
        labels += plot.bar.bar_labels if plot.bar and look.bars else []
        lows, highs = zip(*(label_ends(*label, height) for label in labels), strict=True)
        above = max(above, max(highs) - height, self._heading_height(plot, width))
        return above, height + max(under, -min(lows))


def _plots_of(grid: Grid) -> list[Plot]:
    return [plot for row in grid for plot in row if plot]


def _sizes(row: list[Plot | None], width: float, stretch: float) -> list[tuple[float, float]]:
    """Return the width and height of each plot of a row. A graph is as high as the pictures."""

    def shape(plot: Plot) -> float:
        return (plot.y[1] - plot.y[0]) / (plot.x[1] - plot.x[0])

    pictures = [shape(plot) * width for plot in row if plot and plot.square]
    usual = min(max(0.6 * width, _GRAPH_HEIGHTS[0]), _GRAPH_HEIGHTS[1])
    height = max(pictures) * min(stretch, 1) if pictures else usual * stretch
    graph = max(height, _GRAPH_HEIGHTS[0] * min(stretch, 1))
    sizes = []
    for plot in row:
        if plot and plot.square:
            across = min(width, height / shape(plot))
            sizes.append((across, across * shape(plot)))
        else:
            sizes.append((width, graph) if plot else (0.0, 0.0))
    return sizes
