"""Drawing a run's frames away from the screen, with the window's own canvas."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from string import ascii_lowercase

from PyQt6.QtCore import QSizeF
from PyQt6.QtGui import QImage

from jkolab.engine import InputError
from jkolab.engine.runs import History, MeasureScan, TracerScan, timing, view_keys
from jkolab.engine.scenario import View

from ..figures import series
from ..figures.compare import name_pinned
from ..figures.figure import Figure, Plot, Style, legend
from ..figures.picture import Picture
from ..look.theme import DARK, LIGHT
from ..text.maths import fault_of, split_maths
from ..text.run_names import both_formulas
from ..text.wording import formulas_of
from ..views.axes import Look, Text
from ..views.canvas import Canvas
from ..views.layout import Places
from ..views.typesetting import typeset
from .options import FONT_SIZE, SLIDE, Options, spread
from .page import Page, line_of
from .strips import strip, without_legend

_PAGE = 850 * 480  # a picture is laid out on this area, and then scaled, text and all
_LEAST_ZOOM = 0.85  # for text to stay legible
_DPI, _MOST_PRINTED = (600, 300), 25e6  # of a PNG on paper; and its most pixels
_PRINT = replace(LIGHT, ink="#000000", faint="#000000")


@dataclass(frozen=True)
class Subject:
    """What an export shows: a run, in a view, perhaps beside a pinned run."""

    history: History
    view: View
    pinned: History | None = None


class Camera:
    """Draws a subject's frames off screen. Needs a `QApplication`, and its thread.

    It has a `size` in pixels, a `page` in the canvas's units, and the `points` that such a unit has
    in print. On paper, the first two are known only once it is aimed.
    """

    def __init__(
        self,
        subject: Subject,
        options: Options,
        is_vector: bool = False,
        on_paper: bool = False,
        most_detail: int = 1400,
    ) -> None:
        self._subject, self._options, self._picture = subject, options, Picture()
        view, count = subject.view, options.count
        if count > 1 or options.start is not None or options.last_time is None:
            # A still looks as the screen did, but frames that belong together have one scale.
            view = view.model_copy(update={"levels": "run"} if view.levels == "frame" else {})
        self._picture.view = view.model_copy(update={"explain": view.explain and count == 1})
        self.size = width, height = options.size or default_size(subject, options)
        across = min(options.columns or count, count)
        zoom = max(min(math.sqrt(width * height / _PAGE), width / (190 * across)), _LEAST_ZOOM)
        self.points, detail = 0.75, 0.85 * min(height, width / across)
        if options.is_for_paper:
            self.points, printed = (options.font_size or FONT_SIZE) / 12, options.width or SLIDE
            zoom = width * self.points / printed
        if on_paper:  # a wider one is a slide or a poster, and is seen from further away
            inches = min((options.width or SLIDE) / 72, 7.1)
            detail = _DPI[-1] * inches / min(options.columns or count**0.5, count)
        theme = DARK if options.dark else _PRINT if on_paper else LIGHT
        self._picture.detail = min(round(detail), most_detail)
        self.canvas = Canvas(
            look=Look(theme, options.axes, options.color_bar, is_vector, on_paper=on_paper)
        )
        self.canvas.size_override = self.page = QSizeF(width / zoom, height / zoom)

    def fix_levels(self, steps: Sequence[int]) -> Iterator[None]:
        """Find the levels that these steps need, going by a sample of them, and keep them."""
        yield from self.catch_up(steps[-1])
        levels = self._picture.levels
        levels.gathering = True
        detail, self._picture.detail = self._picture.detail, 64  # these pictures are not shown
        for step in sorted({*steps[:4], *spread(steps, 16)}):  # a flow is often fastest at first
            self._compose(step)
            yield
        levels.frozen, self._picture.detail = True, detail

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
        is_short = self.canvas.look.on_paper or self._options.times  # a film's digits stand still
        number = format(history[step].time, ".6g" if is_short else f".{decimals}f")
        time = history[-1].scenario.units.amount(number, "time")
        return f"t = {time}" * self._options.time_stamp

    def _curves(self, step: int) -> list[Plot]:
        subject, names = self._subject, self._options.curves
        plots = series.chosen(subject.history, step, subject.pinned, names) if names else []
        name_pinned(plots, subject.history, subject.pinned, subject.view)
        return list(map(_labelled, plots)) if self.canvas.look.on_paper else plots

    def _label(self, plots: list[Plot]) -> None:
        """Give the plots their letters, and the user's captions."""
        for plot, caption in zip(plots, self._options.captions, strict=False):
            plot.caption = caption or plot.caption
        if self._options.letters and len(plots) > 1:
            for plot, letter in zip(plots, ascii_lowercase, strict=False):
                plot.letter = letter

    def aim(self, step: int) -> None:
        """Draw one step. Raises `InputError` if that does not fit on the paper."""
        options, on_paper = self._options, self.canvas.look.on_paper
        if options.picture:
            figure = self._compose(step)  # a static problem has a title of its own
            figure.side += self._curves(step)
            value = figure.title.strip() * (options.time_stamp or not on_paper)
            stamp = value or self._stamp(step)
        else:
            shown = step if options.start is not None else len(self._subject.history) - 1
            figure, stamp = Figure(self._curves(shown)), ""
            if not figure.plots:
                raise InputError("the energy is 0 throughout, so there is nothing to show", "curve")
        plots = figure.plots + figure.below + figure.side
        self._label(plots)
        if on_paper:
            page = self._begin_page(step, stamp)
            page.add_figure(figure, options.columns)
            self._print(*page.places())
        else:
            columns = options.columns and min(options.columns, len(plots))
            self._draw(Figure(plots, columns=columns) if columns else figure, step, stamp)

    def aim_at_strip(self, steps: Sequence[int]) -> Iterator[None]:
        """Draw these steps side by side. A comparison has the pinned run in a row above."""
        moments, is_pair = [], bool(self._subject.pinned)
        for step in steps:
            figure = self._compose(step)
            moments.append(figure.plots[:-1] if is_pair else [figure.result])
            yield
        runs = [list(plots) for plots in zip(*moments, strict=True)]
        key = line_of("", runs[-1][0])
        names = [plots[0].caption * is_pair for plots in runs]
        has_times = timing(self._subject.history[0].scenario).has_times
        for plots in runs:
            for k, (plot, step) in enumerate(zip(plots, steps, strict=True)):
                caption = self._stamp(step) if has_times else plot.caption
                keeps_legend = not (k or is_pair or self.canvas.look.on_paper)
                plots[k] = replace(plot if keeps_legend else without_legend(plot), caption=caption)
        curves = self._curves(len(self._subject.history) - 1)
        self._label([*chain(*runs), *curves])
        if self.canvas.look.on_paper:
            page = self._begin_page(steps[0])
            page.add_line(key)
            page.add_grid(
                partial(strip, runs, names, shares_x=True), len(steps), self._options.columns
            )
            page.add_plots(curves)
            places, height = page.places()
            yield
            self._print(places, height)
        else:
            columns = min(self._options.columns or len(steps), len(steps))
            like = runs[0][0]
            empty = Plot(like.x, like.y, square=like.square, axes="")
            plots = [plot or empty for plot in chain(*strip(runs, names, columns, shares_x=False))]
            self._draw(Figure(plots, curves, share=0.4, columns=columns), steps[0])

    def _words(self, step: int, stamp: str) -> tuple[str, tuple[str, ...]]:
        """Return the title, and any equations."""
        scenario, options = self._subject.history[step].scenario, self._options
        pinned, view = self._subject.pinned, self._picture.view
        formulas = formulas_of(scenario, view.explain) if options.equation else ()
        if formulas and pinned and not view.explain:
            formulas = both_formulas(pinned[-1].scenario, scenario, view)
        return "  ·  ".join(filter(None, [options.title, stamp])), formulas

    def typesetter(self, step: int) -> Callable[[], None]:
        """Return a task for any thread, after which a step's equations are quick to draw."""
        formulas, ink = self._words(step, "")[1], self.canvas.look.theme.ink

        def prepare() -> None:
            for formula in formulas:
                is_whole = not self.canvas.look.on_paper
                for part in [formula] if is_whole else split_maths(_breakable(formula))[1::2]:
                    typeset(part, ink)
                    fault_of(part)

        return prepare

    def _draw(self, figure: Figure, step: int, stamp: str = "") -> None:
        figure.title, figure.formulas = self._words(step, stamp)
        self.canvas.draw(figure)

    def _begin_page(self, step: int, stamp: str = "") -> Page:
        options, (title, formulas) = self._options, self._words(step, stamp)
        height = options.height and options.height / self.points
        page = Page(
            self.canvas.look, self.page.width(), self.page.height() if options.size else height
        )
        for line in (title, *map(_breakable, formulas)):
            page.add_line(line_of(line))
        return page

    def _print(self, places: Places, height: float) -> None:
        self.canvas.size_override = self.page = QSizeF(self.page.width(), height)
        self.size = self._options.size or _pixels(self.page * self.points / 72)
        self.canvas.draw(Figure([plot for plot, _ in places]), places)

    def smallest_text(self) -> float:
        """Return the points of the smallest text. Text shrinks where it could not fit otherwise."""
        texts = (item for item in self.canvas.scene().items() if isinstance(item, Text))
        return 12 * self.points * min(t.scale() for t in texts if t.isVisible())

    def image(self, size: tuple[int, int] | None = None) -> QImage:
        return _exposed(self.canvas, size or self.size)


