"""Exact solutions for what happens between JKO steps: reactions, sources and walking.

Each function runs a scenario of tests/data/cases, and returns it beside its law.
"""

from pathlib import Path
from typing import Any

import numpy as np
from exact import Comparison, jam
from scipy.integrate import solve_ivp

from jkolab.engine import Frame, Scenario, load_scenario, simulate

CAPACITY_FLOW = 1.34 * 5.4 / 4  # people a second for each metre, at the speed 1.34 (1 - ρ/5.4)
_FOLDER = Path(__file__).parent.parent / "tests" / "data" / "cases"


def case(name: str, **changes: Any) -> Scenario:
    """Load a case. In the keywords, two underscores stand for a dot."""
    dotted = {key.replace("__", "."): value for key, value in changes.items()}
    return load_scenario(_FOLDER / f"{name}.toml", changes=dotted)


def run(name: str, **changes: Any) -> list[Frame]:
    frames = list(simulate(case(name, **changes)))
    assert all(frame.converged for frame in frames)
    return frames


def _times(frames: list[Frame]) -> np.ndarray:
    return np.array([frame.time for frame in frames])


def _at_end(frames: list[Frame], computed: Any, exact: Any) -> Comparison:
    error = abs(computed[-1] / exact[-1] - 1)
    return Comparison(_times(frames), np.array(computed), np.array(exact), error)


def conserved(name: str, **changes: Any) -> Comparison:
    """The cells gain what the food loses. The error is the sum's largest drift."""
    frames = run(name, **changes)
    sums = np.array([(f.density[0] + sum(f.substances.values())).mean() for f in frames])
    return Comparison(_times(frames), sums, 0 * sums + sums[0], np.abs(sums / sums[0] - 1).max())


_NETWORKS = {
    "chain": lambda _, y: [-y[0], y[0] - 2 * y[1], 2 * y[1]],
    "stiff": lambda _, y: [
        -0.04 * y[0] + 1e4 * y[1] * y[2],
        0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] ** 2,
        3e7 * y[1] ** 2,
    ],
    "seir": lambda _, y: [
        -0.6 * y[0] * y[2],
        0.6 * y[0] * y[2] - y[1] / 4,
        y[1] / 4 - y[2] / 7,
        y[2] / 7,
    ],
}


def network(name: str, **changes: Any) -> Comparison:
    """Species turn into each other. The error is the largest of any at any time, against Radau."""
    frames = run(name, **changes)
    times, masses = _times(frames), np.array([frame.mass for frame in frames]).T
    span, law = (0, times[-1]), _NETWORKS[name]
    exact = solve_ivp(law, span, masses[:, 0], "Radau", times, rtol=1e-10, atol=1e-16).y
    return Comparison(times, masses[1], exact[1], np.abs(masses[:, 1:] / exact[:, 1:] - 1).max())


def dose(name: str, **changes: Any) -> Comparison:
    """Each pulse is shorter than a step, and gives one unit of a drug."""
    frames = run(name, **changes)
    times = _times(frames)
    exact = np.clip(25 * (times - 1.02), 0, 1)
    if name == "dose-daily":
        exact = np.floor(times) + np.minimum(24 * (times % 1), 1)
    return _at_end(frames, [frame.substances["drug"].mean() for frame in frames], exact)


def source(name: str, **changes: Any) -> Comparison:
    """A shape of a few cells is a source of known strength."""
    frames = run(name, **changes)
    if name == "entrance":
        return _at_end(frames, [f.mass[0] + f.evacuated[0] for f in frames], 2 * _times(frames))
    return _at_end(frames, [frame.measures["total"] for frame in frames], _times(frames))


def entering(inflow: Any, total: float, **changes: Any) -> Comparison:
    """All that has arrived at an entrance is present, or has left, or waits."""
    keys = {"reaction": None, "entrance": "box(0, 0.6, 1.4, 2.6)", "inflow": inflow}
    frames = run("entrance", **{f"species__0__{k}": v for k, v in keys.items()}, **changes)
    counted = [(f.mass + f.evacuated + f.waiting).sum() for f in frames]
    return _at_end(frames, counted, np.full(len(frames), total))


