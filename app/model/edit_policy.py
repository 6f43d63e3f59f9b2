"""The choice of what an edit does to a flow's run. It changes nothing, and needs no Qt."""

import copy
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from jkolab.engine import InputError
from jkolab.engine.flow import Problem, Scenario, measuring_parameters
from jkolab.engine.runs import Record
from jkolab.engine.scenario import OBSERVING, Changes, edited, origins

from .end_time import END_TIME, checked_end, end_of, ending_at, steps_until

_LEEWAY = 100  # the fewest steps that a brush stroke is given to show its effect
_LISTS = [table for table in OBSERVING if table != "units"]


class Effect(Enum):
    """What an edit does to the run."""

    NOTHING = auto()  # the scenario stays as it is
    OBSERVE = auto()  # measures, units or colors change for the whole run, which stays as it is
    RETAKE = auto()  # the explained step is taken again, under the new scenario
    RESTART = auto()  # the run starts again from time 0
    CONTINUE = auto()  # the run goes on from the shown frame, and any later frames are dropped


@dataclass(frozen=True)
class Situation:
    """What the window shows at the moment of an edit."""

    problem: Problem  # at the shown frame
    newest: Problem  # as last edited
    record: Record | None  # the shown frame; None until the start has arrived
    is_finished: bool = False  # whether the shown frame is the last of a finished run
    explained_step: int = 0  # the step that a paused picture explains; 0 if there is none
    gesture_has_restarted: bool = False  # whether the last edit of the same drag restarted the run
    before_explained: Record | None = None  # the frame from which the explained step was taken
    wanted_end: float | None = None  # the end time that earlier edits have kept; see `end_of`


def decide(
    now: Situation, changes: Changes, *, paints_mass: bool = False, goes_on: bool = False
) -> tuple[Effect, Problem]:
    """Return an edit's effect, and the problem after the edit. Raises `InputError`.

    The run restarts only if the change could not show otherwise: if it concerns the start, or the
    run is over. An edit that `goes_on`, as a brush stroke does, gets more steps instead.
    `paints_mass` says that the edit also paints on the shown frame's density.

    The run keeps its end time, unless the changes set the steps or `END_TIME`.
    """
    old, record = now.problem, now.record
    end, is_past = end_of(old.scenario, record, now.wanted_end), False
    sets_steps = "flow.steps" in changes
    if END_TIME in changes:
        end = checked_end(changes[END_TIME])
        is_past = record is not None and end < record.time - old.tau / 2
        changes = {key: value for key, value in changes.items() if key != END_TIME}
        changes["flow.steps"] = steps_until(end, old.tau, record)
    effect, new = _choose(now, changes, paints_mass, goes_on)
    if is_past and effect is Effect.CONTINUE:
        effect = Effect.RESTART
    if sets_steps or effect in (Effect.NOTHING, Effect.OBSERVE):
        return effect, new
    if effect is Effect.CONTINUE:
        return effect, new if new.tau == old.tau else until(end, new, record)
    return effect, until(end, new, now.before_explained if effect is Effect.RETAKE else None)


def until(end: float, problem: Problem, origin: Record | None) -> Problem:
    """Return the problem with the steps that reach `end` from the frame `origin`, or from 0."""
    if (scenario := ending_at(end, problem.scenario, origin)) is not problem.scenario:
        problem = copy.copy(problem)  # nothing else in it depends on the steps
        problem.scenario = scenario
    return problem


def _choose(
    now: Situation, changes: Changes, paints_mass: bool, goes_on: bool
) -> tuple[Effect, Problem]:
    if changes and not paints_mass and (observed := _observed(now, changes)):
        new = Problem(observed)
        return Effect.NOTHING if new.scenario == now.newest.scenario else Effect.OBSERVE, new

    old, record = now.problem, now.record
    if record is not None and not paints_mass and _has_emptied(record):
        goes_on = False
    if goes_on and record and record.step and old.scenario.flow.steps < record.step + _LEEWAY:
        changes = changes | {"flow.steps": record.step + 2 * _LEEWAY}
    scenario = edited(old.scenario, changes)
    if not paints_mass and scenario == old.scenario:
        return Effect.NOTHING, old
    if old is not now.newest and (misfits := _misfits(old.scenario)):
        scenario = edited(scenario, dict.fromkeys(misfits))
    new = Problem(scenario)

    may_retake = now.explained_step and not (paints_mass or goes_on or "flow.steps" in changes)
    if may_retake and (now.explained_step == 1 or _starts_alike(old, new)):
        return Effect.RETAKE, new

    if record is None or (now.gesture_has_restarted and not paints_mass):
        restarts = True
    elif record.step == 0:
        restarts = not paints_mass
    else:
        restarts = not goes_on and _needs_restart(now, record, new)
    return Effect.RESTART if restarts else Effect.CONTINUE, new


