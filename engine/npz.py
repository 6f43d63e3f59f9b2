"""Writing a run as a NumPy archive."""

import os
import secrets
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from .frame import Frame
from .scenario import Scenario

_PER_FRAME = {"times": "time", "mass": "mass", "energy": "energy", "evacuated": "evacuated"}
_PER_STEP = {"residual": float, "converged": bool, "iterations": np.int64, "seconds": float}


class NpzWriter:
    """Collects frames. Densities wait on disk, so that a long run needs no more memory."""

    def __init__(self, spool: IO[bytes]) -> None:
        self._spool = spool
        self._rows: list[dict[str, Any]] = []
        self._shape: tuple[int, ...] = (0,)

    def add(self, frame: Frame) -> None:
        self._shape = frame.density.shape
        self._spool.write(frame.density.astype("<f8").tobytes())
        self._rows.append({key: getattr(frame, key) for key in (*_PER_FRAME.values(), *_PER_STEP)})

    def _write(self, file: IO[bytes], scenario: Scenario) -> None:
        rows = self._rows
        arrays = {name: np.array([row[key] for row in rows]) for name, key in _PER_FRAME.items()}
        arrays |= {key: np.array([row[key] for row in rows[1:]], t) for key, t in _PER_STEP.items()}
        arrays["scenario"] = np.array(scenario.to_toml())
        shape = (len(rows), *self._shape)
        self._spool.truncate(8 * int(np.prod(shape)))  # an interrupt may have split a frame
        self._spool.seek(0)
        with zipfile.ZipFile(file, "w") as archive:
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    npy.write_array(member, array, allow_pickle=False)
            with archive.open("density.npy", "w", force_zip64=True) as member:
                header = {"descr": "<f8", "fortran_order": False, "shape": shape}
                npy.write_array_header_1_0(member, header)
                shutil.copyfileobj(self._spool, member)


@contextmanager
def write_npz(path: Path, scenario: Scenario) -> Iterator[NpzWriter]:
    """Write the frames added in the block. `path` is replaced in one go, or not at all.

    Raises `OSError`, at once if the folder cannot be written to.
    """
    with tempfile.TemporaryFile(dir=path.parent) as spool:
        writer = NpzWriter(spool)
        yield writer
        partial = path.with_name(f".{secrets.token_hex(4)}.partial")
        try:
            with partial.open("xb") as file:
                writer._write(file, scenario)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
