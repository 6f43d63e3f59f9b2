"""The `jkolab` command."""

import io
import os
import sys
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option
from typer.main import get_group

from jkolab.engine import InputError
from jkolab.engine.errors import quote, suggest
from jkolab.engine.files import all_presets, blurb, parse
from jkolab.engine.machine import set_thread_count
from jkolab.engine.scenario import from_data

from .export.options import Options
from .system.display import complain
from .system.opening import FromScript, open_any
from .text.numbers import parse_font_size, parse_length, parse_size, parse_times
from .text.values import parse_settings, parse_varied

if TYPE_CHECKING:
    from .commands.output import Output

BAD_INPUT = 2

commands = typer.Typer(
    help="See Wasserstein and Wasserstein-Fisher-Rao gradient flows.\n\n"
    "`jkolab` alone, or with a scenario or a run, opens the window.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_SCENARIO = typer.Argument(
    metavar="SCENARIO", help="A scenario file, a preset's name, or a run (.h5)."
)
_FORMATS = (
    "The file to write; its ending picks the format. A run: .h5. Data: .npz, .nc, .csv, or an "
    "ImageJ stack, .tif. A film: .mp4, .webm, .gif, or numbered pictures as in frame-####.png. "
    "A still: .png, .svg, .pdf. A recolored picture: .png, .jpg, .tif."
)


def _path(text: str) -> Path:
    """Expand ~, which a shell leaves alone in --output=~/a.csv, and on Windows everywhere."""
    return Path(os.path.expanduser(text))  # noqa: PTH111  (this one never raises)


OutputPath = Annotated[Path, Option("--output", "-o", metavar="PATH", parser=_path, help=_FORMATS)]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="Change a key, as in flow.tau=0.01 or view.arrows=true."
    ),
]
Size = Annotated[str | None, Option(metavar="WxH", help="In pixels, up to 4K. Default: 1280x720.")]
Rate = Annotated[
    float | None, Option(help="Frames per second. Default: the view's pace, up to 30.")
]
Start = Annotated[float | None, Option("--from", help="The first time to show.")]
End = Annotated[float | None, Option("--to", help="The last time to show, or a still's time.")]
Every = Annotated[int, Option(help="Show only every so many steps.")]
Strip = Annotated[int, Option(help="Put this many snapshots side by side, in a still.")]
Times = Annotated[
    str | None, Option(metavar="T,T,...", help="Show these moments side by side, in a still.")
]
Columns = Annotated[int | None, Option(help="How many plots stand side by side.")]
Width = Annotated[
    str | None,
    Option(metavar="LENGTH", help="A still's width on paper: 85mm, 8.5cm, 3.4in or 240pt."),
]
Height = Annotated[
    str | None, Option(metavar="LENGTH", help="Its height on paper. Default: what the plots need.")
]
FontSize = Annotated[
    str | None,
    Option(metavar="POINTS", help="At that width, or else on a slide. Default with --width: 8."),
]
Letters = Annotated[bool, Option(help="Mark the plots (a), (b) and so on.")]
PictureShown = Annotated[bool, Option(help="Without the picture, there are only the curves.")]
Shown = Annotated[bool, Option()]
Dark = Annotated[bool, Option("--dark/--light")]
Title = Annotated[str, Option(help="Words above the picture, with any maths as in $\\rho_0$.")]
Captions = Annotated[
    list[str] | None, Option("--caption", help="Words above a plot; one for each.")
]
Curves = Annotated[
    list[str] | None, Option("--curve", metavar="NAME", help="Add mass, energy or a measure.")
]
Threads = Annotated[
    int | None, Option(min=1, help="For the solver. Default: the cores that are free.")
]
Profiles = Annotated[
    bool, Option("--profiles", help="A 1-D run's profiles in the CSV, not diagnostics.")
]
Compare = Annotated[
    Path | None, Option(metavar="RUN.h5", parser=_path, help="Show this run beside it.")
]


