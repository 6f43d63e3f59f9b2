"""A number that a sweep's runs give, against the swept keys: a curve, or a map beside curves."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jkolab.engine.scenario import with_unit
from jkolab.engine.sweep import SweepRun, SweepValue, results_of, show_value

from ..look import colors
from .figure import Curve, Figure, Plot, Style, Ticks
from .scales import ColorScale, span_of

_BLUE, _MOST_CURVES, _MOST_TICKS = (59, 130, 207), 8, 8


def results_table(runs: Sequence[SweepRun], time: float = math.inf) -> dict[str, list[SweepValue]]:
    """Return each number for all runs; NaN for a run that lacks it, or has not converged."""
    rows = [
        {} if isinstance(run, str) or run[-1].failures else results_of(run, time) for _, run in runs
    ]
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name, SweepValue(math.nan)) for row in rows] for name in names}


def results_figure(
    runs: Sequence[SweepRun], name: str, results: Sequence[SweepValue], labels: Mapping[str, str]
) -> Figure:
    """Plot the `results` called `name` against the swept keys, which have these `labels`.

    Of more than two keys, all but the last share an axis.
    """
    first = runs[0][0]
    names = [labels.get(key, word) for key, word in zip(first.values, first.shown, strict=True)]
    rows = [list(combination.values.values()) for combination, _ in runs]
    last = list({show_value(row[-1]): row[-1] for row in rows}.values())
    values = np.reshape([result.value for result in results], (-1, len(last)))
    label = with_unit(name, max((result.unit for result in results), key=len))
    note = "" if np.isfinite(values).all() else _note(runs, results)
    if len(names) == 1:
        plot = _curves(last, values, [""], (names[0], label))
        return Figure([replace(plot, caption=note)])
    others = [
        row[0] if len(row) == 2 else ", ".join(map(show_value, row[:-1]))
        for row in rows[:: len(last)]
    ]
    title = ", ".join(names[:-1])
    plots = [replace(_map(others, last, values, (title, names[-1]), label), caption=note)]
    if len(last) <= _MOST_CURVES:
        plots.append(
            replace(
                _curves(others, values.T, list(map(show_value, last)), (title, label)),
                caption=f"{names[-1]}:",
            )
        )
    return Figure(plots, columns=1)


def _note(runs: Sequence[SweepRun], results: Sequence[SweepValue]) -> str:
    is_done = not any(isinstance(run, str) or run[-1].failures for _, run in runs)
    is_event_time = any(result.is_event_time for result in results)
    return "Some runs ended too soon for it: raise the steps, or the end time" * (
        is_done and is_event_time
    )


def _ticks(values: Sequence[Any]) -> Ticks:
    stride = math.ceil(len(values) / _MOST_TICKS)
    return tuple((k + 0.5, show_value(value)[:12]) for k, value in enumerate(values))[::stride]


def _curves(
    keys: Sequence[Any], rows: np.ndarray, names: list[str], labels: tuple[str, str]
) -> Plot:
    """Plot rows against a key's values. Words, and numbers that span decades, are spaced evenly."""
    is_linear = all(type(key) in (int, float) for key in keys) and len(keys) > 1
    is_linear = is_linear and not 0 < 50 * min(keys) <= max(keys)
    x = np.array(keys, float) if is_linear else np.arange(len(keys)) + 0.5
    order, margin = np.argsort(x), 0.05 * np.ptp(x) if is_linear else 0.5
    shades = colors.SPECIES if len(rows) > 1 else [_BLUE]
    curves = [
        Curve(Style(name, shade, width=2, dots=True), x[order], row[order])
        for row, name, shade in zip(rows, names, shades, strict=False)
    ]
    plot = Plot((x.min() - margin, x.max() + margin), span_of(rows), labels, curves=curves)
    plot.ticks = (() if is_linear else _ticks(keys)), ()

    def read(at: float, _: float) -> str:
        k = int(np.abs(x - at).argmin())
        return f"{labels[0]} {show_value(keys[k])}: " + ", ".join(f"{v:.4g}" for v in rows[:, k])

    plot.read = read
    return plot


def _map(
    across: Sequence[Any],
    up: Sequence[Any],
    values: np.ndarray,
    labels: tuple[str, str],
    label: str,
) -> Plot:
    low, high = span_of(values)
    scale = ColorScale("viridis", high, label=label, bottom=low)
    image = scale.paint(np.nan_to_num(values.T, nan=low)[None])
    image[~np.isfinite(values.T)] = colors.WALL
    plot = Plot((0, len(across)), (0, len(up)), labels, image=image, bar=scale)
    plot.ticks = _ticks(across), _ticks(up)

    def read(x: float, y: float) -> str:
        i, j = min(int(x), len(across) - 1), min(int(y), len(up) - 1)
        return f"{show_value(across[i])}, {show_value(up[j])}: {values[i, j]:.4g}"

    plot.read = read
    return plot