def _only_observes(key: str) -> bool:
    return key.startswith(OBSERVING) or key.endswith(".color")


def _observed(now: Situation, changes: Changes) -> Scenario | None:
    """Return the newest scenario with changes to the shown one, if they change no run."""
    shown, newest = now.problem.scenario, now.newest.scenario
    numbers = {key: value for key, value in changes.items() if key.startswith("parameters")}
    if not all(map(_only_observes, changes.keys() - numbers)):
        return None
    others = {_in_newest(key, now): v for key, v in changes.items() if key not in numbers}
    if not numbers:
        return edited(newest, others)
    if not (others or newest.measures):
        return None
    parameters = edited(shown, numbers).parameters
    moved = {name: p for name, p in parameters.items() if p != shown.parameters.get(name)}
    new = edited(newest, {"parameters": newest.parameters | moved} | others)
    is_observed = moved and moved.keys() <= measuring_parameters(new).keys()
    return new if is_observed and shown.parameters.keys() <= parameters.keys() else None


def _in_newest(key: str, now: Situation) -> str:
    """Return the key that a species' color at the shown frame has in the newest scenario."""
    table, number, *_ = *key.split("."), ""
    if table != "species" or not number.isdigit():
        return key
    if (index := origins(now.newest.scenario, now.problem.scenario)[int(number)]) is None:
        raise InputError("this species is removed later in the run, so its color is fixed", key)
    return f"species.{index}.color"


def _misfits(past: Scenario) -> list[str]:
    """Return the keys of the newest measures that cannot be taken of a past scenario, last first.

    Such a measure names a species that came later, say. So may an observation.
    """
    places = {table: [*range(len(getattr(past, table)))] for table in _LISTS}
    found = list[tuple[int, str]]()
    while any(places.values()):
        try:
            Problem(past)
            break
        except InputError as error:
            table, number, *_ = *error.key.split("."), ""
            if table not in places:
                raise
            past = edited(past, {f"{table}.{number}": None})
            found.append((places[table].pop(int(number)), table))
    return [f"{table}.{index}" for index, table in sorted(found, reverse=True)]


def _needs_restart(now: Situation, record: Record, new: Problem) -> bool:
    """Whether going on from `record` under the `new` problem would fail to show the change."""
    old, before, after = now.problem, now.problem.scenario.flow, new.scenario.flow
    if not _starts_alike(old, new) or (now.is_finished and after.steps <= record.step):
        return True
    has_same_walls = np.array_equal(old.domain.open_fraction, new.domain.open_fraction)
    if _has_emptied(record) and not has_same_walls:
        return True
    if after.stop_when_empty and record.time_to_empty is not None and now.is_finished:
        return True  # more steps would change nothing
    stops_alike = (after.steps, after.steady) == (before.steps, before.steady)
    return now.is_finished and record.steady and stops_alike


def _has_emptied(record: Record) -> bool:
    """Whether the exits have taken so much that a change could show only in a new run."""
    left, gone = (record.mass + record.waiting).sum(), record.evacuated.sum()
    has_been_empty = record.time_to_empty is not None
    return bool((record.finished and gone > left) or (has_been_empty and left < 0.01 * gone))


def _starts_alike(old: Problem, new: Problem) -> bool:
    """Whether a run of `old` can go on as a run of `new`: same size, symmetry, scheme and start.

    Starts on different grids, or with other species, count as alike.
    """
    if (new.grid.size, new.grid.symmetry, new.is_sharp) != (
        old.grid.size,
        old.grid.symmetry,
        old.is_sharp,
    ):
        return False
    places = [*origins(old.scenario, new.scenario)]
    if new.initial.shape != old.initial.shape or places != [*range(len(places))]:
        return True
    starts = [
        (new.domain.local_density(new.start.density), old.domain.local_density(old.start.density))
    ]
    were, places = (
        [*old.start.substances.values()],
        [*origins(old.scenario, new.scenario, "substances")],
    )
    pairs = zip(new.start.substances.values(), places, strict=True)
    starts += [(values, were[k]) for values, k in pairs if k is not None]
    both = old.domain.is_open & new.domain.is_open
    return all(np.allclose(a * both, b * both, 1e-12, 0) for a, b in starts)
