"""One step, explained: before and after, the plan, the mass that is made, and what it all costs."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from jkolab.engine.arrays import Floats
from jkolab.engine.flow import plans_of

from ..look import colors
from . import plane, scenery
from .figure import Curve, Figure, Plot, Style, broken_line, legend, reader
from .moment import Moment
from .plotter import Plotter
from .scales import ColorScale

if TYPE_CHECKING:
    from jkolab.engine.flow.stepping.step_plan import StepPlan  # imports numba, which is slow

_RIBBONS = 24
_REST = 1e-5  # of the mass: a step that changes less would show nothing if it were longer
_GAP = 0.05  # of a ribbon's mean density, under which a cell counts as empty
_HINT = "Point at a cell to follow its mass"
_MADE, _LOST = (200, 50, 35), (70, 100, 220)  # as on the signed scale
_MOVING, _GROWING, _FALL = (59, 130, 207), colors.SPECIES[2], colors.SPECIES[0]


def explanation(plotter: Plotter, now: Moment, point: list[float]) -> Figure:
    """Return the figure that explains the step to `now`. The mass at `point` is followed."""
    plans, grid, local = plans_of(now.frame), now.grid, now.problem.domain.local_density
    assert plans is not None
    plan, is_stage = plans.cached_plan, plans.first is not None
    end = plan.end if is_stage else _end_of(now, plan)
    scale, styles = plotter.scale(now), now.styles
    before, after = (plotter.plain(now, local(rho), scale, styles) for rho in (plan.start, end))
    before.caption = f"Before step {now.record.step}"
    after.caption = "After the first of its two JKO steps" if is_stage else "After"
    before.editable, before.read = True, reader(grid, now.names, local(plan.start))
    after.read = reader(grid, now.names, local(end))
    went = _follow(plan, point) if len(point) == len(grid.cells) else None
    rest = [*_made(plotter, now, plan, end), _balance(plotter, now, plan.balance)]
    is_at_rest = np.abs(end - plan.start).sum() <= _REST * plan.start.sum()
    move = None if is_at_rest else _far_move(plan) / max(grid.size)
    if len(grid.cells) == 1:
        before.curves = after.curves + [
            Curve(replace(c.style, name="before" * (not k), dashed=True, filled=False), c.x, c.y)
            for k, c in enumerate(before.curves)
        ]
        before.caption = f"Step {now.record.step}" + ": the first of its two JKO steps" * is_stage
        before.curves += (
            scenery.landscape(now.problem, now.equation, before.y, not before.log)
            * plotter.view.landscape
        )
        ribbons = _ribbons(now, plan, point, went)
        return Figure([before, ribbons], rest, share=0.3, columns=1, hint=_HINT, move=move)
    before.bar = None
    _add_arrows(plotter, now, plan, before)
    if went is not None:
        _mark(now, point, went, before, after)
    return Figure([before, after, *rest], hint=_HINT, move=move, is_compact=True)


def _end_of(now: Moment, plan: "StepPlan") -> Floats:
    """Return the density after a step's only JKO problem: the frame's, if nothing came between.

    The plan's own end is rebuilt from rounded potentials, which a small ε turns into noise.
    """
    record, last = now.record, now.history[now.record.step - 1]
    if record.edit or record.evacuated.sum() > last.evacuated.sum():
        return plan.end
    return now.problem.domain.from_frame(now.frame.density)


def _follow(plan: "StepPlan", point: list[float]) -> tuple[Floats, Floats] | None:
    """Return where the plans take a cell's mass, and its mean move."""
    cell: tuple[int | slice, ...] = (slice(None), *plan.problem.grid.locate(*point)[1])
    mass = np.zeros_like(plan.sent)
    mass[cell] = plan.sent[cell]
    if not mass.any():
        return None
    components: tuple[int | slice, ...] = (slice(None), *cell)
    move = np.average(plan.departure[components], axis=0, weights=mass[cell])
    return plan.received(mass).sum(axis=0), move


