"""The action that opens the sweep dialog."""

from pathlib import Path

from PyQt6.QtCore import QObject
from PyQt6.QtWidgets import QWidget

from ..model.document import Document
from ..panels.sweep_dialog import SweepDialog
from .actions import action
from .files import Files


class Sweeping(QObject):
    def __init__(self, window: QWidget, document: Document, files: Files) -> None:
        super().__init__()
        self._window, self._document, self._files = window, document, files
        tip = "Run several values of one or two parameters"
        self.open = action(self, "S&weep…", self._open, "Ctrl+Shift+R", tip, "sweep")
        self.dialog: SweepDialog | None = None
        document.session.loaded.connect(self._follow)

    def stop(self) -> None:
        if self.dialog is not None:
            self.dialog.close()  # at once, since the workers take a moment to end
            self.dialog.stop()

    def _follow(self) -> None:
        """Turn an open dialog to a newly opened scenario, unless it is at work."""
        dialog = self.dialog
        if dialog and dialog.isVisible() and not (dialog.sweep and dialog.sweep.is_running):
            dialog.set_scenario(self._document.scenario, self._document.origin.run)

    def _open(self) -> None:
        if self.dialog is None:
            self.dialog = SweepDialog(self._window)
            self.dialog.chosen.connect(self._show)
        self.dialog.set_scenario(self._document.scenario, self._document.origin.run)
        self.dialog.show()
        self.dialog.raise_()

    def _show(self, run: Path, time: float) -> None:
        """Open a run of the sweep, and show it at `time`. The dialog hides, and keeps its runs."""
        assert self.dialog is not None
        self.dialog.hide()
        self._files.show(str(run))
        session = self._document.session
        if self._document.origin.run == run and time < session.history[-1].time:
            session.seek(session.history.nearest(time))
