"""The rows of a panel: each shows one key, and announces what the user makes of it."""

import html
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from PyQt6.QtCore import QEvent, QObject, QSize, Qt, QTimer
from PyQt6.QtGui import QIcon, QKeyEvent, QPalette
from PyQt6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QGridLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QSlider,
    QToolButton,
    QWidget,
)

from jkolab.engine.scenario import FieldTable, Setting

from ..look.icons import icon
from ..system.signals import Signal
from ..text.numbers import TICKS, Scale, parse_number, show_number
from ..text.wording import slider_offer
from .formula_box import FormulaBox

DRAG_MS = 60  # a dragged slider edits the scenario this often
_LABEL_WIDTH, _NUMBER_WIDTH, _BUTTON_WIDTH = 118, 66, 20
# Where a text box goes in its row's grid: beside a slider, in place of one, or under it all.
_BESIDE, _ALONE, _UNDER = (0, 2, 1, 1), (0, 1, 1, 2), (1, 0, 1, 5)
_SHORT = 15  # characters that fit beside the label


def make_error_label() -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setForegroundRole(QPalette.ColorRole.BrightText)
    label.hide()
    return label


def fill(combo: QComboBox, labels: Mapping[str, str]) -> None:
    """Give a combo box these labels, by value, unless it has them already."""
    if dict(labels) != {combo.itemData(k): combo.itemText(k) for k in range(combo.count())}:
        combo.clear()
        for value, text in labels.items():
            combo.addItem(text, value)


def make_remove_button(what: str) -> QToolButton:
    button = QToolButton()
    button.setText("×")
    button.setAutoRaise(True)
    button.setFixedWidth(_BUTTON_WIDTH)
    button.setToolTip(f"<nobr>Remove {html.escape(what)}</nobr>")
    button.setAccessibleName(f"Remove {what}")
    return button


class Row(QWidget):
    """A label, an editor, perhaps a button that removes the key, and room for an error."""

    edited = Signal(str, object)  # the key, and its value or None

    def __init__(
        self,
        key: str,
        setting: Setting,
        valid: str = "",
        removable: bool = False,
        *,
        compact: bool = False,
    ) -> None:
        """A `compact` row stands in a bar, and does not line up with others."""
        super().__init__()
        self.key, self.setting = key, setting
        self.gesture: object = None  # the same object for all the edits of one drag
        symbol = f" <i>{setting.symbol}</i>" if setting.symbol else ""
        title = html.escape(setting.label) + symbol
        label, self.error = QLabel(f"<span>{title}</span>"), make_error_label()
        self.label, self.reading = label, QLabel()
        self.reading.setTextFormat(Qt.TextFormat.PlainText)
        self.reading.setForegroundRole(QPalette.ColorRole.PlaceholderText)
        self.reading.setWordWrap(True)
        self.reading.hide()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setHorizontalSpacing(4)
        self._grid.setVerticalSpacing(2)
        self._grid.setColumnStretch(1, 1)
        if not compact:
            label.setFixedWidth(_LABEL_WIDTH)
            label.setWordWrap(True)
            self._grid.setColumnMinimumWidth(3, _BUTTON_WIDTH + 12)
            self._grid.setColumnMinimumWidth(4, _BUTTON_WIDTH + 4)
        self._grid.addWidget(label, 0, 0)
        self._grid.addWidget(self.reading, 2, 1, 1, 4)
        self._grid.addWidget(self.error, 3, 0, 1, 5)
        self.setToolTip(f"<p><b>{title}</b>. {html.escape(setting.help)} {html.escape(valid)}</p>")
        if removable:
            self.remove = make_remove_button(setting.label.lower())
            self.remove.clicked.connect(self._remove)
            self._grid.addWidget(self.remove, 0, 4)

    def set_value(self, value: Any) -> None:
        """Show the scenario's value, without announcing it."""
        raise NotImplementedError

    def set_unit(self, unit: str) -> None:
        if unit:
            faint = f'<small style="color: #888">{html.escape(unit)}</small>'
            self.label.setText(f"{self.label.text()} {faint}")
            self.label.setWordWrap(True)

    def set_reading(self, text: str) -> None:
        """Say under the editor what its value comes to."""
        self.reading.setText(text)
        self.reading.setVisible(bool(text))

    def set_error(self, message: str) -> None:
        self.error.setText(message)
        self.error.setVisible(bool(message))

    def forget_error(self) -> None:
        self.set_error("")

    def controls(self) -> list[QWidget]:
        """Return the editors and buttons, from left to right."""
        places = ((0, 1), (0, 2), (0, 3), (0, 4), _UNDER[:2])
        items = (self._grid.itemAtPosition(*place) for place in places)
        return list(dict.fromkeys(w for item in items if item and (w := item.widget())))

    def _adopt(self, editor: QWidget, column: int = 1, span: int = 2) -> None:
        editor.setAccessibleName(self.setting.label)
        editor.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        editor.installEventFilter(self)
        self._grid.addWidget(editor, 0, column, 1, span)

    def _remove(self) -> None:
        self.edited.emit(self.key, None)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event is not None and event.type() == QEvent.Type.Wheel:
            event.ignore()  # the wheel scrolls the panel; it must not change what it passes over
            return True
        return False


