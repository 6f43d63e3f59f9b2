"""Numbers against time: mass and energy, and how the solver fared."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from jkolab.engine import InputError
from jkolab.engine.arrays import Floats
from jkolab.engine.errors import quote, suggest
from jkolab.engine.flow import Scenario
from jkolab.engine.runs import Accuracy, History, Record, measures_of, rate_of, series, timing
from jkolab.engine.scenario import BaseScenario

from ..look import colors
from .errors import band
from .figure import Curve, Figure, Plot, Span, Style, as_pinned, broken_line
from .scales import round_up, span_of

_POINTS = 200  # about as many as a small plot can show
_BLUE = Style(color=(59, 130, 207))


def _sample(history: History) -> list[Record]:
    steps = np.linspace(0, len(history) - 1, min(len(history), _POINTS)).round().astype(int)
    return [history[step] for step in steps]


def _mass_and_energy(history: History) -> tuple[list[Curve], list[Curve]]:
    records, last = _sample(history), history[-1]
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
    return span_of(np.concatenate([line.y for line in lines]))


def _reader(lines: list[Curve]) -> Callable[[float, float], str]:
    def read(time: float, _: float) -> str:
        picks = [(line, np.abs(line.x - time).argmin()) for line in lines]
        values = (f"{line.style.name[:20]} {line.y[k]:.5g}".strip() for line, k in picks)
        return "\n".join([f"t = {picks[0][0].x[picks[0][1]]:.4g}", *values])

    return read


def _measures(history: History, scenario: BaseScenario) -> dict[str, Curve]:
    """Return the curves of the measures that are to be plotted, by their labels."""
    steps = [record.step for record in _sample(history)]
    times, values = np.array([history[k].time for k in steps]), series(history, scenario, steps)
    return {
        m.label(scenario.units, m.curve == "rate"): Curve(
            replace(_BLUE, width=2),
            times,
            rate_of(times, values[m.name]) if m.curve == "rate" else values[m.name],
        )
        for m in measures_of(scenario)
        if m.curve != "none"
    }


def _errors(accuracy: Accuracy, scenario: BaseScenario) -> list[list[Floats]]:
    """Return the estimated errors of the run's own curves: of mass, of each measure, of energy."""
    bands = accuracy.bands
    measures = [
        [bands[key]] if m.curve == "value" and (key := f"measures.{m.name}") in bands else []
        for m in measures_of(scenario)
        if m.curve != "none"
    ]
    totals = [bands[key].sum(axis=1) for key in ("evacuated", "waiting") if key in bands]
    return [[*bands["mass"].T, *totals], *measures, [bands["energy"]]]


def curves(
    history: History, step: int, pinned: History | None = None, accuracy: Accuracy | None = None
) -> Figure:
    """Plot mass, measures and energy against time; for a static problem, the convergence.

    Ranges move in round steps, to keep the axes still. An energy of 0 is left out. The run's
    `accuracy` gives the curves their bands.
    """
    if "gaps" in history[step].extras:
        return _convergence(history[step])
    scenario, end = history[-1].scenario, history.end_time
    if isinstance(scenario, Scenario) and scenario.flow.stop_when_empty:  # perhaps long before
        end = min(end, round_up(max(history[-1].time, end / 8)))
    masses, energies = _mass_and_energy(history)
    measures = {label: [curve] for label, curve in _measures(history, scenario).items()}
    own = [masses, *measures.values(), energies]
    bands: list[list[Curve]] = [[] for _ in own]
    if accuracy:
        bands = [
            [band(curve, accuracy.times, error) for curve, error in zip(*pair, strict=False)]
            for pair in zip(own, _errors(accuracy, scenario), strict=False)
        ]
    if pinned:
        end = max(end, pinned[-1].time)
        others = [*_mass_and_energy(pinned), *([c] for c in _measures(pinned, scenario).values())]
        for ours, theirs in zip((masses, energies, *measures.values()), others, strict=True):
            ours += [Curve(as_pinned(c.style), c.x, c.y) for c in theirs]
    most, time = (
        round_up(1.02 * max(np.nanmax(c.y, initial=0) for c in masses + bands[0])),
        scenario.units.label("time", "time"),
    )
    plots = [
        Plot((0, end), (0, most), (time, ""), scenario.units.label("mass", "mass"), curves=masses)
    ]
    for label, lines, areas in zip([*measures, "energy"], own[1:], bands[1:], strict=True):
        if lines is not energies or any(curve.y.any() for curve in energies):
            plots.append(Plot((0, end), _span(lines + areas), (time, ""), label, curves=lines))
    failures = [record.time for record in history if not record.converged][:_POINTS]
    for plot, areas in zip(plots, bands, strict=False):
        plot.read = _reader(plot.curves[:])
        plot.curves[:0] = areas
        if failures:
            plot.curves.append(
                _upright(Style("not converged", colors.ALARM, width=1), failures, plot.y)
            )
        if step < len(history) - 1:
            plot.curves.append(_upright(Style(color=colors.WALL), [history[step].time], plot.y))
    return Figure(plots, columns=1)


def names_of_curves(scenario: BaseScenario) -> list[str]:
    measures = (m.name for m in measures_of(scenario) if m.curve != "none")
    return ["mass", *measures, "energy"] if isinstance(scenario, Scenario) else []


def check_curves(scenario: BaseScenario, names: Sequence[str]) -> None:
    known = names_of_curves(scenario)
    if unknown := [name for name in names if name not in known]:
        hint = suggest(unknown[0], known) if known else "Only a flow has any."
        raise InputError(f"there is no curve {quote(unknown[0])}. {hint}", "--curve")


def chosen(history: History, step: int, pinned: History | None, names: Sequence[str]) -> list[Plot]:
    """Return the plots of `curves` that have these names."""
    known = names_of_curves(history[-1].scenario)
    plots = dict(zip(known, curves(history, step, pinned).plots, strict=False))
    return [plots[name] for name in names if name in plots]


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
    """Plot residuals and sweeps. A point that stands for several steps shows the worst."""
    record, last = history[step], max(len(history) - 1, timing(history[-1].scenario).steps, 1)
    firsts = np.arange(1, len(history), math.ceil(len(history) / _POINTS))
    residuals, sweeps = (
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
        Plot((0, last), (0, round_up(1.05 * sweeps.max(initial=4))), ("step", "sweeps")),
        residual_plot(count, trace, round_up(count.max(initial=5)), ("sweep", "residual")),
    ]
    plots[0].caption, plots[1].caption = "At each step's end", "Sweeps per step"
    plots[1].curves.append(Curve(style, firsts, sweeps))
    plots[2].caption = f"Within step {step if under_way is None else len(history)}"
    if not timing(record.scenario).is_sequence:  # a single solve has no steps
        return Figure([replace(plots[2], caption="")])
    return Figure(plots, columns=1)
