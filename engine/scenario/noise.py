"""A smooth random field, which is a function of the place, a length and a seed alone.

It is a quintic spline whose coefficients are hashed from their lattice indices and the seed. That
takes only integer arithmetic, sums, products and a root, so no library's generator has a part in
it. Saved scenarios rely on its values: no constant here may change.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..space import Grid
from .intervals import Interval

# The lattice's spacings in a correlation length. The spline's autocorrelation is the B-spline of
# degree 11, which falls to 1/e of its peak at this distance.
_SPACINGS = 1.4384
_SPLINE = (  # the six weights as polynomials in the place between two knots, highest power first
    (-1, 5, -10, 10, -5, 1),
    (5, -20, 20, 20, -50, 26),
    (-10, 30, 0, -60, 0, 66),
    (10, -20, -20, 20, 50, 26),
    (-5, 5, 10, 10, 5, 1),
    (1, 0, 0, 0, 0, 0),
)
_BEND = 20.0  # over length²: six standard deviations of the second derivative
_FINEST = 1e-9  # of the domain's longer side: the least length


class _Taps(NamedTuple):
    """The knots that count at some coordinates along an axis. Both are [tap, *coordinates]."""

    knots: np.ndarray
    weights: Floats  # their squares add up to 1, which makes the variance 1 at every point


def noise(grid: Grid, x: Any, y: Any, length: Any, seed: Any) -> Any:
    """Return the field at points, or bounds on it if x and y are intervals. A y is ignored in 1-D.

    The grid tells only which axes wrap around, and after what length. Raises `InputError`.
    """
    if any(isinstance(number, Interval) for number in (length, seed)):
        return Interval(-np.inf, np.inf)
    if not all(isinstance(number, np.ndarray) and not number.ndim for number in (length, seed)):
        raise InputError("the length and the seed of noise must be the same everywhere")
    if not (least := _FINEST * max(grid.size)) <= length < np.inf:
        bound = "above 0" if length <= 0 else f"finite, and at least {least:g}"
        raise InputError(f"the length of noise must be {bound}, not {float(length):g}")
    if not np.isfinite(seed):
        raise InputError("the seed of noise must be finite")
    keys, place = (grid, float(length), float(seed) + 0.0), (x, y)[: len(grid.cells)]
    if isinstance(x, Interval):
        corners = [(a, b) for a in (x.low, x.high) for b in (place[-1].low, place[-1].high)]
        ends = [_at_points(*keys, *corner[: len(place)]) for corner in corners]
        margin = _BEND / 8 * sum((p.high - p.low) ** 2 for p in place) / float(length) ** 2
        return Interval(np.min(ends, axis=0) - margin, np.max(ends, axis=0) + margin)
    place = np.broadcast_arrays(*place)
    is_mesh = len(place) == place[0].ndim == 2 and min(place[0].shape) > 1
    if is_mesh and (place[0] == place[0][:1]).all() and (place[1] == place[1][:, :1]).all():
        return _on_mesh(*keys, place[0][0].tobytes(), place[1][:, 0].tobytes())
    return _at_points(*keys, *place)


def _at_points(grid: Grid, length: float, seed: float, *place: Floats) -> Floats:
    """Return the field at any points. It adds up in the order of `_on_mesh`, so the two agree."""
    across, *others = (_taps(grid, n, length, p) for n, p in enumerate(np.broadcast_arrays(*place)))
    along = others[0] if others else _Taps(np.zeros(1, np.int64), np.ones(1))
    total = np.zeros(across.weights.shape[1:])
    draw = _drawing(seed, along.knots, across.knots)
    for row, weight in zip(*along, strict=True):
        total += weight * sum(draw(row, across.knots) * across.weights)
    return total


@lru_cache(maxsize=8)  # a live field asks again at every step
def _on_mesh(grid: Grid, length: float, seed: float, x: bytes, y: bytes) -> Floats:
    """Return the field as [y, x], given the coordinates along each axis."""
    across, along = (_taps(grid, n, length, np.frombuffer(p)) for n, p in enumerate((x, y)))
    rows, places = np.unique(along.knots, return_inverse=True)
    lines: Any = sum(_drawn(seed, rows[:, None], k) * w for k, w in zip(*across, strict=True))
    taps = zip(places.reshape(along.knots.shape), along.weights, strict=True)
    field = np.asarray(sum(weight[:, None] * lines[place] for place, weight in taps))
    field.setflags(write=False)
    return field


def _taps(grid: Grid, component: int, length: float, coordinates: Floats) -> _Taps:
    """Return the taps along an axis. A periodic one gets a whole number of knots."""
    spacing, period = length / _SPACINGS, 0
    if component in grid.periodic:
        period = max(round(grid.size[component] / spacing), 1)
        spacing = grid.size[component] / period
    first, within = np.divmod(coordinates / spacing, 1.0)
    weights: list[Any] = [np.polyval(polynomial, within) for polynomial in _SPLINE]
    if 0 < period < len(weights):  # several taps are the same knot
        weights = [sum(weights[k::period]) for k in range(period)]
    knots = np.add.outer(np.arange(len(weights)), first.astype(np.int64))
    size = np.sqrt(sum(weight * weight for weight in weights))
    return _Taps(knots % period if period else knots, np.array(weights) / size)


def _drawing(seed: float, rows: np.ndarray, columns: np.ndarray) -> Callable[..., Floats]:
    """Return `_drawn` for these knots: from a table, if many points share few of them."""
    if not columns.size or (np.ptp(rows) + 1.0) * (np.ptp(columns) + 1.0) > columns.size:
        return partial(_drawn, seed)
    up, right = (np.arange(knots.min(), knots.max() + 1) for knots in (rows, columns))
    table = _drawn(seed, up[:, None], right)
    return lambda row, column: table.take(column + ((row - up[0]) * len(right) - right[0]))


def _drawn(seed: float, row: np.ndarray, column: np.ndarray) -> Floats:
    """Return the knots' coefficients, each a sum of four uniform numbers, with variance 1."""
    bits = _mixed(np.array([seed]).view(np.uint64))[0]
    for index in (row, column):
        bits = _mixed(bits ^ np.atleast_1d(index).astype(np.uint64))
    parts = sum((bits >> np.uint64(shift)) & np.uint64(0xFFFF) for shift in (0, 16, 32, 48))
    return np.asarray((parts - 2.0 * 0xFFFF) * (np.sqrt(3.0) / 0x10000))


def _mixed(bits: np.ndarray) -> Any:
    """Return a hash of 64-bit numbers: the output function of the generator SplitMix64."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
