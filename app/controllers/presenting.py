"""The whole screen for the picture, the equation, the timeline and some sliders."""

import sys
from collections.abc import Callable
from functools import partial
from typing import cast

from PyQt6.QtCore import QEvent, QObject, QSize, Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import (
    QDockWidget,
    QHBoxLayout,
    QLabel,
    QMainWindow,
    QMenu,
    QVBoxLayout,
    QWidget,
)

from jkolab.engine.runs import timing

from ..look.stylesheet import magnified
from ..model.session import Session
from ..panels.slider_bar import SliderBar, chosen_sliders, offered_sliders
from ..views.stage import Stage
from ..views.throttle import Throttle
from ..views.timeline import Timeline
from .actions import action, button
from .playback import Playback

_PAGE = QSize(960, 540)  # a presentation is laid out on at least this area, and then scaled


class Presenting(QWidget):
    """The presentation mode, and its bar. It hides the docks, and what `chrome` returns."""

    def __init__(
        self,
        window: QMainWindow,
        session: Session,
        stage: Stage,
        playback: Playback,
        chrome: Callable[[], list[QWidget]],
    ) -> None:
        super().__init__()
        self._window, self._session, self._stage, self._chrome = window, session, stage, chrome
        tip = "Show only the picture, the equation, the timeline and some sliders"
        keys = "Ctrl+Alt+P" if sys.platform == "darwin" else "F11"  # macOS keeps F11 for itself
        self.active = action(self, "&Present", self._present, keys, tip, "present", checkable=True)
        leave = partial(self.active.setChecked, False)
        self._leave = action(self, "Leave", leave, "Escape", "Leave the presentation", "leave")
        self._keys = [  # a presenter's remote control sends either pair
            self._leave,
            action(self, "Next", session.step, "Right PgDown"),
            action(self, "Previous", playback.back.trigger, "Left PgUp"),
            action(self, "First", playback.first.trigger, "Home"),
            action(self, "Last", playback.last.trigger, "End"),
        ]
        window.addActions(self._keys)
        for key in self._keys:
            key.setEnabled(False)
        self.menu = QMenu("S&liders to Present", window)
        self.menu.aboutToShow.connect(self._list)
        self.menu.triggered.connect(self._choose)

        self.panel, self.timeline, self.clock = SliderBar(session), Timeline(session), QLabel()
        self.restart, self.play, close = map(button, (playback.restart, playback.play, self._leave))
        self._buttons = self.restart, self.play, close
        for widget in (*self._buttons, self.timeline):
            widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # or Space would press it
        self._rows, row = QVBoxLayout(self), QHBoxLayout()
        for part in (self.restart, self.play, self.timeline, self.clock):
            row.addWidget(part, part is self.timeline)
        row.addWidget(close, 0, Qt.AlignmentFlag.AlignRight)
        self._rows.addWidget(self.panel)
        self._rows.addLayout(row)
        self._throttle = Throttle(self, self._show_time, 1 / 20)
        session.state_changed.connect(self._throttle.ask)
        self._hidden: list[QWidget] = []
        self._state, self._docks = window.windowState(), window.saveState()
        self._zoom = 0.0  # while there is no presentation
        self.hide()

    def _show_time(self) -> None:
        session = self._session
        if self.active.isChecked() and (record := session.record):
            times = timing(session.scenario)
            for widget in (self.restart, self.play, self.timeline, self.clock):
                widget.setVisible(times.is_sequence)
            time = session.scenario.units.amount(f"{record.time:.4g}", "time")
            self.clock.setText(f"t = {time}" * times.has_times)

    def _list(self) -> None:
        self.menu.clear()
        offered = offered_sliders(self._session.problem)
        for label, row in offered.items():
            entry = QAction(label.replace("&", "&&"), self.menu)
            entry.setData(row.key)
            entry.setCheckable(True)
            entry.setChecked(row.key in chosen_sliders(self._session, offered))
            self.menu.addAction(entry)

    def _choose(self) -> None:
        self._session.set_view(
            sliders=[entry.data() for entry in self.menu.actions() if entry.isChecked()]
        )

    def _present(self, active: bool) -> None:
        window, watched = self._window, cast(QObject, self._window)
        if active:
            self._state, self._docks = window.windowState(), window.saveState()
            self._hidden = [
                w for w in (*window.findChildren(QDockWidget), *self._chrome()) if not w.isHidden()
            ]
        self._fit()
        for widget in self._hidden:
            widget.setVisible(not active)
        for key in self._keys:
            key.setEnabled(active)
        self.setVisible(active)
        self._show_time()
        if active:
            watched.installEventFilter(self)
            window.showFullScreen()
        else:
            watched.removeEventFilter(self)
            window.setWindowState(self._state)
            window.restoreState(self._docks)  # or another tab comes to the front
        self._stage.canvas.setFocus()

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event is not None and event.type() == QEvent.Type.Resize:
            self._fit()
        return False

    def _fit(self) -> None:
        """Scale the text, the lines and the controls with the window."""
        size = self._window.size()
        zoom = max(min(size.width() / _PAGE.width(), size.height() / _PAGE.height()), 1)
        zoom *= self.active.isChecked()
        if zoom == self._zoom:
            return
        self._zoom = zoom
        self._stage.setStyleSheet(magnified(zoom) if zoom else "")
        self._stage.magnify(zoom or 1.0)
        self.panel.set_zoom(zoom)
        if zoom:
            self.timeline.magnify(zoom)
            self._rows.setContentsMargins(*(round(zoom * side) for side in (14, 5, 14, 2)))
            for widget in self._buttons:
                widget.setIconSize(QSize(22, 22) * zoom)
            longest = self._session.scenario.units.amount("t = 0.000000", "time")
            self.clock.ensurePolished()
            self.clock.setFixedWidth(self.clock.fontMetrics().horizontalAdvance(longest))
