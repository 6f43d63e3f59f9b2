"""The picture of a run at one frame, alone or beside a pinned run."""

from dataclasses import replace

import numpy as np

from jkolab.engine.arrays import Floats
from jkolab.engine.flow import Solution, exact_solution
from jkolab.engine.runs import History, Record
from jkolab.engine.scenario import SUBSTANCE, View, differences
from jkolab.engine.space import resample

from .. import colors
from ..wording import describe_changes, missing_quantity
from . import line, plane
from .figure import Curve, Figure, Plot, Style, reader
from .marks import measure_marks
from .moment import Moment
from .scales import ColorScale, round_up
from .static import STATIC_PICTURES, static_picture


class Picture:
    """Composes figures frame after frame, and remembers the levels that they have needed.

    Once `frozen`, no level changes.
    """

    def __init__(self) -> None:
        self.view, self.frozen = View(), False
        self.for_brush = False  # whether there must be a plot to paint on
        self._levels: dict[str, float] = {}
        self._levels_for: object = None
        self._past = line.Past()
        self._solution: tuple[Record, Solution | None] | None = None

    def compose(
        self,
        history: History,
        step: int,
        pinned: History | None = None,
        guide: Floats | None = None,
    ) -> Figure:
        """`guide` is a field to show faintly, such as the one being painted."""
        scenario, quantity = history[step].scenario, self.view.quantity
        if scenario.kind in STATIC_PICTURES:
            return static_picture(history, step, self.view, self.for_brush)
        quantity = "density" if missing_quantity(scenario, quantity) else quantity
        if not self.frozen and (key := (history[0], pinned and pinned[0])) != self._levels_for:
            self._levels_for, self._levels = key, {}
        now = Moment(history, step, quantity)
        if pinned:
            return self._compare(
                now, Moment(pinned, pinned.nearest(now.time), quantity, now.time), guide
            )
        scale, exact = self._scale(now), self._exact(now)
        plot = self._plot(now, scale, exact, guide)
        plot.editable = True
        if exact is not None and (name := self._solution and self._solution[1]):
            error = np.abs(now.total - exact).sum() / exact.sum()
            parts = f"{name.name}: L¹ error {error:.1%}", plot.caption
            plot.caption = ". ".join(filter(None, parts))
        plots = [plot, *self._substances(now)]
        if len(now.grid.cells) == 2:
            return Figure(plots, self._sections([now], scale, exact), share=0.3)
        return Figure(plots, self._past_plots(now, scale), columns=len(plots))

    def _substances(self, now: Moment) -> list[Plot]:
        plots = []
        for name in now.frame.substances if self.view.substances and not now.substance else ():
            moment = Moment(now.history, now.record.step, SUBSTANCE + name)
            plots.append(
                plot := self._plot(moment, self._scale(moment, is_beside=True), is_bare=True)
            )
            plot.axes = "x" if plot.square else "xy"
        return plots

    def _compare(self, now: Moment, then: Moment, guide: Floats | None) -> Figure:
        scale = self._scale(now, then)
        right = self._plot(now, scale, None, guide)
        left = self._plot(then, self._scale(then, now), holds_speed=True)
        behind = abs(then.time - now.time) > 1e-6 * now.problem.tau
        left.caption, right.caption = _caption("Pinned", then, now), _caption("Present", now, then)
        left.caption += f", at t = {then.time:.4g}" * behind
        for plot, moment in ((left, then), (right, now)):
            if (emptied := moment.history[-1].time_to_empty) is not None:
                plot.caption += f"; empty at {now.units.amount(f'{emptied:.4g}', 'time')}"
        right.editable = True
        left.curves = [replace(c, style=replace(c.style, name="")) for c in left.curves]
        if left.bar == right.bar:
            left.bar = None
        difference = self._difference(now, then)
        if len(now.grid.cells) == 1:
            return Figure([left, right], [difference], share=0.4, columns=2)
        right.axes = difference.axes = "x"
        return Figure(
            [left, right], self._sections([now, then], scale), share=0.3, aside=difference
        )

    def _difference(self, now: Moment, then: Moment) -> Plot:
        grid, new, old = now.grid, now.fields, resample(then.fields, now.grid.shape)
        if len(new) != len(old):
            new, old = new.sum(axis=0, keepdims=True), old.sum(axis=0, keepdims=True)
        gap = new - old
        top = self._level("difference", max(np.abs(gap).max(), 1e-4 * np.abs(old).max()))
        scale, caption = ColorScale("signed", top), "Present − pinned"
        if len(grid.cells) == 1:
            styles = _styles(now) if len(gap) > 1 else [Style(filled=True)]
            curves = [Curve(s, *line.thinned(grid, g)) for s, g in zip(styles, gap, strict=True)]
            plot = line.profile(grid.size[0], (now.axis(), "difference"), curves, scale)
        elif len(gap) == 1:
            plot = plane.plane(grid, gap, scale, now.units)
        else:
            caption, scale = (
                "|Present − pinned|",
                ColorScale(self.view.colormap, top, layers=len(gap)),
            )
            plot = plane.plane(grid, np.abs(gap), scale, now.units)
        plot.caption = f"{caption}, L¹ = {(np.abs(gap) * now.problem.share).sum() * grid.cell_volume:.3g}"
        plot.read = reader(grid, ["difference"], gap.sum(axis=0)[None])
        return plot

    def _level(self, name: str, needed: float, each_frame: bool = False) -> float:
        if not (self.frozen and name in self._levels):
            held = 0.0 if each_frame or self.view.levels == "frame" else self._levels.get(name, 0.0)
            self._levels[name] = max(held, needed)
        return round_up(self._levels[name])

    def _scale(self, moment: Moment, *others: Moment, is_beside: bool = False) -> ColorScale:
        """A plot that `is_beside` the main one has colors and levels of its own."""
        view, quantity, moments = self.view, moment.quantity, (moment, *others)
        if is_beside:
            colormap = "cividis" if view.colormap == "viridis" else "viridis"
            view = view.model_copy(update={"colormap": colormap, "levels": "run", "log": False})
        if isinstance(view.levels, float):
            top = view.levels
        elif quantity == "growth_rate" or moment.substance or view.levels == "frame":
            top = self._level(quantity, 0.98 * max(np.abs(m.fields).max() for m in moments))
        elif quantity == "pressure":
            top = self._level(quantity, max(m.history[-1].peak_pressure for m in moments), True)
        else:
            top = self._level(quantity, max(_highest(m) for m in moments), True)
        is_signed = quantity == "growth_rate"
        if quantity != "density" and not is_signed:  # it stays so, once it has been
            below = max(-float(m.fields.min()) for m in moments)
            self._level(f"-{quantity}", below)
            is_signed = self._levels[f"-{quantity}"] > 1e-3 * top
            if is_signed and not isinstance(view.levels, float):
                top = round_up(max(self._levels[f"-{quantity}"], self._levels[quantity]))
        if is_signed:
            return ColorScale("signed", top, label=moment.label)
        return ColorScale(view.colormap, top, view.log, len(moment.fields), moment.label)

    def _exact(self, now: Moment) -> Floats | None:
        """The exact density, going by the run's last edit."""
        if not self.view.exact or now.quantity != "density":
            return None
        history = now.history
        start = next(history[k] for k in range(now.record.step, -1, -1) if history[k].edit or not k)
        if self._solution is None or self._solution[0] is not start:
            self._solution = start, exact_solution(now.problem, start.density())
        solution = self._solution[1]
        return solution.after(now.time - start.time) if solution else None

    def _plot(
        self,
        moment: Moment,
        scale: ColorScale,
        exact: Floats | None = None,
        guide: Floats | None = None,
        holds_speed: bool = False,
        is_bare: bool = False,
    ) -> Plot:
        view, grid = self.view, moment.grid
        guide = guide if guide is not None and guide.shape == grid.shape else None
        if len(grid.cells) == 1:
            curves = [Curve(s, *line.thinned(grid, f)) for s, f in _profiles(moment, exact)]
            plot = line.profile(grid.size[0], (moment.axis(), moment.label), curves, scale)
            plot.image = line.backdrop(moment, view.contour)
            if guide is not None and (height := np.ptp(np.append(guide, 0))) > 0:
                x, share = line.thinned(grid, (guide - min(guide.min(), 0)) / height)
                style = Style("painted field, scaled", colors.SPECIES[6], dashed=True)
                plot.curves.append(Curve(style, x, np.interp(share, (-0.03, 1.3), plot.y)))
        else:
            plot = self._plane(moment, scale, exact, guide)
        if view.arrows and not is_bare:
            plot.curves += self._arrows(moment, plot, holds_speed)
        plot.curves += measure_marks(moment.history[-1].scenario, grid, plot.y)
        plot.read = moment.read
        return plot

    def _plane(
        self, moment: Moment, scale: ColorScale, exact: Floats | None, guide: Floats | None
    ) -> Plot:
        grid, plot = moment.grid, plane.plane(moment.grid, moment.fields, scale, moment.units)
        assert plot.image is not None
        if guide is not None and np.ptp(guide) > 0:
            plane.tint(plot.image, guide)
            plot.curves.append(
                Curve(Style("the field being painted", colors.MARK), np.zeros(0), np.zeros(0))
            )
        plane.scenery(plot.image, moment.problem)
        if len(moment.fields) > 1:  # for the legend
            plot.curves += [Curve(style, np.zeros(0), np.zeros(0)) for style in _styles(moment)]
        if self.view.contour:
            style = Style("saturated", colors.ALARM, width=2)
            plot.curves.append(plane.contour(style, grid, moment.saturated.astype(float), [0.5]))
        if exact is not None:
            shares = (0.5,) if moment.capacity else (0.25, 0.5, 0.75)
            style = Style("exact", colors.EXIT, dashed=True)
            plot.curves.append(plane.contour(style, grid, exact, [s * exact.max() for s in shares]))
        if self.view.section:
            plot.curves.append(plane.section_line(grid, self.view.section))
        return plot

    def _arrows(self, moment: Moment, plot: Plot, holds_speed: bool) -> list[Curve]:
        """With `holds_speed`, they have the scale of the arrows before them."""
        grid = moment.grid
        places, velocities = plane.sample_arrows(grid, moment.velocity)
        speeds = np.linalg.norm(velocities, axis=1)
        if not holds_speed:
            self._level("speed", np.percentile(speeds, 95) if len(speeds) else 0.0, True)
        top = round_up(self._levels["speed"])
        plot.caption = f"Longest arrow {top:g}"
        if len(grid.cells) == 2 and plot.image is not None:
            on_light = plane.is_bright(grid, plot.image, places)
            return [
                plane.arrows(Style("", (grey,) * 3, width=1), grid, places[on], velocities[on], top)
                for grey, on in ((0, on_light), (255, ~on_light))
            ]
        height = plot.y[1] - plot.y[0]
        places = np.column_stack([places, 0 * places + plot.y[0] + 0.1 * height])
        velocities = np.column_stack([velocities, 0 * velocities])
        stretch = 3 * height / grid.size[0]
        return [plane.arrows(Style(width=1), grid, places, velocities, top, stretch)]

    def _sections(
        self, moments: list[Moment], scale: ColorScale, exact: Floats | None = None
    ) -> list[Plot]:
        if not (section := self.view.section):
            return []
        curves = [
            Curve(style, *plane.along(moments[0].grid, field, section))
            for style, field in _profiles(moments[0], exact)
        ]
        for pinned in moments[1:]:
            pairs = zip(_styles(pinned), pinned.fields, strict=True)
            curves += [Curve(as_pinned(s), *plane.along(pinned.grid, f, section)) for s, f in pairs]
        return [
            line.profile(
                curves[0].x[-1],
                (moments[0].axis("along the line"), moments[0].label),
                curves,
                scale,
            )
        ]

    def _past_plots(self, now: Moment, scale: ColorScale) -> list[Plot]:
        if self.view.past == "none":
            return []
        if now.quantity == "growth_rate":  # it would have to be computed for every frame
            now = Moment(now.history, now.record.step, "density")
            scale = ColorScale(self.view.colormap, round_up(_highest(now)), layers=len(now.fields))
        draw = self._past.image if self.view.past == "image" else self._past.profiles
        return [draw(now, replace(scale, label=now.label))]


