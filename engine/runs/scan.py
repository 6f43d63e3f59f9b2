"""Results that are worked out for a run's records afterwards, each from the result before."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from .history import History, Record

R = TypeVar("R")
ScanJob = Callable[[R | None], R]  # from the result before, if any; any thread may call a job


class Scan(ABC, Generic[R]):
    """Computes a result `R` for each record of a run, in order, and keeps it in the record.

    Call the methods in the history's own thread. Only the jobs may run in another.
    """

    @abstractmethod
    def known(self, record: Record) -> bool: ...
    @abstractmethod
    def result(self, record: Record) -> R: ...
    @abstractmethod
    def job(self, history: History, step: int) -> ScanJob[R]:
        """Fetch what is needed of a step's frame, and return the work that is left to do."""

    @abstractmethod
    def keep(self, history: History, record: Record, result: R) -> None: ...

    def first_missing(self, history: History) -> int | None:
        """Return the first step whose result is not known, if there is any."""
        return next((record.step for record in history if not self.known(record)), None)

    def complete(self, history: History) -> Iterator[Record]:
        """Yield each record, once its result is known."""
        for record in history:
            if not self.known(record):
                last = self.result(history[record.step - 1]) if record.step else None
                self.keep(history, record, self.job(history, record.step)(last))
            yield record
