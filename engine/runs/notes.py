"""Sending the notes on a scenario to the log, each only once."""

import logging
from collections.abc import Iterable

from ..flow import Problem, advise_on_grid
from ..scenario import AnyProblem, untold

LOG = logging.getLogger("jkolab")


def log_notes(problem: AnyProblem, source: object = "", others: Iterable[str] = ()) -> None:
    """Log a problem's notes, and any advice that its grid is too coarse, after the `others`.

    What was logged for its scenario, or for one that it was changed from, is left out.
    """
    advice = advise_on_grid(problem) if isinstance(problem, Problem) else []
    for note in untold(problem.scenario, [*others, *problem.notes, *(own.text for own in advice)]):
        LOG.warning("%s%s", f"{source}: " * bool(source), note)
