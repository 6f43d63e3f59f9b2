"""The cheapest settings that would bring a run's error to 1 %."""

import math
from collections.abc import Callable
from itertools import product
from typing import Any

from ...errors import InputError
from ...flow import GridTable
from ...scenario import make_grid
from .regridding import with_resolution
from .result import GOAL, Offer
from .richardson import DENSITY, EMPTY, GRID, STEP, relative
from .study import Study, default_solving
from .trial import Trial

JUDGED = DENSITY, EMPTY  # the errors that an offer brings to the goal

_AIM = 0.8 * GOAL  # since the estimates are not exact
_MORE_STEPS = (1, 2, 4, 5, 8, 10, 16, 20, 25, 40, 50, 80, 100, 200, 400, 1000)  # τ stays round
_MORE_CELLS = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32, 64, 128)
_FLATTEST, _STEEPEST = 0.05, 1.5  # bounds on a cost law, since short runs are timed poorly
# Order 2 over order 1 at the same τ, in the cost and in the errors of the step and of the grid.
_SECOND_COST, _SECOND_STEP, _SECOND_GRID = 2.3, 0.2, 2.5
_WORDS = {
    "flow.scheme": "the sharp scheme",
    "flow.epsilon": "ε at auto",
    "flow.tolerance": "a tolerance of {:g}",
    "flow.order": "second order",
    "flow.tau": "τ = {:.4g}",
    "flow.steps": "{:,} steps",
}


def offer_for(study: Study) -> Offer | None:
    """Return the cheapest settings that would reach the goal, or None if none within the limits do.

    The errors of the step and of the grid are taken to add up, and each to fall with its order.
    """
    own, scenario = study.own, study.own.problem.scenario
    present = study.reference.problem.order
    step, grid = study.causes[STEP], study.causes[GRID]
    of_step, of_grid = relative(own, step.errors), relative(own, grid.errors)
    of_steps = _cost_law(step.runs[-2], step.runs[-1], lambda run: run.steps)
    of_cells = _cost_law(grid.runs[0], grid.runs[-1], lambda run: math.prod(run.problem.grid.cells))
    count, axes = math.prod(scenario.grid.cells), len(scenario.grid.cells)

    def seconds_of(order: int, steps: int, cells: float) -> float:
        seconds = of_steps(steps * own.steps) * of_cells(count * cells**axes) / of_cells(count)
        return seconds * (_SECOND_COST if order > present else 1.0)

    def error_of(key: str, order: int, steps: int, cells: float) -> float:
        from_grid = float(of_grid[key] / cells ** grid.orders[key])
        if order > present:
            return _SECOND_STEP * of_step[key] / steps**2 + _SECOND_GRID * from_grid
        return float(of_step[key] / steps ** step.orders.get(key, 1) + from_grid)

    choices = [
        (seconds_of(*choice), *choice)
        for choice in product({present, 2}, _MORE_STEPS, [c for c in _MORE_CELLS if _fits(own, c)])
        if all(error_of(key, *choice) <= _AIM for key in JUDGED if key in of_step)
    ]
    if not choices:
        return None
    seconds, order, steps, cells = min(choices)
    settings: dict[str, Any] = default_solving(scenario)
    if order > present:
        settings["flow.order"] = order
    if steps > 1:
        tau = float(f"{scenario.flow.tau / steps:.12g}")
        settings |= {"flow.tau": tau, "flow.steps": scenario.flow.steps * steps}
    changes, words = dict(settings), [_WORDS[key].format(v) for key, v in settings.items()]
    if cells > 1:
        changes = with_resolution(scenario, round(own.resolution * cells)) | changes
        grid = changes["grid"]
        words.append(f"a resolution of {max(grid['cells'])}")
        settings["grid.cells"] = grid["cells"]
        if [*make_grid(_with_cells(own, grid["cells"])).size] != grid["size"]:
            settings["grid.size"] = grid["size"]
    *others, last = words
    text = f"{', '.join(others)} and {last}" if others else last
    factor = seconds / own.seconds
    return Offer(changes=changes, settings=settings, text=text, seconds=seconds, factor=factor)


def _cost_law(cheap: Trial, dear: Trial, size: Callable[[Trial], int]) -> Callable[[float], float]:
    """Return a run's time as a function of its `size`, in steps or in cells, fitted to two runs.

    A time that grows more slowly than the size has a fixed part; otherwise it is a power.
    """
    small, large = max(size(cheap), 1), max(size(dear), 2)
    growth, ratio = dear.seconds / cheap.seconds, large / small
    if growth >= ratio:
        power = min(math.log(growth, ratio), _STEEPEST)
        return lambda count: cheap.seconds * (count / small) ** power
    slope = max((growth - 1) / (ratio - 1), _FLATTEST)
    return lambda count: cheap.seconds * (1 + slope * (count / small - 1))


def _fits(run: Trial, factor: float) -> bool:
    """Whether a grid with this many times the cells along each axis is allowed."""
    try:
        make_grid(_with_cells(run, [round(n * factor) for n in run.problem.grid.cells]))
    except InputError:
        return False
    return True


def _with_cells(run: Trial, cells: list[int]) -> GridTable:
    return run.problem.scenario.grid.model_copy(update={"cells": cells})
