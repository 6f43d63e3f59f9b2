"""Writing a run as a NumPy archive."""

import shutil
import zipfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ..runs import Record
from .stack import PER_SPECIES, PER_STEP, Stack, stacking


def write_npz(path: Path) -> AbstractContextManager[Callable[[Record], None]]:
    """Yield a function that adds a record. `path` is replaced at the end, or not at all."""
    return stacking(path, _write)


def _write(stack: Stack, file: IO[bytes]) -> None:
    arrays = {"times": stack.numbers("time"), **dict(zip("xy", stack.grid.axes(), strict=False))}
    arrays |= {key: stack.numbers(key) for key in ("energy", *PER_SPECIES)}
    arrays |= {key: stack.numbers(key)[1:] for key in PER_STEP}
    arrays |= {f"measures/{name}": values for name, values in stack.measures().items()}
    arrays |= {"scenario": np.array(stack.first.to_toml()), "edits": np.array(stack.edits, str)}
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, array, allow_pickle=False)
        for name, shape in stack.shapes.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                header = {"descr": "<f8", "fortran_order": False, "shape": (len(stack), *shape)}
                npy.write_array_header_1_0(member, header)
                shutil.copyfileobj(stack.spool(name), member)
