"""What a step's transport plans say about motion and growth."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Floats
from ..space import Grid, cost_of
from ..terms import Reaction
from .problem import Problem, Values

if TYPE_CHECKING:
    from ..solver.sharp import Sharpener


class Duals(NamedTuple):
    """Arrays are [species, y, x], or [y, x] for the pressure."""

    potential: Floats  # on the target
    pressure: Floats
    reference: Floats | None  # log d, under the sharp scheme


def sharpener_for(problem: Problem) -> "Sharpener":
    """Edits seldom change it, and the steps and their plans share it."""
    walls, tolerance = problem.is_open.tobytes(), problem.scenario.flow.tolerance
    return _sharpener(problem.grid, walls, problem.cut_locus, problem.epsilon, tolerance)


@lru_cache(maxsize=6)
def _sharpener(
    grid: Grid, is_open: bytes, cut_locus: float | None, epsilon: float, tolerance: float
) -> "Sharpener":
    from ..solver.scaling import truncation_depth  # these import numba, which is slow
    from ..solver.sharp import Sharpener

    cells = np.frombuffer(is_open, bool).reshape(grid.shape)
    cost = partial(cost_of, cut_locus=cut_locus)
    return Sharpener(grid, cells, cost, epsilon, truncation_depth(tolerance))


@dataclass(frozen=True, eq=False)
class Plans:
    """Enough to rebuild a step's plans."""

    problem: Problem
    time: float  # the last frame's
    before: Floats  # and its density
    substances: Values
    duals: Duals

    @cached_property
    def motion(self) -> tuple[Floats, Floats]:
        """The velocity and the growth rate, as `Frame` defines them."""
        from ..solver.fidelity import Fidelity  # these import numba, which is slow
        from ..solver.periodic import kernel_on
        from ..solver.scaling import truncation_depth

        problem, species = (
            self.problem.at(self.time, self.before, self.substances),
            len(self.before),
        )
        grid, tau, tolerance = problem.grid, problem.tau, problem.scenario.flow.tolerance
        kernel = kernel_on(grid, problem.is_open, problem.cost, species)
        pad = kernel.tiling.pad
        before = pad(without_dust(problem.before_step(self.before), tolerance))
        potential = pad(np.asarray(self.duals.potential, float))
        if self.duals.reference is not None:
            sharpener, log_d = sharpener_for(problem), pad(np.asarray(self.duals.reference, float))
            kernel.reference = sharpener.log_self_potential(before), log_d
        source = kernel.absorb(potential, problem.epsilon, before > 0, truncation_depth(tolerance))
        fidelity = Fidelity(before, 1.0 if problem.unbalanced else math.inf)
        sent = fidelity.prox(np.ones_like(before), source, problem.epsilon).marginal

        def received(mass: Floats) -> Floats:
            return kernel.tiling.crop(kernel.push(mass))

        arrived = received(sent)
        occupied = arrived > 0
        arrived = np.where(occupied, arrived, 1.0)

        def means(values: Floats) -> tuple[Floats, Floats]:
            """Over where the mass came from, and where it would have come from at rest."""
            still = values
            if kernel.reference:  # even at rest, a sharp plan's mass comes from the denser side
                still = kernel.tiling.crop(sharpener.mean_origin(log_d, pad(values)))
            return received(sent * pad(values)) / arrived, still

        velocity = np.zeros((species, len(grid.cells), *grid.shape))
        for n, position in enumerate(grid.centres()):
            if n in grid.periodic:
                wave = 2 * np.pi / grid.size[n]
                parts = zip(
                    means(np.cos(wave * position)), means(np.sin(wave * position)), strict=True
                )
                origin, still = (real + 1j * imaginary for real, imaginary in parts)
                move = np.angle(still * origin.conj()) / wave
            else:
                move = -np.subtract(*means(position))
            free = problem.total((term, term.drift(n)) for term in problem.terms)
            velocity[:, n] = np.where(occupied, move / tau + free, 0.0)
        rate = np.zeros_like(arrived)
        if problem.unbalanced:  # at the optimum, the new density is `arrived` · exp(potential)
            on_the_way = np.log(arrived[occupied] / received(before)[occupied])
            rate[occupied] = (on_the_way + self.duals.potential[occupied]) / tau
        for term in problem.find(Reaction)[:1]:
            factor = term.before_step(self.before, lambda: None) / np.maximum(self.before, 1e-100)
            rate += np.log(factor, where=(factor > 0) & (self.before > 0), out=0 * factor) / tau
        return velocity, rate


def without_dust(density: Floats, tolerance: float) -> Floats:
    """Empty the cells under 1e-6 · tolerance · their species' peak, which only make work."""
    peak = density.max(axis=tuple(range(1, density.ndim)), keepdims=True)
    return density * (density > np.maximum(1e-6 * tolerance * peak, 1e-100))
