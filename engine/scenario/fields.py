"""Fields: a number, a formula, an array or layers of paint, as values at the cell centres."""

from functools import lru_cache
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..importing import unpack
from ..space import Grid, resample
from . import formula
from .schema import Parameter
from .strokes import paint
from .tables import FieldTable


class Fields:
    """Evaluates the fields of one scenario. Errors name the key, and the place of a bad value."""

    def __init__(self, grid: Grid, parameters: dict[str, Parameter]) -> None:
        for name in parameters:
            if not formula.is_free_name(name):
                cause = "formulas cannot use this name; choose another"
                raise InputError(cause, f"parameters.{name}")
        self._grid, self.parameters = grid, {name: p.value for name, p in parameters.items()}
        self._position = dict(zip("xy", grid.centres(), strict=False))
        self._values: formula.Values = {**self.parameters, **self._position}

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
