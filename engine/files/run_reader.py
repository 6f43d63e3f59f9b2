"""Opening a run file. Fields are read when they are asked for."""

import json
import math
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..flow import definitions, order_of, reading_of
from ..importing import check_size
from ..runs import History, Record, Stored, kind_of, measures_of
from ..scenario import (
    TRACED,
    BaseScenario,
    following,
    from_data,
    names_in_list,
    origins,
    with_differences,
)
from .loading import parse
from .run_format import NAME, NUMBERS, ROW, VERSION, field_shapes
from .run_source import MAX_ROWS, RunSource


def read_run(path: Path) -> History:
    """Return the frames that the file has now.

    Raises `InputError`; so does fetching a field, if it is damaged or the run has been replaced.
    """
    source = RunSource(Path(os.path.expanduser(path)), str(path))  # noqa: PTH111  (it never raises)
    return source.read(partial(_history, source))


def _history(source: RunSource) -> History:
    if source.file.attrs.get("format") != NAME:
        raise InputError("is an HDF5 file, but not a run of JKO Lab")
    if (version := source.file.attrs["version"]) > VERSION:
        raise InputError(
            f"this run has version {version}, from a newer JKO Lab; this one reads up to "
            f"{VERSION}. Upgrade JKO Lab to open it."
        )
    history = History()
    for record in _records(source, version):
        history.append(record)
    if not history:
        raise InputError("holds no frame")
    history.problem(-1)
    names = [measure.name for measure in measures_of(history[-1].scenario)]
    key = definitions(history[-1].scenario)
    for record in (record for record in history if names and list(record.measures) == names):
        record.readings[key] = reading_of(history.flow_scenario(-1), record.measures, key)
    source.hold_to(len(history) - 1)
    return history


def _records(source: RunSource, version: int) -> Iterator[Record]:
    # The rows come first, and nothing past them is read: a writer may be adding to the rest.
    rows = source.dataset("frames")[:MAX_ROWS]
    residuals = source.dataset("residuals")[: rows["residuals_end"].max(initial=0)]
    measures = source.dataset("measures")[: len(rows)] if "measures" in source.file else ()
    waiting = _waiting(source, len(rows))
    edits = {
        e["step"]: e for e in map(json.loads, filter(None, source.dataset("edits")[:MAX_ROWS]))
    }
    scenario = from_data(parse(source.dataset("scenario").asstr()[()]))
    fields: dict[str, Any] = {}
    first = end = 0
    for step, row in enumerate(rows):
        if row["step"] != step:  # the writer was stopped within this row
            return
        has_stages = step > 0 and order_of(scenario) == 2  # the step was taken before any edit
        edit: dict[str, Any] = edits.get(step, {})
        if edit:
            scenario = _after(scenario, edit)
        if edit or not fields:
            stated = kind_of(scenario).shape(scenario)  # a frame without one has extras
            check_size(shape := stated or source.dataset("fields/0/density").shape[1:])
            shapes = field_shapes(scenario, shape, fields, version)
        if shapes != {key: dataset.shape[1:] for key, dataset in fields.items()}:
            first = step
            fields = {key: source.dataset(f"fields/{step}/{key}") for key in shapes}
            if any(fields[key].shape[1:] != shapes[key] for key in shapes):
                raise InputError(f"is damaged: the fields from step {step} on do not fit the grid")
        fetch = {key: _stored(source, f"fields/{first}/{key}", step - first) for key in fields}
        start, end, emptied = end, row["residuals_end"], row["time_to_empty"].item()
        yield Record(
            **{key: row[key].item() for key in NUMBERS},
            mass=row["mass"][: shape[0]].copy(),
            evacuated=row["evacuated"][: shape[0]].copy(),
            waiting=waiting[step, : shape[0]].copy(),
            time_to_empty=None if math.isnan(emptied) else emptied,
            failure=row["failure"].decode(errors="replace") or None,
            residuals=residuals[start:end].astype(float),
            measures={n: float(m[n]) for m in measures[step : step + 1] for n in m.dtype.names},
            scenario=scenario,
            edit=str(edit.get("label", "")),
            extras={} if stated else _extras(source, step),
            density=fetch["density"],
            substances=fetch.get("substances"),
            potential=fetch["potential"] if row["has_potential"] and step and stated else None,
            pressure=fetch["pressure"] if row["has_pressure"] else None,
            reference=fetch["reference"] if "reference" in fetch and row["has_reference"] else None,
            first_stage=fetch.get("first_stage") if has_stages and row["has_potential"] else None,
        )


def _after(old: BaseScenario, edit: dict[str, Any]) -> BaseScenario:
    """Return the scenario after an edit, whose `origins` say which species is which.

    Without those, names and places say it. Only the label tells a replacement from a renaming.
    """
    new, known = with_differences(old, edit["changes"]), dict(edit.get("origins", {}))
    for table in TRACED:
        before, after = names_in_list(old, table), names_in_list(new, table)
        if table not in known:
            lines = str(edit.get("label", "")).splitlines()
            gone = [k for k, n in enumerate(before) if n not in after and f"remove {n}" in lines]
            known[table] = [None if k in gone else k for k in origins(old, new, table)]
        kept = [k for k in known[table] if k is not None]
        if len(known[table]) != len(after) or len({*kept} & {*range(len(before))}) != len(kept):
            raise InputError(
                f"is damaged: the edit at step {edit['step']} does not fit its {table}"
            )
    return following(old, new, known)


def _waiting(source: RunSource, count: int) -> np.ndarray:
    """Return what waits at each frame, [frame, species]. A run without an entrance stores none."""
    shape = count, *ROW["mass"].shape
    if "waiting" not in source.file:
        return np.zeros(shape)
    stored = source.dataset("waiting")
    if stored.shape[1:] != shape[1:] or len(stored) < count:
        raise InputError("is damaged: waiting does not fit the frames")
    waiting = np.asarray(stored[:count], float)
    if not (np.isfinite(waiting) & (waiting >= 0)).all():
        raise InputError("is damaged: waiting holds what is no mass")
    return waiting


def _extras(source: RunSource, step: int) -> dict[str, Stored]:
    def read(key: str) -> np.ndarray:
        dataset = source.dataset(f"extras/{step}/{key}")
        check_size(dataset.shape)
        return np.asarray(dataset[()], float)

    source.dataset(f"extras/{step}/gaps")
    return {key: partial(source.read, partial(read, key)) for key in source.file[f"extras/{step}"]}


def _stored(source: RunSource, name: str, index: int) -> Stored:
    return partial(source.read, partial(_field, source, name, index))


def _field(source: RunSource, name: str, index: int) -> np.ndarray:
    values = np.asarray(source.dataset(name)[index])
    if not np.isfinite(values).all():
        raise InputError(f"is damaged: a frame of {name} is missing")
    return values