@commands.command("open", hidden=True)
def open_window(
    source: Annotated[str | None, _SCENARIO] = None,
    threads: Threads = None,
    piped: Annotated[bool, Option(hidden=True)] = False,
) -> None:
    """Open the window, by default with the last work."""
    from .launch import launch

    set_thread_count(threads)
    if piped:  # a script's scenario, on standard input
        raise typer.Exit(launch(FromScript(from_data(parse(sys.stdin.buffer.read().decode())))))
    raise typer.Exit(launch(open_any(source) if source else None))


@commands.command()
def presets() -> None:
    """List the presets."""
    known = all_presets()
    width = max(len(preset.name) for preset in known)
    for preset in known:
        try:
            title = " ".join(blurb(preset)[0].split())
        except InputError as error:
            title = f"({error})"
        print(f"{preset.name:{width}}  {title}")


@commands.command()
def shortcut() -> None:
    """Add JKO Lab to the system's menu of applications."""
    from .commands.shortcut import add_to_menu

    print(f"Added {add_to_menu()}. Delete it to take JKO Lab out of the menu again.")


@commands.command()
def run(
    source: Annotated[str, _SCENARIO],
    output: OutputPath,
    steps: Annotated[
        int | None, Option(help="Take this many steps; for a run, this many more.")
    ] = None,
    settings: Settings = None,
    solver: Annotated[
        str, Option(metavar="accelerated|plain", help="plain is the paper's iteration.")
    ] = "accelerated",
    threads: Threads = None,
    size: Size = None,
    fps: Rate = None,
    start: Start = None,
    end: End = None,
    every: Every = 1,
    strip: Strip = 1,
    times: Times = None,
    columns: Columns = None,
    width: Width = None,
    height: Height = None,
    font_size: FontSize = None,
    letters: Letters = False,
    color_bar: Shown = True,
    axes: Shown = True,
    time_stamp: Shown = True,
    dark: Dark = False,
    title: Title = "",
    captions: Captions = None,
    equation: Shown = False,
    curves: Curves = None,
    picture: PictureShown = True,
    profiles: Profiles = False,
    compare: Compare = None,
) -> None:
    """Solve a scenario without a window, or go on with a run, and save it.

    Exits with 0 when done, 2 on bad input, and 3 if a step did not converge.
    """
    target = _output(**locals())
    from .commands.run import run_to_file

    set_thread_count(threads)
    raise typer.Exit(run_to_file(source, parse_settings(settings), steps, solver, target))


@commands.command()
def check(
    source: Annotated[str, typer.Argument(metavar="SCENARIO", help="A file, or a preset's name.")],
    steps: Annotated[int | None, Option(help="Take this many steps.")] = None,
    settings: Settings = None,
    threads: Threads = None,
) -> None:
    """Estimate a flow's error, from runs with other time steps and on other grids.

    Exits with 3 if refining does not converge, or a step did not.
    """
    from .commands.check import check_scenario

    set_thread_count(threads)
    raise typer.Exit(check_scenario(source, parse_settings(settings), steps))


@commands.command()
def fit(
    source: Annotated[str, typer.Argument(metavar="SCENARIO", help="A file, or a preset's name.")],
    vary: Annotated[
        list[str],
        Option(metavar="KEY", help="A key to fit, such as species.0.growth, or a parameter."),
    ],
    more: Annotated[list[str] | None, typer.Argument(metavar="", hidden=True)] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FITTED.toml", parser=_path, help="Save the result."),
    ] = None,
    settings: Settings = None,
    threads: Threads = None,
) -> None:
    """Fit keys of a flow to its observations, by least squares. Several keys may follow --vary."""
    from .commands.fit import fit_scenario

    set_thread_count(threads)
    raise typer.Exit(fit_scenario(source, parse_settings(settings), [*vary, *(more or ())], output))


