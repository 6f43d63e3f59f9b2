"""The bar under the picture: play, step, the timeline and the pace."""

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QComboBox, QHBoxLayout, QLabel, QWidget

from jkolab.engine.runs import DEFAULT_BUDGET, timing

from ..look.icons import icon
from ..model.session import Session
from ..system.settings import settings
from ..views.throttle import Throttle
from ..views.timeline import Timeline
from .actions import action, button, choices

_UNLIMITED = 1e6  # steps per second; a pace that the engine never reaches
_PACES = (1.0, 3.0, 10.0, 30.0, 60.0, _UNLIMITED)
_BUDGETS = {250: "250 MB", 1000: "1 GB", 4000: "4 GB", 16000: "16 GB"}


class Playback(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.play = action(self, "Replay", self._toggle, "Space", "Play or pause", "play")
        self.play.setProperty("name", "Play or Pause")
        self.back = action(self, "Step &Back", self._back, ",", "One step back", "back")
        self.forth = action(self, "Step &Forward", session.step, ".", "One step forward", "forth")
        tip = "Start again from time 0, with the latest parameters"
        self.restart = action(self, "&Restart", session.restart, "Ctrl+R", tip, "restart")
        self.first = action(self, "F&irst Frame", self._first, "Ctrl+Home")
        self.last = action(self, "&Last Frame", self._last, "Ctrl+End")
        megabytes = str(settings().value("history_megabytes"))
        budget = 10**6 * int(megabytes) if megabytes.isdecimal() else DEFAULT_BUDGET
        session.history.store.budget = budget
        self.budgets = choices(self, _BUDGETS, budget // 10**6)
        self.budgets.triggered.connect(self._choose_budget)

        self.buttons = {
            a: button(a, text=a is self.play)
            for a in (self.restart, self.back, self.play, self.forth)
        }
        row = QHBoxLayout(self)
        row.setContentsMargins(4, 0, 6, 0)
        row.setSpacing(2)
        for widget in self.buttons.values():
            widget.setIconSize(QSize(22, 22))
            row.addWidget(widget)
        play = self.buttons[self.play]
        play.setFixedWidth(play.sizeHint().width())  # its text changes; the rest must not jump
        self.timeline, self.clock, self.pace = Timeline(session), QLabel(), QComboBox()
        metrics = self.fontMetrics()  # a fixed size spares the window a new layout at every step
        self.clock.setFixedSize(
            metrics.horizontalAdvance("step 0000 of 0000"), 2 * metrics.height()
        )
        self.clock.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.pace.setAccessibleName("Speed")
        self.pace.setToolTip("The most steps per second to take, or to replay")
        self.pace.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.pace.activated.connect(self._choose_pace)
        row.addWidget(self.timeline, 1)
        row.addWidget(self.clock)
        row.addWidget(self.pace)

        self._throttle = Throttle(self, self._show_time, 1 / 20)
        session.state_changed.connect(self._follow)
        session.loaded.connect(self._list_paces)

    def _toggle(self) -> None:
        self._session.set_playing(not self._session.playing)

    def _back(self) -> None:
        self._session.step(-1)

    def _first(self) -> None:
        self._session.seek(0)

    def _last(self) -> None:
        self._session.seek(len(self._session.history))

    def _choose_pace(self) -> None:
        self._session.set_view(steps_per_second=self.pace.currentData())

    def _choose_budget(self, choice: QAction) -> None:
        self._session.history.store.budget = 10**6 * choice.data()
        settings().setValue("history_megabytes", choice.data())

    def _list_paces(self) -> None:
        present = min(self._session.view.steps_per_second, _UNLIMITED)
        self.pace.clear()
        for pace in sorted({*_PACES, present}):
            self.pace.addItem(f"{pace:g} steps/s" if pace < _UNLIMITED else "Unlimited", pace)
        self.pace.setCurrentIndex(self.pace.findData(present))

    def _follow(self) -> None:
        session = self._session
        for widget in (*self.buttons.values(), self.timeline, self.clock, self.pace):
            widget.setVisible(timing(session.runner.problem.scenario).is_sequence)
        text = "Pause" if session.playing else "Replay" if session.finished else "Play"
        if text != self.play.text():
            self.play.setText(text)
            self.play.setIcon(icon("pause" if session.playing else "play"))
            self.buttons[self.play].setAccessibleName(text)
        self._throttle.ask()

    def _show_time(self) -> None:
        if record := self._session.record:
            scenario = self._session.runner.problem.scenario
            steps = max(timing(scenario).steps, record.step)  # one may step beyond the end
            time = self._session.scenario.units.amount(f"{record.time:.4g}", "time")
            self.clock.setText(
                f"t = {time}\nstep {record.step} of {steps}"
                if timing(scenario).has_times
                else f"{record.step + 1} of {steps + 1}"
            )
