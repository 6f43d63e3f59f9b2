"""Measurements: bringing a table onto a curve, and fitting the model to it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QMimeData, QObject, Qt, QTimer
from PyQt6.QtWidgets import QApplication, QInputDialog, QWidget

from jkolab.engine import InputError, Scenario
from jkolab.engine.importing import TABLES, Ambiguous, Columns, Request, parse_columns, read_columns

from ..model.fit_job import FitJob
from ..model.session import Session
from ..panels.fit_dialog import FitDialog
from ..panels.table_dialog import TableDialog
from ..system.dialogs import choose_to_open, complain
from ..views.charts import Curves
from .actions import action
from .files import Offer


class Observing(QObject):
    def __init__(self, window: QWidget, session: Session, curves: Curves, job: FitJob) -> None:
        super().__init__()
        self._window, self._session, self._curves, self._job = window, session, curves, job
        self.fit = action(self, "Fi&t…", self._fit, "Ctrl+Shift+F", "Fit keys to measurements")
        self.paste = action(self, "&Paste Measurements", self._paste, "Ctrl+V")
        self.table_dialog: TableDialog | None = None
        self.fit_dialog: FitDialog | None = None
        curves.dropped.connect(self._receive)
        session.loaded.connect(self._follow)

    def choose_file(self) -> None:
        if path := choose_to_open(self._window, "Add measurements", {"Tables": TABLES}):
            self.take_file(path)

    def meanings(self, path: Path) -> list[Offer]:
        """Return what a file that is imported could be to this controller."""
        is_table = path.suffix.lower() in TABLES and isinstance(self._session.scenario, Scenario)
        return [("Measured points on a curve", partial(self.take_file, path))] * is_table

    def take_file(self, path: Path, measure: str = "") -> None:
        """Offer a file's columns as measurements; of `measure`, if it is given."""
        self._take(partial(self._read, path), path.name, measure)

    def _follow(self) -> None:
        for entry in (self.fit, self.paste):
            entry.setEnabled(isinstance(self._session.scenario, Scenario))
        for dialog in (self.table_dialog, self.fit_dialog):
            if dialog is not None:
                dialog.reject()

    def _fit(self) -> None:
        self.fit_dialog = self.fit_dialog or FitDialog(self._window, self._session, self._job)
        self.fit_dialog.present()

    def _paste(self) -> None:
        if (clipboard := QApplication.clipboard()) and (data := clipboard.mimeData()):
            self._receive(data, self._curves.curve_under_mouse())

    def _receive(self, data: QMimeData, measure: str) -> None:
        """Take a file or a text once any drop has ended, since the other program waits."""
        files = [Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()]
        text = partial(self._take, partial(parse_columns, data.text()), "The text", measure)
        QTimer.singleShot(0, partial(self.take_file, files[0], measure) if files else text)

    def _read(self, path: Path) -> Columns:
        try:
            return read_columns(path)
        except Ambiguous as error:  # a workbook of several sheets
            label, is_answered = QInputDialog.getItem(
                self._window,
                "Which is meant?",
                f"{path.name} {error.finding}.",
                error.answers,
                editable=False,
            )
            return read_columns(path, Request(array=error.answers[label])) if is_answered else {}

    def _take(self, read: Callable[[], Columns], source: str, measure: str) -> None:
        if not isinstance(self._session.scenario, Scenario):
            complain(self._window, "Only a flow can be compared with measurements.")
            return
        try:
            columns = read()
        except InputError as error:
            complain(self._window, f"{source}: {error.cause}")
            return
        if columns:
            self.table_dialog = TableDialog(self._window, self._session, columns, measure)
            self.table_dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            self.table_dialog.finished.connect(self._forget_table)
            self.table_dialog.open()

    def _forget_table(self) -> None:
        self.table_dialog = None
