"""An accuracy check's estimates: a plot of where the error is, and bands around curves."""

from dataclasses import replace

import numpy as np

from jkolab.engine.arrays import Floats
from jkolab.engine.runs import Accuracy
from jkolab.engine.space import resample

from ..look import colors
from .figure import Curve, Plot, Style, reader
from .moment import Moment
from .plotter import Plotter
from .scales import ColorScale, round_up

_BAND_ALPHA = 70


def error_plot(plotter: Plotter, now: Moment, accuracy: Accuracy) -> Plot:
    """Plot the density's estimated error at the end of the run, among the walls of `now`."""
    grid = now.grid
    error = now.problem.domain.local_density(resample(accuracy.where[None], grid.shape))
    label = now.units.label("error", "density", grid.dimension)
    colormap = "cividis" if plotter.view.colormap == "viridis" else "viridis"
    scale = ColorScale(colormap, round_up(error.max()), label=label)
    plot = plotter.plain(now, error, scale, [Style(color=colors.ALARM, filled=True)])
    end = now.units.amount(f"{accuracy.times[-1]:.4g}", "time")
    plot.caption, plot.read = f"Estimated error at t = {end}", reader(grid, ["error"], error)
    return plot


def band(curve: Curve, times: Floats, errors: Floats) -> Curve:
    """Return the area within `errors` of a curve, as far as both are known."""
    widths = np.interp(curve.x, times * (1 + 1e-9), errors, right=np.nan)
    is_known = np.isfinite(widths + curve.y)
    x, y, widths = curve.x[is_known], curve.y[is_known], widths[is_known]
    style = replace(curve.style, name="", solid=True, alpha=_BAND_ALPHA)
    return Curve(style, np.r_[x, x[::-1]], np.r_[y + widths, (y - widths)[::-1]])
