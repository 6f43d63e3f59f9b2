"""A run so far: its frames, and the edits made on the way."""

import copy
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..flow import (
    Duals,
    FlowFrame,
    Plans,
    Problem,
    Reading,
    Scenario,
    definitions,
    named_as,
    plans_of,
)
from ..frame import Frame, Summary, numbers_of, stops_at
from ..scenario import AnyProblem, BaseScenario, identities
from ..static import StaticFrame
from ..terms import State
from .kinds import make_problem, substances_of, timing
from .store import Store

Stored = Callable[[], np.ndarray]  # fetches an array from memory or disk


@dataclass(frozen=True, eq=False, kw_only=True)
class Record(Summary):
    """A frame as a `History` keeps it: numbers at hand, and fields that are fetched on demand.

    The fields have the shapes that they have in `Frame`. `potential`, `pressure` and `reference`
    are the step's duals, in float32, from which its plans can be rebuilt.
    """

    scenario: BaseScenario  # from this frame on
    edit: str = ""  # what was changed at this frame; the fields show the result
    is_painted: bool = False  # whether an edit here painted on the density; no file keeps this
    density: Stored
    substances: Stored | None = None  # [substance, y, x], in the scenario's order
    potential: Stored | None = None  # the plans' target potential
    pressure: Stored | None = None
    reference: Stored | None = None  # the sharp scheme's
    first_stage: Stored | None = None  # at order 2, its potential and then its reference
    extras: dict[str, Stored] = field(default_factory=dict)
    readings: dict[str, Reading] = field(default_factory=dict)  # by `definitions`; scans add more
    traces: dict[str, Stored] = field(default_factory=dict)  # particles and dye, from a scan
    is_iterate: bool = False  # whether this is a static solve that is still under way
    peak: float  # of the total density, in the run so far
    peak_pressure: float  # in the run so far
    first_failure: int | None = None  # the first step so far that did not converge
    failures: int = 0  # how many did not

    @property
    def species(self) -> tuple[int, ...]:
        """An identity for each density, which outlasts edits."""
        return identities(self.scenario) or tuple(range(len(self.mass)))

    @property
    def has_stopped(self) -> bool:
        """Whether the run has ended here by being steady or empty, whatever its steps."""
        return stops_at(
            self, isinstance(self.scenario, Scenario) and self.scenario.flow.stop_when_empty
        )

    @property
    def finished(self) -> bool:
        return self.has_stopped or (
            self.step >= timing(self.scenario).steps and not self.is_iterate
        )

    @property
    def is_cut_short(self) -> bool:
        """Whether the run was to stop when empty, but has run out of steps first."""
        scenario = self.scenario
        if not (isinstance(scenario, Scenario) and scenario.flow.stop_when_empty):
            return False
        has_exit = any(species.exit_absorbs for species in scenario.species)
        return has_exit and self.finished and not self.has_stopped

    @property
    def value(self) -> float | None:
        """A static problem's objective without its entropy."""
        return float(self.extras["parts"]()[:3].sum()) if self.extras else None

    def reading(self, key: str) -> Reading | None:
        """Return the frame's measures under a key from `definitions`, if they are known."""
        reading = self.readings.get(key)
        return reading if reading and reading.is_whole else None

    def named_substances(self) -> dict[str, Floats]:
        if self.substances is None:
            return {}
        return dict(
            zip((s.name for s in substances_of(self.scenario)), self.substances(), strict=True)
        )

    @property
    def has_failed(self) -> bool:
        return not (self.converged or self.is_iterate)


def record_of(
    frame: Frame,
    problem: AnyProblem,
    edit: str = "",
    keep: Callable[[np.ndarray], Stored] = lambda array: lambda: array,
) -> Record:
    """Return a frame's record. `keep` takes each array, and returns a way to fetch it."""
    duals = plans.duals if (plans := plans_of(frame)) else None
    reading = frame.reading if isinstance(frame, FlowFrame) and frame.measures else None
    static = frame if isinstance(frame, StaticFrame) else None

    def keep_single(array: Floats | None) -> Stored | None:
        return None if array is None else keep(array.astype(np.float32))

    return Record(
        **numbers_of(frame),
        scenario=problem.scenario,
        edit=edit,
        density=keep(frame.density),
        substances=keep(np.array([*frame.substances.values()])) if frame.substances else None,
        potential=keep_single(duals.potential if duals else None),
        pressure=keep_single(duals.pressure if duals and duals.pressure.any() else None),
        reference=keep_single(duals.reference if duals else None),
        first_stage=keep_single(plans.first.packed() if plans and plans.first else None),
        extras={name: keep(array) for name, array in static.extras.items()} if static else {},
        readings={reading.key: reading} if reading else {},
        is_iterate=bool(static and static.is_iterate),
        peak=float(frame.density.sum(axis=0).max()),
        peak_pressure=float(duals.pressure.max()) if duals else 0.0,
    )


