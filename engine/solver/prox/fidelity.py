"""A flow's term on the first marginal: equality or KL, compiled."""

import numpy as np

from ...arrays import Floats
from ...machine.jit import in_place
from ...machine.lanes import (
    LANES,
    any_at_least,
    expm1,
    if_at_least,
    larger,
    load,
    log,
    spread,
    store,
    total_of,
)
from ...machine.team import Part, cells_of, shared_out, team
from ...machine.tiling import blank
from ..base import Dual

_TINY = 1e-300  # a lesser density counts as none


@in_place
def _prox(
    part: Part, density: Floats, weight: float, marginal: Floats, potential: Floats, epsilon: float,
    new_potential: Floats, new_marginal: Floats, values: Floats,
) -> None:  # fmt: skip
    """Fill the outputs of `Fidelity.prox`. `values` comes in zero, and gets each tile's value."""
    if shared_out(part):
        return
    slope = 1 / (1 + epsilon / weight)
    for i in cells_of(part, density.size):
        p = load(density, i)
        if not any_at_least(p, _TINY):
            store(new_potential, i, spread(0.0))
            store(new_marginal, i, p)
            continue
        ratio = if_at_least(p, _TINY, p / larger(load(marginal, i), _TINY), 1.0)
        u = if_at_least(p, _TINY, slope * (load(potential, i) + epsilon * log(ratio)), 0.0)
        store(new_potential, i, u)
        if weight == np.inf:
            value = p * u
        else:
            gain = p * expm1(u * (-1 / weight))
            p, value = p + gain, -weight * gain
        store(new_marginal, i, p)
        values[i // LANES] = total_of(value)


class Fidelity:
    """The `MarginalTerm` that ties the plans' first marginal to the last density.

    It is weight · KL(marginal | density), or an equality if the weight is infinite. Its prox is

        u = (potential + ε log(density / marginal)) / (1 + ε / weight).

    Arrays are [species, cell], in whole tiles.
    """

    def __init__(self, density: Floats, weight: float) -> None:
        self.support = density > 0
        self._density, self._weight = density, weight

    def slope(self, epsilon: float) -> float:
        """Return how much of a change in the log marginal the prox takes back."""
        return 1 / (1 + epsilon / self._weight)

    def prox(self, marginal: Floats, potential: Floats, epsilon: float) -> Dual:
        new_potential, new_marginal = blank(2, *marginal.shape)
        values = np.zeros(marginal.size // LANES)
        _prox(
            team(marginal.size), self._density, self._weight, marginal, potential, epsilon,
            new_potential, new_marginal, values,
        )  # fmt: skip
        return Dual(new_potential, new_marginal, float(values.sum()))
