"""Where a file's values go in the domain: their size, typed or dragged, and a domain to fit."""

import re
from typing import Any

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtWidgets import QCheckBox, QGridLayout, QLabel, QLineEdit, QPushButton, QWidget

from jkolab.engine.errors import quote
from jkolab.engine.importing import Extent, centred, fitted, length_factor, unpack
from jkolab.engine.scenario import (
    BaseScenario,
    Changes,
    FieldTable,
    as_data,
    edited,
    fit_domain,
    grid_of,
)

from ..figures.figure import Curve, Plot, Style, broken_line
from ..figures.scales import round_up
from ..look import colors
from ..system.signals import Signal
from ..text.numbers import parse_number
from ..views.canvas import Canvas, Pointer

_HANDLE = 0.025  # a handle's side, as a share of the domain's
_GRIP = 16  # pixels from a corner, within which a drag resizes
_SMALL = 0.1  # of the domain; a picture that is smaller calls for a smaller domain
_LENGTHS = re.compile(r"([\d.,]+(?:e[-+]?\d+)?)(?:\s*[x×]\s*([\d.,]+(?:e[-+]?\d+)?))?\s*(\D{,20})")
_SPATIAL = re.compile(r"\b([xy]|disc|box|line)\b")

# The corner that stays, and True; or else the mouse's offset from the lower left corner, and False.
_Grip = tuple[np.ndarray, bool]


