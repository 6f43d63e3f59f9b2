"""A file that is read bit by bit, but not held open, since Windows renames no open file."""

import io
import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from .folders import scratch_folder

_in_use: "weakref.WeakSet[LazyFile]" = weakref.WeakSet()


class Stamp(NamedTuple):
    """Identifies a version of a file: the stamp changes whenever the content does."""

    inode: int
    size: int
    time: int


def _stamp(file: Any) -> Stamp:
    status = os.fstat(file.fileno())
    return Stamp(status.st_ino, status.st_size, status.st_mtime_ns)


class LazyFile(io.RawIOBase):
    """A read-only file that is open only within `opened`."""

    def __init__(self, path: Path) -> None:
        self.path, self._lock = Path(os.path.realpath(path)), threading.RLock()
        self._file: Any = None
        self._copied: Stamp | None = None  # the original's, once `_file` is a copy
        _in_use.add(self)

    def exists(self) -> bool:
        return bool(self._copied) or os.path.isfile(self.path)  # noqa: PTH113  (it never raises)

    @contextmanager
    def opened(self) -> Iterator[Stamp]:
        with self._lock:
            if self._copied:
                yield self._copied
            else:
                with self.path.open("rb", buffering=0) as file:
                    self._file = file
                    yield _stamp(file)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def tell(self) -> int:
        return self._file.tell()

    def readinto(self, buffer: Any) -> int:
        return self._file.readinto(buffer)

    def keep_copy(self) -> None:
        """Go on with a nameless copy, unless the file is being written. Raises `OSError`."""
        with self.opened() as stamp:
            if self._copied:
                return
            copy = tempfile.TemporaryFile(dir=scratch_folder())  # noqa: SIM115
            weakref.finalize(self, copy.close)
            shutil.copyfileobj(self._file, copy)
            copy.flush()
            if _stamp(self._file) == stamp:
                self._file, self._copied = copy, stamp
            else:
                copy.close()


def keep_for_readers(path: Path) -> None:
    """Give each `LazyFile` of `path` a copy, to outlast a replacement. Raises `OSError`."""
    for reader in list(_in_use):
        if reader.path == path.resolve() and path.is_file():
            reader.keep_copy()
