"""The times within a step at which a formula jumps or turns, such as the ends of a short dose."""

from collections.abc import Iterable, Mapping

import numpy as np

from ..arrays import Floats
from ..errors import InputError, quote
from . import formula
from .intervals import Interval

_CUTS, _ROUNDS = 32, 8  # each round narrows a jump's interval 32-fold, in all to 1e-12 of the step
_HIDDEN = 0.05  # of a signal's size: a peak that stands out more between two breaks gets its own
_DEEPEST = 40  # halvings in the search for such a peak
_MOST_BREAKS = 2000
_SAME = 1e-10  # of the step: nearer breaks are one


def breaks_in(
    formulas: Iterable[str], parameters: Mapping[str, float], start: float, end: float
) -> list[float]:
    """Return the times from `start` to `end` between which the formulas are tame in t.

    Tame means free of jumps, and of peaks that the values at the two ends do not show. A jump at
    `start` itself is listed. Only the parts that depend on t alone are looked at.
    """
    times, known = [np.zeros(0)], frozenset({"t", *parameters, *formula.CONSTANTS})
    for text in formulas if "t" not in parameters else ():
        for switch in formula.switches_in(text):
            if {"t"} <= formula.names_in(switch) <= known:
                times.append(_jumps(switch, parameters, start - _SAME * (end - start), end))
        for signal in formula.parts_in(text, known):
            if "t" in formula.names_in(signal):
                times.append(_peaks(signal, parameters, start, end))
    found = np.sort(np.clip(np.concatenate(times), start, end))
    is_new = np.diff(found, prepend=-np.inf) > _SAME * (end - start)
    return found[is_new & (found < end - _SAME * (end - start))].tolist()


def _bounds(text: str, parameters: Mapping[str, float], low: Floats, high: Floats) -> Interval:
    if len(low) > _MOST_BREAKS * _CUTS:
        raise InputError(f"{quote(text)} changes too often within a step; lower it", "flow.tau")
    bounds = formula.evaluate(text, {**parameters, "t": Interval(low, high)})  # type: ignore[dict-item]
    assert isinstance(bounds, Interval)
    return bounds


def _jumps(switch: str, parameters: Mapping[str, float], start: float, end: float) -> Floats:
    edges = np.array([[start, end]])
    for _ in range(_ROUNDS + 1):
        low, high = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        bounds = _bounds(switch, parameters, low, high)
        low, high = low[bounds.low < bounds.high], high[bounds.low < bounds.high]
        if not len(low):
            break
        edges = np.linspace(low, high, _CUTS + 1, axis=1)
    return (low + high) / 2


def _peaks(signal: str, parameters: Mapping[str, float], start: float, end: float) -> Floats:
    low, high, cuts, size = np.array([start]), np.array([end]), [np.zeros(0)], 0.0
    for _ in range(_DEEPEST):
        bounds = _bounds(signal, parameters, low, high)
        ends = formula.evaluate(signal, {**parameters, "t": np.array([low, high])})
        size = max(size, np.abs(np.nan_to_num(ends, posinf=0, neginf=0)).max())
        with np.errstate(all="ignore"):
            hidden = np.maximum(bounds.high - ends.max(axis=0), ends.min(axis=0) - bounds.low)
        if not (is_cut := np.isfinite(hidden) & (hidden > _HIDDEN * size)).any():
            break
        cuts.append(middle := (low[is_cut] + high[is_cut]) / 2)
        low, high = np.append(low[is_cut], middle), np.append(middle, high[is_cut])
    return np.concatenate(cuts)
