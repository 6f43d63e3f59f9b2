"""The command line's work: running to a file and exporting, with a progress bar."""

import signal
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from jkolab.engine import InputError
from jkolab.engine.edits import Changes
from jkolab.engine.files.atomic import check_writable, explained
from jkolab.engine.files.folders import scratch_folder
from jkolab.engine.files.loading import load_source
from jkolab.engine.flow import Flow
from jkolab.engine.history import History, Record, record_of
from jkolab.engine.problem import Problem
from jkolab.engine.schema import View
from jkolab.engine.store import Store
from jkolab.engine.warmup import warm_up

from .display import start_without_window
from .export.data import export_data, open_writer, species_names
from .export.options import DATA, Options, Work, is_film
from .opening import is_run, open_run
from .wording import COMPILING, describe_changes, describe_failure, describe_outcome

DONE, NOT_CONVERGED, INTERRUPTED = 0, 3, 130
_FILM_BUDGET = 20 * 10**6  # a film's frames wait on disk until the run's levels are known


@dataclass(frozen=True)
class Output:
    path: Path
    options: Options
    view: Changes = field(default_factory=dict)
    profiles: bool = False
    compare: Path | None = None

    @property
    def is_data(self) -> bool:
        return self.path.suffix.lower() in DATA

    def check(self) -> None:
        """Refuse now what would otherwise fail after the run."""
        self.options.check(self.path)
        if self.profiles and self.path.suffix.lower() != ".csv":
            raise InputError("needs an output that ends in .csv", "--profiles")
        if self.compare and self.is_data:
            raise InputError("needs a picture or a film as the output", "--compare")
        if is_run(self.path) and self.is_part:
            raise InputError("a run file holds all frames, so it takes no time range", "--output")
        if not self.is_data:
            start_without_window()

    @property
    def is_part(self) -> bool:
        return (self.options.start, self.options.end, self.options.every) != (None, None, 1)


def _console() -> Console:
    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def _bar(*columns: Any) -> Progress:
    first, last = TextColumn("{task.description}"), TimeRemainingColumn(elapsed_when_finished=True)
    return Progress(first, BarColumn(), *columns, last, console=_console())


class _Stepping:
    """A flow's records. Whatever stops it, the iteration just ends, so that they get written."""

    def __init__(self, flow: Flow, keep: History | None) -> None:
        self._flow, self._keep, self._is_interrupted = flow, keep, False
        self.stopped: BaseException | None = None
        self.seconds = self.worst = 0.0
        self.failures, self.first_failure = 0, ""

    @contextmanager
    def deferring_interrupts(self) -> Iterator[None]:
        """Ctrl-C then stops the solver, and not a write. A second one stops anything."""

        def interrupt(*_: object) -> None:
            if self._is_interrupted:
                raise KeyboardInterrupt
            self._is_interrupted = True

        before = {
            number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)
        }
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _monitor(self) -> None:
        if self._is_interrupted:
            raise KeyboardInterrupt

    def __iter__(self) -> Iterator[Record]:
        flow = self._flow
        with _bar(MofNCompleteColumn()) as bar:
            task = bar.add_task("Starting", total=flow.problem.scenario.flow.steps)

            def while_compiling() -> None:
                bar.update(task, description=COMPILING)
                self._monitor()

            try:
                warm_up(while_compiling)
                bar.reset(task, description="Stepping", completed=flow.frame.step)
                while not flow.finished:
                    self._monitor()
                    frame = flow.advance(self._monitor)
                    self.seconds, self.worst = (
                        self.seconds + frame.seconds,
                        max(self.worst, frame.residual),
                    )
                    if not frame.converged:
                        self.failures += 1
                        self.first_failure = self.first_failure or describe_failure(frame)
                    if self._keep is not None:
                        self._keep.add(frame, flow.problem)
                    yield record_of(frame, flow.problem)
                    bar.advance(task)
            except (KeyboardInterrupt, InputError) as error:
                self.stopped = error


