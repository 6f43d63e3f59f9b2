"""The presets, with pictures. It lies over the window while one is chosen."""

from PyQt6.QtCore import QEvent, QObject, QSize, Qt
from PyQt6.QtGui import QHideEvent, QIcon, QKeyEvent, QMovie, QPixmap
from PyQt6.QtWidgets import (
    QFrame,
    QGridLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QPlainTextEdit,
    QPushButton,
    QWidget,
)

from jkolab.engine.files import Preset

from ..system.signals import Signal
from .catalog import Card, all_cards, found, grouped

THUMBNAIL = 200, 160
_NAME = Qt.ItemDataRole.UserRole
_MARGIN, _GAP = 8, 4


class Gallery(QWidget):
    chosen = Signal(Preset)

    shown = Signal(bool)

    def __init__(self, parent: QWidget) -> None:
        QWidget.__init__(self, parent)
        self.setAutoFillBackground(True)
        self.hide()
        self.items: dict[str, QListWidgetItem] = {}  # each listed preset's first item
        self._headings: dict[str, QListWidgetItem] = {}
        self._cards: dict[str, Card] = {}
        self._icons: dict[str, QIcon] = {}
        self._marked = ""
        self._moving: QListWidgetItem | None = None
        self.film = QMovie(self)
        self.film.frameChanged.connect(self._show_frame)
        self.search, self.groups, self.list = self._search(), self._groups(), self._list()
        self.description, back = QPlainTextEdit(), QPushButton("Close")
        self.description.setReadOnly(True)
        self.description.setFrameShape(QFrame.Shape.NoFrame)
        self.description.setAccessibleName("Description")
        self.description.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.description.setFixedHeight(3 * self.fontMetrics().lineSpacing() + 12)
        back.clicked.connect(self.hide)
        layout = QGridLayout(self)
        layout.setContentsMargins(_MARGIN, _MARGIN, _MARGIN, _MARGIN)
        layout.addWidget(self.search, 0, 1)
        layout.addWidget(back, 0, 2)
        layout.addWidget(self.groups, 1, 0, 2, 1)
        layout.addWidget(self.list, 1, 1, 1, 2)
        layout.addWidget(self.description, 2, 1, 1, 2)
        layout.setColumnStretch(1, 1)
        parent.installEventFilter(self)
        QWidget.installEventFilter(self.list, self)
        self.refresh()

    def _search(self) -> QLineEdit:
        search = QLineEdit()
        search.setPlaceholderText("Search")
        search.setAccessibleName("Search the presets")
        search.setClearButtonEnabled(True)
        search.textChanged.connect(self._fill)
        search.returnPressed.connect(self._choose_first)
        return search

    def _groups(self) -> QListWidget:
        groups = QListWidget()
        groups.setObjectName("groups")
        groups.setAccessibleName("Groups")
        groups.setFixedWidth(self.fontMetrics().horizontalAdvance("Exact solutions") + 40)
        groups.currentTextChanged.connect(self._go_to)
        groups.itemClicked.connect(lambda item: self._go_to(item.text()))
        return groups

    def _list(self) -> QListWidget:
        cards = QListWidget()
        cards.setObjectName("cards")
        cards.setAccessibleName("Presets")
        cards.setViewMode(QListWidget.ViewMode.IconMode)
        cards.setResizeMode(QListWidget.ResizeMode.Adjust)
        cards.setMovement(QListWidget.Movement.Static)
        cards.setFrameShape(QFrame.Shape.NoFrame)
        cards.setIconSize(QSize(*THUMBNAIL))
        cards.setMouseTracking(True)
        cards.setWordWrap(True)
        cards.setSpacing(_GAP)
        cards.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        cards.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        cards.itemEntered.connect(self._point_at)
        cards.viewportEntered.connect(self._rest)
        cards.currentItemChanged.connect(self._point_at)
        cards.itemClicked.connect(self._choose)
        cards.itemActivated.connect(self._choose)
        if bar := cards.verticalScrollBar():
            bar.valueChanged.connect(self._follow_scroll)
        return cards

    def present(self, shown: bool) -> None:
        self.setVisible(shown)
        if shown:
            self._fit()
            self.raise_()
            self.search.setFocus()
            self.search.selectAll()

    def _fit(self) -> None:
        """Cover the window. Headings get the list's width, so that each has a line of its own."""
        if parent := self.parentWidget():
            self.setGeometry(parent.rect())
        for heading in self._headings.values():
            heading.setSizeHint(QSize(self.width() - self.groups.width() - 70, 30))

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        kind = event.type() if event is not None else None
        if kind == QEvent.Type.Leave:
            self._rest()
        elif kind == QEvent.Type.Resize and watched is self.parent() and self.isVisible():
            self._fit()
        return False

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is not None and event.key() == Qt.Key.Key_Escape:
            self.hide()
        elif event is not None and event.key() == Qt.Key.Key_Down and self.search.hasFocus():
            self.list.setCurrentItem(self._first())
            self.list.setFocus()

    def hideEvent(self, event: QHideEvent | None) -> None:
        self.shown.emit(False)

    def refresh(self) -> None:
        """Read the presets again."""
        self._rest()
        self._cards = {card.preset.name: card for card in all_cards()}
        self._icons = {
            name: _icon(QPixmap(str(card.preset.thumbnail))) for name, card in self._cards.items()
        }
        self.groups.clear()
        self.groups.addItems(grouped(self._cards.values()))
        self._fill()

    def _fill(self) -> None:
        """List what the search finds, or all the groups."""
        self._rest()
        self.items, self._headings = {}, {}
        self.list.clear()
        self.description.clear()
        cards, text = self._cards.values(), self.search.text().strip()
        for heading, own in (found(cards, text) if text else grouped(cards)).items():
            self._headings[heading] = self._add_heading(heading)
            for card in own:
                self.items.setdefault(card.preset.name, self._add_card(card))
        self._fit()
        self.list.scrollToTop()
        self._follow_scroll()
        if text:
            self._describe(self._first())
        else:
            self.mark(self._marked)

    def mark(self, name: str) -> None:
        """Highlight the preset that is open, if any, without scrolling to it."""
        self._marked = name
        self.list.setAutoScroll(False)
        self.list.setCurrentItem(self.items.get(name))
        self.list.setAutoScroll(True)
        self._rest()

    def preset_of(self, item: QListWidgetItem | None) -> Preset | None:
        card = self._cards.get(item.data(_NAME)) if item else None
        return card.preset if card else None

    def _add_heading(self, text: str) -> QListWidgetItem:
        heading = QListWidgetItem(text, self.list)
        font = heading.font()
        font.setBold(True)
        font.setPointSizeF(1.2 * self.font().pointSizeF())
        heading.setFont(font)
        heading.setTextAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignBottom)
        heading.setFlags(Qt.ItemFlag.ItemIsEnabled)
        return heading

    def _add_card(self, card: Card) -> QListWidgetItem:
        name, unbroken = card.preset.name, card.title.replace("-D", "-\N{WORD JOINER}D")
        item = QListWidgetItem(self._icons[name], unbroken, self.list)
        item.setData(_NAME, name)
        item.setSizeHint(QSize(THUMBNAIL[0] + 10, THUMBNAIL[1] + self.fontMetrics().height() + 18))
        return item

    def _go_to(self, group: str) -> None:
        if group:
            self.search.clear()
            self.list.scrollToItem(self._headings[group], QListWidget.ScrollHint.PositionAtTop)
            self._select_group(list(self._headings).index(group))

    def _follow_scroll(self) -> None:
        """Select the group that is at the top of the list."""
        tops = (self.list.visualItemRect(heading).top() for heading in self._headings.values())
        passed = max(sum(top < THUMBNAIL[1] for top in tops), 1)
        self._select_group(-1 if self.search.text().strip() else passed - 1)

    def _select_group(self, row: int) -> None:
        self.groups.blockSignals(True)
        self.groups.setCurrentRow(row)
        self.groups.blockSignals(False)

    def _first(self) -> QListWidgetItem | None:
        return next(iter(self.items.values()), None)

    def _choose_first(self) -> None:
        self._choose(self._first())

    def _choose(self, item: QListWidgetItem | None) -> None:
        if preset := self.preset_of(item):
            self.hide()
            self.chosen.emit(preset)

    def _describe(self, item: QListWidgetItem | None) -> None:
        if card := self._cards.get(item.data(_NAME)) if item else None:
            self.description.setPlainText(
                f"{card.description}\nIts name in commands: {card.preset.name}"
            )

    def _point_at(self, item: QListWidgetItem | None) -> None:
        """Describe a preset, and play its film in place of its thumbnail, if it has one."""
        self._rest()
        self._describe(item)
        if self.isVisible() and (preset := self.preset_of(item)) and preset.film.is_file():
            self._moving = item
            self.film.setFileName(str(preset.film))
            self.film.start()

    def _show_frame(self) -> None:
        if self.isHidden():
            self._rest()
        elif self._moving is not None:
            self._moving.setIcon(_icon(self.film.currentPixmap()))

    def _rest(self) -> None:
        """Stop the film, and put its thumbnail back."""
        self.film.stop()
        if self._moving is not None:
            self._moving.setIcon(self._icons[self._moving.data(_NAME)])
        self._moving = None


def _icon(picture: QPixmap) -> QIcon:
    if picture.isNull():
        picture = QPixmap(*THUMBNAIL)
        picture.fill(Qt.GlobalColor.black)
    picture = picture.scaled(*THUMBNAIL, transformMode=Qt.TransformationMode.SmoothTransformation)
    icon = QIcon(picture)
    icon.addPixmap(picture, QIcon.Mode.Selected)  # untinted
    return icon
