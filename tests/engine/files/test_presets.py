from itertools import islice
from typing import NamedTuple

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import i0, i1

from jkolab.engine import load_scenario, preset_names, simulate
from jkolab.engine.flow.model.problem import Problem

FLOWS = [name for name in preset_names() if load_scenario(name).kind == "flow"]
# Several species, everywhere.
COARSER = {"corridor": 32}  # it is long and narrow
COARSER |= {"muskat": 64, "cell-sorting": 64, "prey-predator": 96, "soft-pressure": 96}


class Moment(NamedTuple):
    """A frame without its plans, which are too large to keep for a whole run."""

    time: float
    mass: np.ndarray
    density: np.ndarray
    substances: dict[str, np.ndarray]


def _speed(run, _):
    return (run[-1].mass[0] - run[-2].mass[0]) / (run[-1].time - run[-2].time)


def _variance(moment, grid):
    """The mean squared distance from the centre of mass."""
    points = np.reshape(grid.centres(), (2, -1))
    return np.cov(points, aweights=moment.density.sum(axis=0).ravel(), bias=True).trace()


def _spread(run, grid):
    return _variance(run[-1], grid) ** 0.5


def _second_moment_rate(run, grid):
    """Early on, while the grid still resolves the peak."""
    return run[0].mass[0] * (_variance(run[50], grid) - _variance(run[0], grid)) / run[50].time


def _right_share(run, _):
    return run[-1].density[0, 200:].sum() / run[-1].density.sum()


def _heights(run, grid):
    """Of the first species' centre of mass, at the start and at the end."""
    y = np.reshape(grid.centres(), (2, -1))[1]
    return [np.average(y, weights=run[k].density[0].ravel()) for k in (0, -1)]


def _peak(run, _):
    return run[-1].density[0].max()


def _corner_period(run, _):
    prey = np.array([moment.density[0, -1, 0] for moment in run])
    first, second, *_ = np.flatnonzero((prey[:-1] < 0.4) & (prey[1:] >= 0.4))
    return run[second].time - run[first].time


def _lotka_volterra_period(rate, start):
    """With densities in units of their equilibrium."""

    def rates(_, z):
        return rate * z[0] * (1 - z[1]), rate * z[1] * (z[0] - 1)

    path = solve_ivp(rates, (0, 20 / rate), [start] * 2, events=lambda _, z: z[0] - 1, rtol=1e-9)
    return path.t_events[0][2] - path.t_events[0][0]


def _door_flow(run, _):
    """The most that leaves the room in a second, for each of its doors' 3 metres."""
    inside = np.array([moment.density[0, :, :130].sum() / 8**2 for moment in run])
    return (inside[:-4] - inside[4:]).max() / run[4].time / 3


def _fingers_and_total(run, grid):
    """The outline's strongest mode once the ripples have grown, and all the mass at the end."""
    x, y = np.reshape(grid.centres(), (2, -1)) - 0.5
    modes = np.exp(1j * np.outer(range(2, 17), np.arctan2(y, x))) @ run[200].density.ravel()
    return 2 + np.abs(modes).argmax(), run[-1].mass[0] + run[-1].substances["nutrient"].mean()


def _peak_and_tail(run, _):
    return run[-1].density[0, [800, 1100]]


def _barenblatt(time, distance):
    """Solves ∂ρ/∂t = Δ√ρ on the line, from a unit mass at one point."""
    return 9 * time**2 / ((4.5 * np.pi * time**2) ** (2 / 3) + distance**2) ** 2


def _order_and_peak(run, grid):
    density = run[-1].density[0]
    return abs(np.average(np.exp(1j * np.ravel(grid.centres())), weights=density)), density.max()


def _synchrony(k):
    """The order parameter r and the peak of the steady density, exp(k r cos x) / 2π I₀(k r)."""
    r = brentq(lambda r: i1(k * r) / i0(k * r) - r, 0.1, 1)
    return r, np.exp(k * r) / (2 * np.pi * i0(k * r))