def _caption(name: str, moment: Moment, other: Moment) -> str:
    """Add what sets a run apart, if that is short."""
    changes = differences(other.problem.scenario, moment.problem.scenario)
    own = {
        k.removesuffix(".value").rpartition(".")[2]: v
        for k, v in changes.items()
        if not k.startswith("view")
    }
    own.pop("steps", None)
    text = own["title"] if own.get("title") else ", ".join(describe_changes(own).splitlines())
    return f"{name}: {text}" if 0 < len(text) < 40 else name


def _highest(moment: Moment) -> float:
    """The capacity says more than the peak, but a profile must fit in its plot."""
    peak, capacity = moment.history[-1].peak, moment.capacity
    if capacity is None:
        return peak
    return (
        capacity if len(moment.grid.cells) == 2 or peak < (1 + line.HEADROOM) * capacity else peak
    )


def _styles(moment: Moment) -> list[Style]:
    shades = colors.SPECIES if moment.quantity == "density" else colors.SPECIES[5:]
    return [Style(name, shades[k], filled=True) for k, name in enumerate(moment.names)]


def as_pinned(style: Style) -> Style:
    return Style(f"{style.name}, pinned" if style.name else "pinned", style.color, dashed=True)


def _profiles(moment: Moment, exact: Floats | None) -> list[tuple[Style, Floats]]:
    fields = list(zip(_styles(moment), moment.fields, strict=True))
    if len(fields) > 1:
        fields.append((Style("sum", width=1), moment.total))
    if moment.capacity is not None and moment.quantity == "density":
        capacity = np.where(
            moment.problem.is_open, moment.problem.capacity / moment.problem.share, np.nan
        )
        fields.append((Style("capacity", colors.WALL, dashed=True, width=1), capacity))
    return fields if exact is None else [*fields, (Style("exact", dashed=True), exact)]