def _begin(source: str, changes: Changes, steps: int | None, solver: str) -> tuple[Flow, History]:
    """Return a flow, and its frames so far. A saved run gets `steps` more."""
    if not is_run(source):
        opened = load_source(source, changes | ({} if steps is None else {"flow.steps": steps}))
        flow, history = Flow(Problem(opened.scenario), solver), History(Store(_FILM_BUDGET))
        history.add(flow.frame, flow.problem)
        notes = [opened.note, *flow.problem.notes]
    else:
        history, notes = open_run(Path(source)).history, []
        history.store.budget, last = _FILM_BUDGET, history[-1]
        flow = Flow(history.problem(-1), solver, history.frame(-1))
        if steps is not None and steps < 0:
            raise InputError("must be at least 0", "--steps")
        try:
            if everything := changes | ({} if steps is None else {"flow.steps": last.step + steps}):
                flow.update(Problem(last.scenario.changed(everything)))
                history.add(flow.frame, flow.problem, describe_changes(changes))
        except InputError as error:
            raise InputError(error.cause, error.key, source) from None
        if flow.finished:
            notes.append("this run has finished; --steps takes it further")
    for note in filter(None, notes):
        _console().print(f"Note: {source}: {note}")
    return flow, history


def run_to_file(
    source: str, changes: Changes, steps: int | None, solver: str, output: Output
) -> int:
    """Return the exit status. Whatever stops the run, the finished frames are written."""
    output.check()
    flow, history = _begin(source, changes, steps, solver)
    if output.is_data and not output.is_part:
        stepping = _Stepping(flow, None)
        writer = open_writer(output.path, species_names(list(history)), output.profiles)
        if is_run(output.path):
            from jkolab.engine.files.run_writer import record_run

            writer = record_run(output.path, known=len(history))
        with stepping.deferring_interrupts(), writer as add:
            for record in history:
                add(record)
            for record in stepping:
                add(record)
    else:
        _picture_of(history, output)  # for its errors
        check_writable(output.path)
        stepping = _Stepping(flow, history)
        with stepping.deferring_interrupts(), explained(scratch_folder()):
            for _ in stepping:
                pass
        _export(history, output)

    last = flow.frame
    print(
        f"Wrote {output.path.resolve()}: {last.step} steps to t = {last.time:.6g} "
        f"in {stepping.seconds:.1f} s, worst residual {stepping.worst:.1e}"
    )
    if outcome := describe_outcome(last):
        print(outcome)
    if stepping.failures:
        _console().print(
            f"{stepping.failures} of {last.step} steps did not converge. {stepping.first_failure}"
        )
    if isinstance(stepping.stopped, InputError):
        raise InputError(stepping.stopped.cause, stepping.stopped.key, source)
    return INTERRUPTED if stepping.stopped else NOT_CONVERGED if stepping.failures else DONE


def export_to_file(run: Path, output: Output) -> int:
    output.check()
    if not is_run(run):
        raise InputError(
            "is not a run file (.h5). For a scenario, use jkolab run.", source=str(run)
        )
    history = open_run(run).history
    _export(history, output)
    print(f"Wrote {output.path.resolve()}")
    if failed := history[-1].first_failure:
        _console().print(describe_failure(history[failed]))
    return NOT_CONVERGED if failed else DONE


def _picture_of(history: History, output: Output) -> tuple[View, History | None]:
    """Return the view, and the run to compare with. Raises `InputError`."""
    view = history[-1].scenario.changed(output.view).view
    pinned = open_run(output.compare).history if output.compare else None
    if pinned and pinned.problem(0).grid.size != history.problem(0).grid.size:
        raise InputError("the two runs have different domains", "--compare")
    return view, pinned


def _export(history: History, output: Output) -> None:
    (view, pinned), options, path = _picture_of(history, output), output.options, output.path
    work: Work
    if output.is_data:
        work = export_data(
            [history[k] for k in options.steps(history)], path, output.profiles, view
        )
    else:
        from .export.camera import Subject
        from .export.films import export_film
        from .export.stills import export_still

        work = (export_film if is_film(path) else export_still)(
            Subject(history, view, pinned), options, path
        )
    with _bar() as bar, closing(work):
        task = bar.add_task("Writing", total=1)
        for share in work:
            bar.update(task, completed=share)
        bar.update(task, completed=1)
