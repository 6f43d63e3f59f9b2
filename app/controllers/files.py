"""New, open, import and save."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QObject, QPoint, QTimer
from PyQt6.QtGui import QAction, QCursor, QDropEvent
from PyQt6.QtWidgets import QMainWindow, QMenu

from jkolab.engine import InputError
from jkolab.engine.disk import sweeps_folder
from jkolab.engine.files import ENDINGS, Preset, blank, is_field_file
from jkolab.engine.importing import FIELDS
from jkolab.engine.runs import is_empty_flow

from ..export.data import export_data
from ..export.job import run_with_progress
from ..model.document import Document
from ..panels.gallery import Gallery
from ..panels.scenario_panel import ScenarioPanel
from ..system.dialogs import Answer, ask, choose_to_open, choose_to_save, complain
from ..system.opening import open_any
from ..system.settings import settings
from .actions import action

_RECENT = 10
_SCENARIOS, _RUNS = {"Scenarios": (".toml",)}, {"Runs": ENDINGS}
_SAVE_OR_NOT = Answer.Save | Answer.Discard | Answer.Cancel

Offer = tuple[str, Callable[[], object]]  # what a file could be imported as, and a way to do so
Meaning = Callable[[Path], list[Offer]]


def dropped_file(event: QDropEvent) -> Path | None:
    data = event.mimeData()
    return next(
        (Path(u.toLocalFile()) for u in (data.urls() if data else []) if u.isLocalFile()), None
    )


def _recent() -> list[str]:
    return [str(name) for name in settings().value("recent", [], list)]


class Files(QObject):
    """The File menu's actions. Any that would discard unsaved work asks first."""

    def __init__(
        self,
        window: QMainWindow,
        document: Document,
        gallery: Gallery,
        panel: ScenarioPanel,
        brush: QAction,
    ) -> None:
        super().__init__()
        self._window, self._document, self._gallery = window, document, gallery
        self._panel, self._brush = panel, brush
        self._shown: object = None
        self.new = action(self, "&New", partial(self.show, blank(2)), "Ctrl+N")
        self.new_line = action(self, "New in &1-D", partial(self.show, blank(1)))
        self.open = action(self, "&Open…", self._open, "Ctrl+O", "Open a scenario or a run", "open")
        tip = "Bring a picture, a table or an array into this scenario"
        self.bring = action(self, "I&mport…", self._bring, "Ctrl+I", tip)
        self.meanings: list[Meaning] = [self._as_fields]  # other controllers may add theirs
        self.revert = action(self, "Re&load", self._revert, "F5")
        self.save = action(self, "&Save", self._save, "Ctrl+S", "Save the scenario", "save")
        self.save_as = action(self, "Save &As…", self._save_as, "Ctrl+Shift+S")
        self.save_run = action(self, "Save the R&un…", self._save_run, "Ctrl+Alt+S")
        self.from_frame = action(
            self, "Start a New Scenario from This &Frame", self._start_from_frame
        )
        self.recent = QMenu("Open &Recent", window)
        self.recent.aboutToShow.connect(self._list_recent)
        self.recent.triggered.connect(self._open_recent)
        self.fields = QMenu(window)  # asks what an imported file is to be
        gallery.chosen.connect(self.show)
        document.changed.connect(self._follow)

    def show(self, what: str | Preset) -> None:
        try:
            opened = open_any(what)
        except InputError as error:
            complain(self._window, error)
        else:
            saved_before = self._document.origin
            if self.may_discard():
                # The answer may have been to save over this very file.
                self._document.show(
                    opened if self._document.origin is saved_before else open_any(what)
                )
                if is_empty_flow(self._document.session.problem):
                    self._brush.setChecked(True)
        self._shown = None
        self._follow()

    def may_discard(self) -> bool:
        document = self._document
        if document.has_painted_run:
            text, save = (
                "You have painted on this run. Save the run, with its scenario?",
                self._save_run,
            )
        elif document.is_modified:
            text, save = f"Save the changes to “{document.title[:80]}”?", self._save
        else:
            return True
        answer = ask(self._window, text, _SAVE_OR_NOT)
        return save() if answer == Answer.Save else answer == Answer.Discard

    def receive_later(self, path: Path) -> None:
        """Open a dropped file once the drop has ended, since the other program waits until then."""
        QTimer.singleShot(0, partial(self._receive, path, QCursor.pos()))

    def _bring(self) -> None:
        if path := choose_to_open(self._window, "Import", {"Pictures, tables and arrays": FIELDS}):
            self._receive(path, is_import=True)

    def _receive(self, path: Path, at: QPoint | None = None, is_import: bool = False) -> None:
        """Open a scenario or a run. Of any other file, ask which of its `meanings` is meant."""
        is_own = path.suffix.lower() in (".toml", *ENDINGS)
        if not is_field_file(path) and (is_own or not is_import):
            self.show(str(path))
            return
        self.fields.clear()
        for meaning in self.meanings:
            for label, take in meaning(path):
                text = f"Import as: {label.replace('&', '&&')}"
                self.fields.addAction(action(self.fields, text, take))
            self.fields.addSeparator()
        size = self.fields.sizeHint()
        middle = self._window.rect().center() - QPoint(size.width(), size.height()) / 2
        self.fields.popup(at or self._window.mapToGlobal(middle))

    def _as_fields(self, path: Path) -> list[Offer]:
        session = self._document.session
        fields = session.kind.fields(session.scenario)
        return [(label, partial(self._import, path, key)) for key, label in fields.items()]

    def _import(self, path: Path, key: str) -> None:
        if self._document.session.kind.makes_photo:
            self._panel.rows[key].edited.emit(key, {"file": str(path)})
        else:
            self._panel.open_field(key).load(path)

    def _open(self) -> None:
        kinds = {"Scenarios and runs": (".toml", *ENDINGS)}
        if path := choose_to_open(self._window, "Open a scenario or a run", kinds):
            self._receive(path)

    def _revert(self) -> None:
        origin = self._document.origin
        self.show(origin.preset or str(origin.run or origin.path))

    def _save(self) -> bool:
        path = self._document.origin.path
        return self._save_as() if path is None else self._save_to(path)

    def _save_as(self) -> bool:
        chosen = choose_to_save(self._window, "Save the scenario", _SCENARIOS, self._document.stem)
        return chosen is not None and self._save_to(chosen[0])

    def _save_to(self, path: Path) -> bool:
        try:
            self._document.save(path)
        except InputError as error:
            complain(self._window, error)
            return False
        self._say(f"Saved {path}")
        return True

    def _save_run(self) -> bool:
        document, session = self._document, self._document.session
        if not session.history:
            complain(self._window, "This run has no frames yet, so there is nothing to save.")
            return False
        chosen = choose_to_save(self._window, "Save the run", _RUNS, document.stem)
        if chosen is None or not (history := session.history.until()):
            return False
        work = export_data(history.until(), chosen[0], view=session.view)
        if done := run_with_progress(self._window, f"Saving {chosen[0].name}", work):
            document.keep_run(history)
            self._remember(chosen[0])
            self._say(f"Saved {chosen[0]}")
        return done

    def _start_from_frame(self) -> None:
        try:
            self._document.start_from_frame()
        except InputError as error:
            complain(self._window, error)

    def _say(self, text: str) -> None:
        if bar := self._window.statusBar():
            bar.showMessage(text, 4000)

    def _follow(self) -> None:
        document, origin = self._document, self._document.origin
        path = origin.run or origin.path
        name = (
            f" ({path.name})" if path and not origin.preset and document.title != path.stem else ""
        )
        self._window.setWindowTitle(
            f"{document.title}{name}".replace("[*]", "[*][*]") + "[*] – JKO Lab"
        )
        self._window.setWindowModified(document.is_modified)
        if origin is not self._shown:
            self._shown = origin
            if origin.words:
                self._panel.follow()  # its heading is the title
            self._gallery.mark(origin.preset.name if origin.preset else "")
            self.from_frame.setEnabled(document.session.kind.can_continue)
            self.revert.setEnabled(bool(path or origin.preset))
            if path and not origin.preset and not path.is_relative_to(sweeps_folder()):
                self._remember(path)

    def remember_last(self) -> None:
        """Have the next start open what is open now."""
        origin = self._document.origin
        if (
            (path := origin.run or origin.path)
            and not origin.preset
            and not path.is_relative_to(sweeps_folder())
        ):
            settings().setValue("last", str(path.absolute()))
        elif origin.preset and origin.preset not in (blank(1), blank(2)):
            settings().setValue("last", origin.preset.name)

    def _remember(self, path: Path) -> None:
        settings().setValue(
            "recent", list(dict.fromkeys([str(path.absolute()), *_recent()]))[:_RECENT]
        )

    def _list_recent(self) -> None:
        self.recent.clear()
        for name in _recent() or [""]:
            entry = QAction(name.replace("&", "&&") or "Nothing yet", self.recent)
            entry.setData(name)
            entry.setEnabled(bool(name))
            self.recent.addAction(entry)

    def _open_recent(self, entry: QAction) -> None:
        self.show(entry.data())
