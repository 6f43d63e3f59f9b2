"""From a scenario of any kind to its problem, and to its frames."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import InputError, quote, suggest
from ..flow import Flow, FlowFrame, FlowKind, Measure, Problem, Scenario
from ..frame import Frame
from ..scenario import (
    QUANTITIES,
    SUBSTANCE,
    AnyKind,
    AnyProblem,
    BaseScenario,
    Kind,
    Stepping,
    Timing,
    following,
)
from ..static import BarycenterKind, ColorKind, TransportKind
from ..terms import Substance
from .notes import LOG, log_notes

# `Any`, since each kind has types of its own. `kind_of` matches a scenario with its kind.
KINDS: dict[str, Kind[Any, Any]] = {
    "flow": FlowKind(),
    "transport": TransportKind(),
    "barycenter": BarycenterKind(),
    "color": ColorKind(),
}
_SOLVERS = ("accelerated", "plain")


def kind_of(scenario: BaseScenario) -> AnyKind:
    return KINDS[scenario.kind]


def timing(scenario: BaseScenario) -> Timing:
    return kind_of(scenario).timing(scenario)


def view_keys(scenario: BaseScenario) -> set[str]:
    return kind_of(scenario).view_keys(scenario)


def is_empty_flow(problem: AnyProblem) -> bool:
    """Whether a problem is a flow that has no mass, and will make none unless some is painted."""
    return isinstance(problem, Problem) and problem.is_empty


def has_entrance(scenario: BaseScenario) -> bool:
    return isinstance(scenario, Scenario) and any(s.entrance is not None for s in scenario.species)


def measures_of(scenario: BaseScenario) -> list[Measure]:
    """Return a scenario's measures. Only a flow has any."""
    return scenario.measures if isinstance(scenario, Scenario) else []


def substances_of(scenario: BaseScenario) -> list[Substance.Keys]:
    """Return the tables of a scenario's substances. Only a flow has any."""
    return scenario.substances if isinstance(scenario, Scenario) else []


def quantities(scenario: BaseScenario) -> dict[str, str]:
    """Return the values that `view.quantity` can have in a scenario, with their labels."""
    return QUANTITIES | {SUBSTANCE + s.name: s.name for s in substances_of(scenario)}


def make_problem(scenario: BaseScenario) -> AnyProblem:
    """Turn a scenario into arrays, and check it as a whole. Raises `InputError`."""
    return kind_of(scenario).build(scenario)


def begin(
    problem: AnyProblem,
    solver: str = "accelerated",
    start: Frame | None = None,
    earlier: Stepping | None = None,
) -> Stepping:
    """Start a run of a problem of any kind. See `Kind.begin`, and `simulate` for `solver`."""
    if solver not in _SOLVERS:
        raise InputError(f"unknown solver {quote(solver)}. {suggest(solver, _SOLVERS)}", "solver")
    return kind_of(problem.scenario).begin(problem, solver, start, earlier)


def simulate(
    scenario: BaseScenario, *, solver: str = "accelerated", start: Frame | None = None
) -> Iterator[Frame]:
    """Yield the start, and then a frame for each step, computed as it is asked for.

    `solver` is "accelerated", or "plain" for the paper's iteration, which reaches the same answer
    far more slowly. A step that fails is flagged in `Frame.converged`, and the flow goes on.
    A static problem yields a frame for each of its solves, whose density is the result.

    Given a frame as its `start`, a flow goes on from there to step `flow.steps`. The scenario may
    differ from the frame's, as after an edit in the window. Raises `InputError` if it cannot run.
    """
    if not isinstance(scenario, BaseScenario):
        raise InputError(
            f"must come from load_scenario or Scenario, but is {quote(scenario)}", "scenario"
        )
    problem = make_problem(scenario)
    flow = begin(problem, solver) if start is None else _going_on(problem, solver, start)
    log_notes(problem)

    def frames() -> Iterator[Frame]:
        if flow.frame is not None:
            yield flow.frame
        while not flow.finished:
            yield flow.advance()

    return frames()


def _going_on(problem: AnyProblem, solver: str, start: Frame) -> Stepping:
    """Begin a flow at a frame of any other. Species and substances are matched by their names."""
    if not (isinstance(problem, Problem) and isinstance(start, FlowFrame)):
        raise InputError("only a flow can go on, and only from one frame of a flow", "start")
    old, new = Problem(start.scenario), copy.copy(problem)
    is_finite = all(np.isfinite(a).all() for a in (start.density, *start.substances.values()))
    if start.density.shape != old.initial.shape or not is_finite or (start.density < 0).any():
        cause = "its arrays must keep their shapes and be finite, and no density may be negative"
        raise InputError(cause, "start")
    new.scenario = following(old.scenario, problem.scenario)
    flow = begin(old, solver, start)
    assert isinstance(flow, Flow)
    flow.update(new)
    if start.step >= new.scenario.flow.steps:
        LOG.warning("flow.steps: the start is at step %d already. Raise it to go on.", start.step)
    return flow
