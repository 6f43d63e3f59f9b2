"""What an export shows, and in which format."""

import math
import re
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from jkolab.engine import InputError
from jkolab.engine.files import ENDINGS as RUNS
from jkolab.engine.runs import History, timing

from ..text.maths import check_maths
from ..text.numbers import POINTS

# Yields the share that is done. Closing it cancels, and leaves an old file whole.
Work = Generator[float, None, None]

FILMS, STILLS = (".mp4", ".webm", ".gif"), (".png", ".svg", ".pdf")
FOR_FLOWS = (".nc", ".tif", ".tiff")  # data that a static problem cannot give
DATA = (*RUNS, ".npz", *FOR_FLOWS, ".csv")
SIDES, MOST_PIXELS = (64, 4096), 4096 * 2304
# A GIF's delays are whole hundredths of a second; at 50 frames a second they are two.
MOST_SNAPSHOTS, MOST_FPS, MOST_GIF_FPS = 12, 120, 50
NUMBER = re.compile(r"%0(\d)d|##+")  # where a numbered picture's name has its number
SLIDE = 960.0  # points across: the 13⅓ inches of a 16:9 slide
FONT_SIZE, FONT_SIZES = 8.0, (4, 96)  # points
_LENGTHS = 20, 1200  # of a page's sides, in mm
_EMS = 10, 300  # a page's width, in sizes of its font


def is_film(path: Path) -> bool:
    ending = path.suffix.lower()
    return ending in FILMS or (ending == ".png" and bool(NUMBER.search(path.stem)))


