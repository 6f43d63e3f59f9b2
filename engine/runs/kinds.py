"""From a scenario of any kind to its problem, and to its frames."""

from collections.abc import Iterator

from .errors import InputError, quote, suggest
from .flow import Flow
from .frame import Frame
from .problem import Problem
from .scenario import AnyScenario, Scenario
from .static.problem import StaticProblem
from .static.series import Series

AnyProblem = Problem | StaticProblem
_SOLVERS = ("accelerated", "plain")


def make_problem(scenario: AnyScenario) -> AnyProblem:
    """Raises `InputError`."""
    return Problem(scenario) if isinstance(scenario, Scenario) else StaticProblem(scenario)


def begin(
    problem: AnyProblem, solver: str = "accelerated", start: Frame | None = None
) -> Flow | Series:
    """A flow has its frame 0 at once; a static problem has none before it has advanced."""
    if solver not in _SOLVERS:
        raise InputError(f"unknown solver {quote(solver)}. {suggest(solver, _SOLVERS)}", "solver")
    if isinstance(problem, Problem):
        return Flow(problem, solver, start)
    if solver == "plain":
        raise InputError("the plain one is for flows only", "solver")
    return Series(problem, start)


def simulate(scenario: AnyScenario, *, solver: str = "accelerated") -> Iterator[Frame]:
    """Yield the start, and then a frame for each step, computed as it is asked for.

    `solver` is "accelerated", or "plain" for the paper's iteration, which reaches the same answer
    far more slowly. A step that fails is flagged in `Frame.converged`, and the flow goes on.
    A static problem yields a frame for each of its members, whose density is the result.
    Raises `InputError` if the scenario cannot run.
    """
    if not isinstance(scenario, AnyScenario):
        raise InputError(f"must come from load_scenario, but is {quote(scenario)}", "scenario")
    flow = begin(make_problem(scenario), solver)

    def frames() -> Iterator[Frame]:
        if flow.frame is not None:
            yield flow.frame
        while not flow.finished:
            yield flow.advance()

    return frames()
