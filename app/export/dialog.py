"""The dialog for animations, stills and strips."""

from dataclasses import replace
from pathlib import Path

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QPixmap
from PyQt6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QProgressBar,
    QPushButton,
    QSlider,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)

from jkolab.engine import InputError
from jkolab.engine.errors import quote
from jkolab.engine.runs import quantities, timing

from ..figures.series import names_of_curves
from ..system.dialogs import choose_to_save
from ..text.numbers import parse_number, parse_size, show_number
from ..text.wording import counted, missing_quantity
from ..views.rows import make_error_label
from ..views.throttle import Throttle
from .camera import Camera, Subject
from .films import export_film, frame_rate
from .job import Job
from .options import MOST_SNAPSHOTS, Options, is_film
from .stills import aimed, export_still

_FILMS = {"MP4 (H.264)": ".mp4", "WebM": ".webm", "GIF": ".gif", "Numbered PNGs": "-####.png"}
_STILLS = {"PNG": ".png", "SVG": ".svg", "PDF": ".pdf"}
_SIZES = ("automatic", "640 × 360", "1280 × 720", "1920 × 1080", "3840 × 2160", "1080 × 1080")
_SWITCHES = {
    "color_bar": "Color bar",
    "axes": "Axes",
    "time_stamp": "Time stamp",
    "equation": "Equation",
    "dark": "Dark",
}
_PREVIEW = QSize(560, 380)


