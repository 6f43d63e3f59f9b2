"""The metric of a flow: what it costs to move mass, and whether mass may be made and destroyed."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..arrays import Floats
from .grid import cost_of

_NEAR_TIP = 0.5  # of √mass: where a geodesic's sequel leaves less, its move grows no further


@dataclass(frozen=True)
class Metric:
    """The Wasserstein metric, in which a plan's marginals must equal the two densities.

    Every metric here is the least of ⟨cost, plan⟩ plus a penalty on each of the plan's marginals.
    """

    keeps_mass: ClassVar[bool] = True
    marginal_weight: ClassVar[float] = math.inf  # of the penalty KL(marginal | density)
    cut_locus: float | None = None  # the longest move; None if the cost is the squared distance

    @property
    def length(self) -> float:
        """The length ℓ by which distances are measured: short moves cost (distance / ℓ)²."""
        return 2 * self.cut_locus / math.pi if self.cut_locus else 1.0

    def cost(self, distance: Floats) -> Floats:
        """Return the cost of moving a unit of mass this far."""
        return cost_of(distance, self.cut_locus)

    def growth_on_arrival(self, potential: Floats) -> Floats:
        """Return the log of the next density over the plan's marginal, at this target potential."""
        return np.asarray(potential / self.marginal_weight)

    def onward(self, move: Floats, growth: Floats, times: float) -> tuple[Floats, Floats | float]:
        """Return the move and the factor on the mass that prolong a geodesic by `times` its length.

        On it, mass came by `move`, [species, component, y, x], and grew by exp(`growth`).
        """
        return times * move, 1.0


class UnbalancedMetric(Metric):
    """The Wasserstein-Fisher-Rao metric, or with no cut locus, Gaussian Hellinger-Kantorovich.

    The penalty on each marginal is KL(marginal | density), so mass may be made and destroyed.
    """

    keeps_mass, marginal_weight = False, 1.0

    def onward(self, move: Floats, growth: Floats, times: float) -> tuple[Floats, Floats | float]:
        """A geodesic is straight on the cone, where √mass is the radius and place / ℓ the angle.

        Mass that decays fast would pass the cone's tip; it then stays on its own side.
        """
        angle = np.maximum(np.linalg.norm(move, axis=1) / self.length, 1e-300)
        came_from = times * np.exp(-growth / 2)
        along, across = 1 + times - came_from * np.cos(angle), came_from * np.sin(angle)
        turn = np.arctan2(across, np.maximum(along, _NEAR_TIP))
        return move * (turn / angle)[:, None], along**2 + across**2


def metric_named(name: str, cut_locus: float) -> Metric:
    """Return the metric that a scenario's `flow.metric` and `flow.cut_locus` stand for."""
    metrics = {
        "wasserstein": Metric(),
        "wf": UnbalancedMetric(cut_locus),
        "ghk": UnbalancedMetric(),
    }
    return metrics[name]
