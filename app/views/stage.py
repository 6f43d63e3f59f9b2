"""The middle of the window: messages, equations, the picture, and the curves."""

import time
from collections.abc import Callable

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QLabel, QSplitter, QStackedWidget, QVBoxLayout, QWidget

from ..session import Session
from ..wording import COMPILING
from .formulas import FormulaView
from .line import LineView
from .plane import PlaneView
from .series import SeriesView

# Drawing holds the interpreter, which the engine needs too, so it is rationed.
_PICTURE_SECONDS, _SERIES_SECONDS = 1 / 35, 1 / 3


def make_banner(background: str, text: str) -> QLabel:
    banner = QLabel()
    banner.setTextFormat(Qt.TextFormat.PlainText)
    banner.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    banner.setWordWrap(True)
    banner.setStyleSheet(f"background: {background}; color: {text}; padding: 6px 10px")
    banner.hide()
    return banner


class _Ration:
    """Runs `draw` when asked, but not more often than every `seconds`; the last ask is not lost."""

    def __init__(self, parent: QWidget, draw: Callable[[], None], seconds: float) -> None:
        self._timer, self._seconds, self._due = QTimer(parent), seconds, 0.0
        self._timer.setSingleShot(True)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(draw)

    def ask(self) -> None:
        if not self._timer.isActive():
            now = time.monotonic()
            self._timer.start(max(round(1000 * (self._due - now)), 0))
            self._due = max(self._due, now) + self._seconds


class Stage(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._pressure = session, False
        self.alarm, self.notice = (
            make_banner("#fbdcdc", "#7a1010"),
            make_banner("#fdf1cf", "#5c4400"),
        )
        self.formulas, self.series = FormulaView(), SeriesView()
        self.line, self.plane = LineView(), PlaneView()
        self.pictures = QStackedWidget()
        self.pictures.addWidget(self.plane)
        self.pictures.addWidget(self.line)
        splitter = QSplitter(Qt.Orientation.Vertical)
        splitter.addWidget(self.pictures)
        splitter.addWidget(self.series)
        splitter.setStretchFactor(0, 1)
        splitter.setSizes([600, 165])
        self.setMinimumWidth(420)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        for widget in (self.alarm, self.notice, self.formulas):
            layout.addWidget(widget)
        layout.addWidget(splitter, 1)

        self._rations = (
            _Ration(self, self._draw_picture, _PICTURE_SECONDS),
            _Ration(self, self._draw_series, _SERIES_SECONDS),
        )
        session.frame_changed.connect(self._ask_to_draw)
        session.state_changed.connect(self._show_messages)
        session.state_changed.connect(self._show_formulas)

    def show_pressure(self, pressure: bool) -> None:
        self._pressure = pressure
        self._show_messages()
        self._ask_to_draw()

    def _ask_to_draw(self) -> None:
        for ration in self._rations:
            ration.ask()

    def _draw_picture(self) -> None:
        session = self._session
        if session.frame is not None:
            view = self.line if session.frame.density.ndim == 2 else self.plane
            self.pictures.setCurrentWidget(view)
            pressure = self._pressure and session.shown.scenario.flow.capacity is not None
            view.draw(session.frame, session.shown, session.history, pressure)

    def _draw_series(self) -> None:
        session = self._session
        if session.frame is not None:
            self.series.draw(session.frame, session.shown, session.history)

    def _show_formulas(self) -> None:
        session = self._session
        # At launch, typesetting would hold up the first steps.
        if (
            self.formulas.lines
            or session.compiling
            or not session.playing
            or session.history.times[3:]
        ):
            self.formulas.set_scenario(session.scenario)

    def _show_messages(self) -> None:
        session = self._session
        notices = [COMPILING + "."] * session.compiling + session.problem.notes
        if self._pressure and session.scenario.flow.capacity is None:
            notices.append("With no capacity there is no pressure, so the density is shown.")
        for banner, lines in (
            (self.alarm, [session.error, session.warning]),
            (self.notice, notices),
        ):
            banner.setText("\n".join(filter(None, lines)))
            banner.setVisible(any(lines))
