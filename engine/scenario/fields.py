"""Fields: a number, a formula, an array or layers of paint, as a value for each cell."""

import copy
from collections.abc import Collection, Iterable
from functools import partial
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from ..arrays import Floats, Mask
from ..errors import InputError, quote
from ..space import Grid
from . import formula
from .imported import describe, flaw_of, layered, left_out, on_grid
from .intervals import Interval
from .sampling import CellMeans
from .schema import Parameter
from .shapes import lay_shape, outline_of, ramp_of
from .strokes import paint
from .tables import FieldTable, Shape
from .time_breaks import breaks_in

_FAINT, _WALLED = 0.25, 0.75  # fractions of a picture's peak or area that suggest a misreading
_EVER = 1e15  # a time that no run reaches
_GAUSS = np.polynomial.legendre.leggauss(8)  # within 1e-4 on the flank of a smooth pulse


class Fields:
    """Evaluates the fields of one scenario. Errors name the key, and the place of a bad value.

    Values are taken at the cells' centres, unless `with_means` has said otherwise.

    Each result is [y, x]. A *live* field may also use the state: t, the species and the substances.
    """

    def __init__(self, grid: Grid, parameters: dict[str, Parameter]) -> None:
        for name in parameters:
            if not formula.is_free_name(name):
                cause = "formulas cannot use this name; choose another"
                raise InputError(cause, f"parameters.{name}")
        self.grid, self.parameters = (
            grid,
            {formula.spelt(n): p.value for n, p in parameters.items()},
        )
        self.notes: list[str] = []
        self._position = dict(zip("xy", grid.centres(), strict=False))
        self.constants: dict[str, Any] = {**self.parameters, **self._position}
        self._state: dict[str, Any] = {}
        self._means: CellMeans | None = None
        self._until: float | None = None  # the end of the time over which pulses are averaged

    @property
    def has_means(self) -> bool:
        return self._means is not None

    def on(self, grid: Grid) -> "Fields":
        """Return fields with the same parameters, and no state, at the centres of another grid."""
        return Fields(grid, {name: Parameter(value=v) for name, v in self.parameters.items()})

    def with_means(self, means: CellMeans | None) -> "Fields":
        """Return fields that take their mean in a cell that a jump or a shape's edge crosses."""
        fields = copy.copy(self)
        fields._means = means
        return fields

    def averaged_until(self, end: float | None) -> "Fields":
        """Return fields that take their mean from t to `end`, if they jump or peak in that time."""
        fields = copy.copy(self)
        fields._until = end
        return fields

    def time_breaks(self, values: Iterable[Any], start: float, end: float) -> list[float]:
        """Return the times from `start` to `end` at which any of these fields jumps or peaks."""
        bases = (value.base if isinstance(value, FieldTable) else value for value in values)
        formulas = [base for base in bases if isinstance(base, str) and "t" in names_of(base)]
        return breaks_in(formulas, self.parameters, start, end) if formulas else []

    @staticmethod
    def is_used(name: str, names: Collection[str]) -> bool:
        """Whether `name` is among a formula's `names`, which Python's parser has normalized."""
        return formula.spelt(name) in names

    def but(self, state: dict[str, Any]) -> "Fields":
        """Return fields whose live formulas also see the names in `state`.

        A parameter, x, y or pi keeps its meaning, even if `state` has that name too.
        """
        fields, given = copy.copy(self), {formula.spelt(n): v for n, v in state.items()}
        fields.notes, fields._state = [], self._state | given
        fields._state.pop("pi", None)
        return fields

    def at_edge(self, component: int, end: int) -> "Fields":
        """Return fields whose formulas are taken at the lower (0) or upper (1) edge of an axis."""
        fields, name = self.with_means(None), "xy"[component]
        edge = np.full(self.grid.shape, end * self.grid.size[component])
        fields._position, fields.constants = (
            {**d, name: edge} for d in (self._position, self.constants)
        )
        return fields

    def state_in(self, value: Any) -> set[str]:
        """Return the names of the state that a field uses."""
        return (names_of(value) & self._state.keys()) - self.constants.keys()

    def place(self, cells: np.ndarray) -> str:
        """Say where the first of these cells is."""
        at = cells.argmax()
        return ", ".join(f"{n} = {values.flat[at]:.4g}" for n, values in self._position.items())

    def __call__(
        self, value: Any, key: str, *, default: float = 0.0, signed: bool = True, live: bool = False
    ) -> Floats:
        """Return the field that `value` describes, or `default` for None.

        Raises `InputError` under `key` if the field is not finite, is negative though not `signed`,
        or uses the state though not `live`.
        """
        try:
            if not live and (names := self.state_in(value)):
                raise InputError(f"cannot depend on {quote(min(names))}, which changes in a run")
            field = self._over_time(value, default, signed)
        except InputError as error:
            raise InputError(error.cause, key) from None
        self._refuse(field, ~(np.abs(field) < 1e100), "must be finite", key)
        if not signed:
            self._refuse(field, field < 0, "must not be negative", key)
        outside = left_out(value, self.grid) if isinstance(value, FieldTable) else ""
        notes = outside, self._review(field, value, key)
        self.notes += [f"{key}: {note}" for note in notes if note]
        return field

    def unchecked(self, value: Any) -> Floats:
        """Return a field that has been checked at another state. It may hold NaN or infinity."""
        return self._over_time(value, 0.0, True)

    def highest(self, value: Any) -> Floats:
        """Return a bound from above on a checked field at the cells' centres, over all times."""
        base = value.base if isinstance(value, FieldTable) else value
        if "t" not in self.state_in(base):
            return self.with_means(None).unchecked(value)
        names: dict[str, Any] = {**self.constants, "t": Interval(0, _EVER)}
        bounds: Any = formula.evaluate(base, names, self.grid)
        high = np.nan_to_num(np.full(self.grid.shape, bounds.high), nan=1.0)
        if isinstance(value, FieldTable):  # inverted, the formula may be anything
            return self.with_means(None)._painted(high + value.invert, value.strokes)
        return high

    def _over_time(self, value: Any, default: float, signed: bool) -> Floats:
        """Return a field at the time t, or its mean over time if `averaged_until` asks for that."""
        start, end = self._state.get("t", 0.0), self._until
        if end is None or not (breaks := self.time_breaks([value], start, end)):
            return self._evaluate(value, default, signed)
        total = np.zeros(self.grid.shape)
        for a, b in pairwise(sorted({start, *breaks, end})):
            for node, weight in zip(*_GAUSS, strict=True):
                then = self.but({"t": (a + b + node * (b - a)) / 2})
                total += weight * (b - a) / 2 * then._evaluate(value, default, signed)
        return np.asarray(total / (end - start))

    def _evaluate(self, value: Any, default: float, signed: bool) -> Floats:
        shape = self.grid.shape
        if isinstance(value, FieldTable):
            with np.errstate(all="ignore"):  # the caller tests the result
                return self._painted(self._under_strokes(value, default, signed), value.strokes)
        if isinstance(value, str):
            return self._of_formula(value, signed)
        if isinstance(value, list) and np.shape(value) != shape:
            has, needs = describe(np.shape(value)), describe(shape)
            raise InputError(f"the array has {has}, but needs {needs}")
        return np.full(shape, default if value is None else value, dtype=float)

    def _of_formula(self, text: str, signed: bool) -> Floats:
        """Return a formula at the centres. With means, a cell that a jump cuts gets its mean."""
        values = {**self._state, **self.constants}
        field = np.full(self.grid.shape, formula.evaluate(text, values, self.grid), dtype=float)
        if self._means is None or not formula.switches_in(text):
            return field
        numbers = {n: v for n, v in (formula.CONSTANTS | values).items() if not np.ndim(v)}
        if (pieces := self._means.of_formula(text, numbers)) is not None:
            used = formula.names_in(text) & values.keys() - numbers.keys()
            numbers |= {name: values[name].ravel()[pieces.cell] for name in used}
            numbers |= dict(zip(self._position, (pieces.x, pieces.y), strict=False))
            samples = formula.evaluate(text, numbers, self.grid)
            # Only a negative value at a centre is refused; a formula may dip below 0 beside a jump.
            is_clipped = not signed and field.min() >= 0
            pieces.into(field, np.maximum(samples, 0.0) if is_clipped else samples)
        return field

    def _painted(self, base: Floats, strokes: list[Any]) -> Floats:
        """Return `base` with brush strokes and shapes laid on it in order."""
        field, grid = None, self.grid
        for is_shape, run in groupby(strokes, lambda stroke: isinstance(stroke, Shape)):
            if not is_shape:
                field = paint(base, run, grid, field)
            for shape in run if is_shape else ():
                under = base if field is None else field
                outline = outline_of(
                    shape, self.parameters, grid, partial(_is_above_half, grid, under)
                )
                weight = self._means.coverage(outline) if self._means else ramp_of(outline, grid)
                field = lay_shape(under, base, shape, weight)
        return base if field is None else field

    def _under_strokes(self, table: FieldTable, default: float, signed: bool) -> Floats:
        """Return a table's field before any paint: its data or its base, adjusted and scaled."""
        if table.data:
            field = on_grid(table, self.grid)
        else:
            field = layered(
                self._evaluate(table.base, default, signed or table.invert or table.scale < 0),
                table.stretch,
                table.invert,
                table.threshold,
            )
        return table.scale * field

    def _review(self, field: Floats, value: Any, key: str) -> str:
        """Return a note on what looks unmeant, or "". Numbers and plain paint count as meant."""
        is_table = isinstance(value, FieldTable)
        is_file = is_table and bool(value.data and value.name)
        is_formula = isinstance(value.base if is_table else value, str)
        if key.endswith("walls") and (is_file or is_formula):
            walls, ink = (field > 0.5).mean(), np.clip(field, 0, 1).mean()
            remedy = "raise its scale" if is_file else "draw them at least a cell wide"
            if walls == 0:
                return f"no cell is above 0.5, so there is no wall; {remedy}"
            if is_file and walls < _FAINT * ink:
                return f"most of its lines are too thin or too pale to be walls; {remedy}"
            if is_file and walls > _WALLED * _covered(value, self.grid):
                return f"{walls:.0%} of the domain is wall; a plan on white needs invert = true"
        elif is_file and not field.any():
            return "" if key.endswith("density") else "it comes out 0 everywhere"
        elif is_file and key.endswith("initial") and (flaw := flaw_of(value)):
            return f"{flaw.finding}; {flaw.advice}"
        if is_file and field.ndim == 1 and len(value.shape) == 2 and 1 not in value.shape:
            return "its first column was read as x, whose range is stretched over the domain"
        return ""

    def _refuse(self, field: Floats, bad: np.ndarray, rule: str, key: str) -> None:
        if bad.any():
            value = f"{field.flat[bad.argmax()]:g}".replace("nan", "NaN")
            raise InputError(f"{rule}, but is {value} at {self.place(bad)}", key)


def names_of(value: Any) -> set[str]:
    """Return the names in a field's formula, or in those of a list of fields."""
    if isinstance(value, list):
        return {name for entry in value[:2] for name in names_of(entry)}
    if isinstance(value, FieldTable):
        numbers = (n for s in value.strokes if isinstance(s, Shape) for n in s.numbers.values())
        return {name for part in (value.base, *numbers) for name in names_of(part)}
    return set(formula.names_in(value)) if isinstance(value, str) else set()


def varies_in_space(value: Any) -> bool:
    """Whether a field may differ from cell to cell, as far as its form tells."""
    return isinstance(value, list | FieldTable) or bool(names_of(value) & {"x", "y"})


def _covered(table: FieldTable, grid: Grid) -> float:
    """Return the share of the domain that a table's data cover."""
    if table.extent is None:
        return 1.0
    low, high = np.clip(np.reshape(table.extent, (2, -1)), 0, grid.size)
    return float(np.prod((high - low) / grid.size))


def _is_above_half(grid: Grid, field: Floats, x: Floats, y: Floats) -> Mask:
    return grid.interpolate(field, x, y) > 0.5
