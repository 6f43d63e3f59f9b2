"""`jkolab sweep`."""

import math
import re
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from pathlib import Path

from rich.progress import MofNCompleteColumn

from jkolab.engine import InputError
from jkolab.engine.disk import replacing
from jkolab.engine.files import read_run
from jkolab.engine.runs import kind_of, make_problem, timing, warm_up
from jkolab.engine.scenario import BaseScenario, Changes, Kind
from jkolab.engine.sweep import DONE as FINISHED
from jkolab.engine.sweep import (
    FAILED,
    SHEET,
    UNCONVERGED,
    Combination,
    Folder,
    Member,
    combine,
    connect,
    cores,
    require_dask,
    run_waiting,
)

from ..display import start_without_window
from ..opening import is_run
from ..wording import COMPILING, idle_keys
from .run import load_with_steps
from .terminal import DONE, INTERRUPTED, NOT_CONVERGED, notes_on, progress_bar, say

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
    if is_run(source):
        raise InputError("is a run, but a sweep needs a scenario file or a preset", source=source)
    base = load_with_steps(source, changes, steps)
    try:
        planned = combine(base, varied)
    except InputError as error:
        raise InputError(error.cause, error.key, source) from None
    for note in idle_keys([c.scenario for c in planned if c.scenario], changes | varied):
        say(f"Note: {note}")
    _advise(planned)
    folder, is_interrupted = Folder(path, planned), False
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if folder.waiting:
            _fill(folder, scheduler, workers or min(cores(), len(folder.waiting)), kind_of(base))
    except KeyboardInterrupt:
        is_interrupted = True
        say("Interrupted. The same command goes on from here.")
    finally:
        signal.signal(signal.SIGTERM, before)
        if note := folder.finish_summary():
            say(f"Note: {note}")

    statuses = [outcome.status for outcome in folder.outcomes]
    for combination, outcome in zip(planned, folder.outcomes, strict=True):
        if outcome.status in (FAILED, UNCONVERGED):
            say(f"{combination.label}: {outcome.error or outcome.status}")
    if not is_interrupted:
        _write_sheet(folder, base, len(list(varied.values())[-1]) if len(varied) > 1 else None)
    print(
        f"Wrote {path.resolve()}: "
        + ", ".join(f"{statuses.count(s)} {s}" for s in dict.fromkeys(statuses))
    )
    return INTERRUPTED if is_interrupted else DONE if set(statuses) == {FINISHED} else NOT_CONVERGED


def _advise(planned: list[Combination]) -> None:
    """Notes that differ only in their numbers are said once."""
    said = set()
    for combination in planned:
        for note in notes_on(make_problem(combination.scenario)) if combination.scenario else ():
            if (kind := re.sub(r"\d[\d.,e+-]*", "", note)) not in said:
                said.add(kind)
                say(f"Note: with {combination.label}: {note}")


@contextmanager
def _holding_interrupts() -> Iterator[Callable[[], None]]:
    """Ctrl-C waits for the yielded check or the block's end, and reaches no process started in it.

    A terminal sends it to the workers too, and Dask cannot be stopped cleanly while it starts.
    """
    held: list[object] = []

    def check() -> None:
        if held:
            raise KeyboardInterrupt

    before = signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    if sys.platform != "win32":
        resource_tracker.ensure_running()  # its start would lift the mask
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield check
    finally:
        if sys.platform != "win32":
            signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
        signal.signal(signal.SIGINT, before)
    check()


def _fill(folder: Folder, scheduler: str | None, workers: int, kind: Kind) -> None:
    total = len(folder.outcomes)
    with progress_bar(MofNCompleteColumn()) as bar:
        task = bar.add_task("Starting", total=total, completed=folder.ended)
        with ExitStack() as stack:
            with _holding_interrupts() as check:

                def while_compiling() -> None:
                    bar.update(task, description=COMPILING)
                    check()

                if scheduler is None:  # once, and not in every worker
                    warm_up(kind, while_compiling=while_compiling)
                check()
                client = stack.enter_context(connect(scheduler, workers))
            for threads in run_waiting(folder, client):
                text = "Sweeping" if threads else "Waiting for a worker"
                bar.update(task, description=text, completed=folder.ended)


def _write_sheet(folder: Folder, base: BaseScenario, columns: int | None) -> None:
    try:
        start_without_window()
    except InputError as error:
        say(f"Note: there is no contact sheet, since {error}")
        return
    from ..export.camera import photograph  # these import Qt
    from ..figures.multiples import MOST, multiples
    from ..pixels import png_bytes

    members: list[Member] = [
        (combination, read_run(folder.file(k)) if outcome.numbers else outcome.status)
        for k, (combination, outcome) in enumerate(
            zip(folder.combinations[:MOST], folder.outcomes, strict=False)
        )
    ]
    if len(folder.outcomes) > MOST:
        say(f"Note: the contact sheet shows the first {MOST} runs")
    columns = columns if columns and columns <= 12 else math.ceil(math.sqrt(1.5 * len(members)))
    time = timing(base).telling
    figure = multiples(members, base.view, columns := min(columns, len(members)), time)
    first = figure.plots[0]
    shape = min(first.y[1] / first.x[1], 2) if first.square else 0.6
    size = _CELL * columns + 100, round((_CELL * shape + 40) * math.ceil(len(members) / columns))
    picture = png_bytes(photograph(figure, size, zoom=1.4))
    try:
        with replacing(folder.path / SHEET) as partial:
            partial.write_bytes(picture)
    except InputError as error:
        say(f"Note: {error}")
