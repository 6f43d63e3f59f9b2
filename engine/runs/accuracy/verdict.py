"""An accuracy check's findings, in words."""

import math

import numpy as np

from ...arrays import Floats
from ...space import Grid
from .result import GOAL
from .richardson import DENSITY, EMPTY, GRID, SCHEME, STEP, density_shares, relative, share
from .study import Study, default_solving

_SHRINKS = 0.9  # a refinement that converges changes the density by under this times the last
_UNSETTLED = 0.03  # of the mass: a lesser change may fail to shrink by chance
_MOSTLY = 2.0  # a cause is named alone if its error is this many times the next
_WORSE = 2.0  # an error on the way is mentioned from this many times that at the end
_CAUSES = {STEP: "the time step", GRID: "the grid"}
_SOLVING = {
    "flow.scheme": "the paper scheme",
    "flow.epsilon": "ε",
    "flow.tolerance": "the tolerance",
}
_REFINED = {STEP: "A shorter time step", GRID: "A finer grid"}


def percent(error: float) -> str:
    """Return a relative error, with no more digits than an estimate has."""
    if not math.isfinite(error):
        return "unknown"
    if error < 1e-4:
        return "under 0.01 %"
    if error >= 0.03:
        return f"{100 * error:,.0f} %"
    return f"{100 * error:.{1 if error < 0.9 * GOAL else 2}g} %"


def unsettled(study: Study) -> str | None:
    """Return the cause that changes the density most, if it does so by much, and no less each time.

    The lesser cause is not judged: on a given grid, a shorter step may well gain nothing.
    """
    refined = {name: cause.changes for name, cause in study.causes.items() if cause.changes}
    for name in sorted(refined, key=lambda name: refined[name][-1])[-1:]:
        *before, last = refined[name]
        if before and last > max(_UNSETTLED * study.own.whole_mass[-1], _SHRINKS * before[0]):
            return name
    return None


def summary(study: Study, errors: dict[str, float], converges: bool) -> str:
    """Return the verdict in one sentence. `errors` are the relative ones."""
    key = max((DENSITY, EMPTY), key=lambda key: errors.get(key, -1.0))
    size = percent(errors[key]) + " off" + " in the evacuation time" * (key == EMPTY)
    if not study.is_whole:
        return "The error is not known, since a run that the check needs was refused."
    if not converges:
        size = percent(errors[DENSITY])
        return (
            f"Refining does not converge, as in an instability: the density is {size} off or more."
        )
    if size.startswith("under"):
        return f"{size.capitalize()}."
    parts = sorted(_parts(study, key).items(), key=lambda part: -part[1])
    (first, largest), (second, next_largest) = parts[:2]
    if largest >= _MOSTLY * next_largest:
        return f"About {size}, mostly from {first}."
    return f"About {size}, from both {first} and {second}."


def _parts(study: Study, key: str) -> dict[str, float]:
    """Return the relative error that each cause would make alone, by the cause in words."""
    solving = default_solving(study.own.problem.scenario)
    words = _CAUSES | {SCHEME: next((_SOLVING[key] for key in solving), "")}
    return {words[name]: relative(study.own, c.errors)[key] for name, c in study.causes.items()}


def details(study: Study, density_errors: Floats) -> list[str]:
    """Return the sentences that follow the verdict, given the density's error at each moment."""
    own, found = study.own, list(study.notes)
    if name := unsettled(study):
        whole = own.whole_mass[-1]
        before, now = (percent(share(change, whole)) for change in study.causes[name].changes)
        found.append(
            f"{_REFINED[name]} changes the density by {now}, "
            f"where the refinement before changed it by {before}."
        )
    shares = density_shares(own, density_errors)
    if shares.max() > max(GOAL, _WORSE * shares[-1]):
        when = own.problem.scenario.units.amount(f"{[*own.densities][shares.argmax()]:.3g}", "time")
        found.append(
            f"On the way, at t = {when}, the density is about {percent(shares.max())} off."
        )
    return found


def place_of(where: Floats, grid: Grid) -> str:
    """Say where most of an error is: in the fewest cells that hold half of it."""
    if not where.any():
        return "nowhere"
    order = np.argsort(where, axis=None)[::-1]
    worst = order[: np.searchsorted(where.flat[order].cumsum(), where.sum() / 2) + 1]
    points = [axis.flat[worst] for axis in grid.centres()]
    if all(np.ptp(np.quantile(p, [0.1, 0.9])) <= max(grid.size) / 5 for p in points):
        return f"near {_point([float(np.median(p)) for p in points])}"
    extent = percent(max(len(worst) / where.size, 1e-4))
    return f"in {extent} of the cells, and largest at {_point([p[0] for p in points])}"


def _point(point: list[float]) -> str:
    return ", ".join(f"{name} = {value:.3g}" for name, value in zip("xy", point, strict=False))
