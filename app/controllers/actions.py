"""Making actions, and buttons for them."""

from collections.abc import Callable, Mapping
from typing import Any

from PyQt6.QtCore import QObject, Qt
from PyQt6.QtGui import QAction, QActionGroup, QKeySequence
from PyQt6.QtWidgets import QToolButton

from ..look.icons import icon


def action(
    parent: QObject,
    text: str,
    slot: Callable[..., Any],
    keys: str = "",
    tip: str = "",
    picture: str = "",
    *,
    checkable: bool = False,
) -> QAction:
    """Make an action. `keys` are separated by spaces; only a checkable's slot gets an argument."""
    made = QAction(text, parent)
    made.setShortcuts([QKeySequence(key) for key in keys.split()])
    made.setCheckable(checkable)
    if picture:
        made.setIcon(icon(picture))
    shown = made.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
    made.setToolTip((tip or made.iconText()) + f" ({shown})" * bool(shown))
    if checkable:
        made.toggled.connect(slot)
    else:
        made.triggered.connect(lambda: slot())
    return made


def choices(parent: QObject, labels: Mapping[Any, str], chosen: object) -> QActionGroup:
    """Return exclusive actions, each with its value as data."""
    group = QActionGroup(parent)
    for value, label in labels.items():
        choice = QAction(label, group)
        choice.setData(value)
        choice.setCheckable(True)
        choice.setChecked(value == chosen)
    return group


def button(for_action: QAction, *, text: bool = False) -> QToolButton:
    made = QToolButton()
    made.setDefaultAction(for_action)
    made.setAutoRaise(True)
    made.setAccessibleName(for_action.iconText())
    if text:
        made.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    return made
