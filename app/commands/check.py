"""`jkolab check`."""

from rich.progress import TaskProgressColumn

from jkolab.engine import InputError, check_accuracy
from jkolab.engine.runs import Accuracy, make_problem, percent
from jkolab.engine.scenario import BaseScenario, Changes

from ..system.opening import is_run
from ..text.wording import idle_keys
from .run import load_with_steps
from .terminal import DONE, INTERRUPTED, NOT_CONVERGED, notes_on, print_result, progress_bar, say


def check_scenario(source: str, changes: Changes, steps: int | None) -> int:
    """Check a scenario's accuracy, print the findings, and return the exit status."""
    if is_run(source):
        raise InputError("this is a run; check its scenario, as a file or a preset", source=source)
    try:
        accuracy = _checked(source, load_with_steps(source, changes, steps), changes)
    except InputError as error:
        raise InputError(error.cause, error.key, error.source or source) from None
    except KeyboardInterrupt:
        say("Interrupted, with no result.")
        return INTERRUPTED
    print_result(_report(accuracy))
    return DONE if accuracy.converges and not accuracy.failed_steps else NOT_CONVERGED


def _checked(source: str, scenario: BaseScenario, changes: Changes) -> Accuracy:
    for note in (*notes_on(make_problem(scenario)), *idle_keys([scenario], changes)):
        say(f"Note: {source}: {note}")
    with progress_bar(TaskProgressColumn()) as bar:
        task = bar.add_task("Checking", total=1.0)
        return check_accuracy(scenario, progress=lambda done: bar.update(task, completed=done))


def _report(accuracy: Accuracy) -> str:
    rows = [("density", accuracy.density_error), *accuracy.measure_errors.items()]
    width = max(len(name) for name, _ in rows)
    lines = [accuracy.summary, *accuracy.details, ""]
    lines += [f"Estimated errors at t = {accuracy.times[-1]:.6g}:"]
    lines += [f"  {name:{width}}  {percent(error)}" for name, error in rows]
    if accuracy.density_error >= 1e-4:
        lines += [f"Most of the density's error is {accuracy.place}."]
    if offer := accuracy.offer:
        seconds = f"{offer.seconds:,.0f}" if offer.seconds >= 10 else f"{offer.seconds:.2g}"
        lines += [
            "",
            f"To reach 1 %, use {offer.text}.",
            f"A run would take about {seconds} s, or {offer.factor:,.1f} times as long:",
            "  " + " ".join(_option(key, value) for key, value in offer.settings.items()),
        ]
    return "\n".join(lines)


def _option(key: str, value: object) -> str:
    """Return a `--set` option that any shell passes on as it is."""
    return f'--set "{key}={value}"' if isinstance(value, list) else f"--set {key}={value}"
