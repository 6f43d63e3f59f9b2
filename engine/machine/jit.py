"""The one way in which the engine compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.ccallback import CFunc

from .code_cache import CodeCache

F = TypeVar("F", bound=Callable[..., Any])

# Products and sums may be fused, but nothing is reordered, and NaN and infinity keep their meaning.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
_functions: list[Any] = []


def jit(function: F) -> F:
    """Compile a function on its first call, and cache its code. It runs without the GIL."""
    return _compiled(function)


def in_place(function: F) -> F:
    """Compile as `jit` does a function that neither allocates nor returns an array.

    It counts no references to its arrays. Threads that share a loop would contend for those counts.
    """
    return _compiled(function, _nrt=False)


def _compiled(function: F, **options: bool) -> F:
    compiled = numba.njit(**_OPTIONS, **options)(function)
    compiled._cache = CodeCache(function)
    _functions.append(compiled)
    return cast(F, compiled)


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile or load a function now, with C's calling convention. The result has its `address`."""
    compiled: Any = CFunc(function, (signature.args, signature.return_type), {}, {})
    compiled._cache = CodeCache(function)
    compiled.compile()
    return compiled


def count_ready() -> int:
    """Return how many `jit` functions have been compiled or loaded so far."""
    return sum(bool(function.signatures) for function in _functions)


def helper(function: F) -> F:
    """Compile a small function that only compiled code calls, and that allocates nothing.

    Without `_nrt=False`, counting references to its arrays would cost more than its work.
    """
    options = {"no_cpython_wrapper": True, "forceinline": True, "_nrt": False}
    return cast(F, numba.njit(**options, **_OPTIONS)(function))
