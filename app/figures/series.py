"""Numbers against time: mass and energy, and how the solver fared."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from jkolab.engine import InputError
from jkolab.engine.arrays import Floats
from jkolab.engine.errors import quote, suggest
from jkolab.engine.flow import Measure, Observation, Scenario
from jkolab.engine.runs import Accuracy, Fit, History, Record, rate_of, series, timing
from jkolab.engine.scenario import BaseScenario, with_unit

from ..look import colors
from .errors import band
from .figure import Curve, Figure, Plot, Span, Style, as_pinned, broken_line
from .observed import curve_of, misfit_of, points
from .scales import round_up, span_of

_POINTS = 200  # about as many as a small plot can show
_BLUE = Style(color=(59, 130, 207))
_FITTED = Style("fit", colors.SPECIES[5], dashed=True, width=2)


def _sample(history: History, shown: int) -> list[Record]:
    steps = np.linspace(0, len(history) - 1, min(len(history), _POINTS)).round().astype(int)
    return [history[step] for step in np.union1d(steps, shown)]


def _mass_and_energy(records: list[Record]) -> tuple[list[Curve], list[Curve]]:
    last = records[-1]
    times = np.array([record.time for record in records])
    by_species = [dict(zip(r.species, r.mass, strict=True)) for r in records]
    masses = [
        Curve(
            Style(name, colors.parse(color), width=2),
            times,
            np.array([m.get(n, np.nan) for m in by_species]),
        )
        for n, name, color in zip(
            last.species, last.scenario.names, last.scenario.colors, strict=False
        )
    ]
    has_queue = any(record.waiting.any() for record in records)
    if last.evacuated.any() or has_queue:
        gone = np.array([record.evacuated.sum() for record in records])
        masses.append(Curve(Style("evacuated", colors.SPECIES[2], width=2), times, gone))
    if has_queue:
        waiting = np.array([record.waiting.sum() for record in records])
        masses.append(Curve(Style("waiting", colors.ENTRANCE, width=2), times, waiting))
    return masses, [Curve(Style(width=2), times, np.array([record.energy for record in records]))]


def _upright(style: Style, places: list[float], span: Span) -> Curve:
    return broken_line(style, [np.array([(x, span[0]), (x, span[1])]) for x in places])


def _span(lines: list[Curve]) -> Span:
    """Return the range for some lines. That of a first, single point reaches to 0."""
    values = np.concatenate([line.y for line in lines])
    return span_of(np.append(values, 0.0) if len(values) == 1 else values)


def _reader(lines: list[Curve]) -> Callable[[float, float], str]:
    def read(time: float, _: float) -> str:
        picks = [(line, np.abs(line.x - time).argmin()) for line in lines]
        values = (f"{line.style.name[:20]} {line.y[k]:.5g}".strip() for line, k in picks)
        return "\n".join([f"t = {picks[0][0].x[picks[0][1]]:.4g}", *values])

    return read


@dataclass
class _Chart:
    """What one plot against time holds. `name` is a measure's, or "mass" or "energy"."""

    name: str
    caption: str
    lines: list[Curve]
    bands: list[Curve] = field(default_factory=list)
    points: list[Curve] = field(default_factory=list)
    is_rate: bool = False
    marks: list[Curve] = field(default_factory=list)  # of the shown step


def _plotted(scenario: Scenario) -> list[tuple[Measure, bool]]:
    """Return the measures that have a plot, each with whether that shows its rate."""
    observed = {observation.measure for observation in scenario.observations}
    return [
        (measure, is_rate)
        for measure in scenario.measures
        for is_rate in (False, True)
        if measure.curve == ("value", "rate")[is_rate] or (measure.name in observed and not is_rate)
    ]


def _charts(history: History, scenario: Scenario, shown: int = 0) -> list[_Chart]:
    """Return the run's curves of mass, measures and energy. They pass through the step `shown`."""
    records = _sample(history, shown)
    (masses, energies), steps = _mass_and_energy(records), [record.step for record in records]
    times, values = np.array([history[k].time for k in steps]), series(history, scenario, steps)
    charts = [_Chart("mass", scenario.units.label("mass", "mass"), masses)]
    for measure, is_rate in _plotted(scenario):
        own = rate_of(times, values[measure.name]) if is_rate else values[measure.name]
        label, line = (
            with_unit(
                measure.name + " per unit time" * is_rate, measure.unit_in(scenario.units, is_rate)
            ),
            Curve(replace(_BLUE, width=2), times, own),
        )
        charts.append(_Chart(measure.name, label, [line], is_rate=is_rate))
    return [*charts, _Chart("energy", "energy", energies)]


