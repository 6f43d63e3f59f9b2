"""A run's frames stacked into arrays, which the writers of data files share."""

import math
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..arrays import Floats
from ..disk import replacing
from ..errors import InputError
from ..runs import Record
from ..scenario import BaseScenario, grid_of
from ..space import Grid

# The numbers that a frame has for each species, and those that tell how its step went.
PER_SPECIES = ("mass", "evacuated", "waiting")
PER_STEP = {"residual": float, "converged": bool, "iterations": np.int64, "seconds": float}


class Stack:
    """Collects a flow's records. Their fields wait on disk, to spare memory.

    The fields are "density", and "substances/NAME" for each substance.
    """

    grid: Grid
    first: BaseScenario  # of the first frame
    last: BaseScenario  # of the last frame; its names and units label the data

    def __init__(self, spool: Callable[[], IO[bytes]]) -> None:
        self._spools: defaultdict[str, IO[bytes]] = defaultdict(spool)
        self._rows: list[dict[str, Any]] = []
        self.shapes: dict[str, tuple[int, ...]] = {}  # of each field in one frame
        self.edits: list[str] = []

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, record: Record) -> None:
        fields = {"density": record.density()}
        fields |= {f"substances/{n}": values for n, values in record.named_substances().items()}
        shapes, grid = {n: field.shape for n, field in fields.items()}, grid_of(record.scenario)
        if not self._rows:
            self.shapes, self.grid, self.first = shapes, grid, record.scenario
        elif shapes != self.shapes or not np.allclose(grid.size, self.grid.size, atol=0):
            raise InputError(
                f"the grid, the species or the substances change at step {record.step}, so the "
                "frames do not make one array. Export a time range without that change, or save "
                "the run as .h5."
            )
        self.last = record.scenario
        self.edits += [f"step {record.step}: {line}" for line in record.edit.splitlines()]
        for name, field in fields.items():
            self._spools[name].write(field.astype("<f8").tobytes())
        keys = ("step", "time", "energy", *PER_SPECIES, *PER_STEP, "measures")
        self._rows.append({key: getattr(record, key) for key in keys})

    def numbers(self, key: str) -> np.ndarray:
        """Return an attribute of each record."""
        return np.array([row[key] for row in self._rows], PER_STEP.get(key))

    def measures(self) -> dict[str, Floats]:
        names = self._rows[0]["measures"]
        return {name: np.array([row["measures"][name] for row in self._rows]) for name in names}

    def spool(self, name: str) -> IO[bytes]:
        """Return a field's frames as a file of little-endian float64, at its start."""
        self._spools[name].seek(0)
        return self._spools[name]

    def frames(self, name: str) -> Iterator[Floats]:
        """Yield a field in each frame."""
        spool, shape = self.spool(name), self.shapes[name]
        for _ in self._rows:
            yield np.frombuffer(spool.read(8 * math.prod(shape)), "<f8").reshape(shape)


@contextmanager
def stacking(
    path: Path, write: Callable[[Stack, IO[bytes]], None]
) -> Iterator[Callable[[Record], None]]:
    """Yield a function that adds a record. `path` is replaced at the end, or not at all."""
    with replacing(path) as partial, ExitStack() as spools:
        stack = Stack(lambda: spools.enter_context(tempfile.TemporaryFile(dir=partial.parent)))
        yield stack.add
        if not stack:
            raise InputError("there is no frame yet, so nothing was written", source=str(path))
        with partial.open("w+b") as file:
            write(stack, file)
