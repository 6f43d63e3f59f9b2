"""Observations on a run's plots: points with their error bars, densities, and the misfits."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from jkolab.engine import InputError
from jkolab.engine.arrays import Floats
from jkolab.engine.flow import (
    Observation,
    Scenario,
    density_gaps,
    observed_density,
    root_mean_square,
    total_of,
)
from jkolab.engine.runs import History, series

from ..look import colors
from ..text.fitting import describe_misfit, subject_of
from . import plane
from .figure import Curve, Style, broken_line
from .moment import Moment

_POINT, _BAR = Style(width=0, dots=True), Style(width=1)
_DOTS = 80  # along a measured profile


def points(observation: Observation) -> list[Curve]:
    """Return a table's points, and their error bars."""
    times, values = np.array(observation.times), np.array(observation.values)
    errors = np.array(observation.errors or 0.0)
    ends = np.array([(times, values - errors), (times, values + errors)]).transpose(2, 0, 1)
    return [broken_line(_BAR, ends)] * bool(observation.errors) + [Curve(_POINT, times, values)]


def curve_of(history: History, scenario: Scenario, name: str) -> tuple[Floats, Floats]:
    """Return the times and values of a measure, or of a total over the species."""
    known = series(history, scenario, range(len(history)))
    values = known[name] if name in known else [total_of(record, name) for record in history]
    return np.array([record.time for record in history]), np.array(values)


def _gaps(history: History, scenario: Scenario, observation: Observation) -> Floats:
    """Return the run's distance from a table's points, with NaN where it is not known yet."""
    last = history[-1]
    has_stopped = last.finished and last.step < scenario.flow.steps  # and would stay as it is
    end = np.inf if has_stopped else last.time * (1 + 1e-9)
    if observation.measure is not None:
        times = np.array(observation.times)
        values = np.interp(times, *curve_of(history, scenario, observation.measure))
        return np.where(times <= end, values - np.array(observation.values), np.nan)
    if (time := observation.last_time) <= end:
        now = Moment(history, history.nearest(time), "density", time)
        with suppress(InputError, ValueError):  # it was made for a later scenario
            density = now.density[now.names.index(str(observation.species))]
            return density_gaps(density, observation, now.problem.equation.site, 0)[0]
    return np.array([np.nan])


def misfit_of(history: History, scenario: Scenario, observation: Observation) -> str:
    """Say how far a run is from a table's points, of those that it has reached."""
    gaps = _gaps(history, scenario, observation)
    if not (is_known := np.isfinite(gaps)).any():
        return ""
    misfit = describe_misfit(root_mean_square(gaps[is_known]), observation, scenario)
    return f"misfit {misfit}" + " so far" * (not is_known.all())


def measured_density(now: Moment, is_log: bool) -> list[Curve]:
    """Return the measured densities that are nearest in time: as dots in 1-D, or as contours."""
    scenario, curves = now.history.flow_scenario(-1), list[Curve]()
    own = [o for o in scenario.observations if o.species in now.names]
    nearest = min((o.last_time for o in own), key=lambda time: abs(time - now.time), default=None)
    for observation in (o for o in own if o.time == nearest and now.quantity == "density"):
        with suppress(InputError):  # it was made for a later scenario
            field = observed_density(observation, now.problem.equation.site, 0)
            name = f"{subject_of(observation, scenario)}, measured"
            if field.ndim == 1:
                shown = np.log10(np.where(field > 0, field, np.nan)) if is_log else field
                every = slice(None, None, -(-len(field) // _DOTS))
                curves.append(
                    Curve(replace(_POINT, name=name), now.grid.axes()[0][every], shown[every])
                )
            else:
                style = Style(name, colors.CONTOUR, dashed=True, width=2)
                curves.append(plane.contour(style, now.grid, field, [field.max() / 2]))
    return curves
