"""Numbers as people type them, and as a slider holds them."""

import math
import re
from dataclasses import dataclass

from jkolab.engine import InputError
from jkolab.engine.errors import quote

TICKS = 1000
POINTS = {"mm": 72 / 25.4, "cm": 72 / 2.54, "in": 72.0, "pt": 1.0}  # in each unit
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)


def parse_number(text: str) -> float | None:
    """Read 1e-5, 0.05 or 0,05. Return None for anything else."""
    text = text.strip().replace("−", "-")
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def parse_size(text: str) -> tuple[int, int]:
    """Read 1920x1080. Raises `InputError`."""
    if not (match := re.fullmatch(r"\s*(\d{1,9})\s*[xX×*]\s*(\d{1,9})\s*", text)):
        raise InputError(
            f"must be a width and a height, as in 1920x1080, not {quote(text)}", "size"
        )
    return int(match[1]), int(match[2])


def parse_length(text: str, key: str) -> float:
    """Read a length on paper, such as 85mm or 3.4 in, as points. Raises `InputError`."""
    number, unit = text.strip()[:-2], text.strip()[-2:].lower()
    if unit not in POINTS or (value := parse_number(number)) is None:
        raise InputError(f"must be in mm, cm, in or pt, as in 85mm, not {quote(text)}", key)
    return value * POINTS[unit]


def parse_font_size(text: str) -> float:
    """Read 8 or 8pt. Raises `InputError`."""
    if (value := parse_number(text.strip().lower().removesuffix("pt"))) is None:
        raise InputError(f"must be a number of points, not {quote(text)}", "font size")
    return value


def parse_times(text: str) -> tuple[float, ...]:
    """Read 0,0.1,0.4, or with decimal commas 0; 0,1; 0,4. Raises `InputError`."""
    words = text.split(";") if ";" in text else text.replace(",", " ").split()
    times = [parse_number(word) for word in words if word.strip()]
    if not times or None in times:
        raise InputError(f"must be numbers, as in 0,0.1,0.4, not {quote(text)}", "times")
    return tuple(time for time in times if time is not None)


def show_number(value: float) -> str:
    return f"{value:.6g}".replace("e-0", "e-")


def show_share(share: float) -> str:
    """Write a share to two digits, as in "21 %". The space does not break."""
    if 0 < share < 1e-4:
        return "under 0.01\N{NO-BREAK SPACE}%"
    digits = ".0f" if share >= 0.1 else ".2g"
    return f"{100 * share:{digits}}\N{NO-BREAK SPACE}%"


@dataclass(frozen=True)
class Scale:
    """Maps a slider's positions, from 0 to `TICKS`, to values from `low` to `high`."""

    low: float
    high: float
    log: bool = False
    whole: bool = False

    def position(self, value: float) -> int:
        value = min(max(value, self.low), self.high)
        if self.log:
            return round(TICKS * math.log(value / self.low) / math.log(self.high / self.low))
        return round(TICKS * (value - self.low) / (self.high - self.low))

    def value(self, position: int) -> float:
        """Return a round number near that position."""
        share, span = position / TICKS, self.high - self.low
        if self.log:
            value = float(f"{self.low * (self.high / self.low) ** share:.3g}")
        else:
            value = round(self.low + share * span, 2 - math.floor(math.log10(span)))
        return round(value) if self.whole else min(max(value, self.low), self.high)
