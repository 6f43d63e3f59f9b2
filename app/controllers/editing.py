"""Undo and redo, and pinning a run."""

from PyQt6.QtCore import QObject

from ..model.comparison import Comparison
from ..model.session import Session
from ..text.wording import edit_in_words
from .actions import action


class Editing(QObject):
    def __init__(self, session: Session, comparison: Comparison) -> None:
        super().__init__()
        self._session, self._comparison = session, comparison
        self.undo = action(self, "&Undo", session.undo.undo, "Ctrl+Z", "Undo", "undo")
        self.redo = action(self, "&Redo", session.undo.redo, "Ctrl+Shift+Z Ctrl+Y", "Redo", "redo")
        tip = "Pin this run; then change something, and see both. The tab View names them"
        self.pin = action(self, "&Compare", self._pin, "C", tip, "compare", checkable=True)
        self._labels = "?", "?"
        session.state_changed.connect(self._follow)
        comparison.changed.connect(self._follow)

    def _pin(self, pinned: bool) -> None:
        if pinned != (self._comparison.pinned is not None):
            (self._comparison.pin if pinned else self._comparison.unpin)()
            self._follow()

    def _follow(self) -> None:
        self.pin.setEnabled(self._session.kind.can_continue)
        self.pin.setChecked(self._comparison.pinned is not None)
        if self._session.undo.labels != self._labels:
            self._labels = self._session.undo.labels
            for entry, verb, label in zip(
                (self.undo, self.redo), ("Undo", "Redo"), self._labels, strict=True
            ):
                what = (
                    edit_in_words(label, self._session.scenario)
                    .partition("\n")[0][:40]
                    .replace("&", "&&")
                )
                entry.setEnabled(bool(label))
                entry.setText(f"&{verb} {what}".strip())
                entry.setIconText(verb)
