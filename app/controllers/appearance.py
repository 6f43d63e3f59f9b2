"""The theme, and where the docks are."""

from functools import partial

from PyQt6.QtCore import QByteArray, QObject, QSize, Qt
from PyQt6.QtGui import QAction, QColor
from PyQt6.QtWidgets import (
    QAbstractButton,
    QApplication,
    QDockWidget,
    QMainWindow,
    QTabWidget,
    QWidget,
)

from ..icons import icon
from ..settings import settings
from ..theme import DARK, LIGHT
from .actions import action, choices

_Area = Qt.DockWidgetArea
_THEMES = {"system": "As the &System", "light": "&Light", "dark": "&Dark"}
_SIZES = {
    _Area.LeftDockWidgetArea: 236,
    _Area.RightDockWidgetArea: 358,
    _Area.BottomDockWidgetArea: 130,
}
_LAYOUT = 1  # raised when docks come or go, so that an older saved layout is not used
_LEAST_HEIGHT = 170  # of a dock that was asked for
_ROOMY = QSize(1100, 600)  # a smaller window starts with its right docks only


def apply_theme(name: str) -> None:
    hints = QApplication.styleHints()
    if name not in ("light", "dark"):
        name = "dark" if hints and hints.colorScheme() == Qt.ColorScheme.Dark else "light"
    QApplication.setPalette(palette := (DARK if name == "dark" else LIGHT).palette())
    if name == "dark":  # the style darkens this color for a box's outline
        palette.setColor(palette.ColorRole.Window, QColor("#c0c4cc"))
    QApplication.setPalette(palette, "QCheckBox")


def saved_theme() -> str:
    return str(settings().value("theme", "system"))


def _recolor_buttons(dock: QDockWidget, *_: object) -> None:
    """The style's own icons vanish on the dark theme."""
    for name in ("close", "float"):
        if button := dock.findChild(QAbstractButton, f"qt_dockwidget_{name}button"):
            button.setIcon(icon(name))


class Appearance(QObject):
    def __init__(self, window: QMainWindow) -> None:
        super().__init__()
        self._window = window
        self.docks: dict[str, QDockWidget] = {}
        self._areas: dict[_Area, list[QDockWidget]] = {area: [] for area in _SIZES}
        self.themes = choices(self, _THEMES, saved_theme())
        self.themes.triggered.connect(self._choose_theme)
        self.reset = action(self, "&Reset the Layout", self._reset)
        window.setCorner(Qt.Corner.BottomLeftCorner, _Area.LeftDockWidgetArea)
        window.setCorner(Qt.Corner.BottomRightCorner, _Area.RightDockWidgetArea)
        window.setTabPosition(_Area.RightDockWidgetArea, QTabWidget.TabPosition.North)
        window.setTabPosition(_Area.BottomDockWidgetArea, QTabWidget.TabPosition.South)
        if hints := QApplication.styleHints():
            hints.colorSchemeChanged.connect(self._follow_system)

    def add_dock(
        self, title: str, widget: QWidget, area: Qt.DockWidgetArea, shown: bool = True
    ) -> None:
        dock = self.docks[title] = QDockWidget(title, self._window)
        dock.setObjectName(title)
        dock.setWidget(widget)
        if area == _Area.BottomDockWidgetArea:
            dock.setFeatures(dock.features() | dock.DockWidgetFeature.DockWidgetVerticalTitleBar)
        self._areas[area].append(dock)
        dock.setProperty("shown", shown)
        if toggle := dock.toggleViewAction():
            toggle.triggered.connect(partial(self._bring_up, dock))
        dock.topLevelChanged.connect(partial(_recolor_buttons, dock))
        dock.dockLocationChanged.connect(partial(_recolor_buttons, dock))

    def _bring_up(self, dock: QDockWidget, shown: bool) -> None:
        dock.raise_()
        if shown and dock.height() < _LEAST_HEIGHT:
            self._window.resizeDocks([dock], [_LEAST_HEIGHT], Qt.Orientation.Vertical)

    def restore(self) -> None:
        window, screen = self._window, self._window.screen()
        room = screen.availableSize() - QSize(8, 48) if screen else _ROOMY  # less the frame
        window.resize(QSize(1360, 860).boundedTo(room))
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
        fits = {
            _Area.LeftDockWidgetArea: window.width() >= _ROOMY.width(),
            _Area.BottomDockWidgetArea: window.height() >= _ROOMY.height(),
        }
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
            is_low = area == _Area.BottomDockWidgetArea
            direction = Qt.Orientation.Vertical if is_low else Qt.Orientation.Horizontal
            window.resizeDocks(docks[:1], [_SIZES[area]], direction)

    def _choose_theme(self, choice: QAction) -> None:
        settings().setValue("theme", choice.data())
        apply_theme(choice.data())

    def _follow_system(self) -> None:
        apply_theme(saved_theme())
