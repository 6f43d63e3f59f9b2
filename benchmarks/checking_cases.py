"""Flows whose exact density is known, for judging the accuracy check's estimates.

Each function returns a `Case`. Keywords that it does not name go to the [flow] table.
"""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import i1

from jkolab.engine import Scenario, simulate
from jkolab.engine.scenario import make_grid

Cells = tuple[int, ...]


@dataclass(frozen=True)
class Case:
    scenario: Scenario
    law: Callable[..., np.ndarray]  # the density at the end, given x, and y in 2-D

    def changed(self, changes: dict[str, Any]) -> "Case":
        return Case(self.scenario.changed(changes), self.law)

    def seconds(self) -> float:
        """Run it, and return the time that its steps take."""
        frames, began = simulate(self.scenario), time.thread_time()
        deque(frames, maxlen=0)
        return time.thread_time() - began

    def true_errors(self) -> tuple[float, float]:
        """Run it, and return the relative errors of the density, in L¹, and of the mass."""
        for frame in simulate(self.scenario):
            assert frame.converged
        grid = make_grid(self.scenario.grid)
        parts = 200 if len(grid.cells) == 1 else 12
        shifts = np.meshgrid(*[(np.arange(parts) + 0.5) / parts - 0.5] * len(grid.cells))
        exact = sum(
            self.law(*(x + s * h for x, s, h in zip(grid.centres(), at, grid.spacing, strict=True)))
            for at in zip(*map(np.ravel, shifts), strict=True)
        ) / parts ** len(grid.cells)
        difference = (frame.density[0] - exact) / exact.sum()
        return np.abs(difference).sum(), abs(difference.sum())


def _scenario(
    cells: Cells, size: float, end: float, steps: int, flow: dict[str, Any], **species: Any
) -> Scenario:
    flow = {"metric": "wasserstein", "tau": end / steps, "steps": steps} | flow
    grid = {"cells": cells, "size": [size] * len(cells)}
    return Scenario(grid=grid, flow=flow, species=[{"name": "u"} | species])


def _square(cells: Cells, centre: float) -> str:
    """The formula of the squared distance from a point on the diagonal."""
    return "(" + " + ".join(f"({axis} - {centre})^2" for axis in "xy"[: len(cells)]) + ")"


def _from(centre: float, point: tuple[np.ndarray, ...]) -> np.ndarray:
    return sum((p - centre) ** 2 for p in point)


def heat(cells: Cells, steps: int, **flow: Any) -> Case:
    """A Gaussian in a box of 50, whose variance grows from 4 to 24."""
    start = f"300 * exp(-{_square(cells, 25)} / 8)"
    return Case(
        _scenario(cells, 50, 20, steps, flow, initial=start, diffusion=0.5),
        lambda *p: 300 * np.exp(-_from(25, p) / 48) / 6 ** (len(p) / 2),
    )


def barenblatt(cells: Cells, steps: int, **flow: Any) -> Case:
    """∂ρ/∂t = 0.01 Δρ², from a radius of 0.15 at t = 0.1 to t = 0.5."""
    order = len(cells) + 2
    start = f"max(0.15^2 - {_square(cells, 0.5)}, 0) / {0.004 * order}"
    return Case(
        _scenario(cells, 1, 0.4, steps, flow, initial=start, porous=0.01),
        lambda *p: np.maximum(0.15**2 * 5 ** (2 / order) - _from(0.5, p), 0) / (0.02 * order),
    )


def front(cells: Cells, steps: int, **flow: Any) -> Case:
    """A saturated ball under `wf`: sinh 2R, or R I₁(2R) in 2-D, grows as exp(4t)."""

    def growing(radius: float) -> float:
        return np.sinh(2 * radius) if len(cells) == 1 else radius * i1(2 * radius)

    radius = brentq(lambda r: growing(r) - growing(0.12) * np.exp(4 * 0.3), 0.1, 1)
    flow, start = {"metric": "wf", "capacity": 1} | flow, f"{_square(cells, 0.5)} < 0.12^2"
    return Case(
        _scenario(cells, 1, 0.3, steps, flow, initial=start, growth=1),
        lambda *p: 1.0 * (_from(0.5, p) < radius**2),
    )


def well(cells: Cells, steps: int, **flow: Any) -> Case:
    """A Gaussian that slides down the potential 2|x - 0.6|², with a diffusion of 0.02."""
    mean, variance = 0.6 - 0.3 * np.exp(-1.2), 0.005 - 0.003 * np.exp(-2.4)
    start, potential = f"exp(-{_square(cells, 0.3)} / 0.004)", f"2 * {_square(cells, 0.6)}"
    return Case(
        _scenario(cells, 1, 0.3, steps, flow, initial=start, potential=potential, diffusion=0.02),
        lambda *p: np.exp(-_from(mean, p) / (2 * variance)) * (0.002 / variance) ** (len(p) / 2),
    )


def sliding(cells: Cells, steps: int, **flow: Any) -> Case:
    """A saturated ball under a linear potential."""
    start, potential = f"{_square(cells, 0.3)} < 0.15^2", "-x" + " - y" * (len(cells) - 1)
    return Case(
        _scenario(
            cells, 1, 0.33, steps, {"capacity": 1} | flow, initial=start, potential=potential
        ),
        lambda *p: 1.0 * (_from(0.63, p) < 0.15**2),
    )


def wave(cells: Cells, steps: int, **flow: Any) -> Case:
    """Fisher's equation has an exact wave of the speed 5/√6, found by Ablowitz and Zeppetella."""
    start = "1 / (1 + exp((x - 20) / sqrt(6)))^2"
    return Case(
        _scenario(cells, 80, 15, steps, flow, initial=start, diffusion=1, reaction="u * (1 - u)"),
        lambda x, *_: (1 + np.exp((x - 20) / 6**0.5 - 5 / 6 * 15)) ** -2,
    )


def jam(cells: Cells, steps: int, **flow: Any) -> Case:
    """A jam that is let go, at the speed 1.34 (1 - ρ/5.4), opens into a linear fan."""
    walk = {"exit": "x > 19.5", "speed": "1.34 * (1 - u/5.4)", "exit_absorbs": True}
    return Case(
        _scenario(cells, 20, 5, steps, flow, initial="5.4 * (x < 10)", **walk),
        lambda x, *_: 2.7 * np.clip(1 - (x - 10) / (1.34 * 5), 0, 2),
    )
