"""Editing a field at length: a formula or a file, with a preview."""

from pathlib import Path
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFontDatabase
from PyQt6.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QLabel,
    QPlainTextEdit,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from jkolab.engine import InputError
from jkolab.engine.importing import FIELDS, PICTURES, unpack
from jkolab.engine.runs import make_problem
from jkolab.engine.scenario import (
    Changes,
    FieldTable,
    Setting,
    as_data,
    edited,
    fit_domain,
    value_at,
)

from ..figures.preview import evaluate, field_figure
from ..model.session import Session
from ..system.dialogs import choose_to_open
from ..text.numbers import Scale, parse_number
from ..text.wording import describe_changes, in_words
from ..views.banner import Banner
from ..views.canvas import Canvas
from ..views.rows import SwitchRow, ValueRow, make_error_label
from ..views.throttle import Throttle
from .file_view import FileView

_LANGUAGE = (
    "Use {names}; + − * / ^ %; comparisons, and, or, not; functions such as abs sqrt exp log sin "
    "atan2 erf floor min max clip where hypot; noise(length, seed){shapes}."
)
_SHAPES = "; disc(x, y, radius), box(x0, x1, y0, y1), line(x0, y0, x1, y1, width)"
_INVERT = Setting("Invert", help="Makes black 1 and white 0, as a floor plan's walls need.")
_SCALE = Setting("Scale", help="Multiplies the values. For walls, raise it to keep thin lines.")
_STRETCH = Setting("Stretch", help="Makes the highest value 1, as a dim picture needs.")
_THRESHOLD = Setting("Threshold", help="Lower values become 0, which removes a background.")

_PLAN_SCALE = 2.0  # a cell is then a wall if a quarter of it is inked
_Standard = QDialogButtonBox.StandardButton


