"""Finding and reading scenario files and presets."""

import codecs
import os
import tomllib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from .errors import InputError, suggest
from .problem import Problem
from .scenario import Scenario, from_data

MAX_FILE_BYTES = 64 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def preset_names() -> list[str]:
    """Return the names of the scenarios that come with JKO Lab."""
    files = resources.files("jkolab.presets").iterdir()
    return sorted(file.name.removesuffix(".toml") for file in files if file.name.endswith(".toml"))


def read_preset(name: str) -> Scenario:
    """Return a preset, without evaluating its fields."""
    return from_data(_parse((resources.files("jkolab.presets") / f"{name}.toml").read_bytes()))


def load_scenario(
    source: str | os.PathLike[str], *, changes: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a scenario file, or a preset by its name, and check that it can run.

    `changes` are applied first, as by `Scenario.changed`. Raises `InputError`.
    """
    name = os.fspath(source)
    try:
        if not os.path.isfile(name) and name.lower() in preset_names():  # noqa: PTH113  (never raises)
            scenario = read_preset(name.lower())
        else:
            scenario = from_data(_parse(_read(Path(name))))
        scenario = scenario.changed(changes) if changes else scenario
        Problem(scenario)
    except InputError as error:
        raise InputError(error.cause, error.key, name) from None
    return scenario


def _read(path: Path) -> bytes:
    try:
        with path.expanduser().open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        hint = "" if path.suffix else f" {suggest(path.name, preset_names())}"
        raise InputError(f"there is no such file or preset.{hint}") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"a scenario file may have at most {MAX_FILE_BYTES // 2**20} MB")
    return content


def _parse(content: bytes) -> dict[str, Any]:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:  # UTF-16 that lacks its mark
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not Unicode text; save the file as UTF-8") from None
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff"))
    except RecursionError:
        raise InputError("its arrays or tables are nested too deep") from None
    except ValueError as error:
        raise InputError(f"is not valid TOML: {error}") from None
