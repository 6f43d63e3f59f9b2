"""Compiled functions that several threads run, each on its own rows.

A hand-over through Python takes longer than most of a step's loops. So helpers wait in compiled
code, at a board on which a function posts itself and its arguments:

    @jit
    def double(part, values):
        if not shared_out(part):
            for i in range(*span(part, len(values))):
                values[i] *= 2

    double(team(len(values)), values)

What such a function writes must not depend on how it is split. It returns nothing. One that finds
the board taken, by another run, does all its work itself.
"""

import ctypes
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import callconv, cgutils
from numba.extending import intrinsic

from .jit import c_function, helper, jit
from .lanes import LANES
from .threads import thread_count

Part = int  # the board's address, or _BASE * the count of parts + this one's number
_BASE, _BOARDS = 64, 4096  # no address is under the latter
WHOLE: Part = _BASE
_SMALL = 8_000  # cells, under which a loop is too short to be worth sharing
_PARTS = 4  # for each thread, so that a late or slow one holds nobody up; all under _BASE
_POLLS = 2000  # looks at the board between offers of the core, which take a system call
_IDLE_SECONDS = 0.005  # before a helper sleeps; longer than the gaps between a step's loops
_IS_WINDOWS = sys.platform == "win32"

# The board's places, in bytes. The counters have cache lines of their own.
_LEAD, _COUNT, _YIELD, _CLOCK, _CLOCK_ID, _IDLE_TICKS = range(0, 48, 8)
_TAKEN, _FUNCTION, _ARGUMENTS, _FAILED = range(48, 80, 8)
_LEFT, _BACK, _DONE = 128, 136, 256
_WORD = ir.IntType(64)
_UNTOLD = 1  # in place of an exception's address, for a failure that has none


