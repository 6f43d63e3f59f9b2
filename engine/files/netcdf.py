"""Writing a run as NetCDF-4, whose axes have names, coordinates and units."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..runs import Record, measures_of
from .stack import PER_SPECIES, PER_STEP, Stack, stacking

_PACKED = {"compression": "gzip", "compression_opts": 1, "shuffle": True}


def write_netcdf(path: Path) -> AbstractContextManager[Callable[[Record], None]]:
    """Yield a function that adds a record. `path` is replaced at the end, or not at all."""
    return stacking(path, _write)


def _write(stack: Stack, file: IO[bytes]) -> None:
    import h5netcdf  # slow to import

    with h5netcdf.File(file, "w") as root:
        root.attrs["source"] = "JKO Lab"
        texts = {"title": stack.last.title, "scenario": stack.first.to_toml()}
        texts |= {"edits": "\n".join(stack.edits), "symmetry": stack.grid.symmetry}
        root.attrs.update({key: _plain(text) for key, text in texts.items() if text})
        _write_axes(stack, root)
        _write_numbers(stack, root)
        _write_fields(stack, root)
        units = {
            measure.name: measure.unit_in(stack.last.units) for measure in measures_of(stack.last)
        }
        for name, values in stack.measures().items():
            _add(root, name, ("time",), units.get(name, ""), "measure", data=values)


def _write_axes(stack: Stack, root: Any) -> None:
    import h5py

    units, names = stack.last.units, stack.last.names
    places = dict(zip("xy", stack.grid.axes(), strict=False))
    root.dimensions = {"time": len(stack), "species": len(names)} | {
        axis: len(centres) for axis, centres in reversed(places.items())
    }
    _add(root, "time", ("time",), units.name("time"), data=stack.numbers("time")).attrs["axis"] = (
        "T"
    )
    species = np.array([_plain(name) for name in names], object)
    _add(root, "species", ("species",), data=species, dtype=h5py.string_dtype())
    for axis, centres in places.items():
        _add(root, axis, (axis,), units.name("length"), data=centres).attrs["axis"] = axis.upper()


def _write_numbers(stack: Stack, root: Any) -> None:
    for key in PER_SPECIES:
        _add(root, key, ("time", "species"), stack.last.units.name("mass"), data=stack.numbers(key))
    for key in ("step", "energy", *PER_STEP):
        values = stack.numbers(key)  # NetCDF has no truth values
        _add(root, key, ("time",), data=values.astype("i1") if values.dtype == bool else values)


def _write_fields(stack: Stack, root: Any) -> None:
    grid, units = stack.grid, stack.last.units
    space = ("y", "x")[-len(grid.cells) :]
    volume = units.name("length") and units.name("length") + ("", "²", "³")[grid.dimension - 1]
    volumes = np.atleast_1d(grid.cell_volume * grid.ring) * np.ones(grid.cells[0])
    _add(root, "cell_volume", ("x",), volume, data=volumes)
    for field, shape in stack.shapes.items():
        is_density = field == "density"
        variable = _add(
            root,
            field.removeprefix("substances/"),
            ("time", *["species"] * is_density, *space),
            units.name("density", grid.dimension) * is_density,
            "substance",
            dtype="f8",
            chunks=(1, *[1] * is_density, *shape[is_density:]),
            **_PACKED,
        )
        variable.attrs["coordinates"] = "cell_volume"
        for k, values in enumerate(stack.frames(field)):
            variable[k] = values


def _add(
    root: Any, name: str, axes: tuple[str, ...], unit: str = "", kind: str = "", **options: Any
) -> Any:
    """Create a variable. Its name becomes one word, with its `kind` in front if it is taken."""
    word = re.sub(r"\W+", "_", name).strip("_") or kind
    while word in root.variables or (kind and word in root.dimensions):
        word = f"{kind}_{word}"
    variable = root.create_variable(word, axes, **options)
    variable.attrs["long_name"] = _plain(name)
    if unit:
        variable.attrs["units"] = _plain(unit)
    return variable


def _plain(text: str) -> str:
    """Return text that HDF5 can hold."""
    return text.replace("\0", " ").encode(errors="replace").decode()
