"""The presets, with pictures. It lies over the window while one is chosen."""

import html
from dataclasses import dataclass

from PyQt6.QtCore import QEvent, QObject, QSize, Qt
from PyQt6.QtGui import QHideEvent, QIcon, QKeyEvent, QPixmap
from PyQt6.QtWidgets import (
    QFrame,
    QHBoxLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QPlainTextEdit,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from jkolab.engine import InputError
from jkolab.engine.files import Preset, all_presets, blank, blurb

from ..system.signals import Signal

THUMBNAIL = 160, 128
_OWN, _GROUPS = (
    "Your presets",
    ("Growth", "Crowds", "Exact solutions", "Potentials", "Transport", "Barycenters"),
)
_NAME = Qt.ItemDataRole.UserRole


@dataclass(frozen=True)
class _Card:
    """What the gallery shows of a preset."""

    preset: Preset
    group: str
    title: str
    description: str


def _card(preset: Preset) -> _Card:
    try:
        title, group, description = blurb(preset)
    except InputError as error:
        title, group, description = preset.name, "", f"It cannot be opened. {error}"
    return _Card(preset, _OWN if preset.is_own else group, title or preset.name, description)


def _order(card: _Card) -> tuple[int, str, str]:
    known = (_OWN, *_GROUPS)
    rank = known.index(card.group) if card.group in known else len(known)
    return rank, card.group, card.title.lower()


class Gallery(QWidget):
    chosen = Signal(Preset)

    shown = Signal(bool)

    def __init__(self, parent: QWidget) -> None:
        QWidget.__init__(self, parent)
        self.setAutoFillBackground(True)
        parent.installEventFilter(self)
        self.hide()
        self.search, self.list, self.description = QLineEdit(), QListWidget(), QPlainTextEdit()
        self.search.setPlaceholderText("Search")
        self.search.setAccessibleName("Search the presets")
        self.search.setClearButtonEnabled(True)
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self._choose_first)
        self.list.setAccessibleName("Presets")
        self.list.setViewMode(QListWidget.ViewMode.IconMode)
        self.list.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.list.setMovement(QListWidget.Movement.Static)
        self.list.setFrameShape(QFrame.Shape.NoFrame)
        self.list.setIconSize(QSize(*THUMBNAIL))
        self.list.setMouseTracking(True)
        self.list.itemEntered.connect(self._describe)
        self.list.currentItemChanged.connect(self._describe)
        self.list.setWordWrap(True)
        self.list.setSpacing(5)
        self.list.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.itemClicked.connect(self._choose)
        self.list.itemActivated.connect(self._choose)
        self.description.setReadOnly(True)
        self.description.setFrameShape(QFrame.Shape.NoFrame)
        self.description.setAccessibleName("Description")
        self.description.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.description.setFixedHeight(4 * self.fontMetrics().lineSpacing() + 8)
        layout, top, back = QVBoxLayout(self), QHBoxLayout(), QPushButton("Close")
        back.clicked.connect(self.hide)
        top.addWidget(self.search)
        top.addWidget(back)
        layout.addLayout(top)
        layout.addWidget(self.list, 1)
        layout.addWidget(self.description)
        self.items: dict[str, QListWidgetItem] = {}
        self._headings: dict[str, QListWidgetItem] = {}
        self._cards: dict[str, _Card] = {}
        self.refresh()

    def present(self, shown: bool) -> None:
        self.setVisible(shown)
        if shown:
            self._fit()
            self.raise_()
            self.search.setFocus()

    def _fit(self) -> None:
        """Cover the window. Headings get the list's width, so that each has a line of its own."""
        if parent := self.parentWidget():
            self.setGeometry(parent.rect())
        for heading in self._headings.values():
            heading.setSizeHint(QSize(self.width() - 60, 28))

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event is not None and event.type() == QEvent.Type.Resize and self.isVisible():
            self._fit()
        return False

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is not None and event.key() == Qt.Key.Key_Escape:
            self.hide()

    def hideEvent(self, event: QHideEvent | None) -> None:
        self.shown.emit(False)

    def refresh(self) -> None:
        self.list.clear()
        blanks = [
            _Card(blank(n), "Blank", f"Blank, {n}-D", "An empty domain to paint in.")
            for n in (2, 1)
        ]
        cards = sorted(map(_card, all_presets()), key=_order) + blanks
        self._cards = {card.preset.name: card for card in cards}
        self.items, self._headings = {}, {}
        for name, card in self._cards.items():
            if card.group not in self._headings:
                self._headings[card.group] = self._add_heading(card.group)
            unbroken = card.title.replace("-D", "-\N{WORD JOINER}D")
            item = self.items[name] = QListWidgetItem(unbroken, self.list)
            item.setData(_NAME, name)
            item.setIcon(_icon(card.preset))
            item.setSizeHint(QSize(THUMBNAIL[0] + 6, THUMBNAIL[1] + 42))
            item.setToolTip(f"<p>{html.escape(name)}</p>")
        self._nothing = QListWidgetItem("No preset matches.", self.list)
        self._nothing.setFlags(Qt.ItemFlag.NoItemFlags)
        self._filter(self.search.text())
        self._fit()

    def mark(self, name: str) -> None:
        """Highlight the preset that is open, if any."""
        self.list.setCurrentItem(self.items.get(name))

    def preset_of(self, item: QListWidgetItem | None) -> Preset | None:
        card = self._cards.get(item.data(_NAME)) if item else None
        return card.preset if card else None

    def _add_heading(self, text: str) -> QListWidgetItem:
        heading = QListWidgetItem(text, self.list)
        font = heading.font()
        font.setBold(True)
        heading.setFont(font)
        heading.setTextAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignBottom)
        heading.setFlags(Qt.ItemFlag.ItemIsEnabled)
        return heading

    def _filter(self, text: str) -> None:
        words, groups = text.casefold().split(), set()
        for name, card in self._cards.items():
            about = f"{name} {card.group} {card.title} {card.description}".casefold()
            matches = all(word in about for word in words)
            self.items[name].setHidden(not matches)
            groups |= {card.group} if matches else set()
        for group, heading in self._headings.items():
            heading.setHidden(group not in groups)
        self._nothing.setHidden(bool(groups))
        if words:
            self.description.clear()
            self._describe(self._first_match())

    def _first_match(self) -> QListWidgetItem | None:
        return next((item for item in self.items.values() if not item.isHidden()), None)

    def _choose_first(self) -> None:
        self._choose(self._first_match())

    def _choose(self, item: QListWidgetItem | None) -> None:
        if preset := self.preset_of(item):
            self.hide()
            self.chosen.emit(preset)

    def _describe(self, item: QListWidgetItem | None) -> None:
        if card := self._cards.get(item.data(_NAME)) if item else None:
            self.description.setPlainText(card.description)


def _icon(preset: Preset) -> QIcon:
    picture = QPixmap(str(preset.thumbnail))
    if picture.isNull():
        picture = QPixmap(*THUMBNAIL)
        picture.fill(Qt.GlobalColor.black)
    icon = QIcon(picture)
    icon.addPixmap(picture, QIcon.Mode.Selected)  # untinted
    return icon
