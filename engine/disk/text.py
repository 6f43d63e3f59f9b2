"""Reading a file's bytes, and its text as editors and spreadsheets save it."""

import codecs
import re
import stat
from functools import partial
from itertools import islice
from pathlib import Path

from ..errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, megabytes: int, *, pipe_allowed: bool = False) -> bytes:
    """Return a file's content. Raises `InputError`; without reading, if the file is too large."""
    limit = megabytes * 2**20
    try:
        path = path.expanduser()
        status = path.stat()
        if not (stat.S_ISREG(status.st_mode) or pipe_allowed):
            raise InputError("is not a file")
        with path.open("rb") as file:
            # In blocks, since one read reserves all that it may get, which is slow on Windows.
            blocks = islice(iter(partial(file.read, 2**20), b""), megabytes + 1)
            content = b"".join(blocks) if status.st_size <= limit else None
    except FileNotFoundError:
        raise InputError("there is no such file") from None
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if content is None or len(content) > limit:
        raise InputError(f"is too large: such a file may have at most {megabytes} MB")
    return content


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def decode(content: bytes) -> tuple[str, str]:
    """Return the text with plain line ends, and a note if its encoding had to be guessed."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:  # UTF-16 that lacks its mark
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text, note = content.decode(encoding), ""
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise InputError(f"starts as {encoding.upper()} text, but is damaged") from None
        line = content.count(b"\n", 0, error.start) + 1
        text = re.sub("[\udc80-\udcff]", _as_western, content.decode(encoding, "surrogateescape"))
        note = (
            f"line {line} is not UTF-8, so such bytes were read as Windows-1252. "
            "If letters look wrong, save it as UTF-8."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a"), note
