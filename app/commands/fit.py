"""`jkolab fit`."""

from pathlib import Path

from rich.progress import TextColumn

from jkolab.engine import InputError, fit
from jkolab.engine.disk import check_writable, write_text
from jkolab.engine.files import Source, load_source, render
from jkolab.engine.runs import Fit, make_problem
from jkolab.engine.scenario import Changes, with_settings

from ..system.opening import is_run
from ..text.fitting import describe_fitted, describe_misfits
from .terminal import DONE, INTERRUPTED, notes_on, print_result, progress_bar, say


def fit_scenario(name: str, changes: Changes, keys: list[str], output: Path | None) -> int:
    """Fit a scenario's keys, print them, write the fitted scenario, and return the exit status."""
    if is_run(name):
        raise InputError("this is a run; fit its scenario, as a file or a preset", source=name)
    if output and output.suffix.lower() != ".toml":
        raise InputError("a fitted scenario needs the ending .toml", source=str(output))
    if output:
        check_writable(output)
    source = load_source(name)
    try:
        result, status = _fitted(name, source, changes, keys)
    except InputError as error:
        raise InputError(error.cause, error.key, error.source or name) from None
    if result is None:
        say("Interrupted, with no result.")
        return status
    width = max(map(len, result.values))
    lines = [f"{key:{width}} = {describe_fitted(result, key)}" for key in result.values]
    print_result("\n".join([*lines, "", *describe_misfits(result), *result.notes]))
    if status == INTERRUPTED:
        say("Interrupted. These are the best values so far, and nothing was written.")
    elif output:
        write_text(output, render(result.scenario, source))
        say(f"Wrote {output}, after {result.runs} runs.")
    return status


def _fitted(name: str, source: Source, changes: Changes, keys: list[str]) -> tuple[Fit | None, int]:
    scenario, best = with_settings(source.scenario, changes), list[Fit | None]([None])
    for note in notes_on(make_problem(scenario)):
        say(f"Note: {name}: {note}")
    with progress_bar(TextColumn("{task.completed:.0f} runs")) as bar:
        task = bar.add_task("Fitting", total=None)

        def progress(so_far: Fit | None) -> None:
            best[0] = so_far
            bar.update(task, completed=so_far.runs if so_far else 0)

        try:
            return fit(scenario, keys, progress=progress), DONE
        except KeyboardInterrupt:
            return best[0], INTERRUPTED
