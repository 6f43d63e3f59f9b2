"""The state of a flow, and all else that a term may know of the flow that it belongs to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..arrays import Floats
from ..scenario import Fields
from ..space import Domain, Grid, Metric

Values = Mapping[str, Floats]  # of the substances by name, each [y, x]


@dataclass(frozen=True, eq=False)
class State:
    """All that the next step depends on. `density` is the cell density, [species, y, x]."""

    time: float
    density: Floats
    substances: Values


@dataclass(frozen=True, eq=False)
class Site:
    """A flow as its terms see it, at one `state`. Live formulas in `fields` see that state too."""

    domain: Domain
    metric: Metric
    tau: float
    names: list[str]  # of the species
    usual_density: float  # the highest capacity, or else the start's highest density
    compensation: float  # the paper scheme's blur, if that is to be taken out of a diffusion
    state: State
    fields: Fields

    @property
    def grid(self) -> Grid:
        return self.domain.grid

    def at(self, state: State) -> "Site":
        """Return the site at another state."""
        return replace(self, state=state, fields=self.fields.but(self.variables(state)))

    def variables(self, state: State) -> dict[str, Any]:
        """Return the names that live formulas may use, with their values at a state."""
        densities = zip(self.names, self.domain.local_density(state.density), strict=True)
        return {"t": state.time, **dict(densities), **state.substances}
