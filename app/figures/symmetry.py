"""The whole section of a symmetric run: a disc for a profile, and both sides of an axis."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from jkolab.engine.space import resample

from . import line
from .figure import Curve, Figure, Plot, legend
from .moment import Moment
from .scales import ColorScale

_SHADES = 4  # along the radius, for each pixel


@lru_cache(maxsize=4)
def _radii(pixels: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the place along the radius of each pixel of a disc, and its opacity."""
    axis = np.arange(pixels) + (1 - pixels) / 2
    radius = np.hypot(axis, axis[:, None])
    count = _SHADES * pixels // 2
    places = np.minimum(_SHADES * radius, count - 1).astype(np.intp)
    return places, (255 * np.clip(pixels / 2 - radius, 0, 1)).astype(np.uint8)


def disc(moment: Moment, scale: ColorScale, pixels: int, saturated: bool) -> Plot:
    """Draw a radial profile as the disc that it stands for."""
    (radius,), (centres,), styles = moment.grid.size, moment.grid.axes(), moment.styles
    places, opacity = _radii(pixels)
    count = _SHADES * pixels // 2
    radii = (np.arange(count) + 0.5) * radius / count
    is_open = moment.problem.domain.is_open
    *fields, pressure = (
        np.interp(radii, centres[is_open], field[is_open])
        for field in (*moment.fields, moment.frame.pressure)
    )
    shades = scale.paint(np.array(fields), pressure)
    scenery = resample(1.0 * line.backdrop(moment, saturated)[0].T, (count,)).T
    cover = scenery[:, 3:] / 255
    row = np.zeros((count, 4), np.uint8)
    row[:, :3] = (1 - cover) * shades + cover * scenery[:, :3]
    image = row.view(np.uint32).ravel().take(places).view(np.uint8).reshape(pixels, pixels, 4)
    image[..., 3] = opacity
    span, label = (-radius, radius), moment.units.label("distance", "length")
    return Plot(
        span,
        span,
        (label, ""),
        image=image,
        curves=legend(styles * (len(styles) > 1)),
        bar=scale,
        square=True,
        smooth=True,
        read=lambda x, y: moment.read(r, 0) if (r := float(np.hypot(x, y))) < radius else "",
    )


def mirrored(figure: Figure, width: float) -> Figure:
    """Give each picture that spans the domain its other half, beyond the axis, in place."""
    for plot in figure.plots:
        if plot.square and plot.x == (0, width) and plot.extent is None:
            _mirror(plot)
    return figure


def _mirror(plot: Plot) -> None:
    plot.x, read = (-plot.x[1], plot.x[1]), plot.read
    plot.image, plot.overlay = (
        None if half is None else np.hstack([half[:, ::-1], half])
        for half in (plot.image, plot.overlay)
    )
    plot.curves = [_with_image(curve) for curve in plot.curves]
    plot.read = (lambda x, y: read(abs(x), y)) if read else None


def _with_image(curve: Curve) -> Curve:
    gap = [np.nan] * (len(curve.x) > 0 and not curve.style.arrows)
    return replace(curve, x=np.r_[curve.x, gap, -curve.x], y=np.r_[curve.y, gap, curve.y])
