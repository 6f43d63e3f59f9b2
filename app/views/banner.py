"""A message above the picture."""

from PyQt6.QtCore import QEvent, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent
from PyQt6.QtWidgets import QHBoxLayout, QLabel, QPushButton, QWidget

from ..theme import theme_of


class Banner(QWidget):
    """Hidden while it has no text."""

    def __init__(self, is_alarm: bool = False) -> None:
        super().__init__()
        self._is_alarm, self._is_held, self._text = is_alarm, False, ""
        self._label = QLabel()
        self._label.setTextFormat(Qt.TextFormat.PlainText)
        self._label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._label.setWordWrap(True)
        self._row = QHBoxLayout(self)
        self._row.setContentsMargins(10, 4, 6, 4)
        self._row.addWidget(self._label, 1)
        self._color_text()
        self.hide()

    def add_button(self, text: str) -> QPushButton:
        button = QPushButton(text)
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._row.addWidget(button)
        return button

    def text(self) -> str:
        return self._label.text()

    def say(self, *lines: str) -> None:
        self._text = "\n".join(filter(None, lines))
        if not self._is_held:
            self._label.setText(self._text)
            self.setVisible(bool(self._text))

    def hold(self, is_held: bool) -> None:
        """While held, it stays as it is."""
        self._is_held = is_held
        self.say(self._text)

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
            painter.fillRect(self.rect(), QColor(self._colors()[0]))
