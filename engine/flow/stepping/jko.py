"""The minimisation problem of one JKO step, which a scheme solves once or twice."""

from collections.abc import MutableSequence

import numpy as np

from ...arrays import Floats
from ...solver.base import Iterate
from ...solver.newton.correction import Newton
from ...solver.prox.base import EnergyDual, EnergyProx
from ...solver.prox.fidelity import Fidelity
from ...solver.scaling import Scaling
from .step_start import Monitor
from .workspace import Workspace

Reference = tuple[Floats, Floats] | None  # log s and log d; None is the uniform measure


class JkoProblem:
    """The problem of one JKO step, which is to minimise over P and ρ

        ⟨cost, P⟩ + D(P₁ | before) + D(P₂ | ρ) + 2τ G(ρ) + ε KL(P | s ⊗ d).

    P is the plan with marginals P₁ and P₂, and D the metric's penalty. The scheme chooses the
    reference s ⊗ d. Arrays are [species, cell], in the workspace's layout.
    """

    def __init__(
        self,
        workspace: Workspace,
        before: Floats,
        energy: EnergyProx,
        accelerated: bool,
        monitor: Monitor,
        residuals: MutableSequence[float],
    ) -> None:
        """Set up the problem. Its solves append each sweep's residual to `residuals`."""
        self.workspace, self.before, self.energy, self.monitor = workspace, before, energy, monitor
        self._fidelity = Fidelity(before, workspace.problem.metric.marginal_weight)
        kernel, self._residuals = workspace.kernel, residuals
        self._newton = Newton(kernel, self._fidelity, energy, monitor) if accelerated else None
        self._loops: list[Scaling[EnergyDual]] = []

    @property
    def sweeps(self) -> int:
        """The number of sweeps that the problem's solves have taken."""
        return sum(loop.sweeps for loop in self._loops)

    def scaling_loop(self, reference: Reference) -> Scaling[EnergyDual]:
        """Return the loop that solves the problem with this reference measure."""
        kernel, source = self.workspace.kernel, self._fidelity
        kernel.reference = reference
        if self._newton:
            self._newton.start_anew()
        loop = Scaling(
            kernel, source.support, source, self.energy, self._newton, self.monitor, self._residuals
        )
        self._loops.append(loop)
        return loop

    def absorb(self, best: Iterate[EnergyDual]) -> None:
        """Make the workspace's kernel stand for the plans of the last solve's answer."""
        workspace, potential = self.workspace, best.target.potential
        if not best.fresh or self._loops[-1].absorbed is not potential:
            epsilon = workspace.problem.epsilon
            workspace.kernel.absorb(potential, epsilon, self._fidelity.support, workspace.depth)


def density_of(best: Iterate[EnergyDual]) -> Floats:
    """Return a solve's density, without the faint floor that the scaling loop adds."""
    return np.asarray(best.swept.density * (best.marginal / best.padded))
