"""The dialog that fits keys to the observations. The window's curves show its progress."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QDialog,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from jkolab.engine import InputError, Scenario
from jkolab.engine.scenario import clear_key

from ..model.fit_job import FitJob
from ..model.session import Session
from ..text.fitting import describe_fitted, describe_misfits
from ..text.numbers import show_number
from ..text.wording import counted, in_words
from ..views.rows import make_error_label
from .sweep_keys import candidates

_KEY, _CHECKED = Qt.ItemDataRole.UserRole, Qt.CheckState.Checked
_NOT_MODEL = (
    "flow.tau",
    "flow.epsilon",
    "flow.tolerance",
    "flow.steady",
    "grid.size",
    "observations",
)
_NO_DATA = (
    "There are no measurements to fit yet. Drop or paste a table onto a curve, or use "
    "Add measurements in the Measures panel."
)


class FitDialog(QDialog):
    """Lists the keys that hold a number. Closing it withdraws the fit."""

    def __init__(self, parent: QWidget, session: Session, job: FitJob) -> None:
        super().__init__(parent)
        self._session, self._job = session, job
        self.setWindowTitle("Fit")
        self.resize(440, 380)
        self.keys, self.status, self.error = QTreeWidget(), QLabel(), make_error_label()
        self.keys.setHeaderLabels(["Vary", "Now", "Fitted"])
        self.keys.setRootIsDecorated(False)
        self.keys.setAccessibleName("The keys to vary")
        if header := self.keys.header():
            header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.status.setWordWrap(True)
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.start, self.take, close = map(QPushButton, ("Fit", "Accept", "Close"))
        self.take.setToolTip("Start again with these values. Undo brings this run back.")

        layout, row = QVBoxLayout(self), QHBoxLayout()
        for widget in (self.keys, self.status, self.error):
            layout.addWidget(widget)
        layout.addLayout(row)
        row.addStretch(1)
        for button, slot in (
            (self.start, self._start),
            (self.take, self._take),
            (close, self.reject),
        ):
            row.addWidget(button)
            button.clicked.connect(slot)
        self.finished.connect(job.withdraw)
        self.keys.itemChanged.connect(self._follow)
        job.changed.connect(self._follow)
        session.scenario_changed.connect(self._list)

    def present(self) -> None:
        self.show()
        self._list()
        self.raise_()

    @property
    def items(self) -> dict[str, QTreeWidgetItem]:
        rows = map(self.keys.topLevelItem, range(self.keys.topLevelItemCount()))
        return {row.data(0, _KEY): row for row in rows if row}

    @property
    def _chosen(self) -> list[str]:
        return [key for key, item in self.items.items() if item.checkState(0) == _CHECKED]

    def _list(self) -> None:
        if not self.isVisible():
            return
        chosen = self._chosen
        self.keys.clear()
        for label, row in candidates(self._session.problem, for_sweep=False).items():
            if type(row.value) is float and not row.key.startswith(_NOT_MODEL):
                item = QTreeWidgetItem([label, show_number(row.value)])
                item.setData(0, _KEY, key := clear_key(self._session.scenario, row.key))
                item.setCheckState(0, _CHECKED if key in chosen else Qt.CheckState.Unchecked)
                self.keys.addTopLevelItem(item)
        self._follow()

    def _follow(self) -> None:
        job, best, scenario = self._job, self._job.best, self._session.scenario
        has_data = isinstance(scenario, Scenario) and bool(scenario.observations)
        self.keys.blockSignals(True)
        for key, item in self.items.items():
            item.setText(2, describe_fitted(best, key) if best and key in best.values else "")
        self.keys.blockSignals(False)
        self.start.setText("Stop" if job.is_running else "Fit")
        self.start.setEnabled(job.is_running or (has_data and bool(self._chosen)))
        self.take.setEnabled(best is not None and not job.is_running)
        lines = ["Tick the keys to vary." if has_data else _NO_DATA]
        if job.is_running or best:
            word = (
                "Fitting:"
                if job.is_running
                else "Done after"
                if job.is_complete
                else "Stopped after"
            )
            lines = [f"{word} {counted(best.runs if best else 0, 'run')}."]
            lines += [*describe_misfits(best), *best.notes] if best else []
        self.status.setText("\n".join(lines))
        self._complain(job.error)

    def _complain(self, error: InputError | str) -> None:
        self.error.setText(in_words(error, self._session.scenario))
        self.error.setVisible(bool(self.error.text()))

    def _start(self) -> None:
        if self._job.is_running:
            self._job.stop()
        else:
            self._job.start(self._chosen)

    def _take(self) -> None:
        try:
            self._job.accept()
        except InputError as error:
            self._complain(error)
        else:
            self.accept()
