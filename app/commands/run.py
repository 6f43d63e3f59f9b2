"""`jkolab run`."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from rich.progress import MofNCompleteColumn

from jkolab.engine import InputError
from jkolab.engine.disk import check_writable, explained, scratch_folder
from jkolab.engine.files import load_source, record_run
from jkolab.engine.flow import Flow, Problem
from jkolab.engine.runs import (
    History,
    MeasureScan,
    Record,
    Store,
    begin,
    compiled_share,
    kind_of,
    load,
    make_problem,
    measured_records,
    record_of,
    timing,
    watching,
)
from jkolab.engine.scenario import BaseScenario, Changes, Stepping

from ..export.data import open_writer
from ..system.opening import is_run, open_run
from ..text.wording import (
    compiling,
    describe_changes,
    describe_failure,
    describe_outcome,
    idle_keys,
)
from .output import FILM_BUDGET, Output
from .terminal import DONE, INTERRUPTED, NOT_CONVERGED, notes_on, print_result, progress_bar, say


class _NewRecords:
    """Iterating over this advances a run, and yields each new record.

    An interrupt or an `InputError` only ends the iteration, so that the finished frames get
    written. It is kept in `stopped`.
    """

    def __init__(self, flow: Stepping, past: History, keep: bool) -> None:
        self._flow, self._keep, self._is_interrupted = flow, past if keep else None, False
        self.stopped: BaseException | None = None
        self.seconds = self.worst = 0.0
        self.failures, self.first_failure = 0, ""
        for record in past:  # the file holds these too
            self._count(record)

    @contextmanager
    def deferring_interrupts(self) -> Iterator[None]:
        """Let Ctrl-C stop the solver, and not a write. A second Ctrl-C stops anything."""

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
        flow, done = self._flow, self._flow.frame.step if self._flow.frame else -1
        with progress_bar(MofNCompleteColumn()) as bar:
            task = bar.add_task(
                "Starting", total=timing(flow.problem.scenario).steps - min(done, 0)
            )

            def while_compiling() -> None:
                bar.update(task, description=compiling(compiled_share()))
                self._monitor()

            try:
                load(kind_of(flow.problem.scenario))
                bar.reset(task, description="Solving", completed=max(done, 0))
                while not flow.finished:
                    self._monitor()
                    with watching(while_compiling):
                        frame = flow.advance(self._monitor)
                    self._count(record := record_of(frame, flow.problem))
                    if self._keep is not None:
                        self._keep.add(frame, flow.problem)
                    yield record
                    bar.update(task, advance=1, description="Solving")
            except (KeyboardInterrupt, InputError) as error:
                self.stopped = error

    def _count(self, record: Record) -> None:
        self.seconds += record.seconds
        self.worst = max(self.worst, 0.0 if record.is_iterate else record.residual)
        if record.has_failed:
            self.failures += 1
            self.first_failure = self.first_failure or describe_failure(record)


def load_with_steps(source: str, changes: Changes, steps: int | None) -> BaseScenario:
    opened = load_source(source, changes)
    scenario = opened.scenario
    if opened.note:
        say(f"Note: {source}: {opened.note}")
    if steps is None:
        return scenario
    if not (key := timing(scenario).steps_key):
        raise InputError("is for flows and geodesics", "--steps")
    return scenario.changed({key: steps})


def _start(
    source: str, changes: Changes, steps: int | None, solver: str
) -> tuple[Stepping, History]:
    """Begin a scenario's run. Return its stepping, and its frames so far."""
    flow = begin(make_problem(load_with_steps(source, changes, steps)), solver)
    history = History(Store(FILM_BUDGET))
    if flow.frame is not None:
        history.add(flow.frame, flow.problem)
    return flow, history


def _resume(
    source: str, changes: Changes, steps: int | None, solver: str
) -> tuple[Stepping, History]:
    """Like `_start`, for a saved run, which gets `steps` more."""
    history = open_run(Path(source)).history
    history.store.budget = FILM_BUDGET
    flow = begin(history.problem(-1), solver, history.frame(-1))
    if steps is not None and steps < 0:
        raise InputError("must be at least 0", "--steps")
    if everything := changes | ({} if steps is None else {"flow.steps": history[-1].step + steps}):
        if not isinstance(flow, Flow):
            raise InputError("only a flow can go on with changes; run the scenario again")
        flow.update(Problem(flow.problem.scenario.changed(everything)))
        history.add(flow.frame, flow.problem, describe_changes(changes))
    if (
        isinstance(flow, Flow)
        and MeasureScan(flow.problem.scenario).first_missing(history) is not None
    ):
        for _ in measured_records(history):  # so that the lines' totals go on from the past's
            pass
        flow = begin(flow.problem, solver, history.frame(-1))
    if flow.finished:
        is_empty = history[-1].has_stopped and not history[-1].steady
        options = "--set flow.stop_when_empty=false with " * is_empty + "--steps"
        say(f"Note: {source}: this run has finished; {options} takes a flow further")
    return flow, history


def run_to_file(
    source: str, changes: Changes, steps: int | None, solver: str, output: Output
) -> int:
    """Run, and return the exit status. Whatever stops the run, finished frames are written."""
    try:
        flow, history = (_resume if is_run(source) else _start)(source, changes, steps, solver)
    except InputError as error:
        raise InputError(error.cause, error.key, error.source or source) from None
    for note in (*notes_on(flow.problem), *idle_keys([flow.problem.scenario], changes)):
        say(f"Note: {source}: {note}")
    output.check(flow.problem)
    planned = timing(flow.problem.scenario)
    step, time = (flow.frame.step, flow.frame.time) if flow.frame else (0, 0.0)
    output.options.check_times(time + max(planned.steps - step, 0) * planned.tau, planned.tau)
    if output.is_data and not (output.is_part or output.is_photo(flow.problem)):
        records = _NewRecords(flow, history, keep=False)
        scenarios = [
            *(history.renamed(record).scenario for record in history),
            flow.problem.scenario,
        ]
        writer = open_writer(output.path, scenarios, output.profiles)
        if is_run(output.path):
            writer = record_run(output.path, known=max(len(history), 1))
        else:
            check_writable(output.path)
        with records.deferring_interrupts(), writer as add:
            past = measured_records(history) if history else ()
            for record in chain(
                past if is_run(output.path) else map(history.renamed, past), records
            ):
                add(record)
    else:
        check_writable(output.path)
        records = _NewRecords(flow, history, keep=True)
        with records.deferring_interrupts(), explained(scratch_folder()):
            for _ in records:
                pass
        if history:
            output.write(history)
    if flow.frame is not None:
        _report(record_of(flow.frame, flow.problem), records, output.path)
    if isinstance(records.stopped, InputError):
        raise InputError(records.stopped.cause, records.stopped.key, source)
    return INTERRUPTED if records.stopped else NOT_CONVERGED if records.failures else DONE


def _report(last: Record, records: _NewRecords, path: Path) -> None:
    is_flow = last.value is None
    what = f"{last.step} steps to t = {last.time:.6g}" if is_flow else f"{last.step + 1} solved"
    print(
        f"Wrote {path.resolve()}: {what} in {records.seconds:.1f} s, "
        f"worst residual {records.worst:.1e}"
    )
    is_family = not is_flow and timing(last.scenario).steps  # each of its frames has a value
    if not is_family and (outcome := describe_outcome(last)):
        print_result(outcome)
    if records.failures:
        count = f"{records.failures} of {last.step} steps did not converge. " * is_flow
        say(count + records.first_failure)
