"""Exit statuses, notes and progress bars."""

from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

DONE, NOT_CONVERGED, INTERRUPTED = 0, 3, 130


def _console() -> Console:
    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(text: str) -> None:
    _console().print(text)


def progress_bar(*columns: Any) -> Progress:
    first, last = TextColumn("{task.description}"), TimeRemainingColumn(elapsed_when_finished=True)
    return Progress(first, BarColumn(), *columns, last, console=_console())
