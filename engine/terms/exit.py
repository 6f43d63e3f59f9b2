"""Walking to an exit, which may take away what reaches it: G′ = s · dist."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from ..arrays import Floats, Mask
from ..errors import InputError, quote
from ..scenario import FieldValue, NotNegative, Setting, Switch, Table
from .base import Latex, Term


class Exit(Term):
    class Keys(Table):
        exit: Annotated[FieldValue, Setting("Exit", initial="x > {edge:.3g}")] = None
        """The species walks, around the walls, to where this is above 0.5."""
        speed: Annotated[NotNegative, Setting("Speed", "s", (0, 3), needs="exit")] = 1.0
        """The walking speed toward the exit."""
        exit_absorbs: Annotated[Switch, Setting("Exit absorbs", needs="exit")] = False
        """Mass that reaches the exit leaves, and is counted."""

    def prepare(self) -> None:
        site, key = self.site, self.key("exit")
        if self.keys.exit is None:
            if self.keys.exit_absorbs:
                raise InputError("there is no exit to absorb", self.key("exit_absorbs"))
            return
        self.cells: Mask = (self.read("exit") > 0.5) & site.is_open
        self.speed = self.keys.speed * site.length**2
        if not self.cells.any():
            raise InputError("cannot be reached: it covers the centre of no open cell", key)
        mass = site.rooms.totals(site.initial[self.number])
        shut_in = mass[site.rooms.totals(self.cells.astype(float)) == 0].sum()
        if shut_in > 5e-4 * mass.sum():
            site.notes.append(
                f"{key}: cannot be reached by {100 * shut_in / mass.sum():.3g}% of the mass that "
                f"{quote(site.names[self.number])} starts with, which walls shut in"
            )

    @cached_property
    def _walk(self) -> Floats:
        from ..space.walking import walking_distance  # imports numba, which is slow

        distance = walking_distance(self.site.grid, self.site.is_open, self.cells)
        return np.asarray(self.keys.speed * distance)

    def potential(self) -> Floats:
        return self._walk

    def after_step(self, rho: Floats) -> Floats | None:
        return rho * self.cells if self.keys.exit_absorbs else None

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        return Latex(rf"+ s{i} \, \mathrm{{dist}}{i} \,")
