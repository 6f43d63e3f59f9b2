"""Drawing a run's frames away from the screen, with the window's own canvas."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from PyQt6.QtCore import QSizeF
from PyQt6.QtGui import QImage

from jkolab.engine.runs import History, MeasureScan, TracerScan, timing, view_keys
from jkolab.engine.scenario import View

from ..figures import series
from ..figures.figure import Figure, Plot
from ..figures.picture import Picture
from ..look.theme import DARK, LIGHT
from ..text.run_names import both_formulas
from ..text.wording import formulas_of
from ..views.axes import Look
from ..views.canvas import Canvas
from .options import Options

_PAGE = 850 * 480  # a picture is laid out on this area, and then scaled, text and all
_LEAST_ZOOM = 0.85  # for text to stay legible


@dataclass(frozen=True)
class Subject:
    """What an export shows: a run, in a view, perhaps beside a pinned run."""

    history: History
    view: View
    pinned: History | None = None


class Camera:
    """Draws a subject's frames off screen. Needs a `QApplication`, and its thread."""

    def __init__(self, subject: Subject, options: Options, is_vector: bool = False) -> None:
        self._subject, self._options, self._picture = subject, options, Picture()
        view = subject.view
        self._picture.view = (
            view.model_copy(update={"levels": "run"}) if view.levels == "frame" else view
        )
        if options.snapshots == 1 and options.start is None and options.end is not None:
            self._picture.view = view  # a still looks as the screen did
        self.size = width, height = options.size or default_size(subject, options)
        zoom = math.sqrt(width * height / _PAGE)
        zoom = max(min(zoom, width / (190 * options.snapshots)), _LEAST_ZOOM)
        look = Look(
            DARK if options.dark else LIGHT,
            options.axes,
            options.color_bar,
            is_vector,
        )
        self._picture.detail = min(round(0.85 * min(height, width / options.snapshots)), 1400)
        self.canvas = Canvas(look=look)
        self.canvas.size_override = self.page = QSizeF(width / zoom, height / zoom)

    def fix_levels(self, steps: Sequence[int]) -> Iterator[None]:
        """Find the levels that these steps need, going by a sample of them, and keep them."""
        yield from self.catch_up(steps[-1])
        levels = self._picture.levels
        levels.gathering = True
        for step in sorted({*steps[:4], *spread(steps, 16)}):  # a flow is often fastest at first
            self._compose(step)
            yield
        levels.frozen = True

    def catch_up(self, last: int) -> Iterator[None]:
        """Work out the particles, the dye and the measures that are not known yet."""
        subject = self._subject
        if "dye" not in view_keys(subject.history[0].scenario):
            return
        for history in filter(None, (subject.history, subject.pinned)):
            end = history.nearest(subject.history[last].time)
            yield from (None for _ in TracerScan.of(subject.view).complete(history.until(end)))
            if self._options.curves:
                yield from (
                    None for _ in MeasureScan(subject.history[-1].scenario).complete(history)
                )

    def _compose(self, step: int) -> Figure:
        return self._picture.compose(self._subject.history, step, self._subject.pinned)

    def _stamp(self, step: int) -> str:
        history = self._subject.history
        if not timing(history[step].scenario).has_times:
            return ""
        decimals = max(3 - math.ceil(math.log10(history.end_time) + 1e-9), 0)
        time = history[-1].scenario.units.amount(f"{history[step].time:.{decimals}f}", "time")
        return f"t = {time}" * self._options.time_stamp

    def aim(self, step: int) -> None:
        figure = self._compose(step)  # a static problem has a title of its own
        subject, options = self._subject, self._options
        for plot, caption in zip(figure.plots, options.captions, strict=False):
            plot.caption = caption or plot.caption
        if options.curves:
            figure.side += series.chosen(subject.history, step, subject.pinned, options.curves)
        self._draw(figure, step, figure.title.strip() or self._stamp(step))

    def _draw(self, figure: Figure, step: int, stamp: str = "") -> None:
        subject, options = self._subject, self._options
        figure.title = "  ·  ".join(filter(None, [options.title, stamp]))
        if options.equation:
            figure.formulas = formulas_of(subject.history[step].scenario, subject.view.explain)
            if subject.pinned and not subject.view.explain:
                pair = subject.pinned[-1].scenario, subject.history[step].scenario
                figure.formulas = both_formulas(*pair, subject.view)
        self.canvas.draw(figure)

    def aim_at_strip(self, steps: Sequence[int]) -> None:
        """Draw these steps side by side. A comparison has the pinned run in a row above."""
        rows = zip(*(self._strip_plots(self._compose(step)) for step in steps), strict=True)
        plots = []
        for row in rows:
            for k, (plot, step) in enumerate(zip(row, steps, strict=True)):
                name = plot.caption if self._subject.pinned and not k else ""
                curves = [replace(c, style=replace(c.style, name="")) for c in plot.curves]
                is_first = not k and not self._subject.pinned  # it keeps the legend
                plots.append(
                    replace(
                        plot,
                        caption=", ".join(filter(None, [name, self._stamp(step)])),
                        bar=plot.bar if k == len(steps) - 1 else None,
                        curves=plot.curves if is_first else curves,
                        axes=plot.axes.replace("y", "") if k else plot.axes,
                    )
                )
        self._draw(Figure(plots, columns=len(steps)), steps[0])

    def _strip_plots(self, figure: Figure) -> list[Plot]:
        return figure.plots[:-1] if self._subject.pinned else [figure.result]

    def image(self) -> QImage:
        return _exposed(self.canvas, self.size)


def _exposed(canvas: Canvas, size: tuple[int, int]) -> QImage:
    image = QImage(*size, QImage.Format.Format_RGB32)
    canvas.paint_onto(image, QSizeF(*size))
    return image


def photograph(figure: Figure, size: tuple[int, int], zoom: float) -> QImage:
    canvas = Canvas(look=Look())
    canvas.size_override = QSizeF(*size) / zoom
    canvas.draw(figure)
    return _exposed(canvas, size)


def spread(steps: Sequence[int], count: int) -> list[int]:
    """Return up to `count` of the steps, evenly spaced, with both ends."""
    picks = np.linspace(0, len(steps) - 1, min(count, len(steps)))
    return [steps[k] for k in picks.round().astype(int)]


def default_size(subject: Subject, options: Options) -> tuple[int, int]:
    """Return the pixels of an export: usually 720p, and for a strip the height that it needs."""
    size, snapshots = subject.history.problem(0).grid.size, options.snapshots
    if snapshots == 1 and (options.curves or options.equation):
        return 1920, 1080
    if snapshots == 1:
        return (1600, 640) if subject.pinned and len(size) == 2 else (1280, 720)
    shape = min(size[1] / size[0], 2) if len(size) == 2 else 0.7
    height = (shape * 2100 / snapshots + 150) * (2 if subject.pinned else 1)
    return 2400, min(round(height), 3800)
