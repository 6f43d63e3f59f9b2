"""The cache of machine code on disk, which takes the place of numba's own.

numba keys its cache on a function's own file, writes beside the sources, and trusts whatever it
finds there. This cache has one folder for each version of all the compiled sources, and each file
in it begins with a checksum. A file that is missing or damaged only costs a compilation.
"""

import hashlib
import os
import pickle
import re
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize

from ..disk import cache_folder, replacing
from ..errors import InputError

_ENGINE = Path(__file__).parents[1]
_COMPILES = re.compile(rb"^(@jit|@in_place|@helper|from numba|import numba)\b", re.MULTILINE)
_IMPORT = re.compile(rb"^from (\.+)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_FOLDER_NAME = re.compile(r"[0-9a-f]{8}-[0-9a-f]{16}")  # the installation, then its version
_UNUSED_SECONDS = 30 * 24 * 3600  # after which another installation's code counts as abandoned
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def compiled_sources(engine: Path) -> dict[Path, bytes]:
    """Return the text of each file that defines compiled code, and of all that those import.

    The imports count since numba freezes the constants that a function reads into its code.
    """
    texts = {path: path.read_bytes() for path in engine.rglob("*.py")}
    waiting, found = [path for path, text in texts.items() if _COMPILES.search(text)], {}
    while waiting:
        if (path := waiting.pop()) in texts and path not in found:
            found[path] = texts[path]
            for dots, module, names in _IMPORT.findall(texts[path]):
                base = path.parents[len(dots) - 1].joinpath(*module.decode().split("."))
                for place in (base, *(base / n for n in re.findall(r"\w+", names.decode()))):
                    waiting += [place.with_suffix(".py"), place / "__init__.py"]
    return dict(sorted(found.items()))


def folder_name(engine: Path) -> str:
    """Return the name of the cache folder for the sources under `engine`, as they are now."""
    tools = numba.__version__, llvmlite.__version__, np.__version__, sys.version, sys.platform
    installation = _digest(str(engine), sys.prefix)[:8]
    return f"{installation}-{_digest(*tools, *compiled_sources(engine).values())[:16]}"


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


# Fixed on import: an upgrade under a running program must not file old code under the new name.
_NAME = folder_name(_ENGINE)


@cache
def folder() -> Path:
    """Return the folder of this version's machine code. The first call removes older ones."""
    chosen = numba.config.CACHE_DIR
    own = (Path(chosen).absolute() / "jkolab" if chosen else cache_folder() / "compiled") / _NAME
    remove_outdated(own, _ENGINE)
    with suppress(OSError):
        os.utime(own)
    return own


def remove_outdated(own: Path, engine: Path) -> None:
    """Remove this installation's other versions, unused ones, and numba's files in `engine`."""
    for other in own.parent.glob("*-*"):
        with suppress(OSError):
            is_unused = time.time() - other.stat().st_mtime > _UNUSED_SECONDS
            is_superseded = other.name.partition("-")[0] == own.name.partition("-")[0]
            if other != own and _FOLDER_NAME.fullmatch(other.name) and (is_superseded or is_unused):
                shutil.rmtree(other)
    for left_by_pip in list(engine.rglob("__pycache__/*.nb[ic]")):
        with suppress(OSError):
            left_by_pip.unlink()


class CodeCache(caching.NullCache):
    """Saves and loads one function's machine code, for numba's dispatcher."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.removeprefix('jkolab.engine.')}.{function.__name__}"

    def _path(self, signature: Any, codegen: Any) -> Path:
        """Return the code's file. Its name covers the processor, as machines may share a home."""
        return folder() / f"{self._name}-{_digest(str(signature), codegen.magic_tuple())[:12]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled function, or None if it has to be compiled."""
        context.refresh()
        path = self._path(signature, context.codegen())
        try:
            content = path.read_bytes()
        except OSError:
            return None
        code = content[_CHECKSUM_BYTES:]
        if content[:_CHECKSUM_BYTES] != _checksum(path, code):
            return None
        return compiler.CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold for this process alone
            return
        path, code = self._path(signature, compiled.codegen), serialize.dumps(compiled._reduce())
        with suppress(InputError), replacing(path) as partial:  # it runs without a cache, too
            partial.write_bytes(_checksum(path, code) + code)


def _checksum(path: Path, code: bytes) -> bytes:
    """Return a checksum of the code and its file's name, so no file can pass for another."""
    return hashlib.sha256(path.name.encode() + code).digest()
