"""The reference measures of the sharp scheme, which docs/models.md states.

With e Ke = 1, the blur B x = e K(e x) is what the entropy does to a density that no energy moves.
The self-potential of a density ρ is d = e g, where g Bg = ρ. A plan whose entropy is relative to
d ⊗ d leaves ρ as it is. Fields are [plan, cell], as `Tiling` lays them out. Where walls
cover a part of a cell, "1" is its open fraction, and B and g concern the density in that part.
"""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..machine.jit import helper, in_place
from ..machine.lanes import (
    LANES,
    any_at_least,
    exp,
    if_at_least,
    larger,
    load,
    log,
    smaller,
    spread,
    store,
)
from ..machine.team import Part, cells_of, shared_out, team
from ..machine.tiling import blank, times
from ..space import Domain
from .kernel.periodic import Margins, kernel_on
from .kernel.route import Cost

_FLOOR = 1e-14  # of the peak: a lesser density counts as this much, so that any cell can be entered
# A round leaves at most a third of the error. An even count errs toward blur, never toward ripples.
_ROUNDS, _POWER = 6, 2 / 3
# The rounds that find e. They can be many, since they run only once for a domain.
_EVEN_ROUNDS = 24
_COUPLED = 1e-4  # a cost that thins the kernel by less than this, in its log, counts as separable
_MOVED = 0.3  # a density that changes by this fraction is not at rest at all
_OVERFULL = 60.0  # the weight, as a change, of the amount by which a guess passes the capacity
_TINY = 1e-300  # a lesser density counts as none


@in_place
def _begin(part: Part, density: Floats, peak: Floats, share: Floats, root: Floats) -> None:
    """Set each density's `share` of its peak, and a first `root`. The rounds skip empty tiles."""
    if shared_out(part):
        return
    for j in cells_of(part, density.shape[1]):
        for k in range(len(density)):
            own = load(density[k], j) / peak[k]
            store(share[k], j, if_at_least(own, _FLOOR, own, 0))
            store(root[k], j, if_at_least(own, _FLOOR, exp(0.5 * log(own)), 0))


@in_place
def _finish(
    part: Part, share: Floats, blurred: Floats, log_scale: Floats, log_even: Floats, root: Floats
) -> None:
    """Turn `root` into log d. An empty cell counts as if it had the share `_FLOOR`."""
    if shared_out(part):
        return
    for j in cells_of(part, root.shape[1]):
        for k in range(len(root)):
            least = _FLOOR / (load(blurred[k], j) + _FLOOR**0.5)
            own = if_at_least(0, load(share[k], j), least, load(root[k], j))
            store(root[k], j, log(own) + log_scale[k] + load(log_even, j))


@in_place
def _relax(part: Part, density: Floats, blurred: Floats, root: Floats) -> None:
    """Take `root` toward the solution of root · B root = density, given B root."""
    if shared_out(part):
        return
    for i in cells_of(part, len(root)):
        rho = load(density, i)
        if any_at_least(rho, _TINY):
            g = load(root, i)
            ratio = if_at_least(rho, _TINY, rho / larger(g * load(blurred, i), _TINY), 1.0)
            store(root, i, g * exp(_POWER * log(ratio)))


@helper
def _minmod(a: Any, b: Any, c: Any) -> Any:
    """Return the argument nearest to 0 if all three have one sign, and else 0."""
    return larger(smaller(smaller(a, b), c), 0) + smaller(larger(larger(a, b), c), 0)


@in_place
def _antidiffuse(
    part: Part, field: Floats, joined: Floats, stride: int, strength: float, out: Floats
) -> None:
    """Undo a diffusion along one axis, as far as that makes no new extremum (Boris and Book).

    `joined` is 1 where a cell has an open face toward the next, and 0 in the spare tiles.
    """
    if shared_out(part):
        return
    last = len(field) - LANES
    for i in cells_of(part, len(field)):
        here = load(field, i)
        if not any_at_least(here, _TINY):
            store(out, i, spread(0.0))
            continue
        far_back, back = max(i - 2 * stride, 0), max(i - stride, 0)
        ahead, far_ahead = min(i + stride, last), min(i + 2 * stride, last)
        a = (load(field, back) - load(field, far_back)) * load(joined, far_back)
        b = (here - load(field, back)) * load(joined, back)
        c = (load(field, ahead) - here) * load(joined, i)
        d = (load(field, far_ahead) - load(field, ahead)) * load(joined, ahead)
        store(out, i, here + _minmod(a, strength * b, c) - _minmod(b, strength * c, d))


