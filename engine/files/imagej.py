"""Writing a run as an ImageJ hyperstack: a TIFF with a channel for each species and substance."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..errors import InputError
from ..runs import Record
from .stack import Stack, stacking

_MOST_BYTES = 3.5e9  # a TIFF's offsets end at 4 GB; past that, ImageJ needs only one header
_SIDES = 1e-9, 1e9  # of a pixel, which a TIFF stores as a ratio of 32-bit integers


def write_imagej(path: Path) -> AbstractContextManager[Callable[[Record], None]]:
    """Yield a function that adds a record. `path` is replaced at the end, or not at all."""
    return stacking(path, _write)


def _write(stack: Stack, file: IO[bytes]) -> None:
    import tifffile  # slow to import

    grid, units, times = stack.grid, stack.last.units, stack.numbers("time")
    if not _SIDES[0] <= min(grid.spacing) <= max(grid.spacing) <= _SIDES[1]:
        raise InputError(f"a TIFF cannot hold a pixel size of {min(grid.spacing):g}; use .nc")
    names = [*stack.last.names, *(name.partition("/")[2] for name in list(stack.shapes)[1:])]
    ranges = np.array([[(p.min(), p.max()) for p in frame] for frame in _frames(stack)])
    lowest, highest = ranges[..., 0].min(axis=0).clip(max=0), ranges[..., 1].max(axis=0)
    metadata: dict[str, Any] = {
        "axes": "TCYX",
        "Labels": [f"{n}, t = {units.amount(f'{t:.9g}', 'time')}" for t in times for n in names],
        "Ranges": tuple(np.column_stack([lowest, highest]).ravel().tolist()),
        "min": lowest[0],
        "max": highest[0],
        "Info": stack.first.to_toml(),
        "unit": _escaped(units.name("length")) or "unit",
    }
    if len(times) > 1 and np.allclose(np.diff(times), times[1] - times[0], atol=0):
        metadata |= {
            "finterval": times[1] - times[0],
            "tunit": _escaped(units.name("time")) or "unit",
        }
    shape = (len(times), len(names), *(1, *grid.shape)[-2:])
    tifffile.imwrite(
        file,
        (plane for frame in _frames(stack) for plane in frame),
        shape=shape,
        dtype="<f4",
        imagej=True,
        resolution=(1 / grid.spacing[0], 1 / grid.spacing[-1]),
        metadata=metadata,
        truncate=4 * math.prod(shape) + 400 * math.prod(shape[:2]) > _MOST_BYTES,
    )


def _frames(stack: Stack) -> Iterator[np.ndarray]:
    """Yield [channel, row, column], with the top row first."""
    for fields in zip(*map(stack.frames, stack.shapes), strict=True):
        planes = [field.reshape(-1, *(1, *stack.grid.shape)[-2:]) for field in fields]
        yield np.concatenate(planes)[:, ::-1].astype("<f4")


def _escaped(unit: str) -> str:
    """Return a unit in ASCII, as ImageJ writes it."""
    unit = "um" if unit in ("\N{MICRO SIGN}m", "μm") else unit
    return "".join(c if " " <= c <= "~" and c != "=" else f"\\u{ord(c):04X}" for c in unit)