def _mean_move(plan: "StepPlan") -> Floats:
    total = plan.start.sum(axis=0)
    moves = (plan.departure * plan.start[:, None]).sum(axis=0)
    return np.asarray(np.divide(moves, total, out=0 * moves, where=total > 0.01 * total.max()))


def _far_move(plan: "StepPlan") -> float:
    """Return the length of move that all but a twentieth of the mass stays within."""
    lengths, mass = np.linalg.norm(plan.departure, axis=1).ravel(), plan.sent.ravel()
    lengths, mass = lengths[mass > 0], mass[mass > 0]
    order = lengths.argsort()
    below = np.cumsum(mass[order])
    return float(lengths[order[below.searchsorted(0.95 * below[-1])]]) if len(order) else 0.0


def _add_arrows(plotter: Plotter, now: Moment, plan: "StepPlan", plot: Plot) -> None:
    """Draw the plan's mean moves on a plot. Short moves are drawn longer, by a round factor."""
    places, moves = plane.sample_arrows(now.grid, _mean_move(plan))
    longest = np.percentile(np.linalg.norm(moves, axis=1), 95) if len(moves) else 0.0
    longest = plotter.levels.level("move", max(longest, 1e-3 * max(now.grid.spacing)), True)
    factor = max(float(f"{0.06 * max(now.grid.size) / longest:.1g}"), 1.0)
    plot.curves += plane.arrows_on(plot, places, factor * moves)
    plot.caption += ", and the plan's moves" + f" × {factor:g}" * (factor > 1)


def _mark(
    now: Moment, point: list[float], went: tuple[Floats, Floats], before: Plot, after: Plot
) -> None:
    grid, (spread, move), style = now.grid, went, Style(color=colors.MARK, width=2)
    centre = (np.array(grid.locate(*point)[1][::-1]) + 0.5) * grid.spacing
    box = centre + np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) * grid.spacing / 2
    before.curves.append(broken_line(style, [box]))
    after.curves += [
        broken_line(replace(style, width=1, dashed=True), [box]),
        plane.contour(style, grid, spread, [0.05 * spread.max()]),
        plane.arrows(style, centre[None], move[None]),
    ]
    length = now.units.amount(f"{np.linalg.norm(move):.2g}", "length")
    after.caption += f": that cell's mass has moved by {length}"


def _ribbons(
    now: Moment, plan: "StepPlan", point: list[float], went: tuple[Floats, Floats] | None
) -> Plot:
    """Plot a 1-D plan as ribbons of equal mass, from before at the top to after at the bottom."""
    grid, curves = now.grid, []
    down = np.linspace(0, 1, 16)
    ease, (x,) = down**2 * (3 - 2 * down), grid.axes()

    def ribbon(tops: Floats, bottoms: Floats) -> np.ndarray:
        left, right = (
            top + (bottom - top) * ease for top, bottom in zip(tops, bottoms, strict=True)
        )
        return np.column_stack([np.r_[left, right[::-1]], np.r_[1 - down, 1 - down[::-1]]])

    for style, sent, move in zip(now.styles, plan.sent, plan.departure[:, 0], strict=True):
        if count := round(_RIBBONS * sent.sum() / (plan.sent.sum() or 1)):
            tops = ribbon_tops(sent, count) * grid.spacing[0]
            bottoms = tops + np.interp(tops, x[sent > 0], move[sent > 0])
            bands = [ribbon(*ends) for ends in zip(tops, bottoms, strict=True)]
            curves.append(broken_line(Style(color=style.color, solid=True, alpha=170), bands))
    caption = "The plan, in ribbons of equal mass"
    if went is not None:
        half, (move,) = max(grid.spacing[0], 0.003 * grid.size[0]) * np.array([-0.5, 0.5]), went[1]
        ends = np.interp((0.05, 0.95), np.cumsum(went[0]) / went[0].sum(), x + grid.spacing[0] / 2)
        curves.append(
            broken_line(Style(color=colors.ALARM, solid=True), [ribbon(point[0] + half, ends)])
        )
        caption += f". That cell's mass has moved by {now.units.amount(f'{move:.2g}', 'length')}"
    plot = Plot((0, grid.size[0]), (0, 1), (now.axis(), ""), caption, curves=curves)
    plot.ticks = (), ((0.06, "after"), (0.94, "before"))
    return plot


