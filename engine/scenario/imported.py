"""A field's packed data on a grid: its layers, its place in the domain, and its likely flaws."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..importing import PICTURES, Extent, is_monotone, place, unpack
from ..space import Grid, resample
from .tables import FieldTable

_FAINT, _LIGHT = 0.25, 0.75  # fractions of a picture's peak that suggest a background
# A speck is under these shares of the patch that a typical pixel is in, and of the picture.
_SPECK, _SPECK_OF_ALL = 0.05, 1e-3


class _Layers(NamedTuple):
    """What decides a table's values before they are placed, as a key for caches."""

    data: str
    shape: tuple[int, ...]
    labels: bool
    stretch: bool
    invert: bool
    threshold: float | None
    specks: int
    flip: bool

    @classmethod
    def of(cls, table: FieldTable) -> "_Layers":
        return cls(*(getattr(table, key) for key in cls._fields))


class Flaw(NamedTuple):
    """What looks unmeant in a picture of a density, and the layer that would mend it."""

    finding: str
    advice: str
    layer: str
    value: Any


def layered(field: Floats, stretch: bool, invert: bool, threshold: float | None) -> Floats:
    """Return a field after a table's `stretch`, `invert` and `threshold`, in that order."""
    if stretch:
        field = field / (np.abs(field).max() or 1.0)
    if invert:
        field = np.maximum(max(field.max(), 1.0) - field, 0.0)
    return field if threshold is None else np.where(field < threshold, 0.0, field)


def on_grid(table: FieldTable, grid: Grid) -> Floats:
    """Return a table's data on a grid, before `scale` and any paint. Raises `InputError`.

    The layers act before the averaging, so that they do not depend on the resolution.
    """
    if not table.positions:
        return _averaged(_Layers.of(table), table.extent, grid)
    points, counts = _inside(table, grid), np.zeros(grid.shape)
    if not len(points):
        raise InputError(f"its positions all lie outside the domain: {_ranges(table, grid)}")
    np.add.at(counts, grid.cell_of(*points.T), 1)
    density = counts / (grid.cell_volume * grid.ring)
    return layered(density, table.stretch, table.invert, table.threshold)


def left_out(table: FieldTable, grid: Grid) -> str:
    """Return a note on the data that lie outside the domain, or ""."""
    if table.positions and (count := table.shape[0] - len(_inside(table, grid))):
        return f"{count:,} of its {table.shape[0]:,} positions are left out: {_ranges(table, grid)}"
    if table.extent:
        low, high = np.reshape(table.extent, (2, -1))
        seen = np.prod((np.clip(high, 0, grid.size) - np.clip(low, 0, grid.size)) / (high - low))
        sides, size = (" × ".join(f"{n:.4g}" for n in ends) for ends in (high - low, grid.size))
        if seen < 0.99:
            return f"it measures {sides}, and {1 - seen:.0%} of it is outside the domain of {size}"
        if max((high - low) / grid.spacing) < 2 < max(grid.cells):
            return f"it measures only {sides}, in a domain of {size}"
    return ""


def flaw_of(table: FieldTable) -> Flaw | None:
    """Return what looks unmeant in a density that came from a picture, if anything does."""
    return _flaw(_Layers.of(table)) if table.name.lower().endswith(PICTURES) else None


@lru_cache(maxsize=16)
def _flaw(layers: _Layers) -> Flaw | None:
    values = _adjusted(layers)
    least, low, ground, high, most = np.quantile(values, [0.002, 0.25, 0.5, 0.75, 0.998])
    is_flat = high - low < _FAINT * (most - least)  # most of it is one shade, but for noise
    is_light = values.min() < ground / 2 and ground > _LIGHT * values.max()
    if not layers.invert and (is_light or (is_flat and ground - least > 2 * (most - ground))):
        finding = "it is mostly light, and light counts as mass"
        return Flaw(finding, "invert takes the dark parts", "invert", True)
    is_dark = ground < _FAINT * values.max() or (is_flat and most - ground > 2 * (ground - least))
    if layers.threshold is None and ground > 0 and is_dark:
        halfway = (ground + (most if most > high + (high - low) else values.max())) / 2
        finding = f"its background is {ground:.2g}, and counts as mass"
        return Flaw(finding, "a threshold removes it", "threshold", float(f"{halfway:.2g}"))
    if layers.specks or layers.labels or values.all():
        return None
    areas = np.sort(_patches(values)[1][1:])
    typical = areas[np.searchsorted(areas.cumsum(), areas.sum() / 2)] if len(areas) else 0
    if not len(specks := areas[areas < min(_SPECK * typical, _SPECK_OF_ALL * values.size)]):
        return None
    count, largest = len(specks), int(specks[-1])
    finding = (
        f"it has {count:,} speck{'s' * (count > 1)} of up to {largest} pixel{'s' * (largest > 1)}"
    )
    return Flaw(f"{finding}, counted as mass", f"specks = {largest} drops such", "specks", largest)