class Placement(QWidget):
    """Places the data of the field `key` on a 2-D grid. The mouse drags them in the `preview`."""

    changed = Signal()
    failed = Signal(str)

    def __init__(self, scenario: BaseScenario, key: str, preview: Canvas) -> None:
        super().__init__()
        self._scenario, self._key, self._preview = scenario, key, preview
        self._grid = grid_of(scenario)
        self._extent: Extent | None = None  # None is the whole domain
        self._sides = np.ones(2)  # as the file has them; for positions, a domain that holds them
        self._rows, self._columns, self._is_list, self._is_active = 1, 1, False, False
        self._is_measured = False  # whether the extent's size is a known length
        self._unit = ""  # what the scenario's unit of length becomes
        self._file_unit = ""  # of `_sides`, if the domain must be fitted for them to count
        self._grip: _Grip | None = None

        self.pixel, self.length = QLineEdit(), QLineEdit()
        self.pixel.setToolTip("A length such as 0.65 µm, or 2 × 4 for pixels that are not square")
        self.length.setToolTip("The whole picture's width, such as 90 mm")
        self.inside, self.fill = (
            QPushButton("&Keep Its Proportions"),
            QPushButton("Fill the &Domain"),
        )
        self.inside.setToolTip("Make it as large as fits, in the middle")
        self.fill.setToolTip("Stretch it over the whole domain")
        self.fit = QCheckBox()
        self.pixel.editingFinished.connect(lambda: self._typed(self.pixel, self._columns))
        self.length.editingFinished.connect(lambda: self._typed(self.length, 1))
        self.inside.clicked.connect(lambda: self._put(fitted(self._sides.tolist(), self._grid)))
        self.fill.clicked.connect(lambda: self._put(None))
        self.fit.toggled.connect(self._announce)
        preview.pressed.connect(self._press)
        preview.moved.connect(self._move)
        preview.released.connect(self._release)
        preview.wheeled.connect(self._wheel)

        layout, self._sizing = QGridLayout(self), list[QWidget]()
        layout.setContentsMargins(0, 0, 0, 0)
        for text, box in (("&Pixel size", self.pixel), ("or &width", self.length)):
            box.setAccessibleName(text.replace("&", ""))
            box.setPlaceholderText("type it, if known")
            (label := QLabel(text)).setBuddy(box)
            self._sizing += [label, box]
        for button in (self.inside, self.fill):
            button.setAutoDefault(False)
            self._sizing.append(button)
        for column, widget in enumerate(self._sizing):
            layout.addWidget(widget, 0, column)
        layout.addWidget(self.fit, 1, 0, 1, len(self._sizing))
        self.hide()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() not in (
            Qt.Key.Key_Return,
            Qt.Key.Key_Enter,
        ):  # these only set a length
            super().keyPressEvent(event)

    def take(self, layers: dict[str, Any], found: dict[str, Any] | None = None) -> None:
        """Start on a field's `layers`. `found` is what a reader has just found out about them."""
        shape, self._is_list = layers.get("shape", ()), bool(layers.get("positions"))
        self._is_active = len(shape) == len(self._grid.cells) == 2
        self._extent, self._unit, self._file_unit = layers.get("extent"), "", ""
        self.fit.setChecked(False)
        if self._is_active and self._is_list:
            highest = unpack(layers["data"], tuple(shape)).max(axis=0)
            self._sides = np.array([round_up(1.001 * side) for side in highest])
            self._is_active = bool((highest > self._grid.size).any())
        elif self._is_active:
            known = found or {}
            self._sides = np.array(
                known.get("sides", self._size() if self._extent else shape[::-1])
            )
            self._rows, self._columns = known.get("shape", shape)
            self._file_unit = known.get("unit") or ""
            self._is_measured = known.get("unit") == "" if found else bool(self._extent)
        is_off = self._is_list or self._file_unit or (self._is_measured and self._is_misfit())
        if found and self._is_active and (twin := self._twin(layers)):
            self._extent = twin.extent
        elif found and self._is_active and is_off:
            self.fit.setChecked(self._is_alone())
        self.setVisible(self._is_active)
        self._show()

    @property
    def extent(self) -> Extent | None:
        """The field's key of that name."""
        return (0, 0, *self._fitting()) if self._fits and not self._is_list else self._extent

    @property
    def is_dragged(self) -> bool:
        return self._grip is not None

    def changes(self) -> Changes:
        """Return what changes in the scenario, apart from the field."""
        changes = fit_domain(self._scenario, self._fitting()) if self._fits else {}
        if unit := self._shown_unit() * (not self._scenario.units.length):
            changes["units.length"] = unit
        return changes

    def mark(self, plot: Plot) -> None:
        """Outline the data in the preview's plot, with handles to drag."""
        if self._can_drag:
            (x0, y0), (x1, y1) = self._corners()
            x, y = np.array([x0, x1, x1, x0, x0]), np.array([y0, y0, y1, y1, y0])
            side = min(_HANDLE * max(self._grid.size), self._size().min() / 4)
            unit = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
            handles = [  # within the outline, or the plot's edge would hide them
                np.array([x[k], y[k]]) + side * unit * (1 - 2 * unit[k]) for k in range(4)
            ]
            plot.curves.append(Curve(Style(color=colors.MARK), x, y))
            plot.curves.append(broken_line(Style(color=colors.MARK, solid=True), handles))
            plot.caption, plot.editable = "Drag it to move it, or a corner to resize it", True

    @property
    def _fits(self) -> bool:
        return self._is_active and self.fit.isChecked()

    @property
    def _can_drag(self) -> bool:
        return self._is_active and not (self._is_list or self._fits)

    def _corners(self) -> np.ndarray:
        return np.reshape(self._extent or (0.0, 0.0, *self._grid.size), (2, 2))

    def _size(self) -> np.ndarray:
        return np.asarray(np.diff(self._corners(), axis=0)[0])

    def _fitting(self) -> list[float]:
        """Return the size of the domain that fits the data."""
        sides = self._sides
        if not (self._is_list or self._file_unit):
            sides = self._size() if self._is_measured else sides * max(self._grid.size) / max(sides)
        return [float(f"{side:.10g}") for side in sides]

    def _shown_unit(self) -> str:
        return self._scenario.units.length or self._unit or self._file_unit * self._fits

    def _is_misfit(self) -> bool:
        return not _SMALL <= max(self._size() / self._grid.size) <= 1.001

    def _other_values(self) -> list[Any]:
        """Return every value in the scenario's tables of fields, but for this field."""
        data = as_data(edited(self._scenario, {self._key: 0}))
        tables = ("grid", "flow", "species", "substances", "source", "target", "inputs", "measures")
        values = [data[name] for name in tables if name in data]
        for value in values:
            if isinstance(value, dict):
                values += [v for k, v in value.items() if k not in ("cells", "size", "name")]
            elif isinstance(value, list):
                values += value[:50]
        return values

    def _is_alone(self) -> bool:
        """Whether nothing else has a place in the domain, whose size is then free to change."""
        return not any(
            isinstance(value, FieldTable) or (isinstance(value, str) and _SPATIAL.search(value))
            for value in self._other_values()
        )

    def _twin(self, layers: dict[str, Any]) -> FieldTable | None:
        """Return another field from the same picture, as a plan's exit is to its walls."""
        tables = (v for v in self._other_values() if isinstance(v, FieldTable) and not v.positions)
        own = layers.get("name"), tuple(layers["shape"])
        return next((table for table in tables if (table.name, table.shape) == own), None)

    def _put(self, extent: Extent | None, is_measured: bool = False) -> None:
        self._extent, self._is_measured = extent, is_measured
        self._unit *= is_measured
        self.fit.setChecked(False)
        self._announce()

    def _announce(self) -> None:
        self._show()
        self.changed.emit()

    def _show(self) -> None:
        if not self._is_active:
            return
        unit, fitting = self._shown_unit(), self._fitting()
        size = np.array(fitting) if self._fits else self._size()
        is_known = self._is_measured or bool(self._fits and self._file_unit)
        across, up = size / (self._columns, self._rows)
        pixel = f"{across:.4g}" + f" × {up:.4g}" * bool(abs(up / across - 1) > 0.01)
        for box, text in ((self.pixel, pixel), (self.length, f"{size[0]:.4g}")):
            box.setText(f"{text} {unit}".strip() * is_known)
        for widget in self._sizing:
            widget.setVisible(not self._is_list)
        what = "the positions" if self._is_list else "its size"
        sides = f"{fitting[0]:.4g} × {fitting[1]:.4g} {self._file_unit or unit}".strip()
        self.fit.setText(f"&Fit the domain to {what}: {sides.replace('&', '&&')}")

    def _typed(self, box: QLineEdit, count: int) -> None:
        """Size the data by a typed length, of which `count` make their width."""
        if not box.isModified():
            return
        box.setModified(False)
        if not (text := box.text().strip()):
            self._show()
            return
        parts = _LENGTHS.fullmatch(text)
        lengths = [parse_number(part) or 0 for part in parts.groups()[:2] if part] if parts else [0]
        if not (parts and all(1e-9 < length < 1e9 for length in lengths)):
            self.failed.emit(f"{quote(text)} is no length. Type one such as 0.65 µm.")
            return
        own, unit = self._scenario.units.length, parts[3].strip()
        if not (factor := length_factor(unit, own) if unit and own else 1.0):
            self.failed.emit(f"{quote(unit)} cannot be converted to the scenario's {quote(own)}.")
            return
        size = self._sides * lengths[0] * count / self._sides[0]
        if len(lengths) == 2:
            size[1] = lengths[1] * (self._rows if count > 1 else 1)
        self._unit = unit or self._shown_unit()
        self._sides, self._file_unit, was_fitted = factor * size, "", self._fits
        self._put(centred(self._sides.tolist(), self._grid), is_measured=True)
        self.fit.setChecked(was_fitted or (self._is_misfit() and self._is_alone()))

    def _grip_at(self, pointer: Pointer) -> _Grip | None:
        at, corners = np.array([pointer.x, pointer.y]), self._corners()
        nearest = np.abs(corners - at).argmin(axis=0)
        if self._can_drag and np.hypot(*(corners[nearest, [0, 1]] - at)) < _GRIP * pointer.pixel:
            return corners[1 - nearest, [0, 1]], True
        return (at - corners[0], False) if self._can_drag and pointer.inside else None

    def _press(self, pointer: Pointer) -> None:
        self._grip = self._grip_at(pointer)

    def _release(self) -> None:
        self._grip = None
        self.changed.emit()

    def _move(self, pointer: Pointer) -> None:
        if self._grip is None:
            grip, shapes = self._grip_at(pointer), Qt.CursorShape
            shape = shapes.SizeAllCursor if grip and grip[1] else shapes.OpenHandCursor
            self._preview.setCursor(shape if grip else shapes.ArrowCursor)
            return
        (point, is_fixed), at, size = self._grip, np.array([pointer.x, pointer.y]), self._size()
        if is_fixed:
            way = np.where(self._corners().mean(axis=0) > point, 1, -1)
            factor = max(((at - point) * way) @ size, 0) / (size @ size)
            size = size * max(factor, _GRIP * pointer.pixel / size.max())
            self._place(np.minimum(point, point + way * size), size)
        else:
            self._place(np.clip(at, 0, self._grid.size) - point, size)

    def _wheel(self, pointer: Pointer, notches: float) -> None:
        at, factor = np.array([pointer.x, pointer.y]), 1.1**notches
        if self._can_drag and _GRIP < factor * self._size().max() / pointer.pixel < 1e6:
            self._place(at + factor * (self._corners()[0] - at), factor * self._size())

    def _place(self, corner: np.ndarray, size: np.ndarray) -> None:
        is_measured = self._is_measured or not np.array_equal(size, self._size())
        self._file_unit *= not is_measured  # a size by hand takes the place of the file's
        self._put(tuple(float(f"{end:.10g}") for end in (*corner, *(corner + size))), is_measured)
