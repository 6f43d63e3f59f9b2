"""A nutrient or a signal: it diffuses and reacts, takes no room, and has no energy."""

from collections.abc import Collection
from typing import Annotated, Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, quote
from ..scenario import Fields, FieldValue, NotNegative, Setting, Switch, Table, is_free_name
from .base import STATE
from .site import Site


class Substance:
    """One table of `substances`, which obeys ∂c/∂t = D Δc + R."""

    class Keys(Table):
        name: str
        initial: Annotated[FieldValue, Setting("Start", "c₀")] = 0.0
        """Its value at time 0. For a steady substance it is only a first guess."""
        diffusion: Annotated[
            NotNegative, Setting("Diffusion", "D", (1e-4, 10), True, unit="diffusivity")
        ] = 0.0
        """It diffuses within the walls."""
        reaction: Annotated[
            FieldValue, Setting("Reaction", "R", (-2, 2), initial="-{rate}{name}", live=STATE)
        ] = None
        """Added to ∂c/∂t: what makes it, and what uses it up."""
        edge: Annotated[FieldValue, Setting("At the edge", "", (0, 2), initial=1.0, live=STATE)] = (
            None
        )
        """Its value on the domain's edge. Without one, nothing crosses the edge."""
        steady: Annotated[Switch, Setting("Steady")] = False
        """It is at its equilibrium in every frame, as if it were infinitely fast."""

    def __init__(self, keys: Keys, site: Site, number: int) -> None:
        """Make the substance of one table. Raises `InputError` if the keys cannot run."""
        self.keys, self.name, self._site, self._number = keys, keys.name, site, number
        self.reaction(site.fields)
        self.notes: list[str] = []
        if keys.edge is not None and not self.edge(site.fields)[0].any():
            reason = "no open cell lies on the edge" if keys.diffusion else "nothing diffuses"
            self.notes.append(f"{self.key('edge')}: it has no effect, since {reason}")

    @staticmethod
    def check_name(name: str, taken: Collection[str], number: int) -> None:
        """Raise `InputError` unless formulas can know a substance by this name."""
        key = f"substances.{number}.name"
        if not is_free_name(name) or name == "t":
            cause = f"formulas cannot use the name {quote(name)}; choose one word, not x, y or t"
            raise InputError(cause, key)
        if name in taken:
            raise InputError(f"something else is already called {quote(name)}", key)

    def key(self, name: str) -> str:
        return f"substances.{self._number}.{name}"

    def reaction(self, fields: Fields) -> Floats:
        """Return R, at the state that `fields` see."""
        return (
            fields(self.keys.reaction, self.key("reaction"), live=True) * self._site.domain.is_open
        )

    def edge(self, fields: Fields) -> tuple[Floats, Floats]:
        """Return a and b, both [y, x], such that the domain's edge adds b - a c to ∂c/∂t.

        The edge's value holds half a cell away from the outermost centres.
        """
        site, grid = self._site, self._site.grid
        rate, supply = np.zeros((2, *grid.shape))
        for n, end, area in grid.sides() if self.keys.edge is not None else ():
            row: Any = (..., -end, *[slice(None)] * n)
            value = self.keys.edge
            if not isinstance(value, float):
                value = fields.at_edge(n, end)(value, self.key("edge"), live=True)[row]
            weight = (
                2 * area * self.keys.diffusion / grid.spacing[n] ** 2 * site.domain.is_open[row]
            )
            rate[row] += weight
            supply[row] += weight * value
        return rate, supply

    @staticmethod
    def latex(keys: Any) -> str:
        c = keys.name if len(keys.name) == 1 else r"\text{%s}" % keys.name.replace("_", " ")  # noqa: UP031
        parts = [rf"D_{{{c}}} \, \Delta \, {c}"] * bool(keys.diffusion) + [f"R_{{{c}}}"] * (
            keys.reaction is not None
        )
        change = "0" if keys.steady else rf"\partial_t \, {c}"
        return f"{change} = {' + '.join(parts) or '0'}"
