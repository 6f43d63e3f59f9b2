"""The stabilized kernels of a cost on a grid with walls. No matrix is ever formed."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Mask
from ...machine.jit import in_place
from ...machine.lanes import (
    LANES,
    any_at_least,
    exp,
    if_at_least,
    larger,
    largest,
    load,
    log,
    magnitude,
    spread,
    store,
)
from ...machine.team import Part, cells_of, shared_out, team
from ...machine.tiling import Tiling, blank, plus, times
from ...space import Grid
from .axis_kernel import DEEPEST
from .bands import NOWHERE
from .route import Cost, Geometry, Route, Strip

_SLIGHT = 2.0  # the most by which the true cost may thin a row, in its log, and count as slight
_DRIFT = 3.0  # how far the potential over ε may spread from the surveyed one, and keep its bands


class _Survey(NamedTuple):
    """What a plan's bands were found for, and its detour on a strip of the turned grid."""

    potential: Floats
    epsilon: float
    sources: bytes
    depth: float
    both: Floats  # 1 for the sources that take both routes; empty if there are no corners
    strip: Strip | None

    def serves(self, epsilon: float, sources: Mask, depth: float) -> bool:
        return self.epsilon == epsilon and self.depth >= depth and self.sources == sources.tobytes()


@in_place
def _scale(
    part: Part, potential: Floats, epsilon: float, log_d: Floats, walls: Floats, old: Floats,
    out: Floats, drifts: Floats,
) -> None:  # fmt: skip
    """Set `out` to potential / ε + log d + walls. `drifts` gets each tile's rise and fall."""
    if shared_out(part):
        return
    for i in cells_of(part, len(out)):
        new = load(potential, i) * (1 / epsilon) + load(log_d, i) + load(walls, i)
        store(out, i, new)
        drifts[0, i // LANES] = largest(new - load(old, i))
        drifts[1, i // LANES] = largest(load(old, i) - new)


@in_place
def _unscale(
    part: Part, log_sum: Floats, log_volume: float, log_s: Floats, epsilon: float, sources: Mask,
    out: Floats,
) -> None:  # fmt: skip
    """Set `out` to the source potential at which the rows sum to 1, and to 0 off the `sources`."""
    if not shared_out(part):
        for i in cells_of(part, len(out)):
            u = (load(log_sum, i) + log_volume + load(log_s, i)) * -epsilon
            store(out, i, if_at_least(load(sources, i), 1, u, 0))


@in_place
def _mix(
    part: Part, log_sum: Floats, other: Floats, both: Floats, share: Floats, rest: Floats
) -> None:
    """Where `both` is 1, average the two sums. Set `share` and `rest` to their parts of that."""
    if shared_out(part):
        return
    for i in cells_of(part, len(log_sum)):
        store(share, i, spread(1.0))
        if any_at_least(load(both, i), 0.5):
            a = load(log_sum, i)
            b = if_at_least(load(both, i), 0.5, load(other, i), a)
            lesser = exp(0.0 - magnitude(a - b))
            store(log_sum, i, larger(a, b) + log(0.5 + 0.5 * lesser))
            first = if_at_least(a, b, 1.0, lesser) / (1.0 + lesser)
            store(share, i, if_at_least(load(both, i), 0.5, first, 1.0))
        store(rest, i, 1.0 - load(share, i))


class GridKernel:
    """A `Kernel` for `plans` plans from a grid to itself: exp((u + v - cost) / ε) · cell volume.

    Fields are [plan, cell], as `tiling` lays them out.

    A move follows one of the two L-shaped routes between its ends, at the straight line's cost. The
    kernel is the mean of both routes' kernels. They differ only round a wall's corner, so the
    second, which is the first on the transposed grid, is built only there.

    The entropy is relative to the uniform measure, unless `reference` holds log s and log d; then
    it is relative to s ⊗ d. Either may have one row for all plans. `coupling` is the most by which
    the true cost thinned a row's log.
    """

    def __init__(
        self, grid: Grid, is_open: Mask, cost: Cost, plans: int, reach: Sequence[int] = ()
    ) -> None:
        """Set up the kernel. `reach`, if given, is the longest move in rows and columns."""
        self.tiling = Tiling(grid.shape)
        self._log_volume = math.log(grid.cell_volume)
        is_open = np.atleast_2d(is_open)
        width, height = grid.spacing[0], grid.spacing[-1]
        reach = reach or [n - 1 for n in is_open.shape]
        geometry = Geometry(is_open, (height, width), cost, reach)
        self._routes = [Route(geometry) for _ in range(plans)]
        self._detours: list[Route] = []
        self._turned = Tiling(is_open.T.shape)
        if geometry.corners[-1, -1]:
            turned = Geometry(is_open.T, (width, height), cost, reach[::-1])
            self._detours = [Route(turned) for _ in range(plans)]
        self.is_separable = not geometry.is_coupled
        self._surveys: list[_Survey | None] = [None] * plans
        self._uniform = (np.zeros((1, self.tiling.size)),) * 2
        self._lock = threading.Lock()  # threads may share a kernel, but not its routes' room
        self.coupling = 0.0
        self.reference: tuple[Floats, Floats] | None = None

        # [axis, cell]: 1 / (2 cost) of the step to the next row or column; 0 if there is none.
        self.strides = np.array([self.tiling.width, 1])
        joined = np.array([geometry.down.ahead, geometry.across.ahead]) > 0
        self._joined = np.repeat(joined[None], plans, axis=0).astype(float)
        self.links = joined / (2 * cost(np.array([[height], [width]])))

    def _turn(self, flat: Floats) -> Floats:
        return self.tiling.turned(flat, self._turned)

    def _on(self, strip: Strip, flat: Floats) -> Floats:
        """Return a field's part on a strip. It lasts until the next call for that strip."""
        return self.tiling.turn(flat, strip.rows, self._turned, strip.given)

    def _turn_back(self, flat: Floats) -> Floats:
        return self._turned.turned(flat, self.tiling)

    def absorb(self, potential: Floats, epsilon: float, sources: Mask, depth: float) -> Floats:
        result, self.coupling, part = blank(*potential.shape), 0.0, team(self.tiling.size)
        for k, own in enumerate(sources):
            log_s, log_d = (logs[k % len(logs)] for logs in self.reference or self._uniform)
            scaled, survey = self._scaled(k, potential[k], epsilon, log_d)
            if survey is None or not survey.serves(epsilon, own, depth):
                survey = self._survey(k, scaled, epsilon, own, depth)
            while True:
                log_sum, lost = self._fill(k, scaled, survey)
                if survey.depth - lost >= depth - 1:
                    break
                if survey.depth >= DEEPEST:
                    raise FloatingPointError("a move is too long for the kernel's range")
                deeper = min(depth + lost + 1, 2 * survey.depth, DEEPEST)
                survey = self._survey(k, scaled, epsilon, own, deeper)
            _unscale(part, log_sum, self._log_volume, log_s, epsilon, own, result[k])
            self.coupling = max(self.coupling, lost)
        return result

    def _scaled(
        self, k: int, potential: Floats, epsilon: float, log_d: Floats
    ) -> tuple[Floats, _Survey | None]:
        """Return plan k's potential as a route takes it, and its survey if that was near it."""
        size, survey, walls = len(potential), self._surveys[k], self._routes[k].geometry.offset
        scaled, drifts = blank(size), np.empty((2, size // LANES))
        old = survey.potential if survey else walls
        _scale(team(size), potential, epsilon, log_d, walls, old, scaled, drifts)
        return scaled, survey if sum(drifts.max(axis=1).tolist()) <= _DRIFT else None

    def _survey(
        self, k: int, potential: Floats, epsilon: float, sources: Mask, depth: float
    ) -> _Survey:
        """Find the bands of both routes of plan k, and make room for them."""
        self._surveys[k], route, both, strip = None, self._routes[k], np.empty(0), None
        route.survey(potential, epsilon, sources, depth)
        route.lay_out(sources)
        if self._detours:
            detour, weights = self._detours[k], sources.astype(float)
            turned = plus(self._turn(potential), 1.0, detour.geometry.offset)
            detour.survey(turned, epsilon, self._turn(weights) > 0, depth)
            both = weights * (1 - route.clear() * self._turn_back(detour.clear()))
            detour.lay_out(self._turn(both) > 0)
            strip = detour.cropped()
        self._surveys[k] = survey = _Survey(
            potential, epsilon, sources.tobytes(), depth, both, strip
        )
        return survey

    def _fill(self, k: int, potential: Floats, survey: _Survey) -> tuple[Floats, float]:
        """Fill both routes of plan k, and return what `Route.fill` does for their mean."""
        log_sum, lost = self._routes[k].fill(potential)
        if (strip := survey.strip) is None:
            return log_sum, lost
        walls = self._turned.strip(strip.route.geometry.offset, strip.rows)
        turned, other_lost = strip.route.fill(plus(self._on(strip, potential), 1.0, walls))
        self._turned.add_turned(turned, strip.rows, self.tiling, other := np.zeros(len(log_sum)))
        share, rest = blank(2, len(log_sum))
        _mix(team(len(log_sum)), log_sum, other, survey.both, share, rest)
        self._routes[k].take_share(share)
        strip.route.take_share(self._on(strip, rest).copy())
        return log_sum, max(lost, other_lost)

    @property
    def is_nearly_separable(self) -> bool:
        """Whether `exact=False` differs from the true kernel, but only slightly."""
        return not self.is_separable and self.coupling < _SLIGHT

    def average(self, values: Floats, *, exact: bool = True) -> Floats:
        return self._along_both_routes(Route.average, values, exact)

    def push(self, mass: Floats, *, exact: bool = True) -> Floats:
        return self._along_both_routes(Route.push, mass, exact)

    def _along_both_routes(self, apply: Callable[..., None], field: Floats, exact: bool) -> Floats:
        out = blank(*field.shape)
        with self._lock:
            for k, survey in enumerate(self._surveys):
                apply(self._routes[k], field[k], out[k], exact)
                if survey and (strip := survey.strip):
                    apply(strip.route, self._on(strip, field[k]), strip.result, exact)
                    self._turned.add_turned(strip.result, strip.rows, self.tiling, out[k])
        return out

    def conductances(self, mass: Floats) -> Floats:
        """Return a five-point Laplacian close to diag(Kᵀ mass) - Kᵀ diag(mass) K on smooth fields.

        The result is [plan, axis, cell], with axes as in `links`.
        """
        return self._on_faces(Route.conductances, mass)

    def flux(self, mass: Floats) -> Floats:
        """Return what the plans take of `mass` across each face, laid out as `conductances`."""
        return self._on_faces(Route.flux, mass)

    def _on_faces(self, measure: Callable[[Route, Floats, Floats], None], mass: Floats) -> Floats:
        out = np.zeros((len(mass), *self.links.shape))
        with self._lock:
            for k, survey in enumerate(self._surveys):
                measure(self._routes[k], mass[k], out[k])
                if survey and (strip := survey.strip):
                    turned = np.zeros((2, len(strip.given)))
                    measure(strip.route, self._on(strip, mass[k]), turned)
                    for axis in range(2):
                        self._turned.add_turned(
                            turned[axis], strip.rows, self.tiling, out[k, 1 - axis]
                        )
        return times(out, 1.0, self._joined)

    def ceiling(self, source_potential: Floats, epsilon: float, sources: Mask) -> Floats:
        """Return the target potential at which each cell's best source alone gives it density 1.

        Unlike the kernel, this is not truncated: it also sees cells that receive nothing.
        If the cost is not separable, the result comes out too low.
        """
        log_s, log_d = self.reference or (0.0, 0.0)
        best = np.where(sources, source_potential + epsilon * log_s, NOWHERE)
        for k, u in enumerate(best):
            peak = self._routes[k].geometry.envelope(u)
            if self._detours:
                other = self._detours[k].geometry.envelope(self._turn(u))
                peak = np.maximum(peak, self._turn_back(other)) - epsilon * math.log(2)
            best[k] = peak
        return -(best + epsilon * (self._log_volume + log_d))
