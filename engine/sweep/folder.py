"""A sweep's folder: a run file for each combination, and their summary."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..disk import check_writable, replacing
from ..errors import InputError
from ..files import read_run, write_rows
from ..runs import History
from .combinations import Combination

SUMMARY, SHEET = "summary.csv", "contact-sheet.png"
DONE, UNCONVERGED, FAILED, WAITING = "done", "not converged", "failed", "waiting"
Member = tuple[Combination, History | str]  # a run, or why there is none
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
class Outcome:
    status: str = WAITING
    numbers: dict[str, float | None] = field(default_factory=dict)
    error: str = ""


def _outcome(history: History) -> Outcome:
    last = history[-1]
    is_family = last.value is not None and len(history) > 1  # whose members each have a value
    numbers = {
        "steps": last.step,
        "time": last.time,
        "final_mass": float(last.mass.sum()) if last.value is None else None,
        "energy": None if is_family else last.energy,
        "value": None if is_family else last.value,
        "time_to_steady": last.time if last.steady else None,
        "time_to_empty": last.time_to_empty,
        "worst_residual": max(record.residual for record in history),
        "seconds": sum(record.seconds for record in history),
    }
    return Outcome(UNCONVERGED if last.failures else DONE, numbers)


class Folder:
    """Finds what is finished already. Raises `InputError` if another sweep's runs are there."""

    def __init__(self, path: Path, combinations: Sequence[Combination]) -> None:
        self.path, self.combinations = path, combinations
        check_writable(path / SUMMARY)
        self.outcomes = [self._find(combination) for combination in combinations]
        self._summarise()

    @property
    def waiting(self) -> list[int]:
        return [k for k, outcome in enumerate(self.outcomes) if outcome.status == WAITING]

    def file(self, index: int) -> Path:
        return self.path / self.combinations[index].file_name

    def _find(self, combination: Combination) -> Outcome:
        if combination.scenario is None:
            return Outcome(FAILED, error=combination.refusal)
        try:
            history = read_run(file := self.path / combination.file_name)
        except InputError as error:
            if not file.exists():
                return Outcome()
            raise InputError(
                f"{error.cause}. Remove it, to run it again.", error.key, error.source
            ) from None
        if not combination.is_run_of(history[-1].scenario):
            raise InputError(
                "is the run of another scenario. Choose another folder, or remove it.",
                source=str(file),
            )
        return _outcome(history) if history[-1].finished else Outcome()

    def keep(self, index: int, content: bytes) -> None:
        with replacing(self.file(index)) as partial:
            partial.write_bytes(content)
        self.outcomes[index] = _outcome(read_run(self.file(index)))
        self._summarise()

    def fail(self, index: int, error: str) -> None:
        self.outcomes[index] = Outcome(FAILED, error=error)
        self._summarise()

    def _summarise(self) -> None:
        header = [*self.combinations[0].values, "status", *_NUMBERS, "file", "error"]
        with write_rows(self.path / SUMMARY, header) as write:
            for combination, outcome in zip(self.combinations, self.outcomes, strict=True):
                numbers, name = (
                    map(outcome.numbers.get, _NUMBERS),
                    combination.file_name * bool(outcome.numbers),
                )
                write([*combination.values.values(), outcome.status, *numbers, name, outcome.error])
