"""Writing a run as HDF5, frame by frame."""

import io
import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ..disk import beside, explained, put_in_place, replacing
from ..errors import InputError
from ..runs import Record, has_entrance
from ..scenario import TRACED, View, as_data, differences, origins
from .journal import Journal
from .run_format import FIELDS, NAME, NUMBERS, ROW, VERSION, field_shapes


def _append(dataset: Any, values: Any) -> None:
    end = len(dataset)
    dataset.resize(end + len(values), axis=0)
    dataset[end:] = values


class _RunWriter:
    """Appends records to a new run file, whose format docs/runs.md describes."""

    def __init__(self, target: Journal | io.BytesIO, view: View | None) -> None:
        import h5py  # slow to import

        self._target, self._view = target, view
        # The default file version, since the latest does not open after a crash.
        self.file = file = h5py.File(target, "w", rdcc_nbytes=0)
        file.attrs.update(format=NAME, version=VERSION, program=f"JKO Lab {version('jkolab')}")
        self._rows, self._edits, self._residuals = (
            file.create_dataset(name, (0,), kind, maxshape=(None,), chunks=(chunk,))
            for name, kind, chunk in (
                ("frames", ROW, 32),
                ("edits", h5py.string_dtype(), 64),
                ("residuals", "<f4", 1024),
            )
        )
        self._fields: dict[str, Any] = {}
        self._last: Record | None = None

    def add(self, record: Record) -> None:
        """Append a record. A frame counts once its row is there, so the row is committed last."""
        if record.is_iterate:
            raise InputError("it is still being solved; save it when it is done")
        last, self._last = self._last, record
        if last is None:
            view = {} if self._view is None else {"view": as_data(self._view) or None}
            self.file["scenario"] = record.scenario.changed(view).to_toml()
        elif record.edit or record.scenario is not last.scenario:
            changes = differences(last.scenario, record.scenario)
            edit = {"step": record.step, "label": record.edit, "changes": changes}
            edit["origins"] = {t: [*origins(last.scenario, record.scenario, t)] for t in TRACED}
            _append(self._edits, [json.dumps(edit)])
        self._add_fields(record)
        for name, stored in record.extras.items():
            self.file[f"extras/{record.step}/{name}"] = stored()
        if record.measures:
            self._add_measures(record.measures)
        if has_entrance(record.scenario) or "waiting" in self.file:
            self._add_waiting(record)
        _append(self._residuals, np.minimum(record.residuals, 1e30))
        self._commit()
        _append(self._rows, self._row(record))
        self._commit()

    def _add_measures(self, values: dict[str, float]) -> None:
        if "measures" not in self.file:
            kind = np.dtype([(name, "<f8") for name in values])
            self._measures = self.file.create_dataset(
                "measures", (0,), kind, maxshape=(None,), chunks=(64,)
            )
        _append(self._measures, np.array([tuple(values.values())], self._measures.dtype))

    def _add_waiting(self, record: Record) -> None:
        """Add a row to `waiting`. The frames from before there was an entrance get zeros."""
        if "waiting" not in self.file:
            width = ROW["mass"].shape[0]
            self._waiting = self.file.create_dataset(
                "waiting", (0, width), "<f8", maxshape=(None, width), chunks=(64, width)
            )
        self._waiting.resize(record.step + 1, axis=0)
        self._waiting[record.step, : len(record.waiting)] = record.waiting

    def _add_fields(self, record: Record) -> None:
        density = record.density()
        shapes = field_shapes(record.scenario, density.shape, self._fields)
        if shapes != {name: dataset.shape[1:] for name, dataset in self._fields.items()}:
            group = self.file.create_group(f"fields/{record.step}")
            self._fields = {
                name: group.create_dataset(
                    name, (0, *shape), FIELDS[name], maxshape=(None, *shape), chunks=(1, *shape),
                    fillvalue=np.nan, compression=1, shuffle=True, fletcher32=True,
                )
                for name, shape in shapes.items()
            }  # fmt: skip
        for name, dataset in self._fields.items():
            dataset.resize(len(dataset) + 1, axis=0)
            if stored := getattr(record, name):
                dataset[-1] = density if name == "density" else stored()

    def _row(self, record: Record) -> np.ndarray:
        row = np.zeros(1, ROW)
        for key in NUMBERS:
            row[key] = getattr(record, key)
        for key in ("mass", "evacuated"):
            row[key] = np.nan
            row[key][0, : len(record.mass)] = getattr(record, key)
        row["time_to_empty"] = np.nan if record.time_to_empty is None else record.time_to_empty
        row["failure"], row["residuals_end"] = (record.failure or "").encode(), len(self._residuals)
        for key in ("potential", "pressure", "reference"):
            row[f"has_{key}"] = bool(getattr(record, key))
        return row

    def _commit(self) -> None:
        self.file.flush()
        if isinstance(self._target, Journal):
            self._target.commit()


def run_as_bytes(records: Iterable[Record]) -> bytes:
    """Return a run file's content. Nothing goes to the disk, so a kill leaves nothing there."""
    writer = _RunWriter(content := io.BytesIO(), None)
    with writer.file:
        for record in records:
            writer.add(record)
    return content.getvalue()


@contextmanager
def write_run(path: Path, view: View | None = None) -> Iterator[Callable[[Record], None]]:
    """Yield a function that adds a record. `path` is replaced at the end, or not at all.

    All records must have the same measures, as `measured_records` gives them.
    """
    with replacing(path) as partial:
        writer = _RunWriter(Journal(partial), view)
        with writer.file:
            yield writer.add


@contextmanager
def record_run(path: Path, known: int = 1) -> Iterator[Callable[[Record], None]]:
    """Like `write_run`, for a run under way: `path` is valid from the first `known` frames on.

    An old file waits under another name until the end. It comes back if the disk fails, and the new
    frames get the other name. After a kill, both files are there.
    """
    target, old = path.resolve(), None
    with explained(path):
        writer = _RunWriter(journal := Journal(beside(target)), None)

        def add(record: Record) -> None:
            nonlocal old
            writer.add(record)
            if record.step == known - 1:
                old = target.replace(_free_name(target, "old")) if target.exists() else None
                put_in_place(journal.path, target)
                journal.path = target

        try:
            with writer.file:
                yield add
        except OSError as error:
            is_there = journal.path == target
            kept = target.replace(_free_name(target, "partial")) if old and is_there else target
            if old is not None:
                old.replace(target)
            where = f". The finished frames are in {kept}" * is_there
            raise InputError(
                f"cannot be written: {error.strerror}{where}", source=str(path)
            ) from None
        finally:
            if journal.path != target:
                journal.path.unlink()
        if old is not None:
            old.unlink()


def _free_name(path: Path, word: str) -> Path:
    names = (path.with_suffix(f".{word}{n or ''}{path.suffix}") for n in count())
    return next(name for name in names if not name.exists())
