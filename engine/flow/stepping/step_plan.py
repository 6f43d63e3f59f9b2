"""One step's plans, rebuilt: where each cell's mass went, and what that cost."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...solver.kernel.periodic import kernel_on
from ...solver.prox.fidelity import Fidelity
from ...solver.scaling import truncation_depth
from ...solver.sharp import Sharpener
from ...terms import Reaction
from ..model.problem import Problem
from .parts import flux_of, paper_reference, sharpener_for, without_dust


class Balance(NamedTuple):
    """A step minimises moving + growing - fall. The first two add up to distance² / 2τ."""

    moving: float
    growing: float
    fall: float  # of the energy


class Passage:
    """Arrays are [species, y, x], and vectors [species, component, y, x].

    The plans take `start`, the last density after reactions and drift, to `end`, which is before
    any exit takes its share. They send `sent`, and deliver `arrived`.
    """

    def __init__(
        self, problem: Problem, before: Floats, potential: Floats, log_d: Floats | None
    ) -> None:
        """`problem` is as the step saw it. The last two are its `Duals`."""
        self.problem, self._before, self._potential = problem, before, np.asarray(potential, float)
        grid, tolerance = problem.grid, problem.scenario.flow.tolerance
        self._kernel = kernel = kernel_on(grid, problem.is_open, problem.cost, len(before))
        self._pad, self._crop = pad, _ = kernel.tiling.pad, kernel.tiling.crop
        self._drifted = np.zeros((len(before), len(grid.cells), *grid.shape))
        self.start = without_dust(problem.before_step(before, flux=self._drifted), tolerance)
        start, potential = pad(self.start), pad(self._potential)
        kernel.reference = paper_reference(problem, pad)
        if log_d is not None:
            log_d = pad(np.asarray(log_d, float))
            kernel.reference = self._log_s if problem.unbalanced else 0 * log_d, log_d
        source = kernel.absorb(potential, problem.epsilon, start > 0, truncation_depth(tolerance))
        fidelity = Fidelity(start, 1.0 if problem.unbalanced else math.inf)
        self.sent = self._crop(fidelity.prox(np.ones_like(start), source, problem.epsilon).marginal)

    @cached_property
    def _sharpener(self) -> Sharpener:
        return sharpener_for(self.problem)

    @cached_property
    def _log_s(self) -> Floats:
        sharpener = self._sharpener
        return sharpener.log_self_potential(sharpener.packed(self._pad(self.start)))

    def received(self, mass: Floats) -> Floats:
        """Return where the plans take this mass."""
        return self._crop(self._kernel.push(self._pad(mass)))

    @cached_property
    def arrived(self) -> Floats:
        return self.received(self.sent)

    @cached_property
    def end(self) -> Floats:
        return self.arrived * np.exp(self._potential * self.problem.unbalanced)

    def flux(self) -> Floats:
        """Return what crossed each face, drift included, as `flux_of` does."""
        return self._drifted + flux_of(self._kernel, self._pad(self.sent))

    def _shift(self, is_forward: bool) -> Floats:
        """Return the mean move of what leaves each cell, or of what arrives in it.

        Even at rest, a sharp plan trades mass with the denser side; that part is taken off.
        """
        problem, grid, kernel = self.problem, self.problem.grid, self._kernel

        def means(values: Floats) -> tuple[Floats, Floats]:
            if is_forward:
                moved = self._crop(kernel.average(self._pad(values * np.ones(self.start.shape))))
            else:
                moved = self.received(self.sent * values) / np.maximum(self.arrived, 1e-300)
            if not (kernel.reference and problem.is_sharp):
                return moved, values
            own = self._log_s if is_forward else kernel.reference[1]
            return moved, self._crop(self._sharpener.mean_origin(own, self._pad(values)))

        shift = np.zeros(self._drifted.shape)
        for n, position in enumerate(grid.centres()):
            if n in grid.periodic:
                wave = 2 * np.pi / grid.size[n]
                parts = zip(
                    means(np.cos(wave * position)), means(np.sin(wave * position)), strict=True
                )
                moved, still = (real + 1j * imaginary for real, imaginary in parts)
                shift[:, n] = np.angle(moved * still.conj()) / wave
            else:
                shift[:, n] = np.subtract(*means(position))
        is_there = (self.start if is_forward else self.arrived)[:, None] > 0
        return np.where(is_there, shift if is_forward else -shift, 0.0)

    @cached_property
    def departure(self) -> Floats:
        return self._shift(True)

    @cached_property
    def arrival(self) -> Floats:
        return self._shift(False)

    @cached_property
    def drift(self) -> Floats:
        """The move that came before the plans."""
        problem, axes = self.problem, range(len(self.problem.grid.cells))
        parts = [problem.total((term, term.drift(n)) for term in problem.terms) for n in axes]
        return problem.tau * np.stack(parts, axis=1)

    @cached_property
    def reacted(self) -> Floats:
        """What the reactions added, or took away."""
        before, reactions = self._before, self.problem.find(Reaction)
        if not reactions:
            return 0 * before
        return (
            reactions[0].before_step(before, lambda: None) if self._drifted.any() else self.start
        ) - before

    @cached_property
    def growth(self) -> Floats:
        """The log of the factor by which the mass that arrived in each cell grew."""
        growth, occupied, before = np.zeros_like(self.start), self.arrived > 0, self._before
        if self.problem.unbalanced:
            on_the_way = np.log(self.arrived[occupied] / self.received(self.start)[occupied])
            growth[occupied] = on_the_way + self._potential[occupied]
        if self.reacted.any():
            factor = (before + self.reacted) / np.maximum(before, 1e-100)
            growth += np.log(factor, where=(factor > 0) & (before > 0), out=0 * factor)
        return growth

    @cached_property
    def made(self) -> Floats:
        """The density that was made, or under 0, destroyed: at both ends of the plans."""
        return self.reacted + (self.sent - self.start) + (self.end - self.arrived)

    @cached_property
    def balance(self) -> Balance:
        """The distance is that of the plans' mean moves, and so has none of the entropy's blur."""
        problem, weight = self.problem, self.problem.grid.cell_volume / (2 * self.problem.tau)
        costs = problem.cost(np.linalg.norm(self.departure, axis=1))
        growing = _kl(self.sent, self.start) + _kl(self.arrived, self.end)
        fall = problem.energy(self.start) - problem.energy(self.end)
        return Balance(weight * float((self.sent * costs).sum()), weight * growing, fall)


def _kl(a: Floats, b: Floats) -> float:
    a, b = a[(a > 0) & (b > 0)], b[(a > 0) & (b > 0)]
    return float((a * np.log(a / b) - a + b).sum())
