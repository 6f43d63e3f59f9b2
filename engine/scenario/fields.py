"""Fields: a number, a formula, an array or layers of paint, as values at the cell centres."""

from functools import lru_cache
from typing import Any

import numpy as np

from . import formula
from .arrays import Floats
from .errors import InputError
from .grid import Grid
from .packing import unpack
from .strokes import paint
from .tables import FieldTable


class Fields:
    """Evaluates the fields of one scenario. Errors name the key, and the place of a bad value."""

    def __init__(self, grid: Grid, parameters: dict[str, float]) -> None:
        self._grid = grid
        self._position = dict(zip("xy", grid.centres(), strict=False))
        self._values: formula.Values = {**parameters, **self._position}

    def __call__(
        self, value: Any, key: str, *, default: float = 0.0, signed: bool = True
    ) -> Floats:
        try:
            field = self._evaluate(value, default)
        except InputError as error:
            raise InputError(error.cause, key) from None
        self._refuse(field, ~(np.abs(field) < 1e100), "must be finite", key)
        if not signed:
            self._refuse(field, field < 0, "must not be negative", key)
        return field

    def _evaluate(self, value: Any, default: float) -> Floats:
        shape = self._grid.shape
        if isinstance(value, FieldTable):
            with np.errstate(all="ignore"):  # the caller tests the result
                return paint(self._under_strokes(value, default), value.strokes, self._grid)
        if isinstance(value, str):
            value = formula.evaluate(value, self._values)
        elif isinstance(value, list) and np.shape(value) != shape:
            has, needs = _describe(np.shape(value)), _describe(shape)
            raise InputError(f"the array has {has}, but needs {needs}")
        return np.full(shape, default if value is None else value, dtype=float)

    def _under_strokes(self, table: FieldTable, default: float) -> Floats:
        if table.data:
            field = _fitted(table.data, table.shape, self._grid.shape)
        else:
            field = self._evaluate(table.base, default)
        if table.invert:
            top = unpack(table.data, table.shape).max() if table.data else field.max()
            field = np.maximum(max(top, 1.0) - field, 0.0)
        return table.scale * field

    def _refuse(self, field: Floats, bad: np.ndarray, rule: str, key: str) -> None:
        if bad.any():
            at = bad.argmax()
            place = ", ".join(
                f"{n} = {values.flat[at]:.4g}" for n, values in self._position.items()
            )
            value = f"{field.flat[at]:g}".replace("nan", "NaN")
            raise InputError(f"{rule}, but is {value} at {place}", key)


@lru_cache(maxsize=16)
def _fitted(data: str, shape: tuple[int, ...], wanted: tuple[int, ...]) -> Floats:
    values = unpack(data, shape)
    if len(wanted) == 1 and len(shape) == 2:
        if 1 not in shape:
            raise InputError(f"has {_describe(shape)}, but a 1-D grid takes one row or one column")
        values = values.ravel()
    elif len(wanted) == 2:
        values = np.atleast_2d(values)
    return resample(values, wanted)


def _describe(shape: tuple[int, ...]) -> str:
    return f"{shape[0]} values" if len(shape) == 1 else f"{shape[0]} rows of {shape[1]} values"


def resample(field: Floats, shape: tuple[int, ...]) -> Floats:
    """Average the last axes of `field` over the cells of another grid. The integral is kept."""
    for axis, new in enumerate(shape, start=field.ndim - len(shape)):
        old = field.shape[axis]
        if new == old:
            continue
        # Cut at both grids' edges, in units of 1 / (old * new); a piece is in one cell of each.
        edges = np.sort(np.append(np.arange(old + 1) * new, np.arange(new + 1) * old))
        edges = edges[np.diff(edges, prepend=-1) > 0]
        pieces = np.moveaxis(field, axis, -1)[..., edges[:-1] // new] * (np.diff(edges) / old)
        sums = np.add.reduceat(pieces, np.searchsorted(edges, np.arange(new) * old), axis=-1)
        field = np.moveaxis(sums, -1, axis)
    return np.ascontiguousarray(field)
