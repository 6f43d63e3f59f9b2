"""`jkolab sweep`."""

import json
import re
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from multiprocessing import resource_tracker
from pathlib import Path

from rich.progress import MofNCompleteColumn

from jkolab.engine import InputError
from jkolab.engine.machine import cores
from jkolab.engine.runs import kind_of, warm_up
from jkolab.engine.scenario import AnyKind, AnyProblem, Changes
from jkolab.engine.sweep import DONE as FINISHED
from jkolab.engine.sweep import (
    FAILED,
    UNCONVERGED,
    Combination,
    Folder,
    combine,
    connect,
    require_dask,
    run_waiting,
)

from ..system.opening import is_run
from ..text.wording import COMPILING, idle_keys
from .run import load_with_steps
from .sweep_pictures import write_pictures
from .terminal import DONE, INTERRUPTED, NOT_CONVERGED, notes_on, progress_bar, say


def run_sweep(
    source: str,
    changes: Changes,
    steps: int | None,
    varied: dict[str, list[object]],
    path: Path,
    scheduler: str | None,
    workers: int | None,
    same_time: bool = False,
    reports: bool = False,
) -> int:
    """Run a sweep, and return the exit status. With `reports`, print progress as JSON lines."""
    require_dask()
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("must be at least 1, and is for a local cluster only", "--workers")
    if is_run(source):
        raise InputError("is a run, but a sweep needs a scenario file or a preset", source=source)
    base = load_with_steps(source, changes, steps)
    try:
        planned = combine(base, varied, same_time, partial(_advise, set()))
    except InputError as error:
        raise InputError(error.cause, error.key, source) from None
    for note in idle_keys([c.scenario for c in planned if c.scenario], changes | varied):
        say(f"Note: {note}")
    folder, is_interrupted = Folder(path, planned), False
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if folder.waiting:
            _fill(
                folder,
                scheduler,
                workers or min(cores(), len(folder.waiting)),
                kind_of(base),
                reports,
            )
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
        if outcome.is_cut_short:
            say(f"Note: with {combination.label}, the steps ran out before it was empty")
    if not is_interrupted:
        write_pictures(folder, base, len(list(varied.values())[-1]) if len(varied) > 1 else None)
    print(
        f"Wrote {path.resolve()}: "
        + ", ".join(f"{statuses.count(s)} {s}" for s in dict.fromkeys(statuses))
    )
    return INTERRUPTED if is_interrupted else DONE if set(statuses) == {FINISHED} else NOT_CONVERGED


def _advise(said: set[str], combination: Combination, problem: AnyProblem) -> None:
    """Print a combination's notes, except any that differ from those `said` only in numbers."""
    for note in notes_on(problem):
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


def _fill(
    folder: Folder, scheduler: str | None, workers: int, kind: AnyKind, reports: bool
) -> None:
    total, said = len(folder.outcomes), [""]
    with progress_bar(MofNCompleteColumn()) as bar:
        task = bar.add_task("Starting", total=total, completed=folder.ended)

        def show(text: str) -> None:
            bar.update(
                task, description=text, completed=folder.ended + sum(folder.under_way.values())
            )
            if reports and (line := json.dumps([text, list(folder.under_way.items())])) not in said:
                said[:] = [line]
                print(line, flush=True)

        with ExitStack() as stack:
            with _holding_interrupts() as check:

                def while_compiling() -> None:
                    show(COMPILING)
                    check()

                if scheduler is None:  # once, and not in every worker
                    warm_up(kind, while_compiling=while_compiling)
                check()
                show("Starting the workers")
                client = stack.enter_context(connect(scheduler, workers))
            for threads in run_waiting(folder, client):
                show("Sweeping" if threads else "Waiting for a worker")
