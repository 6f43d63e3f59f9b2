"""Arrays in NumPy, MATLAB and HDF5 files."""

import math
import zipfile
from typing import IO, Any

import numpy as np

from ..errors import InputError
from .guards import Request, check_size


def read_npy(file: IO[bytes], _: Request) -> np.ndarray:
    npy = np.lib.format
    is_first = npy.read_magic(file) == (1, 0)
    shape, _order, kind = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(
        file
    )
    check_size(shape)
    if kind.hasobject:
        raise InputError("holds pickled objects, which are never opened. Save an array of numbers.")
    if kind.kind not in "biufc":
        raise InputError(f"must hold numbers, not values of type {kind}")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def read_npz(file: IO[bytes], request: Request) -> np.ndarray:
    with zipfile.ZipFile(file) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        with archive.open(f"{request.choose(names)}.npy") as member:
            return read_npy(member, request)


def read_hdf5(file: IO[bytes], request: Request) -> np.ndarray:
    """Return the requested dataset of an HDF5 file. No link to another file is followed."""
    import h5py  # slow to import

    shapes: dict[str, tuple[int, ...]] = {}

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
            return
        is_text = str(item.attrs.get("MATLAB_class")) in ("b'char'", "char")
        if item.dtype.kind in "biufc" and item.shape is not None and not (is_text or "#" in name):
            shapes[name] = item.shape

    with h5py.File(file) as root:
        root.visititems(visit)
        request.array = request.array.lstrip("/")
        dataset = root[_choose_variable(shapes, request)]
        check_size(dataset.chunks or ())
        return np.asarray(dataset)


def read_mat(file: IO[bytes], request: Request) -> np.ndarray:
    from scipy.io import loadmat, whosmat  # slow to import
    from scipy.io.matlab import matfile_version

    if matfile_version(file)[0] == 2:  # MATLAB's -v7.3 is HDF5, with the axes reversed
        return read_hdf5(file, request).T
    others = ("char", "cell", "struct", "object", "function", "opaque")
    name = _choose_variable({n: s for n, s, kind in whosmat(file) if kind not in others}, request)
    values = loadmat(file, variable_names=[name])[name]
    return np.asarray(values.toarray() if hasattr(values, "toarray") else values)


def _choose_variable(shapes: dict[str, tuple[int, ...]], request: Request) -> str:
    """Return the name of the variable to read. Scalars count only if there is no array."""
    arrays = [n for n, shape in shapes.items() if math.prod(shape) > 1 or n == request.array]
    name = request.choose(arrays or list(shapes))
    check_size(shapes[name])
    return name
