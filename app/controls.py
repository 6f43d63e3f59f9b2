"""The toolbar: play, step, reset, the pace, and what to show."""

import math
from collections.abc import Callable

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction, QIcon, QKeySequence
from PyQt6.QtWidgets import QComboBox, QLabel, QStyle, QToolBar

from .session import Session

_PACES = (1.0, 3.0, 10.0, 30.0, 60.0, math.inf)
_Icon = QStyle.StandardPixmap


class Controls(QToolBar):
    def __init__(self, session: Session) -> None:
        super().__init__("Controls")
        self._session = session
        self.setMovable(False)
        self.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.play = self._add("Pause", _Icon.SP_MediaPause, "Space", self._toggle, "Play or pause")
        self.step = self._add("Step", _Icon.SP_MediaSeekForward, ".", session.step, "Take one step")
        self.reset = self._add(
            "Reset", _Icon.SP_MediaSkipBackward, "Ctrl+R", session.reset, "Go back to the start"
        )
        button = self.widgetForAction(self.play)
        assert button is not None
        button.setMinimumWidth(button.sizeHint().width())  # Play is shorter; the rest must not jump
        self._shows_playing = True

        self.pace, self.quantity = self._add_choice("Speed"), self._add_choice("Show")
        self.pace.setToolTip("The most steps per second to take")
        self.pace.activated.connect(self._choose_pace)
        self.quantity.addItems(["Density", "Pressure"])
        session.state_changed.connect(self._follow)
        session.loaded.connect(self._list_paces)

    def _icon(self, which: QStyle.StandardPixmap) -> QIcon:
        style = self.style()
        assert style is not None
        return style.standardIcon(which)

    def _add(
        self, text: str, icon: QStyle.StandardPixmap, keys: str, slot: Callable[[], None], tip: str
    ) -> QAction:
        action = QAction(self._icon(icon), text, self)
        action.setShortcut(QKeySequence(keys))
        action.setToolTip(f"{tip} ({keys})")
        action.triggered.connect(slot)
        self.addAction(action)
        return action

    def _add_choice(self, label: str) -> QComboBox:
        choice = QComboBox()
        choice.setAccessibleName(label)
        choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.addSeparator()
        self.addWidget(QLabel(f" {label} "))
        self.addWidget(choice)
        return choice

    def _toggle(self) -> None:
        self._session.set_playing(not self._session.playing)

    def _choose_pace(self) -> None:
        self._session.set_pace(self.pace.currentData())

    def _list_paces(self) -> None:
        self.pace.clear()
        for pace in sorted({*_PACES, self._session.pace}):
            self.pace.addItem(f"{pace:g} steps/s" if pace < math.inf else "Unlimited", pace)
        self.pace.setCurrentIndex(self.pace.findData(self._session.pace))

    def _follow(self) -> None:
        playing = self._session.playing
        if playing != self._shows_playing:
            self._shows_playing = playing
            self.play.setText("Pause" if playing else "Play")
            self.play.setIcon(self._icon(_Icon.SP_MediaPause if playing else _Icon.SP_MediaPlay))