class FieldDialog(QDialog):
    """Edits one field. Nothing changes before OK, which needs a field that is accepted."""

    def __init__(self, parent: QWidget, session: Session, key: str, setting: Setting) -> None:
        super().__init__(parent)
        self._session, self._key = session, key
        self._layers = as_data(FieldTable.of(value_at(session.scenario, key)))
        self.setWindowTitle(setting.label)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(760, 600)

        is_flat = len(session.problem.grid.cells) == 2
        names = ", ".join(["x", *["y"] * is_flat, "pi", *session.scenario.parameters])
        names += f"; {setting.live}" * bool(setting.live)
        hint = QLabel(f"{setting.help} {_LANGUAGE.format(names=names, shapes=_SHAPES * is_flat)}")
        hint.setTextFormat(Qt.TextFormat.PlainText)
        hint.setWordWrap(True)
        self.formula = QPlainTextEdit(str(self._layers.get("base", "")).strip())
        self.formula.setAccessibleName("Formula")
        self.formula.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.formula.setTabChangesFocus(True)
        self.formula.setFixedHeight(5 * self.formula.fontMetrics().lineSpacing() + 12)
        self.formula.textChanged.connect(self._typed)
        self.invert = SwitchRow("invert", _INVERT, compact=True)
        self.stretch = SwitchRow("stretch", _STRETCH, compact=True)
        self.threshold = ValueRow("threshold", _THRESHOLD, scale=Scale(0, 1), compact=True)
        self.scale = ValueRow("scale", _SCALE, scale=Scale(0.1, 10, log=True), compact=True)
        self.browse, self.clear = QPushButton("&Import a File…"), QPushButton("&Remove the Paint")
        self.browse.clicked.connect(self._browse)
        self.clear.clicked.connect(self._clear_paint)
        self.fit = QCheckBox("&Fit the domain to the file, instead of stretching it")
        self.preview, self.error = Canvas("Preview"), make_error_label()
        self.file, self.notes = FileView(), Banner()
        self.file.read.connect(self._take)
        self.file.failed.connect(self._complain)
        self.buttons = QDialogButtonBox(_Standard.Ok | _Standard.Cancel)
        self.buttons.accepted.connect(self._apply)
        self.buttons.rejected.connect(self.reject)

        layout, files, layers, pictures = QVBoxLayout(self), *(QHBoxLayout() for _ in range(3))
        for widget in (hint, self.formula, self.error):
            layout.addWidget(widget)
        for row in (files, layers, pictures):
            layout.addLayout(row, row is pictures)
        layout.addWidget(self.notes)
        layout.addWidget(self.buttons)
        for control in (self.browse, self.clear):
            control.setAutoDefault(False)
            files.addWidget(control)
        files.addWidget(self.fit)
        files.addStretch(1)
        for setting_row in (self.stretch, self.invert, self.threshold, self.scale):
            setting_row.edited.connect(self._set)
            layers.addWidget(setting_row, isinstance(setting_row, ValueRow))
        for picture in (self.file, self.preview):
            pictures.addWidget(picture, 1)
        self._throttle = Throttle(self, self._show, 0.1)
        self.fit.toggled.connect(self._throttle.ask)
        self._show()

    @property
    def value(self) -> Any:
        layers = {k: v for k, v in self._layers.items() if v != FieldTable.model_fields[k].default}
        return layers["base"] if layers.keys() == {"base"} else layers

    def _changes(self) -> Changes:
        scenario, changes = self._session.scenario, Changes()
        if self.fit.isChecked() and not self.fit.isHidden():
            changes = fit_domain(scenario, tuple(self._layers["shape"]))
        return changes | {self._key: self.value}

    def _typed(self) -> None:
        text = self.formula.toPlainText().strip()
        if "data" in self._layers:
            self._layers = {"strokes": self._layers.get("strokes", [])}
            self.file.hide()
        self._set("base", (text or None) if (number := parse_number(text)) is None else number)

    def _set(self, key: str, value: Any) -> None:
        self._layers[key] = None if key == "threshold" and value == 0 else value
        self._throttle.ask()

    def _browse(self) -> None:
        if path := choose_to_open(self, "Import a field", {"Fields": FIELDS}):
            self.load(path)

    def load(self, path: Path) -> None:
        self.file.load(path, for_walls=self._key.endswith("walls"))

    def _complain(self, text: str) -> None:
        self.error.setText(text)
        self.error.show()

    def _take(self, layers: dict[str, Any]) -> None:
        if self._key.endswith("walls") and layers["name"].lower().endswith(PICTURES):
            is_paper = unpack(layers["data"], tuple(layers["shape"])).mean() > 0.5  # mostly floor
            invert = bool(is_paper) and not self.file.request.color
            layers = layers | {"invert": invert, "scale": _PLAN_SCALE}
        self.formula.blockSignals(True)
        self.formula.clear()
        self.formula.blockSignals(False)
        self._layers = layers | {"strokes": self._layers.get("strokes", [])}
        self._show()

    def _clear_paint(self) -> None:
        self._set("strokes", [])

    def _show(self) -> None:
        layers, scenario = self._layers, self._session.scenario
        self.invert.set_value(layers.get("invert", False))
        self.stretch.set_value(layers.get("stretch", False))
        self.threshold.set_value(layers.get("threshold") or 0.0)
        self.scale.set_value(layers.get("scale", 1.0))
        self.clear.setEnabled(bool(layers.get("strokes")))
        shape, size = layers.get("shape", ()), self._session.problem.grid.size
        is_plane = len(shape) == len(size) == 2
        self.fit.setVisible(is_plane and abs(shape[1] * size[1] / (shape[0] * size[0]) - 1) > 0.02)
        source = layers.get("name") or "an array"
        self.formula.setPlaceholderText(f"From {source}. Type to replace it." * ("data" in layers))
        try:
            if self.value == {}:
                raise InputError("Type a formula, or import a file.", self._key)
            changed = edited(scenario, self._changes())
            self.preview.draw(
                field_figure(*evaluate(changed, self._key, value_at(changed, self._key)))
            )
            notes = (note.partition(": ") for note in make_problem(changed).notes)
            guesses = [f"{source} {note}." for note in self._file_notes()]
            own = (
                f"{cause[:1].upper()}{cause[1:]}." for key, _, cause in notes if key == self._key
            )
            self.notes.say(*guesses, *own)
        except InputError as error:
            self._refuse(error)
        else:
            self._refuse(None)

    def _file_notes(self) -> list[str]:
        """Return the reader's notes, less the advice that this dialog's controls replace."""
        request, notes = self.file.request, []
        for note in request.notes if "data" in self._layers else ():
            option, finding = request.remedies.get(note, ("", note))
            if option != "stretch":
                notes.append(finding)
            elif not self._layers.get("stretch"):
                notes.append(note)
        return notes

    def _refuse(self, error: InputError | None) -> None:
        self.error.setText(
            ""
            if error is None
            else error.cause
            if error.key == self._key
            else in_words(error, self._session.scenario)
        )
        self.error.setVisible(error is not None)
        if ok := self.buttons.button(_Standard.Ok):
            ok.setEnabled(error is None)

    def _apply(self) -> None:
        try:
            self._session.edit(self._changes(), describe_changes({self._key: self.value}))
        except InputError as error:
            self._refuse(error)
        else:
            self.accept()
