"""Finding and reading scenario files."""

import os
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..disk import decode, read_bytes
from ..errors import InputError, suggest
from ..flow import Scenario
from ..importing import FIELDS, reader_in
from ..runs import log_notes, make_problem
from ..scenario import AnyProblem, BaseScenario, check_clear, from_data, with_differences
from ..static import BarycenterScenario, ColorScenario, StaticScenario, TransportScenario
from .presets import Preset, all_presets
from .run_format import ENDINGS, NAME

MAX_MEGABYTES = 256


@dataclass(frozen=True)
class Source:
    """A scenario, and where it came from."""

    scenario: BaseScenario
    text: str
    path: Path
    preset: Preset | None = None
    note: str = ""  # about how the files were read, a line each


def load_scenario(
    source: str | os.PathLike[str], *, changes: Mapping[str, Any] | None = None
) -> Scenario | TransportScenario | BarycenterScenario | ColorScenario:
    """Read a scenario file, or a preset by its name, and check that it can run.

    `changes` are applied first, as by `Scenario.changed`. Raises `InputError`.
    """
    loaded, problem = _load(os.fspath(source), changes)
    log_notes(problem, loaded.path, loaded.note.splitlines())
    assert isinstance(loaded.scenario, Scenario | StaticScenario)
    return loaded.scenario


def load_source(source: str | Preset, changes: Mapping[str, Any] | None = None) -> Source:
    """Read and check a scenario as `load_scenario` does, keeping its text. It logs nothing."""
    return _load(source, changes)[0]


def _load(source: str | Preset, changes: Mapping[str, Any] | None) -> tuple[Source, AnyProblem]:
    name, note = source if isinstance(source, str) else source.name, ""
    guesses: list[str] = []
    try:
        preset = _find_preset(source) if isinstance(source, str) else source
        path = preset.path if preset else Path(name)
        text, note = decode(read_bytes(path, MAX_MEGABYTES, pipe_allowed=True))
        path = path.expanduser().absolute()
        scenario = from_data(parse(text), reader_in(path.parent, guesses.append))
        if changes:
            check_clear(scenario, changes)
            scenario = with_differences(scenario, changes, reader_in(Path(), guesses.append))
        problem = make_problem(scenario)
    except InputError as error:
        raise InputError(error.cause + f" Also, {note}" * bool(note), error.key, name) from None
    note = "\n".join(filter(None, [note, *dict.fromkeys(guesses)]))
    return Source(scenario, text, path, preset, note), problem


def is_field_file(path: Path) -> bool:
    """Whether a file is to be imported as a field. A run or a damaged HDF5 file is not."""
    if path.suffix.lower() not in ENDINGS:
        return path.suffix.lower() in FIELDS
    import h5py  # slow to import

    with suppress(OSError, ValueError), path.open("rb") as file, h5py.File(file) as root:
        return str(root.attrs.get("format")) != NAME
    return False


def blurb(preset: Preset) -> tuple[str, str, str]:
    """Return a preset's title, group and description, without checking the rest of it."""
    data = parse(decode(read_bytes(preset.path, MAX_MEGABYTES))[0])
    title, group, description = (str(data.get(k, "")) for k in ("title", "group", "description"))
    return title, group, description


def _find_preset(name: str) -> Preset | None:
    if os.path.isfile(name):  # noqa: PTH113  (this one never raises)
        return None
    presets = {preset.name: preset for preset in all_presets()}
    if name.lower() not in presets and name == Path(name).stem and not os.path.exists(name):  # noqa: PTH110
        raise InputError(f"there is no such file or preset. {suggest(name, presets)}")
    return presets.get(name.lower())


def parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its arrays or tables are nested too deep") from None
    except ValueError as error:
        raise InputError(f"is not valid TOML: {error}") from None
