"""Saved runs, for scripts."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import overload

from ..disk import check_writable
from ..errors import InputError
from ..flow import FlowFrame, definitions
from ..frame import Frame
from ..runs import History, history_of, measured_records
from .run_format import ENDINGS
from .run_reader import read_run
from .run_writer import write_run


class _Frames(Sequence[Frame]):
    """A saved run's frames, each with its own copies of the arrays."""

    def __init__(self, history: History) -> None:
        self._history, self._key = history, definitions(history[-1].scenario)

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
        if isinstance(frame, FlowFrame):  # with the measures that the file has
            frame = replace(frame, reading=self._history[index].reading(self._key))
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


def save_run(frames: Iterable[Frame], path: str | os.PathLike[str]) -> None:
    """Write a run file, from the frames that `simulate` or `load_run` gives. Raises `InputError`.

    Every step from 0 on must be there. One may come twice, as it does where `simulate` has gone on
    from a frame. An old file is replaced only when the new one is complete.
    """
    target = Path(os.path.expanduser(path))  # noqa: PTH111  (it never raises)
    if target.suffix.lower() not in ENDINGS:
        raise InputError(f"the name must end in {' or '.join(ENDINGS)}", source=str(path))
    check_writable(target)
    history = history_of(frames)
    with write_run(target) as add:
        for record in measured_records(history):
            add(record)