def _breakable(formula: str) -> str:
    """Return an equation as text with maths, whose lines may break at the wide gaps."""
    parts = filter(None, map(str.strip, formula.split(r"\qquad")))
    return (3 * "\N{NO-BREAK SPACE}" + " ").join(f"${part}$" for part in parts)


def _labelled(plot: Plot) -> Plot:
    """Name a curve's quantity on its y axis, as a paper does, and not above it."""
    name, comma, misfits = plot.caption.partition(", misfit")
    curves = plot.curves
    if any(curve.style.dots for curve in curves):  # the legend tells the run from the points
        lines = [curve.style for curve in curves if curve.style.width > 1]
        styles = [replace(lines[0], name="computed")] if lines and not lines[0].name else []
        curves = legend(styles) + curves + legend([Style("measured", width=0, dots=True)])
    return replace(plot, labels=(plot.labels[0], name), caption=comma[2:] + misfits, curves=curves)


def _pixels(inches: QSizeF) -> tuple[int, int]:
    """Return the pixels of a printed picture, at the finest usual resolution that is not huge."""
    area = inches.width() * inches.height()
    dpi = next(
        (dpi for dpi in _DPI if area * dpi**2 <= _MOST_PRINTED), (_MOST_PRINTED / area) ** 0.5
    )
    return math.ceil(dpi * inches.width() - 1e-6), math.ceil(dpi * inches.height() - 1e-6)


def _exposed(canvas: Canvas, size: tuple[int, int]) -> QImage:
    image = QImage(*size, QImage.Format.Format_RGB32)
    canvas.paint_onto(image, QSizeF(*size))
    return image


def photograph(figure: Figure, size: tuple[int, int], zoom: float) -> QImage:
    canvas = Canvas(look=Look())
    canvas.size_override = QSizeF(*size) / zoom
    canvas.draw(figure)
    return _exposed(canvas, size)


def default_size(subject: Subject, options: Options) -> tuple[int, int]:
    """Return the pixels of an export: usually 720p, and for a strip the height that it needs."""
    size, count = subject.history.problem(0).grid.size, options.count
    if count == 1 and (options.curves or options.equation):
        return 1920, 1080
    if count == 1:
        return (1600, 640) if subject.pinned and len(size) == 2 else (1280, 720)
    columns = min(options.columns or count, count)
    shape = min(size[1] / size[0], 2) if len(size) == 2 else 0.7
    rows = math.ceil(count / columns) * (2 if subject.pinned else 1)
    height = (shape * 2100 / columns + 150) * rows / (0.6 if options.curves else 1)
    return 2400, min(round(height), 3800)