def _add_value(chart: _Chart, record: Record, is_mass: bool) -> None:
    """Put a dot on each line at a frame, and the value there in the caption. Species are summed."""
    for line in chart.lines:
        at = line.x == record.time
        chart.marks.append(
            Curve(Style("", line.style.color, width=0, dots=True), line.x[at], line.y[at])
        )
    value = record.mass.sum() if is_mass else chart.marks[0].y[0]
    if np.isfinite(value):
        chart.caption += f" = {value:.4g}".replace("e-0", "e-").replace("-", "−")


def _add_bands(charts: list[_Chart], accuracy: Accuracy) -> None:
    known, (mass, *measures, energy) = accuracy.bands, charts
    totals = [known[key].sum(axis=1) for key in ("evacuated", "waiting") if key in known]
    errors = [
        (mass, [*known["mass"].T, *totals]),
        (energy, [known["energy"]]),
    ]
    errors += [
        (chart, [known[key]])
        for chart in measures
        if (key := f"measures.{chart.name}") in known and not chart.is_rate
    ]
    for chart, own in errors:
        pairs = zip(chart.lines, own, strict=False)
        chart.bands = [band(line, accuracy.times, error) for line, error in pairs]


def _add_points(
    charts: list[_Chart], history: History, scenario: Scenario, fit: Fit | None
) -> None:
    """Put the observations and any fitted curves on their charts. A total goes with the masses."""
    by_name = {chart.name: chart for chart in charts[1:-1] if not chart.is_rate}
    for observation in (own for own in scenario.observations if own.measure is not None):
        chart = by_name.get(name := str(observation.measure), charts[0])
        if name == "mass" and chart is charts[0] and scenario.names[1:] and not chart.points:
            chart.lines.append(Curve(Style("total"), *curve_of(history, scenario, name)))
        chart.points += points(observation)
        chart.caption = ", ".join(
            filter(None, [chart.caption, misfit_of(history, scenario, observation)])
        )
    for name, line in fit.curves.items() if fit else ():
        by_name.get(name, charts[0]).lines.append(Curve(_FITTED, *line))


def _plot(chart: _Chart, is_mass: bool, end: float, label: str) -> Plot:
    everything = chart.bands + chart.lines + chart.points
    most = round_up(1.02 * max(np.nanmax(curve.y, initial=0) for curve in everything))
    span = (0, most) if is_mass else _span(everything)
    plot = Plot(
        (0, end), span, (label, ""), chart.caption, curves=everything + chart.marks, name=chart.name
    )
    plot.read = _reader(chart.lines)
    return plot


def _end(history: History, scenario: Scenario) -> float:
    """Return the end of the time axis, which leaves room for the last point."""
    times = (1.02 * own.last_time for own in scenario.observations if own.measure is not None)
    end = history.end_time
    if scenario.flow.stop_when_empty:  # perhaps long before
        end = min(end, round_up(max(history[-1].time, end / 8)))
    return max([end, *times])


def curves(
    history: History,
    step: int,
    pinned: History | None = None,
    accuracy: Accuracy | None = None,
    fit: Fit | None = None,
    shows_values: bool = False,
) -> Figure:
    """Plot mass, measures and energy against time; for a static problem, the convergence.

    Ranges move in round steps, to keep the axes still. An energy of 0 is left out. The run's
    `accuracy` gives the curves their bands, and a `fit` adds its own curves. With `shows_values`,
    each plot marks and states its value at `step`.
    """
    if not isinstance(scenario := history[-1].scenario, Scenario):
        return _convergence(history[step])
    charts, end = _charts(history, scenario, step), _end(history, scenario)
    for chart in charts * shows_values:
        _add_value(chart, history[step], is_mass=chart is charts[0])
    if accuracy:
        _add_bands(charts, accuracy)
    if pinned:
        end = max(end, pinned[-1].time)
        for ours, theirs in zip(charts, _charts(pinned, scenario), strict=True):
            if len(ours.lines) == 1:  # the caption names it, and the pinned run's name needs room
                ours.lines = [replace(c, style=replace(c.style, name="")) for c in ours.lines]
            ours.lines += [Curve(as_pinned(c.style), c.x, c.y) for c in theirs.lines]
    _add_points(charts, history, scenario, fit)
    if not any(line.y.any() for line in charts[-1].lines):
        charts.pop()
    label = scenario.units.label("time", "time")
    plots = [_plot(chart, chart is charts[0], end, label) for chart in charts]
    failures = [record.time for record in history if not record.converged][:_POINTS]
    for plot in plots:
        if failures:
            plot.curves.append(
                _upright(Style("not converged", colors.ALARM, width=1), failures, plot.y)
            )
        if step < len(history) - 1 and not shows_values:
            plot.curves.append(_upright(Style(color=colors.WALL), [history[step].time], plot.y))
    return Figure(plots, columns=1)


