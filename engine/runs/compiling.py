"""Loading the compiled code from its cache, and filling that cache."""

import atexit
import gc
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..machine.threads import cores
from ..scenario import AnyKind, exercise_paint
from .kinds import KINDS

_USUAL = 44  # about how many compiled functions a first step calls; it scales the progress shown
_BEHIND = f"from {__name__} import _compile_behind; _compile_behind()"

_settled: set[AnyKind] = set()  # loaded, or left to be compiled as it is called
_compilers: dict[AnyKind, subprocess.Popen[bytes]] = {}


class _Missing(BaseException):
    """The cache lacks some code. This is no `Exception`, since the compiler would catch that."""


@contextmanager
def watching(while_compiling: Callable[[], None]) -> Iterator[None]:
    """Call `while_compiling` often while this thread compiles. It may raise to interrupt."""
    from numba.core import event  # slow to import

    thread = threading.current_thread()

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            if threading.current_thread() is thread:
                while_compiling()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:run_pass", Listener()):
        yield


def compiled_share() -> float:
    """Return roughly the share of a first step's compiled code that is ready."""
    from ..machine.jit import count_ready  # slow to import

    return min(count_ready() / _USUAL, 0.99)


def warm_up(*kinds: AnyKind, while_compiling: Callable[[], None] = lambda: None) -> None:
    """Load the compiled code of these kinds, or else compile it, which takes half a minute.

    The flows' code is always included, since all kinds build on it. See `watching`.
    """
    with watching(while_compiling):
        for exercise in dict.fromkeys(kind.exercise for kind in (KINDS["flow"], *kinds)):
            exercise()
        exercise_paint()


def load(kind: AnyKind) -> None:
    """Load a kind's compiled code from the cache, and compile nothing. Call before each step.

    If the cache lacks some code, another process fills it, and steps meanwhile compile what they
    need.
    """
    compiler = _compilers.get(kind)
    if kind in _settled or (compiler and compiler.poll() is None):
        return

    def give_up() -> None:
        raise _Missing

    try:
        warm_up(kind, while_compiling=give_up)
    except _Missing:
        if compiler is None and cores() > 1:
            with suppress(OSError):
                _compilers[kind] = _start_compiler(kind)
                return
    _settled.add(kind)


def _start_compiler(kind: AnyKind) -> subprocess.Popen[bytes]:
    name = next(name for name, known in KINDS.items() if known is kind)
    compiler = subprocess.Popen(
        [sys.executable, "-P", "-c", _BEHIND, name],
        stdin=subprocess.PIPE,  # see `_end_with_parent`
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,  # whatever fails there fails again here, and is shown
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    atexit.register(compiler.communicate)
    atexit.register(compiler.kill)  # the last comes first
    return compiler


def _end_with_parent() -> None:
    """Exit once standard input closes, which it does even if the parent is killed."""
    pipe = os.dup(0)
    # On Windows, loading a library would hang on a standard input that is being read.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def wait() -> None:
        os.read(pipe, 1)
        os._exit(0)

    threading.Thread(target=wait, daemon=True).start()


def _compile_behind() -> None:
    _end_with_parent()
    from ..solver.precompile import exercise_last_parts

    gc.disable()  # it would take a tenth of the time
    exercise_last_parts()
    gc.enable()
    warm_up(KINDS[sys.argv[1]])
