"""One curve, large, in a window of its own."""

import math
from collections.abc import Callable

from PyQt6.QtCore import QObject, Qt
from PyQt6.QtWidgets import QComboBox, QDialog, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from ..figures.series import names_of_curves
from ..model.session import Session
from ..system.signals import Signal
from ..views.charts import Curves
from ..views.rows import fill
from .actions import action

_ZOOM = 1.25  # of the text and the lines


class CurveDialog(QDialog):
    """Shows the chosen curve while the run goes on."""

    def __init__(self, parent: QWidget, session: Session, curves: Curves) -> None:
        super().__init__(parent)
        self._session, self.curves = session, curves
        self.setWindowTitle("Curve")
        self.resize(800, 520)
        self.choice, self.export = QComboBox(), QPushButton("&Export…")
        self.choice.setAccessibleName("Curve")
        self.choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        curves.tallest = math.inf
        curves.setAcceptDrops(False)
        curves.magnify(_ZOOM)
        layout, row = QVBoxLayout(self), QHBoxLayout()
        row.addWidget(self.choice)
        row.addWidget(self.export, 1, Qt.AlignmentFlag.AlignRight)
        layout.addWidget(curves, 1)
        layout.addLayout(row)
        self.choice.textActivated.connect(self.choose)
        session.scenario_changed.connect(self._follow)

    def choose(self, name: str) -> None:
        """Show the curve of this name, or else the first. With no curves, the dialog closes."""
        names = names_of_curves(self._session.runner.problem.scenario)
        if not names:
            self.hide()
            return
        self.curves.only = name if name in names else names[0]
        fill(self.choice, {name: name for name in names})
        self.choice.setCurrentText(self.curves.only)
        self.curves.refresh()

    def _follow(self) -> None:
        self.choose(self.curves.only)


class Enlarging(QObject):
    export_wanted = Signal(str)  # the name of a curve

    def __init__(self, window: QWidget, session: Session, make: Callable[[], Curves]) -> None:
        super().__init__()
        self._window, self._session, self._make = window, session, make
        self.open = action(self, "Enlarge a C&urve…", self.show)
        self.dialog: CurveDialog | None = None
        session.scenario_changed.connect(self._follow)

    def show(self, name: str = "") -> None:
        if self.dialog is None:
            self.dialog = CurveDialog(self._window, self._session, self._make())
            self.dialog.export.clicked.connect(self._export)
        self.dialog.show()
        self.dialog.raise_()
        self.dialog.choose(name or self.dialog.curves.only)

    def stop(self) -> None:
        if self.dialog is not None:
            self.dialog.close()

    def _follow(self) -> None:
        self.open.setEnabled(bool(names_of_curves(self._session.scenario)))

    def _export(self) -> None:
        assert self.dialog is not None
        self.export_wanted.emit(self.dialog.curves.only)