def with_points(history: History, observation: Observation) -> Figure:
    """Plot the one curve that these points are of, as it would be if they were added."""
    scenario = history.flow_scenario(-1).model_copy(update={"observations": [observation]})
    _add_points(charts := _charts(history, scenario), history, scenario, None)
    chart, label = next(c for c in charts if c.points), scenario.units.label("time", "time")
    return Figure([_plot(chart, chart is charts[0], _end(history, scenario), label)])


def names_of_curves(scenario: BaseScenario) -> list[str]:
    if not isinstance(scenario, Scenario):
        return []
    return list(dict.fromkeys(["mass", *(m.name for m, _ in _plotted(scenario)), "energy"]))


def check_curves(scenario: BaseScenario, names: Sequence[str]) -> None:
    known = names_of_curves(scenario)
    if unknown := [name for name in names if name not in known]:
        hint = suggest(unknown[0], known) if known else "Only a flow has any."
        raise InputError(f"there is no curve {quote(unknown[0])}. {hint}", "--curve")


def chosen(history: History, step: int, pinned: History | None, names: Sequence[str]) -> list[Plot]:
    """Return the plots of `curves` that have these names."""
    plots = curves(history, step, pinned).plots
    return [plot for name in names for plot in plots if plot.name == name]


def _convergence(record: Record) -> Figure:
    plots = []
    for name, values in (
        ("primal-dual gap", record.extras["gaps"]()),
        ("residual", record.residuals),
    ):
        logs = np.log10(np.clip(np.nan_to_num(values), 1e-16, 1e3))
        span = math.floor(logs.min(initial=-4)), math.ceil(logs.max(initial=-2))
        curve = _dotted(Curve(_BLUE, np.arange(len(logs)) + 1.0, logs))
        plots.append(
            Plot(
                (0, round_up(max(len(logs), 5))),
                span,
                ("iteration", name),
                curves=[curve],
                log=True,
            )
        )
    return Figure(plots, columns=1)


def _dotted(curve: Curve) -> Curve:
    """Widen a curve of a single point into a dash, since a point would not show."""
    return (
        Curve(curve.style, curve.x + np.array([-0.1, 0.1]), curve.y.repeat(2))
        if len(curve.x) == 1
        else curve
    )


def diagnostics(history: History, step: int, under_way: Floats | None = None) -> Figure:
    """Plot residuals and iterations. A point that stands for several steps shows the worst."""
    record, last = history[step], max(len(history) - 1, timing(history[-1].scenario).steps, 1)
    firsts = np.arange(1, len(history), math.ceil(len(history) / _POINTS))
    residuals, iterations = (
        np.maximum.reduceat(np.array([getattr(r, key) for r in history], float), firsts)
        for key in ("residual", "iterations")
    )
    trace = record.residuals if under_way is None else under_way
    count = (
        np.arange(len(trace)) + 1.0 + max(record.iterations - len(trace), 0) * (under_way is None)
    )
    tolerance, style = math.log10(timing(record.scenario).tolerance), _BLUE

    def residual_plot(x: Floats, values: Floats, end: float, labels: tuple[str, str]) -> Plot:
        logs = np.log10(np.clip(values, 1e-16, 10))
        span = (
            math.floor(logs.min(initial=tolerance - 1)),
            math.ceil(logs.max(initial=tolerance + 1)),
        )
        limit = Style("tolerance", colors.ALARM, dashed=True, width=1)
        lines = [
            _dotted(Curve(style, x, logs)),
            Curve(limit, np.array([0, end]), np.full(2, tolerance)),
        ]
        return Plot((0, end), span, labels, curves=lines, log=True)

    plots = [
        residual_plot(firsts.astype(float), residuals, last, ("step", "residual")),
        Plot((0, last), (0, round_up(1.05 * iterations.max(initial=4))), ("step", "iterations")),
        residual_plot(count, trace, round_up(count.max(initial=5)), ("iteration", "residual")),
    ]
    plots[0].caption, plots[1].caption = "At each step's end", "Iterations per step"
    plots[1].curves.append(Curve(style, firsts, iterations))
    plots[2].caption = f"Within step {step if under_way is None else len(history)}"
    if not timing(record.scenario).is_sequence:  # a single solve has no steps
        return Figure([replace(plots[2], caption="")])
    return Figure(plots, columns=1)