class History:
    """A run so far, as a sequence of records indexed by step. For one thread.

    The records' arrays are in `store`, and are shared between copies of a history.
    """

    def __init__(self, store: Store | None = None) -> None:
        self.store = store or Store()
        self._records: list[Record] = []
        self._problems: deque[AnyProblem] = deque(maxlen=6)  # they are too large to keep them all
        self._frames: deque[tuple[Record, Frame]] = deque(maxlen=2)
        self._named: deque[tuple[BaseScenario, ...]] = deque(maxlen=32)  # own, newest, and renamed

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

    def add(
        self, frame: Frame, problem: AnyProblem, edit: str = "", *, is_painted: bool = False
    ) -> None:
        """Record the next frame, or an edit's result in place of the last.

        On an `OSError` the frame is recorded, but the store is over its budget.
        """
        if not any(known is problem for known in self._problems):
            self._problems.append(problem)
        record = record_of(frame, problem, edit, self.store.keep)
        self.append(replace(record, is_painted=True) if is_painted else record)
        self.store.trim()

    def append(self, record: Record) -> None:
        """Add a record as `add` does a frame, and fill in its totals over the run so far."""
        before = self._records[record.step - 1] if record.step else None
        first = before.first_failure if before else None
        record = replace(
            record,
            first_failure=record.step if first is None and record.has_failed else first,
            failures=(before.failures if before else 0) + record.has_failed,
            peak=max(record.peak, before.peak if before else 0.0),
            peak_pressure=max(record.peak_pressure, before.peak_pressure if before else 0.0),
        )
        if record.step < len(self):
            record = replace(record, edit=_merged(self[record.step].edit, record.edit))
        if record.step < len(self) and self[record.step].is_painted:
            record = replace(record, is_painted=True)
        self._records[record.step :] = [record]

    def renamed(self, record: Record) -> Record:
        """Return a record under the names that its species and substances have at the run's end."""
        own, newest = record.scenario, self._records[-1].scenario
        named = next((n for o, last, n in self._named if o is own and last is newest), None)
        if named is None:
            self._named.append((own, newest, named := named_as(own, newest)))
        return record if named is own else replace(record, scenario=named)

    def problem(self, step: int) -> AnyProblem:
        """Return the problem that holds from a step on. It is rebuilt if it is not cached."""
        scenario = self._records[step].scenario
        problem = next((p for p in self._problems if p.scenario is scenario), None)
        if problem is None:
            problem = make_problem(scenario)
            self._problems.append(problem)
        return problem

    def flow_scenario(self, step: int) -> Scenario:
        """Return the scenario at a step of a run that is known to be a flow's."""
        scenario = self._records[step].scenario
        assert isinstance(scenario, Scenario)
        return scenario

    def flow_problem(self, step: int) -> Problem:
        """Return `problem(step)` of a run that is known to be a flow's."""
        problem = self.problem(step)
        assert isinstance(problem, Problem)
        return problem

    def frame(self, step: int) -> Frame:
        """Return a whole frame. Its density and substances are exact; the rest is float32."""
        record = self._records[step]
        frame = next((frame for known, frame in self._frames if known is record), None)
        if frame is None:
            self._frames.append((record, frame := self._fetch(record)))
        # Its reading is under its own scenario's definitions, so that a flow can go on with it.
        reading = record.readings.get(definitions(record.scenario)) if record.readings else None
        if reading and isinstance(frame, FlowFrame):
            return replace(frame, measures=dict(reading.values), reading=reading)
        return frame

    def _fetch(self, record: Record) -> Frame:
        own: dict[str, Any] = numbers_of(record) | {
            "density": record.density(),
            "scenario": record.scenario,
        }
        if not isinstance(record.scenario, Scenario):
            extras = {name: stored() for name, stored in record.extras.items()}
            return StaticFrame(**own, extras=extras, is_iterate=record.is_iterate)
        plans = None
        if record.potential is not None:
            pressure = record.pressure() if record.pressure else np.zeros(own["density"].shape[1:])
            reference = record.reference() if record.reference else None
            last = self[record.step - 1]
            problem = self.flow_problem(last.step)
            density = problem.domain.from_frame(last.density())
            before = State(last.time, density, last.named_substances(), last.waiting)
            duals = Duals(record.potential(), pressure, reference)
            first = Duals.unpacked(record.first_stage()) if record.first_stage else None
            plans = Plans(problem, before, duals, first)
        return FlowFrame(**own, substances=record.named_substances(), plans=plans, edit=record.edit)

    def marks(self) -> tuple[list[int], list[int]]:
        """Return the steps that have an edit, and those that did not converge."""
        records = self._records
        return [r.step for r in records if r.edit], [r.step for r in records if r.has_failed]

    def nearest(self, time: float) -> int:
        """Return the step that is nearest to a time."""
        later = min(bisect_left(self._records, time, key=lambda r: r.time), len(self) - 1)
        earlier = max(later - 1, 0)
        return earlier if time - self[earlier].time < self[later].time - time else later

    @property
    def end_time(self) -> float:
        """The time at which the run will end, if nothing changes."""
        last = self._records[-1]
        steps, tau, *_ = timing(last.scenario)
        return max(last.time + (0 if last.finished else steps - last.step) * tau, tau)


def _merged(*edits: str) -> str:
    """Join the labels of a frame's edits, keeping only the last "key = value" for each key."""
    by_key = {line.partition(" = ")[0]: line for edit in edits for line in edit.splitlines()}
    return "\n".join(by_key.values())
