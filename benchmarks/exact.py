"""Flows with exact solutions: each function runs one, and returns it beside its law.

No law has anything added for the scheme's own error. Keywords that a case does not name go to
the [flow] table.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.sparse import diags_array, eye_array
from scipy.sparse.linalg import spsolve
from scipy.special import i0, i1

from jkolab.engine import Frame, Scenario, load_scenario, simulate

Cells = tuple[int, ...]


@dataclass(frozen=True)
class Comparison:
    x: np.ndarray
    computed: np.ndarray
    exact: np.ndarray
    error: float


def scenario(
    cells: Cells, flow: dict[str, Any], size: Any = None, walls: Any = None, **species: Any
) -> Scenario:
    grid = {"cells": cells, "size": size, "walls": walls}
    grid = {key: value for key, value in grid.items() if value is not None}
    return Scenario(grid=grid, flow={"metric": "wasserstein"} | flow, species=[species])


def _frames(case: Scenario) -> tuple[np.ndarray, list[Frame]]:
    frames = list(simulate(case))
    assert all(frame.converged for frame in frames)
    return np.array([frame.time for frame in frames]), frames


def _centres(cells: int, size: float = 1.0) -> np.ndarray:
    return (np.arange(cells) + 0.5) * size / cells


def _squared_distance(cells: Cells, size: float, *centre: float) -> np.ndarray:
    """On a square of this size. The centre is given in shares of it, and is its middle if not."""
    axes = (_centres(n, size) - c * size for n, c in zip(cells, centre or (0.5, 0.5), strict=False))
    return sum(offset**2 for offset in np.meshgrid(*axes))


def _in_l1(computed: np.ndarray, exact: np.ndarray) -> Comparison:
    """The profiles go through the exact solution's centre of mass."""
    error, rows = np.abs(computed - exact).sum() / exact.sum(), np.atleast_2d(exact)
    row = round(np.average(np.arange(len(rows)), weights=rows.sum(axis=1)))
    return Comparison(_centres(rows.shape[1]), np.atleast_2d(computed)[row], rows[row], error)


def _masses(case: Scenario, law: Any) -> Comparison:
    """The law gives the mass over the first. The error is relative, at the end."""
    times, frames = _frames(case)
    mass = np.array([frame.mass[0] for frame in frames]) / frames[0].mass[0]
    return Comparison(times, mass, law(times), abs(mass[-1] / law(times)[-1] - 1))


def still_mass(density: float = 1.0, size: float = 1.0, **flow: Any) -> Comparison:
    """With no energy, a disc keeps its mass."""
    flow = {"metric": "wf", "tau": 0.005, "steps": 100} | flow
    start = density * (_squared_distance((64, 64), 1) < 0.25**2)
    return _masses(scenario((64, 64), flow, [size, size], initial=start), np.ones_like)


def beside_walls(size: float = 1.0, **flow: Any) -> Comparison:
    """With no energy, an even density stays even. The error is the largest."""
    flow, walls = {"metric": "wf", "tau": 0.005, "steps": 100} | flow, np.zeros((64, 64))
    walls[20:40, 10:22] = walls[np.arange(10, 50), np.arange(22, 62)] = 1
    last = _frames(scenario((64, 64), flow, [size, size], walls, initial=0.5))[1][-1].density[0]
    error = np.abs(last[walls == 0] / 0.5 - 1).max()
    return Comparison(_centres(64), last[30], 0.5 * (1 - walls[30]), error)


def growth(size: float = 1.0, cells: Cells = (64, 64), **flow: Any) -> Comparison:
    """A disc under the capacity grows in place, as exp(4t)."""
    flow = {"metric": "wf", "tau": 0.004, "steps": 20, "capacity": 1} | flow
    start = 0.25 * (_squared_distance(cells, 1) < 0.2**2)
    case = scenario(cells, flow, [size] * len(cells), initial=start, growth=1)
    return _masses(case, lambda time: np.exp(4 * time))


def interval(tau: float = 0.004, cells: int = 1000, **flow: Any) -> Scenario:
    """A saturated interval of half-width 0.1, until t = 0.24."""
    flow = {"metric": "wf", "tau": tau, "steps": round(0.24 / tau), "capacity": 1} | flow
    return scenario((cells,), flow, initial="abs(x - 0.5) < 0.1", growth=1)


