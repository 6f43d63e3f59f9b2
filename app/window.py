"""The main window, which only puts the parts together."""

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PyQt6.QtWidgets import QMainWindow, QSplitter

from jkolab.engine import Scenario

from .controls import Controls
from .panels.presets import PresetPanel
from .panels.scenario_panel import ScenarioPanel
from .session import Session
from .status import StatusLine
from .views.stage import Stage


class Window(QMainWindow):
    """Plays `scenario` at once. `source` names it, if it has no title."""

    def __init__(self, scenario: Scenario, source: str = "") -> None:
        super().__init__()
        self.session = session = Session(scenario)
        self.controls, self.status = Controls(session), StatusLine(session)
        self.presets = PresetPanel(session, scenario, source)
        self.stage, self.panel = Stage(session), ScenarioPanel(session)
        self.addToolBar(self.controls)
        self.setStatusBar(self.status)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        splitter = QSplitter()
        for part in (self.presets, self.stage, self.panel):
            splitter.addWidget(part)
        splitter.setStretchFactor(1, 1)
        splitter.setSizes([215, 700, 365])
        self.setCentralWidget(splitter)
        self.resize(1280, 800)
        if screen := self.screen():
            self.resize(
                self.size().boundedTo(screen.availableSize() - QSize(8, 48))
            )  # the frame's room

        QShortcut(QKeySequence("Ctrl+Q"), self).activated.connect(self.close)
        self.controls.quantity.currentIndexChanged.connect(self._show_quantity)
        session.loaded.connect(self._show_title)
        session.load(scenario)
        self.stage.setFocus()

    def _show_quantity(self, index: int) -> None:
        self.stage.show_pressure(index == 1)

    def _show_title(self) -> None:
        self.setWindowTitle(" – ".join(filter(None, [self.session.scenario.title, "JKO Lab"])))

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self.hide()  # at once, even if the compiler takes a moment to stop
        self.session.close()
        self.stage.formulas.stop()
        super().closeEvent(event)
