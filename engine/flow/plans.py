"""What a step's transport plans say about motion and growth."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Floats
from ..space import Grid, cost_of
from ..terms import Reaction
from .problem import Problem, Values

if TYPE_CHECKING:
    from ..solver.periodic import FlowKernel
    from ..solver.sharp import Sharpener


class Duals(NamedTuple):
    """Arrays are [species, y, x], or [y, x] for the pressure."""

    potential: Floats  # on the target
    pressure: Floats
    reference: Floats | None  # log d, under the sharp scheme


def sharpener_for(problem: Problem) -> "Sharpener":
    """Edits seldom change it, and the steps and their plans share it."""
    walls, tolerance = (
        np.asarray(problem.is_open * problem.share, float).tobytes(),
        problem.scenario.flow.tolerance,
    )
    return _sharpener(problem.grid, walls, problem.cut_locus, problem.epsilon, tolerance)


@lru_cache(maxsize=6)
def _sharpener(
    grid: Grid, share: bytes, cut_locus: float | None, epsilon: float, tolerance: float
) -> "Sharpener":
    from ..solver.scaling import truncation_depth  # these import numba, which is slow
    from ..solver.sharp import Sharpener

    cells = np.frombuffer(share).reshape(grid.shape)
    cost = partial(cost_of, cut_locus=cut_locus)
    return Sharpener(grid, cells, cost, epsilon, truncation_depth(tolerance))


def paper_reference(
    problem: Problem, pad: Callable[[Floats], Floats]
) -> tuple[Floats, Floats] | None:
    """The paper's entropy is relative to the open volume."""
    if not np.ndim(problem.share):
        return None
    return (log := pad(np.log(problem.share) * np.ones(problem.initial.shape))), log


def flux_of(kernel: "FlowKernel", sent: Floats) -> Floats:
    """Return the density that crosses each cell's onward face, [species, component, y, x]."""
    return kernel.tiling.crop(kernel.flux(sent))[:, ::-1][:, : len(kernel.tiling.shape)]


@dataclass(frozen=True, eq=False)
class Plans:
    """Enough to rebuild a step's plans."""

    problem: Problem
    time: float  # the last frame's
    before: Floats  # and its density
    substances: Values
    duals: Duals

    def _rebuilt(self, flux: Floats | None = None) -> tuple[Problem, "FlowKernel", Floats, Floats]:
        """Return the step's problem, its kernels, its start, and the mass that each cell sent."""
        from ..solver.fidelity import Fidelity  # these import numba, which is slow
        from ..solver.periodic import kernel_on
        from ..solver.scaling import truncation_depth

        problem = self.problem.at(self.time, self.before, self.substances)
        tolerance = problem.scenario.flow.tolerance
        kernel = kernel_on(problem.grid, problem.is_open, problem.cost, len(self.before))
        pad = kernel.tiling.pad
        before = pad(without_dust(problem.before_step(self.before, flux=flux), tolerance))
        potential = pad(np.asarray(self.duals.potential, float))
        kernel.reference = paper_reference(problem, pad)
        if self.duals.reference is not None:
            sharpener, log_d = sharpener_for(problem), pad(np.asarray(self.duals.reference, float))
            log_s = (
                sharpener.log_self_potential(sharpener.packed(before))
                if problem.unbalanced
                else 0 * log_d
            )
            kernel.reference = log_s, log_d
        source = kernel.absorb(potential, problem.epsilon, before > 0, truncation_depth(tolerance))
        fidelity = Fidelity(before, 1.0 if problem.unbalanced else math.inf)
        sent = fidelity.prox(np.ones_like(before), source, problem.epsilon).marginal
        return problem, kernel, before, sent

    def flux(self) -> Floats:
        """Return what crossed each face in the step, drift included, as `flux_of` does."""
        flux = np.zeros((len(self.before), self.before.ndim - 1, *self.before.shape[1:]))
        _, kernel, _, sent = self._rebuilt(flux)
        return flux + flux_of(kernel, sent)

    @cached_property
    def motion(self) -> tuple[Floats, Floats]:
        """The velocity and the growth rate, as `Frame` defines them."""
        problem, kernel, before, sent = self._rebuilt()
        grid, tau, species, pad = problem.grid, problem.tau, len(before), kernel.tiling.pad

        def received(mass: Floats) -> Floats:
            return kernel.tiling.crop(kernel.push(mass))

        arrived = received(sent)
        occupied = arrived > 0
        arrived = np.where(occupied, arrived, 1.0)

        def means(values: Floats) -> tuple[Floats, Floats]:
            """Over where the mass came from, and where it would have come from at rest."""
            still = values
            if kernel.reference and problem.is_sharp:  # at rest, it comes from the denser side
                still = sharpener_for(problem).mean_origin(kernel.reference[1], pad(values))
                still = kernel.tiling.crop(still)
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
