"""A file for HDF5 to write to, which is valid on disk at all times.

HDF5 does not recover from a failed write, so its writes wait in memory. A commit first appends
what is new, which is where a full disk shows, and only then changes the few old bytes that make it
visible. No handle stays open in between, so others can read the file, and it can be renamed.
"""

import io
from pathlib import Path
from typing import Any


def _safe_order(entry: tuple[int, bytes]) -> int:
    """Return a patch's rank in an order of writing that keeps the file valid throughout.

    First comes the superblock, which says where the file ends. The chunk indices follow from the
    root down, so that a node that splits loses its entries only once its parent knows their new
    place.
    """
    offset, patch = entry
    return -1000 if offset == 0 else -1 - patch[5] if patch.startswith(b"TREE") else 0


class Journal(io.RawIOBase):
    """A file whose writes wait in memory until `commit`. `path` must be an empty file."""

    def __init__(self, path: Path) -> None:
        self.path = path  # an empty file
        self._position = self._committed = 0
        self._tail = bytearray()  # what lies past the committed size
        self._patches: list[tuple[int, bytes]] = []

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._committed + len(self._tail))[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def truncate(self, size: int | None = None) -> int:
        """Grow the file to `size`. It never shrinks, since HDF5 ignores bytes past its end."""
        size = self._position if size is None else size
        self._tail += bytes(max(size - self._committed - len(self._tail), 0))
        return size

    def write(self, buffer: Any) -> int:
        content, start = bytes(buffer), self._position
        self._position += len(content)
        if old := content[: max(self._committed - start, 0)]:
            self._patches.append((start, old))
        if new := content[len(old) :]:
            self.truncate()
            self._tail[start + len(old) - self._committed : self._position - self._committed] = new
        return len(content)

    def readinto(self, buffer: Any) -> int:
        start, size, content = self._position, len(buffer), bytearray()
        if start < self._committed:
            with self.path.open("rb") as file:
                file.seek(start)
                content += file.read(min(size, self._committed - start))
            for offset, patch in self._patches:
                first, last = max(offset, start), min(offset + len(patch), start + len(content))
                if first < last:
                    content[first - start : last - start] = patch[first - offset : last - offset]
        content += self._tail[
            max(start - self._committed, 0) : max(start + size - self._committed, 0)
        ]
        memoryview(buffer).cast("B")[:] = content.ljust(size, b"\0")
        self._position += size
        return size

    def commit(self) -> None:
        """Write what is waiting. On an `OSError`, the file is as after the last commit."""
        with self.path.open("rb+", buffering=0) as file:
            try:
                file.seek(self._committed)
                rest = memoryview(bytes(self._tail))
                while rest:
                    rest = rest[file.write(rest) :]
            except OSError:
                file.truncate(self._committed)
                raise
            for offset, patch in sorted(self._patches, key=_safe_order):
                file.seek(offset)
                file.write(patch)
        self._committed += len(self._tail)
        self._tail, self._patches = bytearray(), []
