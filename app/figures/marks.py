"""The lines and probes of a flow's measures, as curves over its picture."""

from contextlib import suppress

import numpy as np

from jkolab.engine import InputError
from jkolab.engine.flow import place_of
from jkolab.engine.runs import measures_of
from jkolab.engine.scenario import BaseScenario
from jkolab.engine.space import Grid

from ..look import colors
from .figure import Curve, Span, Style, broken_line


def measure_marks(scenario: BaseScenario, grid: Grid, heights: Span) -> list[Curve]:
    """Return the marks of lines and probes. In 1-D, the marks span `heights`.

    A line's arrow shows the direction that counts as positive.
    """
    pieces, unit = [], 0.012 * max(grid.size)
    parameters = {name: parameter.value for name, parameter in scenario.parameters.items()}
    for measure in (m for m in measures_of(scenario) if m.across or m.at):
        with suppress(InputError):  # it was made for another domain
            place = place_of(measure, parameters, grid)
            if len(place) == 1:
                pieces.append(place[0] + 1j * np.array(heights))
            elif measure.at:
                pieces.append(complex(*place) + unit * np.exp(2j * np.pi * np.linspace(0, 1, 17)))
            else:
                ends = np.array([complex(*place[:2]), complex(*place[2:])])
                way = -1j * unit * (ends[1] - ends[0]) / abs(ends[1] - ends[0])
                pieces += [ends, ends.mean() + way * np.array([0, 3, 2 + 0.7j, 3, 2 - 0.7j])]
    style = Style(
        color=colors.MARK if len(grid.cells) > 1 else colors.WALL, dashed=len(grid.cells) == 1
    )
    return [broken_line(style, [np.column_stack([p.real, p.imag]) for p in pieces])] * bool(pieces)
