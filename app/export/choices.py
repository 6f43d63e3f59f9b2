"""The export dialog's controls, and what they remember from one export to the next."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from PyQt6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QSpinBox,
    QWidget,
)

from jkolab.engine import InputError
from jkolab.engine.errors import quote
from jkolab.engine.runs import quantities, timing

from ..figures.series import names_of_curves
from ..system.settings import settings
from ..system.signals import Signal
from ..text.numbers import (
    parse_font_size,
    parse_length,
    parse_number,
    parse_size,
    parse_times,
    show_number,
)
from ..text.wording import missing_quantity
from .camera import Subject
from .films import frame_rate
from .options import MOST_SNAPSHOTS, Options

T = TypeVar("T")
Editor = TypeVar("Editor", bound=QWidget)

_FILMS = {"MP4 (H.264)": ".mp4", "WebM": ".webm", "GIF": ".gif", "Numbered PNGs": "-####.png"}
_STILLS = {"PNG": ".png", "SVG": ".svg", "PDF": ".pdf"}
_AUTOMATIC = "automatic"
_SIZES = (_AUTOMATIC, "640 × 360", "1280 × 720", "1920 × 1080", "3840 × 2160", "1080 × 1080")
_SWITCHES = {
    "color_bar": "Color bar",
    "axes": "Axes",
    "time_stamp": "Time stamp",
    "equation": "Equation",
    "letters": "Panel letters",
    "dark": "Dark",
}
_SCREEN, _SLIDE = "A screen", "A slide"
# What each medium fills in, by the controls' names. A film has no width on paper.
_PRINTED = {"Format": "PDF", "Height": "", "Font size": "8", "Panel letters": True, "Dark": False}
_MEDIA: dict[str, dict[str, object]] = {
    _SCREEN: {"Format": "PNG", "Size": _AUTOMATIC, "Font size": "", "Panel letters": False},
    _SLIDE: {
        "Format": "PNG",
        "Size": "1920 × 1080",
        "Width": "960 pt",
        "Height": "540 pt",
        "Font size": "20",
        "Panel letters": False,
    },
    "A journal's column": _PRINTED | {"Width": "85 mm"},
    "A journal's page": _PRINTED | {"Width": "170 mm"},
}
# These are remembered for any scenario. The other texts and the curves belong to one.
_GENERAL = (
    *("For", "Format", "Size", "Width", "Height", "Font size", "Columns", "Snapshots"),
    *("Color bar", "Axes", "Time stamp", "Equation", "Panel letters"),
)
_OF_SCENARIO = "Times", "Title", "Caption", "Curve"


class Choices(QWidget):
    """The controls for an "animation", a "still" or a "strip" of the scenario called `stem`."""

    changed = Signal()

    def __init__(self, kind: str, subject: Subject, step: int, dark: bool, stem: str) -> None:
        super().__init__()
        self._kind, self._stem = kind, stem
        self._editors: dict[str, QWidget] = {}
        self._form = QFormLayout(self)
        self._form.setContentsMargins(0, 0, 0, 0)
        self.formats = _FILMS if kind == "animation" else _STILLS
        self._add_medium()
        self._add_moments(subject, step)
        self._add_words(subject)
        self._add_parts(subject, step, dark)
        self._recall()
        self._follow_medium()
        self.medium.currentTextChanged.connect(self._fill_in)

    def _add_medium(self) -> None:
        media = [_SCREEN, _SLIDE] if self._kind == "animation" else _MEDIA
        self.medium = self._combo("For", dict.fromkeys(media, ""))
        self.format = self._combo("Format", self.formats)
        self.pixels = self._combo("Size", dict.fromkeys(_SIZES, ""))
        self.pixels.setEditable(True)
        self.paper_width = self._line("Width", "85 mm")
        self.paper_height = self._line("Height", "", _AUTOMATIC)
        self.font_size = self._line("Font size", "", _AUTOMATIC, "In points")
        self.columns = self._count("Columns", 0, MOST_SNAPSHOTS, 0)
        self.columns.setSpecialValueText(_AUTOMATIC)
        self._add_row(self.medium)
        self._add_row(self.format)
        self._add_row(self.pixels)
        self._paper = self._add_row(self.paper_width, self.paper_height)
        self._add_row(self.font_size, self.columns)

    def _add_moments(self, subject: Subject, step: int) -> None:
        history, kind = subject.history, self._kind
        end = history[-1].time if history[-1].finished else history.end_time
        self.first = self._line("From time", "0")
        self.last = self._line("To time", show_number(end))
        self.time = self._line("Time", show_number(history[step].time))
        self.fps = self._line("Frames per second", show_number(frame_rate(subject, Options())))
        self.every = self._count("Steps per frame", 1, 10_000, 1)
        self.snapshots = self._count("Snapshots", 2, MOST_SNAPSHOTS, 5)
        self.times = self._line("Times", "", "evenly spaced", "Chosen moments, as in 0, 0.1, 0.4")
        self._add_row(self.time, shown=kind == "still" and timing(history[-1].scenario).is_sequence)
        self._add_row(self.times, shown=kind == "strip")
        self._add_row(self.snapshots, shown=kind == "strip")
        self._add_row(self.first, self.last, shown=kind != "still")
        self._add_row(self.fps, shown=kind == "animation")
        self._add_row(self.every, shown=kind == "animation")
        for editor in (self.snapshots, self.first, self.last):
            self.times.textChanged.connect(lambda text, e=editor: e.setEnabled(not text.strip()))

    def _add_words(self, subject: Subject) -> None:
        is_pair = subject.pinned and subject.view.compare == "beside" and self._kind != "strip"
        labels = ("Caption, pinned", "Caption, current") if is_pair else ("Captions",)
        self.title = self._line("Title", "", r"maths as in $\rho_0$")
        self.title.setMinimumWidth(260)
        self.captions = [self._line(label, "", "first; second" * (not is_pair)) for label in labels]
        for box in (self.title, *self.captions):
            self._add_row(box)

    def _add_parts(self, subject: Subject, step: int, dark: bool) -> None:
        history = subject.history
        shown = {
            label: key
            for key, label in quantities(history[step].scenario).items()
            if not missing_quantity(history.renamed(history[step]).scenario, key)
        }
        self.curves = {
            name: self._check(name[:24], f"Curve {name}")
            for name in names_of_curves(history[-1].scenario)
        }
        if self.curves and self._kind != "strip":
            shown["Only the curves"] = ""
        self.quantity = self._combo("Show", shown)
        self.quantity.setCurrentIndex(max(self.quantity.findData(subject.view.quantity), 0))
        self.quantity.currentTextChanged.connect(self._need_a_curve)
        self._add_row(self.quantity, shown=len(shown) > 1)
        self.switches = {key: self._check(label, label) for key, label in _SWITCHES.items()}
        for key, switch in self.switches.items():
            switch.setChecked(dark if key == "dark" else getattr(Options, key))
        self._has_times = timing(history[step].scenario).has_times
        if not self._has_times:
            self.switches["time_stamp"].setText("Value")
        for label, boxes in (("Curves", self.curves.values()), ("Also", self.switches.values())):
            grid = QGridLayout()
            for k, box in enumerate(boxes):
                grid.addWidget(box, k // 2, k % 2)
            if boxes:
                self._form.addRow(label, grid)

    def _named(self, name: str, editor: Editor) -> Editor:
        editor.setAccessibleName(name)
        self._editors[name] = editor
        return editor

    def _combo(self, name: str, choices: dict[str, str]) -> QComboBox:
        combo = QComboBox()
        for text, value in choices.items():
            combo.addItem(text, value)
        combo.currentTextChanged.connect(self.changed)
        return self._named(name, combo)

    def _line(self, name: str, text: str, if_empty: str = "", tip: str = "") -> QLineEdit:
        box = QLineEdit(text)
        box.setPlaceholderText(if_empty)
        box.setToolTip(tip)
        box.textChanged.connect(self.changed)
        return self._named(name, box)

    def _count(self, name: str, low: int, high: int, value: int) -> QSpinBox:
        box = QSpinBox()
        box.setRange(low, high)
        box.setValue(value)
        box.valueChanged.connect(self.changed)
        return self._named(name, box)

    def _check(self, label: str, name: str) -> QCheckBox:
        box = QCheckBox(label.replace("&", "&&"))
        box.toggled.connect(self.changed)
        return self._named(name, box)

    def _add_row(
        self, editor: QWidget, beside: QWidget | None = None, shown: bool = True
    ) -> QWidget:
        row = editor
        if beside is not None:
            line = QHBoxLayout(row := QWidget())
            line.setContentsMargins(0, 0, 0, 0)
            line.addWidget(editor, 1)
            line.addWidget(QLabel(beside.accessibleName()))
            line.addWidget(beside, 1)
        self._form.addRow(editor.accessibleName(), row)
        self._form.setRowVisible(row, shown)
        return row

    @property
    def _on_paper(self) -> bool:
        return self._kind != "animation" and self.medium.currentText() != _SCREEN

    def _follow_medium(self) -> None:
        self._form.setRowVisible(self.pixels, not self._on_paper)
        self._form.setRowVisible(self._paper, self._on_paper)
        self.switches["time_stamp"].setEnabled(self._has_times or self._on_paper)

    def _fill_in(self, medium: str) -> None:
        for name, value in _MEDIA[medium].items():
            _put(self._editors[name], value)
        self._follow_medium()

    def choose_only(self, curve: str) -> None:
        """Ask for this curve, and no picture."""
        for name, box in self.curves.items():
            box.setChecked(name == curve)
        self.quantity.setCurrentIndex(self.quantity.findData(""))

    def _need_a_curve(self) -> None:
        boxes = list(self.curves.values())
        if not (self.quantity.currentData() or any(box.isChecked() for box in boxes)):
            boxes[0].setChecked(True)

    def remember(self) -> None:
        kept = {
            name: _value(editor)
            for name, editor in self._editors.items()
            if name in _GENERAL or name.startswith(_OF_SCENARIO)
        }
        settings().setValue(f"export/{self._kind}", json.dumps(kept | {"scenario": self._stem}))

    def _recall(self) -> None:
        with suppress(ValueError, TypeError, KeyError):  # there is nothing yet, or it is damaged
            kept = json.loads(settings().value(f"export/{self._kind}"))
            for name, editor in self._editors.items():
                if name in kept and (name in _GENERAL or kept["scenario"] == self._stem):
                    _put(editor, kept[name])

    def chosen(self, subject: Subject) -> tuple[Subject, Options]:
        """Return what the controls ask for. Raises `InputError`."""

        def number(box: QLineEdit) -> float:
            if (value := parse_number(box.text())) is None:
                raise InputError(f"{quote(box.text())} is not a number", box.accessibleName())
            return value

        def given(text: str, parse: Callable[[str], T]) -> T | None:
            return None if text.strip() in ("", _AUTOMATIC) else parse(text)

        captions = [box.text() for box in self.captions]
        switches: dict[str, Any] = {key: box.isChecked() for key, box in self.switches.items()}
        options = Options(
            font_size=given(self.font_size.text(), parse_font_size),
            columns=self.columns.value() or None,
            title=self.title.text(),
            captions=tuple(
                map(str.strip, captions if captions[1:] else re.split(r"(?<!\\);", captions[0]))
            ),
            curves=tuple(name for name, box in self.curves.items() if box.isChecked()),
            picture=bool(quantity := self.quantity.currentData()),
            **switches,
        )
        if self._on_paper:
            width = parse_length(self.paper_width.text(), "width")
            height = given(self.paper_height.text(), partial(parse_length, key="height"))
            options = replace(options, width=width, height=height)
        else:
            options = replace(options, size=given(self.pixels.currentText(), parse_size))
        if self._kind == "still":
            options = replace(options, end=number(self.time))
        elif times := given(self.times.text(), parse_times):
            options = replace(options, times=times)
        else:
            options = replace(options, start=number(self.first), end=number(self.last))
            if self._kind == "strip":
                options = replace(options, snapshots=self.snapshots.value())
            else:
                options = replace(options, fps=number(self.fps), every=self.every.value())
        options.check(Path("name" + self.format.currentData()))
        view = subject.view.model_copy(update={"quantity": quantity or subject.view.quantity})
        return replace(subject, view=view), options


def _value(editor: QWidget) -> object:
    if isinstance(editor, QComboBox):
        return editor.currentText()
    if isinstance(editor, QCheckBox):
        return editor.isChecked()
    assert isinstance(editor, QSpinBox | QLineEdit)
    return editor.value() if isinstance(editor, QSpinBox) else editor.text()


def _put(editor: QWidget, value: object) -> None:
    match editor, value:
        case QComboBox() as combo, str(text):
            combo.setCurrentText(text)
        case QLineEdit() as line, str(text):
            line.setText(text)
        case QCheckBox() as box, bool(is_on):
            box.setChecked(is_on)
        case QSpinBox() as counter, int(count):
            counter.setValue(min(max(count, counter.minimum()), counter.maximum()))
