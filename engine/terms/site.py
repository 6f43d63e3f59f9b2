"""The state of a flow, and all else that a term may know of the flow that it belongs to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Mask
from ..errors import InputError, quote
from ..scenario import Fields
from ..space import Domain, Grid, Metric

Values = Mapping[str, Floats]  # of the substances by name, each [y, x]


@dataclass(frozen=True, eq=False)
class State:
    """A flow's state, on which the next step depends.

    `density` is the cell density, [species, y, x]. `waiting` is the mass of each species that has
    arrived at its entrance, and found no room yet.
    """

    time: float
    density: Floats
    substances: Values
    waiting: Floats | float = 0.0


@dataclass(frozen=True, eq=False)
class Site:
    """A flow as its terms see it, at one `state`. Live formulas in `fields` see that state too."""

    domain: Domain
    metric: Metric
    tau: float
    jko_tau: float  # the time step of each JKO problem, which at order 2 is a part of τ
    names: list[str]  # of the species
    usual_density: float  # the highest capacity, or else the start's highest density
    compensation: float  # the paper scheme's blur, if that is to be taken out of a diffusion
    capacity_key: Any  # the value of `flow.capacity`
    state: State
    fields: Fields

    @property
    def grid(self) -> Grid:
        return self.domain.grid

    @cached_property
    def capacity(self) -> Floats:
        """The bound on the species' local densities, [y, x]. Raises `InputError`."""
        if self.capacity_key is None:
            return np.full(self.grid.shape, np.inf)
        just_after = self.state.time + 1e-9 * self.tau  # rounding must not delay a gate by a step
        return capacity_of(self.capacity_key, self.fields.but({"t": just_after}))

    @cached_property
    def is_shut(self) -> Mask:
        """The *gates*: open cells that have no capacity now, but have some at another time."""
        return self.domain.is_open & (self.capacity == 0)

    @cached_property
    def passable(self) -> Domain:
        """The domain without the gates that are shut."""
        return self.domain.without(self.is_shut)

    @property
    def gate_factor(self) -> Floats:
        """The factor on the time to cross each cell. A shut gate is the route of last resort."""
        return np.where(self.is_shut, 4.0 * sum(self.grid.cells), 1.0)

    def at(self, state: State) -> "Site":
        """Return the site at another state."""
        return replace(
            self, state=state, fields=self.fields.but(self.variables(state)).averaged_until(None)
        )

    def variables(self, state: State) -> dict[str, Any]:
        """Return the names that live formulas may use, with their values at a state."""
        densities = zip(self.names, self.domain.local_density(state.density), strict=True)
        return {"t": state.time, **dict(densities), **state.substances}


def capacity_of(value: Any, fields: Fields) -> Floats:
    """Return `flow.capacity` as a field. A cell has none if its centre has none."""
    if names := fields.state_in(value) - {"t"}:
        raise InputError(f"may depend on t, but not on {quote(min(names))}", "flow.capacity")
    level = fields(value, "flow.capacity", signed=False, live=True)
    return level * (np.minimum(level, fields.with_means(None).unchecked(value)) > 1e-100)