@dataclass(frozen=True)
class Options:
    """An export's settings, as the dialog and the command line give them.

    A still shows the frame at `end`, or a strip of `snapshots` from `start` to `end`, or
    the frames at `times`. With a `width` or a `font_size`, it is laid out for paper.
    """

    size: tuple[int, int] | None = None
    fps: float | None = None  # by default the view's pace, up to 30
    start: float | None = None
    end: float | None = None
    every: int = 1
    snapshots: int = 1
    color_bar: bool = True
    axes: bool = True
    time_stamp: bool = True
    dark: bool = False
    title: str = ""
    captions: tuple[str, ...] = ()  # in place of the first plots' own
    equation: bool = False
    curves: tuple[str, ...] = ()  # "mass", "energy", or the names of measures
    picture: bool = True  # or else there are only the curves
    times: tuple[float, ...] = ()
    columns: int | None = None
    letters: bool = False
    width: float | None = None  # in points, as are the next two; by default a slide's
    height: float | None = None  # by default what the plots need
    font_size: float | None = None

    @property
    def count(self) -> int:
        """The number of moments that a still shows."""
        return len(self.times) or self.snapshots

    @property
    def is_for_paper(self) -> bool:
        return bool(self.width or self.font_size)

    @property
    def last_time(self) -> float | None:
        """The latest time that is asked for, if any is."""
        return max(self.times, default=self.end)

    def check(self, path: Path) -> None:
        """Raise `InputError` if the options are out of range, or do not suit the file's ending."""
        ending = path.suffix.lower()
        if ending not in (known := (*DATA, *FILMS, *STILLS)):
            raise InputError(
                f"the name must end in one of {' '.join(known)}", "--output", str(path)
            )
        if self.size and not (
            SIDES[0] <= min(self.size) <= max(self.size) <= SIDES[1]
            and self.size[0] * self.size[1] <= MOST_PIXELS
        ):
            raise InputError(
                f"each side must be from {SIDES[0]} to {SIDES[1]} pixels, and all within 4K", "size"
            )
        most = MOST_GIF_FPS if ending == ".gif" else MOST_FPS
        if self.fps is not None and not 0.1 <= self.fps <= most:
            raise InputError(f"must be from 0.1 to {most} for {ending}, not {self.fps:g}", "fps")
        if self.every < 1:
            raise InputError("must be at least 1", "every")
        if not 1 <= self.snapshots <= MOST_SNAPSHOTS:
            raise InputError(f"must be from 1 to {MOST_SNAPSHOTS}", "strip")
        if self.snapshots > 1 and (is_film(path) or ending not in STILLS):
            raise InputError(f"needs one of {' '.join(STILLS)}", "strip")
        if self.start is not None and self.end is not None and not self.start <= self.end:
            raise InputError(
                f"it starts at {self.start:g}, after its end at {self.end:g}", "time range"
            )
        self._check_panels(ending in STILLS and not is_film(path))
        self._check_page(ending in STILLS and not is_film(path))

    def _check_panels(self, is_still: bool) -> None:
        if self.times and not is_still:
            raise InputError(f"needs one of {' '.join(STILLS)}", "times")
        if self.times and (self.start, self.end, self.every, self.snapshots) != (None, None, 1, 1):
            raise InputError("takes the place of --strip, --from, --to and --every", "times")
        if len(self.times) > MOST_SNAPSHOTS or not all(0 <= t < math.inf for t in self.times):
            raise InputError(f"must be up to {MOST_SNAPSHOTS} times, from 0 up", "times")
        if self.columns is not None and not 1 <= self.columns <= MOST_SNAPSHOTS:
            raise InputError(f"must be from 1 to {MOST_SNAPSHOTS}", "columns")
        if not self.picture and (not self.curves or self.count > 1):
            raise InputError("can be left out only for a curve, and not from a strip", "picture")
        check_maths(self.title, "title")
        for caption in self.captions:
            check_maths(caption, "caption")

    def _check_page(self, is_still: bool) -> None:
        for key, length in (("width", self.width), ("height", self.height)):
            if length is not None and not is_still:
                raise InputError(f"needs one of {' '.join(STILLS)}; a film has a size", key)
            if (
                length is not None
                and not _LENGTHS[0] <= round(length / POINTS["mm"], 6) <= _LENGTHS[1]
            ):
                raise InputError("must be from {} to {} mm".format(*_LENGTHS), key)
        if self.height and (self.size or not self.width):
            raise InputError("needs a width, and no size in pixels", "height")
        if self.font_size is not None and not FONT_SIZES[0] <= self.font_size <= FONT_SIZES[1]:
            raise InputError("must be from {} to {} points".format(*FONT_SIZES), "font size")
        font = self.font_size or FONT_SIZE
        if not _EMS[0] <= (ems := (self.width or SLIDE) / font) <= _EMS[1]:
            fault = "large" if ems < _EMS[0] else "small"
            raise InputError(f"{font:g} pt is too {fault} for this width", "font size")

    def check_times(self, end: float, tau: float) -> None:
        """Raise `InputError` if one of the `times` is past the end of a run with this time step."""
        if self.times and max(self.times) > end + tau / 2:
            raise InputError(f"the run ends at t = {end:g}, before {max(self.times):g}", "times")

    def moments(self, history: History) -> list[int]:
        """Return the steps that a still shows. Raises `InputError` if the run is too short."""
        self.check_times(history[-1].time, timing(history[-1].scenario).tau)
        if self.times:
            return [history.nearest(time) for time in self.times]
        steps = self.steps(history)
        return spread(steps, self.snapshots) if self.snapshots > 1 else [steps[-1]]

    def steps(self, history: History) -> range:
        """Return the steps to export. Raises `InputError` if the run ends before `start`."""
        if self.start is not None and not self.start <= history[-1].time * (1 + 1e-3):
            raise InputError(
                f"the run ends at t = {history[-1].time:g}, before {self.start:g}", "time range"
            )
        last = len(history) - 1 if self.end is None else history.nearest(self.end)
        return range(history.nearest(self.start or 0.0), last + 1, self.every)


def short_of(history: History, time: float | None) -> str:
    """Say that a run ends before this time, if it does."""
    last = history[-1]
    is_short = time is not None and time > last.time + timing(last.scenario).tau / 2
    return f"The run ends at t = {last.time:g}, before {time:g}." if is_short else ""


def spread(steps: Sequence[int], count: int) -> list[int]:
    """Return up to `count` of the steps, evenly spaced, with both ends."""
    picks = np.linspace(0, len(steps) - 1, min(count, len(steps)))
    return [steps[k] for k in picks.round().astype(int)]
