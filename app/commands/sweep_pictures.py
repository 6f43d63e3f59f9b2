"""The pictures in a sweep's folder: the contact sheet, and a plot of each number."""

import itertools
import math
import re
from pathlib import Path

from jkolab.engine import InputError
from jkolab.engine.disk import replacing
from jkolab.engine.files import read_run
from jkolab.engine.runs import make_problem, timing
from jkolab.engine.scenario import BaseScenario
from jkolab.engine.sweep import PLOTS, SHEET, Folder, SweepRun

from ..system.display import start_without_window
from .terminal import say

_CELL = 380  # pixels across for a run on the contact sheet


def write_pictures(folder: Folder, base: BaseScenario, columns: int | None) -> None:
    try:
        start_without_window()
    except InputError as error:
        say(f"Note: there is no contact sheet, and no plot, since {error}")
        return
    runs: list[SweepRun] = [
        (combination, read_run(folder.file(k)) if outcome.numbers else outcome.status)
        for k, (combination, outcome) in enumerate(
            zip(folder.combinations, folder.outcomes, strict=True)
        )
    ]
    try:
        _write_sheet(folder.path, runs, base, columns)
        _write_plots(folder.path / PLOTS, runs, base)
    except InputError as error:
        say(f"Note: {error}")


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content)


def _write_sheet(path: Path, runs: list[SweepRun], base: BaseScenario, columns: int | None) -> None:
    from ..export.camera import photograph  # these import Qt
    from ..figures.multiples import MOST, multiples
    from ..look.pixels import png_bytes

    if len(runs) > MOST:
        say(f"Note: the contact sheet shows the first {MOST} runs")
    runs = runs[:MOST]
    columns = columns if columns and columns <= 12 else math.ceil(math.sqrt(1.5 * len(runs)))
    figure = multiples(
        runs, base.view, columns := min(columns, len(runs)), timing(base).preview_time
    )
    first = figure.plots[0]
    shape = min((first.y[1] - first.y[0]) / (first.x[1] - first.x[0]), 2) if first.square else 0.6
    size = _CELL * columns + 100, round((_CELL * shape + 40) * math.ceil(len(runs) / columns))
    _write(path / SHEET, png_bytes(photograph(figure, size, zoom=1.4)))


def _write_plots(path: Path, runs: list[SweepRun], base: BaseScenario) -> None:
    from ..export.camera import photograph  # these import Qt
    from ..figures.results import results_figure, results_table
    from ..look.pixels import png_bytes
    from ..panels.sweep_keys import candidates

    scenario = next(combination.scenario for combination, _ in runs if combination.scenario)
    labels = {entry.key: label for label, entry in candidates(make_problem(scenario)).items()}
    taken = set[str]()  # in lower case, which is all that Windows and macOS tell apart
    for name, results in results_table(runs, timing(base).preview_time).items():
        figure = results_figure(runs, name, results, labels)
        picture = png_bytes(photograph(figure, (1200, 200 + 600 * len(figure.plots)), zoom=2))
        plain = re.sub(r"\W+", "-", name)
        stems = (plain + f"-{n}" * (n > 1) for n in itertools.count(1))
        stem = next(stem for stem in stems if stem.casefold() not in taken)
        taken.add(stem.casefold())
        _write(path / f"{stem}.png", picture)
