"""The picture of a run at one frame, alone or beside a pinned run."""

from dataclasses import replace

import numpy as np

from jkolab.engine import Frame
from jkolab.engine.arrays import Floats
from jkolab.engine.flow import Solution, exact_solution, plans_of
from jkolab.engine.runs import Accuracy, History, Record
from jkolab.engine.scenario import SUBSTANCE
from jkolab.engine.static import StaticProblem

from ..text.wording import missing_quantity
from . import line, plane
from .compare import comparison, name_pinned
from .errors import error_plot
from .explain import explanation
from .figure import Curve, Figure, Plot, as_pinned, zoomed
from .levels import highest
from .moment import Moment
from .plotter import Plotter, profiles
from .scales import ColorScale, round_up
from .static import static_picture
from .symmetry import disc, mirrored


class Picture(Plotter):
    """Composes figures frame after frame, and remembers the levels that they have needed."""

    def __init__(self) -> None:
        super().__init__()
        self.for_brush = False  # whether there must be a plot to paint on
        self.pointed: list[float] = []  # where the mouse is, which goes before `view.point`
        self.accuracy: Accuracy | None = None  # whose error gets a plot beside a run that is alone
        self._levels_for: object = None
        self._past = line.Past()
        self._solution: tuple[Record, Solution | None] | None = None

    def compose(
        self,
        history: History,
        step: int,
        pinned: History | None = None,
        guide: Floats | None = None,
        frame: Frame | None = None,
    ) -> Figure:
        """Return a step's figure. `guide` is a field to show faintly, [y, x].

        `frame` is the step's frame, if the caller has it with its plans rebuilt.
        """
        view, problem = self.view, history.problem(step)
        size = problem.grid.size
        if isinstance(problem, StaticProblem):
            figure = static_picture(problem, history, step, view, self.for_brush)
            return zoomed(figure, size, view.zoom)
        if (
            not self.levels.frozen
            and (key := (history[0], pinned and pinned[0])) != self._levels_for
        ):
            self._levels_for, self.levels.needed = key, {}
        is_explained = view.explain and not self.for_brush
        quantity = (
            "density"
            if is_explained
            or missing_quantity(history.renamed(history[step]).scenario, view.quantity)
            else view.quantity
        )
        now = Moment(history, step, quantity, frame=frame)
        if pinned and not is_explained:
            then = Moment(pinned, pinned.nearest(now.time), quantity, now.time)
            figure = comparison(self, now, then, guide)
            figure.side = self._sections([now, then], self.scale(now, then))
            name_pinned(figure.side, history, pinned, view)
        elif is_explained and plans_of(now.frame):
            figure = explanation(self, now, self.pointed or view.point)
        else:
            figure = self._alone(now, guide)
            figure.plots[0].caption += "Take a step, to see it explained." * (
                is_explained and not step
            )
        figure = zoomed(figure, size, view.zoom)
        return mirrored(figure, size[0]) if problem.grid.is_symmetric else figure

    def _alone(self, now: Moment, guide: Floats | None) -> Figure:
        scale, exact = self.scale(now), self._exact(now)
        plot = self.plot(now, scale, exact, guide)
        plot.editable = True
        if exact is not None and (name := self._solution and self._solution[1]):
            error = (np.abs(now.total - exact) * now.grid.ring).sum() / (
                exact * now.grid.ring
            ).sum()
            parts = f"{name.name}: L¹ error {error:.1%}", plot.caption
            plot.caption = ". ".join(filter(None, parts))
        plots = [plot, *self._substances(now)]
        errors = [error_plot(self, now, self.accuracy)] if self.accuracy else []
        if len(now.grid.cells) == 2:
            plots += errors
            return Figure(
                plots,
                side=self._sections([now], scale, exact),
                is_compact=len(plots) > 1,
                has_lead=True,
            )
        below, share = (errors, 0.4) if errors else (self._past_plots(now, scale), 0.5)
        if now.grid.is_symmetric:
            whole = disc(now, scale, min(self.detail, 800), self.view.contour)
            return (
                Figure([whole], plots + below, 0.4) if plots[1:] or below else Figure([whole, plot])
            )
        return Figure(plots, below, share / len(plots) ** 0.5, columns=1)

    def _substances(self, now: Moment) -> list[Plot]:
        """Return a plot of each substance, with colors and levels of its own."""
        colormap, plots = "cividis" if self.view.colormap == "viridis" else "viridis", []
        view = self.view.model_copy(update={"colormap": colormap, "levels": "run", "log": False})
        for name in now.substances if view.substances and not now.substance else ():
            moment = Moment(now.history, now.record.step, SUBSTANCE + name, frame=now.frame)
            plots.append(
                plot := self.plain(
                    moment, moment.fields, self.levels.scale(view, moment), moment.styles
                )
            )
            plot.read, plot.caption = moment.read, name * plot.square
        return plots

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

    def _sections(
        self, moments: list[Moment], scale: ColorScale, exact: Floats | None = None
    ) -> list[Plot]:
        now, section = moments[0], self.view.section
        if not section or len(now.grid.cells) == 1:
            return []
        curves = [
            Curve(style, *plane.along(now.grid, f, section)) for style, f in profiles(now, exact)
        ]
        for pinned in moments[1:]:
            pairs = zip(pinned.styles, pinned.fields, strict=True)
            curves += [Curve(as_pinned(s), *plane.along(pinned.grid, f, section)) for s, f in pairs]
        return [
            line.profile(curves[0].x[-1], (now.axis("along the line"), now.label), curves, scale)
        ]

    def _past_plots(self, now: Moment, scale: ColorScale) -> list[Plot]:
        if self.view.past == "none":
            return []
        if now.quantity == "growth_rate":  # it would have to be computed for every frame
            now = Moment(now.history, now.record.step, "density", frame=now.frame)
            scale = ColorScale(self.view.colormap, round_up(highest(now)), shades=now.shades)
        draw = self._past.image if self.view.past == "image" else self._past.profiles
        return [draw(now, replace(scale, label=now.label, pressure=0.0))]
