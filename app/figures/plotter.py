"""The main plot of one moment, with all that the view lays over it."""

import math
from dataclasses import replace

import numpy as np

from jkolab.engine.arrays import Floats
from jkolab.engine.runs import TracerScan
from jkolab.engine.scenario import View

from ..look import colors
from . import line, plane, scenery
from .figure import Curve, Plot, Style, legend, window_of
from .levels import Levels
from .marks import measure_marks
from .moment import Moment
from .observed import measured_density
from .scales import ColorScale, round_up
from .tracers import Layer


class Plotter:
    """Plots moments as `view` asks. `detail` is about the pixels that a picture has across."""

    def __init__(self) -> None:
        self.view, self.levels, self.detail = View(), Levels(), 520
        self.is_live = False  # on screen, the widget's own smoothing does a part of the work

    def scale(self, moment: Moment, *others: Moment) -> ColorScale:
        return self.levels.scale(self.view, moment, *others)

    def plain(
        self,
        moment: Moment,
        fields: Floats,
        scale: ColorScale,
        styles: list[Style],
        is_shaded: bool = False,
    ) -> Plot:
        """Return some fields among the walls, and nothing else.

        A plot that `is_shaded` shows the moment's pressure too, if the scale goes on into that.
        """
        grid, problem = moment.grid, moment.problem
        if len(grid.cells) == 1:
            curves = [
                Curve(s, *plane.thinned(grid, f)) for s, f in zip(styles, fields, strict=True)
            ]
            plot = line.profile(grid.size[0], (moment.axis(), scale.label), curves, scale)
            plot.image = line.backdrop(moment, False)
            return plot
        if is_shaded and scale.pressure:
            fields = np.concatenate([fields, moment.frame.pressure[None]])
        else:
            scale = replace(scale, pressure=0.0)
        is_smooth = not self.view.cells and min(grid.cells) > 1
        if walls := is_smooth and scenery.walls_of(problem):
            fields = walls.under(fields)
        pixels = self.detail * (0.44 if self.is_live else 1.0)
        factor = math.ceil(pixels / max(grid.cells)) if is_smooth else 1
        plot = plane.plane(grid, plane.refined(fields, factor), scale, moment.units)
        assert plot.image is not None
        scenery.tint_ways(plot.image, problem)
        if not is_smooth:
            scenery.paint_walls(plot.image, problem)
        plot.smooth, plot.curves = is_smooth, [walls.outline] if walls else []
        gates = scenery.paint_gates(plot.image, moment.equation)
        plot.curves += legend(styles * (len(styles) > 1) + gates)
        return plot

    def plot(
        self,
        moment: Moment,
        scale: ColorScale,
        exact: Floats | None = None,
        guide: Floats | None = None,
        holds_speed: bool = False,
    ) -> Plot:
        """Plot a moment with its overlays. With `holds_speed`, arrows keep their last scale."""
        view, grid = self.view, moment.grid
        guide = guide if guide is not None and guide.shape == grid.shape else None
        if len(grid.cells) == 1:
            styles, fields = zip(*profiles(moment, exact), strict=True)
            plot = self.plain(moment, np.array(fields), scale, list(styles))
            plot.image = line.backdrop(moment, view.contour)
            if guide is not None and (height := np.ptp(np.append(guide, 0))) > 0:
                x, share = plane.thinned(grid, (guide - min(guide.min(), 0)) / height)
                style = Style("painted field, scaled", colors.SPECIES[6], dashed=True)
                plot.curves.append(Curve(style, x, np.interp(share, (-0.03, 1.3), plot.y)))
        else:
            plot = self._plane(moment, scale, exact, guide)
        if view.landscape and guide is None:
            under = 0 if plot.square else len(plot.curves)  # the walls
            is_density = moment.quantity == "density" and not plot.log
            lines = scenery.landscape(moment.problem, moment.equation, plot.y, is_density)
            plot.curves[under:under] = (
                [_around_mass(c, moment) for c in lines] if plot.square else lines
            )
        self._add_tracers(moment, plot)
        if view.arrows:
            plot.curves += self._arrows(moment, plot, holds_speed)
        plot.curves += scenery.names(moment.problem)
        plot.curves += measured_density(moment, plot.log)
        plot.curves += measure_marks(moment.history[-1].scenario, grid, plot.y)
        plot.read = moment.read
        return plot

    def _plane(
        self, moment: Moment, scale: ColorScale, exact: Floats | None, guide: Floats | None
    ) -> Plot:
        grid, plot = moment.grid, self.plain(moment, moment.fields, scale, moment.styles, True)
        assert plot.image is not None
        if guide is not None and np.ptp(guide) > 0:
            plane.tint(plot.image, plane.refined(guide[None], len(plot.image) // len(guide))[0])
            plot.curves += legend([Style("the field being painted", colors.MARK)])
        if self.view.contour:
            style = Style("saturated", colors.CONTOUR, width=1.5)
            plot.curves.append(plane.contour(style, grid, moment.saturated.astype(float), [0.5]))
        if exact is not None:
            shares = (0.5,) if moment.capacity else (0.25, 0.5, 0.75)
            style = Style("exact", colors.EXIT, dashed=True)
            plot.curves.append(plane.contour(style, grid, exact, [s * exact.max() for s in shares]))
        if self.view.section:
            plot.curves.append(plane.section_line(grid, self.view.section))
        return plot

    def _add_tracers(self, moment: Moment, plot: Plot) -> None:
        tracers = TracerScan.of(self.view)
        if not ((tracers.particles or tracers.dye) and tracers.known(moment.record)):
            return
        layer = Layer(plot, window_of(plot, self.view.zoom), self.detail)
        if tracers.dye:
            top = moment.capacity or float(moment.total.max()) or 1.0
            plot.overlay, scale = layer.dye(moment, self.view, top)
            plot.bar = scale or plot.bar
        if tracers.particles:
            plot.overlay = layer.particles(moment, self.view, plot.overlay)

    def _arrows(self, moment: Moment, plot: Plot, holds_speed: bool) -> list[Curve]:
        places, velocities = plane.sample_arrows(moment.grid, moment.velocity)
        speeds = np.linalg.norm(velocities, axis=1)
        if not holds_speed:
            self.levels.level("speed", np.percentile(speeds, 95) if len(speeds) else 0.0, True)
        top = round_up(self.levels.needed["speed"])
        plot.caption = f"Longest arrow {moment.units.amount(f'{top:g}', 'speed')}"
        moves = plane.scaled_arrows(moment.grid, velocities, top)
        return plane.arrows_on(plot, places - moves / 2, moves)


def _around_mass(contour: Curve, moment: Moment) -> Curve:
    """Return a contour without its parts that would lie on the bulk of the mass.

    If the mass is nearly everywhere, the contour stays whole.
    """
    is_bulk = moment.total > 0.3 * moment.total.max()
    if is_bulk.mean() > 0.8:
        return contour
    is_hidden = is_bulk[moment.grid.cell_of(np.nan_to_num(contour.x), np.nan_to_num(contour.y))]
    return replace(contour, x=np.where(is_hidden, np.nan, contour.x))


def profiles(moment: Moment, exact: Floats | None) -> list[tuple[Style, Floats]]:
    fields, problem = list(zip(moment.styles, moment.fields, strict=True)), moment.problem
    if len(fields) > 1:
        fields.append((Style("sum", width=1), moment.total))
    if moment.capacity is not None and moment.quantity == "density":
        capacity = np.where(problem.domain.is_open, moment.equation.site.capacity, np.nan)
        fields.append((Style("capacity", colors.WALL, dashed=True, width=1), capacity))
    return fields if exact is None else [*fields, (Style("exact", dashed=True), exact)]
