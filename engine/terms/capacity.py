"""A bound on the sum of all species. Its multiplier, the pressure, is found by the solver."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from ..arrays import Floats, Mask
from ..errors import InputError, quote
from ..scenario import Fields, FieldValue, Setting, Table
from .base import Latex, Term


class Capacity(Term):
    table = "flow"

    class Keys(Table):
        capacity: Annotated[
            FieldValue, Setting("Capacity", "κ", (0.1, 5), True, 1.0, live="t", unit="density")
        ] = None
        """The most that all species together may reach."""

    @staticmethod
    def level_of(capacity: Any, fields: Fields) -> Floats:
        """Return the key's value as a bound on the local density. Raises `InputError`."""
        if names := fields.state_in(capacity) - {"t"}:
            raise InputError(f"may depend on t, but not on {quote(min(names))}", "flow.capacity")
        return fields(capacity, "flow.capacity", signed=False, live=True)

    @classmethod
    def leaves_room(cls, capacity: Any, fields: Fields) -> Mask | bool:
        """Return which cells have any capacity. The others count as walls."""
        return capacity is None or cls.level_of(capacity, fields.with_means(None)) > 1e-100

    def prepare(self) -> None:
        """`level` bounds the local density, and `bound` the cell density. Both are inf in walls."""
        site, domain = self.site, self.site.domain
        self.changes = bool(site.fields.state_in(self.keys.capacity))
        self.level = np.full(site.grid.shape, np.inf)
        if self.keys.capacity is not None:
            level = self.level_of(self.keys.capacity, site.fields)
            self.level = np.where(domain.is_open, level, np.inf)
        if (closing := self.level <= 1e-100).any():
            cause = f"falls to 0 at {site.fields.place(closing)}, but no wall can rise in mid-run"
            raise InputError(cause, self.key("capacity"))
        self.bound = self.level * domain.relative_volume

    @cached_property
    def _by_room(self) -> Floats:
        return np.maximum(self.site.domain.rooms.totals(self.bound), 1e-300)

    def fullness(self, density: Floats) -> Floats:
        """Return each room's mass, over the most that it can hold."""
        return self.site.domain.rooms.totals(density.sum(axis=0)) / self._by_room

    def check_fits(self, density: Floats) -> None:
        """Refuse a crowd that cannot get under the capacity without losing mass."""
        if self.keys.capacity is None or not (site := self.site).metric.keeps_mass:
            return
        if (fullness := self.fullness(density)).max() > 1 + 0.1 * self.keys.tolerance:
            most = self._by_room[fullness.argmax()] * site.grid.cell_volume
            place = "the domain" if site.domain.rooms.count == 1 else "a closed room"
            raise InputError(
                f"{place} holds a mass of at most {most:.7g}, but has {most * fullness.max():.7g}, "
                "and the wasserstein metric keeps mass. Raise the capacity, or start with less.",
                self.key("capacity"),
            )

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        total = r"\Sigma_i " if i else ""
        return Latex("+ p", bound=rf"{total} \rho{i} \leq \kappa")
