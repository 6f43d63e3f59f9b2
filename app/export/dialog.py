"""The dialog for animations, stills and strips."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QPixmap
from PyQt6.QtWidgets import (
    QDialog,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QSlider,
    QVBoxLayout,
    QWidget,
)

from jkolab.engine import InputError
from jkolab.engine.runs import timing

from ..model.runner import continued
from ..system.dialogs import choose_to_save
from ..text.numbers import POINTS, show_number
from ..text.wording import counted, describe_failure
from ..views.rows import make_error_label
from ..views.throttle import Throttle
from .camera import Camera, Subject
from .choices import Choices
from .films import export_film, frame_rate
from .job import Job
from .options import Options, Work, is_film, short_of
from .rest import complete, steps_left
from .stills import aim, export_still, notes_on

_PREVIEW = QSize(560, 420)


class ExportDialog(QDialog):
    """Exports a run as an "animation", a "still" or a "strip". `source` gives the window's run.

    The run is that of the moment when the dialog opened. Later edits do not reach it, and the
    frames that it still lacks are computed.
    """

    def __init__(
        self,
        parent: QWidget,
        kind: str,
        source: Callable[[], Subject],
        step: int,
        dark: bool,
        stem: str,
    ) -> None:
        super().__init__(parent)
        self._kind, self._source, self._subject, self._stem = kind, source, source(), stem
        self.job: Job | None = None
        self._previewing: Job | None = None
        self._notes: list[str] = []  # on the last export
        self.setWindowTitle(
            {"animation": "Export an animation", "still": "Export a still"}.get(
                kind, "Export a strip of snapshots"
            )
        )
        self._throttle = Throttle(self, self._show, 0.05)
        self.choices = Choices(kind, self._subject, step, dark, stem)
        self.choices.changed.connect(self._throttle.ask)

        self.preview, self.summary, self.error = QLabel(), QLabel(), make_error_label()
        self.preview.setFixedSize(_PREVIEW)
        self.preview.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.summary.setTextFormat(Qt.TextFormat.PlainText)
        self.summary.setWordWrap(True)
        self.moment = QSlider(Qt.Orientation.Horizontal)
        self.moment.setAccessibleName("The frame in the preview")
        self.moment.setRange(0, len(self._subject.history) - 1)
        self.moment.setValue(step)
        self.moment.valueChanged.connect(self._follow_moment)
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
        top.addWidget(self.choices)
        for widget in (self.summary, self.progress, self.start, self.cancel):
            bottom.addWidget(widget, widget in (self.summary, self.progress))
        layout.addLayout(top)
        layout.addWidget(self.error)
        layout.addLayout(bottom)
        self.progress.hide()
        self.moment.setVisible(
            kind != "strip" and timing(self._subject.history[-1].scenario).is_sequence
        )
        self._show()

    def _follow_moment(self, step: int) -> None:
        self.choices.time.setText(show_number(self._subject.history[step].time))

    def _chosen(self) -> tuple[Subject, Options]:
        """Return what is asked for, with the frames that the window has computed meanwhile."""
        old, new = self._subject, self._source()
        pinned = old.pinned and continued(old.pinned, new.pinned or old.pinned)
        self._subject = replace(old, history=continued(old.history, new.history), pinned=pinned)
        self.moment.setMaximum(len(self._subject.history) - 1)
        return self.choices.chosen(self._subject)

    def _show(self) -> None:
        self._stop_preview()
        if self.job is None:
            self._previewing = Job(self._preview())

    def _stop_preview(self) -> None:
        if self._previewing is not None:
            self._previewing.cancel()

    def _preview(self, is_described: bool = True) -> Work:
        try:
            subject, options = self._chosen()
            history, known = subject.history, _within(options, subject.history[-1].time)
            is_film = self._kind == "animation"
            on_paper = options.is_for_paper and not is_film
            camera = Camera(subject, known, on_paper=on_paper, most_detail=_PREVIEW.height())
            steps = known.moments(history)
            if is_film:
                steps = [min(max(self.moment.value(), known.steps(history)[0]), steps[0])]
            yield from (0.0 for _ in aim(camera, steps, options.count > 1))
        except InputError as error:
            self._report(str(error))
            self.start.setEnabled(False)
            return
        self._report("")
        self.start.setEnabled(True)
        ratio = self.devicePixelRatioF()
        size = QSize(*camera.size).scaled(_PREVIEW * ratio, Qt.AspectRatioMode.KeepAspectRatio)
        picture = camera.image((size.width(), size.height()))
        picture.setDevicePixelRatio(ratio)
        self.preview.setPixmap(QPixmap.fromImage(picture))
        if not is_described:
            return
        notes = [self._describe(camera, subject, options), *notes_on(camera, subject, options)]
        if left := steps_left(history, options.last_time or 0.0):
            reached, more = f"{history[-1].time:.4g}", counted(left, "more step")
            notes.append(f"The preview ends at t = {reached}; exporting computes {more}.")
        else:
            notes.append(short_of(history, options.last_time))
        self.summary.setText("\n".join(filter(None, notes)))

    def _describe(self, camera: Camera, subject: Subject, options: Options) -> str:
        """Say how large the export will be, and how long."""
        history, pixels = subject.history, "{} × {} pixels".format(*camera.size)
        if camera.canvas.look.on_paper:
            size = camera.page * camera.points / POINTS["mm"]
            paper = (
                f"{size.width():.0f} × {size.height():.0f} mm, text of {12 * camera.points:g} pt"
            )
            return paper + f", {pixels}" * (self.choices.format.currentData() == ".png")
        if self._kind != "animation":
            return pixels
        first, last = (
            history.nearest(time or 0.0) + steps_left(history, time or 0.0)
            for time in (options.start, options.end)
        )
        count = len(range(first, last + 1, options.every))
        return f"{counted(count, 'frame')}, {count / frame_rate(subject, options):.1f} s, {pixels}"

    def _report(self, error: str) -> None:
        self.error.setText(error)
        self.error.setVisible(bool(error))

    def _choose_file(self) -> None:
        formats, chosen_format = self.choices.formats, self.choices.format
        names = dict.fromkeys([chosen_format.currentText(), *formats])  # a typed ending counts too
        kinds = {name: (Path(f"a{formats[name]}").suffix,) for name in names}
        if chosen := choose_to_save(self, self.windowTitle(), kinds, self._stem):
            path, name = chosen
            chosen_format.setCurrentText(name)
            if self._kind == "animation" and not is_film(path):
                path = path.with_stem(path.stem + formats[name].removesuffix(path.suffix.lower()))
            try:
                self.export(path)
            except InputError as error:
                self._report(str(error))

    def export(self, path: Path) -> None:
        subject, options = self._chosen()
        self._stop_preview()
        self.choices.remember()
        self._path, self._notes = path, []
        self.job = Job(self._work(subject, options, path))
        self.job.progressed.connect(self.progress.setValue)
        self.job.ended.connect(self._end)
        self.summary.setText(f"Writing {path.name}")
        self._set_busy(True)

    def _work(self, subject: Subject, options: Options, path: Path) -> Work:
        history, end = subject.history, options.last_time or 0.0
        for run in filter(None, (history, subject.pinned)):
            known = len(run)
            if steps_left(run, end):
                self.summary.setText(f"Computing the rest, up to t = {end:g}")
            yield from complete(run, end)
            if (failed := run[-1].first_failure) is not None and failed >= known:
                self._notes.append(describe_failure(run[failed]))  # which the window has not shown
        self._notes.append(short_of(history, end))
        self.summary.setText(f"Writing {path.name}")
        if self._kind == "animation":
            yield from export_film(subject, options, path)
        else:
            yield from export_still(subject, options, path, self._notes.append)

    def _end(self) -> None:
        job, self.job = self.job, None
        assert job is not None
        self._set_busy(False)
        said = "\n".join(filter(None, [f"Wrote {self._path}", *self._notes]))
        self.summary.setText(said if job.is_done else "Nothing was written.")
        self._report(job.error)
        if job.is_done:  # and perhaps there are new frames
            self._previewing = Job(self._preview(is_described=False))

    def _set_busy(self, busy: bool) -> None:
        self.progress.setValue(0)
        self.progress.setVisible(busy)
        self.choices.setEnabled(not busy)
        self.start.setEnabled(not busy)
        self.cancel.setText("Cancel" if busy else "Close")

    def reject(self) -> None:
        """Cancel the export under way, or else close the dialog."""
        if self.job is not None:
            self.job.cancel()
        else:
            self._stop_preview()
            self.choices.remember()
            super().reject()


def _within(options: Options, end: float) -> Options:
    """Return the options with no time past `end`. A strip keeps its number of snapshots."""
    if options.last_time is None or options.last_time <= end:
        return options
    times = options.times
    if options.snapshots > 1:
        times = tuple(np.linspace(options.start or 0.0, options.last_time, options.snapshots))
    start = options.start and min(options.start, end)
    return replace(options, times=tuple(min(time, end) for time in times), start=start)