# What the descriptions say to look for: how to measure it, its exact value, and the tolerance.
NUMBERS = {
    "fisher-kpp": (_speed, 0.2 - 0.015 / 4.5, 0.02),
    "porous-fisher": (_speed, 2**0.5, 0.02),
    "ring": (_spread, 3**-0.5, 0.02),
    "swarm": (_spread, 0.25 / 2**0.5, 0.02),
    "birth-death": (_right_share, 0.75, 0.02),
    "keller-segel": (_second_moment_rate, 32 * np.pi * 1.3 * (1 - 1.3), 0.03),
    "muskat": (_heights, (0.75, 0.25), 0.01),
    "cell-sorting": (_spread, 0.3 * (0.9 / 2) ** 0.5, 0.01),
    "prey-predator": (_corner_period, _lotka_volterra_period(3, 2.5 * 0.15), 0.02),
    "hughes": (_door_flow, 1.34 * 5.4 / 4, 0.02),
    "nutrient": (
        _fingers_and_total,
        (7, np.pi * (0.12**2 + 0.025**2 / 2) + 0.65 * (1 - np.pi * 0.15**2)),
        0.001,
    ),
    "soft-pressure": (_peak, 0.81**0.5, 0.01),
    "fast-diffusion": (_peak_and_tail, (_barenblatt(0.2, 0.005), _barenblatt(0.2, 3.005)), 0.01),
    "kuramoto": (_order_and_peak, _synchrony(4), 0.005),
}
# The value that a preset's last measure ends at, by its description.
HEADLINES = {
    "aggregation": 0.98,
    "birth-death": 0.75,
    "cell-sorting": 0.285,
    "fast-diffusion": 0.77,
    "kuramoto": 0.8315,
    "muskat": 0.25,
    "ring": 0.577,
    "soft-pressure": 0.9,
    "swarm": 0.25,
}


def test_the_promised_presets_exist():
    promised = {f"{kind}-{n}d" for kind in ("tumor", "crowd", "two-species") for n in (1, 2)}
    assert promised <= set(preset_names())


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(n, marks=[pytest.mark.slow] * (len(load_scenario(n).grid.cells) - 1))
        for n in FLOWS
    ],
)
def test_every_step_converges_and_keeps_mass_and_capacity(name):
    scenario = load_scenario(name)
    problem = Problem(scenario)
    assert "Try" in scenario.description or "try" in scenario.description
    assert problem.notes == []
    assert scenario.flow.tolerance == 1e-6
    assert len(scenario.grid.cells) == 1 or min(scenario.grid.cells) >= COARSER.get(name, 128)
    frames = simulate(scenario)
    first = next(frames)
    run = [Moment(first.time, first.mass, first.density, first.substances)]
    reacts = any(species.reaction or species.entrance for species in scenario.species)
    for frame in frames:
        if name in NUMBERS:
            run.append(Moment(frame.time, frame.mass, frame.density, frame.substances))
        assert frame.converged
        assert frame.residual <= 1e-6
        assert (frame.density.sum(axis=0) <= problem.equation.capacity + 1e-6).all()
        assert not frame.density[:, ~problem.domain.is_open].any()
        if scenario.flow.metric == "wasserstein" and not reacts:
            np.testing.assert_allclose(frame.mass + frame.evacuated, first.mass, rtol=1e-9)
            assert frame.mass_correction <= 2e-6
    assert frame.step / scenario.view.steps_per_second >= 4  # long enough to watch
    if name in (
        "crowd-2d",
        "evacuation",
        "evacuation-pillar",
        "maze",
        "hughes",
        "hall",
        "corridor",
    ):
        assert frame.time_to_empty is not None
    if name in HEADLINES:
        assert [*frame.measures.values()][-1] == pytest.approx(HEADLINES[name], rel=0.01)
    if name in NUMBERS:
        measure, number, tolerance = NUMBERS[name]
        assert measure(run, problem.grid) == pytest.approx(number, rel=tolerance)
        assert "Source: " in scenario.description


@pytest.mark.parametrize("name", sorted(set(preset_names()) - set(FLOWS)))
def test_static_presets_converge(name):
    """Of a triangle, the first five barycenters: a corner, edges, and one with all three inputs."""
    scenario = load_scenario(name)
    frames = list(islice(simulate(scenario), 5 if "triangle" in name else None))
    assert "Try" in scenario.description
    assert max(frame.residual for frame in frames) <= (1e-4 if scenario.kind == "color" else 1e-6)
    assert all(frame.converged for frame in frames)
