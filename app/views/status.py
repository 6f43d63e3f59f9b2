"""The status line."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QPalette
from PyQt6.QtWidgets import QLabel, QSizePolicy, QStatusBar

from ..model.session import Session
from ..text.wording import describe_outcome
from .throttle import Throttle


class StatusLine(QStatusBar):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.setContentsMargins(6, 0, 0, 0)
        widest = "Compiling", "000.0 steps/s", "residual 0.0e-00", "", ""
        self.state, self.rate, self.residual, self.outcome, self.readout = map(
            self._add_label, widest
        )
        self.readout.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.warning = QLabel()
        self.warning.setForegroundRole(QPalette.ColorRole.BrightText)
        font = self.warning.font()
        font.setBold(True)
        self.warning.setFont(font)
        self.addPermanentWidget(self.warning)
        self._throttle = Throttle(self, self._follow, 1 / 12)
        session.state_changed.connect(self._throttle.ask)

    def _add_label(self, widest: str) -> QLabel:
        label = QLabel()
        label.setTextFormat(Qt.TextFormat.PlainText)
        if widest:  # a fixed width spares the window a new layout at every step
            label.setFixedSize(
                self.fontMetrics().horizontalAdvance(widest) + 16, self.fontMetrics().height() + 2
            )
        else:
            label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.addWidget(label, 0 if widest else 1)
        return label

    def _follow(self) -> None:
        session, record = self._session, self._session.record
        state = session.kind.busy_label if session.is_live else "Replaying"
        state = "Finished" if session.finished else state if session.playing else "Paused"
        self.state.setText(
            "Compiling" if session.runner.compiling else state if record else "Starting"
        )
        rate = session.meter.rate if session.playing and session.kind.can_continue else None
        pace = "" if rate is None else f"{rate:.1f} steps/s"
        waited = session.meter.silence
        is_slow = session.playing and session.runner.residuals is not None and waited > 1
        self.rate.setText(f"solving, {waited:.0f} s" if is_slow else pace)
        solved = record is not None and record.iterations
        self.residual.setText(f"residual {record.residual:.1e}" if record and solved else "")
        self.outcome.setText(describe_outcome(record, session.scenario.units) if record else "")
        failures = session.history[-1].failures if record else 0
        word, plural = session.kind.solve_noun, "s" * (failures > 1)
        self.warning.setText(f"{failures} {word}{plural} did not converge" if failures else "")