class Sharpener:
    """Computes the blur B and self-potentials for one domain, cost and ε. Threads may share it."""

    def __init__(self, domain: Domain, cost: Cost, epsilon: float, depth: float) -> None:
        grid, is_open = domain.grid, domain.is_open
        self._kernel = kernel = kernel_on(grid, is_open, cost, 1)
        cells = kernel.tiling.pad(is_open[None])
        row_sums = np.exp(-kernel.absorb(np.zeros(cells.shape), epsilon, cells, depth) / epsilon)
        volume = kernel.tiling.pad(domain.open_volume)
        self._per_volume = np.divide(1, volume, out=np.ones_like(volume), where=cells[0])
        self._is_whole = domain.has_equal_cells
        even = volume / np.sqrt(row_sums)
        for _ in range(_EVEN_ROUNDS):
            _relax(team(volume.size), volume, (row_sums * kernel.average(even))[0], even[0])
        self._even, self._exact = even, kernel.coupling > _COUPLED
        sums = kernel.average(even, exact=self._exact)
        self._scale = np.divide(1, sums, out=np.zeros_like(sums), where=cells)
        self.log_even: Floats = np.log(even, out=np.zeros_like(even), where=cells)

        self._margins, rows, tiling = None, grid.kernel_rows(cost, epsilon), kernel.tiling
        if grid.periodic:
            self._margins = wide = Margins(
                grid, is_open, [2 * (n in grid.periodic) for n in range(len(rows))]
            )
            grid, is_open, tiling = wide.grid, wide.is_open, wide.tiling
        self._axes = []  # for each: the open faces, the stride, and half the kernel's variance
        for n, (row, joined) in enumerate(zip(rows, grid.joined(is_open), strict=True)):
            faces = tiling.pad(np.moveaxis(joined * 1.0, 0, -1 - n))
            self._axes.append((faces, (1, tiling.width)[n], grid.variance(row) / 2))

    def blur(self, fields: Floats) -> Floats:
        """Return B applied to each field. B keeps both an even density and the mass."""
        if len(fields) > 1:
            return np.concatenate([self.blur(field[None]) for field in fields])
        mean = self._kernel.average(times(fields, 1.0, self._even), exact=self._exact)
        return times(mean, 1.0, self._scale)

    def local_density(self, density: Floats) -> Floats:
        """Return the local density of a cell density that is in the solver's layout."""
        return density if self._is_whole else density * self._per_volume

    def log_self_potential(self, density: Floats) -> Floats:
        """Return log d, where d · Kd is this local density."""
        peak = np.maximum(density.max(axis=1), _TINY)
        share, root = blank(2, *density.shape)
        _begin(team(root.size), density, peak, share, root)
        for _ in range(_ROUNDS):
            blurred = self.blur(root)
            _relax(team(root.size), share.ravel(), blurred.ravel(), root.ravel())
        _finish(team(root.size), share, blurred, 0.5 * np.log(peak), self.log_even, root)
        return np.asarray(root)

    def guess(self, predicted: Floats, grown: Floats, capacity: Floats) -> Floats:
        """Return the next density, given its blurred prediction, and the last one grown in place.

        Antidiffusion alone would wear a still density down, step after step. So what it fails to
        restore of the last density is added, in so far as that density has stayed where it was.
        All are local densities.
        """
        blurred = self.blur(grown)
        sharpened, lacking = self._sharpen(predicted), grown - self._sharpen(blurred)
        change = np.abs(predicted - blurred)
        if np.isfinite(capacity).any():
            excess = np.maximum((sharpened + lacking).sum(axis=0) - capacity, 0.0)
            change += predicted * (_OVERFULL * excess / (predicted.sum(axis=0) + _TINY))
        bound = _MOVED * blurred + _TINY
        stayed = 1 - np.minimum(self.blur(change), bound) / bound
        return np.maximum(sharpened + stayed * lacking, 0.0)

    def _sharpen(self, fields: Floats) -> Floats:
        """Return antidiffused fields: the mean over both orders of the axes, to favour neither."""
        fields = self._margins.repeat(fields) if self._margins else fields
        out, orders = np.zeros(fields.shape), (self._axes, self._axes[::-1])[: len(self._axes)]
        for k, start in enumerate(fields):
            for order in orders:
                field = start
                for axis in order:
                    blurred, field = field, blank(len(field))
                    _antidiffuse(team(len(field)), blurred, *axis, field)
                out[k] += field
        return (self._margins.cut(out) if self._margins else out) / len(orders)

    def mean_origins(self, log_self_potential: Floats, positions: list[Floats]) -> list[Floats]:
        """Return where each cell's mass comes from, on average, in the plan that moves nothing."""
        root = np.exp(log_self_potential - self.log_even)
        total = np.maximum(self.blur(root), _TINY)
        return [self.blur(root * position) / total for position in positions]
