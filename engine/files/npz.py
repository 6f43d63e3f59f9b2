"""Writing a run as a NumPy archive."""

import shutil
import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ..disk import replacing
from ..errors import InputError
from ..runs import Record

_PER_FRAME = {
    "times": "time",
    "mass": "mass",
    "energy": "energy",
    "evacuated": "evacuated",
    "waiting": "waiting",
}
_PER_STEP = {"residual": float, "converged": bool, "iterations": np.int64, "seconds": float}


class _NpzWriter:
    """Collects records for an archive. Their fields wait on disk, to spare memory."""

    def __init__(self, spool: Callable[[], IO[bytes]]) -> None:
        self._spools: defaultdict[str, IO[bytes]] = defaultdict(spool)
        self._rows: list[dict[str, Any]] = []
        self._shapes: dict[str, tuple[int, ...]] = {"density": (0,)}
        self._scenario, self._edits = "", list[str]()

    def add(self, record: Record) -> None:
        fields = {
            f"substances/{name}": values for name, values in record.named_substances().items()
        }
        fields["density"] = record.density()
        shapes = {name: field.shape for name, field in fields.items()}
        if not self._rows:
            self._shapes, self._scenario = shapes, record.scenario.to_toml()
        elif shapes != self._shapes:
            raise InputError(
                f"the grid, the species or the substances change at step {record.step}, so the "
                "frames do not make one array. Export a time range without that change, or save "
                "the run as .h5."
            )
        self._edits += [f"step {record.step}: {line}" for line in record.edit.splitlines()]
        for name, field in fields.items():
            self._spools[name].write(field.astype("<f8").tobytes())
        self._rows.append(
            {key: getattr(record, key) for key in (*_PER_FRAME.values(), *_PER_STEP, "measures")}
        )

    def write(self, path: Path) -> None:
        rows = self._rows
        arrays = {name: np.array([row[key] for row in rows]) for name, key in _PER_FRAME.items()}
        arrays |= {key: np.array([row[key] for row in rows[1:]], t) for key, t in _PER_STEP.items()}
        names = rows[0]["measures"] if rows else ()
        arrays |= {f"measures/{n}": np.array([row["measures"][n] for row in rows]) for n in names}
        arrays |= {"scenario": np.array(self._scenario), "edits": np.array(self._edits, str)}
        with zipfile.ZipFile(path, "w") as archive:
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    npy.write_array(member, array, allow_pickle=False)
            for name, shape in self._shapes.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    header = {"descr": "<f8", "fortran_order": False, "shape": (len(rows), *shape)}
                    npy.write_array_header_1_0(member, header)
                    self._spools[name].seek(0)
                    shutil.copyfileobj(self._spools[name], member)


@contextmanager
def write_npz(path: Path) -> Iterator[Callable[[Record], None]]:
    """Yield a function that adds a record. `path` is replaced at the end, or not at all."""
    with replacing(path) as partial, ExitStack() as spools:
        writer = _NpzWriter(
            lambda: spools.enter_context(tempfile.TemporaryFile(dir=partial.parent))
        )
        yield writer.add
        writer.write(partial)
