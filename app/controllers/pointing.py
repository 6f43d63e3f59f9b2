"""The mouse on the picture: zoom and pan, the cross-section, the wipe, and pointing at a cell."""

from collections.abc import Callable

import numpy as np
from PyQt6.QtCore import QObject, Qt

from jkolab.engine.scenario import distance_to_segment

from ..model.comparison import Comparison
from ..model.session import Session
from ..views.canvas import Pointer
from ..views.stage import Stage
from .actions import action

_GRIP, _CLOSEST = 10, 1 / 64  # pixels; the least share of the domain that fills the picture
_Button, _Cursor = Qt.MouseButton, Qt.CursorShape


class Pointing(QObject):
    """Handles the mouse on the picture, except where a brush or a handle `is_taken`.

    The middle button always pans.
    """

    def __init__(
        self,
        session: Session,
        comparison: Comparison,
        stage: Stage,
        is_taken: Callable[[Pointer], bool],
    ) -> None:
        super().__init__()
        self._session, self._comparison, self._stage, self._is_taken = (
            session,
            comparison,
            stage,
            is_taken,
        )
        self.whole = action(self, "Show the W&hole Domain", self._unzoom, "0")
        self._dragged: Callable[[Pointer], None] | None = None
        stage.canvas.pressed.connect(self._press)
        stage.canvas.moved.connect(self._move)
        stage.canvas.left.connect(self._leave)
        stage.canvas.wheeled.connect(self._zoom)
        stage.canvas.double_clicked.connect(self._double_click)

    def _shares(self, pointer: Pointer) -> np.ndarray:
        size = self._session.problem.grid.size
        return np.array([pointer.x / size[0], pointer.y / size[1] if len(size) > 1 else 0.5])

    def _show(self, low: np.ndarray, side: float) -> None:
        low = np.clip(low, 0, 1 - side).round(4)
        corners = [*low.tolist(), *np.minimum(low + side, 1).tolist()]
        self._session.set_view(zoom=corners if side < 0.999 else None)

    def _drawn_window(self) -> tuple[np.ndarray, float]:
        """Return the corner and side of the zoom as last drawn, which pointers refer to."""
        corners = self._stage.picture.view.zoom or [0, 0, 1, 1]
        return np.array(corners[:2]), corners[2] - corners[0]

    def _zoom(self, pointer: Pointer, notches: float) -> None:
        if not self._session.kind.makes_photo:
            (low, drawn), at = self._drawn_window(), self._shares(pointer)
            corners = self._session.view.zoom or [0, 0, 1, 1]
            side = float(np.clip((corners[2] - corners[0]) * 0.8**notches, _CLOSEST, 1))
            self._show(at - (at - low) * side / drawn, side)

    def _unzoom(self) -> None:
        self._session.set_view(zoom=None)

    def _double_click(self, pointer: Pointer) -> None:
        if not self._is_taken(pointer):
            self._unzoom()

    def _grip(self, pointer: Pointer) -> Callable[[Pointer], None] | None:
        """Return what a drag from here does, other than to pan."""
        view, size, reach = (
            self._session.view,
            self._session.problem.grid.size,
            _GRIP * pointer.pixel,
        )
        if "section" not in self._session.view_keys:
            return None
        if (
            self._comparison.pinned
            and view.compare == "over"
            and abs(view.wipe * size[0] - pointer.x) < reach
        ):
            return lambda at: self._session.set_view(
                wipe=round(float(np.clip(at.x / size[0], 0, 1)), 3)
            )
        if view.section is None:
            return None
        ends = np.reshape(view.section, (2, 2)) * size
        offsets = ends - (pointer.x, pointer.y)
        distances = np.hypot(*offsets.T)
        if distances.min() < reach:
            offsets[distances.argmax()] = np.nan  # that end stays
        elif distance_to_segment(pointer.x, pointer.y, *ends.ravel()) >= reach:
            return None

        def drag(at: Pointer) -> None:
            moved = np.clip(
                np.where(np.isnan(offsets), ends, offsets + np.array([at.x, at.y])) / size, 0, 1
            )
            self._session.set_view(section=moved.ravel().round(3).tolist())

        return drag

    def _press(self, pointer: Pointer) -> None:
        grabbed, is_left = self._shares(pointer), pointer.buttons == _Button.LeftButton

        def pan(at: Pointer) -> None:
            low, side = self._drawn_window()
            if side < 1:
                self._show(low + grabbed - self._shares(at), side)

        self._dragged = pan if pointer.buttons == _Button.MiddleButton else None
        if is_left and not self._is_taken(pointer):
            self._dragged = self._grip(pointer) or pan
            if self._session.view.explain and pointer.inside:
                self._session.set_view(point=self._stage.picture.pointed)

    def _move(self, pointer: Pointer) -> None:
        if pointer.buttons == _Button.NoButton:
            self._dragged = None
        if self._dragged is not None:
            self._dragged(pointer)
        elif not self._is_taken(pointer):
            rest = (
                _Cursor.OpenHandCursor
                if self._session.view.zoom and pointer.inside
                else _Cursor.ArrowCursor
            )
            self._stage.canvas.setCursor(_Cursor.SizeAllCursor if self._grip(pointer) else rest)
        axes = len(self._session.problem.grid.size) * pointer.inside
        self._point([float(f"{value:.5g}") for value in (pointer.x, pointer.y)[:axes]])

    def _leave(self) -> None:
        self._point([])

    def _point(self, place: list[float]) -> None:
        self._stage.picture.pointed = place
        if self._session.view.explain:
            self._stage.redraw()
