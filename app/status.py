"""The status line."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QLabel, QSizePolicy, QStatusBar

from . import colors
from .session import Session
from .wording import describe_outcome


class StatusLine(QStatusBar):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.setContentsMargins(6, 0, 0, 0)
        self.state, self.time, self.rate, self.residual, self.outcome, self.warning = (
            self._add_label(widest)
            for widest in (
                "Compiling",
                "t = 0.00000   step 0000 of 0000",
                "000.0 steps/s",
                "residual 0.0e-00",
                "",
                "",
            )
        )
        self.warning.setStyleSheet(f"color: {colors.css(colors.ALARM)}; font-weight: bold")
        session.state_changed.connect(self._follow)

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
        session, frame = self._session, self._session.frame
        state = "Finished" if session.finished else "Running" if session.playing else "Paused"
        self.state.setText("Compiling" if session.compiling else state if frame else "Starting")
        steps = session.scenario.flow.steps
        self.time.setText(f"t = {frame.time:.4g}   step {frame.step} of {steps}" if frame else "")
        rate = "" if session.rate is None else f"{session.rate:.1f} steps/s"
        self.rate.setText(f"solving, {session.waiting:.0f} s" if session.waiting else rate)
        self.residual.setText(
            f"residual {frame.residual:.1e}" if frame and frame.iterations else ""
        )
        self.outcome.setText(describe_outcome(frame) if frame else "")
        failures = len(session.history.failures)
        plural = "s" * (failures > 1)
        self.warning.setText(f"{failures} step{plural} did not converge" if failures else "")
