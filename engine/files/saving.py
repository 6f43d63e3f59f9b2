"""Writing a scenario as one self-contained file."""

from contextlib import suppress
from pathlib import Path

from tomlkit.exceptions import TOMLKitError

from ..disk import write_text
from ..errors import InputError
from ..scenario import FORMAT, BaseScenario, as_data, from_data, to_text
from .loading import Source, parse


def render(scenario: BaseScenario, source: Source | None = None) -> str:
    """Return a file's text, with the comments and spelling of the `source` that it grew from."""
    if source is not None:
        with suppress(InputError, TOMLKitError):
            new = {"format": FORMAT} | as_data(scenario, deep=True)
            text = to_text(new, as_data(source.scenario, deep=True), source.text)
            if from_data(parse(text)) == scenario:  # tomlkit cannot edit every layout of tables
                return text
    return scenario.to_toml()


def save_scenario(scenario: BaseScenario, path: Path, source: Source | None = None) -> Source:
    """Write a scenario's file. On an `InputError`, an old file is still whole."""
    write_text(path, text := render(scenario, source))
    return Source(scenario, text, path.absolute())
