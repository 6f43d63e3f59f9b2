"""The `jkolab` command."""

import sys
import tomllib
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

from jkolab.engine import InputError, load_scenario, preset_names
from jkolab.engine.errors import quote
from jkolab.engine.loading import read_preset

BAD_INPUT = 2
FIRST_PRESET = "tumor-2d"

commands = typer.Typer(
    help="See Wasserstein and Wasserstein-Fisher-Rao gradient flows.\n\n"
    "`jkolab` alone, or `jkolab SCENARIO`, opens the window.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_SCENARIO = typer.Argument(metavar="SCENARIO", help="A scenario file, or a preset's name.")


@commands.command("open", hidden=True)
def open_window(source: Annotated[str, _SCENARIO] = FIRST_PRESET) -> None:
    """Open the window."""
    from .launch import launch

    raise typer.Exit(launch(load_scenario(source), source))


@commands.command()
def presets() -> None:
    """List the presets."""
    width = max(map(len, preset_names()))
    for name in preset_names():
        print(f"{name:{width}}  {read_preset(name).title}")


@commands.command()
def run(
    source: Annotated[str, _SCENARIO],
    output: Annotated[Path, typer.Option("--output", "-o", help="The .npz file to write.")],
    steps: Annotated[int | None, typer.Option(help="Take this many steps.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in flow.tau=0.01."),
    ] = None,
    solver: Annotated[
        str, typer.Option(metavar="accelerated|plain", help="plain is the paper's iteration.")
    ] = "accelerated",
) -> None:
    """Compute a flow without a window, and save it.

    Exits with 0 when done, 2 on bad input, and 3 if a step did not converge.
    """
    from .batch import run_to_file

    changes = dict(map(_parse_setting, settings or []))
    if steps is not None:
        changes["flow.steps"] = steps
    raise typer.Exit(run_to_file(load_scenario(source, changes=changes), source, solver, output))


def _parse_setting(setting: str) -> tuple[str, Any]:
    """A value is TOML if it can be, or a number such as .5, or else text such as a formula."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals):
        raise InputError(f"{quote(setting)} is not of the form KEY=VALUE", "--set")
    if not text:
        return key, None
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        try:
            return key, float(text)
        except ValueError:
            return key, text


def main(arguments: list[str] | None = None) -> None:
    words = sys.argv[1:] if arguments is None else arguments
    if words == ["--version"]:
        print(f"jkolab {version('jkolab')}")
        return
    if not words or words[0] not in ("presets", "run", "-h", "--help"):
        words = ["open", *words]
    try:
        commands(words, prog_name="jkolab")
    except InputError as error:
        print(f"jkolab: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
