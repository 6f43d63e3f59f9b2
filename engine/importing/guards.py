"""What all readers share: what they are asked for, and what keeps a file from doing harm."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from ..errors import InputError, quote, suggest
from ..space import Grid

MAX_CELLS = 150_000_000  # in a picture or an array


@contextmanager
def damaged_as_input_error(what: str) -> Iterator[None]:
    """Turn any error of another library's decoder into "cannot be read as `what`"."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        reason = str(error).partition(" <_io")[0][:120] or type(error).__name__
        raise InputError(f"cannot be read as {what}: {reason}") from None


def check_size(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_CELLS:
        raise InputError(f"has {' x '.join(map(str, shape))} values; the limit is {MAX_CELLS:,}")


class Ambiguous(InputError):
    """A file can be read in several ways. `answers` are the values of `option`, by label."""

    def __init__(self, finding: str, advice: str, option: str, answers: dict[str, Any]) -> None:
        super().__init__(f"{finding}. {advice}")
        self.finding, self.option, self.answers = finding, option, answers


@dataclass
class Request:
    """How a file is to be read. A reader adds to `notes` whatever it had to guess."""

    array: str = ""  # or sheet, or column
    header: bool | None = None  # whether a table's first row of numbers labels its columns
    page: int | None = None
    channel: int | str | None = None
    color: str = ""
    within: float = 0.3  # the distance from that color, with R, G and B each from 0 to 1
    stretch: bool = False  # whether it will be, so that a dim picture needs no note
    labels: bool | None = None  # whether the values number the objects in a picture
    positions: bool | None = None  # whether a table lists positions
    flip: bool = False  # whether it will be, so that rows need no note
    pixel_size: float | Sequence[float] | None = None  # in the domain's unit
    extent: Any = None  # if there is one, a picture needs no place of its own
    grid: Grid | None = None  # that the field is for
    unit: str = ""  # of the domain's lengths
    found: dict[str, Any] = field(default_factory=dict)  # what else the file says of its values
    notes: list[str] = field(default_factory=list)
    choices: dict[str, Sequence[Any]] = field(default_factory=dict)  # the pages and channels found
    # For each note that advises an option: that option, and the note without the advice.
    remedies: dict[str, tuple[str, str]] = field(default_factory=dict)

    def again(self, **options: Any) -> "Request":
        """Return the request with these options changed, and with nothing found yet."""
        return replace(self, notes=[], choices={}, remedies={}, found={}, **options)

    def number_of(self, what: str, count: int) -> int:
        """Return the "page" or "channel" that is asked for, or the first. Raises `InputError`."""
        wanted, self.choices[what] = getattr(self, what), range(count)
        if wanted is None and count > 1:
            finding = f"has {count} {what}s, of which the first was read"
            self.advise(what, finding, f"; {what} = 1 gives the second")
        if wanted is not None and wanted not in range(count):
            raise InputError(f"has no {what} {quote(wanted)}. They go from 0 to {count - 1}.")
        return int(wanted or 0)

    def advise(self, option: str, finding: str, advice: str) -> None:
        """Add a note on a `finding`, which ends in `advice` on how to set an `option`."""
        self.notes.append(finding + advice)
        self.remedies[finding + advice] = option, finding

    def choose(self, names: Sequence[str], what: str = "array") -> str:
        """Return the name that `array` asks for, or else the only name. Raises `InputError`."""
        if not names:
            raise InputError(f"holds no {what} of numbers")
        if self.array and self.array not in names:
            raise InputError(f"has no {what} {quote(self.array)}. {suggest(self.array, names)}")
        if not self.array and len(names) > 1:
            listed = ", ".join(map(quote, names[:12]))
            advice = f'Name one, as in array = "{names[0]}".'
            raise Ambiguous(
                f"holds several {what}s: {listed}", advice, "array", {name: name for name in names}
            )
        return self.array or names[0]