def ribbon_tops(mass: Floats, count: int) -> Floats:
    """Return the ends, in cells, of `count` ribbons of equal mass, [piece, end].

    A ribbon whose mass lies on both sides of a gap comes in pieces, which leave the gap free.
    """
    shares = (np.arange(count)[:, None] + (0.15, 0.85)) / count
    edges, pieces = np.arange(len(mass) + 1), []
    for left, right in np.interp(shares * mass.sum(), np.r_[0, np.cumsum(mass)], edges):
        own = mass[(first := int(left)) : int(right) + 1]
        is_full = own > _GAP * (own @ own) / own.sum()
        ends = np.flatnonzero(np.diff(np.r_[False, is_full, False])).reshape(-1, 2)
        pieces.append(np.clip(first + ends, left, right))
    return np.concatenate(pieces)


def _made(plotter: Plotter, now: Moment, plan: "StepPlan", end: Floats) -> list[Plot]:
    if now.problem.metric.keeps_mass and not plan.reacted.any():
        return []
    rounding = np.divide(end, plan.end, out=np.ones_like(end), where=plan.end > 0) - 1
    made = (plan.made + rounding * (plan.end - plan.arrived)).sum(axis=0, keepdims=True)
    top = plotter.levels.level(
        "made", max(np.percentile(np.abs(made), 99.9), 1e-4 * now.total.max()), True
    )
    plot = plotter.plain(now, made, ColorScale("signed", top), [Style(color=_GROWING, filled=True)])
    gained, lost = (
        np.maximum(sign * plan.made, 0).sum() * now.grid.cell_volume for sign in (1, -1)
    )
    gained, lost = (mass if mass > 1e-3 * (gained + lost) else 0 for mass in (gained, lost))
    plot.caption, plot.read = (
        f"Made {gained:.2g}, destroyed {lost:.2g}",
        reader(now.grid, ["made"], made),
    )
    if plot.square:
        plot.bar, plot.caption = None, ""
        plot.curves += legend(
            [Style(f"made {gained:.2g}", _MADE), Style(f"destroyed {lost:.2g}", _LOST)]
        )
    return [plot]


def _balance(plotter: Plotter, now: Moment, balance: tuple[float, float, float]) -> Plot:
    """Plot the step's cost, d²/2τ, against the fall in energy. A short step costs about half."""
    moving, growing, fall = balance
    is_unbalanced = not now.problem.metric.keeps_mass
    top = plotter.levels.level("balance", 1.05 * max(moving + growing, abs(fall)), True)

    def bar(name: str, color: colors.Color, row: int, start: float, end: float) -> Curve:
        corners = [(start, row + 0.2), (end, row + 0.2), (end, row + 0.8), (start, row + 0.8)]
        return broken_line(Style(name, color, solid=True), [np.array(corners)])

    bars = [bar("moving" * is_unbalanced, _MOVING, 1, 0, moving), bar("", _FALL, 0, 0, fall)]
    bars += [bar("growing", _GROWING, 1, moving, moving + growing)] * is_unbalanced
    plot = Plot((-top * (fall < 0), top), (0, 2), ("energy", ""), curves=bars)
    plot.caption = "" if is_unbalanced else "The balance"
    plot.ticks = (
        (),
        (
            (1.5, f"d²/2{'γ' * (now.problem.order - 1)}τ\n{moving + growing:.2g}"),
            (0.5, f"fall of G\n{fall:.2g}"),
        ),
    )
    return plot
