"""The stabilized kernels of a cost on a grid with walls. No matrix is ever formed."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Floats, Mask
from ...machine.jit import jit
from ...machine.lanes import (
    any_at_least,
    exp,
    if_at_least,
    larger,
    load,
    log,
    magnitude,
    spread,
    store,
)
from ...machine.team import Part, cells_of, shared_out, team
from ...machine.tiling import Tiling, blank
from ...space import Grid
from .axis_kernel import DEEPEST
from .bands import NOWHERE
from .route import Cost, Geometry, Route

_SLIGHT = 2.0  # the most by which the true cost may thin a row, in its log, and count as slight


@jit
def _mix(part: Part, log_sum: Floats, other: Floats, both: Floats, share: Floats) -> None:
    """Where `both` is 1, average the two sums. Set `share` to the first sum's part of that."""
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


class GridKernel:
    """A `Kernel` for `plans` plans from a grid to itself: exp((u + v - cost) / ε) · cell volume.

    Fields are [plan, cell], as `tiling` lays them out.

    A move follows one of the two L-shaped routes between its ends, at the straight line's cost. The
    kernel is the mean of both routes' kernels. They differ only round a wall's corner, so the
    second, which is the first on the transposed grid, is built only there.

    The entropy is relative to the uniform measure, unless `reference` holds log s and log d; then
    it is relative to s ⊗ d. `coupling` is the most by which the true cost thinned a row's log.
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
        # The part of each row that takes the first route, and the second, in its own layout.
        self._shares = [np.ones(self.tiling.size) for _ in self._detours] or [geometry.ones] * plans
        self._rest = [np.ones(self._turned.size) for _ in self._detours]
        self._strips: dict[int, tuple[range, Route]] = {}  # the detours that are taken, cropped
        self.coupling = 0.0
        self.reference: tuple[Floats, Floats] | None = None

        # [axis, cell]: 1 / (2 cost) of the step to the next row or column; 0 if there is none.
        self.strides = np.array([self.tiling.width, 1])
        self.joined = np.array([geometry.down.ahead, geometry.across.ahead]) > 0
        self.links = self.joined / (2 * cost(np.array([[height], [width]])))

    def _turn(self, flat: Floats) -> Floats:
        return self.tiling.turned(flat, self._turned)

    def _turn_back(self, flat: Floats) -> Floats:
        return self._turned.turned(flat, self.tiling)

    def absorb(self, potential: Floats, epsilon: float, sources: Mask, depth: float) -> Floats:
        result, self.coupling = np.zeros(potential.shape), 0.0
        if self.reference:
            potential = potential + epsilon * self.reference[1]
        for k in range(len(potential)):
            reach = depth
            while True:
                log_sum, lost = self._build(k, potential[k], epsilon, sources[k], reach)
                if reach - lost >= depth - 1:
                    break
                if reach >= DEEPEST:
                    raise FloatingPointError("a move is too long for the kernel's range")
                reach = min(depth + lost + 1, 2 * reach, DEEPEST)
            log_sum += self._log_volume
            if self.reference:
                log_sum += self.reference[0][k]
            np.multiply(log_sum, -epsilon, out=result[k], where=sources[k])
            self.coupling = max(self.coupling, lost)
        return result

    def _build(
        self, k: int, potential: Floats, epsilon: float, sources: Mask, depth: float
    ) -> tuple[Floats, float]:
        """Build both routes of plan k, and return what `Route.build` does for their mean."""
        route = self._routes[k]
        route.survey(potential, epsilon, sources, depth)
        if not self._detours:
            return route.build(sources)
        detour, weights = self._detours[k], sources.astype(float)
        detour.survey(self._turn(potential), epsilon, self._turn(weights) > 0, depth)
        both = weights * (1 - route.clear() * self._turn_back(detour.clear()))
        log_sum, lost = route.build(sources)
        other, other_lost = detour.build(self._turn(both) > 0)
        _mix(team(len(both)), log_sum, self._turn_back(other), both, self._shares[k])
        self._rest[k] = self._turn(1 - self._shares[k])
        self._strips.pop(k, None)
        if strip := detour.cropped():
            self._strips[k] = strip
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
        for k, route in enumerate(self._routes):
            apply(route, field[k], self._shares[k], out[k], exact)
        for k, (rows, detour) in self._strips.items():
            strip = self.tiling.turned(field[k], self._turned, rows)
            turned = blank(len(strip))
            apply(detour, strip, self._turned.strip(self._rest[k], rows), turned, exact)
            self._turned.add_turned(turned, rows, self.tiling, out[k])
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
        for k, route in enumerate(self._routes):
            measure(route, mass[k] * self._shares[k] if self._detours else mass[k], out[k])
        for k, detour in enumerate(self._detours):
            turned = np.zeros((2, self._turned.size))
            measure(detour, self._turn(mass[k]) * self._rest[k], turned)
            out[k, 1] += self._turn_back(turned[0])
            out[k, 0] += self._turn_back(turned[1])
        out *= self.joined
        return out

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