class ValueRow(Row):
    """A text box for a number or a formula, with a slider beside it while it holds a number."""

    slider_wanted = Signal(str, str)  # the key, and the name in its formula that is to be one

    def __init__(
        self,
        key: str,
        setting: Setting,
        valid: str = "",
        removable: bool = False,
        scale: Scale | None = None,
        *,
        compact: bool = False,
        wraps: bool = False,
    ) -> None:
        """With `wraps`, the text box takes a line of its own for a long formula."""
        super().__init__(key, setting, valid, removable, compact=compact)
        self.box: QLineEdit | FormulaBox
        self.scale, self.box_width = scale, 44 if compact else _NUMBER_WIDTH
        self.slider, self.box = (
            QSlider(Qt.Orientation.Horizontal),
            FormulaBox() if wraps else QLineEdit(),
        )
        self.slider.setMinimumWidth(40)
        self.slider.setRange(0, TICKS)
        self.slider.setSingleStep(TICKS // 100)
        self.slider.setPageStep(TICKS // 10)
        self._adopt(self.slider, 1, 1)
        self._adopt(self.box, 2, 1)
        self._place = (0, 0, 0, 0)
        self._drag = QTimer(self)
        self._drag.setSingleShot(True)
        self._drag.timeout.connect(self._announce_slider)
        self.slider.valueChanged.connect(self._slid)
        self.slider.sliderPressed.connect(self._pressed)
        self.slider.sliderReleased.connect(self._released)
        self.box.editingFinished.connect(self._typed)
        self.box.returnPressed.connect(self._entered)
        if wraps:
            self.box.textEdited.connect(self._make_room)
        self._shown: tuple[Any, float | None] = None, None
        self.is_refused = False  # typed text then stays, with its fault, while its key's value does
        self.new_slider, self._unknown = QPushButton(), ""
        self.new_slider.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.new_slider.clicked.connect(self._want_slider)
        self._grid.addWidget(self.new_slider, 4, 0, 1, 5, Qt.AlignmentFlag.AlignLeft)
        self.new_slider.hide()

    def set_error(self, message: str, unknown: str = "") -> None:
        """Show a fault, and offer a slider for the `unknown` name that causes it."""
        super().set_error(message)
        self._unknown = unknown
        self.new_slider.setText(slider_offer(unknown))
        self.new_slider.setVisible(bool(unknown))

    def _want_slider(self) -> None:
        self.slider_wanted.emit(self.key, self._unknown)

    def forget_error(self) -> None:
        if not self.is_refused:
            self.set_error("")

    def inherit(self, old: "ValueRow") -> None:
        """Take over the refused text of a row that this one replaces, with its fault."""
        self._shown, self.is_refused = old._shown, True
        self._arrange(old._place)
        self.box.setText(old.box.text())
        self.set_error(old.error.text(), old._unknown)

    def set_value(self, value: Any, stands_for: float | None = None) -> None:
        """Show a value. `stands_for` is the number behind a word such as "auto"."""
        number = value if isinstance(value, int | float) else stands_for
        was_refused, self.is_refused = self.is_refused, self.is_refused and value == self._shown[0]
        self._shown = value, stands_for
        if self.is_refused:
            return
        if was_refused:
            self.set_error("")
        if not self.box.isModified():
            is_long = (
                isinstance(self.box, FormulaBox) and isinstance(value, str) and len(value) > _SHORT
            )
            self._arrange(
                _BESIDE if number is not None and self.scale else _UNDER if is_long else _ALONE
            )
        if self._drag.isActive():
            return
        if number is not None and self.scale is not None and not self.slider.isSliderDown():
            self.slider.blockSignals(True)
            self.slider.setValue(self.scale.position(number))
            self.slider.blockSignals(False)
        if not self.box.isModified():
            text = " ".join(value.split()) if isinstance(value, str) else ""
            self.box.setText(show_number(value) if isinstance(value, int | float) else text)
            if isinstance(self.box, QLineEdit):
                self.box.setCursorPosition(0)

    def _make_room(self, text: str) -> None:
        """Widen the text box while a formula is typed."""
        if len(text) > _SHORT or (self._place == _BESIDE and parse_number(text + "0") is None):
            self._arrange(_UNDER if len(text) > _SHORT else _ALONE)

    def _arrange(self, place: tuple[int, int, int, int]) -> None:
        if place != self._place:
            self._place = place
            self.slider.setVisible(place == _BESIDE)
            self._grid.removeWidget(self.box)
            self._grid.addWidget(self.box, *place)
            for before, after in pairwise(self.controls()):
                self.setTabOrder(before, after)
            self.box.setMinimumWidth(self.box_width)
            self.box.setMaximumWidth(self.box_width if place == _BESIDE else 10_000)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is not None and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            return  # it has set the value, and must not also close a dialog
        if event is None or event.key() != Qt.Key.Key_Escape:
            super().keyPressEvent(event)
            return
        self.take_back()
        self.box.clearFocus()

    def take_back(self) -> None:
        """Drop what has been typed."""
        self.is_refused = False
        self.box.setModified(False)
        self.set_error("")
        self.set_value(*self._shown)

    def _entered(self) -> None:
        """Leave the box unless its text needs mending, so that Space plays and pauses again."""
        self._typed()
        if not self.error.text():
            self.box.clearFocus()

    def _pressed(self) -> None:
        self.gesture = object()

    def _released(self) -> None:
        if not self._drag.isActive():
            self._settle()

    def _settle(self) -> None:
        """If the last edit was refused, go back to what is running."""
        self.gesture = None
        self.set_value(*self._shown)

    def _slid(self, position: int) -> None:
        assert self.scale is not None
        self.is_refused = False
        self.box.setText(show_number(self.scale.value(position)))
        if not self._drag.isActive():
            self._drag.start(DRAG_MS)

    def _announce_slider(self) -> None:
        assert self.scale is not None
        self.edited.emit(self.key, self.scale.value(self.slider.value()))
        if not self.slider.isSliderDown():
            self._settle()

    def _typed(self) -> None:
        if self.box.isModified():  # what is shown may be rounded
            self.submit()

    def submit(self) -> None:
        """Announce the text in the box. If it is refused, it stays there."""
        self.box.setModified(False)
        text, self.is_refused = self.box.text().strip(), False
        number = parse_number(text)
        if text:
            self.edited.emit(self.key, text if number is None else number)
            self.is_refused = number is None and bool(self.error.text())
        else:
            self.set_error("needs a value")


class FieldRow(ValueRow):
    """A row for a field. Its button previews the field as it is typed, and opens the editor."""

    typing = Signal(str, str)  # the key, and the text so far
    opened = Signal(str)

    def __init__(
        self, key: str, setting: Setting, valid: str, removable: bool, scale: Scale | None
    ) -> None:
        super().__init__(key, setting, valid, removable, scale, wraps=True)
        self.swatch = QToolButton()
        self.swatch.setAutoRaise(True)
        self.swatch.setFixedSize(_BUTTON_WIDTH + 8, 24)
        self.swatch.setIconSize(QSize(_BUTTON_WIDTH + 4, 20))
        self.swatch.setAccessibleName(f"Edit {setting.label.lower()}")
        self.swatch.setToolTip("Edit as a formula with a preview, or import a file")
        self.swatch.clicked.connect(self._open)
        self._grid.addWidget(self.swatch, 0, 3)
        self.box.textEdited.connect(self._type)

    def set_swatch(self, picture: QIcon) -> None:
        self.swatch.setIcon(picture)

    def set_value(self, value: Any, stands_for: float | None = None) -> None:
        if isinstance(value, FieldTable):
            source = value.name or ("an array" if value.data else "painted")
            self.box.setPlaceholderText(source)
            value = None if value.base == 0 and value.strokes else value.base
        elif isinstance(value, list):
            self.box.setPlaceholderText("an array")
        super().set_value(value)

    def _open(self) -> None:
        self.opened.emit(self.key)

    def _type(self, text: str) -> None:
        self.typing.emit(self.key, text)


class AmountRow(ValueRow):
    """A row for a number, with a button that turns the number into a parameter."""

    offered = Signal(str)

    def __init__(
        self, key: str, setting: Setting, valid: str, removable: bool, scale: Scale | None
    ) -> None:
        super().__init__(key, setting, valid, removable, scale)
        self.promote = QToolButton()
        self.promote.setAutoRaise(True)
        self.promote.setIcon(icon("formula"))
        self.promote.setAccessibleName(f"Make {setting.label.lower()} a parameter")
        self.promote.setToolTip("Make it a parameter, which formulas and other shapes can use")
        self.promote.clicked.connect(lambda: self.offered.emit(self.key))
        self._grid.addWidget(self.promote, 0, 3)

    def set_value(self, value: Any, stands_for: float | None = None) -> None:
        self.promote.setEnabled(not isinstance(value, str))
        super().set_value(value)


class TextRow(ValueRow):
    """A row that takes any text, even none."""

    def _typed(self) -> None:
        if self.box.isModified():
            self.box.setModified(False)
            self.edited.emit(self.key, self.box.text().strip())


class ChoiceRow(Row):
    def __init__(self, key: str, setting: Setting) -> None:
        super().__init__(key, setting)
        self.combo = QComboBox()
        self.combo.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.set_choices(setting.choices)
        self._adopt(self.combo, 1, 4)
        self.combo.activated.connect(self._chosen)

    def set_choices(self, labels: Mapping[Any, str]) -> None:
        fill(self.combo, labels)

    def set_value(self, value: Any) -> None:
        self.combo.setCurrentIndex(self.combo.findData(value))

    def _chosen(self) -> None:
        self.edited.emit(self.key, self.combo.currentData())


class SwitchRow(Row):
    def __init__(self, key: str, setting: Setting, *, compact: bool = False) -> None:
        super().__init__(key, setting, compact=compact)
        self.switch = QCheckBox()
        self._adopt(self.switch)
        self.switch.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # after a click, Space still plays
        self.switch.clicked.connect(self._clicked)

    def set_value(self, value: Any) -> None:
        self.switch.setChecked(value)

    def _clicked(self, checked: bool) -> None:
        self.edited.emit(self.key, checked)
