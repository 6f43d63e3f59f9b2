"""What two compared runs are called, and their equations under those names."""

import re
from functools import partial

from jkolab.engine.flow import Scenario
from jkolab.engine.scenario import BaseScenario, View

from .wording import formulas_of, what_differs

UNCHANGED = "Pinned run", "This run"


def default_names(pinned: BaseScenario, own: BaseScenario) -> tuple[str, str]:
    """Name two runs by their titles, their metrics, or else by whatever sets them apart."""
    assert isinstance(pinned, Scenario) and isinstance(own, Scenario)
    if pinned.title == own.title and pinned.flow.metric != own.flow.metric:
        metrics = own.flow.setting("metric").choices
        return metrics[pinned.flow.metric], metrics[own.flow.metric]
    capital = partial(_capital, symbols={*pinned.parameters, *own.parameters})
    first, second = capital(what_differs(pinned, own)), capital(what_differs(own, pinned))
    return (first, second) if first and second and first != second else UNCHANGED


def _capital(text: str, symbols: set[str]) -> str:
    is_symbol = text.partition(" ")[0] in symbols or not text[:1].isascii()
    return text if is_symbol else text[:1].upper() + text[1:]


def run_names(pinned: BaseScenario, own: BaseScenario, view: View) -> tuple[str, str]:
    """Return the names of the pinned run and of the present one. The view's go first."""
    first, second = view.names or ("", "")
    defaults = UNCHANGED if first and second else default_names(pinned, own)
    return first or defaults[0], second or defaults[1]


def both_formulas(pinned: BaseScenario, own: BaseScenario, view: View) -> tuple[str, ...]:
    """Return a named line of LaTeX for each run, or the equations once if the runs share them."""
    theirs, ours = formulas_of(pinned, False), formulas_of(own, False)
    if theirs == ours:
        return ours
    if theirs[1:] != ours[1:]:  # the energies would only make the lines smaller
        theirs, ours = theirs[1:], ours[1:]
    names = (re.sub(r"[\\{}$%&#_^~<>]", " ", name) for name in run_names(pinned, own, view))
    return tuple(
        r" \quad ".join([rf"\text{{{name}:}}", *lines])
        for name, lines in zip(names, (theirs, ours), strict=True)
    )
