"""A file on its way into a field: its picture, with an eyedropper, and the ways to read it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QIcon, QPixmap
from PyQt6.QtWidgets import (
    QWIDGETSIZE_MAX,
    QComboBox,
    QHBoxLayout,
    QInputDialog,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from jkolab.engine import InputError
from jkolab.engine.importing import PICTURES, Ambiguous, Request, import_field, read_picture

from ..figures.figure import Figure, Plot
from ..system.signals import Signal
from ..views.canvas import Canvas, Pointer

_SHOWN, _NARROW = 900, 220  # pixels: a picture's side; the width with no picture
# A colored plan's darkest pixel is taken for the walls' ink if it is under this share of white.
_DARK = 0.25


class FileView(QWidget):
    """Reads a file for a field, and shows it if it is a picture, or has pages to choose from."""

    read = Signal(dict)  # the field's keys
    failed = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.request, self._path, self._rgb = Request(), Path(), np.zeros((1, 1, 3), np.uint8)
        self._is_colored = False
        self.picture, self.unpick = Canvas("The picture"), QPushButton("Use the &Brightness")
        self.picture.setCursor(Qt.CursorShape.CrossCursor)
        self.picture.pressed.connect(self._pick)
        self.unpick.setAutoDefault(False)
        self.unpick.clicked.connect(self._unpick)
        self.choosers = {"page": QComboBox(), "channel": QComboBox()}
        layout, row = QVBoxLayout(self), QHBoxLayout()
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.picture, 1)
        layout.addLayout(row)
        layout.addStretch(0)
        for key, combo in self.choosers.items():
            combo.setAccessibleName(key.title())
            combo.activated.connect(self._choose)
            row.addWidget(combo)
        row.addWidget(self.unpick)
        self.hide()

    def load(self, path: Path, request: Request, for_walls: bool) -> None:
        """Read a file. In a colored floor plan `for_walls`, only what is black becomes wall."""
        self._is_colored = False
        if self._read(path, request) and for_walls and self._is_colored:
            darkest = self._rgb.reshape(-1, 3)[self._rgb.max(axis=2).argmin()]
            if darkest.max() < 255 * _DARK:
                self.change(color=QColor(*darkest.tolist()).name())

    def change(self, **options: Any) -> None:
        """Read the file again, with these options changed."""
        self._read(self._path, self.request.again(**options))

    def _read(self, path: Path, asked: Request) -> bool:
        request, rgb = asked.again(), None
        try:
            keys = import_field(path, request)
            if path.suffix.lower() in PICTURES:
                pixels = read_picture(path, asked.again())
                rgb, self._is_colored = pixels.sample(_SHOWN), pixels.is_colored
        except Ambiguous as error:
            question = f"{path.name} {error.finding}."
            answer, ok = QInputDialog.getItem(
                self, "Which is meant?", question, error.answers, editable=False
            )
            return bool(ok) and self._read(
                path, asked.again(**{error.option: error.answers[answer]})
            )
        except InputError as error:
            self.failed.emit(f"{path.name} {error.cause}")
            return False
        self._path, self.request = path, request
        self.setVisible(rgb is not None or any(len(c) > 1 for c in request.choices.values()))
        self.picture.setVisible(rgb is not None)
        self.setMaximumWidth(_NARROW if rgb is None else QWIDGETSIZE_MAX)
        self._show_choices()
        if rgb is not None:
            self._show(rgb[::-1])
        self.read.emit(keys)
        return True

    def _show(self, rgb: np.ndarray) -> None:
        self._rgb, color = (255 * rgb).round().astype(np.uint8), self.request.color
        white = rgb.max() if 0 < rgb.max() < _DARK else 1.0  # labels would be all but black
        rgb = (255 * rgb / white).round().astype(np.uint8)
        caption = f"Picked {color}" if color else "Click a color to pick it"
        plot = Plot(
            (0, rgb.shape[1]), (0, rgb.shape[0]), caption=caption, image=rgb, square=True, axes=""
        )
        self.picture.draw(Figure([replace(plot, editable=True)]))

    def _show_choices(self) -> None:
        swatch, color = QPixmap(16, 16), self.request.color
        swatch.fill(QColor(color))
        self.unpick.setIcon(QIcon(swatch))
        self.unpick.setVisible(bool(color))
        for key, combo in self.choosers.items():
            combo.clear()
            for choice in self.request.choices.get(key, ()):
                combo.addItem(f"{key.title()}: {'all' if choice is None else choice}", choice)
            combo.setCurrentIndex(max(combo.findData(getattr(self.request, key)), 0))
            combo.setVisible(combo.count() > 1)

    def _pick(self, pointer: Pointer) -> None:
        if pointer.inside:
            row, column = np.clip([pointer.y, pointer.x], 0, np.subtract(self._rgb.shape[:2], 1))
            self.change(color=QColor(*self._rgb[int(row), int(column)].tolist()).name())

    def _unpick(self) -> None:
        self.change(color="")

    def _choose(self) -> None:
        self.change(color="", **{key: combo.currentData() for key, combo in self.choosers.items()})
