"""Arrays in NumPy, MATLAB, HDF5 and NetCDF files."""

import math
import re
import zipfile
from typing import IO, Any

import numpy as np

from ..errors import InputError
from .guards import Request, check_size
from .named_axes import Variable, pde_axes, role_of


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

    datasets: dict[str, Any] = {}

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
            return
        is_text = str(item.attrs.get("MATLAB_class")) in ("b'char'", "char")
        is_bare_axis = "not a netCDF variable" in str(item.attrs.get("NAME"))
        is_numeric = item.dtype.kind in "biufc" and item.shape is not None
        if is_numeric and not (is_text or is_bare_axis or "#" in name):
            datasets[name] = item

    def variable(dataset: Any) -> Variable:
        scales = [axis[0].name.lstrip("/") if len(axis) else "" for axis in dataset.dims]
        own = [
            s.rpartition("/")[2] or axis.label for s, axis in zip(scales, dataset.dims, strict=True)
        ]
        made = Variable(dataset, pde_axes(dataset) or own, dataset.attrs)
        for axis, scale in zip(own, map(datasets.get, scales), strict=True):
            if scale is not None:
                check_size(scale.chunks or ())
                made.coordinates[axis] = Variable(scale, [axis], scale.attrs)
        return made

    with h5py.File(file) as root:
        root.visititems(visit)
        request.array = request.array.lstrip("/")
        variables = {name: variable(dataset) for name, dataset in datasets.items()}
        chosen = _choose_field(variables, {n for n in datasets if datasets[n].is_scale}, request)
        check_size(chosen.values.chunks or ())
        return chosen.as_field(request)


def read_netcdf(file: IO[bytes], request: Request) -> np.ndarray:
    """Return the requested variable of a NetCDF file. Version 4 is HDF5."""
    from scipy.io import netcdf_file  # slow to import

    mark = file.read(4)
    file.seek(0)
    if not mark.startswith(b"CDF"):
        return read_hdf5(file, request)
    if mark == b"CDF\x05":
        raise InputError("is in the format CDF-5. Save it as NetCDF-4, or as classic NetCDF.")
    with netcdf_file(file, mmap=False) as root:
        variables = {
            name: Variable(own.data, list(own.dimensions), vars(own))
            for name, own in root.variables.items()
            if own.data.dtype.kind in "iuf"
        }
        for own in variables.values():
            own.coordinates = {axis: variables[axis] for axis in own.axes if axis in variables}
        return _choose_field(variables, set(root.dimensions), request).as_field(request)


def _choose_field(variables: dict[str, Variable], axes: set[str], request: Request) -> Variable:
    """Return the variable to read. Coordinates, and what lacks a field's axes, need to be named."""
    for own in variables.values():
        for key in {"bounds", "coordinates"} & set(own.attributes):
            axes = axes | set(re.findall(r"[\w.-]+", str(own.attributes[key]).removeprefix("b'")))
    ranks = {
        name: -1 if name in axes else any(role_of(a) in ("x", "y") for a in own.axes)
        for name, own in variables.items()
    }
    names = [n for n, rank in ranks.items() if rank == max(ranks.values()) or n == request.array]
    return variables[_choose_variable({n: variables[n].values.shape for n in names}, request)]


def read_mat(file: IO[bytes], request: Request) -> np.ndarray:
    from scipy.io import loadmat, whosmat  # slow to import
    from scipy.io.matlab import matfile_version

    if matfile_version(file)[0] == 2:  # MATLAB's -v7.3 is HDF5, with the axes reversed
        return read_hdf5(file, request).T
    others = ("char", "cell", "struct", "object", "function", "opaque")
    shapes = {n: s for n, s, kind in whosmat(file) if kind not in others}
    check_size(shapes[name := _choose_variable(shapes, request)])
    values = loadmat(file, variable_names=[name])[name]
    return np.asarray(values.toarray() if hasattr(values, "toarray") else values)


def _choose_variable(shapes: dict[str, tuple[int, ...]], request: Request) -> str:
    """Return the name of the variable to read. Scalars count only if there is no array."""
    arrays = [n for n, shape in shapes.items() if math.prod(shape) > 1 or n == request.array]
    return request.choose(arrays or list(shapes))
