"""`jkolab sweep`."""

import math
import signal
from pathlib import Path

from rich.progress import MofNCompleteColumn

from jkolab.engine import InputError
from jkolab.engine.edits import Changes
from jkolab.engine.files.atomic import replacing
from jkolab.engine.files.run_reader import read_run
from jkolab.engine.schema import View
from jkolab.engine.sweep import folder as sweep
from jkolab.engine.sweep.cluster import connect, cores, require_dask, run_waiting
from jkolab.engine.sweep.combinations import combinations
from jkolab.engine.warmup import warm_up

from ..display import start_without_window
from ..wording import COMPILING
from .run import load_with_steps
from .terminal import DONE, INTERRUPTED, NOT_CONVERGED, progress_bar, say

_CELL = 380  # pixels across for a run on the contact sheet


def run_sweep(
    source: str,
    changes: Changes,
    steps: int | None,
    varied: dict[str, list[object]],
    path: Path,
    scheduler: str | None,
    workers: int | None,
) -> int:
    """Return the exit status."""
    require_dask()
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("must be at least 1, and is for a local cluster only", "--workers")
    base = load_with_steps(source, changes, steps)
    try:
        planned = combinations(base, varied)
    except InputError as error:
        raise InputError(error.cause, error.key, source) from None
    folder, is_interrupted = sweep.Folder(path, planned), False
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if folder.waiting:
            _fill(
                folder, scheduler, workers or min(cores(), len(folder.waiting)), base.kind != "flow"
            )
    except KeyboardInterrupt:
        is_interrupted = True
        say("Interrupted. The same command goes on from here.")
    finally:
        signal.signal(signal.SIGTERM, before)

    statuses = [outcome.status for outcome in folder.outcomes]
    for combination, outcome in zip(planned, folder.outcomes, strict=True):
        if outcome.status in (sweep.FAILED, sweep.UNCONVERGED):
            say(f"{combination.label}: {outcome.error or outcome.status}")
    if not is_interrupted:
        _write_sheet(folder, base.view, len(list(varied.values())[-1]) if len(varied) > 1 else None)
    print(
        f"Wrote {path.resolve()}: "
        + ", ".join(f"{statuses.count(s)} {s}" for s in dict.fromkeys(statuses))
    )
    return (
        INTERRUPTED if is_interrupted else DONE if set(statuses) == {sweep.DONE} else NOT_CONVERGED
    )


def _fill(folder: sweep.Folder, scheduler: str | None, workers: int, is_static: bool) -> None:
    total = len(folder.outcomes)
    with progress_bar(MofNCompleteColumn()) as bar:
        task = bar.add_task("Starting", total=total, completed=total - len(folder.waiting))
        if scheduler is None:  # once, and not in every worker
            warm_up(lambda: bar.update(task, description=COMPILING), is_static)
        with connect(scheduler, workers) as client:
            for threads in run_waiting(folder, client):
                text = "Sweeping" if threads else "Waiting for a worker"
                bar.update(task, description=text, completed=total - len(folder.waiting))


def _write_sheet(folder: sweep.Folder, view: View, columns: int | None) -> None:
    try:
        start_without_window()
    except InputError as error:
        say(f"Note: there is no contact sheet, since {error}")
        return
    from ..export.camera import photograph  # these import Qt
    from ..figures.multiples import MOST, Member, multiples
    from ..pixels import png_bytes

    members: list[Member] = [
        (combination.label, read_run(folder.file(k)) if outcome.numbers else outcome.status)
        for k, (combination, outcome) in enumerate(
            zip(folder.combinations[:MOST], folder.outcomes, strict=False)
        )
    ]
    if len(folder.outcomes) > MOST:
        say(f"Note: the contact sheet shows the first {MOST} runs")
    columns = columns if columns and columns <= 12 else math.ceil(math.sqrt(1.5 * len(members)))
    figure = multiples(members, view, columns := min(columns, len(members)))
    first = figure.plots[0]
    shape = min(first.y[1] / first.x[1], 2) if first.square else 0.6
    size = _CELL * columns + 100, round((_CELL * shape + 40) * math.ceil(len(members) / columns))
    with replacing(folder.path / sweep.SHEET) as partial:
        partial.write_bytes(png_bytes(photograph(figure, size, zoom=1.4)))
