"""From a file's name to the keys of a field, or of a photograph."""

import base64
import io
import logging
import math
import re
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ..arrays import Floats
from ..disk import decode, read_bytes
from ..errors import InputError, quote
from ..space import Grid, resample
from . import arrays, delimited
from .extents import extent_of
from .guards import Request, damaged_as_input_error
from .packing import MAX_VALUES, pack
from .tables import read_table
from .workbook import workbook_rows

if TYPE_CHECKING:
    from .pixels import Pixels

MAX_MEGABYTES, MAX_PHOTO_MEGABYTES = 1024, 90
_ARRAYS = {
    ".npy": arrays.read_npy,
    ".npz": arrays.read_npz,
    ".mat": arrays.read_mat,
    ".h5": arrays.read_hdf5,
    ".hdf5": arrays.read_hdf5,
    ".nc": arrays.read_netcdf,
}
PICTURES = (
    ".png",
    ".jpg",
    ".jpeg",
    ".tif",
    ".tiff",
    ".bmp",
    ".webp",
    ".gif",
    ".pgm",
    ".ppm",
    ".pbm",
    ".svg",
)
TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx")
FIELDS = (*PICTURES, *_ARRAYS, *TABLES)
_STACKS = (*PICTURES, ".h5", ".hdf5", ".nc")


def _is_pixel_size(value: Any) -> bool:
    sides = value if isinstance(value, list | tuple) and len(value) == 2 else [value]
    return all(isinstance(s, Real) and s is not True and 1e-12 < float(s) < 1e12 for s in sides)


# The keys that go with `file`: the endings that take each, its test, and that test in words.
OPTIONS: dict[str, tuple[tuple[str, ...], Callable[[Any], Any], str]] = {
    "array": (FIELDS, lambda v: isinstance(v, str), "text in quotes"),
    "header": (TABLES, lambda v: isinstance(v, bool), "true or false"),
    "page": (_STACKS, lambda v: type(v) is int and v >= 0, "a whole number from 0"),
    "channel": (_STACKS, lambda v: type(v) in (int, str), 'a number from 0, or such as "red"'),
    "color": (PICTURES, lambda v: re.fullmatch("(?i)#[0-9a-f]{6}", str(v)), 'such as "#ff0000"'),
    "stretch": (FIELDS, lambda v: isinstance(v, bool), "true or false"),
    "within": (PICTURES, lambda v: type(v) in (int, float) and 0 <= v <= 2, "from 0 to 2"),
    "labels": (FIELDS, lambda v: isinstance(v, bool), "true or false"),
    "flip": (FIELDS, lambda v: isinstance(v, bool), "true or false"),
    "positions": (TABLES, lambda v: isinstance(v, bool), "true or false"),
    "pixel_size": (PICTURES, _is_pixel_size, "a number above 0, or one for x and one for y"),
    "extent": (FIELDS, lambda _: True, ""),  # a layer, which is checked as such
}


class Reader(Protocol):
    """Returns the keys that stand for a file's content. `options` are None for a photograph.

    A field's `grid` and `unit` of length say where a picture goes, and what a table may be.
    """

    def __call__(
        self, file: str, options: dict[str, Any] | None, grid: Grid | None = None, unit: str = ""
    ) -> dict[str, Any]: ...


_LOG = logging.getLogger("jkolab")


def reader_in(folder: Path, tell: Callable[[str], None] = _LOG.warning) -> Reader:
    """Return a `Reader` of files in `folder`, which calls `tell` with a note on each guess."""

    def read(
        file: str, options: dict[str, Any] | None, grid: Grid | None = None, unit: str = ""
    ) -> dict[str, Any]:
        try:
            if options is None:
                return import_photo(folder / file)
            request = _request(Path(file), options).again(grid=grid, unit=unit)
            keys = import_field(folder / file, request)
        except InputError as error:
            cause = f"{quote(file)} {error.cause}".replace('" there is', '": there is')
            raise ValueError(cause) from None
        for note in request.notes:
            tell(f"{quote(file)} {note}")
        return keys

    return read


