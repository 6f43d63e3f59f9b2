"""The export actions."""

from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt6.QtCore import QObject
from PyQt6.QtWidgets import QApplication, QInputDialog, QMainWindow

from jkolab.engine.files import PHOTOS, write_recolored
from jkolab.engine.runs import History, Record, kind_of, quantities, timing

from ..export.camera import Camera, Subject
from ..export.data import STACKS, export_data
from ..export.job import run_with_progress
from ..export.options import Options, Work
from ..export.rest import complete, steps_left
from ..export.stills import aim
from ..look.theme import DARK, theme_of
from ..model.comparison import Comparison
from ..model.document import Document
from ..system.dialogs import Answer, ask, choose_to_save
from ..text.wording import counted
from .actions import action

if TYPE_CHECKING:
    from ..export.dialog import ExportDialog

_PROFILES = "Profiles as CSV"


class Exporting(QObject):
    def __init__(self, window: QMainWindow, document: Document, comparison: Comparison) -> None:
        super().__init__()
        self._window, self._document, self._comparison = window, document, comparison
        self._session = document.session
        self.animation = action(
            self, "&Export an Animation…", partial(self._open, "animation"), "Ctrl+E"
        )
        tip = "Export an animation, or else the picture; the File menu has more"
        self.usual = action(self, "Export", self._export_usual, "", tip, "export")
        self.photo = action(self, "Export the Recolored Picture…", self._export_photo)
        self.still = action(self, "Export a S&till…", partial(self._open, "still"), "Ctrl+Shift+E")
        self.strip = action(self, "Export a Str&ip of Snapshots…", partial(self._open, "strip"))
        self.data = action(self, "Export &Data…", self._export_data)
        self.copy = action(self, "&Copy the Picture", self._copy, "Ctrl+C")
        self.dialogs: list[ExportDialog] = []
        self._session.scenario_changed.connect(self._follow)

    def _follow(self) -> None:
        scenario = self._session.scenario
        self.photo.setVisible(self._session.kind.makes_photo)
        for entry in (self.animation, self.strip):
            entry.setEnabled(timing(scenario).is_sequence)

    def _export_usual(self) -> None:
        next(
            e for e in (self.photo, self.animation, self.still) if e.isVisible() and e.isEnabled()
        ).trigger()

    def _export_photo(self) -> None:
        kinds = {"Pictures": tuple(PHOTOS)}
        chosen = choose_to_save(
            self._window, "Export the recolored picture", kinds, self._document.stem
        )
        if chosen and (history := self._completed(self._session.history.until())):
            self._write(chosen[0], write_recolored(history[-1], chosen[0]))

    def _completed(self, history: History) -> History | None:
        """Compute the rest of a run, which is a copy. Return None if that is cancelled or fails."""
        if history and not history[-1].finished:
            work = complete(history, history.end_time)
            return history if run_with_progress(self._window, "Computing the rest", work) else None
        return history or None

    def _with_rest(self, history: History) -> History | None:
        """Offer to compute the rest of a run. Return what to export, or None to give up."""
        if history[-1].finished or not self._session.kind.can_continue:
            return self._completed(history)
        left = counted(steps_left(history, history.end_time), "step")
        answer = ask(
            self._window,
            f"The run is at t = {history[-1].time:.4g}, with {left} to go until "
            f"{history.end_time:.4g}. Compute the rest, and export that too?",
            Answer.Yes | Answer.No | Answer.Cancel,
        )
        if answer == Answer.Yes:
            return self._completed(history)
        return history if answer == Answer.No else None

    def _write(self, path: Path, work: Work) -> None:
        if run_with_progress(self._window, f"Writing {path.name}", work):
            self._say(f"Wrote {path}")

    def stop(self) -> None:
        for dialog in self.dialogs:
            if dialog.job is not None:
                dialog.job.cancel()
            dialog.close()

    def _subject(self) -> Subject:
        pinned = self._comparison.pinned
        return Subject(self._session.history.until(), self._session.view, pinned and pinned.until())

    def _is_dark(self) -> bool:
        return theme_of(self._window.palette()) is DARK

    def _open(self, kind: str) -> None:
        from ..export.dialog import ExportDialog  # imports the encoders

        for dialog in [dialog for dialog in self.dialogs if dialog.job is None]:
            self.dialogs.remove(dialog)
            dialog.close()
            dialog.deleteLater()
        if record := self._session.record:
            stem = self._document.stem
            self.dialogs.append(
                ExportDialog(self._window, kind, self._subject, record.step, self._is_dark(), stem)
            )
            self.dialogs[-1].show()

    def export_curve(self, name: str) -> None:
        if self._session.record:
            self._open("still")
            self.dialogs[-1].choices.choose_only(name)

    def _export_data(self) -> None:
        kinds: dict[str, tuple[str, ...]] = {
            "NumPy archive": (".npz",),
            "Diagnostics as CSV": (".csv",),
        }
        if len(self._session.problem.grid.cells) == 1:
            kinds[_PROFILES] = (".csv",)
        if self._session.kind.can_continue:
            kinds |= {"NetCDF": (".nc",), "ImageJ stack": (".tif", ".tiff")}
        chosen = choose_to_save(self._window, "Export data", kinds, self._document.stem)
        so_far = self._session.history.until()
        if chosen and so_far and (history := self._with_rest(so_far)):
            path, kind = chosen
            steps = (
                self._choose_range(history)
                if path.suffix.lower() in STACKS
                else range(len(history))
            )
            if steps is not None:
                self._write(path, export_data(history, path, kind == _PROFILES, steps=steps))

    def _choose_range(self, history: History) -> range | None:
        """Ask which steps to export, if the grid, species or substances change in the run."""

        def shape(record: Record) -> object:
            scenario = record.scenario
            return kind_of(scenario).shape(scenario), list(quantities(scenario))

        parts = [list(part) for _, part in groupby(history, shape)]
        ranges = {
            f"t = {p[0].time:.4g} to {p[-1].time:.4g} ({counted(len(p), 'frame')})": range(
                p[0].step, p[-1].step + 1
            )
            for p in parts
        }
        if len(ranges) == 1:
            return range(len(history))
        question = "The grid, species or substances change in this run.\nExport which part?"
        text, is_chosen = QInputDialog.getItem(
            self._window, "Export data", question, list(ranges), len(ranges) - 1, False
        )
        return ranges[text] if is_chosen else None

    def _copy(self) -> None:
        if (record := self._session.record) and (clipboard := QApplication.clipboard()):
            options = Options((1920, 1080), end=record.time, dark=self._is_dark())
            camera = Camera(self._subject(), options)
            list(aim(camera, [record.step], is_strip=False))
            clipboard.setImage(camera.image())
            self._say("Copied the picture")

    def _say(self, text: str) -> None:
        if bar := self._window.statusBar():
            bar.showMessage(text, 4000)
