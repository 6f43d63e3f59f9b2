"""What an export shows, and in which format."""

import re
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path

from jkolab.engine import InputError
from jkolab.engine.files import ENDINGS as RUNS
from jkolab.engine.runs import History

# Yields the share that is done. Closing it cancels, and leaves an old file whole.
Work = Generator[float, None, None]

FILMS, STILLS = (".mp4", ".webm", ".gif"), (".png", ".svg", ".pdf")
FOR_FLOWS = (".nc", ".tif", ".tiff")  # data that a static problem cannot give
DATA = (*RUNS, ".npz", *FOR_FLOWS, ".csv")
SIDES, MOST_PIXELS = (64, 4096), 4096 * 2304
# A GIF's delays are whole hundredths of a second; at 50 frames a second they are two.
MOST_SNAPSHOTS, MOST_FPS, MOST_GIF_FPS = 12, 120, 50
NUMBER = re.compile(r"%0(\d)d|##+")  # where a numbered picture's name has its number


def is_film(path: Path) -> bool:
    ending = path.suffix.lower()
    return ending in FILMS or (ending == ".png" and bool(NUMBER.search(path.stem)))


@dataclass(frozen=True)
class Options:
    """An export's settings, as the dialog and the command line give them.

    A still shows the frame at `end`, or a strip of `snapshots` from `start` to `end`.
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

    def steps(self, history: History) -> range:
        """Return the steps to export. Raises `InputError` if the run ends before `start`."""
        if self.start is not None and not self.start <= history[-1].time * (1 + 1e-3):
            raise InputError(
                f"the run ends at t = {history[-1].time:g}, before {self.start:g}", "time range"
            )
        last = len(history) - 1 if self.end is None else history.nearest(self.end)
        return range(history.nearest(self.start or 0.0), last + 1, self.every)
