"""Writing a run as a NumPy archive."""

import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ..disk import replacing
from ..errors import InputError
from ..runs import Record

_PER_FRAME = {"times": "time", "mass": "mass", "energy": "energy", "evacuated": "evacuated"}
_PER_STEP = {"residual": float, "converged": bool, "iterations": np.int64, "seconds": float}


class _Writer:
    """Densities wait on disk, so that a long run needs no more memory."""

    def __init__(self, spool: IO[bytes]) -> None:
        self._spool = spool
        self._rows: list[dict[str, Any]] = []
        self._shape: tuple[int, ...] = (0,)
        self._scenario, self._edits = "", list[str]()

    def add(self, record: Record) -> None:
        density = record.density()
        if not self._rows:
            self._shape, self._scenario = density.shape, record.scenario.to_toml()
        elif density.shape != self._shape:
            raise InputError(
                f"the grid or the species change at step {record.step}, so the densities do not "
                "make one array. Export a time range without that change, or save the run as .h5."
            )
        self._edits += [f"step {record.step}: {line}" for line in record.edit.splitlines()]
        self._spool.write(density.astype("<f8").tobytes())
        self._rows.append({key: getattr(record, key) for key in (*_PER_FRAME.values(), *_PER_STEP)})

    def write(self, path: Path) -> None:
        rows = self._rows
        arrays = {name: np.array([row[key] for row in rows]) for name, key in _PER_FRAME.items()}
        arrays |= {key: np.array([row[key] for row in rows[1:]], t) for key, t in _PER_STEP.items()}
        arrays |= {"scenario": np.array(self._scenario), "edits": np.array(self._edits, str)}
        self._spool.seek(0)
        with zipfile.ZipFile(path, "w") as archive:
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    npy.write_array(member, array, allow_pickle=False)
            with archive.open("density.npy", "w", force_zip64=True) as member:
                header = {
                    "descr": "<f8",
                    "fortran_order": False,
                    "shape": (len(rows), *self._shape),
                }
                npy.write_array_header_1_0(member, header)
                shutil.copyfileobj(self._spool, member)


@contextmanager
def write_npz(path: Path) -> Iterator[Callable[[Record], None]]:
    """Yield a function that adds a record. `path` is replaced at the end, or not at all."""
    with replacing(path) as partial, tempfile.TemporaryFile(dir=partial.parent) as spool:
        writer = _Writer(spool)
        yield writer.add
        writer.write(partial)
