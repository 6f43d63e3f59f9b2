"""The main window, which only puts the parts together."""

from PyQt6.QtCore import QEvent, Qt
from PyQt6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent
from PyQt6.QtWidgets import QAbstractButton, QMainWindow

from .controllers.advising import AdviceBar
from .controllers.appearance import Appearance
from .controllers.editing import Editing
from .controllers.exporting import Exporting
from .controllers.files import Files, dropped_file
from .controllers.helping import Helping
from .controllers.own_presets import OwnPresets
from .controllers.painting import Painting
from .controllers.playback import Playback
from .controllers.recovery import Recovery
from .controllers.sweeping import Sweeping
from .controllers.viewing import Viewing
from .menus import add_menus, add_toolbar
from .model.comparison import Comparison
from .model.document import Document, first_scenario
from .model.session import Session
from .opening import Opened
from .panels.gallery import Gallery
from .panels.scenario_panel import ScenarioPanel
from .panels.view_panel import ViewPanel
from .views.charts import Curves, Diagnostics
from .views.stage import Stage
from .views.status import StatusLine

_Area = Qt.DockWidgetArea


class Window(QMainWindow):
    """Shows what has been `opened`; a scenario plays at once."""

    def __init__(self, opened: Opened) -> None:
        super().__init__()
        self.session = session = Session(first_scenario(opened))
        self.comparison = comparison = Comparison(session)
        self.document = Document(session)

        self.stage, self.status = Stage(session, comparison), StatusLine(session)
        self.gallery, self.panel = Gallery(session), ScenarioPanel(session)
        self.view_panel = ViewPanel(session)
        self.curves, self.diagnostics = Curves(session, comparison), Diagnostics(session)

        self.playback, self.advice = Playback(session), AdviceBar(session)
        self.painting, self.editing = Painting(session, self.stage), Editing(session, comparison)
        self.viewing = Viewing(session, self.stage.canvas, self.painting.active)
        self.files = Files(self, self.document, self.gallery, self.panel, self.painting.active)
        self.own_presets = OwnPresets(self, self.document, self.gallery)
        self.recovery = Recovery(self.document, self.files)
        self.exporting = Exporting(self, self.document, comparison)
        self.sweeping = Sweeping(self, self.document, self.files)
        self.appearance, self.helping = Appearance(self), Helping(self)

        for bar in (self.recovery, self.painting, self.advice):
            self.stage.above.addWidget(bar)
        self.stage.below.addWidget(self.playback)
        self.stage.canvas.hovered.connect(self.status.readout.setText)
        self.setCentralWidget(self.stage)
        self.setStatusBar(self.status)
        self.appearance.add_dock("Gallery", self.gallery, _Area.LeftDockWidgetArea)
        self.appearance.add_dock("Scenario", self.panel, _Area.RightDockWidgetArea)
        self.appearance.add_dock("View", self.view_panel, _Area.RightDockWidgetArea)
        self.appearance.add_dock("Curves", self.curves, _Area.BottomDockWidgetArea)
        self.appearance.add_dock(
            "Diagnostics", self.diagnostics, _Area.BottomDockWidgetArea, shown=False
        )
        self.setAcceptDrops(True)
        add_menus(self)
        add_toolbar(self)
        self.appearance.restore()
        self.document.show(opened)
        self.stage.canvas.setFocus()

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event is not None and dropped_file(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event is not None and (path := dropped_file(event)):
            self.files.receive_later(path)

    def event(self, event: QEvent | None) -> bool:
        """Space presses a button that has the focus; elsewhere it plays and pauses."""
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride:
            on_button = isinstance(self.focusWidget(), QAbstractButton)
            if on_button and event.key() == Qt.Key.Key_Space:
                event.accept()
                return True
        return super().event(event)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if not self.files.may_discard():
            if event is not None:
                event.ignore()
            return
        self.appearance.save()
        self.hide()  # at once, even if the compiler takes a moment to stop
        self.stop()
        super().closeEvent(event)

    def stop(self, keep_unsaved: bool = False) -> None:
        """End every thread."""
        self.recovery.stop(keep_unsaved)
        self.exporting.stop()
        self.sweeping.stop()
        self.helping.stop()
        self.comparison.close()
        self.session.close()
        self.stage.formulas.stop()
