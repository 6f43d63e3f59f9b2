"""Flows with exact laws, to which no constant of the scheme was fitted.

Each function runs one, and returns it beside its law. Keywords that a case does not name go to
the [flow] table. Where a tumor is saturated, its pressure obeys Δp = 4(p − α), and its edges move
at the velocity −∇p.
"""

from functools import cache
from typing import Any

import numpy as np
from exact import Comparison, interval, interval_mass, scenario
from scipy.integrate import solve_ivp
from scipy.linalg import eigh_tridiagonal
from scipy.optimize import brentq
from scipy.special import i0, i1, k0, k1

from jkolab.engine import Frame, Scenario, load_scenario, simulate


def _run(case: Scenario) -> tuple[np.ndarray, list[Frame]]:
    frames = list(simulate(case))
    assert all(frame.converged for frame in frames)
    return np.array([frame.time for frame in frames]), frames


def _until(end: float, tau: float, flow: dict[str, Any]) -> dict[str, Any]:
    """Return a [flow] table that ends at this time, with `tau` unless `flow` has another."""
    flow = {"tau": tau} | flow
    return flow | {"steps": round(end / flow["tau"])}


def _offsets(cells: int) -> np.ndarray:
    """Return the cells' centres on the unit interval, from its middle."""
    return (np.arange(cells) + 0.5) / cells - 0.5


def _at_worst(times: np.ndarray, computed: np.ndarray, exact: np.ndarray) -> Comparison:
    return Comparison(times, computed, exact, np.abs(computed / exact - 1).max())


def annulus_radii(times: np.ndarray, inner: float, outer: float) -> np.ndarray:
    """Return both radii, [2, time]. The pressure is 1 − A I₀(2r) − B K₀(2r), and 0 at both."""

    def change(_: float, areas: np.ndarray) -> np.ndarray:
        """Return the change of the squared radii, which stays finite as the hole closes."""
        r = np.sqrt(np.maximum(areas, 1e-30))
        a, b = np.linalg.solve(np.column_stack([i0(2 * r), k0(2 * r)]), np.ones(2))
        return 4 * r * (a * i1(2 * r) - b * k1(2 * r))

    start = [inner**2, outer**2]
    areas = solve_ivp(change, (0, times[-1]), start, t_eval=times, rtol=1e-9, atol=1e-12).y
    return np.sqrt(np.maximum(areas, 0))


def annulus(cells: int = 128, **flow: Any) -> Comparison:
    """A tumor between the radii 0.12 and 0.28, until its hole has closed.

    The error is the largest of the hole's area, over its first area.
    """
    flow = _until(0.2, 0.0025, {"metric": "wf", "capacity": 1} | flow)
    start = "0.12 < hypot(x - 0.5, y - 0.5) < 0.28"
    times, frames = _run(scenario((cells, cells), flow, initial=start, growth=1))
    is_inside = np.hypot(*np.meshgrid(*[_offsets(cells)] * 2)) < 0.2
    holes = np.array([np.mean((1 - frame.density[0]) * is_inside) for frame in frames])
    exact = np.pi * annulus_radii(times, 0.12, 0.28)[0] ** 2
    return Comparison(times, holes, exact, np.abs(holes - exact).max() / exact[0])


@cache
def _ellipse(angle: float, cells: int = 128, **flow: Any) -> tuple[Comparison, Comparison]:
    """A saturated ellipse in the well r²/2 stays one, and a² − b² decays as exp(−2t)."""
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))

    def turned(count: int) -> tuple[np.ndarray, np.ndarray]:
        x, y = np.meshgrid(*[_offsets(count)] * 2)
        return cos * x + sin * y, cos * y - sin * x

    def axes(time: Any) -> tuple[Any, Any]:
        gap, product = (0.32**2 - 0.16**2) * np.exp(-2 * time), 0.32 * 0.16
        major = np.sqrt(gap / 2 + np.hypot(gap / 2, product))
        return major, product / major

    def density(time: float) -> np.ndarray:
        fine = np.hypot(*(u / half for u, half in zip(turned(8 * cells), axes(time), strict=True)))
        return (fine < 1).reshape(cells, 8, cells, 8).mean(axis=(1, 3))

    flow, well = _until(0.5, 0.01, {"capacity": 1} | flow), "hypot(x - 0.5, y - 0.5)^2 / 2"
    times, frames = _run(scenario((cells, cells), flow, initial=density(0), potential=well))
    along, across = (
        np.array([np.average(u**2, weights=frame.density[0]) for frame in frames])
        for u in turned(cells)
    )
    last, exact = frames[-1].density[0], density(times[-1])
    error, row = np.abs(last - exact).sum() / exact.sum(), cells // 2
    profile = Comparison(_offsets(cells) + 0.5, last[row], exact[row], error)
    return _at_worst(times, np.sqrt(along / across), np.divide(*axes(times))), profile


