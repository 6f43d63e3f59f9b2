"""The linear system of a stage of reaction and diffusion: (pace - J - D Δ) k = b.

J is the Jacobian of the reactions, a small matrix in each cell: [row, column, cell]. Fields are
[component, cell], and only some components diffuse. The others are eliminated cell by cell.

The *pace* is 1 / (γ · substep), with the γ of the Rosenbrock method.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Floats, Mask
from ...machine.jit import jit
from ...space import Domain
from .diffusion import DiffusionSolver

_ACCURACY = 1e-6  # of a component's peak: a hundredth of the integrator's own error, or less
# Diffusing components that exchange this much faster than the pace need a direct solve.
_TIED = 10.0
_LEAST_PIVOT = 1e-6  # of the pace; only a component that is absent and unstable has a lesser one


@jit
def _inverses(matrices: Floats, least: float) -> Floats:
    """Invert each cell's matrix by Gauss and Jordan, with the cells in the inner loop."""
    a, (size, _, cells) = matrices.copy(), matrices.shape
    factor = np.empty(cells)
    for k in range(size):
        for c in range(cells):
            factor[c] = 1 / (a[k, k, c] if abs(a[k, k, c]) > least else least)
            a[k, k, c] = 1.0
        for j in range(size):
            for c in range(cells):
                a[k, j, c] *= factor[c]
        for i in range(size):
            if i != k:
                for c in range(cells):
                    factor[c], a[i, k, c] = a[i, k, c], 0.0
                for j in range(size):
                    for c in range(cells):
                        a[i, j, c] -= factor[c] * a[k, j, c]
    return a


@jit
def is_growth_resolved(jacobian: Floats, is_there: Mask, time: float) -> bool:
    """Whether no cell has a real growth rate above 1 / time, among the components that are there.

    The test is that 1 - time · J has positive pivots, which is exact where components help each
    other, as the exposed and the infected do.
    """
    size, _, cells = jacobian.shape
    a = np.empty((size, size))
    for c in range(cells):
        for i in range(size):
            for j in range(size):
                a[i, j] = (i == j) - time * jacobian[i, j, c] * is_there[j, c]
        for k in range(size):
            if a[k, k] <= 0:
                return False
            for i in range(k + 1, size):
                for j in range(k + 1, size):
                    a[i, j] -= a[i, k] * a[k, j] / a[k, k]
    return True


def _times(matrices: Floats, fields: Floats) -> Floats:
    """Return each cell's matrix times that cell's vector."""
    return np.asarray(np.einsum("ikc,kc->ic", matrices, fields))


class Diffusing:
    """The components that diffuse: their `rows` among all, and their diffusion. For one thread.

    The domain's edge adds `supply` - `loss` · value to their rates. Both are [row, cell].
    """

    def __init__(
        self,
        domain: Domain,
        rows: list[int],
        diffusions: list[float | Floats],
        loss: Floats,
        supply: Floats,
    ) -> None:
        self.rows, self.loss, self._supply = rows, loss, supply
        self.solver = DiffusionSolver(domain, diffusions)
        self.volume = np.ravel(domain.relative_volume * np.ones(domain.grid.shape))
        self._is_sealed = [
            r.totals(own) == 0 for r, own in zip(self.solver.rooms, loss, strict=True)
        ]

    def inflow(self, values: Floats) -> Floats:
        """Return what diffusion and the edge add to the rates of all components."""
        inflow, own = np.zeros(values.shape), values[self.rows]
        inflow[self.rows] = self.solver.inflow(own) / self.volume + self._supply - self.loss * own
        return inflow

    def balanced(self, inflow: Floats) -> Floats:
        """Return the diffusing rows' inflow, scaled so that it adds up to 0 in each sealed room."""
        return self._spread(inflow, -inflow)

    def with_amounts_of(self, values: Floats, others: Floats) -> Floats:
        """Return all components' values, the diffusing ones scaled to the `others`' room totals."""
        values, own = values.copy(), values[self.rows]
        values[self.rows] = self._spread(own, others[self.rows] - own)
        return values

    def _spread(self, fields: Floats, wanted: Floats) -> Floats:
        """Add to `fields` each sealed room's total of `wanted`, in proportion to their sizes."""
        result = fields.copy()
        for field, amounts, rooms, is_in in zip(
            result, wanted, self.solver.rooms, self._is_sealed, strict=True
        ):
            if is_in[1:].any():
                size, totals = np.abs(field), rooms.totals
                ratio = totals(amounts * self.volume) / (totals(size * self.volume) + 1e-300)
                field += size * (np.clip(ratio, -1, 1) * is_in)[rooms.labels.ravel()]
        return result


class StageMatrix:
    """The matrix pace - J - D Δ, prepared for several solves. A solve that fails returns NaN."""

    def __init__(
        self, jacobian: Floats, pace: float, diffusing: Diffusing | None, peaks: Floats
    ) -> None:
        """Prepare the matrix. Each component's error is judged by its `peaks`, [component, 1]."""
        matrices, self._diffusing = -jacobian, diffusing
        np.einsum("iic->ic", matrices)[...] += pace
        self._inverse = _inverses(matrices, _LEAST_PIVOT * pace)
        if diffusing is None:
            return
        rows = diffusing.rows
        self._response = self._inverse[:, rows]  # of all components, to the diffusing ones' inflow
        self._reduced = _inverses(np.ascontiguousarray(self._response[rows]), 1e-300)
        sinks = self._reduced.copy()
        np.einsum("iic->ic", sinks)[...] += diffusing.loss
        sinks *= diffusing.volume
        ties = np.einsum("iic,iic->ic", self._reduced, self._response[rows])
        self._diffuse: Callable[[Floats], Floats]
        if ties.max() > _TIED:
            self._diffuse = diffusing.solver.factorized(sinks)
        else:
            self._diffuse = diffusing.solver.iterative(sinks, peaks[rows], _ACCURACY)

    def solve(self, b: Floats) -> Floats:
        """Return the k that solves the system for b. Both are [component, cell]."""
        local: Any = _times(self._inverse, b)  # the solution if nothing diffused
        if (diffusing := self._diffusing) is None:
            return local
        source = _times(self._reduced, local[diffusing.rows])
        inflow = _times(self._reduced, self._diffuse(source * diffusing.volume)) - source
        # Going back through the inflow keeps each sum exactly, however rough the solve.
        return local + _times(self._response, diffusing.balanced(inflow))
