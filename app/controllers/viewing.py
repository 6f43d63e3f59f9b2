"""Choosing what the picture shows, and dragging its cross-section."""

import numpy as np
from PyQt6.QtCore import QObject, Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QComboBox

from jkolab.engine.scenario import QUANTITIES, View, distance_to_segment, quantities

from ..model.session import Session
from ..panels.view_panel import switch
from ..views.canvas import Canvas, Pointer
from ..views.rows import fill
from .actions import choices

_SWITCHES = {"arrows": "V", "contour": "S", "section": "X", "log": "L", "exact": ""}
_GRIP = 10  # pixels


class Viewing(QObject):
    """While `brush` is checked, the mouse is the brush's."""

    def __init__(self, session: Session, canvas: Canvas, brush: QAction) -> None:
        super().__init__()
        self._session, self._canvas, self._brush = session, canvas, brush
        self.quantities = choices(self, QUANTITIES, "density")
        self.quantities.triggered.connect(self._choose)
        self.quantity = QComboBox()
        self.quantity.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.quantity.setAccessibleName("Show")
        self.quantity.setToolTip("What the picture shows")
        for number, choice in enumerate(self.quantities.actions(), start=1):
            choice.setShortcut(str(number))
        self.quantity.activated.connect(self._choose_by_index)
        self.switches = {key: QAction(View.setting(key).label, self) for key in _SWITCHES}
        for key, entry in self.switches.items():
            entry.setCheckable(True)
            entry.setData(key)
            entry.setShortcut(_SWITCHES[key])
            entry.triggered.connect(self._switch)

        self._held: np.ndarray | None = None  # from the mouse to each end; NaN for one that stays
        canvas.pressed.connect(self._press)
        canvas.moved.connect(self._move)
        session.view_changed.connect(self._follow)
        session.scenario_changed.connect(self._follow)

    def _choose(self, choice: QAction) -> None:
        self._session.set_view(quantity=choice.data())

    def _choose_by_index(self, index: int) -> None:
        self._session.set_view(quantity=self.quantity.itemData(index))

    def _switch(self, on: bool) -> None:
        entry = self.sender()
        assert isinstance(entry, QAction)
        switch(self._session, entry.data(), on)

    def _follow(self) -> None:
        view = self._session.view
        fill(self.quantity, quantities(self._session.scenario))
        self.quantity.setCurrentIndex(max(self.quantity.findData(view.quantity), 0))
        for choice in self.quantities.actions():
            choice.setChecked(choice.data() == self.quantity.currentData())
        for key, entry in self.switches.items():
            entry.setChecked(bool(getattr(view, key)))
            entry.setEnabled(key in self._session.features)
        for chooser in (self.quantity, self.quantities):
            chooser.setEnabled("quantity" in self._session.features)

    def _grip(self, pointer: Pointer) -> np.ndarray | None:
        section, size = self._session.view.section, self._session.problem.grid.size
        if section is None or "section" not in self._session.features or self._brush.isChecked():
            return None
        ends = np.reshape(section, (2, 2)) * size
        offsets, reach = ends - (pointer.x, pointer.y), _GRIP * pointer.pixel
        distances = np.hypot(*offsets.T)
        if distances.min() < reach:
            offsets[distances.argmax()] = np.nan
            return np.asarray(offsets)
        return offsets if distance_to_segment(pointer.x, pointer.y, *ends.ravel()) < reach else None

    def _press(self, pointer: Pointer) -> None:
        self._held = self._grip(pointer)

    def _move(self, pointer: Pointer) -> None:
        section, size = self._session.view.section, self._session.problem.grid.size
        if pointer.buttons != Qt.MouseButton.LeftButton or section is None or len(size) == 1:
            self._held = None
        elif self._held is not None:
            ends = (
                np.clip((self._held + np.array([pointer.x, pointer.y])) / size, 0, 1)
                .ravel()
                .round(3)
            )
            self._session.set_view(section=np.where(np.isnan(ends), section, ends).tolist())
            return
        if not self._brush.isChecked():
            can_grip, shapes = self._grip(pointer) is not None, Qt.CursorShape
            self._canvas.setCursor(shapes.SizeAllCursor if can_grip else shapes.ArrowCursor)
