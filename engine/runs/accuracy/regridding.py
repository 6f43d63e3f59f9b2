"""Taking fields and scenarios to another grid, with less error than a flow's own."""

from typing import Any

import numpy as np

from ...arrays import Floats
from ...flow import Scenario
from ...importing import unpack
from ...scenario import Changes, FieldTable, set_resolution
from ...space import Domain, resample

_MASKS = ("walls", "exit", "entrance")  # keys whose fields only say which cells belong


def regrid(field: Floats, shape: tuple[int, ...]) -> Floats:
    """Return the means of the last axes of `field` over the cells of another grid.

    The running integral is interpolated by a cubic, so the integral is kept and a smooth field errs
    little. A field that is nowhere negative stays so, and a jump does not ring.
    """
    from scipy.interpolate import CubicHermiteSpline, CubicSpline  # slow to import

    is_density = field.min() >= 0
    for axis, new in enumerate(shape, start=field.ndim - len(shape)):
        if new == (old := field.shape[axis]):
            continue
        means, edges = np.moveaxis(field, axis, 0), np.arange(old + 1.0)
        total = np.concatenate([0 * means[:1], means.cumsum(axis=0)])
        at_edges = CubicSpline(edges, total)(edges, 1)
        beside = np.concatenate([means[:1], means, means[-1:]])
        low, high = np.minimum(beside[:-1], beside[1:]), np.maximum(beside[:-1], beside[1:])
        at_edges[1:-1] = np.clip(at_edges, low, high)[1:-1]
        if is_density:  # Fritsch and Carlson's condition for a monotone cubic
            at_edges = np.clip(at_edges, 0, 3 * low)
        total = CubicHermiteSpline(edges, total, at_edges)(np.linspace(0, old, new + 1))
        means = np.diff(total, axis=0) * (new / old)
        field = np.moveaxis(np.maximum(means, 0) if is_density else means, 0, axis)
    return field


def density_on(density: Floats, domain: Domain, other: Domain) -> Floats:
    """Return cell densities of `domain` on a coarser one. An even density stays even at walls."""
    moved = regrid(density, other.grid.shape)
    if all((own.open_volume == 1).all() for own in (domain, other)):
        return moved
    volume = regrid(domain.open_volume, other.grid.shape)
    return moved * np.divide(other.open_volume, volume, out=0 * volume, where=volume > 1e-6)


def spread_on(error: Floats, other: Domain) -> Floats:
    """Return a field of errors on another domain, outside its walls."""
    return resample(error, other.grid.shape) * other.is_open


def with_resolution(scenario: Scenario, longest: int) -> Changes:
    """Like `set_resolution`, but arrays that have a value for each cell are interpolated.

    Otherwise a finer grid would see their steps, and solve another problem.
    """
    changes = set_resolution(scenario, longest)
    old, new = (tuple(cells[::-1]) for cells in (scenario.grid.cells, changes["grid"]["cells"]))

    def refit(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: v if key in _MASKS else refit(v) for key, v in value.items()}
        if isinstance(value, list):
            return [refit(entry) for entry in value]
        if isinstance(value, FieldTable) and value.shape == old and value.threshold is None:
            if value.positions or value.labels or value.specks or value.extent:
                return value
            data = FieldTable.of(regrid(unpack(value.data, old), new))
            return value.model_copy(update={"shape": new, "data": data.data})
        return value

    return {key: refit(table) for key, table in changes.items()}
