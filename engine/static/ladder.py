"""Solving a static problem: down a ladder of epsilons, and of grids where there are any."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from ..arrays import Floats
from ..errors import InputError
from ..solver.base import Iterate
from .level import Level
from .setup import Setup
from .spaces import Space
from .terms import Side

# The residual that suffices on the way down. It must be far under a cell's share of the mass, or
# its repair is left to the last rungs, where the plan is nearly a linear program's.
_LOOSE = 2e-5
_WARM, _WARM_PATIENCE = 0.3, 4  # a warm start goes on from under this residual, while it gains
_PATIENCE, _LAST_PATIENCE = 25, 60  # iterations without halving the residual


@dataclass(frozen=True)
class FirstGuess:
    """A solve's answer, from which another solve on the same domain can begin.

    `transform` is the soft c-transform of the target potential, [plan, point].
    """

    space: Space
    transform: Floats

    def fits(self, level: Level) -> bool:
        space, shape = level.space, level.kernels.sources.shape
        if type(space) is not type(self.space) or len(self.transform) != shape[0]:
            return False
        return (
            len(space.positions()) == len(self.space.positions())
            and space.refine(self.transform, self.space).shape == shape
        )


@dataclass(frozen=True)
class Progress:
    """An iterate, with the level and the epsilon that it belongs to."""

    level: Level
    epsilon: float
    now: Iterate[Side]


def _rungs(setup: Setup) -> list[float]:
    """Return the epsilons to solve at, from about a sixteenth of the costs' scale down.

    They fall by 4, or by 2 from a half to a fiftieth of a cell's cost, where the grid shows.
    """
    rungs, space = [setup.epsilon], setup.space
    while rungs[-1] < space.scale / 16:
        rungs.append(
            rungs[-1] * (2 if 0.02 < rungs[-1] / (space.cell_cost or math.inf) < 0.5 else 4)
        )
    return rungs[::-1]


def _until(
    level: Level, transform: Floats | None, epsilon: float, goal: float, patience: int
) -> Iterator[Progress]:
    """Yield iterates until the residual meets `goal`, or has not halved in `patience` of them.

    Past the goal, go on toward the space's `polish` for as long as that is quick.
    """
    mark, waited, aim = (
        math.inf,
        0,
        goal * (level.space.polish if epsilon == level.setup.epsilon else 1),
    )
    for count, now in enumerate(level.iterates(transform, epsilon, aim)):
        yield Progress(level, epsilon, now)
        mark, waited = (now.residual, 0) if now.residual < mark / 2 else (mark, waited + 1)
        # A small residual can hide a smooth error, which one correction removes.
        if (count and now.residual <= (goal if waited else aim)) or waited > patience:
            return


def descend(
    last: Level, start: FirstGuess | None, monitor: Callable[[], None]
) -> Iterator[Progress]:
    """Yield every iterate. The final one is on `last`, at the requested epsilon, converged or not.

    Raises `FloatingPointError` or `MemoryError` if the solve breaks down.
    """
    setup = last.setup
    if start is not None and start.fits(last):
        warm = last.space.refine(start.transform, start.space)
        with suppress(FloatingPointError):
            for progress in _until(last, warm, setup.epsilon, setup.tolerance, _WARM_PATIENCE):
                yield progress
                if progress.now.residual > _WARM:
                    break
            if progress.now.residual <= setup.tolerance:
                return

    level, solved = None, list[tuple[float, FirstGuess]]()
    for epsilon in _rungs(setup):
        is_last = epsilon == setup.epsilon
        space = setup.space if is_last else setup.space.for_epsilon(epsilon)
        if level is None or level.space.cell_cost != space.cell_cost:
            try:
                level = last if space is setup.space else Level(setup, space, monitor)
            except InputError:  # a coarse grid can lose a pair
                continue
        if level.is_empty:
            continue
        transform = (
            level.space.refine(solved[-1][1].transform, solved[-1][1].space) if solved else None
        )
        if len(solved) > 1 and transform is not None and solved[-2][1].space is level.space:
            (older, before), (old, _) = solved[-2:]  # it is nearly linear in epsilon
            transform = transform + (transform - before.transform) * (epsilon - old) / (old - older)
        goal, patience = (
            (setup.tolerance, _LAST_PATIENCE)
            if is_last
            else (max(_LOOSE, 10 * setup.tolerance), _PATIENCE)
        )
        for progress in _until(level, transform, epsilon, goal, patience):
            yield progress
        if not is_last:
            solved = [
                *solved[-1:],
                (epsilon, FirstGuess(level.space, level.transform(progress.now, epsilon))),
            ]
