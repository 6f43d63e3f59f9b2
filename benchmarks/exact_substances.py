"""Exact solutions for a substance that is fed at one side, or passes through unlike tissues.

Keywords that a case does not name go to the [flow] table.
"""

from typing import Any

import numpy as np
from exact import Comparison

from jkolab.engine import Scenario, simulate


def dish(cells: list[int], grid: dict[str, Any], flow: dict[str, Any], **keys: Any) -> Scenario:
    """Return a scenario with the substance c, beside a species that does nothing."""
    return Scenario(
        grid={"cells": cells, "size": [1] * len(cells)} | grid,
        flow={"metric": "wasserstein", "tau": 0.01, "steps": 0} | flow,
        species=[{"name": "u", "initial": 1}],
        substances=[{"name": "c", "steady": True} | keys],
    )


def last(case: Scenario) -> np.ndarray:
    return list(simulate(case))[-1].substances["c"]


def _centres(cells: int) -> np.ndarray:
    return (np.arange(cells) + 0.5) / cells


def _compared(x: np.ndarray, computed: np.ndarray, exact: np.ndarray) -> Comparison:
    """The error is the largest, relative to the exact solution's range."""
    return Comparison(x, computed, exact, np.abs(computed - exact).max() / np.ptp(exact))


def fed_edge(cells: tuple[int, ...] = (64,), steady: bool = True, **flow: Any) -> Comparison:
    """A substance enters at x = 0, and decays at the rate 1. If not steady, it starts from 0."""
    keys = {"diffusion": 1, "reaction": "-c", "edge": 1, "edge_at": "x == 0", "steady": steady}
    flow = {"tau": 0.05, "steps": 0 if steady else 6} | flow
    x = _centres(cells[0])
    exact = np.cosh(1 - x) / np.cosh(1)
    for k in () if steady else np.pi * (np.arange(20) + 0.5):
        exact -= 2 * k / (1 + k**2) * np.sin(k * x) * np.exp(-(1 + k**2) * 0.3)
    return _compared(x, last(dish(list(cells), {}, flow, **keys)), exact)


def two_layers(
    cells: tuple[int, ...] = (64,), at: float = 0.4, ratio: float = 0.1, steady: bool = True,
    **flow: Any,
) -> Comparison:  # fmt: skip
    """D is 1 up to x = `at`, and `ratio` beyond. The ends are held at 1 and 0."""
    keys = {"diffusion": f"where(x < {at}, 1, {ratio})", "edge": "1 - x", "steady": steady}
    flow = {"tau": 1 / min(ratio, 1), "steps": 0 if steady else 3} | flow
    computed = last(dish(list(cells), {}, flow, edge_at="x == 0 or x == 1", **keys))
    x = _centres(cells[0])
    resistance = np.minimum(x, at) + np.maximum(x - at, 0) / ratio
    return _compared(x, computed, 1 - resistance / (at + (1 - at) / ratio))


def membrane(width: float = 0.002, **flow: Any) -> Comparison:
    """A slanted membrane, in which D is a thousandth of that outside, lies across an even flux."""
    s = "(0.8 * (x - 0.5) + 0.6 * (y - 0.5))"
    keys = {
        "diffusion": f"where(0 < {s} < {width}, 1e-3, 1)",
        "edge": f"{s} + 999 * clip({s}, 0, {width})",
    }
    x = _centres(64)
    across = 0.8 * (x - 0.5) + 0.6 * (x[:, None] - 0.5)
    exact = across + 999 * np.clip(across, 0, width)
    return _compared(x, last(dish([64, 64], {}, flow, **keys)), exact)


def inclusion(ratio: float = 0.1, **flow: Any) -> Comparison:
    """A disc, in which D is `ratio` times that outside, bends an even flux as a dipole does."""
    radius, strength, x = 0.23, (1 - ratio) / (1 + ratio), _centres(128)
    keys = {
        "diffusion": f"where(disc(0.5, 0.51, {radius}), {ratio}, 1)",
        "edge": f"(x - 0.5) * (1 + {strength * radius**2} / hypot(x - 0.5, y - 0.51)^2)",
    }
    nearness = np.minimum(radius / np.hypot(x - 0.5, x[:, None] - 0.51), 1)
    exact = (x - 0.5) * (1 + strength * nearness**2)
    return _compared(x, last(dish([128, 128], {}, flow, **keys)), exact)


_FED = [{"cells": c, "steady": s} for c in ((64,), (48, 32)) for s in (True, False)]
_LAYERS = [keys | {"ratio": ratio} for keys in _FED for ratio in (0.1, 1000)]

# For docs/validation.md: a title, the function, its settings, and the bound.
CASES = (
    ("One fed edge", fed_edge, _FED, 0.01),
    ("Two layers", two_layers, _LAYERS, 0.01),
    ("A slanted membrane", membrane, [{"width": w} for w in (0.002, 0.015, 0.1)], 0.01),
    ("A round inclusion", inclusion, [{"ratio": r} for r in (0.01, 0.1, 10)], 0.01),
)
