"""Checking a script's arguments."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, quote
from ..scenario import as_float, is_number
from .divergences import Divergence, Range

_FINEST = 1e-10  # epsilon over the costs' span; rounding swamps the plan below it


def unmasked(values: ArrayLike, name: str, is_mass: bool = False) -> np.ndarray:
    """Return a plain array. Masked entries are 0 in a mass, and are refused in anything else."""
    array: np.ma.MaskedArray = np.ma.asarray(values)
    if np.ma.is_masked(array) and not is_mass:
        raise InputError(
            "has masked entries, which only a density may have. Fill them first.", name
        )
    return np.asarray(array.filled(0) if np.ma.is_masked(array) else array)


def real_array(values: ArrayLike, name: str, is_mass: bool = False) -> Floats:
    try:
        array = unmasked(values, name, is_mass)
    except InputError:
        raise
    except ValueError:
        raise InputError("its rows differ in length", name) from None
    if array.dtype.kind not in "biuf" or not array.size:
        raise InputError(f"must be an array of numbers, not {quote(values)}", name)
    return array.astype(float)


def density(values: ArrayLike, name: str) -> Floats:
    array = np.atleast_1d(real_array(values, name, is_mass=True))
    if (bad := ~((array >= 0) & (array < 1e100))).any():
        raise InputError(f"must be finite and not negative, but holds {array[bad][0]:g}", name)
    return array


def cost_array(values: ArrayLike) -> Floats:
    array = real_array(values, "cost")
    if (bad := ~((np.abs(array) < 1e100) | (array == math.inf))).any():
        raise InputError(
            f"must be finite, or inf for a forbidden pair, but holds {array[bad][0]:g}", "cost"
        )
    return array


def positive(value: object, name: str, least: float = 0.0, most: float = 1e100) -> float:
    number = as_float(value)
    if not (number > 0 and least <= number <= most):
        rule = f"from {least:.3g}" + f" to {most:g}" * (most < 1e100) if number > 0 else "above 0"
        raise InputError(f"must be a number {rule}, not {quote(value)}", name)
    return number


def precision(
    epsilon: object, tolerance: object, scale: float, cell_cost: float = 0.0
) -> tuple[float, float]:
    """Check and return epsilon and the tolerance. `scale` and `cell_cost` are a `Space`'s."""
    number = positive(epsilon, "epsilon", 1e-4 * cell_cost)
    if not cell_cost and number < _FINEST * scale:
        raise InputError(
            f"must be at least {_FINEST * scale:.3g} for costs as large as {scale:.3g}, or "
            "rounding swamps the plan. To forbid a pair, give it the cost inf.",
            "epsilon",
        )
    return number, positive(tolerance, "tolerance", 1e-12, 0.1)


def divergence(value: object, name: str) -> Divergence:
    if not isinstance(value, Divergence):
        raise InputError(
            f"must be Equality(), KL(w), TV(w) or Range(a, b), not {quote(value)}", name
        )
    return value


def mass_bounds(mass: object) -> tuple[float, float] | None:
    if mass is None:
        return None
    pair = (mass.low, mass.high) if isinstance(mass, Range) else mass
    pair = pair.tolist() if isinstance(pair, np.ndarray) else pair
    pair = (pair, pair) if is_number(pair) else pair
    low, high = map(
        as_float, pair if isinstance(pair, tuple | list) and len(pair) == 2 else (None, None)
    )
    if not (0 <= low <= high and low < 1e100):
        raise InputError(
            f"must be a number from 0 up, or a pair (low, high), not {quote(mass)}", "mass"
        )
    return low, high
