"""A bound on the sum of all species. Its multiplier, the pressure, is found by the solver."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, quote
from ..scenario import FieldValue, Setting, Table
from .base import Latex, Term


class Capacity(Term):
    table = "flow"

    class Keys(Table):
        capacity: Annotated[
            FieldValue, Setting("Capacity", "κ", (0.1, 5), True, 1.0, live="t", unit="density")
        ] = None
        """The most that all species together may reach."""

    def prepare(self) -> None:
        """It closes the cells where it is 0, so it comes before the other terms."""
        site, bound = self.site, np.full(self.site.grid.shape, np.inf)
        if self.keys.capacity is not None:
            bound = self.read("capacity", signed=False, live=True)
        if names := site.fields.state_in(self.keys.capacity) - {"t"}:
            raise InputError(
                f"may depend on t, but not on {quote(min(names))}", self.key("capacity")
            )
        if site.time and (closing := site.is_open & (bound <= 1e-100)).any():
            cause = f"falls to 0 at {site.fields.place(closing)}, but no wall can rise in mid-run"
            raise InputError(cause, self.key("capacity"))
        site.is_open = site.is_open & (bound > 1e-100)
        if not site.is_open.any():
            raise InputError("leaves no cell open", self.key("capacity"))
        self.bound = np.where(site.is_open, bound * site.share, np.inf)

    @cached_property
    def _by_room(self) -> Floats:
        return np.maximum(self.site.rooms.totals(self.bound), 1e-300)

    def fullness(self, density: Floats) -> Floats:
        """Return each room's mass, over the most that it can hold."""
        return self.site.rooms.totals(density.sum(axis=0)) / self._by_room

    def check_fits(self, density: Floats) -> None:
        """Refuse a crowd that cannot get under the capacity without losing mass."""
        site, fullness = self.site, self.fullness(density)
        if not site.unbalanced and fullness.max() > 1 + 0.1 * self.keys.tolerance:
            most = self._by_room[fullness.argmax()] * site.grid.cell_volume
            place = "the domain" if site.rooms.count == 1 else "a closed room"
            raise InputError(
                f"{place} holds a mass of at most {most:.7g}, but has {most * fullness.max():.7g}, "
                "and the wasserstein metric keeps mass. Raise the capacity, or start with less.",
                self.key("capacity"),
            )

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        total = r"\Sigma_i " if i else ""
        return Latex("+ p", bound=rf"{total} \rho{i} \leq \kappa")
