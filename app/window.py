"""The main window, which only puts the parts together, and their actions into menus."""

from collections.abc import Sequence
from functools import partial

from PyQt6.QtCore import QEvent, QSize, Qt
from PyQt6.QtGui import QAction, QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent
from PyQt6.QtWidgets import (
    QAbstractButton,
    QHBoxLayout,
    QLabel,
    QMainWindow,
    QMenu,
    QMenuBar,
    QSizePolicy,
    QToolBar,
    QVBoxLayout,
    QWidget,
)

from jkolab.engine.scenario import AnyProblem

from .controllers.actions import action
from .controllers.advising import AdviceBar
from .controllers.appearance import Appearance
from .controllers.checking import Checking
from .controllers.editing import Editing
from .controllers.enlarging import Enlarging
from .controllers.exporting import Exporting
from .controllers.files import Files, dropped_file
from .controllers.helping import Helping
from .controllers.lengthening import LongerStep
from .controllers.observing import Observing
from .controllers.own_presets import OwnPresets
from .controllers.painting import Painting
from .controllers.playback import Playback
from .controllers.pointing import Pointing
from .controllers.presenting import Presenting
from .controllers.recovery import Recovery
from .controllers.shaping import Shaping
from .controllers.sweeping import Sweeping
from .controllers.touring import Touring
from .controllers.viewing import Viewing
from .look.icons import icon
from .model.accuracy_check import AccuracyCheck
from .model.comparison import Comparison
from .model.document import Document, first_scenario
from .model.fit_job import FitJob
from .model.session import Session
from .panels.entries import RowGroup
from .panels.gallery import Gallery
from .panels.object_panels import MeasuresPanel, ShapesPanel
from .panels.outline import outline
from .panels.scenario_panel import ScenarioPanel
from .panels.view_panel import ViewPanel
from .system.opening import Opened
from .views.canvas import Pointer
from .views.charts import Curves, Diagnostics
from .views.stage import Stage
from .views.status import StatusLine

_Area = Qt.DockWidgetArea
MenuEntry = QAction | QMenu | None  # None is a separator