def _request(path: Path, options: dict[str, Any]) -> Request:
    for key, value in options.items():
        endings, test, words = OPTIONS[key]
        if not test(value):
            raise ValueError(f"{key} must be {words}, not {quote(value)}")
        if path.suffix.lower() in set(FIELDS) - set(endings):
            raise InputError(
                f"is no {'table' if endings is TABLES else 'picture'}, so it takes no {key}"
            )
    if "color" in options and "channel" in options:
        raise ValueError("takes a color or a channel, not both")
    if "pixel_size" in options and "extent" in options:
        raise ValueError("takes a pixel_size or an extent, not both")
    if isinstance(channel := options.get("channel"), str):
        options = options | {"channel": channel.lower()}
    return Request(**options)


def _label(path: Path) -> str:
    return path.name.encode(errors="replace").decode()


def import_photo(path: Path) -> dict[str, Any]:
    """Return the keys of a photograph, which stays as its file has it. Raises `InputError`."""
    content = read_bytes(path, MAX_PHOTO_MEGABYTES)
    return {"name": _label(path), "data": base64.b64encode(content).decode()}


def import_field(path: Path, request: Request | None = None) -> dict[str, Any]:
    """Return the keys of a field that holds the file's values. Raises `InputError`."""
    values = read_values(path, request := request or Request())
    keys: dict[str, Any] = {
        key: request.found[key] for key in ("positions", "labels") if key in request.found
    }
    if path.suffix.lower() in PICTURES and (extent := extent_of(values.shape, request)):
        keys["extent"] = extent
    # Averaged labels would spread, since whatever is not 0 counts.
    is_labels = (request.labels or "labels" in keys) and "positions" not in keys
    values = (
        _reduced(values != 0).round()
        if is_labels and values.size > MAX_VALUES
        else _reduced(values)
    )
    return {"name": _label(path), **keys, "shape": list(values.shape), "data": pack(values)}


def read_picture(path: Path, request: Request) -> "Pixels":
    """Read and decode a picture's file. Raises `InputError`."""
    from .pictures import read_pixels  # imports Pillow

    content = read_bytes(path, MAX_MEGABYTES)
    with damaged_as_input_error("a picture"):
        return read_pixels(content, request)


def read_values(path: Path, request: Request | None = None) -> np.ndarray:
    """Return [y, x] with row 0 lowest, or a single row as a vector."""
    ending, request = path.suffix.lower(), replace(request or Request())  # it shares the notes
    if ending not in FIELDS:
        raise InputError(f"has an unknown ending. Choose from: {' '.join(FIELDS)}")
    if ending in PICTURES:
        pixels = read_picture(path, request)
        with np.errstate(all="ignore"):  # NaN is refused below
            return _checked(pixels.field(request))
    content = read_bytes(path, delimited.MAX_MEGABYTES if ending in TABLES else MAX_MEGABYTES)
    if ending in TABLES and ending != ".xlsx":
        rows = delimited.text_rows(decode(content)[0])
    else:
        with damaged_as_input_error(f"a {ending} file"):
            if ending != ".xlsx":
                return _checked(_ARRAYS[ending](io.BytesIO(content), request))
            rows = workbook_rows(io.BytesIO(content), request)
    return _checked(read_table(rows, request))


def _checked(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "c" and not values.imag.any():
        values = values.real
    if values.dtype.kind not in "biuf":
        raise InputError(f"must hold real numbers, not values of type {values.dtype}")
    values = np.atleast_1d(values if values.ndim <= 2 else values.squeeze())
    if values.ndim > 2 or not values.size:
        raise InputError(f"must hold a vector or a matrix, but its shape is {values.shape}")
    if values.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
        place = np.unravel_index(finite.argmin(), values.shape)
        raise InputError(
            f"holds {values[place]} at index {list(map(int, place))}; all values must be finite"
        )
    return values


def _reduced(values: np.ndarray) -> Floats:
    """Average down to what the largest grid can hold, a band of rows at a time."""
    if values.size <= MAX_VALUES:
        return values.astype(float)
    if 1 in values.shape or values.ndim == 1:
        return resample(values.ravel(), (MAX_VALUES,))
    rows = min(max(int(len(values) * math.sqrt(MAX_VALUES / values.size)), 1), MAX_VALUES)
    columns = min(MAX_VALUES // rows, values.shape[1])
    bands = np.array_split(values, math.ceil(values.size / 2**22))
    return resample(np.concatenate([resample(band, (columns,)) for band in bands]), (rows, columns))
