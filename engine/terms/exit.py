"""Walking to an exit, which may take away what reaches it.

At a speed that is a number, G′ = s · dist. At one that is a field the velocity is no gradient, so
the mass drifts along the quickest routes, as in Hughes's model.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np

from ..arrays import Floats, Mask
from ..errors import InputError, quote
from ..scenario import CellMeans, FieldValue, Setting, Switch, Table
from .base import STATE, Latex, Term
from .site import Site

if TYPE_CHECKING:
    from .walking import Destination, Walk


class Exit(Term):
    """One species' walk to an exit. `cells` is [y, x], and marks the exit's open cells."""

    class Keys(Table):
        exit: Annotated[FieldValue, Setting("Exit", initial="x > {edge:.3g}")] = None
        """The species walks, around the walls, to where this is above 0.5."""
        speed: Annotated[
            FieldValue, Setting("Speed", "s", (0, 3), needs="exit", live=STATE, unit="walk")
        ] = 1.0
        """The walking speed toward the exit. Where it varies, people take the quickest route."""
        exit_absorbs: Annotated[Switch, Setting("Exit absorbs", needs="exit")] = False
        """Mass that reaches the exit leaves, and is counted."""

    def prepare(self) -> None:
        site, key = self.site, self.key("exit")
        self.drifts = not isinstance(self.keys.speed, float)
        speed = self.read("speed", signed=self.drifts, live=True)
        if self.keys.exit is None:
            if self.keys.exit_absorbs:
                raise InputError("there is no exit to absorb", self.key("exit_absorbs"))
            if self.drifts:
                self.notes.append(f"{self.key('speed')}: it has no effect without an exit")
            return
        self.cells: Mask = (
            site.fields.with_means(None)(self.keys.exit, key) > 0.5
        ) & site.domain.is_open
        self.changes |= bool(site.fields.state_in(site.capacity_key))  # a gate may open
        self._shared: list[Destination] = []  # filled on first use, and shared with later states
        self.speed = np.maximum(speed, 0.0) if self.drifts else speed * site.metric.length**2
        if not self.cells.any():
            raise InputError("cannot be reached: it covers the centre of no open cell", key)
        mass = site.domain.rooms.totals(site.state.density[self.number])
        shut_in = mass[site.domain.rooms.totals(self.cells.astype(float)) == 0].sum()
        if shut_in > 5e-4 * mass.sum():
            self.notes.append(
                f"{key}: cannot be reached by {100 * shut_in / mass.sum():.3g}% of the mass that "
                f"{quote(site.names[self.number])} starts with, which walls shut in"
            )

    def at(self, site: Site) -> Self:
        later = super().at(site)
        later._shared = self._shared
        return later

    @property
    def frozen(self) -> set[str]:
        """A walk follows its own species' density from substep to substep."""
        return super().frozen - {self.site.names[self.number]}

    def _destination(self) -> "Destination":
        """Return where the routes end. It is found once, and shared by all later states."""
        from ..space.routes import start_distances  # imports numba, which is slow
        from .walking import Destination

        if not self._shared:
            fields, grid = self.site.fields, self.site.grid
            whole_cells = fields.with_means(CellMeans(grid)) if fields.has_means else fields
            coverage = whole_cells.unchecked(self.keys.exit)
            starts = start_distances(self.site.domain, self.cells, coverage)
            self._shared.append(Destination(starts, self.cells & self.keys.exit_absorbs))
        return self._shared[0]

    @cached_property
    def _distance(self) -> Floats:
        """The length of the shortest way to the exit, and 0 where there is none."""
        from ..space.routes import travel_times  # imports numba, which is slow

        domain = self.site.domain
        distance = travel_times(
            domain, self._destination().starts, self.site.gate_factor, domain.is_open
        )
        return np.nan_to_num(distance, posinf=0.0)

    def potential(self) -> Floats | float:
        return 0.0 if self.drifts else self.keys.speed * self._distance

    def _walk(self) -> "Walk":
        from .walking import Walk  # imports numba, which is slow

        return Walk(self.site, self.number, self.keys.speed, self.key("speed"), self._destination())

    def before_step(
        self, density: Floats, duration: float, monitor: Callable[[], None], flux: Floats | None
    ) -> Floats:
        site, own, bound = self.site, density[self.number], None
        if site.capacity_key is not None:
            bound = site.capacity * site.domain.relative_volume - (density.sum(axis=0) - own)
        return self._walk().advance(own, duration, bound, monitor, flux)

    def drift(self) -> Floats:
        site = self.site
        on_faces = self._walk().headings(site.domain.local_density(site.state.density[self.number]))
        behind = np.array([np.roll(own, 1, -1 - n) for n, own in enumerate(on_faces)])
        return np.asarray((np.maximum(on_faces, 0) + np.minimum(behind, 0)) * self.speed)

    def jam(self, density: Floats) -> Floats | float:
        return self._walk().jam(density)

    def outflow(self, rho: Floats) -> Floats | None:
        return rho * self.cells if self.keys.exit_absorbs else None

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        kinds = {isinstance(keys.speed, float) for keys in tables}
        slope = rf"+ s{i} \, \mathrm{{dist}}{i} \,"
        change = rf"+ \mathrm{{div}}(\rho{i} s{i}^2 \nabla T{i})"
        return Latex(slope * (True in kinds), change=change * (False in kinds))
