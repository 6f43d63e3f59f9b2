"""What a sweep is to run."""

import hashlib
import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, quote
from ..runs import make_problem, timing
from ..scenario import AnyProblem, BaseScenario, with_settings

MOST = 10_000


@dataclass(frozen=True)
class Combination:
    """A value for each varied key, and the scenario that they make.

    `scenario` is None if it could not run, and `refusal` then says why.
    """

    values: dict[str, Any]
    scenario: BaseScenario | None
    refusal: str = ""

    @property
    def label(self) -> str:
        return ", ".join(f"{key} = {value}" for key, value in self.shown.items())

    @property
    def shown(self) -> dict[str, str]:
        """The values as text, by their keys' last words; by whole keys, if two share a word."""
        words = [key.rpartition(".")[2] for key in self.values]
        keys = words if len(set(words)) == len(words) else self.values
        return dict(zip(keys, map(show_value, self.values.values()), strict=True))

    def is_run_of(self, scenario: BaseScenario) -> bool:
        own = self.scenario
        return own is not None and scenario.model_copy(update={"view": own.view}) == own

    @property
    def file_name(self) -> str:
        """The run file's name. It depends on the values alone, so a wider sweep finds old runs."""
        exact = ",".join(f"{key}={value}" for key, value in sorted(self.shown.items()))
        plain = re.sub(r"[^a-z0-9_.,=+-]+", "_", exact.lower())[:120]
        return (
            plain
            + f"-{hashlib.sha256(exact.encode(errors='replace')).hexdigest()[:8]}"
            * (plain != exact)
            + ".h5"
        )


def show_value(value: Any) -> str:
    return (
        repr(float(value)).removesuffix(".0")
        if type(value) in (int, float) and abs(value) < 1e100
        else str(value)
    )


def combine(
    base: BaseScenario,
    varied: Mapping[str, Sequence[Any]],
    same_time: bool = False,
    checked: Callable[[Combination, AnyProblem], None] | None = None,
) -> list[Combination]:
    """Return every combination of the varied values, with the last key varying fastest.

    With `same_time`, the steps follow τ. If `checked` is given, it is called with each
    combination's problem. Raises `InputError` if no combination can run.
    """
    if (count := math.prod(map(len, varied.values()))) > MOST:
        raise InputError(f"{count:,} combinations are past the limit of {MOST:,}", "--vary")
    for key, values in varied.items():
        if key.lower().partition(".")[0] == "view":
            raise InputError("changes no run, so it cannot be varied; --set takes it", key)
        if twice := [value for value, n in Counter(map(show_value, values)).items() if n > 1]:
            raise InputError(f"the value {quote(twice[0])} is given twice", key)
    found, first_error, is_viable = [], None, False
    for values in itertools.product(*varied.values()):
        changes = dict(zip(varied, values, strict=True))
        try:
            scenario = with_settings(base, changes)
            if same_time and (timed := timing(base)).has_times and timed.steps_key not in changes:
                steps = round(timed.steps * timed.tau / timing(scenario).tau)
                scenario = scenario.changed({timed.steps_key: steps})
            problem = make_problem(scenario) if checked or not is_viable else None
            found.append(Combination(changes, scenario))
            is_viable = True
            if checked and problem:
                checked(found[-1], problem)
        except InputError as error:
            first_error = first_error or error
            found.append(Combination(changes, None, str(error)))
    if first_error and all(combination.scenario is None for combination in found):
        raise first_error
    return found