def ellipse_aspect(angle: float = 0.0, **settings: Any) -> Comparison:
    """The error is the largest of the ratio of the axes, from the second moments."""
    return _ellipse(angle, **settings)[0]


def ellipse_density(angle: float = 0.0, **settings: Any) -> Comparison:
    """The error is in L¹, at the end."""
    return _ellipse(angle, **settings)[1]


def _pile(cells: int = 400, **flow: Any) -> tuple[np.ndarray, Frame]:
    """A crowd of density 0.4 walks at speed 1 into a wall, so its pile is 2t/3 deep, until 0.45."""
    flow = _until(0.45, 0.005, {"capacity": 1} | flow)
    case = scenario((cells,), flow, initial="0.4 * (x > 0.1)", potential="-x")
    return _offsets(cells) + 0.5, _run(case)[1][-1]


def pile_density(**settings: Any) -> Comparison:
    """The error is in L¹, at the end."""
    x, last = _pile(**settings)
    back, pile = (np.clip((x - edge) * len(x) + 0.5, 0, 1) for edge in (0.55, 0.7))
    exact = 0.4 * back + 0.6 * pile
    return Comparison(
        x, last.density[0], exact, np.abs(last.density[0] - exact).sum() / exact.sum()
    )


def pile_pressure(**settings: Any) -> Comparison:
    """The pressure is the depth in the pile. The error is the largest, over the peak."""
    x, last = _pile(**settings)
    exact = np.maximum(x - 0.7, 0)
    return Comparison(x, last.pressure, exact, np.abs(last.pressure - exact).max() / exact.max())


def two_species(
    inner: float = 1.0, outer: float = 2.0, cells: int = 400, **flow: Any
) -> Comparison:
    """Two tumors of these growths fill [0, s] and [s, R], from s = 0.1 and R = 0.2.

    The pressure is α + A cosh 2x, and beyond s it gains (inner − outer) cosh 2(x − s). The error
    is the largest of either mass.
    """

    def speeds(_: float, edges: np.ndarray) -> np.ndarray:
        (s, front), step = edges, inner - outer
        a = -(outer + step * np.cosh(2 * (front - s))) / np.cosh(2 * front)
        return -2 * (a * np.sinh(2 * edges) + step * np.sinh(2 * (edges - s)))

    flow = _until(0.2, 0.002, {"metric": "wf", "capacity": 1} | flow)
    species = [
        {"initial": "x < 0.1", "growth": inner},
        {"initial": "0.1 < x < 0.2", "growth": outer},
    ]
    times, frames = _run(Scenario(grid={"cells": [cells]}, flow=flow, species=species))
    edges = solve_ivp(speeds, (0, times[-1]), [0.1, 0.2], t_eval=times, rtol=1e-9, atol=1e-12).y
    masses, exact = np.array([frame.mass for frame in frames]), np.diff(edges, axis=0, prepend=0).T
    return _at_worst(times, masses, exact)


def escape_rate(barrier: float, diffusion: float, cells: int = 4000) -> float:
    """Return the least positive eigenvalue of the Fokker-Planck operator of the double well."""
    level = barrier / diffusion * (16 * _offsets(cells) ** 2 - 1) ** 2
    hops = np.exp(np.diff(level) / 2)  # the rate to the left across each face; its inverse, right
    leaving = np.append(1 / hops, 0) + np.append(0, hops)
    rates = eigh_tridiagonal(leaving, -np.ones(cells - 1), True, "i", (1, 1))
    return float(rates[0] * diffusion * cells**2)


def kramers(barrier: float = 0.04, cells: int = 200, **flow: Any) -> Comparison:
    """Under barrier · (16(x − ½)² − 1)² and D = 0.01, the wells' masses even out exponentially.

    The error is that of the rate, from t = 3 to t = 6.
    """
    well = f"{barrier} * (16 * (x - 0.5)^2 - 1)^2"
    terms = {"initial": "exp(-((x - 0.25) / 0.06)^2)", "potential": well, "diffusion": 0.01}
    times, frames = _run(scenario((cells,), _until(6, 0.02, flow), **terms))
    sides, half = -np.sign(_offsets(cells)), len(times) // 2
    excess = np.array([np.average(sides, weights=frame.density[0]) for frame in frames])
    rate, exact = np.log(excess[half] / excess[-1]) / (6 - times[half]), escape_rate(barrier, 0.01)
    law = excess[half] * np.exp(-exact * (times - times[half]))
    return Comparison(times, excess, law, abs(rate / exact - 1))


