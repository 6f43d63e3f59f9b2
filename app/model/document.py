"""Which file the session shows, and whether it has work that is not saved."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from PyQt6.QtCore import QObject

from jkolab.engine.disk import keep_for_readers
from jkolab.engine.files import Preset, Source, save_scenario
from jkolab.engine.runs import History, Record
from jkolab.engine.scenario import BaseScenario, start_from

from ..system.opening import FromScript, Opened, SavedRun
from ..system.signals import Signal
from .session import Session

_COPIED = 2**28  # bytes; a run up to this size outlasts whatever becomes of its file


def first_scenario(opened: Opened) -> BaseScenario:
    return opened.history[-1].scenario if isinstance(opened, SavedRun) else opened.scenario


def file_stem(title: str) -> str:
    return re.sub(r"[\W_]+", "-", title.lower()).strip("-")[:60] or "untitled"


@dataclass(frozen=True)
class _Origin:
    """Where the session's scenario came from."""

    source: Source | None = None  # whose comments a save keeps
    path: Path | None = None  # where a save goes
    preset: Preset | None = None
    saved: BaseScenario | None = None  # as it is in a file, if it is
    run: Path | None = None
    words: Mapping[str, str] = field(default_factory=dict)  # in place of its title and description


class Document(QObject):
    """The session's scenario as a file: where it came from, and whether it has been saved."""

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session, self.origin = session, _Origin()
        self._kept: set[Record] = set()  # the painted frames that are in a run file
        session.scenario_changed.connect(self.changed)
        session.view_changed.connect(self.changed)

    @property
    def scenario(self) -> BaseScenario:
        """The scenario as last edited, with the run's end time and the view settings."""
        scenario, view = self.session.from_start.scenario, self.session.view
        if self.origin.words:
            scenario = scenario.model_copy(update=self.origin.words)
        return scenario if scenario.view == view else scenario.model_copy(update={"view": view})

    @property
    def title(self) -> str:
        path = self.origin.run or self.origin.path
        return self.scenario.title or (path.stem if path else "Untitled")

    @property
    def stem(self) -> str:
        """A name to offer for files."""
        path = self.origin.run or self.origin.path
        return path.stem if path else file_stem(self.title)

    @property
    def is_modified(self) -> bool:
        """Whether the scenario is unsaved. For a preset or a run, the view does not count."""
        saved = self.origin.saved
        if saved is None or self.origin.path is not None:
            return self.scenario != saved
        return self.scenario.model_copy(update={"view": saved.view}) != saved

    @property
    def has_painted_run(self) -> bool:
        """Whether mass was painted in mid-run, and is in no run file. No scenario holds it."""
        return any(r.is_painted and r not in self._kept for r in self.session.history)

    def show(self, opened: Opened) -> None:
        if isinstance(opened, SavedRun):
            with suppress(OSError):
                if opened.path.stat().st_size <= _COPIED:
                    keep_for_readers(opened.path)
            self.origin = _Origin(saved=first_scenario(opened), run=opened.path)
            self.session.load_run(opened.history)
            self.origin = replace(self.origin, saved=self.session.from_start.scenario)
            self.keep_run(opened.history)
        elif isinstance(opened, FromScript):
            self.origin = _Origin(saved=opened.scenario)
            self.session.load(opened.scenario)
        else:
            is_own = opened.preset is None or opened.preset.is_own
            self.origin = _Origin(
                opened, opened.path if is_own else None, opened.preset, opened.scenario
            )
            self.session.load(opened.scenario)
            if opened.note:
                self.session.tell(f"{opened.path.name}: {opened.note}")
        self.changed.emit()

    def show_unsaved(self, source: Source, path: Path | None) -> None:
        self.origin = _Origin(source, path)
        self.session.load(source.scenario)
        self.changed.emit()

    def keep_run(self, history: History) -> None:
        """Note that a run's frames are in a file."""
        self._kept = {record for record in history if record.is_painted}

    def save(self, path: Path, preset: Preset | None = None, **words: str) -> None:
        """Save the scenario, with any title and description in `words`. Raises `InputError`."""
        scenario, words = self.scenario.changed(words), {**self.origin.words, **words}
        source = save_scenario(scenario, path, self.origin.source)
        preset = preset or (self.origin.preset if source.path == self.origin.path else None)
        self.origin = _Origin(source, source.path, preset, scenario, words=words)
        if self.has_painted_run:
            self.session.tell(
                "Saved, without the mass painted in mid-run. File → Save the Run keeps that too."
            )
        self.changed.emit()

    def moved(self, source: Source, preset: Preset) -> None:
        """Follow the open preset to its new name."""
        words = {"title": source.scenario.title, "description": source.scenario.description}
        self.origin = _Origin(source, source.path, preset, source.scenario, words=words)
        self.changed.emit()

    def detach(self) -> None:
        """Forget the scenario's file, so that it counts as unsaved."""
        self.origin = replace(self.origin, path=None, preset=None, saved=None, run=None)
        self.changed.emit()

    def start_from_frame(self) -> None:
        """Make the shown frame the start of a new, unsaved scenario. Raises `InputError`."""
        if frame := self.session.frame:
            domain = self.session.history.flow_problem(frame.step).domain
            density = domain.local_density(domain.from_frame(frame.density))
            self.session.start_anew(
                start_from(density, frame.substances.values()), "start from this frame"
            )
            self.detach()
