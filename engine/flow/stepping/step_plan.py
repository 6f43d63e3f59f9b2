"""The plans of one JKO problem: where each cell's mass went, and what that cost."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...solver.prox.fidelity import Fidelity
from ..model.problem import Problem
from .schemes import recorded_reference
from .splitting import ONWARD, Onward
from .step_start import StepStart, without_dust
from .workspace import Workspace


class Balance(NamedTuple):
    """The parts of what a step minimises: moving + growing - fall.

    The first two add up to distance² / 2τ.
    """

    moving: float
    growing: float
    fall: float  # of the energy


class StepPlan:
    """The transport plans of one JKO problem, one for each species.

    The plans take `start`, the density after reactions and drift, to `end`, which is before any
    exit takes its mass. Their marginals are `sent` and `arrived`, which differ from those two where
    the metric makes mass. Arrays are [species, y, x], and vectors [species, component, y, x].
    """

    def __init__(
        self, explicit: StepStart, workspace: Workspace, potential: Floats, sent: Floats
    ) -> None:
        """Describe the plans that the workspace's kernel stands for, for as long as it does.

        The target `potential` and `sent` are in the solver's layout, as all private arrays are.
        """
        self.explicit, self.problem, self._workspace = explicit, workspace.problem, workspace
        self._kernel, self._pad, self._crop = workspace.kernel, workspace.pad, workspace.crop
        self._potential, self._sent = potential, sent

    @classmethod
    def rebuilt(
        cls, problem: Problem, explicit: StepStart, potential: Floats, log_d: Floats | None
    ) -> "StepPlan":
        """Return the plans that a JKO problem's recorded `Duals` stand for."""
        workspace = Workspace(problem.on(explicit.equation.site.passable))
        start = workspace.pad(without_dust(explicit.density, problem.scenario.flow.tolerance))
        potential = workspace.pad(np.asarray(potential, float))
        if log_d is not None:
            log_d = workspace.pad(np.asarray(log_d, float))
        elif problem.is_sharp:  # the density stayed as it was
            log_d = workspace.log_self_potential(start)
        workspace.kernel.reference = recorded_reference(workspace, start, log_d)
        source = workspace.kernel.absorb(potential, problem.epsilon, start > 0, workspace.depth)
        fidelity = Fidelity(start, problem.metric.marginal_weight)
        sent = fidelity.prox(np.ones_like(start), source, problem.epsilon).marginal
        return cls(explicit, workspace, potential, sent)

    @cached_property
    def start(self) -> Floats:
        return without_dust(self.explicit.density, self.problem.scenario.flow.tolerance)

    @cached_property
    def sent(self) -> Floats:
        return self._crop(self._sent)

    def received(self, mass: Floats) -> Floats:
        """Return where the plans take this mass."""
        return self._crop(self._kernel.push(self._pad(mass)))

    @cached_property
    def _arrived(self) -> Floats:
        return self._kernel.push(self._sent).copy()

    @cached_property
    def arrived(self) -> Floats:
        return self._crop(self._arrived)

    @cached_property
    def end(self) -> Floats:
        growth = self.problem.metric.growth_on_arrival(self._potential)
        return self._crop(self._arrived * np.exp(growth))

    @cached_property
    def flux(self) -> Floats:
        """What the plans take across each face, as `Workspace.flux` lays it out."""
        return self._workspace.flux(self._sent)

    def _shift(self, is_forward: bool) -> Floats:
        """Return the mean move of what leaves each cell, or of what arrives in it.

        Even at rest, a sharp plan trades mass with the denser side; that part is taken off.
        """
        workspace, kernel, grid = self._workspace, self._kernel, self._workspace.box.grid
        places, mass = workspace.places, self._sent if is_forward else self._arrived
        if is_forward:
            moved = [kernel.average(place * np.ones(mass.shape)).copy() for place in places]
        else:
            moved = [kernel.push(self._sent * place) / np.maximum(mass, 1e-300) for place in places]
        still = places
        if self.problem.is_sharp:
            assert kernel.reference is not None
            own = kernel.reference[1]
            if is_forward:
                own = workspace.log_self_potential(self._pad(self.start))
            still = workspace.sharpener.mean_origins(own, places)
        shifts, pairs = [], zip(moved, still, strict=True)
        for n, size in enumerate(grid.size):
            there, here = next(pairs)
            if n in grid.periodic:  # those were cosines, and the sines follow
                there_sine, here_sine = next(pairs)
                turn = (there + 1j * there_sine) * (here - 1j * here_sine)
                shifts.append(np.angle(turn) * (size / (2 * np.pi)))
            else:
                shifts.append(there - here)
        return np.where(mass[:, None] > 0, np.stack(shifts, axis=1), 0.0) * (
            1 if is_forward else -1
        )

    @cached_property
    def departure(self) -> Floats:
        """The mean move of the mass that leaves each cell."""
        return self._crop(self._shift(True))

    @cached_property
    def arrival(self) -> Floats:
        """The mean move of the mass that arrives in each cell."""
        return self._crop(self._shift(False))

    @cached_property
    def _growth(self) -> Floats:
        growth, occupied = np.zeros_like(self._sent), self._arrived > 0
        if not self.problem.metric.keeps_mass:
            unchanged = self._kernel.push(self._pad(self.start))[occupied]
            growth[occupied] = (
                np.log(self._arrived[occupied] / unchanged) + self._potential[occupied]
            )
        return growth

    @cached_property
    def growth(self) -> Floats:
        """The log of the factor by which the mass that arrived in each cell grew on the way."""
        return self._crop(self._growth)

    @cached_property
    def onward(self) -> Onward:
        """The sequel of the plans' geodesic, which leads to the second stage of a step."""
        move, factor = self.problem.metric.onward(self._shift(False), self._growth, ONWARD)
        return Onward(self._crop(move), factor if isinstance(factor, float) else self._crop(factor))

    @cached_property
    def drift(self) -> Floats:
        """The move by drift or walking that came before the plans."""
        drift = np.zeros((len(self.start), len(self.problem.grid.cells), *self.problem.grid.shape))
        for term in self.explicit.drifts:
            drift[term.species] += self.explicit.duration * term.drift()
        return drift

    @cached_property
    def reacted(self) -> Floats:
        """What the reactions before the plans added, or took away."""
        return self.explicit.reacted + np.zeros_like(self.start)

    @cached_property
    def reaction_growth(self) -> Floats:
        """The log of the factor by which those reactions multiplied each cell's mass."""
        before = self.explicit.before.density
        factor = (before + self.reacted) / np.maximum(before, 1e-100)
        return np.log(factor, where=(factor > 0) & (before > 0), out=0 * factor)

    @cached_property
    def made(self) -> Floats:
        """The density that was made, or under 0, destroyed: at both ends of the plans."""
        return self.reacted + (self.sent - self.start) + (self.end - self.arrived)

    @cached_property
    def balance(self) -> Balance:
        """The step's costs and its fall in energy.

        The distance is that of the plans' mean moves, so it has none of the entropy's blur.
        """
        problem, weight = self.problem, self.problem.grid.cell_volume / (2 * self.problem.jko_tau)
        costs = problem.metric.cost(np.linalg.norm(self.departure, axis=1))
        growing = _kl(self.sent, self.start) + _kl(self.arrived, self.end)
        fall = self.explicit.equation.energy(self.start) - self.explicit.equation.energy(self.end)
        return Balance(weight * float((self.sent * costs).sum()), weight * growing, fall)


def _kl(a: Floats, b: Floats) -> float:
    a, b = a[(a > 0) & (b > 0)], b[(a > 0) & (b > 0)]
    return float((a * np.log(a / b) - a + b).sum())
