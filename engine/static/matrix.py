"""Any cost matrix."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Mask
from ..solver.base import Kernel
from .spaces import NOTHING, Space, System

_DIRECT = 2000  # targets, up to which the preconditioner is the exact inverse


class _Dense:
    """The `Kernel` of a cost matrix. `weights` is [plan, source, target]; each row sums to 1."""

    def __init__(self, cost: Floats) -> None:
        self._cost, self.weights = cost, np.empty((0, *cost.shape))

    def absorb(self, potential: Floats, epsilon: float, sources: Mask, depth: float) -> Floats:
        self.weights = scores = potential[:, None, :] - self._cost
        peak = np.maximum(scores.max(axis=2, keepdims=True), NOTHING * epsilon)
        scores -= peak
        scores /= epsilon
        np.exp(np.maximum(scores, -200, out=scores), out=scores)  # no slow subnormal products
        sums = scores.sum(axis=2, keepdims=True)
        scores /= sums
        return np.where(sources, -(peak + epsilon * np.log(sums))[..., 0], 0.0)

    def average(self, values: Floats) -> Floats:
        return np.asarray((self.weights @ values[..., None])[..., 0])

    def push(self, mass: Floats) -> Floats:
        return np.asarray((mass[:, None, :] @ self.weights)[:, 0])


class MatrixSpace(Space):
    """Sources and targets with a cost matrix, [source, target]. inf forbids a pair."""

    polish = 1e-3

    def __init__(self, cost: Floats) -> None:
        self._cost, finite = cost, cost[np.isfinite(cost)]
        self.scale = float(np.ptp(np.append(finite, 0.0))) or 1.0

    def ends(self, of_targets: bool) -> Mask:
        return np.ones(self._cost.shape[of_targets], bool)

    def reached(self, points: Mask, backward: bool) -> Mask:
        return np.asarray(points @ np.isfinite(self._cost.T if backward else self._cost))

    def kernel(self, plans: int, backward: bool) -> Kernel:
        return _Dense(np.ascontiguousarray(self._cost.T) if backward else self._cost)

    def matrix(self) -> Floats:
        return self._cost

    def preconditioner(self, kernel: Kernel, system: System) -> Callable[[Floats], Floats]:
        from scipy.linalg import cho_factor, cho_solve

        assert isinstance(kernel, _Dense)
        if system.mass.shape[1] > _DIRECT:
            return super().preconditioner(kernel, system)
        scaled = kernel.weights * np.sqrt(system.passed)[..., None]
        matrices = -(scaled.swapaxes(1, 2) @ scaled)
        for matrix, ground in zip(matrices, system.ground, strict=True):
            np.fill_diagonal(matrix, 0)
            np.fill_diagonal(matrix, ground - (1 + 1e-12) * matrix.sum(axis=1))
        if system.shares is not None:
            moving = _squares(system.moves) * matrices
            others = moving.sum(axis=0) - moving
            matrices = (_squares(1 - system.shares) + 1e-12) * matrices + _squares(
                system.shares
            ) * others
            matrices *= 1 + 1e-10 * np.eye(matrices.shape[1])
        factors = [cho_factor(matrix, overwrite_a=True, check_finite=False) for matrix in matrices]
        return lambda residual: np.array(
            [cho_solve(*pair, check_finite=False) for pair in zip(factors, residual, strict=True)]
        )


def _squares(vectors: np.ndarray) -> Floats:
    return np.asarray(vectors[:, :, None] * vectors[:, None, :])
