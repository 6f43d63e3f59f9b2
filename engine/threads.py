"""How many threads a step has. That changes no number."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from .errors import InputError, quote

VARIABLE = "JKOLAB_THREADS"
_USUAL = 4  # the most by default, since a third of a step is serial
_MOST = 15  # whose parts `solver/team.py` can number


class _Own(threading.local):
    is_alone = False


_own = _Own()


def cores() -> int:
    with suppress(AttributeError):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _free_cores() -> int:
    """The load is an average over a minute, and Windows has none; at least two are used."""
    with suppress(AttributeError, OSError):
        return max(cores() - int(os.getloadavg()[0]), min(cores(), 2))
    return cores()


@cache
def _chosen() -> int:
    if not (given := os.environ.get(VARIABLE, "").strip()):
        return min(_free_cores(), _USUAL)
    if not given.isdecimal() or int(given) < 1:
        raise InputError(f"must be a whole number from 1 up, not {quote(given)}", VARIABLE)
    return min(int(given), _MOST)


def thread_count() -> int:
    """Raises `InputError`."""
    return 1 if _own.is_alone else _chosen()


def set_thread_count(count: int | None) -> None:
    """None takes the variable, or else the default. Raises `InputError` if that is faulty."""
    if count is not None:
        os.environ[VARIABLE] = str(count)
    _chosen.cache_clear()
    _chosen()


@contextmanager
def alone() -> Iterator[None]:
    """Within it, this thread hands no work over."""
    was_alone, _own.is_alone = _own.is_alone, True
    try:
        yield
    finally:
        _own.is_alone = was_alone
