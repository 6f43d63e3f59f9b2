"""Fields from files: pictures, NumPy and MATLAB arrays, and tables."""

import base64
import io
import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..arrays import Floats
from ..disk import decode, read_bytes
from ..errors import InputError, quote, suggest
from ..space import resample
from .delimited import read_table
from .guards import check_size, damaged_as_input_error
from .packing import MAX_VALUES, pack

MAX_MEGABYTES, MAX_TABLE_MEGABYTES, MAX_PHOTO_MEGABYTES = 1024, 128, 90
PICTURES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp", ".gif")
ARRAYS = (".npy", ".npz", ".mat")
TABLES = (".csv", ".tsv", ".txt", ".dat")


# Returns the keys that stand for a file's content, given its name and that of an array in it.
# The latter may be empty, and is None for a photograph.
Reader = Callable[[str, str | None], dict[str, Any]]


class SeveralArrays(InputError):
    def __init__(self, names: list[str]) -> None:
        listed = ", ".join(map(quote, names[:12]))
        super().__init__(f'holds several arrays: {listed}. Name one, as in array = "{names[0]}".')
        self.names = names


def reader_in(folder: Path) -> Reader:
    def read(file: str, array: str | None) -> dict[str, Any]:
        try:
            return (
                import_photo(folder / file) if array is None else import_field(folder / file, array)
            )
        except InputError as error:
            raise ValueError(
                f"{quote(file)} {error.cause}".replace('" there is', '": there is')
            ) from None

    return read


def _label(path: Path) -> str:
    return path.name.encode(errors="replace").decode()


def import_photo(path: Path) -> dict[str, Any]:
    """Return the keys of a photograph, which stays as its file has it. Raises `InputError`."""
    return {
        "name": _label(path),
        "data": base64.b64encode(read_bytes(path, MAX_PHOTO_MEGABYTES)).decode(),
    }


def import_field(path: Path, array: str = "") -> dict[str, Any]:
    """Return the keys of a field that holds the file's values. Raises `InputError`."""
    values = _reduced(read_values(path, array))
    return {"name": _label(path), "shape": list(values.shape), "data": pack(values)}


def read_values(path: Path, array: str = "") -> np.ndarray:
    """Return [y, x] with row 0 lowest, or a single row as a vector."""
    ending = path.suffix.lower()
    if ending not in (*PICTURES, *ARRAYS, *TABLES):
        raise InputError(
            f"has an unknown ending. Choose from: {' '.join(PICTURES + ARRAYS + TABLES)}"
        )
    if ending in TABLES:
        values = read_table(decode(read_bytes(path, MAX_TABLE_MEGABYTES))[0])
    else:
        file = io.BytesIO(read_bytes(path, MAX_MEGABYTES))
        with damaged_as_input_error("a picture" if ending in PICTURES else f"a {ending} file"):
            if ending in PICTURES:
                from .pictures import read_brightness  # imports Pillow

                values = read_brightness(file)
            else:
                read = {".npy": _read_npy, ".npz": _read_npz, ".mat": _read_mat}[ending]
                values = read(file, array)
    return _checked(values)


def _read_npy(file: IO[bytes], array: str = "") -> np.ndarray:
    npy = np.lib.format
    header = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, kind = header(file)
    check_size(shape)
    if kind.hasobject:
        raise InputError("holds pickled objects, which are never opened. Save an array of numbers.")
    if kind.kind not in "biufc":
        raise InputError(f"must hold numbers, not values of type {kind}")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _choose(names: list[str], wanted: str) -> str:
    if not names:
        raise InputError("holds no array of numbers")
    if wanted and wanted not in names:
        raise InputError(f"has no array {quote(wanted)}. {suggest(wanted, names)}")
    if not wanted and len(names) > 1:
        raise SeveralArrays(names)
    return wanted or names[0]


def _read_npz(file: IO[bytes], array: str) -> np.ndarray:
    with zipfile.ZipFile(file) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        with archive.open(f"{_choose(names, array)}.npy") as member:
            return _read_npy(member)


def _read_mat(file: IO[bytes], array: str) -> np.ndarray:
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import matfile_version

    if matfile_version(file)[0] == 2:  # MATLAB's -v7.3 is HDF5, with the axes reversed
        import h5py

        with h5py.File(file) as root:
            shapes = {
                name: root[name].shape
                for name in root
                if isinstance(root.get(name, getlink=True), h5py.HardLink)
                and isinstance(root[name], h5py.Dataset)
                and root[name].attrs.get("MATLAB_class") not in (b"char", b"cell")
                and not (root[name].external or root[name].is_virtual)
            }
            return np.asarray(root[_choose_variable(shapes, array)]).T
    others = ("char", "cell", "struct", "object", "function", "opaque")
    name = _choose_variable({n: s for n, s, kind in whosmat(file) if kind not in others}, array)
    values = loadmat(file, variable_names=[name])[name]
    return np.asarray(values.toarray() if hasattr(values, "toarray") else values)


def _choose_variable(shapes: dict[str, tuple[int, ...]], wanted: str) -> str:
    """Scalars saved beside one array are no rivals to it."""
    arrays = [name for name, shape in shapes.items() if math.prod(shape) > 1 or name == wanted]
    name = _choose(arrays or list(shapes), wanted)
    check_size(shapes[name])
    return name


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
