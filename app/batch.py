"""Running a scenario to a file, with a progress bar."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from jkolab.engine import Frame, InputError, Scenario
from jkolab.engine.flow import Flow
from jkolab.engine.npz import write_npz
from jkolab.engine.problem import Problem
from jkolab.engine.warmup import warm_up

from .wording import COMPILING, describe_failure, describe_outcome

DONE, NOT_CONVERGED, INTERRUPTED = 0, 3, 130


@dataclass
class _Tally:
    seconds: float = 0.0
    worst: float = 0.0
    failures: int = 0
    first_failure: str = ""

    def add(self, frame: Frame) -> None:
        self.seconds += frame.seconds
        self.worst = max(self.worst, frame.residual)
        if not frame.converged:
            self.failures += 1
            self.first_failure = self.first_failure or describe_failure(frame)


def _steps(flow: Flow, console: Console) -> Iterator[Frame]:
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn()
    with Progress(
        *columns, TimeRemainingColumn(elapsed_when_finished=True), console=console
    ) as bar:
        task = bar.add_task("Starting", total=flow.problem.scenario.flow.steps)
        warm_up(lambda: bar.update(task, description=COMPILING))
        bar.reset(task, description="Stepping")
        while not flow.finished:
            yield flow.advance()
            bar.advance(task)


def run_to_file(scenario: Scenario, source: str, solver: str, output: Path) -> int:
    """Return the exit status. Whatever stops the run, the finished frames are written."""
    if output.suffix.lower() != ".npz":
        raise InputError("the name must end in .npz", "--output", str(output))
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    flow, tally = Flow(Problem(scenario), solver), _Tally()
    for note in flow.problem.notes:
        console.print(f"Note: {source}: {note}")
    stopped: BaseException | None = None
    try:
        if output.is_dir():
            raise InputError("is a folder", "--output", str(output))
        output.parent.mkdir(parents=True, exist_ok=True)
        with write_npz(output, scenario) as writer:
            writer.add(flow.frame)
            try:
                for frame in _steps(flow, console):
                    writer.add(frame)
                    tally.add(frame)
            except (KeyboardInterrupt, InputError) as error:
                stopped = error
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", "--output", str(output)) from None

    last = flow.frame
    print(
        f"Wrote {output.resolve()}: {last.step} steps to t = {last.time:.6g} "
        f"in {tally.seconds:.1f} s, worst residual {tally.worst:.1e}"
    )
    if outcome := describe_outcome(last):
        print(outcome)
    if tally.failures:
        console.print(
            f"{tally.failures} of {last.step} steps did not converge. {tally.first_failure}"
        )
    if isinstance(stopped, InputError):
        raise InputError(stopped.cause, stopped.key, source)
    return INTERRUPTED if stopped else NOT_CONVERGED if tally.failures else DONE
