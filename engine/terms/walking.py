"""Hughes's crowd: walking along the quickest routes, at a speed that may depend on the density."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats, Mask
from ..errors import InputError
from ..scenario import Fields
from ..space.advection import COURANT, advect
from ..space.routes import headings, smoothed, travel_times
from .site import Site

_CRAWL = 0.01  # of the top speed: what a standstill counts as, in choosing a route
_MOST_CROSSINGS = 2  # of the domain in a step, above which the speed is refused as a mistake
# The critical density is sought so many decades around the present one, by so many golden
# sections. That finds the greatest flow to 0.01 %.
_DECADES, _SEARCHES = 4, 16
# The jam is sought from 1e-30 to 1e30, by so many halvings. That finds it to 1e-7.
_WIDEST, _HALVINGS = 30.0, 31
_GOLDEN = (math.sqrt(5) - 1) / 2


class Destination:
    """What all walks to one exit share. `starts` comes from `start_distances`."""

    def __init__(self, starts: Floats, is_absorbing: Mask) -> None:
        self.starts, self.is_absorbing = starts, is_absorbing
        self.critical: dict[int, tuple[Floats, Floats]] = {}  # by decade, for a law that stays
        self.jam: Floats | None = None  # likewise


class Walk:
    """One species' walk over one step. Fields are [y, x].

    The flow of walkers is q(ρ) = ρ · speed(ρ), which is greatest at a critical density. A thinner
    crowd sends q(ρ) and takes the greatest flow; a denser one sends the greatest and takes q(ρ).
    """

    def __init__(self, site: Site, species: int, speed: Any, key: str, exit: Destination) -> None:
        """Set up the walk. `speed` is the value of the dotted `key`, which messages name."""
        self._site, self._name, self._speed, self._key = site, site.names[species], speed, key
        self._exit = exit
        # People in an absorbing exit have left, and hold no one back.
        self._is_on_way = site.domain.is_open & ~exit.is_absorbing
        self._fields, self._variables = site.fields, site.fields.state_in(speed)
        self._is_crowded = Fields.is_used(self._name, self._variables)

    def _speed_at(self, density: Floats) -> Floats:
        return np.maximum(
            self._fields.but({self._name: density})(self._speed, self._key, live=True), 0.0
        )

    def headings(self, density: Floats) -> Floats:
        """Return the directions of the quickest routes through this local density, on the faces."""
        domain = self._site.domain
        speed = self._speed_at(density * self._is_on_way)
        if self._is_crowded:
            # In a jam a zigzag of the density turns the routes, which feed it faster than a
            # substep can follow. Elsewhere smoothing would only cost a door some of its flow.
            smooth = smoothed(domain, speed)
            slowing = 1 - np.minimum(speed, smooth) / (speed.max() or 1.0)
            speed += slowing * slowing * slowing * (smooth - speed)
        pace = self._site.gate_factor / np.maximum(speed, _CRAWL * speed.max() or 1.0)
        is_wanted = (density > 1e-9 * density.max()) & domain.is_open
        return headings(domain, travel_times(domain, self._exit.starts, pace, is_wanted), pace)

    def _critical(self, density: float) -> tuple[Floats, Floats]:
        """Return the density near this one at which each cell's flow is greatest, and that flow."""
        if not self._is_crowded:
            moves = self._speed_at(np.zeros(self._is_on_way.shape)) > 0
            return np.full(moves.shape, np.inf), np.where(moves, np.inf, 0.0)
        decade, known = round(math.log10(density or 1.0)), self._exit.critical
        if len(self._variables) > 1:
            return self._search(10.0**decade)
        if decade not in known:
            known[decade] = self._search(10.0**decade)
        return known[decade]

    def _search(self, scale: float) -> tuple[Floats, Floats]:
        """Return each cell's critical density near `scale`, and its flow, by golden sections."""

        def flow(log: Floats) -> Floats:
            density = scale * 10**log
            speed = self._fields.but({self._name: density}).unchecked(self._speed)
            return np.asarray(density * np.fmax(speed, 0.0))  # past a jam, a law may be NaN

        low, span = np.full(self._is_on_way.shape, -float(_DECADES)), 2.0 * _DECADES
        left, right = flow(low + (1 - _GOLDEN) * span), flow(low + _GOLDEN * span)
        for _ in range(_SEARCHES):
            rises = right > left
            low, span = low + rises * (1 - _GOLDEN) * span, _GOLDEN * span
            new = flow(low + np.where(rises, _GOLDEN, 1 - _GOLDEN) * span)
            left, right = np.where(rises, right, new), np.where(rises, new, left)
        return scale * 10 ** (low + span / 2), np.maximum(left, right)

    def jam(self, density: Floats) -> Floats | float:
        """Return each cell's highest local density at which people still walk.

        `density` is the cell density of all species, on which the speed may depend.
        """
        if not self._is_crowded:
            return np.inf
        if self._exit.jam is not None:
            return self._exit.jam
        site = self._site
        others = dict(zip(site.names, site.domain.local_density(density), strict=True))
        low, span = np.full(self._is_on_way.shape, -_WIDEST), 2 * _WIDEST
        for _ in range(_HALVINGS):
            span /= 2
            fields = self._fields.but(others | {self._name: 10 ** (low + span)})
            low += span * (fields.unchecked(self._speed) > 0)
        jam = np.asarray(10**low * (low > -_WIDEST))
        if len(self._variables) == 1:
            self._exit.jam = jam
        return jam

    def advance(
        self,
        density: Floats,
        duration: float,
        bound: Floats | None,
        monitor: Callable[[], None],
        flux: Floats | None,
    ) -> Floats:
        """Return the cell density after walking for this `duration`, kept under `bound`.

        `Exit.before_step` calls this, ahead of the JKO problem. Raises `InputError`.
        """
        site, domain, grid = self._site, self._site.domain, self._site.grid
        if not density.any():
            return density
        local = domain.local_density(density) * self._is_on_way
        critical, greatest = self._critical(local.max())

        def traffic(local: Floats) -> tuple[Floats, Floats]:
            flow = (local := local * self._is_on_way) * self._speed_at(local)
            is_thin = local < critical
            return np.where(is_thin, flow, greatest), np.where(is_thin, greatest, flow)

        top = max(self._speed_at(crowd)[domain.is_open].max() for crowd in (local, 0 * local))
        if top * site.tau > _MOST_CROSSINGS * max(grid.size):
            cause = "would cross the whole domain in one step; lower it, or flow.tau"
            raise InputError(cause, self._key)
        count = math.ceil(top * duration / (COURANT * min(grid.spacing)))
        scale = duration / max(count, 1) / np.reshape(grid.spacing, (-1, *[1] * local.ndim))
        bound = None if bound is None else np.where(self._is_on_way, bound, np.inf)
        for _ in range(count):  # routes that are kept for two substeps make a jam ragged
            monitor()
            courant = self.headings(domain.local_density(density)) * scale
            density = advect(domain, density, courant, traffic, bound, flux)
        return density
