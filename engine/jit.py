"""The one way in which the engine compiles a function."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Products and sums may be fused, but nothing is reordered, and NaN and infinity keep their meaning.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
_functions: list[Any] = []


def cached(compiler: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """Apply one of numba's decorators, with a cache on disk where that is possible."""
    try:
        return compiler(cache=True)(function)
    except RuntimeError:  # no writable cache folder
        return compiler()(function)


def jit(function: F) -> F:
    """Compile on first call, release the GIL, and cache."""
    _functions.append(cached(partial(numba.njit, **_OPTIONS), function))
    return cast(F, _functions[-1])


def count_ready() -> int:
    return sum(bool(function.signatures) for function in _functions)


def helper(function: F) -> F:
    """Compile a small function that only compiled code calls, and that allocates nothing.

    Without `_nrt=False`, counting references to its arrays would cost more than its work.
    """
    options = {"no_cpython_wrapper": True, "forceinline": True, "_nrt": False}
    return cast(F, numba.njit(**options, **_OPTIONS)(function))
