"""Marginal terms that compare each plan's marginal with given densities (the paper's Table 1)."""

import numpy as np

from ..arrays import Floats
from .base import Dual


class Fidelity:
    """weight * KL(marginal | density), or equality when the weight is infinite."""

    def __init__(self, density: Floats, weight: float) -> None:
        self.support = density > 0
        self.weight = weight
        self._density = density
        self._log_density = np.log(density, out=np.zeros_like(density), where=self.support)

    def slope(self, epsilon: float) -> float:
        """Return how much of a change in the log marginal the prox takes back."""
        return 1 / (1 + epsilon / self.weight)

    def prox(self, marginal: Floats, potential: Floats, epsilon: float) -> Dual:
        log_ratio = self._log_density
        if marginal.ndim:
            log_ratio = log_ratio - np.log(
                marginal, out=np.zeros_like(marginal), where=self.support
            )
        potential = self.slope(epsilon) * (potential + epsilon * log_ratio)
        if np.isinf(self.weight):
            return Dual(potential, self._density, float((self._density * potential).sum()))
        gain = self._density * np.expm1(potential / -self.weight)
        return Dual(potential, self._density + gain, -self.weight * float(gain.sum()))
