"""Where each action stands: the menus, and the toolbar."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QLabel, QMenu, QToolBar

from .controllers.actions import action
from .icons import icon

if TYPE_CHECKING:
    from .window import Window

Entry = QAction | QMenu | None  # None is a separator


def _fill(holder: QMenu | QToolBar, entries: Sequence[Entry]) -> None:
    for entry in entries:
        if entry is None:
            holder.addSeparator()
        else:
            holder.addAction(entry.menuAction() if isinstance(entry, QMenu) else entry)


def add_menus(window: "Window") -> None:
    def menu(title: str, *entries: Entry | Sequence[Entry]) -> QMenu:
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
            [files.new, files.new_line, files.open, files.recent, files.revert, None],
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
            [files.from_frame, exporting.copy],
        ),
        menu(
            "&Run",
            [playback.play, playback.back, playback.forth, playback.first, playback.last],
            [playback.restart, None, editing.pin, window.sweeping.open, None],
            menu("&Memory for the History", playback.budgets.actions()),
        ),
        menu(
            "&View",
            [*viewing.quantities.actions(), None, *viewing.switches.values(), None],
            [dock.toggleViewAction() for dock in appearance.docks.values()],
            [appearance.reset, None],
            menu("&Theme", appearance.themes.actions()),
        ),
        menu("&Help", helping.manual, helping.shortcuts, helping.about),
    )
    if bar := window.menuBar():
        for made in menus:
            bar.addMenu(made)


def add_toolbar(window: "Window") -> None:
    bar = QToolBar("Toolbar")
    bar.setObjectName("Toolbar")
    bar.setMovable(False)
    bar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    files, editing = window.files, window.editing
    _fill(bar, [files.open, files.save, window.exporting.usual, None, editing.undo, editing.redo])
    _fill(bar, [None, window.painting.active, editing.pin, window.sweeping.open, None])
    bar.addWidget(QLabel(" Show "))
    bar.addWidget(window.viewing.quantity)
    if diagnostics := window.appearance.docks["Diagnostics"].toggleViewAction():
        diagnostics.setIcon(icon("chart"))
        diagnostics.setToolTip("Residuals and sweeps, step by step")
        _fill(bar, [None, diagnostics])
    window.addToolBar(bar)
