"""Snapshots of a run in rows and columns, which share their axes, their legend and their bar."""

from dataclasses import replace

from ..figures.figure import Plot
from .page import SNAPSHOT, Grid, in_rows


def without_legend(plot: Plot) -> Plot:
    curves = [replace(curve, style=replace(curve.style, name="")) for curve in plot.curves]
    return replace(plot, curves=curves)


def strip(runs: list[list[Plot]], names: list[str], columns: int, shares_x: bool) -> Grid:
    """Arrange each run's snapshots. Two runs take turns by rows, which begin with their names."""
    bands = zip(*(in_rows(plots, columns) for plots in runs), strict=True)
    grid = [row for band in bands for row in band]

    def trimmed(plot: Plot, row: int, column: int) -> Plot:
        is_above = shares_x and row + 1 < len(grid) and grid[row + 1][column] is not None
        hidden = "x" * (is_above and plot.square) + "y" * bool(column)  # a graph needs its floor
        name = "" if column else names[row % len(runs)]
        return replace(
            plot,
            caption=", ".join(filter(None, [name, plot.caption])),
            labels=("", plot.labels[1]) if is_above else plot.labels,
            axes="".join(axis for axis in plot.axes if axis not in hidden),
            bar=plot.bar if column == columns - 1 else None,
            name=SNAPSHOT,
        )

    return [
        [plot and trimmed(plot, k, column) for column, plot in enumerate(row)]
        for k, row in enumerate(grid)
    ]
