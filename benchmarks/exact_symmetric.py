"""Flows in a ball or about an axis, beside their exact solutions. Each function gives an error."""

from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import i0

from jkolab.engine import Frame, Scenario, simulate
from jkolab.engine.scenario import make_grid

# Each has the centre at the distance r, and reaches to r = 0.5.
GRIDS: dict[str, dict[str, Any]] = {
    "ball": {"cells": [200], "size": [0.5], "symmetry": "spherical"},
    "disc": {"cells": [200], "size": [0.5], "symmetry": "cylindrical"},
    "axis": {"cells": [64, 128], "size": [0.5, 1], "symmetry": "cylindrical"},
}
_R = {"ball": "x", "disc": "x", "axis": "hypot(x, y - 0.5)"}


def scenario(grid: str, flow: dict[str, Any], **species: Any) -> Scenario:
    """Return a flow on one of `GRIDS`. In the start's formula, {r} is the distance."""
    species = {"name": "u"} | species | {"initial": species["initial"].format(r=_R[grid])}
    return Scenario(grid=GRIDS[grid], flow={"metric": "wasserstein"} | flow, species=[species])


def _ends(case: Scenario) -> tuple[Frame, Frame, np.ndarray]:
    """Return the first and the last frame, and the cells' distances from the centre."""
    frames, (x, *y) = list(simulate(case)), make_grid(case.grid).centres()
    assert all(frame.converged for frame in frames)
    return frames[0], frames[-1], np.hypot(x, y[0] - 0.5) if y else x


def _in_l1(case: Scenario, computed: np.ndarray, exact: np.ndarray) -> float:
    ring = make_grid(case.grid).ring
    return (np.abs(computed - exact) * ring).sum() / (exact * ring).sum()


def _radius(time: float) -> float:
    """From 0.15 on, 2R cosh 2R - sinh 2R grows as exp(4t)."""

    def law(radius: float) -> float:
        return 2 * radius * np.cosh(2 * radius) - np.sinh(2 * radius)

    return brentq(lambda radius: law(radius) - law(0.15) * np.exp(4 * time), 0.1, 1)


def _tumor(grid: str, flow: dict[str, Any]) -> Scenario:
    flow = {"metric": "wf", "tau": 0.002, "capacity": 1} | flow
    flow["steps"] = round(0.3 / flow["tau"])
    return scenario(grid, flow, initial="{r} < 0.15", growth=1)


def ball_mass(grid: str, **flow: Any) -> float:
    """The mass that a saturated ball has gained at t = 0.3."""
    first, last, _ = _ends(_tumor(grid, flow))
    return abs((last.mass[0] - first.mass[0]) / (4 / 3 * np.pi * (_radius(0.3) ** 3 - 0.15**3)) - 1)


def ball_pressure(grid: str, **flow: Any) -> float:
    """p = 1 - R sinh 2r / (r sinh 2R). The error is the largest, relative to the peak."""
    (_, last, r), radius = _ends(_tumor(grid, flow)), _radius(0.3)
    exact = np.maximum(1 - radius * np.sinh(2 * r) / (r * np.sinh(2 * radius)), 0)
    return np.abs(last.pressure - exact).max() / exact.max()


def heat(grid: str, **flow: Any) -> float:
    """A Gaussian whose variance grows from 0.002 to 0.006."""
    flow = {"tau": 0.005} | flow
    flow["steps"] = round(0.5 / flow["tau"])
    case = scenario(grid, flow, initial="exp(-{r}^2 / 0.004)", diffusion=0.004)
    _, last, r = _ends(case)
    exact = np.exp(-(r**2) / 0.012) / 3 ** (make_grid(case.grid).dimension / 2)
    return _in_l1(case, last.density[0], exact)


def outward_drift(grid: str, **flow: Any) -> float:
    """A Gaussian under the velocity r, which is a drift and no term of the energy."""
    velocity = ["x", "y - 0.5"][: len(GRIDS[grid]["cells"])]
    flow = {"tau": 0.05, "steps": 10} | flow
    case = scenario(grid, flow, initial="exp(-{r}^2 / 0.008)", velocity=velocity)
    _, last, r = _ends(case)
    exact = np.exp(-(r**2) / (0.008 * np.e) - make_grid(case.grid).dimension / 2)
    return _in_l1(case, last.density[0], exact)


def nutrient(grid: str, steady: bool = True, **flow: Any) -> float:
    """0.5 Δc = 40 c, with c = 1 at r = 0.5. The error is the largest."""
    food = {"name": "c", "diffusion": 0.5, "reaction": "-40 * c * u", "edge": 1, "steady": steady}
    case = scenario(grid, {"tau": 0.02, "steps": 15} | flow, initial="1")
    (_, last, r), m = _ends(case.changed({"substances": [food]})), 80**0.5
    exact = np.sinh(m * r) / (2 * r * np.sinh(m / 2)) if grid == "ball" else i0(m * r) / i0(m / 2)
    return np.abs(last.substances["c"] / exact - 1).max()


# A title, the function, its grid, and the bound.
CASES = (
    ("A saturated ball: the mass gained", ball_mass, "ball", 0.015),
    ("The same, about an axis", ball_mass, "axis", 0.015),
    ("A saturated ball: the pressure", ball_pressure, "ball", 0.04),
    ("A nutrient in a ball", nutrient, "ball", 0.002),
    ("A nutrient in a disc", nutrient, "disc", 0.002),
    ("Heat in a ball", heat, "ball", 0.005),
    ("Heat about an axis", heat, "axis", 0.005),
    ("A drift out of a ball", outward_drift, "ball", 0.005),
    ("A drift about an axis", outward_drift, "axis", 0.005),
)
