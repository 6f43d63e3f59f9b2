"""Opening whatever a user names: a preset, a scenario file or a run."""

from dataclasses import dataclass
from pathlib import Path

from jkolab.engine.files import ENDINGS, Preset, Source, load_source, read_run
from jkolab.engine.runs import History
from jkolab.engine.scenario import BaseScenario


@dataclass(frozen=True)
class SavedRun:
    history: History
    path: Path


@dataclass(frozen=True)
class FromScript:
    """A scenario that a script has handed over. It has no file."""

    scenario: BaseScenario


Opened = Source | SavedRun | FromScript


def is_run(name: str | Path) -> bool:
    return str(name).lower().endswith(ENDINGS)


def open_run(path: Path) -> SavedRun:
    return SavedRun(read_run(path), path.expanduser().absolute())


def open_any(what: str | Preset) -> Opened:
    """Open a run, a scenario file or a preset. Raises `InputError`."""
    return open_run(Path(what)) if isinstance(what, str) and is_run(what) else load_source(what)
