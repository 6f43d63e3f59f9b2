"""The theme, and where the docks are."""

from PyQt6.QtCore import QByteArray, QObject, QSize, Qt
from PyQt6.QtGui import QAction, QColor
from PyQt6.QtWidgets import (
    QApplication,
    QDockWidget,
    QMainWindow,
    QTabWidget,
    QWidget,
)

from ..look.stylesheet import stylesheet
from ..look.theme import DARK, LIGHT
from ..system.settings import settings
from .actions import action, choices

_Area = Qt.DockWidgetArea
_THEMES = {"system": "As the &System", "light": "&Light", "dark": "&Dark"}
_SIZES = {_Area.LeftDockWidgetArea: 262, _Area.RightDockWidgetArea: 348}
_LAYOUT = 2  # raised when docks come or go, so that an older saved layout is not used
_ROOMY = QSize(1100, 600)  # a narrower window starts with its right docks only


def apply_theme(name: str) -> None:
    hints = QApplication.styleHints()
    if name not in ("light", "dark"):
        name = "dark" if hints and hints.colorScheme() == Qt.ColorScheme.Dark else "light"
    theme = DARK if name == "dark" else LIGHT
    application: object = QApplication.instance()
    QApplication.setPalette(palette := theme.palette())
    if isinstance(application, QApplication):
        application.setStyleSheet(stylesheet(theme))
    if name == "dark":  # the style darkens this color for a box's outline
        palette.setColor(palette.ColorRole.Window, QColor("#c0c4cc"))
    QApplication.setPalette(palette, "QCheckBox")


def saved_theme() -> str:
    return str(settings().value("theme", "system"))


class Appearance(QObject):
    def __init__(self, window: QMainWindow) -> None:
        super().__init__()
        self._window = window
        self.docks: dict[str, QDockWidget] = {}
        self._areas: dict[_Area, list[QDockWidget]] = {area: [] for area in _SIZES}
        self.themes = choices(self, _THEMES, saved_theme())
        self.themes.triggered.connect(self._choose_theme)
        self.reset = action(self, "&Reset the Layout", self._reset)
        window.setTabPosition(_Area.AllDockWidgetAreas, QTabWidget.TabPosition.North)
        if hints := QApplication.styleHints():
            hints.colorSchemeChanged.connect(self._follow_system)

    def add_dock(
        self, title: str, widget: QWidget, area: Qt.DockWidgetArea, shown: bool = True
    ) -> None:
        dock = self.docks[title] = QDockWidget(title, self._window)
        dock.setObjectName(title)
        dock.setWidget(widget)
        dock.setTitleBarWidget(QWidget())  # its tab names it
        dock.setFeatures(dock.DockWidgetFeature.DockWidgetClosable)
        self._areas[area].append(dock)
        dock.setProperty("shown", shown)
        if toggle := dock.toggleViewAction():
            toggle.triggered.connect(dock.raise_)

    def restore(self) -> None:
        window, screen = self._window, self._window.screen()
        room = screen.availableSize() - QSize(4, 32) if screen else _ROOMY  # less the frame
        window.resize(QSize(1440, 900).boundedTo(room))
        geometry, state = (settings().value(key) for key in ("geometry", "docks"))
        if isinstance(geometry, QByteArray):
            window.restoreGeometry(geometry)
        self._reset()
        if isinstance(state, QByteArray):
            window.restoreState(state, _LAYOUT)
        if window.minimumSizeHint().width() > room.width():  # that layout is from a larger screen
            self._areas[_Area.LeftDockWidgetArea][0].hide()
            window.resize(window.size().boundedTo(room))

    def save(self) -> None:
        settings().setValue("geometry", self._window.saveGeometry())
        settings().setValue("docks", self._window.saveState(_LAYOUT))

    def _reset(self) -> None:
        window = self._window
        fits = {_Area.LeftDockWidgetArea: window.width() >= _ROOMY.width()}
        for area, docks in self._areas.items():
            for dock in docks:
                dock.setFloating(False)
                window.addDockWidget(area, dock)
                dock.show()
            for dock in docks[1:]:
                window.tabifyDockWidget(docks[0], dock)
            for dock in docks:
                dock.setVisible(fits.get(area, True) and dock.property("shown"))
            docks[0].raise_()
            window.resizeDocks(docks[:1], [_SIZES[area]], Qt.Orientation.Horizontal)

    def _choose_theme(self, choice: QAction) -> None:
        settings().setValue("theme", choice.data())
        apply_theme(choice.data())

    def _follow_system(self) -> None:
        apply_theme(saved_theme())