def minority(peak: float = 1e-8, **changes: Any) -> Comparison:
    """A faint Gaussian drifts and spreads, beside a species of density 1."""
    start = f"{peak} * exp(-((x - 0.3) / 0.06)^2 / 2)"
    computed = run("minority", species__1__initial=start, **changes)[-1].density[1] / peak
    x, variance = (np.arange(128) + 0.5) / 128, 0.06**2 + 2 * 0.002 * 0.25
    exact = 0.06 / variance**0.5 * np.exp(-((x - 0.55) ** 2) / (2 * variance))
    return Comparison(x, computed, exact, np.abs(computed - exact).sum() / exact.sum())


def corridor(degrees: float = 45, cells: int = 64, speed: Any = 1.0) -> Comparison:
    """A plug walks down a slanted corridor, and keeps its width: its deviation across."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    along, across = (f"({a} * (x - 0.5) + {b} * (y - 0.5))" for a, b in ((cos, sin), (-sin, cos)))
    frames = run(
        "slanted-corridor",
        grid__cells=[cells, cells],
        grid__walls=f"abs({across}) > 0.0625",
        species__0__initial=f"0.5 * (abs({along} + 0.28) < 0.1)",
        species__0__exit=f"{along} > 0.42",
        species__0__speed=speed,
    )
    x, y = np.meshgrid(*[(np.arange(cells) + 0.5) / cells - 0.5] * 2)
    offsets = (cos * y - sin * x).ravel()
    widths = np.sqrt([np.cov(offsets, aweights=f.density.ravel(), ddof=0) for f in frames])
    return _at_end(frames, widths / widths[0], np.ones(len(frames)))


def door(width: float = 0.5, depth: float = 1.0, centre: float = 1.5) -> Comparison:
    """A jam passes a door at the greatest flow of its speed law. Cells are 0.1 m wide."""
    walls = f"2 < x < {2 + depth} and abs(y - {centre}) > {width / 2}"
    frames = run("deep-door", grid__walls=walls)[16:]
    passed = np.array([frame.measures["passed"] for frame in frames])
    return _at_end(frames, passed - passed[0], CAPACITY_FLOW * width * (_times(frames) - 4))


def _named(*names: str) -> list[dict[str, Any]]:
    return [{"name": name} for name in names]


_CORRIDORS = [
    {"degrees": degrees, "cells": cells, "speed": speed}
    for speed in (1.0, "1.2 * (1 - u / 3)")
    for degrees, cells in ((45, 64), (30, 64), (22, 128), (8, 128), (110, 96))
]
_INFLOWS = [
    {"inflow": inflow, "total": total, "flow__order": order}
    for inflow, total in ((2, 20), (20, 200), ("1000 * (1.01 < t < 1.02)", 10), ("t", 50))
    for order in (1, 2)
]
_DOORS = [{"width": 0.4, "depth": d, "centre": c} for d in (0.2, 1) for c in (1.5, 1.53, 1.55)]

# For docs/validation.md: a title, the function, its settings, and the bound.
CASES = (
    ("A conserved sum", conserved, _named("yield", "yield-fast", "nutrient-front"), 1e-5),
    ("Reaction networks", network, _named("chain", "stiff", "seir"), 0.005),
    ("Pulses shorter than a step", dose, _named("dose-daily", "dose"), 0.01),
    ("A shape as a source", source, _named("entrance", "small-source"), 0.02),
    ("An entrance's total", entering, _INFLOWS, 0.005),
    ("A rare species", minority, [{"peak": peak} for peak in (1e-8, 1e-30)], 0.007),
    ("A slanted corridor: the width", corridor, _CORRIDORS, 0.06),
    ("A jam's discharge", jam, [{}, {"cells": (100, 10)}], 0.01),
    ("A deep door: the flow", door, [{}, {"centre": 1.55}], 0.03),
    ("A door of four cells: the flow", door, _DOORS, 0.03),
)
