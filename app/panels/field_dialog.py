"""Editing a field at length: a formula or a file, with a preview."""

from pathlib import Path
from typing import Any, cast

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFontDatabase
from PyQt6.QtWidgets import (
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
from jkolab.engine.importing import FIELDS, PICTURES, Request, unpack
from jkolab.engine.runs import make_problem
from jkolab.engine.scenario import (
    Changes,
    FieldTable,
    Flaw,
    Setting,
    add_parameter,
    as_data,
    edited,
    flaw_of,
    value_at,
)

from ..figures.preview import evaluate, field_figure, missing_parameter
from ..model.session import Session
from ..system.dialogs import choose_to_open
from ..text.numbers import Scale, parse_number
from ..text.wording import describe_cause, describe_changes, in_words, slider_offer
from ..views.banner import Banner
from ..views.canvas import Canvas
from ..views.rows import SwitchRow, ValueRow, make_error_label
from ..views.throttle import Throttle
from .file_view import FileView
from .placement import Placement

_LANGUAGE = (
    "Use {names}; + − * / ^ %; comparisons, and, or, not; functions such as abs sqrt exp log sin "
    "atan2 erf floor min max clip where hypot; noise(length, seed){shapes}."
)
_SHAPES = "; disc(x, y, radius), box(x0, x1, y0, y1), line(x0, y0, x1, y1, thickness)"
_INVERT = Setting("Invert", help="Makes black 1 and white 0, as a floor plan's walls need.")
_SCALE = Setting("Scale", help="Multiplies the values. For walls, raise it to keep thin lines.")
_STRETCH = Setting("Brighten", help="Makes the highest value 1, as a dim picture needs.")
_THRESHOLD = Setting("Threshold", help="Lower values become 0, which removes a background.")
_LABELS = Setting(
    "Labels", help="Makes every value but 0 a 1, as a picture of numbered cells needs."
)
_FLIP = Setting("Flip", help="Mirrors it from top to bottom.")
_SPECKS = Setting("Specks", help="Drops each patch of at most this many pixels.")
_REMEDIES = {
    "invert": "Invert It",
    "threshold": "Remove the Background",
    "specks": "Drop the Specks",
}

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
        self.resize(860, 660)

        is_flat = len(session.problem.grid.cells) == 2
        names = ", ".join(["x", *["y"] * is_flat, "pi", *session.scenario.parameters])
        names += f"; {setting.live}" * bool(setting.live)
        self._hint = hint = QLabel(
            f"{setting.help} {_LANGUAGE.format(names=names, shapes=_SHAPES * is_flat)}"
        )
        hint.setTextFormat(Qt.TextFormat.PlainText)
        hint.setWordWrap(True)
        self.formula = QPlainTextEdit(str(self._layers.get("base", "")).strip())
        self.formula.setAccessibleName("Formula")
        self.formula.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.formula.setTabChangesFocus(True)
        self.formula.textChanged.connect(self._typed)
        self.invert = SwitchRow("invert", _INVERT, compact=True)
        self.stretch = SwitchRow("stretch", _STRETCH, compact=True)
        self.labels = SwitchRow("labels", _LABELS, compact=True)
        self.flip = SwitchRow("flip", _FLIP, compact=True)
        self.specks = ValueRow("specks", _SPECKS, scale=Scale(0, 100, whole=True), compact=True)
        self.threshold = ValueRow("threshold", _THRESHOLD, scale=Scale(0, 1), compact=True)
        self.scale = ValueRow("scale", _SCALE, scale=Scale(0.1, 10, log=True), compact=True)
        self.browse, self.clear = QPushButton("&Import a File…"), QPushButton("&Remove the Paint")
        self.browse.clicked.connect(self._browse)
        self.clear.clicked.connect(self._clear_paint)
        self.preview, self.error = Canvas("Preview"), make_error_label()
        self.file, self.notes = FileView(), Banner()
        self.remedy, self._flaw = self.notes.add_button(""), cast(Flaw | None, None)
        self.remedy.setAutoDefault(False)
        self.remedy.clicked.connect(self._mend)
        self.new_slider, self._unknown = QPushButton(), ""
        self.new_slider.setAutoDefault(False)
        self.new_slider.clicked.connect(self._add_slider)
        self.placement = Placement(session.scenario, key, self.preview)
        self.placement.take(self._layers)
        self.placement.failed.connect(self._complain)
        self._is_read = False  # whether the data are those of the file in `self.file`
        self.file.read.connect(self._take)
        self.file.failed.connect(self._complain)
        self.buttons = QDialogButtonBox(_Standard.Ok | _Standard.Cancel)
        self.buttons.accepted.connect(self._apply)
        self.buttons.rejected.connect(self.reject)

        layout, files, layers, pictures = QVBoxLayout(self), *(QHBoxLayout() for _ in range(3))
        for widget in (hint, self.formula, self.error):
            layout.addWidget(widget)
        layout.addWidget(self.new_slider, 0, Qt.AlignmentFlag.AlignLeft)
        for row in (files, layers, pictures):
            layout.addLayout(row, row is pictures)
        layout.addWidget(self.placement)
        layout.addWidget(self.notes)
        layout.addWidget(self.buttons)
        for control in (self.browse, self.clear):
            control.setAutoDefault(False)
            files.addWidget(control)
        files.addStretch(1)
        for switch in (self.labels, self.stretch, self.invert, self.flip):
            switch.edited.connect(self._set)
            files.addWidget(switch)
        for slider in (self.threshold, self.specks, self.scale):
            slider.edited.connect(self._set)
            layers.addWidget(slider, 1)
        pictures.addWidget(self.file, 2)
        pictures.addWidget(self.preview, 3)
        self._throttle = Throttle(self, self._show, 0.1)
        self.placement.changed.connect(self._throttle.ask)
        self._show()

    @property
    def value(self) -> Any:
        layers = self._layers | {"extent": self.placement.extent}
        layers = {k: v for k, v in layers.items() if v != FieldTable.model_fields[k].default}
        return layers["base"] if layers.keys() == {"base"} else layers

    def _changes(self) -> Changes:
        return self.placement.changes() | {self._key: self.value}

    def _typed(self) -> None:
        text = self.formula.toPlainText().strip()
        if "data" in self._layers:
            self._layers = {"strokes": self._layers.get("strokes", [])}
            self._is_read = False
            self.file.hide()
            self.placement.take(self._layers)
        self._set("base", (text or None) if (number := parse_number(text)) is None else number)

    def _set(self, key: str, value: Any) -> None:
        self._layers[key] = None if key == "threshold" and value == 0 else value
        if key == "labels" and self._is_read:  # a palette's colors then give way to its numbers
            self.file.change(labels=value)
        self._throttle.ask()

    def _mend(self) -> None:
        if self._flaw:
            self._set(self._flaw.layer, self._flaw.value)

    def _browse(self) -> None:
        if path := choose_to_open(self, "Import a field", {"Fields": FIELDS}):
            self.load(path)

    def load(self, path: Path) -> None:
        request = Request(grid=self._session.problem.grid, unit=self._session.scenario.units.length)
        self._is_read = False
        self.file.load(path, request, for_walls=self._key.endswith("walls"))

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
        request = self.file.request
        if not (self._is_read and layers["shape"] == self._layers["shape"]):  # else it stays put
            self.placement.take(layers, request.found)
        self._is_read, labels = True, {"labels": True} if request.labels else {}
        self._layers = layers | labels | {"strokes": self._layers.get("strokes", [])}
        self._show()
        if self.formula.hasFocus() or not self.focusWidget():  # a stray key would drop the file
            self.preview.setFocus()

    def _clear_paint(self) -> None:
        self._set("strokes", [])

    def _show(self) -> None:
        self._show_controls()
        try:
            if self.value == {}:
                raise InputError("Type a formula, or import a file.", self._key)
            changed = edited(self._session.scenario, self._changes())
            field = value_at(changed, self._key)
            figure = field_figure(*evaluate(changed, self._key, field), changed.units)
            self.placement.mark(figure.plots[0])
            self.preview.draw(figure)
            if self.placement.is_dragged:  # a new note would shift the picture under the mouse
                return
            self._show_notes(make_problem(changed).notes, field)
        except InputError as error:
            self._show_notes([], None)
            self._refuse(error)
        else:
            self._refuse(None)

    def _show_controls(self) -> None:
        layers, has_data = self._layers, "data" in self._layers
        for switch in (self.labels, self.stretch, self.invert, self.flip):
            switch.set_value(layers.get(switch.key, False))
        self.threshold.set_value(layers.get("threshold") or 0.0)
        self.specks.set_value(layers.get("specks", 0))
        self.scale.set_value(layers.get("scale", 1.0))
        for row in (self.labels, self.specks):
            row.setVisible(has_data and not layers.get("positions"))
        self.flip.setVisible(has_data)
        self.clear.setEnabled(bool(layers.get("strokes")))
        self._hint.setVisible(not has_data)
        lines = 1 if has_data else 5
        self.formula.setFixedHeight(lines * self.formula.fontMetrics().lineSpacing() + 16)
        source = layers.get("name") or "an array"
        self.formula.setPlaceholderText(f"From {source}. Type a formula to replace it." * has_data)

    def _show_notes(self, notes: list[str], field: Any) -> None:
        """Say what the reader guessed, and the scenario's `notes` on this field, with a remedy."""
        own = [cause for key, _, cause in (n.partition(": ") for n in notes) if key == self._key]
        flaw = flaw_of(field) if own and isinstance(field, FieldTable) else None
        self._flaw = flaw if flaw and f"{flaw.finding}; {flaw.advice}" in own else None
        if self._flaw:
            own = [cause.removesuffix(f"; {self._flaw.advice}") for cause in own]
            self.remedy.setText(_REMEDIES[self._flaw.layer])
        self.remedy.setVisible(bool(self._flaw))
        self.notes.say(
            *(f"{self._layers.get('name')} {note}." for note in self._file_notes()),
            *(f"{cause[:1].upper()}{cause[1:]}." for cause in own),
        )

    def _file_notes(self) -> list[str]:
        """Return the reader's notes, less the advice that this dialog's controls replace."""
        request, notes = self.file.request, []
        for note in request.notes if self._is_read else ():
            option, finding = request.remedies.get(note, ("", note))
            is_followed = option in ("stretch", "flip") and self._layers.get(option)
            if not (is_followed or option in ("extent", "pixel_size")):
                notes.append(note if option in ("stretch", "flip") else finding)
        return notes

    def _refuse(self, error: InputError | None) -> None:
        self.error.setText(
            ""
            if error is None
            else describe_cause(error, self._session.scenario)
            if error.key == self._key
            else in_words(error, self._session.scenario)
        )
        self.error.setVisible(error is not None)
        if ok := self.buttons.button(_Standard.Ok):
            ok.setEnabled(error is None)
        self._unknown = missing_parameter(self._session.scenario, error) if error else ""
        self.new_slider.setText(slider_offer(self._unknown))
        self.new_slider.setVisible(bool(self._unknown))

    def _add_slider(self) -> None:
        name = self._unknown
        try:
            self._session.edit(add_parameter(self._session.scenario, name), f"add {name}")
        except InputError as error:
            self._refuse(error)
        else:
            self.formula.setFocus()
            self._show()

    def _apply(self) -> None:
        try:
            self._session.edit(self._changes(), describe_changes({self._key: self.value}))
        except InputError as error:
            self._refuse(error)
        else:
            self.accept()
