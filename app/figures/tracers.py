"""Particles and dye, as a layer of RGBA over a plot."""

import numpy as np

from jkolab.engine.arrays import Floats
from jkolab.engine.flow import AGE, SPECIES
from jkolab.engine.runs import TracerScan
from jkolab.engine.scenario import View
from jkolab.engine.space import Grid

from .figure import Plot, Span
from .moment import Moment
from .scales import ColorScale

_TRAIL, _DOTS = 10, 16  # steps in a trail, and the most points that it is drawn with
_CHECKS, _SHADE = 5, 115  # pairs of squares across the start; how dark the dark ones are
_NEWBORN, _THINNING = 3, 4  # steps; a profile has room for only one in this many
_GREY = 140  # the dye's shade in 1-D, which shows on a light page and on a dark page
_DARK, _LIGHT, _FRESH = (
    np.array([*c, 0], np.uint8).view("<u4")[0]
    for c in ((20, 15, 40), (255, 255, 255), (0, 200, 255))
)


class Layer:
    """Draws tracers as RGBA that covers `window`, with `detail` pixels along its longer side."""

    def __init__(self, plot: Plot, window: tuple[Span, Span], detail: int) -> None:
        sides = np.ptp(window, axis=1) if plot.square else np.array([1.6, 0.8])
        self._window, self._plot = window, plot
        self._counts = np.maximum(detail * sides / (sides.max() if plot.square else 1), 2).astype(
            int
        )

    def _axes(self) -> list[Floats]:
        return [
            low + (np.arange(n) + 0.5) * (high - low) / n
            for (low, high), n in zip(self._window, self._counts, strict=True)
        ]

    def _sampled(self, grid: Grid, fields: np.ndarray) -> np.ndarray:
        """Interpolate [field, y, x] at the pixels, axis by axis."""
        for n, (points, h, cells) in enumerate(
            zip(self._axes(), grid.spacing, grid.cells, strict=False)
        ):
            place = np.clip(points / h - 0.5, 0, cells - 1)
            low, share = place.astype(int), (place % 1).astype(np.float32).reshape(-1, *[1] * n)
            before = fields.take(low, axis=-1 - n)
            fields = before + share * (
                fields.take(np.minimum(low + 1, cells - 1), axis=-1 - n) - before
            )
        return fields

    def _height(self, values: np.ndarray) -> np.ndarray:
        return np.log10(np.maximum(values, 1e-300, dtype=float)) if self._plot.log else values

    def dye(self, moment: Moment, view: View, top: float) -> tuple[np.ndarray, ColorScale | None]:
        """Return the dye's RGBA, and a scale for birth times. `top` is the highest density."""
        grid, dye = moment.grid, TracerScan.of(view).dye_at(moment.record)
        rows = dye[-1:] if view.dye == "birth" else dye[:-1]
        *values, density = self._sampled(grid, np.array([*rows, moment.total], np.float32))
        if len(grid.cells) == 1:
            cover = (self._axes()[1][:, None] < self._height(density)).astype(np.float32)
        else:
            cover = np.clip(density * np.float32(3 / top), 0, 1)
        rgba = np.zeros((*cover.shape, 4), np.uint8)
        if view.dye == "birth":
            scale = ColorScale(
                "time", moment.history.end_time, label=moment.units.label("time of birth", "time")
            )
            rgba[..., :3], rgba[..., 3] = scale.paint(values[0][None]), 255 * cover
            return rgba, scale
        centre, width = _start_of(moment)
        places = np.meshgrid(*self._axes()[: len(values)], sparse=True)
        phases = [
            (grid.wrapped(n, place.astype(np.float32) + way) - np.float32(centre[n]))
            * np.float32(2 * np.pi * _CHECKS / width)
            for n, (place, way) in enumerate(zip(places, values, strict=True))
        ]
        if view.dye == "rings":
            phases = [np.sqrt(sum(phase**2 for phase in phases)) * np.float32(1.5)]
        pattern = np.prod([_square(np.sin(phase)) for phase in phases], axis=0)
        rgba[..., 3] = (_SHADE / 2) * (1 + pattern) * cover
        if len(grid.cells) == 1:  # the page shows through a profile, and may be dark
            rgba[..., :3], rgba[..., 3] = _GREY, 1.5 * rgba[..., 3]
        return rgba, None

    def particles(self, moment: Moment, view: View, rgba: np.ndarray | None) -> np.ndarray:
        """Draw the particles onto `rgba`, or a new layer; dark where the picture is light."""
        history, step, grid = moment.history, moment.record.step, moment.grid
        steps = range(step, max(step - _TRAIL, 0) - 1, -1 - (step > _TRAIL))
        past = np.array([TracerScan.of(view).particles_at(history[k]) for k in steps])
        past = past[:, :, :: 1 if len(grid.cells) > 1 else _THINNING]
        past = past[:, :, past[0, SPECIES] >= 0]
        backs = step - np.array(steps)[:, None]
        is_same = (past[:, SPECIES] >= 0) & (past[:, AGE] == past[0, AGE] - backs)
        places, is_young = past[:, :2].copy(), past[0, AGE] < _NEWBORN
        if len(grid.cells) == 1:
            floor = self._window[1][0] if self._plot.log else 0.0
            height = self._height(moment.total[grid.cell_of(places[0, 0])])
            places[:, 1] = floor + places[0, 1] * (height - floor)
        for k in range(1, len(places)):  # a trail ends at a birth, and at a seam
            is_same[k] &= is_same[k - 1] & (
                np.abs(places[k, 0] - places[k - 1, 0]) < grid.size[0] / 2
            )
            is_same[k] &= (len(grid.cells) == 1) | (
                np.abs(places[k, 1] - places[k - 1, 1]) < grid.size[-1] / 2
            )
            places[k] = np.where(is_same[k], places[k], places[k - 1])
        if len(grid.cells) == 1:
            own = np.array([(*style.color, 0) for style in moment.styles if style.color], np.uint8)
            shades = own.view("<u4").take(past[0, SPECIES].astype(int), mode="clip")
        else:
            shades = np.where(self._is_light(places[0]), _DARK, _LIGHT)
        return self._draw(places, np.where(is_young, _FRESH, shades).astype("<u4"), rgba)

    def _is_light(self, places: np.ndarray) -> np.ndarray:
        plot = self._plot
        assert plot.image is not None
        rows, columns = plot.image.shape[:2]
        cells = Grid((columns, rows), (plot.x[1], plot.y[1])).cell_of(*places)
        return np.asarray(plot.image[cells] @ np.array([0.3, 0.6, 0.1], np.float32) > 115)

    def _draw(self, places: np.ndarray, shades: np.ndarray, rgba: np.ndarray | None) -> np.ndarray:
        (width, height), low = self._counts, np.array(self._window)[:, :1]
        pixels = ((places - low) * (self._counts / np.ptp(self._window, axis=1))[:, None]).astype(
            np.float32
        )
        rgba = np.zeros((height, width, 4), np.uint8) if rgba is None else rgba
        flat, size = rgba.view("<u4").ravel(), max(round(max(width, height) / 260), 2)

        def put(points: np.ndarray, alpha: float, side: int) -> None:
            x, y = (points - np.float32(side / 2 - 0.5)).astype(np.int32)
            seen = (x >= 0) & (x <= width - side) & (y >= 0) & (y <= height - side)
            at, values = (y * width + x)[seen], shades[seen] | np.uint32(round(255 * alpha) << 24)
            for row, column in np.ndindex(side, side):
                if side < 4 or 0 < row < side - 1 or 0 < column < side - 1:
                    flat[at + (row * width + column)] = values

        length = np.abs(pixels[0] - pixels[-1]).max(initial=0)
        for share in np.linspace(1, 0, int(np.clip(length, 0, _DOTS * size / 2)), endpoint=False):
            k, part = divmod(min(share * (len(pixels) - 1), len(pixels) - 1.001), 1)
            put(
                pixels[int(k)] + np.float32(part) * (pixels[int(k) + 1] - pixels[int(k)]),
                0.75 * (1.05 - share),
                size // 2,
            )
        put(pixels[0], 1.0, size)
        return rgba


def _square(wave: np.ndarray) -> np.ndarray:
    """Sharpen a wave to a square wave with edges of about a pixel, however it is stretched."""
    slope = sum(np.abs(np.gradient(wave, axis=axis)) for axis in range(wave.ndim))
    return np.asarray(np.clip(wave / (slope + np.float32(1e-6)), -1, 1))


def _start_of(moment: Moment) -> tuple[list[float], float]:
    """Return the centre of the first frame's mass, and its width."""
    grid, mass = moment.history.problem(0).grid, moment.history[0].density().sum(axis=0)
    if not mass.any():
        return [side / 2 for side in grid.size], max(grid.size) / 2
    margins = [mass.sum(axis=n) for n in range(mass.ndim)] if mass.ndim > 1 else [mass]
    centre = [float(np.average(x, weights=w)) for x, w in zip(grid.axes(), margins, strict=True)]
    spread = max(
        np.average((x - c) ** 2, weights=w)
        for x, c, w in zip(grid.axes(), centre, margins, strict=True)
    )
    return centre, float(np.clip(4 * spread**0.5, 20 * max(grid.spacing), max(grid.size) / 1.5))
