"""Values that come with coordinates, put on an even grid."""

import numpy as np

from ..arrays import Floats
from ..errors import InputError

_UNEVEN = 0.05  # of a step; coordinates are often rounded
_FINEST = {1: 2**16, 2: 2**10}  # values along an axis, by dimension


def is_monotone(positions: Floats) -> bool:
    steps = np.diff(positions)
    return bool((steps > 0).all() or (steps < 0).all())


def place(values: Floats, positions: Floats, name: str, notes: list[str]) -> Floats:
    """Order `values` by their `positions` along the axis `name`, "x" or "y", and space them evenly.

    Even positions are the centres of cells. Between uneven ones, values are interpolated.
    """
    axis, order = -1 if name == "x" else 0, np.argsort(positions)
    values, positions = np.take(values, order, axis), positions[order]
    if len(positions) < 2:
        return values
    if not (steps := np.diff(positions)).all():
        raise InputError(f"has the position {name} = {positions[steps.argmin()]:g} twice")
    even = np.linspace(positions[0], positions[-1], len(positions))
    if np.abs(positions - even).max() <= _UNEVEN * steps.mean():
        return values
    first, last = positions[0] - steps[0] / 2, positions[-1] + steps[-1] / 2
    if positions[0] == 0 or positions[0] == -positions[-1]:  # these are the ends, and no centres
        first, last = positions[0], positions[-1]
    elif 0 < positions[0] < steps[0]:
        first = 0.0
    count = int(np.clip(4 * (last - first) / steps.min(), 1024, _FINEST[values.ndim]))
    notes.append(f"has uneven {name}, so it was interpolated, from {first:g} to {last:g}")
    wanted = first + (np.arange(count) + 0.5) * (last - first) / count
    return np.apply_along_axis(lambda line: np.interp(wanted, positions, line), axis, values)


def levels(positions: Floats) -> tuple[Floats, np.ndarray]:
    """Return the distinct positions, but for rounding, and the number of each among them."""
    order = np.argsort(positions)
    is_new = np.diff(positions[order], prepend=-np.inf) > 1e-6 * np.ptp(positions)
    numbers = np.empty(len(positions), int)
    numbers[order] = is_new.cumsum() - 1
    return positions[order][is_new], numbers


def is_lattice(x: Floats, y: Floats) -> bool:
    """Whether the points are those of a grid, or nearly."""
    (xs, columns), (ys, rows) = levels(x), levels(y)
    distinct = len(np.unique(rows * len(xs) + columns))
    return min(len(xs), len(ys)) > 1 and distinct >= 0.8 * max(len(x), len(xs) * len(ys))


def from_points(x: Floats, y: Floats, values: Floats, notes: list[str]) -> Floats:
    """Return [y, x], given a value at each point of a grid, in any order."""
    (xs, columns), (ys, rows) = levels(x), levels(y)
    if len(xs) * len(ys) > 4 * len(values):
        raise InputError("has points x, y that form no grid. Interpolate them onto one first.")
    counts, field = np.zeros((2, len(ys), len(xs)))
    np.add.at(counts, (rows, columns), 1)
    for wrong, words in ((counts > 1, "several values"), (counts == 0, "no value")):
        for row, column in np.argwhere(wrong)[:1]:
            raise InputError(f"has {words} at x = {xs[column]:g}, y = {ys[row]:g}")
    field[rows, columns] = values
    return place(place(field, xs, "x", notes), ys, "y", notes)