class ExportDialog(QDialog):
    """Exports the run as it was when the dialog opened, as an "animation", "still" or "strip"."""

    def __init__(
        self, parent: QWidget, kind: str, subject: Subject, step: int, dark: bool, stem: str
    ) -> None:
        super().__init__(parent)
        self._kind, self._subject, self._stem = kind, subject, stem
        self.job: Job | None = None
        self.setWindowTitle(
            {"animation": "Export an animation", "still": "Export a still"}.get(
                kind, "Export a strip of snapshots"
            )
        )
        self._throttle = Throttle(self, self._show, 0.05)
        self._choices = QWidget()
        self._form = QFormLayout(self._choices)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._add_choices(step, dark)

        self.preview, self.summary, self.error = QLabel(), QLabel(), make_error_label()
        self.preview.setFixedSize(_PREVIEW)
        self.preview.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.summary.setTextFormat(Qt.TextFormat.PlainText)
        self.summary.setWordWrap(True)
        self.moment = QSlider(Qt.Orientation.Horizontal)
        self.moment.setAccessibleName("The frame in the preview")
        self.moment.setRange(0, len(subject.history) - 1)
        self.moment.setValue(step)
        self.moment.valueChanged.connect(self._throttle.ask)
        self.progress, self.start, self.cancel = (
            QProgressBar(),
            QPushButton("&Export…"),
            QPushButton("Close"),
        )
        self.start.setDefault(True)
        self.start.clicked.connect(self._choose_file)
        self.cancel.clicked.connect(self.reject)

        left, top, bottom, layout = QVBoxLayout(), QHBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        left.addWidget(self.preview)
        left.addWidget(self.moment)
        top.addLayout(left)
        top.addWidget(self._choices)
        for widget in (self.summary, self.progress, self.start, self.cancel):
            bottom.addWidget(widget, widget in (self.summary, self.progress))
        layout.addLayout(top)
        layout.addWidget(self.error)
        layout.addLayout(bottom)
        self.progress.hide()
        self.moment.setVisible(kind != "strip" and len(subject.history) > 1)
        self._show()

    def _add_choices(self, step: int, dark: bool) -> None:
        subject, kind = self._subject, self._kind
        self.format = self._combo("Format", _FILMS if kind == "animation" else _STILLS)
        shown = {
            label: key
            for key, label in quantities(subject.history[step].scenario).items()
            if not missing_quantity(subject.history.renamed(subject.history[step]).scenario, key)
        }
        self.quantity = self._combo("Show", shown)
        self._form.setRowVisible(self.quantity, len(shown) > 1)
        self.quantity.setCurrentIndex(max(self.quantity.findData(subject.view.quantity), 0))
        self.pixels = self._combo("Size", dict.fromkeys(_SIZES, ""))
        self.pixels.setEditable(True)
        self.fps = self._box(
            "Frames per second", frame_rate(subject, Options()), kind == "animation"
        )
        self.first = self._box("From time", 0.0, kind != "still")
        self.last = self._box("To time", subject.history[-1].time, kind != "still")
        self.every = self._count("Steps per frame", 1, 10_000, 1, kind == "animation")
        self.snapshots = self._count("Snapshots", 2, MOST_SNAPSHOTS, 5, kind == "strip")
        self.title, is_pair = (
            self._text("Title"),
            bool(subject.pinned) and subject.view.compare == "beside",
        )
        labels = ("Caption, pinned", "Caption, current") if is_pair else ("Caption",)
        self.captions = [self._text(label) for label in labels if kind != "strip"]
        names = names_of_curves(subject.history[-1].scenario) * (kind != "strip")
        self.curves = {name: QCheckBox(name[:24].replace("&", "&&")) for name in names}
        for k, box in enumerate(self.curves.values()):
            box.toggled.connect(self._throttle.ask)
            self._form.addRow("" if k else "Curves", box)
        self.switches = {key: QCheckBox(label) for key, label in _SWITCHES.items()}
        for key, switch in self.switches.items():
            switch.setChecked(dark if key == "dark" else key != "equation")
            switch.toggled.connect(self._throttle.ask)
            self._form.addRow("Also" * (key == "color_bar"), switch)
        has_times = timing(subject.history[step].scenario).has_times
        self._form.setRowVisible(self.switches["time_stamp"], has_times)

    def _add_row(self, label: str, editor: QWidget, shown: bool = True) -> None:
        editor.setAccessibleName(label)
        self._form.addRow(label, editor)
        self._form.setRowVisible(editor, shown)

    def _combo(self, label: str, choices: dict[str, str]) -> QComboBox:
        combo = QComboBox()
        for text, value in choices.items():
            combo.addItem(text, value)
        combo.currentTextChanged.connect(self._throttle.ask)
        self._add_row(label, combo)
        return combo

    def _box(self, label: str, value: float, shown: bool) -> QLineEdit:
        box = QLineEdit(show_number(value))
        box.textChanged.connect(self._throttle.ask)
        self._add_row(label, box, shown)
        return box

    def _text(self, label: str) -> QLineEdit:
        box = QLineEdit()
        box.setMinimumWidth(220)
        box.textChanged.connect(self._throttle.ask)
        self._add_row(label, box)
        return box

    def _count(self, label: str, low: int, high: int, value: int, shown: bool) -> QSpinBox:
        box = QSpinBox()
        box.setRange(low, high)
        box.setValue(value)
        box.valueChanged.connect(self._throttle.ask)
        self._add_row(label, box, shown)
        return box

    def _chosen(self) -> tuple[Subject, Options]:
        """Return what the controls ask for. Raises `InputError`."""

        def number(box: QLineEdit) -> float:
            if (value := parse_number(box.text())) is None:
                raise InputError(f"{quote(box.text())} is not a number", box.accessibleName())
            return value

        subject, size = self._subject, self.pixels.currentText().strip()
        options = Options(
            None if size == _SIZES[0] else parse_size(size),
            number(self.fps),
            number(self.first),
            number(self.last),
            self.every.value(),
            self.snapshots.value() if self._kind == "strip" else 1,
            title=self.title.text(),
            captions=tuple(box.text() for box in self.captions),
            curves=tuple(name for name, box in self.curves.items() if box.isChecked()),
            **{key: switch.isChecked() for key, switch in self.switches.items()},
        )
        if self._kind == "still":
            options = replace(options, start=None, end=subject.history[self.moment.value()].time)
        options.check(Path("name" + self.format.currentData()))
        view = subject.view.model_copy(update={"quantity": self.quantity.currentData()})
        return replace(subject, view=view), options

    def _show(self) -> None:
        try:
            subject, options = self._chosen()
            steps = options.steps(subject.history)
        except InputError as error:
            self._report(str(error))
            self.start.setEnabled(False)
            return
        self._report("")
        self.start.setEnabled(self.job is None)
        if self._kind == "animation":
            camera = Camera(subject, options)
            camera.aim(min(max(self.moment.value(), steps[0]), steps[-1]))
            seconds = len(steps) / frame_rate(subject, options)
            length = f"{counted(len(steps), 'frame')}, {seconds:.1f} s, "
        else:
            camera, length = aimed(subject, options), ""
        ratio, fit = self.devicePixelRatioF(), Qt.AspectRatioMode.KeepAspectRatio
        picture = camera.image().scaled(
            _PREVIEW * ratio, fit, Qt.TransformationMode.SmoothTransformation
        )
        picture.setDevicePixelRatio(ratio)
        self.preview.setPixmap(QPixmap.fromImage(picture))
        if self.job is None:
            self.summary.setText(f"{length}{camera.size[0]} × {camera.size[1]} pixels")

    def _report(self, error: str) -> None:
        self.error.setText(error)
        self.error.setVisible(bool(error))

    def _choose_file(self) -> None:
        formats = _FILMS if self._kind == "animation" else _STILLS
        names = dict.fromkeys([self.format.currentText(), *formats])  # a typed ending counts too
        kinds = {name: (Path(f"a{formats[name]}").suffix,) for name in names}
        if chosen := choose_to_save(self, self.windowTitle(), kinds, self._stem):
            path, name = chosen
            self.format.setCurrentText(name)
            if self._kind == "animation" and not is_film(path):
                path = path.with_stem(path.stem + formats[name].removesuffix(path.suffix.lower()))
            try:
                self.export(path)
            except InputError as error:
                self._report(str(error))

    def export(self, path: Path) -> None:
        subject, options = self._chosen()
        self._path = path
        self.job = Job(
            (export_film if self._kind == "animation" else export_still)(subject, options, path)
        )
        self.job.progressed.connect(self.progress.setValue)
        self.job.ended.connect(self._end)
        self.summary.setText(f"Writing {path.name}")
        self._set_busy(True)

    def _end(self) -> None:
        job, self.job = self.job, None
        assert job is not None
        self._set_busy(False)
        self.summary.setText(f"Wrote {self._path}" if job.is_done else "Nothing was written.")
        self._report(job.error)

    def _set_busy(self, busy: bool) -> None:
        self.progress.setValue(0)
        self.progress.setVisible(busy)
        self._choices.setEnabled(not busy)
        self.start.setEnabled(not busy)
        self.cancel.setText("Cancel" if busy else "Close")

    def reject(self) -> None:
        """Cancel the export under way, or else close the dialog."""
        if self.job is not None:
            self.job.cancel()
        else:
            super().reject()
