"""The keys that a fit varies: their values, their bounds and their sizes."""

import math
from dataclasses import dataclass
from typing import Any

from ...errors import InputError, quote
from ...flow import Problem, Scenario
from ...scenario import Table, by_number, edited, value_at

_FIXED = ("view", "units", "observations", "format", "flow.tau", "flow.tolerance", "flow.epsilon")


@dataclass(frozen=True)
class FittedKey:
    """A key that holds a number. `scale` is a change that counts as large."""

    name: str  # as it was asked for
    dotted: str
    start: float
    low: float
    high: float
    scale: float


def fitted_key(scenario: Scenario, name: str) -> FittedKey:
    """Look up a dotted key, or a parameter's bare name. Raises `InputError` if it cannot vary."""
    dotted = f"parameters.{name}" if name in scenario.parameters else name
    if dotted.startswith(_FIXED):
        raise InputError("is no part of the model, so it cannot be fitted", name)
    owner, last = _holder(scenario, dotted)
    if type(start := value_at(owner, last)) is not float:
        what = "is not set" if start is None else f"holds {quote(start)}"
        remedy = " Put a parameter in the formula, and vary that." * isinstance(start, str)
        raise InputError(f"{what}, but a fit needs a real number to start from.{remedy}", name)
    low, high = _bounds(owner, last)
    if low == high:
        raise InputError("has a range of only one value", name)
    if low == -math.inf and start > 0 and _is_refused(scenario, dotted, -1e-9 * start):
        low = 0.0
    span = high - low if math.isfinite(high - low) else 1.0
    return FittedKey(name, dotted, start, low, high, abs(start) or span / 10)


def _holder(scenario: Scenario, dotted: str) -> tuple[Any, str]:
    """Return the table or list that holds a key, and the key's last part."""
    try:
        parts = by_number(scenario, dotted).split(".")
        parts += ["value"] * (parts[0] == "parameters" and len(parts) == 2)
        owner = value_at(scenario, ".".join(parts[:-1])) if parts[1:] else scenario
        value_at(owner, parts[-1])
    except (AttributeError, LookupError, ValueError):
        scenario.changed({dotted: 1.0})  # which names the fault
        raise InputError("holds no number to start from", dotted) from None
    return owner, parts[-1]


def _bounds(owner: Any, key: str) -> tuple[float, float]:
    """Return a parameter's range, or the bounds that a table puts on its key."""
    rules = type(owner).model_fields[key].metadata if isinstance(owner, Table) else []
    lows = [getattr(rule, word, None) for rule in (owner, *rules) for word in ("min", "ge", "gt")]
    highs = [getattr(rule, word, None) for rule in (owner, *rules) for word in ("max", "le", "lt")]
    return (
        max((low for low in lows if low is not None), default=-math.inf),
        min((high for high in highs if high is not None), default=math.inf),
    )


def _is_refused(scenario: Scenario, dotted: str, value: float) -> bool:
    try:
        Problem(edited(scenario, {dotted: value}))
    except InputError:
        return True
    return False
