"""Richardson's estimates: from the differences between runs to the errors of one of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...arrays import Floats
from .regridding import density_on, spread_on
from .trial import OVERTIME, Trial

SCHEME, STEP, GRID = "scheme", "step", "grid"  # the causes of error
DENSITY, EMPTY = "density", "time_to_empty"  # the keys of errors, besides those of the curves

_LOWEST_ORDER = 2 / 3  # with which a moving jump is smeared
_UNSURE = 0.5  # of an estimate; where two cancel in a number, this much of the larger is left
_FADED = 0.01  # of its largest value: a number that ends lower has its error taken against this


@dataclass(frozen=True, eq=False)
class Cause:
    """The errors that come from the scheme, the time step or the grid.

    `errors` are signed, and are at the times and on the grid of the scenario's own run. The
    density's are [moment, species, y, x]. `orders` says how fast each falls with the step or the
    cell. `changes` has the density's change in L¹ at each refinement, the coarsest first.
    """

    runs: Sequence[Trial]  # the coarsest first
    errors: dict[str, Floats]
    orders: dict[str, float]
    changes: list[float]


def between(own: Trial, coarse: Trial, fine: Trial) -> dict[str, Floats]:
    """Return what `coarse` has more than `fine`. Densities stay on the grid of `coarse`."""
    found = {key: coarse.curve(key, own.times) - fine.curve(key, own.times) for key in own.curves}
    domains = fine.problem.domain, coarse.problem.domain
    is_same = fine.problem.grid == coarse.problem.grid
    first, second = (np.array([*run.densities.values()]) for run in (coarse, fine))
    found[DENSITY] = first - (second if is_same else density_on(second, *domains))
    if own.time_to_empty is not None:
        a, b = (run.emptied or OVERTIME * own.times[-1] for run in (coarse, fine))
        found[EMPTY] = np.array([a - b])
    return found


def of_scheme(own: Trial, reference: Trial) -> Cause:
    """Return the errors of a run's scheme, ε and tolerance, given the run with the default ones."""
    return Cause([own, reference], between(own, own, reference), {}, [])


def of_refining(
    own: Trial, runs: Sequence[Trial], fineness: Callable[[Trial], int], highest: float
) -> Cause:
    """Return the errors of the step or of the grid, whichever `fineness` counts.

    `runs` are two or three that differ in it, the coarsest first. One of the last two is as fine as
    the scenario's own. With three, the order is observed, up to the `highest`.
    """
    pairs = [between(own, *two) for two in pairwise(runs)]
    changes = [_mass_of(pair[DENSITY][-1], run) for pair, run in zip(pairs, runs, strict=False)]
    coarse, fine = fineness(runs[-2]), fineness(runs[-1])
    errors, orders = {}, {}
    for key, change in pairs[-1].items():
        sizes = changes if key == DENSITY else [np.nansum(np.abs(pair[key])) for pair in pairs]
        orders[key] = _observed_order(sizes, fine / coarse, highest)
        if key == EMPTY and (pairs[0][key] * change < 0).all():
            orders[key] = highest  # it scatters with the walls' cells, and has no slow trend
        # The evacuation time waits for a smeared tail. Elsewhere a low order is too often chance.
        order = orders[key] if key == EMPTY else max(orders[key], 1.0)
        of_coarse = _extrapolated(key, change, (fine / coarse) ** order)
        errors[key] = of_coarse * (coarse / fineness(own)) ** order
    errors[DENSITY] = spread_on(errors[DENSITY], own.problem.domain)
    return Cause(runs, errors, orders, changes)


def _extrapolated(key: str, change: Floats, gain: float) -> Floats:
    """Return an error, given its `change` under a refinement that divides it by `gain`.

    In 2-D, what alternates from cell to cell along a front differs at random between runs. So it
    counts in the change, but not in the error that is taken to remain.
    """
    from scipy.ndimage import convolve1d  # slow to import

    remaining = change / (gain - 1)
    for axis in (2, 3) if key == DENSITY and change.ndim == 4 else ():
        remaining = convolve1d(remaining, [0.25, 0.5, 0.25], axis)
    return change + remaining


def _observed_order(changes: Sequence[float], ratio: float, highest: float) -> float:
    if len(changes) < 2 or not all(0 < change < math.inf for change in changes):
        return 1.0
    return float(np.clip(math.log(changes[0] / changes[1], ratio), _LOWEST_ORDER, highest))


def _mass_of(density: Floats, run: Trial) -> float:
    return float(np.abs(density).sum() * run.problem.grid.cell_volume)


def combined(own: Trial, causes: Sequence[Cause]) -> dict[str, Floats]:
    """Return the absolute errors. Those of different causes may cancel, so their signs count."""
    total = {}
    for key, nothing in between(own, own, own).items():
        parts = np.array([nothing, *(cause.errors[key] for cause in causes)])
        total[key] = np.abs(parts.sum(axis=0))
        if key != DENSITY:
            total[key] = np.maximum(total[key], _UNSURE * np.abs(parts).max(axis=0))
    return total


def density_shares(own: Trial, errors: Floats) -> Floats:
    """Return a density's errors in L¹ at each moment, over the mass present or evacuated."""
    masses = np.interp([*own.densities], own.times, own.whole_mass)
    return np.array([share(_mass_of(e, own), m) for e, m in zip(errors, masses, strict=True)])


def share(error: float, whole: float) -> float:
    """Return an error over the whole. Where the run has nothing at all, any error is 100 %."""
    return float(error / whole if whole else np.sign(error))


def relative(own: Trial, errors: dict[str, Floats]) -> dict[str, float]:
    """Return the relative errors at the end: the density's, and those of `measure_errors`."""
    curves, whole = own.curves, own.whole_mass[-1]
    found = {DENSITY: float(density_shares(own, errors[DENSITY])[-1])}
    found["mass"] = share(np.abs(errors["mass"][-1]).sum(), whole)
    if any(species.exit_absorbs for species in own.problem.scenario.species):
        gone = max(curves["evacuated"][-1].sum(), _FADED * whole)
        found["evacuated"] = share(np.abs(errors["evacuated"][-1]).sum(), gone)
    if "waiting" in curves and (queue := curves["waiting"].sum(axis=1)).any():  # at its longest
        found["waiting"] = share(np.abs(errors["waiting"][queue.argmax()]).sum(), queue.max())
    if own.time_to_empty is not None:
        found[EMPTY] = share(abs(errors[EMPTY][0]), own.time_to_empty)
    for key in (key for key in curves if key.startswith("measures.")):
        sizes = np.abs(curves[key])
        size = np.maximum(sizes[-1], _FADED * np.nan_to_num(sizes).max())
        found[key] = share(abs(errors[key][-1]), size)
    return found
