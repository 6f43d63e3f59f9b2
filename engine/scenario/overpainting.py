"""Much paint, in compiled code.

Strokes go on from the last to the first, so that a tile which later ones cover is skipped. For each
stroke the grid is halved down to tiles, and a part keeps only the segments that can be the nearest.
"""

from collections.abc import Iterable

import numpy as np

from ..arrays import Floats
from ..machine.jit import helper, jit
from .tables import Stroke

_SIDE = 8  # of a tile, in cells
_CELLS = _SIDE**2
_DEPTH = 40  # more halvings than any grid needs


def overpaint(
    field: Floats,
    base: Floats,
    last_first: Iterable[tuple[Stroke, Floats, float]],
    x: Floats,
    y: Floats,
    cell: float,
) -> Floats:
    """Return `field` under strokes, each of which comes with its points and its radius."""
    rows, columns = (np.minimum(np.arange(-(-n // _SIDE) * _SIDE), n - 1) for n in field.shape)
    tiles = len(rows) // _SIDE, len(columns) // _SIDE
    # In each cell: the paint so far, and the shares of `field` and of `base` that show through it.
    layers = np.zeros((*tiles, 3, _CELLS))
    layers[:, :, 1] = 1
    is_open, x, y = np.ones(tiles, bool), x[columns], y[rows]
    for stroke, path, radius in last_first:
        mode = stroke.mode == "add", stroke.mode == "restore"
        _add_under(layers, is_open, x, y, path, radius, cell, float(stroke.value), *mode)
    cells = layers.reshape(*tiles, 3, _SIDE, _SIDE).transpose(2, 0, 3, 1, 4)
    paint, through, restored = cells.reshape(3, len(y), len(x))[:, : len(field), : field.shape[1]]
    return paint + through * field + np.where(restored > 0, restored * base, 0)


@helper
def _offset(segments: Floats, k: int, x: float, y: float) -> tuple[float, float]:
    """Return the way to a point from the nearest one of a segment."""
    x, y, dx, dy = x - segments[k, 0], y - segments[k, 1], segments[k, 2], segments[k, 3]
    along = min(max((x * dx + y * dy) * segments[k, 4], 0.0), 1.0)
    return x - along * dx, y - along * dy


@jit
def _add_under(
    layers: Floats,
    is_open: np.ndarray,
    x: Floats,
    y: Floats,
    path: Floats,
    radius: float,
    cell: float,
    value: float,
    adds: bool,
    restores: bool,
) -> None:
    count = len(path) - 1
    segments = np.empty((count, 5))  # the start, the way to the end, and 1 / length²
    kept = np.empty((_DEPTH, count), np.int32)  # the segments that matter, at each depth
    for k in range(count):
        dx, dy = path[k + 1, 0] - path[k, 0], path[k + 1, 1] - path[k, 1]
        segments[k, 0], segments[k, 1] = path[k, 0], path[k, 1]
        segments[k, 2], segments[k, 3], segments[k, 4] = dx, dy, 1 / max(dx * dx + dy * dy, 1e-300)
        kept[0, k] = k
    inner, outer = (-1.0, radius) if adds else (radius - 0.501 * cell, radius + 0.501 * cell)
    ways, scratch = np.empty((count, 2)), np.empty((3, _CELLS))
    parts = [(0, is_open.shape[0], 0, is_open.shape[1], 0, count)]
    while parts:
        top, bottom, left, right, depth, count = parts.pop()
        if not _any(is_open, top, bottom, left, right):
            continue
        box = x[left * _SIDE], x[right * _SIDE - 1], y[top * _SIDE], y[bottom * _SIDE - 1]
        count = _narrow(segments, kept, depth, count, box, inner, outer, ways)
        if count == 0:
            continue
        if bottom - top > right - left:
            parts.append((top, (top + bottom) // 2, left, right, depth + 1, count))
            parts.append(((top + bottom) // 2, bottom, left, right, depth + 1, count))
        elif right - left > 1:
            parts.append((top, bottom, left, (left + right) // 2, depth + 1, count))
            parts.append((top, bottom, (left + right) // 2, right, depth + 1, count))
        else:
            _measure(
                segments, kept[depth + 1, :count], x[left * _SIDE :], y[top * _SIDE :], scratch
            )
            tile, squares = layers[top, left], scratch[2]
            if adds:
                scale = 1 / radius**2
                for n in range(_CELLS):
                    tile[0, n] += tile[1, n] * (1 - min(squares[n] * scale, 1.0)) ** 2 * value
            else:
                is_open[top, left] = _cover(tile, squares, radius, cell, value, restores)


@helper
def _any(is_open: np.ndarray, top: int, bottom: int, left: int, right: int) -> bool:
    for row in range(top, bottom):
        for column in range(left, right):
            if is_open[row, column]:
                return True
    return False


@helper
def _narrow(
    segments: Floats,
    kept: np.ndarray,
    depth: int,
    count: int,
    box: tuple[float, float, float, float],
    inner: float,
    outer: float,
    ways: Floats,
) -> int:
    """List the segments that matter within the box at the next depth, and return their number."""
    half_x, half_y = (box[1] - box[0]) / 2, (box[3] - box[2]) / 2
    corner, best, least = np.sqrt(half_x**2 + half_y**2), 0, np.inf
    for n in range(count):
        u, v = _offset(segments, kept[depth, n], box[0] + half_x, box[2] + half_y)
        ways[n, 0], ways[n, 1] = u, v
        if u * u + v * v < least:
            best, least = n, u * u + v * v
    if least >= (outer + corner) ** 2:
        return 0
    kept[depth + 1, 0], found = kept[depth, best], 1
    if np.sqrt(least) + corner <= inner:  # it covers the box by itself
        return 1
    for n in range(count):
        # A squared distance lies above its tangent plane, and the best one at most corner² above.
        u, v = ways[n, 0], ways[n, 1]
        tilt = 2 * (abs(u - ways[best, 0]) * half_x + abs(v - ways[best, 1]) * half_y)
        is_near = u * u + v * v < min(least + tilt + corner**2, (outer + corner) ** 2)
        if is_near and not _retraces(segments, kept[depth, n], kept[depth, best]):
            kept[depth + 1, found] = kept[depth, n]
            found += 1
    return found


@helper
def _retraces(segments: Floats, k: int, other: int) -> bool:
    """Whether two segments are one, in either direction."""
    s, same, back = segments, True, True
    if s[k, 4] != s[other, 4]:
        return False
    for axis in range(2):
        same &= s[k, axis] == s[other, axis] and s[k, axis + 2] == s[other, axis + 2]
        back &= s[k, axis] - s[other, axis] == s[other, axis + 2] == -s[k, axis + 2]
    return same or back


@helper
def _measure(segments: Floats, kept: np.ndarray, x: Floats, y: Floats, scratch: Floats) -> None:
    """Fill `scratch` with a tile's x, y and squared distances."""
    for n in range(_CELLS):
        scratch[0, n], scratch[1, n], scratch[2, n] = x[n % _SIDE], y[n // _SIDE], np.inf
    for k in kept:
        for n in range(_CELLS):
            u, v = _offset(segments, k, scratch[0, n], scratch[1, n])
            scratch[2, n] = min(scratch[2, n], u * u + v * v)


@helper
def _cover(
    tile: Floats, squares: Floats, radius: float, cell: float, value: float, restores: bool
) -> bool:
    """Return whether anything still shows through."""
    layer, amount, shows = (2, 1.0, False) if restores else (0, value, False)
    for n in range(_CELLS):
        weight = min(max((radius - np.sqrt(squares[n])) / cell + 0.5, 0.0), 1.0)
        tile[layer, n] += tile[1, n] * weight * amount
        tile[1, n] *= 1 - weight
        shows |= tile[1, n] > 0
    return shows
