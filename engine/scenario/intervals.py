"""Bounds on a formula over boxes. NumPy's functions act on an `Interval` as on an array.

A function without a rule here is judged by its values at the ends, so the bounds can be too narrow
if it is not monotone. They are meant to guide a search.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin


class Interval(NDArrayOperatorsMixin):
    """The range of a quantity, from `low` to `high`. Both are numbers, or arrays of one shape."""

    def __init__(self, low: Any, high: Any) -> None:
        self.low, self.high = np.asarray(low, float), np.asarray(high, float)

    def __array_ufunc__(self, ufunc: Any, method: str, *arguments: Any) -> "Interval":
        return self.__array_function__(ufunc, (), arguments, {})

    def __array_function__(self, function: Any, _: Any, arguments: Any, __: Any) -> "Interval":
        spans = [a if isinstance(a, Interval) else Interval(a, a) for a in arguments]
        if rule := _RULES.get(function.__name__):
            return rule(*spans)
        return _by_corners(function, *spans)

    @property
    def truth(self) -> "Interval":
        """The range of the quantity's truth value, as 0 or 1."""
        return Interval((self.low > 0) | (self.high < 0), (self.low != 0) | (self.high != 0))


def _hull(values: list[Any]) -> Interval:
    return Interval(reduce(np.fmin, values), reduce(np.fmax, values))


def _by_corners(function: Callable[..., Any], *spans: Interval) -> Interval:
    """Return a function's range over the corners. It is exact if monotone in each argument."""
    corners: list[tuple[Any, ...]] = [()]
    for span in spans:
        ends = (span.low,) if np.array_equal(span.low, span.high) else (span.low, span.high)
        corners = [(*corner, end) for corner in corners for end in ends]
    return _hull([function(*corner) * 1.0 for corner in corners])


def _size(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high))


def _power(a: Interval, b: Interval) -> Interval:
    return _by_corners(np.power, _size(a) if (b.low % 2 == 0).all() else a, b)


def _wave(a: Interval, crest: float) -> Interval:
    """Return the range of cos(a - crest)."""
    ends = _by_corners(lambda x: np.cos(x - crest), a)
    low, high = (
        np.floor((a.high - at) / (2 * np.pi)) > np.floor((a.low - at) / (2 * np.pi))
        for at in (crest + np.pi, crest)
    )
    return Interval(np.where(low, -1, ends.low), np.where(high, 1, ends.high))


def _remainder(a: Interval, b: Interval) -> Interval:
    wraps, ends = np.floor(a.low / b.low) != np.floor(a.high / b.high), _by_corners(np.mod, a, b)
    return Interval(
        np.where(wraps, np.minimum(b.low, 0), ends.low),
        np.where(wraps, np.maximum(b.high, 0), ends.high),
    )


def _where(test: Interval, a: Interval, b: Interval) -> Interval:
    ends = (test.truth.low, test.truth.high)
    return _hull(
        [np.where(end, *pair) for end in ends for pair in ((a.low, b.low), (a.high, b.high))]
    )


def _logic(function: Callable[..., Any]) -> Callable[..., Interval]:
    return lambda *spans: _by_corners(function, *(span.truth for span in spans))


_RULES: dict[str, Callable[..., Interval]] = {
    "add": lambda a, b: Interval(a.low + b.low, a.high + b.high),
    "subtract": lambda a, b: Interval(a.low - b.high, a.high - b.low),
    "absolute": _size,
    "hypot": lambda a, b: _by_corners(np.hypot, _size(a), _size(b)),
    "cosh": lambda a: _by_corners(np.cosh, _size(a)),
    "power": _power,
    "sin": lambda a: _wave(a, np.pi / 2),
    "cos": lambda a: _wave(a, 0.0),
    "remainder": _remainder,
    "where": _where,
    "logical_not": _logic(np.logical_not),
    **dict.fromkeys(("logical_and", "bitwise_and"), _logic(operator.mul)),
    "logical_or": _logic(np.maximum),
}
