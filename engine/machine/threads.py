"""How many threads a step has. The count changes no result."""

import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path, PurePosixPath

from ..errors import InputError, quote

VARIABLE = "JKOLAB_THREADS"
_USUAL = 4  # the most by default, since a quarter of a step is serial
_MOST = 15  # whose parts `team.py` can number
_OWN_GROUPS = "proc/self/cgroup"
_QUOTA_FILES = {
    "sys/fs/cgroup": ["cpu.max"],
    "sys/fs/cgroup/cpu": ["cpu.cfs_quota_us", "cpu.cfs_period_us"],
}


class _Own(threading.local):
    """Each thread's own setting, which `alone` changes."""

    is_alone = False


_own = _Own()


def cores() -> int:
    """Return how many cores this process can keep busy."""
    return min(_allowed_cores(), _quota_cores())


def _allowed_cores() -> int:
    with suppress(AttributeError):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _quota_cores(root: Path = Path("/")) -> int:
    """Return the whole cores that Linux's control groups grant, as a container's limit does.

    A quota may be set on the process's own group or on any above it, in either of two layouts.
    """
    least, groups = sys.maxsize, ["/"]
    with suppress(OSError):
        groups += re.findall(r"(?m)^\d+:(?:|(?:.*,)?cpu(?:,.*)?):(/.*)", _text(root, _OWN_GROUPS))
    for group in {
        g for name in groups for g in (PurePosixPath(name), *PurePosixPath(name).parents)
    }:
        for mount, files in _QUOTA_FILES.items():
            with suppress(OSError, ValueError):  # the word "max" stands for no limit
                words = " ".join(_text(root, f"{mount}{group}/{file}") for file in files).split()
                quota, period = map(int, words)
                least = min(least, max(quota // period, 1)) if quota > 0 else least
    return least


def _text(root: Path, name: str) -> str:
    return (root / name).read_text("utf-8", "replace")


def _free_cores() -> int:
    """Return how many cores are idle, but at least two if the process has two.

    The load is the whole machine's, over a minute. Windows reports none.
    """
    with suppress(AttributeError, OSError):
        return min(max(_allowed_cores() - int(os.getloadavg()[0]), 2), cores())
    return cores()


@cache
def _chosen() -> int:
    if not (given := os.environ.get(VARIABLE, "").strip()):
        return min(_free_cores(), _USUAL)
    if not given.isdecimal() or int(given) < 1:
        raise InputError(f"must be a whole number from 1 up, not {quote(given)}", VARIABLE)
    return min(int(given), _MOST)


def thread_count() -> int:
    """Return how many threads this thread's steps may use. Raises `InputError`."""
    return 1 if _own.is_alone else _chosen()


def set_thread_count(count: int | None) -> None:
    """Set how many threads a step has. Raises `InputError` if the count is faulty.

    With None, the count comes from the environment variable, or else is the default.
    """
    if count is not None:
        os.environ[VARIABLE] = str(count)
    _chosen.cache_clear()
    _chosen()


@contextmanager
def alone() -> Iterator[None]:
    """Keep this thread from handing work to helper threads, within the block."""
    was_alone, _own.is_alone = _own.is_alone, True
    try:
        yield
    finally:
        _own.is_alone = was_alone
