"""The Help menu."""

import html
from importlib.metadata import version

from PyQt6.QtCore import QObject, QUrl
from PyQt6.QtGui import QKeySequence
from PyQt6.QtWidgets import QDialog, QMainWindow, QMenu, QMessageBox, QTextBrowser, QVBoxLayout

from ..views.manual import Manual
from .actions import action

_MOUSE = {
    "Left drag": "Paint; move a handle, the cross-section or the wipe; or pan",
    "Wheel": "Zoom. A double click shows the whole domain.",
    "Right drag": "Erase, while painting",
    "Escape": "Take back what is typed in a box",
}


class Helping(QObject):
    def __init__(self, window: QMainWindow) -> None:
        super().__init__()
        self._window = window
        self.manual = action(self, "&Manual", self.show_manual, "F1")
        self.shortcuts = action(self, "&Shortcuts", self._show_shortcuts, "Ctrl+/")
        self.about = action(self, "&About", self._show_about)
        self.book: Manual | None = None
        self.list: QDialog | None = None

    def stop(self) -> None:
        for dialog in (self.book, self.list):
            if dialog is not None:
                dialog.close()

    def show_manual(self, page: QUrl | None = None) -> None:
        self.book = self.book or Manual(self._window)
        if page is not None:
            self.book.page.setSource(page)
        self.book.show()
        self.book.raise_()

    def _show_shortcuts(self) -> None:
        if self.list is None:
            self.list, page = QDialog(self._window), QTextBrowser()
            self.list.setWindowTitle("Shortcuts")
            self.list.resize(440, 620)
            page.setAccessibleName("Shortcuts")
            page.setHtml(self._shortcut_table())
            QVBoxLayout(self.list).addWidget(page)
        self.list.show()
        self.list.raise_()

    def _shortcut_table(self) -> str:
        native, groups = QKeySequence.SequenceFormat.NativeText, {}
        for menu in self._window.findChildren(QMenu):
            groups[menu.title().replace("&", "")] = {
                entry.shortcut().toString(native): entry.property("name") or entry.iconText()
                for entry in menu.actions()
                if not entry.shortcut().isEmpty()
            }
        rows = []
        for title, keys in (groups | {"Also": _MOUSE}).items():
            rows += [f'<tr><td colspan="2"><h3>{title}</h3></td></tr>'] * bool(keys)
            rows += [
                f"<tr><td>{html.escape(k)}</td><td>{html.escape(v)}</td></tr>"
                for k, v in keys.items()
            ]
        return f'<table cellpadding="3">{"".join(rows)}</table>'

    def _show_about(self) -> None:
        QMessageBox.about(
            self._window,
            "About JKO Lab",
            f"<h3>JKO Lab {version('jkolab')}</h3><p>Gradient flows in optimal transport, by the "
            "method of L. Chizat, G. Peyré, B. Schmitzer and F.-X. Vialard, <i>Scaling Algorithms "
            "for Unbalanced Optimal Transport Problems</i>.</p>"
            "<p>PyQt6 and the H.264 encoder come under the GPL.</p>",
        )
