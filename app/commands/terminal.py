"""Exit statuses, notes and progress bars."""

import sys
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from jkolab.engine.runs import kind_of
from jkolab.engine.scenario import AnyProblem, Changes, untold

DONE, NOT_CONVERGED, INTERRUPTED = 0, 3, 130
# For any code page.
_SPELT = str.maketrans({"ε": "epsilon", "τ": "tau", "¹": "1", "²": "^2", "₂": "2"})


def _console() -> Console:
    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(text: str) -> None:
    _console().print(text)


def print_result(text: str) -> None:
    """Print text, with its symbols spelt out if standard output lacks them."""
    try:
        text.encode(getattr(sys.stdout, "encoding", None) or "utf-8")
    except UnicodeEncodeError:
        text = text.translate(_SPELT)
    print(text)


def notes_on(problem: AnyProblem) -> list[str]:
    """Return a problem's notes, and the window's advice with options in place of buttons."""
    notes, advised = list(problem.notes), kind_of(problem.scenario).advise(problem)
    untold(problem.scenario, [*notes, *(advice.text for advice in advised)])  # or the log would too
    for advice in advised:
        options = _as_options(advice.changes)
        if advice.is_warning:
            notes.append(advice.text.translate(_SPELT) + f" Try {options}" * bool(options))
    return notes


def _as_options(changes: Changes) -> str:
    """Return changes as options that any shell takes, or "" if one is a table, such as a field."""
    if any("{" in str(value) for value in changes.values()):
        return ""
    pairs = (f"{key}={value}" for key, value in changes.items())
    return " ".join(f'--set "{pair}"' if "[" in pair else f"--set {pair}" for pair in pairs)


def progress_bar(*columns: Any) -> Progress:
    first, last = TextColumn("{task.description}"), TimeRemainingColumn(elapsed_when_finished=True)
    return Progress(first, BarColumn(), *columns, last, console=_console())
