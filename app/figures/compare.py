"""A run and a pinned one: side by side, or in one picture, and their difference."""

from dataclasses import replace

import numpy as np

from jkolab.engine.arrays import Floats
from jkolab.engine.runs import History
from jkolab.engine.scenario import View
from jkolab.engine.space import resample

from ..look import colors
from ..text.numbers import show_share
from ..text.run_names import UNCHANGED, run_names
from .figure import Curve, Figure, Plot, Style, as_pinned, broken_line, reader, window_of
from .moment import Moment
from .plotter import Plotter
from .scales import ColorScale

_FAINT = 1e-3  # of the peak: the least top of the difference's scale, which hides rounding


def comparison(plotter: Plotter, now: Moment, then: Moment, guide: Floats | None) -> Figure:
    """Return the figure of a moment `now`, the pinned run's `then`, and their difference."""
    right = plotter.plot(now, plotter.scale(now, then), None, guide)
    left = plotter.plot(then, plotter.scale(then, now), holds_speed=True)
    names = run_names(then.problem.scenario, now.problem.scenario, plotter.view)
    own = plotter.view.names or ("", "")
    left.caption, right.caption = (
        _caption(name, moment, now, tells_edit=not given and name not in UNCHANGED)
        for name, given, moment in zip(names, own, (then, now), strict=True)
    )
    if abs(then.time - now.time) > 1e-6 * now.problem.tau:
        left.caption += f", at t = {then.time:.4g}"
    right.editable, difference = True, _difference(plotter, now, then)
    if plotter.view.compare == "over":
        join = _wiped if right.square else _overlaid
        both = join(plotter, left, right, now)
        return Figure([both, difference], columns=None if right.square else 1)
    left.curves = [
        replace(c, style=replace(c.style, name="")) if c.style.name else c for c in left.curves
    ]
    if left.bar == right.bar:
        left.bar = None
    return Figure([left, right, difference], columns=None if right.square else 1, is_compact=True)


def name_pinned(plots: list[Plot], history: History, pinned: History | None, view: View) -> None:
    """Put the pinned run's name, if there is such a run, in the legends of these plots."""
    if pinned:
        name, _ = run_names(pinned[-1].scenario, history[-1].scenario, view)
        for plot in plots:
            plot.pinned_name = name


def _overlaid(_: Plotter, left: Plot, right: Plot, now: Moment) -> Plot:
    own = [Curve(as_pinned(c.style), c.x, c.y) for c in left.curves if c.style.filled]
    return replace(right, curves=right.curves + own, pinned_name=left.caption)


def _wiped(plotter: Plotter, left: Plot, right: Plot, now: Moment) -> Plot:
    """Join two pictures at a vertical line, with the pinned run left of it."""
    at, window = plotter.view.wipe * now.grid.size[0], window_of(right, plotter.view.zoom)[0]
    curves = [
        _cut(c, at, side)
        for plot, side in ((left, -1), (right, 1))
        for c in plot.curves
        if side > 0 or not c.style.name
    ]
    line = broken_line(Style(color=colors.MARK, width=2.5), [np.array([(at, y) for y in right.y])])
    return replace(
        right,
        image=_joined(left.image, right.image, plotter.view.wipe),
        overlay=_joined(left.overlay, right.overlay, (at - window[0]) / (window[1] - window[0])),
        curves=[*curves, line],
        caption=f"{left.caption} | {right.caption}",
    )


def _joined(left: np.ndarray | None, right: np.ndarray | None, share: float) -> np.ndarray | None:
    if left is None or right is None:
        return right
    rows, columns = (
        np.arange(n) * m // n for n, m in zip(right.shape[:2], left.shape, strict=False)
    )
    split = max(round(share * len(columns)), 0)
    return np.hstack([left[np.ix_(rows, columns[:split])], right[:, split:]])


def _cut(curve: Curve, at: float, side: int) -> Curve:
    is_over = side * (curve.x - at) < 0
    return Curve(
        curve.style, np.where(is_over, at if curve.style.solid else np.nan, curve.x), curve.y
    )


def _difference(plotter: Plotter, now: Moment, then: Moment) -> Plot:
    grid, (new, old) = now.grid, _paired(now.fields, then.fields)
    gap, view = new - old, plotter.view
    top = plotter.levels.level(
        "difference", max(np.abs(gap).max(), _FAINT * np.abs(old).max()), view.levels == "frame"
    )
    if len(grid.cells) == 2 and len(gap) > 1:
        scale = ColorScale(view.colormap, top, shades=now.shades)
        plot = plotter.plain(now, np.abs(gap), scale, [])
    else:
        scale = ColorScale("signed", top, label="difference" * (len(grid.cells) == 1))
        plot = plotter.plain(now, gap, scale, now.styles if len(gap) > 1 else [Style(filled=True)])
    plot.caption = ": ".join(filter(None, ["Difference", _share(now, then)]))
    plot.read = reader(grid, ["difference"], gap.sum(axis=0)[None])
    return plot


def _share(now: Moment, then: Moment) -> str:
    """Give the L¹ norm of the difference as a share of the larger of the two runs' own norms.

    Each run counts within its own walls.
    """
    new, old = _paired(*(m.problem.domain.cell_density(m.fields) for m in (now, then)))
    most = max(np.abs(new).sum(), np.abs(old).sum())
    whole = "mass" if now.quantity == "density" else now.name
    return f"{show_share(np.abs(new - old).sum() / most)} of the {whole}" if most > 0 else ""


def _paired(new: Floats, old: Floats) -> tuple[Floats, Floats]:
    """Return two runs' fields on the grid of the first; summed, if their species differ."""
    old = resample(old, new.shape[1:])
    if len(new) != len(old):
        return new.sum(axis=0, keepdims=True), old.sum(axis=0, keepdims=True)
    return new, old


def _caption(name: str, moment: Moment, now: Moment, tells_edit: bool) -> str:
    """Return a run's name, with the time of its last edit and the time at which it was empty."""
    edits = (moment.history[k] for k in range(moment.record.step, 0, -1))
    if tells_edit and (edit := next((record for record in edits if record.edit), None)):
        name += f" from t = {now.units.amount(f'{edit.time:.4g}', 'time')}"
    if (emptied := moment.history[-1].time_to_empty) is not None:
        name += f"; empty at {now.units.amount(f'{emptied:.4g}', 'time')}"
    return name
