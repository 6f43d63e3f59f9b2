"""The colors that things have everywhere."""

from collections.abc import Sequence

from jkolab.engine.scenario import PALETTE

Color = tuple[int, int, int]


def parse(text: str) -> Color:
    red, green, blue = bytes.fromhex(text[1:])
    return red, green, blue


SPECIES = tuple(map(parse, PALETTE))
EMPTY = (0, 0, 4)
WALL = (150, 156, 165)
GATE = (196, 120, 110)  # a wall for the time being
EXIT = (60, 220, 130)
ENTRANCE = (90, 160, 255)
LANDSCAPE = (140, 146, 160)  # grey, so that it is taken for no species
CONTOUR = (255, 40, 220)  # no species' color, and in no color map
ALARM = (222, 60, 60)
MARK = (0, 229, 255)  # lines over a picture; no color map has it


def css(color: Sequence[int]) -> str:
    return "#{:02x}{:02x}{:02x}".format(*color)
