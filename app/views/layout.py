"""Where a figure's plots go."""

import math

import numpy as np
from PyQt6.QtCore import QRectF

from ..figures.figure import Figure, Plot
from .axes import LINE, Look, margins


def arrange(figure: Figure, width: float, height: float, look: Look) -> list[QRectF]:
    """Return the boxes of the data areas: of the plots, then of those below."""
    top = LINE + 8 if figure.title else 0
    split = top + (height - top) * (1 - figure.share if figure.below else 1)
    choices = [figure.columns] if figure.columns else range(len(figure.plots), 0, -1)
    aligned = figure.below if len(figure.plots) == 1 and not figure.plots[0].square else []
    upper = max(
        (
            _grid(figure.plots, n, QRectF(0, top, width, split - top), look, aligned)
            for n in choices
        ),
        # One row reads best, so it gets a bonus.
        key=lambda boxes: boxes[0].width() * (1.3 if boxes[0].top() == boxes[-1].top() else 1),
    )
    if not figure.below:
        return upper
    room = QRectF(0, split, width, height - split)
    return upper + _grid(
        figure.below, len(figure.below), room, look, figure.plots if aligned else []
    )


def _grid(
    plots: list[Plot], columns: int, room: QRectF, look: Look, aligned: list[Plot]
) -> list[QRectF]:
    """All boxes get one size. A single column lines up with the plots in `aligned`."""
    rows, needs = math.ceil(len(plots) / columns), np.array([margins(p, look) for p in plots])
    sides = np.array([needs[n::columns].max(axis=0)[::2] for n in range(columns)])
    for plot in aligned:
        sides = np.maximum(sides, margins(plot, look)[::2])
    _, above, _, under = needs.max(axis=0)
    width = max((room.width() - sides.sum()) / columns, 8)
    height = max(room.height() / rows - above - under, 8)
    if plots[0].square:
        aspect = (plots[0].x[1] - plots[0].x[0]) / (plots[0].y[1] - plots[0].y[0])
        width, height = min(width, height * aspect), min(height, width / aspect)
    widths, row_height = sides.sum(axis=1) + width, height + above + under
    lefts = room.center().x() - widths.sum() / 2 + np.cumsum(widths) - widths + sides[:, 0]
    top = room.center().y() - rows * row_height / 2 + above
    return [
        QRectF(
            round(lefts[k % columns]),
            round(top + k // columns * row_height),
            max(round(width), 1),
            max(round(height), 1),
        )
        for k in range(len(plots))
    ]