def interval_mass(time: np.ndarray | float) -> np.ndarray:
    """sinh 2R grows as exp(4t), and the mass is 2R."""
    return np.arcsinh(np.sinh(0.2) * np.exp(4 * time))


def front_1d(**flow: Any) -> Comparison:
    return _masses(interval(**flow), lambda time: interval_mass(time) / 0.2)


def pressure_1d(**flow: Any) -> Comparison:
    """The error is the largest, relative to the peak."""
    last, x = _frames(interval(**flow))[1][-1], _centres(1000)
    exact = np.maximum(1 - np.cosh(2 * (x - 0.5)) / np.cosh(interval_mass(last.time)), 0)
    return Comparison(x, last.pressure, exact, np.abs(last.pressure - exact).max() / exact.max())


def hele_shaw_mass(start: np.ndarray, time: float) -> float:
    """Return the exact mass of a tumor on [0, 1] under `wf`, from any start under a capacity of 1.

    With w = ∫ exp(-4s) p ds, the equation integrates to exp(-4t) ρ = ρ₀ + w″ - 4w, where w ≥ 0,
    and ρ = 1 wherever w > 0. That is one obstacle problem, solved here by growing its active set.
    """
    count = len(start)
    stiffness = diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(count, count)).tolil()
    stiffness[0, 0] = stiffness[-1, -1] = 1
    operator = (stiffness * count**2 + 4 * eye_array(count)).tocsc()
    excess, w = start - np.exp(-4 * time), np.zeros(count)
    while (joining := (w == 0) & (excess - operator @ w > 1e-9)).any():
        full = np.flatnonzero((w > 0) | joining)
        w[full] = spsolve(operator[full][:, full], excess[full])
    return float(np.exp(4 * time) * (start - 4 * w).mean())