class Window(QMainWindow):
    """Shows what has been `opened`; a scenario plays at once."""

    def __init__(self, opened: Opened) -> None:
        super().__init__()
        self.session = session = Session(first_scenario(opened))
        self.comparison = comparison = Comparison(session)
        self.document = Document(session)
        self.check = check = AccuracyCheck(session)
        self.fit = FitJob(session)

        self.stage, self.status = Stage(session, comparison, check), StatusLine(session)
        self.gallery, self.panel = Gallery(self), ScenarioPanel(session, self._outline)
        self.measures, self.shapes = MeasuresPanel(session, comparison), ShapesPanel(session)
        self.view_panel = ViewPanel(session, comparison)
        self.curves, self.diagnostics = (
            Curves(session, comparison, check, self.fit),
            Diagnostics(session),
        )

        self.playback, self.advice = Playback(session), AdviceBar(session)
        self.painting, self.editing = Painting(session, self.stage), Editing(session, comparison)
        self.viewing, self.checking = Viewing(session), Checking(session, check)
        self.observing = Observing(self, session, self.curves, self.fit)
        self.measures.add_points.clicked.connect(self.observing.choose_file)
        self.shaping = Shaping(session, self.stage, self.painting)
        self.pointing = Pointing(session, comparison, self.stage, self._is_taken)
        self.presenting = Presenting(
            self,
            session,
            self.stage,
            self.playback,
            lambda: [self._top, self.checking, self.playback, self.status],
        )
        self.browse = action(
            self,
            "&Gallery",
            self.gallery.present,
            "Ctrl+G",
            "Open a preset",
            "gallery",
            checkable=True,
        )
        self.gallery.shown.connect(self._follow_gallery)
        self.files = Files(self, self.document, self.gallery, self.panel, self.painting.active)
        self.files.meanings.append(self.observing.meanings)
        self.own_presets = OwnPresets(self, self.document, self.gallery)
        self.recovery = Recovery(self.document, self.files)
        self.exporting = Exporting(self, self.document, comparison)
        self.enlarging = Enlarging(
            self, session, partial(Curves, session, comparison, check, self.fit)
        )
        self.curves.chosen.connect(self.enlarging.show)
        self.enlarging.export_wanted.connect(self.exporting.export_curve)
        self.sweeping = Sweeping(self, self.document, self.files)
        self.appearance, self.helping = Appearance(self), Helping(self)
        self.touring = Touring(self.appearance, self.helping)
        self.panel.top.addWidget(self.touring.welcome)

        for banner in (self.recovery, self.advice):
            self.stage.messages.addWidget(banner)
        self.longer_step = LongerStep(session, self.stage)
        self.stage.below.addWidget(self.longer_step)
        self.stage.below.addWidget(self.checking)
        self.stage.below.addWidget(self.playback)
        self.stage.below.addWidget(self.presenting)
        self.stage.canvas.hovered.connect(self.status.readout.setText)
        self.setCentralWidget(self.stage)
        self.setStatusBar(self.status)
        self.appearance.add_dock("Scenario", self.panel, _Area.RightDockWidgetArea)
        self.appearance.add_dock("Shapes", self.shapes, _Area.RightDockWidgetArea)
        self.appearance.add_dock("Measures", self.measures, _Area.RightDockWidgetArea)
        self.appearance.add_dock("View", self.view_panel, _Area.RightDockWidgetArea)
        self.appearance.add_dock(
            "Curves", _column(self.stage.section, self.curves), _Area.LeftDockWidgetArea
        )
        self.appearance.docks["Curves"].visibilityChanged.connect(self.stage.give_section_room)
        self.appearance.add_dock(
            "Diagnostics", self.diagnostics, _Area.LeftDockWidgetArea, shown=False
        )
        self.appearance.add_dock("Tour", self.touring, _Area.LeftDockWidgetArea, shown=False)
        self.appearance.docks["Shapes"].visibilityChanged.connect(self.shaping.show_shapes)
        self.shaping.shape_drawn.connect(self.appearance.docks["Shapes"].raise_)
        self.setAcceptDrops(True)
        self.menus, self._top = _menus(self), QWidget()
        row = QHBoxLayout(self._top)
        row.setContentsMargins(2, 0, 2, 0)
        row.addWidget(self.menus, 0, Qt.AlignmentFlag.AlignVCenter)
        row.addWidget(_toolbar(self), 1)
        self.setMenuWidget(self._top)
        self.appearance.restore()
        self.document.show(opened)
        self.stage.canvas.setFocus()

    def _outline(self, problem: AnyProblem) -> list[RowGroup]:
        return outline(problem, self.document.origin.words)

    def _follow_gallery(self, shown: bool) -> None:
        self.browse.setChecked(shown)
        if not shown:
            self.stage.canvas.setFocus()  # or Space would press whichever button got it

    def _is_taken(self, pointer: Pointer) -> bool:
        return bool(self.painting.tool or self.shaping.grip(pointer))

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event is not None and dropped_file(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event is not None and (path := dropped_file(event)):
            self.files.receive_later(path)

    def event(self, event: QEvent | None) -> bool:
        """Space presses a button that has the focus; elsewhere it plays and pauses."""
        is_back = event is not None and event.type() == QEvent.Type.WindowActivate
        if is_back and not ((focus := self.focusWidget()) and focus.isVisible()):
            self.stage.canvas.setFocus()  # or Qt would give the focus to the first button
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
        self.presenting.active.setChecked(False)
        self.appearance.save()
        self.files.remember_last()
        self.hide()  # at once, even if the compiler takes a moment to stop
        self.stop()
        super().closeEvent(event)

    def stop(self, keep_unsaved: bool = False) -> None:
        """End every thread."""
        self.recovery.stop(keep_unsaved)
        self.exporting.stop()
        self.enlarging.stop()
        self.sweeping.stop()
        self.helping.stop()
        self.check.close()
        self.fit.close()
        self.comparison.close()
        self.session.close()
        self.stage.stop()


def _fill(holder: QMenu | QToolBar, entries: Sequence[MenuEntry]) -> None:
    for entry in entries:
        if entry is None:
            holder.addSeparator()
        else:
            holder.addAction(entry.menuAction() if isinstance(entry, QMenu) else entry)


def _column(upper: QWidget, lower: QWidget) -> QWidget:
    layout = QVBoxLayout(column := QWidget())
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(0)
    layout.addWidget(upper, 2)
    layout.addWidget(lower, 3)
    return column


def _menus(window: Window) -> QMenuBar:
    def menu(title: str, *entries: MenuEntry | Sequence[MenuEntry]) -> QMenu:
        made = QMenu(title, window)
        _fill(
            made, [e for part in entries for e in (part if isinstance(part, Sequence) else [part])]
        )
        return made

    files, exporting, playback = window.files, window.exporting, window.playback
    editing, painting, viewing = window.editing, window.painting, window.viewing
    appearance, helping = window.appearance, window.helping
    menus = (
        menu(
            "&File",
            [
                files.new,
                files.new_line,
                window.browse,
                files.open,
                files.recent,
                files.revert,
                files.bring,
                None,
            ],
            [files.save, files.save_as, window.own_presets.save, files.save_run, None],
            [
                exporting.photo,
                exporting.animation,
                exporting.still,
                exporting.strip,
                exporting.data,
                None,
            ],
            action(window, "&Quit", window.close, "Ctrl+Q"),
        ),
        menu(
            "&Edit",
            [editing.undo, editing.redo, None],
            [painting.active, painting.erase, painting.smaller, painting.larger, None],
            [files.from_frame, exporting.copy, window.observing.paste],
        ),
        menu(
            "&Run",
            [playback.play, playback.back, playback.forth, playback.first, playback.last],
            [
                playback.restart,
                None,
                editing.pin,
                window.sweeping.open,
                window.checking.start,
                window.observing.fit,
                None,
            ],
            menu("&Memory for the History", playback.budgets.actions()),
        ),
        menu(
            "&View",
            [*viewing.quantities.actions(), None, *viewing.switches.values(), viewing.dye, None],
            [
                window.pointing.whole,
                window.enlarging.open,
                window.presenting.active,
                window.presenting.menu,
                None,
            ],
            [dock.toggleViewAction() for dock in appearance.docks.values()],
            [appearance.reset, None],
            menu("&Theme", appearance.themes.actions()),
        ),
        menu("&Help", window.touring.start, helping.manual, helping.shortcuts, helping.about),
    )
    bar = QMenuBar(window)
    bar.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
    for made in menus:
        bar.addMenu(made)
        window.addActions([a for a in made.actions() if a.shortcuts()])  # also while it is hidden
    return bar


def _toolbar(window: Window) -> QToolBar:
    bar = QToolBar("Toolbar")
    bar.setIconSize(QSize(20, 20))
    bar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    files, editing = window.files, window.editing
    _fill(bar, [None, window.browse, files.open, files.save, window.exporting.usual, None])
    _fill(bar, [editing.undo, editing.redo])
    for entry in (files.open, files.save, editing.undo, editing.redo, window.presenting.active):
        entry.setPriority(QAction.Priority.LowPriority)  # its icon is enough
    _fill(bar, [None, window.painting.active, editing.pin, window.sweeping.open])
    _fill(bar, [window.checking.start, None])
    bar.addWidget(QLabel(" Show "))
    bar.addWidget(window.viewing.quantity)
    if diagnostics := window.appearance.docks["Diagnostics"].toggleViewAction():
        diagnostics.setIcon(icon("chart"))
        diagnostics.setToolTip("Residuals and iterations, step by step")
        _fill(bar, [None, diagnostics, window.presenting.active])
    return bar