def slanted_wall(angle: float = 30.0, cells: int = 128, **flow: Any) -> Comparison:
    """Half a disc of radius 0.15 on a straight wall grows as a whole disc does, until t = 0.2.

    So R I₁(2R) grows as exp(4t). The error is relative to the mass gained.
    """
    flow, turn = _until(0.2, 0.0025, {"metric": "wf", "capacity": 1} | flow), np.radians(angle)
    wall = f"{np.cos(turn)} * (y - 0.403) < {np.sin(turn)} * (x - 0.5)"
    terms = {"initial": "disc(0.5, 0.403, 0.15)", "growth": 1}
    times, frames = _run(scenario((cells, cells), flow, walls=wall, **terms))
    goals = 0.15 * i1(0.3) * np.exp(4 * times)
    radii = np.array([brentq(lambda r, g: r * i1(2 * r) - g, 0.01, 1, args=(g,)) for g in goals])
    mass, exact = np.array([frame.mass[0] for frame in frames]), np.pi / 2 * radii**2
    return Comparison(times, mass, exact, abs(mass[-1] - exact[-1]) / (exact[-1] - exact[0]))


def peak_pressure(**settings: Any) -> Comparison:
    """A saturated interval's pressure peaks at 1 − 1 / cosh 2R. The error is the largest."""
    times, frames = _run(interval(**settings))
    peaks = np.array([frame.pressure.max() for frame in frames[1:]])
    return _at_worst(times[1:], peaks, 1 - 1 / np.cosh(interval_mass(times[1:])))


def sediment(time: float, cells: int) -> np.ndarray:
    """Solve ∂ρ/∂t = ∂(ρ(1 − ρ) + 0.02 ∂ρ/∂x)/∂x by central finite volumes, and SciPy's LSODA."""

    def change(_: float, rho: np.ndarray) -> np.ndarray:
        middle = (rho[1:] + rho[:-1]) / 2
        return (
            np.diff(middle * (1 - middle) + 0.02 * np.diff(rho) * cells, prepend=0, append=0)
            * cells
        )

    start, options = (
        0.8 * (_offsets(cells) > 0),
        {"rtol": 1e-8, "atol": 1e-10, "lband": 1, "uband": 1},
    )
    return solve_ivp(change, (0, time), start, "LSODA", [time], **options).y[:, 0]


def saturating_mobility(time: float = 0.5, **flow: Any) -> Comparison:
    """The preset's grains have the mobility ρ(1 − ρ). The error is in L¹."""
    changes = {f"flow.{key}": value for key, value in _until(time, 0.005, flow).items()}
    computed = _run(load_scenario("saturating-mobility", changes=changes))[1][-1].density[0]
    exact = sediment(time, 4 * len(computed)).reshape(-1, 4).mean(axis=1)
    error = np.abs(computed - exact).sum() / exact.sum()
    return Comparison(_offsets(len(exact)) + 0.5, computed, exact, error)


_ANGLES = [{"angle": 0}, {"angle": 45}]

# For docs/validation.md: a title, the function, its settings, and the bound.
CASES = (
    ("An annulus: the hole's area", annulus, [{}], 0.005),
    ("An ellipse: the ratio of its axes", ellipse_aspect, _ANGLES, 0.01),
    ("An ellipse: the density", ellipse_density, _ANGLES, 0.01),
    ("A pile: the density", pile_density, [{}], 0.005),
    ("A pile: the pressure", pile_pressure, [{}], 0.01),
    ("Two tumors: their masses", two_species, [{}, {"inner": 2, "outer": 1}], 0.005),
    ("Kramers's escape rate", kramers, [{}, {"barrier": 0.06}], 0.02),
    ("A slanted wall: the mass gained", slanted_wall, [{"angle": a} for a in (10, 30, 45)], 0.005),
    ("A saturating mobility", saturating_mobility, [{"time": 0.25}, {"time": 1.0}], 0.005),
    ("The peak pressure, on 1000 cells", peak_pressure, [{}], 0.025),
    (
        "The peak pressure, on 100 to 200 cells",
        peak_pressure,
        [{"cells": cells} for cells in (100, 128, 200)],
        0.25,
    ),
)
