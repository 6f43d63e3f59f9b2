"""A field at any point, and not only at the cells' centres."""

from collections.abc import Callable
from itertools import groupby
from typing import Any

import numpy as np

from ..arrays import Floats, Mask
from ..space import Grid
from . import formula
from .fields import Fields
from .shapes import outline_of
from .strokes import paint
from .tables import FieldTable, Shape


class Pointwise:
    """A field that does not change in a run. Formulas and shapes are exact at any point.

    Freehand paint is interpolated between the centres, and an array is even within each cell.
    """

    def __init__(self, table: FieldTable, fields: Fields, grid: Grid) -> None:
        """An array or a file is averaged onto the cells of `fields`, and paint lies on `grid`."""
        self._table, self._grid, self._fields = table, grid, fields
        self._under = fields(table.model_copy(update={"strokes": []}), "")
        self._is_formula = isinstance(table.base, str) and not (table.stretch or table.invert)
        self._layers: list[Callable[[Floats, Floats, Floats], Floats]] = []
        self.is_drawn = np.zeros(grid.shape, bool)  # whether paint may change within a cell
        for is_shape, run in groupby(table.strokes, lambda stroke: isinstance(stroke, Shape)):
            (self._add_shapes if is_shape else self._add_paint)(list(run))

    def _add_shapes(self, shapes: list[Any]) -> None:
        grid = self._grid
        for shape in shapes:
            outline = outline_of(shape, self._fields.parameters, grid, self.at)
            x, y = grid.centres()
            self.is_drawn |= np.abs(outline.distance(x, y, grid)) < 0.72 * max(grid.spacing)

            def lay(
                x: Floats, y: Floats, under: Floats, o: Any = outline, s: Any = shape
            ) -> Floats:
                goal = {"set": s.level, "add": under + s.level}.get(s.mode)
                return np.where(
                    o.distance(x, y, grid) < 0, self._base(x, y) if goal is None else goal, under
                )

            self._layers.append(lay)

    def _add_paint(self, strokes: list[Any]) -> None:
        added = paint(np.zeros(self._grid.shape), strokes, self._grid)
        kept = paint(np.ones(self._grid.shape), strokes, self._grid) - added
        for field in (added, kept):
            for axis in range(field.ndim):
                self.is_drawn |= (field != np.roll(field, 1, axis)) | (
                    field != np.roll(field, -1, axis)
                )
        blend = self._grid.interpolate
        self._layers.append(lambda x, y, under: blend(added, x, y) + blend(kept, x, y) * under)

    def _formula(self, x: Any, y: Any) -> Any:
        place = {"x": x, "y": y} if len(self._grid.cells) > 1 else {"x": x}
        return formula.evaluate(self._table.base, {**self._fields.parameters, **place}, self._grid)

    def _base(self, x: Floats, y: Floats) -> Floats:
        if not self._is_formula:
            return np.asarray(self._under[self._fields.grid.cell_of(x, y)])
        values, least = self._formula(x, y) + 0 * x, self._table.threshold
        return np.asarray(
            self._table.scale * (values if least is None else values * (values >= least))
        )

    def values(self, x: Floats, y: Floats) -> Floats:
        """Return the field at these points. A y is ignored in 1-D."""
        x, y = (self._grid.wrapped(n, p) for n, p in enumerate(np.broadcast_arrays(x, y)))
        values = self._base(x, y)
        for layer in self._layers:
            values = layer(x, y, values)
        return values

    def at(self, x: Floats, y: Floats) -> Mask:
        """Return whether the field is above 0.5 at each point, as it is in a wall."""
        return self.values(x, y) > 0.5
