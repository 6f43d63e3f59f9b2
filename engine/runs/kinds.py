"""From a scenario of any kind to its problem, and to its frames."""

from collections.abc import Iterator
from typing import Any

from ..errors import InputError, quote, suggest
from ..flow import FlowKind
from ..frame import Frame
from ..scenario import AnyProblem, BaseScenario, Kind, Stepping, Timing
from ..static import BarycenterKind, ColorKind, TransportKind

KINDS: dict[str, Kind] = {
    "flow": FlowKind(),
    "transport": TransportKind(),
    "barycenter": BarycenterKind(),
    "color": ColorKind(),
}
_SOLVERS = ("accelerated", "plain")


def kind_of(scenario: BaseScenario) -> Kind:
    return KINDS[scenario.kind]


def timing(scenario: BaseScenario) -> Timing:
    return kind_of(scenario).timing(scenario)


def features(scenario: BaseScenario) -> set[str]:
    return kind_of(scenario).features(scenario)


def make_problem(scenario: BaseScenario) -> AnyProblem:
    """Raises `InputError`."""
    return kind_of(scenario).build(scenario)


def begin(
    problem: AnyProblem,
    solver: str = "accelerated",
    start: Frame | None = None,
    earlier: Any = None,
) -> Stepping:
    if solver not in _SOLVERS:
        raise InputError(f"unknown solver {quote(solver)}. {suggest(solver, _SOLVERS)}", "solver")
    return kind_of(problem.scenario).begin(problem, solver, start, earlier)


def simulate(scenario: BaseScenario, *, solver: str = "accelerated") -> Iterator[Frame]:
    """Yield the start, and then a frame for each step, computed as it is asked for.

    `solver` is "accelerated", or "plain" for the paper's iteration, which reaches the same answer
    far more slowly. A step that fails is flagged in `Frame.converged`, and the flow goes on.
    A static problem yields a frame for each of its members, whose density is the result.
    Raises `InputError` if the scenario cannot run.
    """
    if not isinstance(scenario, BaseScenario):
        raise InputError(f"must come from load_scenario, but is {quote(scenario)}", "scenario")
    flow = begin(make_problem(scenario), solver)

    def frames() -> Iterator[Frame]:
        if flow.frame is not None:
            yield flow.frame
        while not flow.finished:
            yield flow.advance()

    return frames()