def _patches(values: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Number the patches that are not 0, from 1. Return each pixel's number, and their areas."""
    from scipy.ndimage import label  # slow to import

    numbers, _ = label(values, np.ones((3,) * values.ndim))
    return numbers, np.bincount(numbers.ravel())


@lru_cache(maxsize=2)
def _adjusted(layers: _Layers, is_line: bool = False) -> Floats:
    """Return the data after their layers; with `is_line`, as a vector."""
    values, shape = unpack(layers.data, layers.shape), layers.shape
    if is_line and len(shape) == 2:
        if shape[0] > 2 == shape[1] and is_monotone(values[:, 0]):
            values = place(values[:, 1], values[:, 0], "x", [])
        elif 1 not in shape:
            raise InputError(f"has {describe(shape)}, but a 1-D grid takes one row or one column")
    values = values.ravel() if is_line else np.atleast_2d(values)
    values = 1.0 * (values != 0) if layers.labels else values
    values = layered(values, layers.stretch, layers.invert, layers.threshold)
    if layers.specks:
        numbers, areas = _patches(values)
        values = values * (areas > layers.specks)[numbers]
    return values[::-1] if layers.flip else values


@lru_cache(maxsize=16)
def _averaged(layers: _Layers, extent: Extent | None, grid: Grid) -> Floats:
    """Return each cell's mean of the data, which are 0 beyond their extent."""
    values, count = _adjusted(layers, len(grid.cells) == 1), len(grid.cells)
    if extent is None:
        return resample(values, grid.shape)
    if len(extent) != 2 * count:
        raise InputError(
            f"its extent needs [{('x0, x1', 'x0, y0, x1, y1')[count - 1]}] on this grid"
        )
    for axis, (low, high) in enumerate(zip(extent[:count], extent[count:], strict=True)):
        own, cells = values.shape[-1 - axis], grid.cells[axis]
        edges = np.linspace(low, high, own + 1) / grid.spacing[axis]  # in cells
        edges = np.where(np.abs(edges - edges.round()) < 1e-7, edges.round(), edges)
        # Cut at the edges of both; a piece is then in one pixel and in one cell.
        cuts = np.union1d(np.clip(edges, 0, cells), np.arange(cells + 1.0))
        pixels = np.searchsorted(edges, cuts[:-1], "right") - 1
        widths = np.diff(cuts) * ((pixels >= 0) & (pixels < own))
        pieces = np.moveaxis(values, -1 - axis, -1)[..., np.clip(pixels, 0, own - 1)] * widths
        sums = np.add.reduceat(pieces, np.searchsorted(cuts, np.arange(cells)), axis=-1)
        values = np.moveaxis(sums, -1, -1 - axis)
    return np.ascontiguousarray(values)


def _inside(table: FieldTable, grid: Grid) -> Floats:
    """Return the positions that lie in the domain, as [position, axis]."""
    points = unpack(table.data, table.shape).reshape(table.shape[0], -1).copy()
    if points.shape[1] != len(grid.cells):
        needs = ("x alone", "x and y")[len(grid.cells) - 1]
        raise InputError(f"a position on this grid is {needs}")
    if table.flip:
        points[:, -1] = grid.size[-1] - points[:, -1]
    points = np.column_stack([grid.wrapped(axis, along) for axis, along in enumerate(points.T)])
    return np.asarray(points[((points >= 0) & (points <= grid.size)).all(axis=1)])


def _ranges(table: FieldTable, grid: Grid) -> str:
    points = unpack(table.data, table.shape).reshape(table.shape[0], -1).T
    spans = (f"{n} = {p.min():.4g} to {p.max():.4g}" for n, p in zip("xy", points, strict=False))
    size = " × ".join(f"{side:.4g}" for side in grid.size)
    return f"they span {' and '.join(spans)}, and the domain's size is {size}"


def describe(shape: tuple[int, ...]) -> str:
    return f"{shape[0]} values" if len(shape) == 1 else f"{shape[0]} rows of {shape[1]} values"
