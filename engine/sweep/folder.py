"""A sweep's folder: a run file for each combination, and their summary."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ..disk import check_writable, replacing
from ..errors import InputError
from ..files import distinct, read_run, write_rows
from ..runs import History, has_entrance
from .combinations import Combination
from .results import measure_columns, measure_results, peak_waiting

SUMMARY, SHEET, PLOTS = "summary.csv", "contact-sheet.png", "plots"
_SPARE = "summary.new.csv"
# The least seconds between two writes of the summary, and the largest share of all time that
# writing it may take.
_PAUSE, _SHARE = 0.5, 0.02
DONE, UNCONVERGED, FAILED, WAITING = "done", "not converged", "failed", "waiting"
SweepRun = tuple[Combination, History | str]  # a run, or why there is none
_NUMBERS = (
    "steps",
    "time",
    "final_mass",
    "energy",
    "value",
    "time_to_steady",
    "time_to_empty",
    "worst_residual",
    "seconds",
)


@dataclass(frozen=True)
class RunSummary:
    """A combination's row in the summary."""

    status: str = WAITING
    numbers: dict[str, float | None] = field(default_factory=dict)
    error: str = ""
    is_cut_short: bool = False  # whether the steps ran out before it could stop when empty


def _outcome(history: History) -> RunSummary:
    last = history[-1]
    is_family = last.value is not None and len(history) > 1  # each of its frames has a value
    numbers = {
        "steps": last.step,
        "time": last.time,
        "final_mass": float(last.mass.sum()) if last.value is None else None,
        "energy": None if is_family else last.energy,
        "value": None if is_family else last.value,
        "time_to_steady": last.time if last.steady else None,
        "time_to_empty": last.time_to_empty,
        "final_waiting": float(last.waiting.sum()),
        "peak_waiting": peak_waiting(history),
        "worst_residual": max(record.residual for record in history),
        "seconds": sum(record.seconds for record in history),
    }
    for name, result in measure_results(history).items():
        numbers[f"measure {name}"] = None if math.isnan(result.value) else result.value
    return RunSummary(
        UNCONVERGED if last.failures else DONE, numbers, is_cut_short=last.is_cut_short
    )


class Folder:
    """A sweep's folder, with the outcome of each combination. Finished runs there are reused.

    Raises `InputError` if the folder holds another sweep's runs.
    """

    def __init__(self, path: Path, combinations: Sequence[Combination]) -> None:
        self.path, self.combinations = path, combinations
        check_writable(path / SUMMARY)
        self.outcomes = [self._find(combination) for combination in combinations]
        self.ended = len(combinations) - len(self.waiting)  # how many have
        self.under_way: dict[int, float] = {}  # how far each run has got, from 0 to 1
        self._summarised, self._due = -1, time.monotonic()
        self.refresh_summary()

    @property
    def waiting(self) -> list[int]:
        return [k for k, outcome in enumerate(self.outcomes) if outcome.status == WAITING]

    def file(self, index: int) -> Path:
        return self.path / self.combinations[index].file_name

    def _find(self, combination: Combination) -> RunSummary:
        if combination.scenario is None:
            return RunSummary(FAILED, error=combination.refusal)
        try:
            history = read_run(file := self.path / combination.file_name)
        except InputError as error:
            if not file.exists():
                return RunSummary()
            raise InputError(
                f"{error.cause}. Remove it, to run it again.", error.key, error.source
            ) from None
        if not combination.is_run_of(history[-1].scenario):
            raise InputError(
                "is the run of another scenario. Choose another folder, or remove it.",
                source=str(file),
            )
        return _outcome(history) if history[-1].finished else RunSummary()

    def keep(self, index: int, content: bytes) -> None:
        """Write a combination's run file, and enter the run in the summary."""
        with replacing(self.file(index)) as partial:
            partial.write_bytes(content)
        self._end(index, _outcome(read_run(self.file(index))))

    def fail(self, index: int, error: str) -> None:
        self._end(index, RunSummary(FAILED, error=error))

    def _end(self, index: int, outcome: RunSummary) -> None:
        self.outcomes[index] = outcome
        self.ended += 1
        self.under_way.pop(index, None)
        self.refresh_summary()

    def refresh_summary(self) -> None:
        """Write the summary if it is out of date and due. A later call makes up for a failure."""
        if self._summarised != self.ended and (began := time.monotonic()) >= self._due:
            with suppress(InputError):
                self._summarise(self.path / SUMMARY)
                self._summarised = self.ended
            self._due = began + max(_PAUSE, (time.monotonic() - began) / _SHARE)

    def finish_summary(self) -> str:
        """Write the summary now. Return a note if it took another name. Raises `InputError`."""
        for pause in (0, 0.1, 0.4):  # a reader may just be passing
            time.sleep(pause)
            try:
                self._summarise(self.path / SUMMARY)
            except InputError as error:
                refusal = str(error)
            else:
                with suppress(OSError):
                    (self.path / _SPARE).unlink()
                return ""
        self._summarise(self.path / _SPARE)
        return f"{refusal}. Is it open in another program? The summary is in {_SPARE}."

    def _summarise(self, path: Path) -> None:
        has_queue = any(c.scenario and has_entrance(c.scenario) for c in self.combinations)
        columns = [*_NUMBERS, *("final_waiting", "peak_waiting") * has_queue]
        header = [*self.combinations[0].values, "status", *columns]
        scenario = next((c.scenario for c in self.combinations if c.scenario), None)
        own = measure_columns(scenario) if scenario else []
        keys = [*columns, *(f"measure {name}" for name in own)]
        header += distinct(own, [*header, "file", "error"], "measure")
        with write_rows(path, [*header, "file", "error"]) as write:
            for combination, outcome in zip(self.combinations, self.outcomes, strict=True):
                numbers, name = (
                    map(outcome.numbers.get, keys),
                    combination.file_name * bool(outcome.numbers),
                )
                write([*combination.values.values(), outcome.status, *numbers, name, outcome.error])
