"""Check accuracy: its action, and the bar under the picture that has its progress and verdict."""

import html
import re

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QPalette
from PyQt6.QtWidgets import (
    QFrame,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from jkolab.engine import InputError, Scenario

from ..model.accuracy_check import AccuracyCheck
from ..model.session import Session
from ..text.verdict import describe_findings, describe_offer, list_errors
from ..text.wording import in_words
from ..views.rows import make_remove_button
from .actions import action

_EDITED = "This verdict is for a new run. The one on screen was edited on the way."


def _label() -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setWordWrap(True)
    return label


def _say(label: QLabel, text: str) -> None:
    label.setText(re.sub(r" (?=[%=])|(?<==) ", "\N{NO-BREAK SPACE}", text))
    label.setVisible(bool(text))


class Checking(QWidget):
    """The bar takes no room until a check starts."""

    def __init__(self, session: Session, check: AccuracyCheck) -> None:
        super().__init__()
        self._session, self._check = session, check
        tip = "Estimate how far this run is from the exact solution of its equation"
        self.start = action(self, "Check &Accuracy", check.start, "Ctrl+K", tip, "accuracy")
        self.start.setIconText("Check accuracy")
        self.summary, self.findings, self.caveat, self.offer = (_label() for _ in range(4))
        font = self.summary.font()
        font.setBold(True)
        self.summary.setFont(font)
        self.progress, self.dismiss = QProgressBar(), make_remove_button("the verdict")
        self.cancel, self.restart, self.apply = map(QPushButton, ("Cancel", "Restart", "Apply"))
        self.restart.setToolTip("Run the present scenario from its start, as the check did")
        self.apply.setToolTip("Start again with these settings. Undo brings this run back.")
        for button, slot in (
            (self.cancel, check.withdraw),
            (self.dismiss, check.withdraw),
            (self.restart, self._restart),
            (self.apply, self._apply),
        ):
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # after a click, Space still plays
            button.clicked.connect(slot)

        self.bar, outer = QFrame(), QVBoxLayout(self)
        self.bar.setObjectName("verdict")
        self.bar.setFrameShape(QFrame.Shape.StyledPanel)
        outer.setContentsMargins(0, 0, 0, 0)
        outer.addWidget(self.bar)
        rows = QVBoxLayout(self.bar)
        rows.setContentsMargins(10, 5, 6, 6)
        rows.setSpacing(4)
        for widgets in (
            (self.summary, self.progress, self.cancel, self.dismiss),
            (self.findings,),
            (self.caveat, self.restart),
            (self.offer, self.apply),
        ):
            rows.addLayout(row := QHBoxLayout())
            row.setSpacing(10)
            for widget in widgets:
                row.addWidget(widget, isinstance(widget, QLabel | QProgressBar))
        check.changed.connect(self._follow)
        check.progressed.connect(self._show_progress)
        session.loaded.connect(self._follow)
        self._follow()

    def _show_progress(self, share: float) -> None:
        self.progress.setValue(round(100 * share))
        _say(self.summary, f"Checking accuracy: {100 * share:.0f} %")

    def _follow(self) -> None:
        check, result, scenario = self._check, self._check.result, self._session.scenario
        self.start.setEnabled(isinstance(scenario, Scenario) and not check.is_running)
        self.bar.setVisible(bool(check.is_running or result or check.error))
        self.progress.setVisible(check.is_running)
        self.cancel.setVisible(check.is_running)
        self.dismiss.setVisible(not check.is_running)
        is_bad = check.error or (result and (result.failed_steps or not result.converges))
        role = QPalette.ColorRole.BrightText if is_bad else QPalette.ColorRole.WindowText
        self.summary.setForegroundRole(role)
        if not check.is_running:
            _say(self.summary, result.summary if result else "The accuracy could not be checked.")
        _say(
            self.findings, describe_findings(result) if result else in_words(check.error, scenario)
        )
        self.findings.setToolTip(
            f"<p>{html.escape(list_errors(result, None))}</p>" if result else ""
        )
        _say(self.caveat, _EDITED * bool(result and check.run_is_edited))
        _say(self.offer, describe_offer(result.offer) if result and result.offer else "")
        self.restart.setVisible(bool(self.caveat.text()))
        self.apply.setVisible(bool(self.offer.text()))

    def _restart(self) -> None:
        self._session.restart()
        self._session.set_playing(True)

    def _apply(self) -> None:
        try:
            self._check.take_offer()
        except InputError as error:
            _say(self.offer, f"That cannot be done here. {in_words(error, self._session.scenario)}")
            self.apply.hide()
