"""Opening a run file. Fields are read when they are asked for."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..importing import check_size, damaged_as_input_error
from ..runs import History, Record, Stored, kind_of
from ..scenario import from_data, with_differences
from .loading import parse
from .run_format import NAME, NUMBERS, VERSION

_MAX_ROWS = 10**7


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        with damaged_as_input_error("a run"):
            yield
    except InputError as error:
        raise InputError(error.cause, error.key, name) from None


def read_run(path: Path) -> History:
    """Raises `InputError`; so does fetching a field that turns out to be damaged."""
    import h5py  # slow to import

    with _reading(str(path)):
        if not os.path.isfile(path):  # noqa: PTH113  (this one never raises)
            raise InputError("there is no such file")
        file = h5py.File(path, "r", locking=False)
        if file.attrs.get("format") != NAME:
            raise InputError("is an HDF5 file, but not a run of JKO Lab")
        if (version := file.attrs["version"]) > VERSION:
            raise InputError(
                f"this run has version {version}, from a newer JKO Lab; this one reads up to "
                f"{VERSION}. Upgrade JKO Lab to open it."
            )
        history = History()
        for record in _records(file, str(path)):
            history.append(record)
        if not history:
            raise InputError("holds no frame")
        history.problem(-1)
        return history


def _dataset(group: Any, name: str) -> Any:
    """A stranger's file must not lead to other files."""
    import h5py  # slow to import

    for depth in range(name.count("/") + 1):
        link = group.get("/".join(name.split("/")[: depth + 1]), getlink=True)
        if not isinstance(link, h5py.HardLink):
            raise InputError(f"is damaged: it has no {name}")
    dataset = group[name]
    if (
        dataset.external
        or dataset.is_virtual
        or (dataset.ndim == 1 and len(dataset) > 100 * _MAX_ROWS)
    ):
        raise InputError(f"is damaged: {name} is not within it")
    return dataset


def _records(file: Any, name: str) -> Iterator[Record]:
    scenario = from_data(parse(_dataset(file, "scenario").asstr()[()]))
    edits = {
        e["step"]: e for e in map(json.loads, filter(None, _dataset(file, "edits")[:_MAX_ROWS]))
    }
    rows, residuals = _dataset(file, "frames")[:_MAX_ROWS], _dataset(file, "residuals")[:]
    fields: dict[str, Any] = {}
    first = end = 0
    for step, row in enumerate(rows):
        if row["step"] != step:  # the writer was stopped within this row
            return
        edit: dict[str, Any] = edits.get(step, {})
        if edit:
            scenario = with_differences(scenario, edit["changes"])
        if edit or not fields:
            stated = kind_of(scenario).shape(scenario)  # a frame without one has extras
            check_size(shape := stated or _dataset(file, "fields/0/density").shape[1:])
        if not fields or fields["density"].shape[1:] != shape:
            first = step
            shapes = {"density": shape, "potential": shape, "pressure": shape[1:]}
            shapes |= {"reference": shape} if file.attrs["version"] > 1 else {}
            fields = {key: _dataset(file, f"fields/{step}/{key}") for key in shapes}
            if any(fields[key].shape[1:] != shapes[key] for key in shapes):
                raise InputError(f"is damaged: the fields from step {step} on do not fit the grid")
        fetch = {
            key: partial(_fetch, dataset, step - first, name) for key, dataset in fields.items()
        }
        start, end, emptied = end, row["residuals_end"], row["time_to_empty"].item()
        yield Record(
            **{key: row[key].item() for key in NUMBERS},
            mass=row["mass"][: shape[0]].copy(),
            evacuated=row["evacuated"][: shape[0]].copy(),
            time_to_empty=None if math.isnan(emptied) else emptied,
            failure=row["failure"].decode(errors="replace") or None,
            residuals=residuals[start:end].astype(float),
            scenario=scenario,
            edit=str(edit.get("label", "")),
            extras={} if stated else _extras(file, step, name),
            density=fetch["density"],
            potential=fetch["potential"] if row["has_potential"] and step and stated else None,
            pressure=fetch["pressure"] if row["has_pressure"] else None,
            reference=fetch["reference"] if "reference" in fetch and row["has_reference"] else None,
        )


def _extras(file: Any, step: int, name: str) -> dict[str, Stored]:
    def read(dataset: Any) -> np.ndarray:
        with _reading(name):
            check_size(dataset.shape)
            return np.asarray(dataset[()], float)

    _dataset(file, f"extras/{step}/gaps")
    return {
        key: partial(read, _dataset(file, f"extras/{step}/{key}")) for key in file[f"extras/{step}"]
    }


def _fetch(dataset: Any, index: int, name: str) -> np.ndarray:
    with _reading(name):
        values = np.asarray(dataset[index])
        if not np.isfinite(values).all():
            raise InputError(f"is damaged: a frame of {dataset.name} is missing")
        return values
