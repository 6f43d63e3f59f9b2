"""Arrays kept in memory up to a budget, and on disk past it."""

import tempfile
import weakref
from collections import OrderedDict, defaultdict, deque
from itertools import count
from typing import IO

import numpy as np

from ..disk import scratch_folder

DEFAULT_BUDGET = 10**9  # bytes
_ARRAYS_SHARE = 0.9  # the rest is for each frame's numbers, and the allocator's waste


def _packed(array: np.ndarray) -> bytes:
    """Compress an array. Its bytes are grouped by significance, which compresses better."""
    from imagecodecs import zstd_encode  # slow to import

    planes = array.reshape(-1).view(np.uint8).reshape(-1, array.itemsize).T
    return bytes(zstd_encode(planes.tobytes(), level=1))


def _unpacked(data: bytes, kind: np.dtype) -> np.ndarray:
    from imagecodecs import zstd_decode

    planes = np.frombuffer(zstd_decode(data), np.uint8).reshape(kind.itemsize, -1)
    return np.column_stack(list(planes)).view(kind)


def _slot(size: int) -> int:
    """Round a size up by at most a sixteenth, so that a gap in the file fits other arrays too."""
    unit = 1 << max(size.bit_length() - 5, 0)
    return -(-size // unit) * unit


class Block:
    """A handle on a stored array. Calling it returns the array, which must not be changed.

    The array's space is freed along with the handle.
    """

    def __init__(self, store: "Store", number: int, array: np.ndarray) -> None:
        self._store, self._number = store, number
        self._shape, self._type = array.shape, array.dtype

    def __call__(self) -> np.ndarray:
        return self._store._read(self._number, self._shape, self._type)

    def __del__(self) -> None:
        self._store._released.append(self._number)  # any thread may get here


class Store:
    """Keeps arrays in memory, up to `budget` bytes. For one thread.

    Past the budget, the oldest arrays are compressed into a nameless file, so that a crash leaves
    nothing behind.
    """

    def __init__(self, budget: int = DEFAULT_BUDGET) -> None:
        self.budget = budget
        self.in_memory = self.on_disk = 0  # bytes
        self._numbers = count()
        self._arrays: OrderedDict[int, np.ndarray] = OrderedDict()
        self._places: dict[int, tuple[int, int]] = {}  # offset and size
        self._gaps: defaultdict[int, list[int]] = defaultdict(list)  # offsets, by size
        self._released: deque[int] = deque()
        self._file: IO[bytes] | None = None

    def keep(self, array: np.ndarray) -> Block:
        number = next(self._numbers)
        self._arrays[number] = np.ascontiguousarray(array)
        self.in_memory += array.nbytes
        return Block(self, number, array)

    def trim(self) -> None:
        """Move arrays to disk until the budget is met. On an `OSError`, no array is lost."""
        self._free()
        while self._arrays and self.in_memory > _ARRAYS_SHARE * self.budget:
            number, array = next(iter(self._arrays.items()))
            data = _packed(array)
            gaps = self._gaps[_slot(len(data))]
            offset = gaps[-1] if gaps else self.on_disk
            file, rest = self._open(), memoryview(data)
            file.seek(offset)
            while rest:
                rest = rest[file.write(rest) :]
            if gaps:
                gaps.pop()
            self.on_disk = max(self.on_disk, offset + _slot(len(data)))
            self._places[number] = offset, len(data)
            self.in_memory -= self._arrays.pop(number).nbytes

    def _free(self) -> None:
        while self._released:
            number = self._released.popleft()
            if number in self._arrays:
                self.in_memory -= self._arrays.pop(number).nbytes
            else:
                offset, size = self._places.pop(number)
                self._gaps[_slot(size)].append(offset)
        if self.on_disk and not self._places:
            self._open().truncate(0)
            self.on_disk = 0
            self._gaps.clear()

    def _open(self) -> IO[bytes]:
        if self._file is None:
            self._file = tempfile.TemporaryFile(dir=scratch_folder(), buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        return self._file

    def _read(self, number: int, shape: tuple[int, ...], kind: np.dtype) -> np.ndarray:
        if number in self._arrays:
            return self._arrays[number]
        offset, size = self._places[number]
        file = self._open()
        file.seek(offset)
        return _unpacked(file.read(size), kind).reshape(shape)