def _call(builder: Any, address: Any, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(_WORD, [_WORD] * len(arguments))
    return builder.call(builder.inttoptr(address, kind.as_pointer()), arguments)


def _on_words(count: int, emit: Any) -> tuple[Any, Any]:
    return types.int64(*[types.int64] * count), lambda _, builder, __, given: emit(builder, *given)


@intrinsic
def _run(_: Any, function: Any, arguments: Any, part: Any) -> Any:
    return _on_words(3, lambda builder, address, *rest: _call(builder, address, list(rest)))


@intrinsic
def _read(_: Any, address: Any) -> Any:
    def emit(builder: Any, at: Any) -> Any:
        return builder.load_atomic(builder.inttoptr(at, _WORD.as_pointer()), "acquire", 8)

    return _on_words(1, emit)


def _change(operation: str) -> Any:
    """Return an atomic change of the word at an address, which gives the old value."""

    def emit(builder: Any, at: Any, value: Any) -> Any:
        word = builder.inttoptr(at, _WORD.as_pointer())
        return builder.atomic_rmw(operation, word, value, "acq_rel")

    return intrinsic(lambda _, address, value: _on_words(2, emit))


_add, _swap = _change("add"), _change("xchg")


def _entry_to(context: Any, function: Any, packing: Any) -> Any:
    """Return an LLVM function of (packed arguments, part), which calls a numba function.

    It returns 0, or the address of the exception that the numba function has raised.
    """
    entry = ir.Function(function.module, ir.FunctionType(_WORD, [_WORD] * 2), f"{function.name}.on")
    entry.linkage, builder = "internal", ir.IRBuilder(entry.append_basic_block())
    packed = builder.load(builder.inttoptr(entry.args[0], packing.as_pointer()), typ=packing)
    result, exception = (cgutils.alloca_once_value(builder, _WORD(0)) for _ in range(2))
    outputs = map(builder.bitcast, (result, exception), (kept.type for kept in function.args))
    given = [builder.extract_value(packed, k) for k in range(len(packing.elements))]
    code = builder.call(function, [*outputs, entry.args[1], *given])
    status = context.call_conv._get_return_status(builder, code, callconv.excinfo_ptr_t(None))
    failure = builder.select(status.is_user_exc, builder.load(exception), _WORD(_UNTOLD))
    builder.ret(builder.select(status.is_error, failure, _WORD(0)))
    return entry


def _raise_again(context: Any, builder: Any, failure: Any) -> None:
    """Emit code that raises the exception whose address an entry has returned, if any."""
    with builder.if_then(builder.icmp_unsigned("==", failure, _WORD(_UNTOLD))):
        context.call_conv.return_user_exc(builder, RuntimeError, ("a solver thread has failed",))
    with builder.if_then(builder.icmp_unsigned("!=", failure, _WORD(0))):
        builder.store(failure, builder.bitcast(builder.function.args[1], _WORD.as_pointer()))
        builder.ret(callconv.RETCODE_USEREXC)


@intrinsic
def shared_out(_: Any, part: Any) -> Any:
    """Whether the calling function has now been run in parts. `part` is its first argument."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        board, function = given[0], builder.function
        is_board = builder.icmp_unsigned(">=", board, _WORD(_BOARDS))
        packed = cgutils.make_anonymous_struct(builder, function.args[3:])
        with builder.if_then(is_board):
            place = cgutils.alloca_once_value(builder, packed)
            entry = _entry_to(context, function, packed.type)
            posted = [builder.ptrtoint(pointer, _WORD) for pointer in (entry, place)]
            lead = builder.load(builder.inttoptr(board, _WORD.as_pointer()), typ=_WORD)
            _raise_again(context, builder, _call(builder, lead, [board, *posted]))
        return is_board

    return types.boolean(types.int64), generate


@helper
def span(part: Part, count: int) -> tuple[int, int]:
    """Return where this part of so many things begins and ends."""
    parts, own = part // _BASE, part % _BASE
    return count * own // parts, count * (own + 1) // parts


@helper
def cells_of(part: Part, cells: int) -> range:
    """Return where each of this part's tiles starts."""
    begin, end = span(part, cells // LANES)
    return range(LANES * begin, LANES * end, LANES)


@helper
def _take(board: int, own: int) -> None:
    """Run the part numbered `own` of the posted function, and record any failure."""
    part = _BASE * _read(board + _COUNT) + own
    failure = _run(_read(board + _FUNCTION), _read(board + _ARGUMENTS), part)
    if failure != 0:
        _swap(board + _FAILED, failure)
    _add(board + _DONE, 1)


@helper
def _nap(board: int, polls: int) -> int:
    """Now and then, offer the core to any other thread that wants it."""
    if polls % _POLLS == 0:
        _run(_read(board + _YIELD), 0, 0)
    return polls + 1


def _lead(board: int, function: int, arguments: int) -> int:
    """Post a function, run it with the helpers, and return its failure, or 0.

    The leader takes parts from the front and the helpers from the back, so that each thread tends
    to get the rows that are already in its cache.
    """
    if _swap(board + _TAKEN, 1):
        return int(_run(function, arguments, WHOLE))
    parts, own, polls = _read(board + _COUNT), 0, 1
    _swap(board + _FUNCTION, function)
    _swap(board + _ARGUMENTS, arguments)
    _swap(board + _DONE, 0)
    _swap(board + _BACK, parts - 1)
    _swap(board + _LEFT, parts)
    while _add(board + _LEFT, -1) > 0:
        _take(board, own)
        own += 1
    while _read(board + _DONE) < parts:
        polls = _nap(board, polls)
    failed: int = _swap(board + _FAILED, 0)
    _swap(board + _TAKEN, 0)
    return failed


@helper
def _ticks(board: int, reading: np.ndarray) -> int:
    """Return the system's steady clock. `reading` is room for two words."""
    if _IS_WINDOWS:
        _run(_read(board + _CLOCK), np.int64(reading.ctypes.data), 0)
        return int(reading[0])
    _run(_read(board + _CLOCK), _read(board + _CLOCK_ID), np.int64(reading.ctypes.data))
    return int(reading[0] * 10**9 + reading[1])


@jit
def _help(board: int) -> None:
    """Take parts from the board, and return after `_IDLE_SECONDS` without any.

    The clock decides, since on a busy machine each offer of the core may cost a whole time slice.
    """
    polls, reading = 1, np.zeros(2, np.int64)
    idle_since = 0
    while True:
        if _read(board + _LEFT) > 0 and _add(board + _LEFT, -1) > 0:
            _take(board, _add(board + _BACK, -1))
            polls = 1
        if polls == _POLLS:
            idle_since = _ticks(board, reading)
        elif polls % _POLLS == 0 and _ticks(board, reading) - idle_since > _read(
            board + _IDLE_TICKS
        ):
            return
        polls = _nap(board, polls)


def _system_calls() -> tuple[int, int, int, int]:
    """Return the board's words from `_YIELD` to `_IDLE_TICKS`."""
    if sys.platform == "win32":
        system, frequency = ctypes.windll.kernel32, ctypes.c_int64()
        system.QueryPerformanceFrequency(ctypes.byref(frequency))
        functions = system.SwitchToThread, system.QueryPerformanceCounter
        clock_id, ticks_a_second = 0, frequency.value
    else:
        system = ctypes.CDLL(None)
        functions = system.sched_yield, system.clock_gettime
        clock_id, ticks_a_second = time.CLOCK_MONOTONIC, 10**9
    give_way, clock = (ctypes.cast(f, ctypes.c_void_p).value or 0 for f in functions)
    return give_way, clock, clock_id, round(_IDLE_SECONDS * ticks_a_second)


@cache
def _leader() -> Any:
    return c_function(_lead, types.int64(types.int64, types.int64, types.int64))


def muster() -> int:
    """Load or compile the team's own code, and return the leader's address."""
    _help.compile((types.int64,))  # type: ignore[attr-defined]
    return int(_leader().address)


class _Team:
    """A board, and the `threads` - 1 helper threads that watch it."""

    def __init__(self, threads: int) -> None:
        self._words = np.zeros(_DONE // 8 + 8, np.int64)
        self._words[: _TAKEN // 8] = muster(), _PARTS * threads, *_system_calls()
        self._board: int = self._words.ctypes.data
        self._pool = ThreadPoolExecutor(threads - 1, "solver")
        self._asleep = [None] * (threads - 1)

    def woken(self) -> Part:
        """Wake the helpers that sleep, and return the board's address."""
        while self._asleep:
            # Another run may wake them first, or Python may be shutting down.
            with suppress(IndexError, RuntimeError):
                self._asleep.pop()
                self._pool.submit(self._work_a_shift)
        return self._board

    def _work_a_shift(self) -> None:
        _help(self._board)
        self._asleep.append(None)


_teams: dict[int, _Team] = {}  # kept for good, since compiled code has only a board's address
if sys.platform != "win32":  # a forked process has none of its parent's threads
    os.register_at_fork(after_in_child=_teams.clear)


def team(cells: int) -> Part:
    """Return the first argument for a shared function that works on so many cells."""
    if cells < _SMALL or (threads := thread_count()) == 1:
        return WHOLE
    return (_teams.get(threads) or _teams.setdefault(threads, _Team(threads))).woken()
