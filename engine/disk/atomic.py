"""Writing a file in one go, or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from .lazy import keep_for_readers


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn a failure to write into an `InputError` that says why."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot be written: {error.strerror or error}", source=str(path)
        ) from None


def _is_writable(path: Path) -> bool:
    return os.access(path, os.W_OK, effective_ids=os.access in os.supports_effective_ids)


def beside(path: Path) -> Path:
    """Create an empty file to write in place of `path`, and its folder. Raises `OSError`."""
    if path.is_dir():
        raise IsADirectoryError(0, "it is a folder")
    if path.exists() and not (path.is_file() and _is_writable(path)):
        raise PermissionError(0, "it is read-only" if path.is_file() else "it is not a file")
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{secrets.token_hex(4)}.partial")
    partial.touch(exist_ok=False)
    return partial


def check_writable(path: Path) -> None:
    """Raise `InputError` now if `path` cannot be written, and not after long work."""
    with explained(path):
        beside(path.resolve()).unlink()


def put_in_place(partial: Path, path: Path) -> None:
    """Flush the `partial` file to disk, and rename it to `path`. Raises `OSError`."""
    with partial.open("rb+") as file:
        os.fsync(file.fileno())
    with suppress(OSError):
        shutil.copymode(path, partial)
    keep_for_readers(path)
    partial.replace(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a file to write, which takes the place of `path` if the block ends well.

    Raises `InputError`; at once, if the folder cannot be written to.
    """
    with explained(path):
        target = path.resolve()  # a link stays a link
        partial = beside(target)
        try:
            yield partial
            put_in_place(partial, target)
        finally:
            partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_bytes(text.encode(errors="replace"))
