"""A nutrient or a signal: it diffuses and reacts, takes no room, and has no energy."""

from collections.abc import Collection
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, quote
from ..scenario import (
    Conduction,
    Fields,
    FieldValue,
    Setting,
    Switch,
    Table,
    edge_fractions,
    is_free_name,
    varies_in_space,
)
from .base import STATE
from .site import Site


class Substance:
    """One table of `substances`, which obeys ∂c/∂t = div(D ∇c) + R."""

    class Keys(Table):
        name: str
        initial: Annotated[FieldValue, Setting("Start", "c₀")] = 0.0
        """Its value at time 0. For a steady substance it is only a first guess."""
        diffusion: Annotated[
            FieldValue, Setting("Diffusion", "D", (1e-4, 10), True, unit="diffusivity")
        ] = 0.0
        """It diffuses within the walls. Nothing passes where this is 0."""
        reaction: Annotated[
            FieldValue, Setting("Reaction", "R", (-2, 2), initial="-{rate}{name}", live=STATE)
        ] = None
        """Added to ∂c/∂t: what makes it, and what uses it up."""
        edge: Annotated[
            FieldValue, Setting("Value at the edge", "", (0, 2), initial=1.0, live=STATE)
        ] = None
        """Its value on the domain's edge. Without one, nothing crosses the edge."""
        edge_at: Annotated[
            FieldValue, Setting("Fed part of edge", initial="{side}", needs="edge")
        ] = None
        """The edge's value holds where this is above 0.5. The rest of the edge is sealed."""
        steady: Annotated[Switch, Setting("Settles at once")] = False
        """It is at its equilibrium in every frame, as if it were infinitely fast."""

    def __init__(self, keys: Keys, site: Site, number: int) -> None:
        """Make the substance of one table. Raises `InputError` if the keys cannot run."""
        self.keys, self.name, self._site, self._number = keys, keys.name, site, number
        self.reaction(site.fields)
        at_centres = site.fields(keys.diffusion, self.key("diffusion"), signed=False)
        self._even = None if varies_in_space(keys.diffusion) else float(at_centres.flat[0])
        self.diffuses = bool(at_centres.any())
        if keys.edge_at is not None:
            if keys.edge is None:
                raise InputError(
                    "needs the key edge, the value that holds there", self.key("edge_at")
                )
            site.fields(keys.edge_at, self.key("edge_at"))
        self._fed = self._fed_areas()
        self.notes: list[str] = []
        if keys.edge is not None and not self.edge(site.fields)[0].any():
            self.notes.append(self._why_unfed())

    def _fed_areas(self) -> dict[tuple[int, int], Floats | float]:
        """Return the relative area that is fed of each face on the edge, by axis and end."""
        fields, grid, where = self._site.fields.but({}), self._site.grid, self.keys.edge_at
        return {
            (n, end): area * (1.0 if where is None else edge_fractions(where, fields, n, end))
            for n, end, area in (grid.sides() if self.keys.edge is not None else ())
        }

    def _why_unfed(self) -> str:
        if self._fed and not any(map(np.any, self._fed.values())):
            return f"{self.key('edge_at')}: it is above 0.5 nowhere on the edge, so all is sealed"
        part = "edge" if self.keys.edge_at is None else "fed part of the edge"
        is_open = self._site.domain.is_open
        if not self.diffuses:
            reason = "nothing diffuses"
        elif any((is_open[_side(*side)] * fed).any() for side, fed in self._fed.items()):
            reason = f"nothing diffuses at the {part}"
        else:
            reason = f"no open cell lies on the {part}"
        return f"{self.key('edge')}: it has no effect, since {reason}"

    @cached_property
    def _conduction(self) -> Conduction:
        return Conduction.of(self.keys.diffusion, self._site.fields.but({}))

    @cached_property
    def diffusion(self) -> float | Floats:
        """D as a number if it is even, and else from each cell to the next, [component, y, x]."""
        return self._conduction.between() if self._even is None else self._even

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
        for (n, end), fed in self._fed.items():
            if not np.any(fed):
                continue
            row, value = _side(n, end), self.keys.edge
            if not isinstance(value, float):
                value = fields.at_edge(n, end)(value, self.key("edge"), live=True)[row]
            diffusion = self._conduction.halves[n, end][row] if self._even is None else self._even
            weight = 2 * fed * diffusion / grid.spacing[n] ** 2 * site.domain.is_open[row]
            rate[row] += weight
            supply[row] += weight * value
        return rate, supply

    def inflow(self, fields: Fields, values: Floats) -> Floats:
        """Return what the edge adds to ∂c/∂t, if c has these values. Both are [y, x].

        Where the edge's value is c itself, this is exactly 0, as at a sealed edge.
        """
        rate, supply = self.edge(fields)
        return supply - rate * values

    @staticmethod
    def latex(keys: Any) -> str:
        c = keys.name if len(keys.name) == 1 else r"\text{%s}" % keys.name.replace("_", " ")  # noqa: UP031
        spreading = rf"D_{{{c}}} \, \Delta \, {c}"
        if varies_in_space(keys.diffusion):
            spreading = rf"\mathrm{{div}}(D_{{{c}}} \nabla \, {c})"
        parts = [spreading] * bool(keys.diffusion) + [f"R_{{{c}}}"] * (keys.reaction is not None)
        change = "0" if keys.steady else rf"\partial_t \, {c}"
        return f"{change} = {' + '.join(parts) or '0'}"


def _side(component: int, end: int) -> Any:
    """Return the index of the outermost cells at the lower (0) or upper (1) end of an axis."""
    return ..., -end, *[slice(None)] * component
