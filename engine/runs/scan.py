"""What is worked out for a run's records after the fact, each from the one before."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

from .history import History, Record

Job = Callable[[Any], Any]  # from the last record's result, or None; any thread may call it


class Scan(ABC):
    """Its methods are for the history's own thread."""

    @abstractmethod
    def known(self, record: Record) -> bool: ...
    @abstractmethod
    def result(self, record: Record) -> Any: ...
    @abstractmethod
    def job(self, history: History, step: int) -> Job:
        """Fetch what is needed of a frame, and return the work on it."""

    @abstractmethod
    def keep(self, history: History, record: Record, result: Any) -> None: ...

    def first_missing(self, history: History) -> int | None:
        return next((record.step for record in history if not self.known(record)), None)

    def complete(self, history: History) -> Iterator[Record]:
        """Yield each record, once its result is known."""
        for record in history:
            if not self.known(record):
                last = self.result(history[record.step - 1]) if record.step else None
                self.keep(history, record, self.job(history, record.step)(last))
            yield record
