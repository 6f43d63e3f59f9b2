"""Where a figure's plots go."""

import math
from dataclasses import replace

import numpy as np
from PyQt6.QtCore import QRectF

from ..figures.figure import Figure, Plot
from .axes import LINE, Look, margins

_ROOMY = 320  # pixels across, under which pictures side by side give up their axes on screen

Places = list[tuple[Plot, QRectF]]


def arrange(figure: Figure, width: float, height: float, look: Look) -> Places:
    """Return each plot with the box of its data area."""
    if figure.aside is None:
        return _stack(figure, width, height, look)
    joined = replace(figure, plots=[*figure.plots, figure.aside], columns=len(figure.plots) + 1)
    under = replace(
        figure, below=[_bare(figure.aside), *figure.below], share=0.32, columns=len(figure.plots)
    )
    choices = [_stack(choice, width, height, look) for choice in (joined, under)]
    if look.on_screen and max(places[0][1].width() for places in choices) < _ROOMY:
        choices = [
            _stack(replace(c, plots=list(map(_bare, c.plots))), width, height, look)
            for c in (joined, under)
        ]
    return choices[choices[1][0][1].width() > 1.25 * choices[0][0][1].width()]


def _bare(plot: Plot) -> Plot:
    return (
        replace(plot, axes="", bar=plot.bar and replace(plot.bar, label=""))
        if plot.square
        else plot
    )


def _stack(figure: Figure, width: float, height: float, look: Look) -> Places:
    top = LINE + 8 if figure.title else 0
    split = top + (height - top) * (1 - figure.share if figure.below else 1)
    count = len(figure.plots)
    choices = (
        [figure.columns] if figure.columns else [n for n in range(count, 0, -1) if (-count % n) < 2]
    )
    is_column = len(figure.plots) == len(figure.below) == 1 and not figure.plots[0].square
    above, below = QRectF(0, top, width, split - top), QRectF(0, split, width, height - split)
    boxes = max(
        (_grid(figure.plots, n, above, look, figure.below * is_column) for n in choices),
        # One row reads best, so it gets a bonus.
        key=lambda boxes: boxes[0].width() * (1.1 if boxes[0].top() == boxes[-1].top() else 1),
    )
    if figure.below:
        boxes += _grid(figure.below, len(figure.below), below, look, figure.plots * is_column)
    return list(zip(figure.plots + figure.below, boxes, strict=True))


def _fitted(plot: Plot, width: float, height: float) -> tuple[float, float]:
    aspect = (plot.x[1] - plot.x[0]) / (plot.y[1] - plot.y[0])
    return (
        (min(width, height * aspect), min(height, width / aspect))
        if plot.square
        else (width, height)
    )


def _grid(
    plots: list[Plot], columns: int, room: QRectF, look: Look, aligned: list[Plot]
) -> list[QRectF]:
    """All cells get one size. A single column lines up with the plots in `aligned`."""
    rows, needs = math.ceil(len(plots) / columns), np.array([margins(p, look) for p in plots])
    sides = np.array([needs[n::columns].max(axis=0)[::2] for n in range(columns)])
    for plot in aligned:
        sides = np.maximum(sides, margins(plot, look)[::2])
    _, above, _, under = needs.max(axis=0)
    width = max((room.width() - sides.sum()) / columns, 8)
    height = max(room.height() / rows - above - under, 8)
    width, height = np.max([_fitted(plot, width, height) for plot in plots], axis=0)
    widths, row_height = sides.sum(axis=1) + width, height + above + under
    lefts = room.center().x() - widths.sum() / 2 + np.cumsum(widths) - widths + sides[:, 0]
    top = room.center().y() - rows * row_height / 2 + above
    boxes = []
    for k, plot in enumerate(plots):
        across, down = _fitted(plot, width, height)
        left, upper = lefts[k % columns] + (width - across) / 2, top + k // columns * row_height
        boxes.append(QRectF(round(left), round(upper), max(round(across), 1), max(round(down), 1)))
    return boxes
