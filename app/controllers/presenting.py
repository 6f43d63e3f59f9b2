"""The whole screen for the picture, the equation and some sliders."""

import sys
from collections.abc import Callable
from dataclasses import replace

from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QDockWidget, QHBoxLayout, QLabel, QMainWindow, QMenu, QWidget

from jkolab.engine.runs import timing
from jkolab.engine.scenario import AnyProblem

from ..model.session import Session
from ..panels.entries import Entry, RowGroup
from ..panels.scenario_panel import ScenarioPanel
from ..panels.sweep_keys import candidates
from ..views.stage import Stage
from .actions import action

_USUAL, _ROW = 3, 30  # sliders, if none are chosen; the height of one
_HINT = "Space plays, Page Down steps, Esc leaves"


class Presenting(QWidget):
    """The presentation mode, and its sliders. It hides the docks, and what `chrome` returns."""

    def __init__(
        self,
        window: QMainWindow,
        session: Session,
        stage: Stage,
        chrome: Callable[[], list[QWidget]],
    ) -> None:
        super().__init__()
        self._window, self._session, self._stage, self._chrome = window, session, stage, chrome
        tip = "Show only the picture, the equation and some sliders"
        keys = "Ctrl+Alt+P" if sys.platform == "darwin" else "F11"  # macOS keeps F11 for itself
        self.active = action(self, "&Present", self._present, keys, tip, "present", checkable=True)
        self._leave = action(self, "Leave", lambda: self.active.setChecked(False), "Escape")
        self._keys = [  # what a presenter's remote control sends
            self._leave,
            action(self, "Next", session.step, "PgDown"),
            action(self, "Previous", self._back, "PgUp"),
        ]
        window.addActions(self._keys)
        for key in self._keys:
            key.setEnabled(False)
        self.menu = QMenu("S&liders to Present", window)
        self.menu.aboutToShow.connect(self._list)
        self.menu.triggered.connect(self._choose)
        self.panel = ScenarioPanel(session, self._outline)
        self.panel.setMaximumWidth(900)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        self.clock = QLabel()
        self.clock.setFixedWidth(self.fontMetrics().horizontalAdvance(_HINT) + 20)
        layout.addWidget(self.panel, 1)
        layout.addWidget(self.clock)
        session.state_changed.connect(self._show_time)
        self._hidden: list[QWidget] = []
        self._state, self._docks = window.windowState(), window.saveState()
        self.hide()

    def _back(self) -> None:
        self._session.step(-1)

    def _show_time(self) -> None:
        session = self._session
        if self.active.isChecked() and (record := session.record):
            time = session.scenario.units.amount(f"{record.time:.4g}", "time")
            now = f"t = {time}, step {record.step}" * timing(session.scenario).has_times
            self.clock.setText(now + f"\n{_HINT}" * (not session.playing))

    def _sliders(self, problem: AnyProblem) -> dict[str, Entry]:
        return {
            label: row
            for label, row in candidates(problem, False).items()
            if row.scale and row.key != "grid.cells"
        }

    def _chosen(self, rows: list[Entry]) -> list[str]:
        """Return the sliders' keys: by default the parameters, or else some species' numbers."""
        if self._session.view.sliders is not None:
            return self._session.view.sliders
        for prefix in ("parameters", ("species", "source", "target", "inputs")):
            if keys := [
                row.key
                for row in rows
                if row.key.startswith(prefix) and not row.key.endswith("initial")
            ]:
                return keys[:_USUAL]
        return []

    def _outline(self, problem: AnyProblem) -> list[RowGroup]:
        if not self.active.isChecked():
            return []
        rows, shown = self._sliders(problem), []
        for label, row in rows.items():
            if row.key in self._chosen([*rows.values()]):
                setting = replace(row.setting, label=label, symbol="", unit="")
                shown.append(
                    replace(
                        row,
                        setting=setting,
                        removable=False,
                        is_field=False,
                        is_amount=False,
                        unit="",
                    )
                )
        self.setFixedHeight(_ROW * max(len(shown), 1) + 20)
        return [RowGroup("", tuple(shown))]

    def _list(self) -> None:
        self.menu.clear()
        rows = self._sliders(self._session.problem)
        for label, row in rows.items():
            entry = QAction(label.replace("&", "&&"), self.menu)
            entry.setData(row.key)
            entry.setCheckable(True)
            entry.setChecked(row.key in self._chosen([*rows.values()]))
            self.menu.addAction(entry)

    def _choose(self) -> None:
        self._session.set_view(
            sliders=[entry.data() for entry in self.menu.actions() if entry.isChecked()]
        )

    def _present(self, active: bool) -> None:
        window = self._window
        if active:
            self._state, self._docks = window.windowState(), window.saveState()
            self._hidden = [
                w for w in (*window.findChildren(QDockWidget), *self._chrome()) if not w.isHidden()
            ]
        for widget in self._hidden:
            widget.setVisible(not active)
        for key in self._keys:
            key.setEnabled(active)
        self._stage.formulas.zoom = 1.0 + active
        self._stage.fit_header()
        self.setVisible(active)
        self.panel.follow()
        self._show_time()
        if active:
            window.showFullScreen()
        else:
            window.setWindowState(self._state)
            window.restoreState(self._docks)  # or another tab comes to the front
        self._stage.canvas.setFocus()
