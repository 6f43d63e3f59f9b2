"""A message, over the picture or in a dialog."""

from PyQt6.QtCore import QEvent, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent
from PyQt6.QtWidgets import QHBoxLayout, QLabel, QPushButton, QWidget

from ..look.theme import theme_of
from ..system.signals import Signal
from .rows import make_remove_button


class Banner(QWidget):
    """A colored strip with a message, which is hidden while there is no text."""

    closed = Signal()  # by the user

    def __init__(self, is_alarm: bool = False, can_close: bool = False) -> None:
        super().__init__()
        self._is_alarm, self._closed_on = is_alarm, ""
        self._label = QLabel()
        self._label.setTextFormat(Qt.TextFormat.PlainText)
        self._label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._label.setWordWrap(True)
        self._row = QHBoxLayout(self)
        self._row.setContentsMargins(10, 4, 6, 4)
        self._row.addWidget(self._label, 1)
        self._can_close = can_close or is_alarm
        if self._can_close:
            self._row.addWidget(close := make_remove_button("this message"))
            close.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            close.clicked.connect(self._close)
        self.setCursor(Qt.CursorShape.ArrowCursor)
        self._color_text()
        self.hide()

    def add_button(self, text: str) -> QPushButton:
        button = QPushButton(text)
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._row.insertWidget(self._row.count() - self._can_close, button)
        return button

    def text(self) -> str:
        return self._label.text()

    def say(self, *lines: str) -> None:
        """Show these lines. A banner that the user has closed comes back only with other words."""
        self._label.setText(text := "\n".join(filter(None, lines)))
        self._closed_on *= text == self._closed_on
        self.setVisible(text != self._closed_on)

    def _close(self) -> None:
        self._closed_on = self.text()
        self.hide()
        self.closed.emit()

    def _colors(self) -> tuple[str, str]:
        theme = theme_of(self.palette())
        return theme.alarm if self._is_alarm else theme.notice

    def _color_text(self) -> None:
        self._label.setStyleSheet(f"color: {self._colors()[1]}")

    def changeEvent(self, event: QEvent | None) -> None:
        if event is not None and event.type() == QEvent.Type.PaletteChange:
            self._color_text()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(self._colors()[0]))
            painter.drawRoundedRect(self.rect(), 6, 6)
