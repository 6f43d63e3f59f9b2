"""A bound on the sum of all species. Its multiplier, the pressure, is found by the solver."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..scenario import FieldValue, Setting, Table
from .base import Latex, Term


class Capacity(Term):
    """The constraint Σρ ≤ κ. A flow always has this term, with κ infinite if none is set."""

    table = "flow"

    class Keys(Table):
        capacity: Annotated[
            FieldValue, Setting("Capacity", "κ", (0.1, 5), True, 1.0, live="t", unit="density")
        ] = None
        """The most that all species together may reach."""

    def prepare(self) -> None:
        """Set `level`, the bound on the local density, and `bound`, that on the cell density.

        Both are [y, x], and infinite in walls and shut gates.
        """
        site = self.site
        self.changes = bool(site.fields.state_in(self.keys.capacity))
        self.level = np.where(site.passable.is_open, site.capacity, np.inf)
        self.bound = self.level * site.domain.relative_volume

    @cached_property
    def _by_room(self) -> Floats:
        return np.maximum(self.site.passable.rooms.totals(self.bound), 1e-300)

    def fullness(self, density: Floats) -> Floats:
        """Return each room's mass, over the most that it can hold."""
        return self.site.passable.rooms.totals(density.sum(axis=0)) / self._by_room

    def share_that_fits(self, density: Floats, added: Floats) -> Floats | float:
        """Return for each cell the share of `added` that its room can hold besides `density`."""
        if self.keys.capacity is None or not self.site.metric.keeps_mass:
            return 1.0
        free, wanted = np.maximum(1 - self.fullness(density), 0.0), self.fullness(added)
        shares = np.divide(free, wanted, out=np.ones_like(free), where=wanted > free)
        return np.asarray(shares[self.site.passable.rooms.labels])

    def check_fits(self, density: Floats) -> None:
        """Refuse a crowd that cannot get under the capacity without losing mass."""
        if self.keys.capacity is None or not (site := self.site).metric.keeps_mass:
            return
        if (fullness := self.fullness(density)).max() > 1 + 0.1 * self.keys.tolerance:
            most = self._by_room[fullness.argmax()] * site.grid.cell_volume
            place = "the domain" if site.passable.rooms.count == 1 else "a closed room"
            raise InputError(
                f"{place} holds a mass of at most {most:.7g}, but has {most * fullness.max():.7g}, "
                "and the wasserstein metric keeps mass. Raise the capacity, or start with less.",
                self.key("capacity"),
            )

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        total = r"\Sigma_i " if i else ""
        return Latex("+ p", bound=rf"{total} \rho{i} \leq \kappa")
