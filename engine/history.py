"""A run so far: its frames, and the edits made on the way."""

import copy
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .edits import origins
from .frame import Frame, Summary, numbers_of
from .plans import Plans
from .problem import Problem
from .scenario import Scenario
from .store import Store

Stored = Callable[[], np.ndarray]


@dataclass(frozen=True, eq=False, kw_only=True)
class Record(Summary):
    """A frame whose fields are fetched on demand."""

    scenario: Scenario  # from this frame on
    edit: str = ""  # what was changed at this frame; the fields show the result
    density: Stored
    potential: Stored | None = None  # the plans' target potential
    pressure: Stored | None = None
    peak: float  # of the total density, in the run so far
    peak_pressure: float  # likewise
    species: tuple[int, ...] = ()  # a number for each that stays its own as others come and go
    first_failure: int | None = None  # the first step so far that did not converge
    failures: int = 0  # how many did not

    @property
    def finished(self) -> bool:
        return self.steady or self.step >= self.scenario.flow.steps


def record_of(
    frame: Frame,
    problem: Problem,
    edit: str = "",
    keep: Callable[[np.ndarray], Stored] = lambda array: lambda: array,
) -> Record:
    plans = frame._plans
    return Record(
        **numbers_of(frame),
        scenario=problem.scenario,
        edit=edit,
        density=keep(frame.density),
        potential=keep(plans.potential.astype(np.float32)) if plans else None,
        pressure=keep(plans.pressure.astype(np.float32))
        if plans and plans.pressure.any()
        else None,
        peak=float(frame.density.sum(axis=0).max()),
        peak_pressure=float(plans.pressure.max()) if plans else 0.0,
    )


class History:
    """A sequence of records, indexed by step. Copies share their arrays. For one thread."""

    def __init__(self, store: Store | None = None) -> None:
        self.store = store or Store()
        self._records: list[Record] = []
        self._problems: deque[Problem] = deque(maxlen=6)  # they are too large to keep them all
        self._frames: deque[tuple[Record, Frame]] = deque(maxlen=2)

    def __len__(self) -> int:
        return len(self._records)

    def __getitem__(self, step: int) -> Record:
        return self._records[step]

    def __iter__(self) -> Iterator[Record]:
        return iter(self._records)

    def until(self, step: int | None = None) -> "History":
        """Return a copy that ends with this step, or with the last."""
        other = copy.copy(self)
        other._records = self._records[: None if step is None else step + 1]
        other._frames = self._frames.copy()
        return other

    def add(self, frame: Frame, problem: Problem, edit: str = "") -> None:
        """Record the next frame, or an edit's result in place of the last.

        On an `OSError` the frame is recorded, but the store is over its budget.
        """
        if not any(known is problem for known in self._problems):
            self._problems.append(problem)
        self.append(record_of(frame, problem, edit, self.store.keep))
        self.store.trim()

    def append(self, record: Record) -> None:
        """Like `add`. The record's totals over the run so far are filled in here."""
        species = tuple(range(len(record.mass)))
        if self._records and record.step > 0:
            last = self._records[-1]
            species = last.species
            if record.scenario is not last.scenario:
                places = origins(last.scenario.names, record.scenario.names)
                unused = (
                    1 + max(max(known.species) for known in self._records) if None in places else 0
                )
                species = tuple(
                    unused + n if k is None else species[k] for n, k in enumerate(places)
                )
            earlier = last.edit.splitlines() if last.step == record.step else []
            fails = not record.converged and last.step < record.step
            record = replace(
                record,
                first_failure=last.first_failure or (record.step if fails else None),
                failures=last.failures + fails,
                edit="\n".join(_merged(earlier, record.edit)),
                peak=max(record.peak, last.peak),
                peak_pressure=max(record.peak_pressure, last.peak_pressure),
            )
        self._records[record.step :] = [replace(record, species=species)]

    def problem(self, step: int) -> Problem:
        scenario = self._records[step].scenario
        problem = next((p for p in self._problems if p.scenario is scenario), None)
        if problem is None:
            problem = Problem(scenario)
            self._problems.append(problem)
        return problem

    def frame(self, step: int) -> Frame:
        """Return a whole frame. Its density is exact; its other fields have single precision."""
        record, plans = self._records[step], None
        for known, frame in self._frames:
            if known is record:
                return frame
        density = record.density()
        if record.potential is not None:
            before = record.step - 1
            pressure = record.pressure() if record.pressure else np.zeros(density.shape[1:])
            plans = Plans(
                self.problem(before), self[before].density(), record.potential(), pressure
            )
        frame = Frame(**numbers_of(record), density=density, _plans=plans)
        self._frames.append((record, frame))
        return frame

    def marks(self) -> tuple[list[int], list[int]]:
        """Return the steps that have an edit, and those that did not converge."""
        records = self._records
        return [r.step for r in records if r.edit], [r.step for r in records if not r.converged]

    def nearest(self, time: float) -> int:
        """Return the step that is nearest to a time."""
        later = min(bisect_left(self._records, time, key=lambda r: r.time), len(self) - 1)
        earlier = max(later - 1, 0)
        return earlier if time - self[earlier].time < self[later].time - time else later

    @property
    def end_time(self) -> float:
        """When the run will end, if nothing changes."""
        last = self._records[-1]
        left = 0 if last.finished else last.scenario.flow.steps - last.step
        return max(last.time + left * last.scenario.flow.tau, last.scenario.flow.tau)


def _merged(lines: list[str], edit: str) -> list[str]:
    """Of several "key = value" for one key, only the last one counts."""
    by_key = {line.partition(" = ")[0]: line for line in [*lines, *edit.splitlines()]}
    return list(by_key.values())
