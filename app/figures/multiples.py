"""Small multiples: many runs at one time, on one scale."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jkolab.engine.runs import History
from jkolab.engine.scenario import View
from jkolab.engine.sweep import Combination, SweepRun

from .figure import Figure, Plot
from .line import HEADROOM
from .picture import Picture
from .scales import round_up

MOST = 144  # runs in a figure: 12 by 12


def multiples(
    runs: Sequence[SweepRun], view: View, columns: int | None, time: float = math.inf
) -> Figure:
    """Return a small picture of each run of a sweep at `time`, all on one scale."""
    histories = [run for _, run in runs if not isinstance(run, str)]
    picture = Picture()
    picture.view = view = view.model_copy(
        update={
            "past": "none",
            "section": None,
            "exact": False,
            "substances": False,
            "explain": False,
        }
    )
    ends = [picture.compose(run, len(run) - 1).result for run in histories]
    if top := max(map(_level, ends), default=0.0):  # the highest that any run would get by itself
        picture.view = view.model_copy(update={"levels": round_up(top)})
    plots: list[Plot | None] = []
    for combination, run in runs:
        if isinstance(run, str):
            plots.append(None)
            continue
        step = run.nearest(min(time, run[-1].time))
        plot = picture.compose(run, step).result
        curves = [replace(curve, style=replace(curve.style, name="")) for curve in plot.curves]
        plots.append(
            replace(
                plot,
                caption=_caption(combination, run),
                curves=curves,
                axes="",
                editable=False,
                bar=None,
            )
        )
    like = next(filter(None, plots), Plot((0, 1), (0, 1), square=True))
    grey = np.full((1, 1, 4), (128, 128, 128, 50), np.uint8)
    shown = [
        plot
        or Plot(
            like.x, like.y, caption=_caption(*sweep_run), image=grey, square=like.square, axes=""
        )
        for plot, sweep_run in zip(plots, runs, strict=True)
    ]
    if top and (bar := next((plot.bar for plot in ends if plot.bar), None)):
        shown[(columns or len(shown)) - 1].bar = replace(bar, top=round_up(top))
    keys = runs[0][0].shown if runs else {}
    title = ", ".join(keys) * (len(keys) > 1), f"t = {time:.3g}" * (time < math.inf)
    return Figure(shown, columns=columns, title="; ".join(filter(None, title)))


def _caption(combination: Combination, run: History | str) -> str:
    """Return a run's values and outcome. Several keys would not fit, so the title names them."""
    values = combination.shown.values()
    label = ", ".join(values) if len(values) > 1 else combination.label
    if isinstance(run, str) or run[-1].failures:
        return f"{label}: {run if isinstance(run, str) else 'not converged'}"
    if run[-1].is_cut_short:
        return f"{label}: not yet empty"
    if run[-1].has_stopped and (time := run[-1].time_to_empty) is not None:
        return f"{label}: empty at {run[-1].scenario.units.amount(f'{time:.4g}', 'time')}"
    return (
        f"{label}: value {run[0].value:.3g}"
        if run[0].value is not None and len(run) == 1
        else label
    )


def _level(plot: Plot) -> float:
    if plot.bar or plot.square or plot.log:
        return plot.bar.top if plot.bar else 0.0
    return plot.y[1] / (1 + HEADROOM * (1 + (plot.y[0] < 0)))
