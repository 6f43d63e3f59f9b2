"""Opening whatever a user names: a preset, a scenario file or a run."""

from dataclasses import dataclass
from pathlib import Path

from jkolab.engine.files.loading import Source, load_source
from jkolab.engine.files.presets import Preset
from jkolab.engine.files.run_format import ENDINGS
from jkolab.engine.history import History


@dataclass(frozen=True)
class SavedRun:
    history: History
    path: Path


Opened = Source | SavedRun


def is_run(name: str | Path) -> bool:
    return str(name).lower().endswith(ENDINGS)


def open_run(path: Path) -> SavedRun:
    from jkolab.engine.files.run_reader import read_run  # imports h5py

    return SavedRun(read_run(path), path.absolute())


def open_any(what: str | Preset) -> Opened:
    """Raises `InputError`."""
    return open_run(Path(what)) if isinstance(what, str) and is_run(what) else load_source(what)
