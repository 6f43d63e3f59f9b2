"""The colors of a scenario's species, or inputs."""

import re
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import PlainValidator

from ..errors import quote

# Okabe and Ito's, which stay distinct under the common color blindnesses.
PALETTE = ("#e69f00", "#56b4e9", "#00b282", "#d679b1", "#f0e442", "#d55e00", "#0072b2", "#c8c8c8")


def _color(value: Any) -> str:
    if not (isinstance(value, str) and re.fullmatch("#[0-9a-fA-F]{6}", value)):
        raise ValueError(f'must be a color as in "#56b4e9", not {quote(value)}')
    return value.lower()


Color = Annotated[str | None, PlainValidator(_color)]


def filled(given: Sequence[str | None]) -> list[str]:
    """Return the given colors, with the palette's unused colors in place of each None."""
    unused = iter(color for color in PALETTE if color not in given)
    return [color or next(unused) for color in given]
