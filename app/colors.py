"""The colors that things have everywhere."""

from collections.abc import Sequence

Color = tuple[int, int, int]

# Okabe and Ito's palette, which stays distinct under the common color blindnesses.
SPECIES = (
    (230, 159, 0),
    (86, 180, 233),
    (0, 178, 130),
    (214, 121, 177),
    (240, 228, 66),
    (213, 94, 0),
    (0, 114, 178),
    (200, 200, 200),
)
EMPTY = (0, 0, 4)
WALL = (150, 156, 165)
EXIT = (60, 220, 130)
ALARM = (222, 60, 60)
MARK = (0, 229, 255)  # lines over a picture; no color map has it


def css(color: Sequence[int]) -> str:
    return "#{:02x}{:02x}{:02x}".format(*color)
