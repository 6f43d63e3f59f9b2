"""A box for one formula, which wraps and grows. It answers as a `QLineEdit` does."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFocusEvent, QKeyEvent, QResizeEvent, QTextOption
from PyQt6.QtWidgets import QPlainTextEdit

from ..system.signals import Signal

_MOST_LINES = 8


class FormulaBox(QPlainTextEdit):
    editingFinished, returnPressed = Signal(), Signal()
    textEdited = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._is_modified = self._is_setting = False
        self.setTabChangesFocus(True)
        self.setWordWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        if document := self.document():
            document.setDocumentMargin(3)
        self.textChanged.connect(self._changed)
        self._fit()

    def text(self) -> str:
        return " ".join(self.toPlainText().splitlines())

    def setText(self, text: str) -> None:
        if text != self.toPlainText():
            self._is_setting = True
            self.setPlainText(text)
        self._is_modified = self._is_setting = False

    def isModified(self) -> bool:
        return self._is_modified

    def setModified(self, modified: bool) -> None:
        self._is_modified = modified

    def _changed(self) -> None:
        self._fit()
        if not self._is_setting:
            self._is_modified = True
            self.textEdited.emit(self.text())

    def _fit(self) -> None:
        metrics, flags = self.fontMetrics(), Qt.TextFlag.TextWordWrap.value
        width = max(self.width() - 2 * self.frameWidth() - 10, 40)
        lines = (
            metrics.boundingRect(0, 0, width, 0, flags, self.text() or " ").height()
            / metrics.lineSpacing()
        )
        lines = min(
            max(round(lines), -(-metrics.horizontalAdvance(self.text()) // width), 1), _MOST_LINES
        )
        self.setFixedHeight(lines * (metrics.lineSpacing() + 1) + 2 * self.frameWidth() + 7)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._fit()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is not None and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.returnPressed.emit()
        elif event is not None and event.key() == Qt.Key.Key_Escape:
            event.ignore()  # its row takes the text back
        else:
            super().keyPressEvent(event)

    def focusOutEvent(self, event: QFocusEvent | None) -> None:
        super().focusOutEvent(event)
        if event is not None and event.reason() != Qt.FocusReason.PopupFocusReason:
            self.editingFinished.emit()
