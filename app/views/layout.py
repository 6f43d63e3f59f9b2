"""Where a figure's plots go."""

import math
from dataclasses import replace

import numpy as np
from PyQt6.QtCore import QPointF, QRectF

from ..figures.figure import Figure, Plot
from .axes import Look, margins

_ROOMY = 420  # pixels across, under which a compact figure's pictures share their axes on screen
_LESSER = 0.32  # of the width, for the pictures beside a lead
_SIDE = 0.36  # of the width, or of the height, for the plots at the side

Places = list[tuple[Plot, QRectF]]


def arrange(figure: Figure, room: QRectF, look: Look) -> Places:
    """Return each plot with the box of its data area."""
    places = _with_side(figure, room, look)
    if not (figure.is_compact and look.on_screen and places[0][1].width() < _ROOMY):
        return places
    first, *others = figure.plots
    bare = [_bare(plot) for plot in others]
    choices = [places, _with_side(replace(figure, plots=[_bare(first), *bare]), room, look)]
    if first.square:
        first, *bare = (replace(plot, has_bar_below=True) for plot in (first, *bare))
        choices.append(_with_side(replace(figure, plots=[first, *bare]), room, look))
        if figure.has_lead and not figure.side:
            choices.append(_beside_lead(first, bare, room, look))
    return max(choices, key=_worth)


def _worth(places: Places) -> float:
    """Return the area of the plots. It counts for more if the first one has its axes."""
    return sum(box.width() * box.height() for _, box in places) * (1.3 if places[0][0].axes else 1)


def _bare(plot: Plot) -> Plot:
    """Return a picture without its axes. Its bar keeps its label only if that names two parts."""
    bar = plot.bar and replace(plot.bar, label=plot.bar.label * bool(plot.bar.pressure))
    return replace(plot, axes="", bar=bar) if plot.square else plot


def _beside_lead(lead: Plot, others: list[Plot], room: QRectF, look: Look) -> Places:
    """Give the first picture most of the width, and the others a column that starts at its top."""
    (box,) = _grid([lead], 1, room.adjusted(0, 0, -_LESSER * room.width(), 0), look, [])
    _, above, right, below = margins(lead, look)
    column = QRectF(QPointF(box.right() + right, box.top() - above), room.bottomRight())
    column.setBottom(box.bottom() + below)
    boxes = _grid(others, 1, column, look, [])
    rise = boxes[0].top() - box.top()
    return [
        (lead, box),
        *((plot, own.translated(0, -rise)) for plot, own in zip(others, boxes, strict=True)),
    ]


def _with_side(figure: Figure, room: QRectF, look: Look) -> Places:
    """Place the side plots at the right, or below if the first plot then comes out far larger."""
    if not figure.side:
        return _stack(figure, room, look)
    choices = []
    for across, down in ((_SIDE * room.width(), 0.0), (0.0, 0.85 * _SIDE * room.height())):
        main = room.adjusted(0, 0, -across, -down)
        rest = QRectF(main.topRight() if across else main.bottomLeft(), room.bottomRight())
        boxes = _grid(figure.side, 1 if across else len(figure.side), rest, look, [])
        choices.append(_stack(figure, main, look) + list(zip(figure.side, boxes, strict=True)))
    beside, under = (places[0][1].width() * places[0][1].height() for places in choices)
    return choices[under > 1.2 * beside]


def _stack(figure: Figure, room: QRectF, look: Look) -> Places:
    above = room.adjusted(0, 0, 0, -figure.share * room.height() * bool(figure.below))
    below, count = QRectF(above.bottomLeft(), room.bottomRight()), len(figure.plots)
    choices = (
        [figure.columns] if figure.columns else [n for n in range(count, 0, -1) if (-count % n) < 2]
    )
    is_column = (
        (count == 1 or figure.columns == 1)
        and len(figure.below) == 1
        and not figure.plots[0].square
    )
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
    """Return boxes of one size for plots. A single column lines up with the plots `aligned`.

    Among pictures, a plot of curves keeps within the room that a picture has.
    """
    rows, needs = math.ceil(len(plots) / columns), np.array([margins(p, look) for p in plots])
    rulers = [plot.square or not plots[0].square for plot in plots]
    given = needs * np.array(rulers)[:, None]
    places = np.arange(len(plots)) % columns
    places[-1] = columns - 1 if plots[-1].bar else places[-1]  # with the other color bars
    sides = np.array([given[places == n].max(axis=0, initial=0)[::2] for n in range(columns)])
    for plot in aligned:
        sides = np.maximum(sides, margins(plot, look)[::2])
    _, above, _, under = given.max(axis=0)
    width = max((room.width() - sides.sum()) / columns, 8)
    height = max(room.height() / rows - above - under, 8)
    width, height = np.max(
        [_fitted(p, width, height) for p, rules in zip(plots, rulers, strict=True) if rules], axis=0
    )
    widths, row_height = sides.sum(axis=1) + width, height + above + under
    lefts = room.center().x() - widths.sum() / 2 + np.cumsum(widths) - widths + sides[:, 0]
    top = room.center().y() - rows * row_height / 2 + above
    boxes = []
    for k, plot in enumerate(plots):
        across, down = _fitted(plot, width, height)
        box = QRectF(
            lefts[places[k]] + (width - across) / 2, top + k // columns * row_height, across, down
        )
        if not rulers[k]:
            has = sides[places[k]][0], above, sides[places[k]][1], under
            box.adjust(*np.maximum(needs[k] - has, 0) * (1, 1, -1, -1))
        boxes.append(
            QRectF(
                round(box.x()),
                round(box.y()),
                max(round(box.width()), 1),
                max(round(box.height()), 1),
            )
        )
    return boxes
