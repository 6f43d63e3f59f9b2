"""Doing independent parts of a step at once. How many threads there are changes no number."""

import contextvars
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar

from .errors import InputError, quote

T = TypeVar("T")
VARIABLE = "JKOLAB_THREADS"
_MOST = 4  # a step has no more parts worth a thread
_SMALL = 50_000  # cells, under which handing work over costs more than it saves
_own = threading.local()


def cores() -> int:
    with suppress(AttributeError):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _free_cores() -> int:
    """The load is an average over a minute, and Windows has none; at least two are used."""
    with suppress(AttributeError, OSError):
        return max(cores() - int(os.getloadavg()[0]), min(cores(), 2))
    return cores()


def thread_count() -> int:
    """Raises `InputError`."""
    if getattr(_own, "is_alone", False):
        return 1
    if not (given := os.environ.get(VARIABLE, "").strip()):
        return min(_free_cores(), _MOST)
    if not given.isdecimal() or int(given) < 1:
        raise InputError(f"must be a whole number from 1 up, not {quote(given)}", VARIABLE)
    return min(int(given), _MOST)


def set_thread_count(count: int | None) -> None:
    """None keeps the default. Raises `InputError` if that is faulty."""
    if count is not None:
        os.environ[VARIABLE] = str(count)
    thread_count()


@contextmanager
def alone() -> Iterator[None]:
    """Within it, this thread hands no work over."""
    was_alone, _own.is_alone = getattr(_own, "is_alone", False), True
    try:
        yield
    finally:
        _own.is_alone = was_alone


@cache
def _pool(process: int, helpers: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads."""
    return ThreadPoolExecutor(helpers, "solver", setattr, (_own, "is_alone", True))


def begun(work: Callable[[], T], cells: int) -> Callable[[], T]:
    """Start work on a field of so many cells, and return what waits for its result.

    If no helper has taken it by then, the caller does it. So runs can share the helpers.
    """
    if cells < _SMALL or (count := thread_count()) == 1:
        return work
    context = contextvars.copy_context()  # which holds NumPy's handling of errors
    future: Future[T] = _pool(os.getpid(), count - 1).submit(context.run, work)
    return lambda: work() if future.cancel() else future.result()


def together(works: list[Callable[[], Any]], cells: int) -> list[Any]:
    """None is still under way when it returns, or raises."""
    waiting = [works[0], *(begun(work, cells) for work in works[:0:-1])]
    results, errors = [], []
    for wait in (waiting[0], *waiting[:0:-1]):
        try:
            results.append(wait())
        except Exception as error:
            errors.append(error)
    if errors:
        raise errors[0]
    return results
