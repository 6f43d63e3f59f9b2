"""Drawing shapes on the picture, and dragging those and the measures by their handles."""

import math
from dataclasses import replace

from PyQt6.QtCore import QObject, Qt, QTimer

from jkolab.engine import InputError
from jkolab.engine.scenario import Shape, outline_of

from ..model.brush import Brush
from ..model.drawing import drawn
from ..model.handles import (
    Handle,
    Point,
    changes_for,
    measure_handles,
    shape_handles,
    snap_step,
    snapped,
)
from ..model.session import Session
from ..system.signals import Signal
from ..views.canvas import Pointer
from ..views.handle_marks import HandleMarks
from ..views.rows import DRAG_MS
from ..views.stage import Stage
from .painting import Painting

_GRIP = 8  # pixels
_Button = Qt.MouseButton


class Shaping(QObject):
    """Draws shapes with the mouse, and drags handles. Holding Shift switches the snapping off.

    Shapes have handles while a shape's tool is chosen, or while `shows_shapes` is set. Measures
    have handles while painting is off.
    """

    shape_drawn = Signal()

    def __init__(self, session: Session, stage: Stage, painting: Painting) -> None:
        super().__init__()
        self._session, self._stage, self._painting = session, stage, painting
        self.marks, self.shows_shapes = HandleMarks(stage.canvas), False
        self._held: Handle | None = None
        self._start: tuple[Point, Brush] | None = None  # of a shape that is being drawn
        self._point: Point = 0.0, 0.0
        self._gesture: object = None
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._send)
        self._handles: list[Handle] = []
        stage.canvas.pressed.connect(self._press)
        stage.canvas.moved.connect(self._move)
        stage.canvas.released.connect(self._release)
        stage.drawn.connect(self._show)
        session.scenario_changed.connect(self._follow)
        session.loaded.connect(self._end)
        painting.tool_changed.connect(self._follow)

    def show_shapes(self, shown: bool) -> None:
        self.shows_shapes = shown
        self._follow()

    def _follow(self) -> None:
        tool, self._handles = self._painting.tool, []
        if tool != "brush" and (tool or self.shows_shapes):
            self._handles += shape_handles(self._session.scenario)
        if not tool:
            self._handles += measure_handles(self._session.problem)
        self._show()

    def _show(self) -> None:
        self.marks.show_handles(self._handles)

    def grip(self, pointer: Pointer) -> Handle | None:
        def distance(handle: Handle) -> float:
            x, y = handle.at
            return math.hypot(x - pointer.x, 0 if math.isnan(y) else y - pointer.y)

        nearest = min(reversed(self._handles), key=distance, default=None)
        return nearest if nearest and distance(nearest) < _GRIP * pointer.pixel else None

    def _snapped(self, pointer: Pointer) -> Point:
        size, held = self._session.problem.grid.size, self._held
        others = (
            h for h in shape_handles(self._session.scenario) if not held or h.owner != held.owner
        )
        step = snap_step(size) / (1 if held is None or held.owner.startswith("measures") else 5)
        magnets = [handle.at for handle in others]
        return snapped(
            (pointer.x, pointer.y), size, pointer.pixel, magnets, step * (not pointer.is_free)
        )

    def _press(self, pointer: Pointer) -> None:
        painting, is_left = self._painting, pointer.buttons == _Button.LeftButton
        handle = self.grip(pointer) if is_left else None
        # A new line often starts where the last one ends, and a door on a wall's middle.
        if handle and not (
            painting.tool in ("line", "door") and not pointer.is_free and self._is_a_start(handle)
        ):
            self._held, self._gesture, self._point = handle, object(), handle.at
        elif painting.tool not in ("", "brush") and (
            is_left or pointer.buttons == _Button.RightButton
        ):
            self._start = (
                self._snapped(pointer),
                replace(painting.brush, erases=painting.brush.erases or not is_left),
            )

    def _is_a_start(self, handle: Handle) -> bool:
        is_door = any(key.endswith((".width", ".x")) for key in handle.moved(handle.at))
        return not is_door if self._painting.tool == "door" else handle.is_end and not is_door

    def _move(self, pointer: Pointer) -> None:
        if self._held is not None:
            self._point = self._snapped(pointer)
            if not self._timer.isActive():
                self._timer.start(DRAG_MS)
        elif self._start is not None:
            shape = self._shape(pointer, is_last=False)
            outline = outline_of(shape, {}, self._session.problem.grid) if shape else None
            self.marks.show_outline(outline, _size_of(shape) if shape else "")
        elif self.grip(pointer):
            self._stage.canvas.setCursor(Qt.CursorShape.SizeAllCursor)
        elif self._painting.tool:
            self._stage.canvas.setCursor(Qt.CursorShape.CrossCursor)

    def _shape(self, pointer: Pointer, is_last: bool) -> Shape | None:
        assert self._start is not None
        start, brush = self._start
        try:
            return drawn(
                self._painting.tool, brush, start, self._snapped(pointer), self._session.problem
            )
        except InputError as error:
            if is_last:
                self._painting.complain(error)
            return None

    def _send(self) -> None:
        if self._held is not None and self._point != self._held.at:
            session = self._session
            try:
                changes = changes_for(session.scenario, self._held.moved(self._point))
                session.edit(changes, "drag", gesture=self._gesture)
            except InputError as error:
                session.tell(f"It stops here: {error.cause}")

    def _release(self, pointer: Pointer) -> None:
        if self._held is not None and self._timer.isActive():
            self._send()
        elif self._start is not None and (shape := self._shape(pointer, is_last=True)):
            brush = self._start[1]
            try:
                self._session.edit(
                    brush.adding(self._session.problem, shape), f"draw a {shape.shape}"
                )
            except InputError as error:
                self._painting.complain(error)
            else:
                self.shape_drawn.emit()
        if self._held or self._start:
            self._end()

    def _end(self) -> None:
        self._held = self._start = None
        self._timer.stop()
        self.marks.show_outline(None)


def _size_of(shape: Shape) -> str:
    if shape.shape in ("disc", "door"):
        return f"{shape.radius or shape.width:g}"
    width, height = abs(shape.x1 - shape.x0), abs(shape.y1 - shape.y0)
    return (
        f"{math.hypot(width, height):.3g}" if shape.shape == "line" else f"{width:g} × {height:g}"
    )
