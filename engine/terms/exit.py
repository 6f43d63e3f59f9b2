"""Walking to an exit, which may take away what reaches it.

At a speed that is a number, G′ = s · dist. At one that is a field the velocity is no gradient, so
the mass drifts along the quickest routes, as in Hughes's model.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Annotated, Any

import numpy as np

from ..arrays import Floats, Mask
from ..errors import InputError, quote
from ..scenario import FieldValue, Setting, Switch, Table
from ..space import advect, ahead, substeps
from .base import STATE, Latex, Term

_CRAWL = 0.01  # of the top speed: what a standstill counts as, in choosing a route
_FORESIGHT = 0.1  # routes see the crowd blurred over this times √(τ · speed · the domain's size)
_SHYNESS = 1 / 3  # routes avoid a cell as this power of its open share, or a sliver would jam
_MOST_CROSSINGS = 5  # substeps for each cell of the longer side


class Exit(Term):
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
        self._is_even = isinstance(self.keys.speed, float)
        speed = self.read("speed", signed=not self._is_even, live=True)
        if self.keys.exit is None:
            if self.keys.exit_absorbs:
                raise InputError("there is no exit to absorb", self.key("exit_absorbs"))
            if not self._is_even:
                self.notes.append(f"{self.key('speed')}: it has no effect without an exit")
            return
        self.cells: Mask = (
            site.fields.with_means(None)(self.keys.exit, key) > 0.5
        ) & site.domain.is_open
        self.speed = speed * site.metric.length**2 if self._is_even else np.maximum(speed, 0.0)
        if not self.cells.any():
            raise InputError("cannot be reached: it covers the centre of no open cell", key)
        mass = site.domain.rooms.totals(site.state.density[self.number])
        shut_in = mass[site.domain.rooms.totals(self.cells.astype(float)) == 0].sum()
        if shut_in > 5e-4 * mass.sum():
            self.notes.append(
                f"{key}: cannot be reached by {100 * shut_in / mass.sum():.3g}% of the mass that "
                f"{quote(site.names[self.number])} starts with, which walls shut in"
            )

    @cached_property
    def _walk(self) -> Floats:
        from ..space.walking import walking_distance  # imports numba, which is slow

        distance = walking_distance(self.site.grid, self.site.domain.is_open, self.cells)
        return np.asarray(self.keys.speed * distance)

    def potential(self) -> Floats | float:
        return self._walk if self._is_even else 0.0

    def _speed_among(self, densities: dict[str, Floats]) -> Floats:
        if not self.changes:
            return np.asarray(self.speed)
        fields = self.site.fields.but(densities)
        return np.maximum(fields(self.keys.speed, self.key("speed"), live=True), 0.0)

    @cached_property
    def _headings(self) -> list[Floats]:
        """Routes that saw every cell of the crowd would swing from step to step, and stripe it."""
        from scipy.ndimage import gaussian_filter  # these are slow to import

        from ..space.walking import headings, walking_distance

        site, grid = self.site, self.site.grid
        width = _FORESIGHT * np.sqrt(site.tau * np.max(self.speed) * max(grid.size))
        blur = partial(
            gaussian_filter,
            sigma=np.minimum(width / np.array(grid.spacing[::-1]), grid.shape),
            mode=[("reflect", "wrap")[n in grid.periodic] for n in range(len(grid.cells))][::-1],
        )
        floor = np.maximum(blur(1.0 * site.domain.is_open), 1e-9)
        crowds = {
            name: blur(rho) / floor
            for name, rho in zip(
                site.names, site.domain.local_density(site.state.density), strict=True
            )
            if self.changes
        }
        speed = self._speed_among(crowds)
        pace = (
            1
            / np.maximum(speed, _CRAWL * speed.max() or 1.0)
            / site.domain.relative_volume**_SHYNESS
        )
        return headings(
            grid, site.domain.is_open, walking_distance(grid, site.domain.is_open, self.cells, pace)
        )

    def _faces(self, rho: Floats) -> list[Floats]:
        """People go at the speed of the cell ahead, so that a jam can back up."""
        site, faces = self.site, []
        speed = self._speed_among(
            {
                site.names[self.number]: site.domain.local_density(rho)
                * ~(self.cells & self.keys.exit_absorbs)
            }
        )
        for n, (heading, h) in enumerate(zip(self._headings, site.grid.spacing, strict=True)):
            along = np.moveaxis(speed, -1 - n, 0)
            faces.append(heading * np.where(heading > 0, ahead(along), along) * (site.tau / h))
        return faces

    def before_step(
        self, rho: Floats, monitor: Callable[[], None], flux: Floats | None = None
    ) -> Floats:
        """The routes are those of the step's start; the speed follows the own density."""
        if self._is_even:
            return rho
        joined = self.site.grid.joined(self.site.domain.is_open)
        count = max(substeps(self._faces(density), joined) for density in (rho, 0 * rho))
        if count > _MOST_CROSSINGS * max(self.site.grid.cells):
            raise InputError(
                "would cross the whole domain in one step; lower it, or flow.tau", self.key("speed")
            )
        for _ in range(count):
            monitor()
            rho = advect(
                rho,
                [face / count for face in self._faces(rho)],
                joined,
                self.site.domain.relative_volume,
                flux,
            )
        return rho

    def drift(self, component: int) -> Floats | None:
        if self._is_even:
            return None
        heading = self._headings[component]
        along = np.maximum(heading, 0) + np.minimum(ahead(heading, -1), 0)
        return np.asarray(np.moveaxis(along, 0, -1 - component) * self.speed)

    def after_step(self, rho: Floats) -> Floats | None:
        return rho * self.cells if self.keys.exit_absorbs else None

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        kinds = {isinstance(keys.speed, float) for keys in tables}
        slope = rf"+ s{i} \, \mathrm{{dist}}{i} \,"
        change = rf"+ \mathrm{{div}}(\rho{i} s{i}^2 \nabla T{i})"
        return Latex(slope * (True in kinds), change=change * (False in kinds))
