"""Saved runs, for scripts."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import overload

from ..frame import Frame
from ..runs import History
from .run_reader import read_run


class _Frames(Sequence[Frame]):
    """A saved run's frames, each with its own copies of the arrays."""

    def __init__(self, history: History) -> None:
        self._history = history

    def __len__(self) -> int:
        return len(self._history)

    @overload
    def __getitem__(self, index: int) -> Frame: ...
    @overload
    def __getitem__(self, index: slice) -> list[Frame]: ...
    def __getitem__(self, index: int | slice) -> Frame | list[Frame]:
        if isinstance(index, slice):
            return [self[step] for step in range(len(self))[index]]
        frame = self._history.frame(index)
        substances = {name: values.copy() for name, values in frame.substances.items()}
        return replace(
            frame,
            density=frame.density.copy(),
            substances=substances,
            measures=dict(self._history[index].measures),
        )


def load_run(path: str | os.PathLike[str]) -> Sequence[Frame]:
    """Return the frames of a run file, each read when it is asked for. Raises `InputError`."""
    return _Frames(read_run(Path(path)))