def papers_tumor(**flow: Any) -> Comparison:
    """The preset `tumor-1d`, until t = 0.18. The error is the mass's largest, of four times."""
    flow = {"scheme": "sharp", "epsilon": "auto", "tau": 0.004} | flow
    flow["steps"] = round(0.18 / flow["tau"])
    times, frames = _frames(load_scenario("tumor-1d", changes={f"flow.{k}": flow[k] for k in flow}))
    times, frames = times[:: flow["steps"] // 3], frames[:: flow["steps"] // 3]
    mass = np.array([frame.mass[0] for frame in frames])
    exact = np.array([hele_shaw_mass(frames[0].density[0], time) for time in times])
    return Comparison(times, mass, exact, np.abs(mass / exact - 1).max())


@cache
def _disc(
    tau: float = 0.005, size: float = 1.0, radius: float = 0.2, capacity: float = 1.0, **flow: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return times, areas, the last pressure, and exact radii. Lengths are in units of ℓ = size."""
    flow = {"metric": "wf", "tau": tau, "steps": round(0.1 / tau), "capacity": capacity} | flow
    start = capacity * (_squared_distance((128, 128), 1) < radius**2)
    flow["cut_locus"] = size * np.pi / 2
    times, frames = _frames(scenario((128, 128), flow, [size, size], initial=start, growth=1))
    areas = np.array([frame.mass[0] for frame in frames]) / (capacity * size**2)
    first = np.sqrt(areas[0] / np.pi)  # of the disc as the grid holds it
    goals = first * i1(2 * first) * np.exp(4 * times)
    radii = [brentq(lambda r, goal: r * i1(2 * r) - goal, 0.01, 1, args=(g,)) for g in goals]
    return times, areas, frames[-1].pressure, np.array(radii)


def front_2d(**settings: Any) -> Comparison:
    """R I₁(2R) grows as exp(4t). The error is relative to the mass gained."""
    times, areas, _, radii = _disc(**settings)
    exact = np.pi * radii**2
    return Comparison(times, areas, exact, abs(areas[-1] - exact[-1]) / (exact[-1] - exact[0]))


def pressure_2d(**settings: Any) -> Comparison:
    """The error is that of the peak, or that in L¹, whichever is the larger."""
    _, _, pressure, radii = _disc(**settings)
    distance = np.sqrt(_squared_distance((128, 128), 1))
    exact = np.maximum(1 - i0(2 * distance) / i0(2 * radii[-1]), 0)
    whole, peak = _in_l1(pressure, exact), abs(pressure.max() / exact.max() - 1)
    return Comparison(whole.x, whole.computed, whole.exact, max(whole.error, peak))


def heat(
    cells: Cells = (128, 128), size: float = 1.0, diffusion: float = 0.002, **flow: Any
) -> Comparison:
    """A Gaussian of variance 0.0016, until t = 0.4. Lengths are in units of the size."""

    def bell(time: float) -> np.ndarray:
        variance = 0.0016 + 2 * diffusion * time
        return np.exp(-_squared_distance(cells, 1) / (2 * variance)) / variance ** (len(cells) / 2)

    flow = {"tau": 0.004} | flow
    flow["steps"], sides = round(0.4 / flow["tau"]), [size] * len(cells)
    case = scenario(cells, flow, sides, initial=bell(0), diffusion=diffusion * size**2)
    return _in_l1(_frames(case)[1][-1].density[0], bell(0.4))


def barenblatt_profile(cells: Cells, t: float, exponent: float = 2.0) -> np.ndarray:
    """It solves ∂ρ/∂t = 0.01 Δρᵐ, and has a radius of 0.15 at t = 0.1."""
    power = exponent - 1
    order = len(cells) * power + 2
    gap = np.maximum(0.15**2 * (t / 0.1) ** (2 / order) - _squared_distance(cells, 1), 0)
    return (power * gap / (2 * exponent * order * 0.01 * t)) ** (1 / power)


def barenblatt(cells: Cells = (128, 128), exponent: float = 2.0, **flow: Any) -> Comparison:
    """∂ρ/∂t = 0.01 Δρᵐ, from a radius of 0.15 at t = 0.1 to t = 0.5."""
    start, end = (barenblatt_profile(cells, t, exponent) for t in (0.1, 0.5))
    flow = {"tau": 0.0025} | flow
    flow["steps"] = round(0.4 / flow["tau"])
    case = scenario(cells, flow, initial=start, porous=0.01, porous_exponent=exponent)
    return _in_l1(_frames(case)[1][-1].density[0], end)


def still_gaussian(cells: Cells = (128, 128), **flow: Any) -> Comparison:
    start = np.exp(-_squared_distance(cells, 1) / 0.005)
    case = scenario(cells, {"tau": 0.01, "steps": 100} | flow, [1] * len(cells), initial=start)
    return _in_l1(_frames(case)[1][-1].density[0], start)


def sliding_disc(
    velocity: tuple[float, float] = (1.0, 0.7), cells: int = 128, **flow: Any
) -> Comparison:
    """A saturated disc of radius 0.15 under a linear potential, until t = 0.3."""
    start, flow = 0.5 - 0.2 * np.sign(velocity), {"tau": 0.005, "capacity": 1} | flow
    flow["steps"] = round(0.3 / flow["tau"])

    def disc(time: float) -> np.ndarray:
        fine = _squared_distance((8 * cells,) * 2, 1, *start + time * np.array(velocity)) < 0.15**2
        return fine.reshape(cells, 8, cells, 8).mean(axis=(1, 3))

    potential = f"-({velocity[0]} * x + {velocity[1]} * y)"
    case = scenario((cells, cells), flow, initial=disc(0), potential=potential)
    return _in_l1(_frames(case)[1][-1].density[0], disc(0.3))


def ornstein_uhlenbeck(**flow: Any) -> Comparison:
    """The variance under the potential 2(x - 0.5)² and diffusion 0.02. The error is the largest."""
    flow, x = {"tau": 0.001, "steps": 600} | flow, _centres(400)
    start = "exp(-(x - 0.35)^2 / 0.004)"
    times, frames = _frames(
        scenario((400,), flow, initial=start, potential="2 * (x - 0.5)^2", diffusion=0.02)
    )
    variance = np.array([np.cov(x, aweights=frame.density[0], bias=True) for frame in frames])
    exact = 0.005 - 0.003 * np.exp(-8 * times)
    return Comparison(times, variance, exact, np.abs(variance / exact - 1).max())


def logistic(**flow: Any) -> Comparison:
    """An even density under the reaction 5u(1 - u). The error is the largest."""
    flow = {"tau": 0.02, "steps": 100} | flow
    times, frames = _frames(scenario((100,), flow, name="u", initial=0.01, reaction="5*u*(1 - u)"))
    mass, exact = np.array([f.mass[0] for f in frames]), 1 / (1 + 99 * np.exp(-5 * times))
    return Comparison(times, mass, exact, np.abs(mass / exact - 1).max())


def _rate(times: np.ndarray, amounts: np.ndarray, exact: np.ndarray) -> Comparison:
    """The error is that of the amount gained in the second half of the time."""
    half = len(times) // 2
    error = abs((amounts[-1] - amounts[half]) / (exact[-1] - exact[half]) - 1)
    return Comparison(times, amounts, exact + amounts[half] - exact[half], error)


def fisher_kpp(**flow: Any) -> Comparison:
    """With D = 0.001 and r = 10, the front is at 2√(Dr) t - 1.5 √(D/r) log t, and a constant."""
    flow, terms = (
        {"tau": 0.005, "steps": 800} | flow,
        {"diffusion": 0.001, "reaction": "10*u*(1-u)"},
    )
    times, frames = _frames(scenario((800,), flow, name="u", initial="x < 0.05", **terms))
    mass = np.array([frame.mass[0] for frame in frames])
    return _rate(times, mass, 0.2 * times - 0.015 * np.log(np.maximum(times, 0.1)))


def jam(cells: Cells = (200,), **flow: Any) -> Comparison:
    """A corridor of 20 m, half full, at the speed 1.34 (1 - ρ/5.4). It discharges at sκ/4."""
    flow, size = {"tau": 0.2, "steps": 35} | flow, [20, 2][: len(cells)]
    walk = {"exit": "x > 19.5", "speed": "1.34 * (1 - crowd/5.4)", "exit_absorbs": True}
    times, frames = _frames(
        scenario(cells, flow, size, name="crowd", initial="5.4 * (x < 10)", **walk)
    )
    behind = np.array([10 * f.density[0, ..., : cells[0] // 2].mean() for f in frames])
    return _rate(times, 54 - behind, 1.34 * 5.4 / 4 * times)


def _interacting(
    cells: int, size: float, flow: dict[str, Any], potential: str, **species: Any
) -> Scenario:
    case = scenario((cells, cells), flow, [size, size], name="a", **species)
    return case.changed({"interactions": [{"between": ["a", "a"], "potential": potential}]})


def keller_segel(**flow: Any) -> Comparison:
    """The second moment grows at 4M - M²/2π. The error is that of the M at which it stays."""
    squared, shares, rates = _squared_distance((128, 128), 1), np.array([0.9, 1.1]), []
    bell = np.exp(-squared / (2 * 0.07**2))
    for share in shares:
        start, steps = 8 * np.pi * share * bell / bell.mean(), {"tau": 4e-5, "steps": 25} | flow
        times, frames = _frames(
            _interacting(128, 1, steps, "log(r)/(2*pi)", initial=start, diffusion=1)
        )
        first, last = (np.average(squared, weights=frames[k].density[0]) for k in (0, -1))
        rates.append((last - first) / times[-1])
    critical = np.polyfit(rates, shares, 1)[1]
    return Comparison(shares, np.array(rates), 4 * (1 - shares), abs(critical - 1))


def ring(**flow: Any) -> Comparison:
    """Under r⁴/4 - r²/2, the mean distance from the centre tends to 1/√3."""
    flow, distance = {"tau": 0.1, "steps": 100} | flow, np.sqrt(_squared_distance((96, 96), 2))
    start = np.exp(-(distance**2) / 0.1) / (0.1 * np.pi)
    times, frames = _frames(_interacting(96, 2, flow, "r^4/4 - r^2/2", initial=start))
    radii = np.array([np.average(distance, weights=frame.density[0]) for frame in frames])
    return Comparison(times, radii, 0 * times + 3**-0.5, abs(radii[-1] * 3**0.5 - 1))


def nutrient(steady: bool = True, **flow: Any) -> Comparison:
    """With 0.5 c″ = 40 c, and c = 1 at both ends, c is a cosh. The error is the largest."""
    case = scenario((200,), {"tau": 0.01, "steps": 50} | flow, name="u", initial=1)
    food = {"name": "c", "diffusion": 0.5, "reaction": "-40 * c * u", "edge": 1, "steady": steady}
    last, x = _frames(case.changed({"substances": [food]}))[1][-1].substances["c"], _centres(200)
    exact = np.cosh(80**0.5 * (x - 0.5)) / np.cosh(80**0.5 / 2)
    return Comparison(x, last, exact, np.abs(last / exact - 1).max())


def typed_energy(key: str = "species.0.energy", **flow: Any) -> Comparison:
    """The formula of the porous medium, against that term."""
    case = scenario(
        (96, 96), {"tau": 0.005, "steps": 30} | flow, initial="2 * disc(0.5, 0.5, 0.15)"
    )
    both = ({key: "0.01 * rho^2"}, {"species.0.porous": 0.01})
    return _in_l1(*(_frames(case.changed(changes))[1][-1].density[0] for changes in both))


def across_a_seam(**flow: Any) -> Comparison:
    """A tumor in a corner of a torus, against the same in its middle."""
    flow = {"metric": "wf", "tau": 0.005, "steps": 20, "capacity": 1} | flow
    start = 1.0 * (_squared_distance((96, 96), 1) < 0.2**2)

    def last(shift: int) -> np.ndarray:
        case = scenario((96, 96), flow, initial=np.roll(start, shift, (0, 1)), growth=1)
        density = _frames(case.changed({"grid.periodic": True}))[1][-1].density[0]
        return np.roll(density, -shift, (0, 1))

    return _in_l1(last(43), last(0))


def order_in_tau(**flow: Any) -> tuple[np.ndarray, np.ndarray, float]:
    """Return step sizes, the 1-D front's errors, and the slope that fits them on log scales."""
    taus = np.array([0.024, 0.016, 0.012, 0.008, 0.006, 0.004])
    errors = np.array([front_1d(tau=tau, **flow).error for tau in taus])
    return taus, errors, np.polyfit(np.log(taus), np.log(errors), 1)[0]


def _each(key: str, *values: Any) -> list[dict[str, Any]]:
    return [{key: value} for value in values]


# For docs/validation.md: a title, the function, its settings, and the sharp scheme's bound.
CASES = (
    ("No energy: the mass", still_mass, _each("density", 1e-9, 1, 1e6), 0.001),
    ("No energy: an even density beside walls", beside_walls, [{}], 0.001),
    ("Unsaturated growth", growth, _each("size", 0.01, 0.1, 1, 10, 100, 1000), 0.003),
    ("Saturated disc: the mass gained", front_2d, _each("tau", 0.001, 0.002, 0.005), 0.01),
    ("Saturated disc: the pressure", pressure_2d, _each("tau", 0.001, 0.002, 0.005), 0.02),
    ("Heat", heat, [{}], 0.005),
    ("Barenblatt", barenblatt, _each("tau", 0.0025, 0.01), 0.01),
    ("A still Gaussian", still_gaussian, [{}], 5e-5),
    ("A sliding saturated disc", sliding_disc, [{}], 0.08),
    ("Saturated interval: the mass", front_1d, [{}], 0.01),
    ("Saturated interval: the pressure", pressure_1d, [{}], 0.02),
    ("The paper's tumor: the mass", papers_tumor, [{}], 0.005),
    ("Ornstein-Uhlenbeck: the variance", ornstein_uhlenbeck, [{}], 0.01),
    ("Logistic growth", logistic, [{}], 0.005),
    ("Fisher-KPP: the speed", fisher_kpp, [{}], 0.02),
    ("A steady nutrient", nutrient, _each("steady", True, False), 0.002),
    (
        "A typed energy, against the built-in one",
        typed_energy,
        _each("key", "species.0.energy", "flow.energy"),
        1e-4,
    ),
    ("A flow shifted across a seam", across_a_seam, [{}], 0.001),
    ("Keller-Segel: the critical mass", keller_segel, [{}], 0.01),
    ("The ring's radius", ring, [{}], 0.01),
)
