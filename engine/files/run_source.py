"""Access to a run file, which may grow, or be replaced, between two reads."""

import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

from ..disk import LazyFile, Stamp
from ..errors import InputError
from ..importing import damaged_as_input_error

T = TypeVar("T")
MAX_ROWS = 10**7  # frames that are read at most, so that a damaged file cannot fill the memory
_ATTEMPTS = 50  # retries of a read, each after a writer has changed the file


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        with damaged_as_input_error("a run"):
            yield
    except InputError as error:
        raise InputError(error.cause, error.key, name) from None


class RunSource:
    """An open run file. It is opened again whenever its content has changed.

    HDF5 is given a Python file, since all its uses of one path would share a handle and a cache.
    """

    def __init__(self, path: Path, name: str) -> None:
        self._bytes, self._name = LazyFile(path), name
        self._closing = ExitStack()
        weakref.finalize(self, self._closing.close)
        self.file: Any = None
        self._datasets: dict[str, Any] = {}
        self._stamp: Stamp | None = None  # of the file, when HDF5 opened it
        self._known: tuple[int, object] | None = None  # a step, and its mark

    def read(self, reader: Callable[[], T]) -> T:
        """Call a `reader` that uses `file` or `dataset`, and retry if a writer got in its way."""
        failed: list[Stamp] = []
        with _reading(self._name):
            while True:
                if not self._bytes.exists():
                    raise InputError("there is no such file")
                with self._bytes.opened() as stamp:
                    try:
                        if stamp != self._stamp:
                            self._open(stamp)
                        return reader()
                    except Exception:
                        self._stamp = None
                        if stamp in failed or len(failed) == _ATTEMPTS:
                            raise
                        failed.append(stamp)

    def dataset(self, name: str) -> Any:
        """Return a dataset by its path. Links are refused, since they could lead to other files."""
        import h5py  # slow to import

        if name not in self._datasets:
            for depth in range(name.count("/") + 1):
                link = self.file.get("/".join(name.split("/")[: depth + 1]), getlink=True)
                if not isinstance(link, h5py.HardLink):
                    raise InputError(f"is damaged: it has no {name}")
            found = self.file[name]
            is_huge = found.ndim == 1 and len(found) > 100 * MAX_ROWS
            if found.external or found.is_virtual or is_huge:
                raise InputError(f"is damaged: {name} is not within it")
            self._datasets[name] = found
        return self._datasets[name]

    def hold_to(self, step: int) -> None:
        """From now on, refuse a file that is not this run up to this step."""
        assert self._stamp is not None
        self._known = step, self._mark(step, self._stamp)

    def _mark(self, step: int, stamp: Stamp) -> object:
        """Return what tells this run, up to a step, from any other run.

        No two solves take the very same time. A start takes none, so it goes by its file's inode.
        """
        row = self.dataset("frames")[step : step + 1]
        numbers = [row[key].tobytes() for key in ("seconds", "time", "energy", "mass")]
        return self.dataset("scenario")[()], numbers, row["seconds"].any() or stamp.inode

    def _open(self, stamp: Stamp) -> None:
        import h5py  # slow to import

        self._closing.close()
        self._datasets.clear()
        self.file = self._closing.enter_context(h5py.File(self._bytes, "r", rdcc_nbytes=0))
        if self._known and self._mark(self._known[0], stamp) != self._known[1]:
            raise InputError("has been replaced since it was opened. Open it again.")
        self._stamp = stamp
