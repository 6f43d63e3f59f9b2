"""The brush's bar, and the brush on the picture."""

from dataclasses import replace
from typing import Any

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QComboBox, QHBoxLayout, QWidget

from jkolab.engine import InputError
from jkolab.engine.arrays import Floats
from jkolab.engine.flow import Problem
from jkolab.engine.scenario import AnyProblem, Setting

from ..figures.scales import round_up
from ..model.brush import TARGETS, Brush, Drag
from ..model.drawing import TOOLS
from ..model.session import Session
from ..system.signals import Signal
from ..text.magnitudes import Magnitudes
from ..text.numbers import Scale
from ..text.wording import in_words
from ..views.banner import Banner
from ..views.brush_marks import BrushMarks
from ..views.canvas import Pointer
from ..views.rows import ValueRow, fill
from ..views.stage import Stage
from .actions import action, button

# How often a drag's path becomes an edit, and how long an error shows.
_SEND_MS, _ERROR_MS = 50, 8000
_SIZES = Scale(0.5, 50, log=True)
_SIZE = Setting("Size", help="The brush's width, in percent of the domain. [ and ] change it too.")
_STRENGTH = Setting("Strength", help="The density or growth to paint, or the potential to add.")
_Button = Qt.MouseButton


class Painting(QWidget):
    """The brush's bar. The left button paints, and the right button erases.

    `Shaping` does the work of the other tools.
    """

    tool_changed = Signal()

    def __init__(self, session: Session, stage: Stage) -> None:
        super().__init__()
        self._session, self._stage, self._canvas = session, stage, stage.canvas
        tip = "Paint mass, walls, exits, entrances, potential or growth on the picture"
        self.active = action(self, "&Paint", self._activate, "B", tip, "brush", checkable=True)
        tip = "Erase instead; the right button always does"
        self.erase = action(self, "&Erase", self._choose_eraser, "E", tip, "erase", checkable=True)
        self.smaller = action(self, "&Smaller Brush", self._shrink, "[")
        self.larger = action(self, "&Larger Brush", self._grow, "]")

        self.target, self.species, self.error = QComboBox(), QComboBox(), Banner(is_alarm=True)
        fill(self.target, TARGETS)
        self.tools = QComboBox()
        fill(self.tools, TOOLS)
        self.width_row = ValueRow("size", _SIZE, scale=_SIZES, compact=True)
        self.strength_row = ValueRow("strength", _STRENGTH, scale=_SIZES, compact=True)
        row = QHBoxLayout(self)
        row.setContentsMargins(4, 0, 4, 0)
        row.setSpacing(4)
        stage.header.addWidget(self)
        stage.messages.addWidget(self.error)
        for combo, name in (
            (self.tools, "The tool. Shapes snap, unless you hold Shift."),
            (self.target, "What to paint"),
            (self.species, "The species to paint for"),
        ):
            combo.setAccessibleName(name)
            combo.setToolTip(name)
            combo.setMinimumWidth(56)
            combo.currentIndexChanged.connect(self._follow)
            row.addWidget(combo)
        row.addWidget(button(self.erase))
        for setting_row in (self.width_row, self.strength_row):
            setting_row.edited.connect(self._set)
            setting_row.setMinimumWidth(110)
            row.addWidget(setting_row, 1)

        self._sizes = dict.fromkeys(TARGETS, 8.0) | {
            "walls": 2.0,
            "potential": 20.0,
            "growth": 20.0,
        }
        self._strengths: dict[str, float] = {}
        self._fitted_to: object = None
        self._drag: Drag | None = None
        self._pointer: Pointer | None = None
        self._unseen: list[tuple[float, ...]] = []  # the points that the picture does not show yet
        self.marks = BrushMarks(self._canvas)
        self._timer, self._fading = QTimer(self), QTimer(self)
        self._fading.setSingleShot(True)
        self._fading.timeout.connect(self.error.hide)
        self._timer.timeout.connect(self._send_if_idle)

        self._canvas.pressed.connect(self._press)
        self._canvas.moved.connect(self._move)
        self._canvas.released.connect(self._release)
        self._canvas.left.connect(self._leave)
        stage.drawn.connect(self._catch_up)
        stage.guide = self._guide
        session.scenario_changed.connect(self._list_species)
        session.loaded.connect(self._begin)

    @property
    def tool(self) -> str:
        """The chosen key of `TOOLS`; empty while painting is off."""
        return str(self.tools.currentData()) * self.active.isChecked()

    @property
    def brush(self) -> Brush:
        target = self.target.currentData()
        radius = self._sizes[target] / 200 * max(self._session.problem.grid.size)
        species, strength = max(self.species.currentIndex(), 0), self._strengths.get(target, 1.0)
        return Brush(target, species, radius, strength, self.erase.isChecked())

    def _fit(self) -> None:
        """Reset the brush's strengths and their sliders, if the problem's scale has changed."""
        problem, scale = self._session.problem, Magnitudes.of(self._session.problem)
        mass, height = round_up(problem.usual_density), round_up(0.05 * scale("slope"))
        has_capacity = isinstance(problem, Problem) and problem.scenario.flow.capacity is not None
        if (key := (mass * has_capacity, height, scale.time)) != self._fitted_to:
            self._fitted_to, rate = key, scale("rate")
            full = float(f"{problem.usual_density:.6g}") if has_capacity else mass
            self._strengths = {"initial": full, "potential": height, "growth": 2 * rate}
            self._scales = {
                "initial": Scale(0, 2 * mass),
                "potential": Scale(-4 * height, 4 * height),
                "growth": Scale(-2 * rate, 4 * rate),
            }
            self._follow()

    def _begin(self) -> None:
        problem, can_paint = self._session.problem, self._session.kind.can_paint
        self._fitted_to = None
        self._fit()
        self._end_drag()
        self.tools.setCurrentIndex(0)
        self.tools.setVisible(len(problem.grid.cells) > 1)
        self.target.setCurrentIndex(0)
        self.target.setVisible("grid.walls" in self._session.kind.fields(problem.scenario))
        self.active.setChecked(self.active.isChecked() and can_paint)
        for entry in (self.active, self.erase):
            entry.setEnabled(can_paint)
        self._list_species()
        self._follow()

    def _list_species(self) -> None:
        self.error.hide()
        self._fit()
        names = [name[:20] for name in self._session.scenario.names]
        if names != [self.species.itemText(k) for k in range(self.species.count())]:
            self._end_drag()
            chosen = min(max(self.species.currentIndex(), 0), len(names) - 1)
            self.species.clear()
            self.species.addItems(names)
            self.species.setCurrentIndex(chosen)

    def _follow(self) -> None:
        if (tool := self.tools.currentData()) == "door" and self._session.kind.can_continue:
            self.target.setCurrentIndex(self.target.findData("walls"))
        target = self.target.currentData()
        self.target.setEnabled(tool != "door")
        self.width_row.setEnabled(
            tool in ("brush", "line") or (tool, target) == ("rectangle", "walls")
        )
        self.species.setVisible(self.species.count() > 1 and target != "walls")
        self.width_row.set_value(self._sizes[target])
        self.strength_row.setEnabled(target in self._strengths)
        if target in self._strengths:
            self.strength_row.scale = self._scales[target]
            self.strength_row.set_value(self._strengths[target])
        self.error.hide()
        self._show_outline()
        self._stage.redraw()
        self.tool_changed.emit()

    def _set(self, key: str, value: Any) -> None:
        target, row = (
            self.target.currentData(),
            self.width_row if key == "size" else self.strength_row,
        )
        if isinstance(value, str) or not abs(value) < 1e100:
            row.set_error("must be a number")
        elif value < 0 and key == "strength" and target == "initial":
            row.set_error("must not be negative")
        else:
            row.set_error("")
            if key == "size":
                self._sizes[target] = min(max(float(f"{value:.3g}"), 0.01), 100)
            else:
                self._strengths[target] = value
            self._follow()

    def _shrink(self) -> None:
        self._set("size", self._sizes[self.target.currentData()] / 1.25)

    def _grow(self) -> None:
        self._set("size", self._sizes[self.target.currentData()] * 1.25)

    def _activate(self, active: bool) -> None:
        self._stage.header.setCurrentIndex(int(active))
        self._stage.picture.for_brush = active
        self._canvas.setCursor(Qt.CursorShape.CrossCursor if active else Qt.CursorShape.ArrowCursor)
        self._end_drag()
        self._follow()

    def _choose_eraser(self, erases: bool) -> None:
        if erases:
            self.active.setChecked(True)

    def _guide(self, problem: AnyProblem) -> Floats | None:
        return self.brush.guide(problem) if self.active.isChecked() else None

    def _press(self, pointer: Pointer) -> None:
        is_button = pointer.buttons in (_Button.LeftButton, _Button.RightButton)
        if self.tool == "brush" and is_button and self._drag is None:
            erases = self.erase.isChecked() or pointer.buttons == _Button.RightButton
            self._drag = drag = Drag(self._session, replace(self.brush, erases=erases))
            self.error.hide()
            self._timer.start(_SEND_MS)
            drag.extend(pointer.x, pointer.y)
            self._unseen = drag.path[:]
            self._show_trail()

    def _move(self, pointer: Pointer, is_last: bool = False) -> None:
        self._pointer = pointer
        if drag := self._drag:
            known = len(drag.path)
            drag.extend(pointer.x, pointer.y, is_last)
            self._unseen += drag.path[known:]
            self._show_trail()
        self._show_outline()

    def _release(self, pointer: Pointer) -> None:
        if self._drag is not None and pointer.buttons == _Button.NoButton:
            self._move(pointer, is_last=True)
            self._send()
            self._drag = None
            self._timer.stop()
            self._stage.redraw()

    def _leave(self) -> None:
        self._pointer = None
        self._show_outline()

    def _end_drag(self) -> None:
        self._drag, self._unseen = None, []
        self._timer.stop()
        self._show_trail()

    def _is_idle(self) -> bool:
        return bool(self._session.history) and not self._session.runner.pending

    def _send_if_idle(self) -> None:
        if self._is_idle():
            self._send()

    def _send(self) -> None:
        try:
            if self._drag is not None:
                self._drag.send()
        except InputError as error:
            self._end_drag()
            self.complain(error, "The stroke stops here. ")

    def complain(self, error: InputError, lead: str = "") -> None:
        self.error.say(lead + in_words(error, self._session.scenario))
        self._fading.start(_ERROR_MS)

    def _catch_up(self) -> None:
        if self._unseen and self._is_idle():
            drag = self._drag
            self._unseen = drag.path[max(drag.sent - 1, 0) :] if drag else []
            self._show_trail()

    def _show_outline(self) -> None:
        at = self._pointer if self.tool == "brush" else None
        self.marks.show_outline(self.brush, (at.x, at.y) if at and at.inside else None)

    def _show_trail(self) -> None:
        self.marks.show_trail(self._drag.brush if self._drag else self.brush, self._unseen)
