"""A titled group of rows, with a menu of the terms that can be added to it."""

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QAction, QColor, QFont, QKeyEvent
from PyQt6.QtWidgets import (
    QColorDialog,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QMenu,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from jkolab.engine.static import Photo

from ..system.signals import Signal
from ..views.rows import (
    AmountRow,
    ChoiceRow,
    FieldRow,
    Row,
    SwitchRow,
    TextRow,
    ValueRow,
    make_error_label,
    make_remove_button,
)
from .entries import Entry, RowGroup
from .object_outline import PARAMETER
from .special_rows import PhotoRow, TriangleRow
from .static_outline import WEIGHTS


def _bold() -> QFont:
    font = QFont()
    font.setBold(True)
    return font


def _make_row(entry: Entry) -> Row:
    if entry.key == WEIGHTS:
        return TriangleRow(entry.key, entry.setting)
    if isinstance(entry.value, Photo):
        return PhotoRow(entry.key, entry.setting)
    if entry.setting.choices:
        return ChoiceRow(entry.key, entry.setting)
    if isinstance(entry.value, bool):
        return SwitchRow(entry.key, entry.setting)
    if entry.is_coefficient:
        return ValueRow(
            entry.key, entry.setting, entry.valid, entry.removable, entry.scale, wraps=True
        )
    kind = FieldRow if entry.is_field else AmountRow if entry.is_amount else ValueRow
    if (
        kind is ValueRow
        and isinstance(entry.value, str)
        and entry.value
        and not entry.scale
        and "units." not in entry.key
    ):
        return ValueRow(entry.key, entry.setting, entry.valid, entry.removable, wraps=True)
    kind = TextRow if entry.key.startswith("units.") else kind
    return kind(entry.key, entry.setting, entry.valid, entry.removable, entry.scale)


class Section(QWidget):
    """The widgets of a `RowGroup`: a header that folds it, and its rows."""

    edited = Signal(str, object)
    offer_taken = Signal(str)
    recolored = Signal(int, str)
    dropped = Signal(str)  # the key that the group `removes`
    renamed = Signal(int, str, str)  # the number, the new name, and the table
    removed = Signal(int, str)

    def __init__(self, group: RowGroup) -> None:
        super().__init__()
        self.index, self.table, self._title = group.index, group.table, group.title
        self.removes, self.reading = group.removes, QLabel()
        self.reading.setTextFormat(Qt.TextFormat.PlainText)
        self._body = QWidget(self)
        self._fold = QToolButton()
        self._fold.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self._fold.setAutoRaise(True)
        self._fold.setFont(_bold())
        self._fold.setIconSize(QSize(10, 10))
        self._fold.setAccessibleName(f"Show {group.title}")
        self._fold.clicked.connect(self._toggle)
        self.unfold(not group.is_folded)
        header = QHBoxLayout()
        header.setSpacing(4)
        header.addWidget(self._fold)
        if group.index is None:
            self._fold.setText(group.title[:36].replace("&", "&&"))
            header.addStretch(1)
        else:
            self._add_name(header, group)

        if group.table == "measures" or group.removes.startswith("observations"):
            header.addWidget(self.reading)
        self.menu = QMenu(self)
        self.menu.triggered.connect(self._take_offer)
        for label, key in group.offers:
            action = QAction(label.replace("&", "&&"), self.menu)
            action.setData(key)
            self.menu.addAction(action)
        if group.offers:
            add = QToolButton()
            add.setText("Add" if group.index is None else "Add a term")
            add.setMenu(self.menu)
            add.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
            add.setAccessibleName(f"Add to {group.title}")
            header.addWidget(add)
        self.remove = make_remove_button("it")
        policy = self.remove.sizePolicy()
        policy.setRetainSizeWhenHidden(bool(group.title))
        self.remove.setSizePolicy(policy)
        self.remove.clicked.connect(self._remove)
        header.addWidget(self.remove)
        items = map(header.itemAt, range(header.count()))
        self.header = [widget for item in items if item and (widget := item.widget())]

        self.error = make_error_label()
        layout, body = QVBoxLayout(self), QVBoxLayout(self._body)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addLayout(header)
        self._fold.setVisible(bool(group.title))
        layout.addWidget(self.error)
        layout.addWidget(self._body)
        body.setContentsMargins(4, 0, 0, 0)
        body.setSpacing(3)
        self.text = QLabel(group.text)
        self.text.setTextFormat(Qt.TextFormat.PlainText)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.text.setWordWrap(True)
        body.addWidget(self.text)
        self.text.setVisible(bool(group.text))
        self.rows = [_make_row(entry) for entry in group.entries]
        for row, entry in zip(self.rows, group.entries, strict=True):
            row.set_unit(entry.unit)
            row.edited.connect(self.edited)
            if isinstance(row, AmountRow):
                row.offered.connect(self._offer_parameter)
            body.addWidget(row)

    def set_error(self, message: str) -> None:
        self.error.setText(message)
        self.error.setVisible(bool(message))

    def clear_errors(self) -> None:
        self.set_error("")
        for row in self.rows:
            row.forget_error()

    def _add_name(self, header: QHBoxLayout, group: RowGroup) -> None:
        self._color, self.swatch = group.color, QToolButton()
        self.swatch.setFixedSize(14, 14)
        self.swatch.setStyleSheet(
            f"QToolButton {{ background: {group.color or 'none'}; border-radius: 7px }}"
        )
        self.swatch.setAccessibleName(f"Color of {group.title}")
        self.swatch.setToolTip("The color; click to change it")
        self.swatch.clicked.connect(self._choose_color)
        self.name = QLineEdit(group.title)
        self.name.setFont(_bold())
        self.name.setFrame(False)
        self.name.setAccessibleName("Name")
        self.name.setToolTip("The name; click to change it")
        self.name.editingFinished.connect(self._rename)
        if group.color:
            header.addWidget(self.swatch)
        header.addWidget(self.name, 1)

    def _choose_color(self) -> None:
        if (color := QColorDialog.getColor(QColor(self._color), self.window())).isValid():
            self.recolored.emit(self.index, color.name())

    def _toggle(self) -> None:
        self.unfold(not self.is_unfolded)

    @property
    def is_unfolded(self) -> bool:
        return not self._body.isHidden()

    def unfold(self, shown: bool) -> None:
        self._fold.setArrowType(Qt.ArrowType.DownArrow if shown else Qt.ArrowType.RightArrow)
        self._body.setVisible(shown)

    def _offer_parameter(self, key: str) -> None:
        self.offer_taken.emit(PARAMETER + key)

    def _take_offer(self, action: QAction) -> None:
        self.offer_taken.emit(action.data())

    def _rename(self) -> None:
        if self.name.isModified():
            self.name.setModified(False)
            typed = self.name.text()
            self.name.setText(self._title)  # if the name is accepted, a new section shows it
            self.renamed.emit(self.index, typed, self.table)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        is_escape = event is not None and event.key() == Qt.Key.Key_Escape
        if is_escape and self.index is not None and self.name.hasFocus():
            self.name.setText(self._title)
            self.name.clearFocus()
        else:
            super().keyPressEvent(event)

    def _remove(self) -> None:
        if self.removes:
            self.dropped.emit(self.removes)
        else:
            self.removed.emit(self.index, self.table)
