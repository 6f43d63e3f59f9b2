"""Flows with exact solutions: each function runs one, and returns it beside its law."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import i0, i1

from jkolab.engine import Frame, Scenario, simulate
from jkolab.engine.scenario import from_data


@dataclass(frozen=True)
class Comparison:
    x: np.ndarray
    computed: np.ndarray
    exact: np.ndarray
    error: float


def scenario(cells: list[int], flow: dict[str, Any], **species: Any) -> Scenario:
    return from_data({"grid": {"cells": cells}, "flow": flow, "species": [species]})


def _frames(case: Scenario) -> tuple[np.ndarray, list[Frame]]:
    frames = list(simulate(case))
    assert all(frame.converged for frame in frames)
    return np.array([frame.time for frame in frames]), frames


def _centres(cells: int) -> np.ndarray:
    return (np.arange(cells) + 0.5) / cells


def interval(tau: float = 0.004, cells: int = 1000, epsilon: float = 1e-7) -> Scenario:
    """A saturated interval of half-width 0.1, until t = 0.24."""
    flow = {"metric": "wf", "tau": tau, "steps": round(0.24 / tau), "epsilon": epsilon}
    return scenario([cells], flow | {"capacity": 1}, initial="abs(x - 0.5) < 0.1", growth=1)


def interval_mass(time: np.ndarray | float) -> np.ndarray:
    """sinh 2R grows as exp(4t), and the mass is 2R."""
    return np.arcsinh(np.sinh(0.2) * np.exp(4 * time))


def front_1d(tau: float = 0.004) -> Comparison:
    """The error is relative to the final mass."""
    times, frames = _frames(interval(tau))
    mass, exact = np.array([frame.mass[0] for frame in frames]), interval_mass(times)
    return Comparison(times, mass, exact, abs(mass[-1] / exact[-1] - 1))


def pressure_1d() -> Comparison:
    """The error is the largest, relative to the peak."""
    last, x = _frames(interval())[1][-1], _centres(1000)
    exact = np.maximum(1 - np.cosh(2 * (x - 0.5)) / np.cosh(interval_mass(last.time)), 0)
    return Comparison(x, last.pressure, exact, np.abs(last.pressure - exact).max() / exact.max())


def _disc() -> tuple[np.ndarray, list[Frame], np.ndarray]:
    flow = {"metric": "wf", "tau": 0.005, "steps": 20, "capacity": 1}
    times, frames = _frames(scenario([128, 128], flow, initial="disc(0.5, 0.5, 0.2)", growth=1))
    start = np.sqrt(frames[0].mass[0] / np.pi)  # of the disc as the grid holds it
    goals = start * i1(2 * start) * np.exp(4 * times)
    radii = [brentq(lambda r, goal: r * i1(2 * r) - goal, 0.1, 1, args=(g,)) for g in goals]
    return times, frames, np.array(radii)


def front_2d() -> Comparison:
    """R I₁(2R) grows as exp(4t). The error is relative to the mass gained."""
    times, frames, radii = _disc()
    mass, exact = np.array([frame.mass[0] for frame in frames]), np.pi * radii**2
    return Comparison(times, mass, exact, abs(mass[-1] - exact[-1]) / (exact[-1] - exact[0]))


def pressure_2d() -> Comparison:
    """Along the middle row. The error is the largest, relative to the peak."""
    (_, frames, radii), x = _disc(), _centres(128)
    exact = np.maximum(1 - i0(2 * np.hypot(x - 0.5, x[64] - 0.5)) / i0(2 * radii[-1]), 0)
    row = frames[-1].pressure[64]
    return Comparison(x, row, exact, np.abs(row - exact).max() / exact.max())


def ornstein_uhlenbeck(compensate: bool = False) -> Comparison:
    """The variance under the potential 2(x - 0.5)² and diffusion 0.02. The error is the largest."""
    tau, epsilon, x = 0.001, 1 / 400**2, _centres(400)
    flow = {"metric": "wasserstein", "tau": tau, "steps": 600, "compensate_blur": compensate}
    start = "exp(-(x - 0.35)^2 / 0.004)"
    times, frames = _frames(
        scenario([400], flow, initial=start, potential="2 * (x - 0.5)^2", diffusion=0.02)
    )
    variance = np.array([np.cov(x, aweights=frame.density[0], bias=True) for frame in frames])
    final = (0.02 + (0 if compensate else epsilon / (4 * tau))) / 4
    exact = final + (0.002 - final) * np.exp(-8 * times)
    return Comparison(times, variance, exact, np.abs(variance / exact - 1).max())


def barenblatt() -> Comparison:
    """∂ρ/∂t = Δρ², from t = 0.0005 to 0.003. The error is in L¹, relative to the mass."""
    x = _centres(200)

    def profile(t: float) -> np.ndarray:
        return np.maximum(0.25 - (x - 0.5) ** 2 / (12 * t ** (2 / 3)), 0) / t ** (1 / 3)

    flow = {"metric": "wasserstein", "tau": 5e-5, "steps": 50}
    last = _frames(scenario([200], flow, initial=profile(0.0005), porous=1))[1][-1]
    exact = profile(0.0005 + last.time)
    return Comparison(
        x, last.density[0], exact, np.abs(last.density[0] - exact).sum() / exact.sum()
    )


def order_in_tau() -> tuple[np.ndarray, np.ndarray, float]:
    """Return step sizes, the 1-D front's errors, and the slope that fits them on log scales."""
    taus = np.array([0.024, 0.016, 0.012, 0.008, 0.006, 0.004])
    errors = np.array([front_1d(tau).error for tau in taus])
    return taus, errors, np.polyfit(np.log(taus), np.log(errors), 1)[0]