@commands.command()
def export(
    source: Annotated[Path, typer.Argument(metavar="RUN.h5", parser=_path)],
    output: OutputPath,
    settings: Settings = None,
    size: Size = None,
    fps: Rate = None,
    start: Start = None,
    end: End = None,
    every: Every = 1,
    strip: Strip = 1,
    times: Times = None,
    columns: Columns = None,
    width: Width = None,
    height: Height = None,
    font_size: FontSize = None,
    letters: Letters = False,
    color_bar: Shown = True,
    axes: Shown = True,
    time_stamp: Shown = True,
    dark: Dark = False,
    title: Title = "",
    captions: Captions = None,
    equation: Shown = False,
    curves: Curves = None,
    picture: PictureShown = True,
    profiles: Profiles = False,
    compare: Compare = None,
) -> None:
    """Turn a saved run into a film, a still or data."""
    target = _output(**locals())
    from .commands.output import export_to_file

    for key in parse_settings(settings):
        if key not in target.view:
            raise InputError(
                "an export can change only the keys of view; jkolab run takes others", key
            )
    raise typer.Exit(export_to_file(source, target))


@commands.command()
def sweep(
    source: Annotated[str, typer.Argument(metavar="SCENARIO", help="A file, or a preset's name.")],
    varied: Annotated[
        list[str],
        Option("--vary", metavar="KEY=A,B,...", help="A key's values; or KEY=FIRST:LAST:COUNT."),
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="FOLDER", parser=_path, help="Where the runs go.")
    ],
    steps: Annotated[int | None, Option(help="Take this many steps.")] = None,
    settings: Settings = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use this Dask scheduler, not a local cluster.")
    ] = None,
    workers: Annotated[int | None, Option(help="For a local cluster. Default: the cores.")] = None,
    same_time: Annotated[
        bool, Option("--same-time", help="Let the steps follow a varied τ.")
    ] = False,
    report: Annotated[bool, Option(hidden=True)] = False,
) -> None:
    """Run every combination of the varied keys. The same command goes on where it stopped.

    Exits with 3 if a combination failed, or did not converge.
    """
    from .commands.sweep import run_sweep

    changes, values = parse_settings(settings), parse_varied(varied)
    raise typer.Exit(
        run_sweep(source, changes, steps, values, output, scheduler, workers, same_time, report)
    )


def _output(**given: Any) -> "Output":
    from .commands.output import Output

    keys = (
        "fps",
        "start",
        "end",
        "every",
        "color_bar",
        "axes",
        "time_stamp",
        "dark",
        "title",
        "equation",
        "picture",
        "columns",
        "letters",
    )
    parsers: dict[str, Callable[[Any], Any]] = {
        "size": parse_size,
        "times": parse_times,
        "width": partial(parse_length, key="width"),
        "height": partial(parse_length, key="height"),
        "font_size": parse_font_size,
        "captions": tuple,
        "curves": tuple,
    }
    parsed = {key: parser(given[key]) for key, parser in parsers.items() if given[key]}
    options = Options(snapshots=given["strip"], **parsed, **{key: given[key] for key in keys})
    view = {k: v for k, v in parse_settings(given["settings"]).items() if k.startswith("view")}
    return Output(given["output"], options, view, given["profiles"], given["compare"])


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # whose code page may lack a letter
            stream.reconfigure(errors="backslashreplace")
    words = sys.argv[1:] if arguments is None else arguments
    if words == ["--version"]:
        print(f"jkolab {version('jkolab')}")
        return
    known = [*(name for name in get_group(commands).commands if name != "open"), "-h", "--help"]
    try:
        has_threads = any(word.startswith("--threads") for word in words[:2])
        if len(words) > 1 and words[0] not in known and not has_threads:
            raise InputError(f"unknown command {quote(words[0])}. {suggest(words[0], known[:-2])}")
        if not words or words[0] not in known:
            words = ["open", *words]
        commands(words, prog_name="jkolab")
    except InputError as error:
        complain(str(error))
        sys.exit(BAD_INPUT)
