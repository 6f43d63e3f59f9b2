"""One step's plans, rebuilt: where each cell's mass went, and what that cost."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...solver.prox.fidelity import Fidelity
from ...terms import State
from ..model.problem import Problem
from .reactions import Reactions
from .schemes import recorded_reference
from .step_start import start_of_step, without_dust
from .workspace import Workspace


class Balance(NamedTuple):
    """The parts of what a step minimises: moving + growing - fall.

    The first two add up to distance² / 2τ.
    """

    moving: float
    growing: float
    fall: float  # of the energy


class StepPlan:
    """The transport plans of one step, one for each species, rebuilt from the step's duals.

    The plans take `start`, the last density after reactions and drift, to `end`, which is before
    any exit takes its mass. Their marginals are `sent` and `arrived`, which differ from those two
    where the metric makes mass. Arrays are [species, y, x], and vectors [species, component, y, x].
    """

    def __init__(
        self, problem: Problem, before: State, potential: Floats, log_d: Floats | None
    ) -> None:
        """Rebuild the plans from the last frame's state `before`, and the step's `Duals`."""
        self.problem, self._potential = problem, np.asarray(potential, float)
        reactions = Reactions(problem, for_species_only=True)
        self._explicit = start_of_step(
            problem.equation.at(before), before, reactions, lambda: None, counts_flux=True
        )
        self.start = without_dust(self._explicit.density, problem.scenario.flow.tolerance)
        self._workspace = workspace = Workspace(problem.on(self._explicit.equation.site.passable))
        self._kernel, self._pad, self._crop = workspace.kernel, workspace.pad, workspace.tiling.crop
        start, epsilon = self._pad(self.start), problem.epsilon
        self._log_d = None if log_d is None else self._pad(np.asarray(log_d, float))
        if log_d is None and problem.is_sharp:  # the density stayed as it was
            self._log_d = self._log_s
        self._kernel.reference = recorded_reference(workspace, start, self._log_d)
        source = self._kernel.absorb(
            self._pad(self._potential), epsilon, start > 0, workspace.depth
        )
        fidelity = Fidelity(start, problem.metric.marginal_weight)
        self.sent = self._crop(fidelity.prox(np.ones_like(start), source, epsilon).marginal)

    @cached_property
    def _log_s(self) -> Floats:
        sharpener = self._workspace.sharpener
        return sharpener.log_self_potential(sharpener.local_density(self._pad(self.start)))

    def received(self, mass: Floats) -> Floats:
        """Return where the plans take this mass."""
        return self._crop(self._kernel.push(self._pad(mass)))

    @cached_property
    def arrived(self) -> Floats:
        return self.received(self.sent)

    @cached_property
    def end(self) -> Floats:
        return self.arrived * np.exp(self.problem.metric.growth_on_arrival(self._potential))

    def flux(self) -> Floats:
        """Return what crossed each face, drift included, as `Workspace.flux` lays it out."""
        assert self._explicit.flux is not None
        return self._explicit.flux + self._workspace.flux(self._pad(self.sent))

    def _shift(self, is_forward: bool) -> Floats:
        """Return the mean move of what leaves each cell, or of what arrives in it.

        Even at rest, a sharp plan trades mass with the denser side; that part is taken off.
        """
        grid, kernel = self.problem.grid, self._kernel

        def means(values: Floats) -> tuple[Floats, Floats]:
            if is_forward:
                moved = self._crop(kernel.average(self._pad(values * np.ones(self.start.shape))))
            else:
                moved = self.received(self.sent * values) / np.maximum(self.arrived, 1e-300)
            if self._log_d is None:
                return moved, values
            own = self._log_s if is_forward else self._log_d
            return moved, self._crop(self._workspace.sharpener.mean_origin(own, self._pad(values)))

        shift = np.zeros((len(self.start), len(grid.cells), *grid.shape))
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
        """The mean move of the mass that leaves each cell."""
        return self._shift(True)

    @cached_property
    def arrival(self) -> Floats:
        """The mean move of the mass that arrives in each cell."""
        return self._shift(False)

    @cached_property
    def drift(self) -> Floats:
        """The move by drift or walking that came before the plans."""
        drift = np.zeros((len(self.start), len(self.problem.grid.cells), *self.problem.grid.shape))
        for term in self._explicit.equation.terms:
            if (velocity := term.drift()) is not None:
                drift[term.species] += self.problem.tau * velocity
        return drift

    @cached_property
    def reacted(self) -> Floats:
        """What the reactions added, or took away."""
        return self._explicit.reacted.density - self._explicit.before.density

    @cached_property
    def growth(self) -> Floats:
        """The log of the factor by which the mass that arrived in each cell grew."""
        growth, occupied = np.zeros_like(self.start), self.arrived > 0
        before = self._explicit.before.density
        if not self.problem.metric.keeps_mass:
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
        """The step's costs and its fall in energy.

        The distance is that of the plans' mean moves, so it has none of the entropy's blur.
        """
        problem, weight = self.problem, self.problem.grid.cell_volume / (2 * self.problem.tau)
        costs = problem.metric.cost(np.linalg.norm(self.departure, axis=1))
        growing = _kl(self.sent, self.start) + _kl(self.arrived, self.end)
        fall = self._explicit.equation.energy(self.start) - self._explicit.equation.energy(self.end)
        return Balance(weight * float((self.sent * costs).sum()), weight * growing, fall)


def _kl(a: Floats, b: Floats) -> float:
    a, b = a[(a > 0) & (b > 0)], b[(a > 0) & (b > 0)]
    return float((a * np.log(a / b) - a + b).sum())
