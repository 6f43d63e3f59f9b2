"""Where a picture lies in the domain: at its true size, or else as large as fits."""

from collections.abc import Sequence
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from ..space import Grid
from .guards import Request

Extent = tuple[float, ...]  # the lower left corner, and then the upper right one

_METRES = {"nm": 1e-9, "μm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "ft": 0.3048}
_SPELLINGS = {"u": "μ", "micro": "μ", "nano": "n", "milli": "m", "centi": "c", "kilo": "k"}
_ALIKE = 0.01  # proportions that differ by less are the same, but for rounding
_LEAST = 0.1  # of a domain with no unit: a picture that is smaller has another unit


class PixelSize(NamedTuple):
    """A pixel's sides. With a `unit` of None, only their ratio is known."""

    x: float = 1.0
    y: float = 1.0
    unit: str | None = None


def _metres(unit: str) -> float | None:
    name = normalize("NFKC", unit).strip().lower().removesuffix("s").replace("micron", "μm")
    name = name.replace("metre", "m").replace("meter", "m")
    return _METRES.get(_SPELLINGS.get(name[:-1], name[:-1]) + name[-1:])


def length_factor(unit: str, other: str) -> float | None:
    """Return how many of the `other` unit make one `unit`, or None if that is unknown."""
    if unit and unit.strip() == other.strip():
        return 1.0
    one, another = _metres(unit), _metres(other)
    return one / another if one and another else None


def centred(sides: Sequence[float], grid: Grid) -> Extent:
    """Return the extent with these sides in the domain's middle, or against its axis."""
    low = (np.array(grid.size) - sides) / 2
    low[0] *= not grid.is_symmetric
    return tuple(float(f"{end:.12g}") for end in (*low, *(low + sides)))


def fitted(sides: Sequence[float], grid: Grid) -> Extent | None:
    """Return the largest extent with these proportions, or None if that is the whole domain."""
    shares = np.divide(sides, grid.size)
    if shares.min() > (1 - _ALIKE) * shares.max():
        return None
    return centred([side / shares.max() for side in sides], grid)


def extent_of(shape: tuple[int, ...], request: Request) -> Extent | None:
    """Return where a picture of this many pixels goes, or None for the whole domain.

    The request's `found` gains its "shape", its "sides", and the "unit" of the sides, which is
    "" for the domain's own, and None if only their ratio is known.
    """
    grid, pixel = request.grid, request.found.get("pixel", PixelSize())
    if request.pixel_size is not None:
        pixel = PixelSize(*np.resize(request.pixel_size, 2).tolist(), unit="")  # type: ignore[misc]
    sides, unit = (shape[1] * pixel.x, shape[0] * pixel.y), pixel.unit
    request.found |= {"sides": sides, "shape": shape, "unit": unit}
    if grid is None or len(grid.cells) < 2 or request.extent is not None:
        return None
    size = f"is {sides[0]:.6g} × {sides[1]:.6g} {unit or ''}".strip()
    factor = 1.0 if request.pixel_size is not None else length_factor(unit or "", request.unit)
    if unit is not None and not factor and _LEAST <= max(np.divide(sides, grid.size)) <= 1 + _ALIKE:
        factor = 1.0
        request.advise("pixel_size", f"{size}, and the domain was taken to have that unit", "")
    if factor:
        sides = factor * sides[0], factor * sides[1]
        request.found |= {"sides": sides, "unit": ""}
        return centred(sides, grid)
    extent = fitted(sides, grid)
    if unit is not None:
        finding = f"{size}, but was scaled to fit the domain, whose unit of length is unknown"
        request.advise("pixel_size", finding, "; name it in units.length, or give a pixel_size")
    elif extent:
        finding = "keeps its proportions, so it leaves a margin of 0"
        request.advise("extent", finding, '; extent = "domain" stretches it')
    return extent
