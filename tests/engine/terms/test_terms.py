"""The terms and options that no reference step covers."""

import numpy as np
import pytest

from jkolab.engine import InputError, simulate
from jkolab.engine.flow.analysis.advice import advise
from jkolab.engine.flow.model.problem import Problem

X = (np.arange(200) + 0.5) / 200
BUMP = "exp(-((x - 0.3) / 0.05)^2)"


def centre(density):
    return np.average(X, weights=density)


def test_relative_entropy_leads_to_the_reference_and_stops_there(make):
    species = {"initial": 1, "diffusion": 0.5, "reference": "1 + 0.5 * cos(2*pi*x)"}
    frames = list(simulate(make([200], species, steps=1000, steady=1e-4)))
    assert frames[-1].steady
    assert not any(frame.steady for frame in frames[:-1])
    assert len(frames) < 200
    np.testing.assert_allclose(frames[-1].density[0], 1 + 0.5 * np.cos(2 * np.pi * X), atol=2e-3)
    energies = np.array([frame.energy for frame in frames])
    assert (np.diff(energies[:20]) < 0).all()
    assert energies[-1] == pytest.approx(0, abs=1e-6)


def test_energy_adds_up_all_terms(make):
    species = {
        "name": "a",
        "initial": 2,
        "potential": 3,
        "growth": 1,
        "diffusion": 0.5,
        "porous": 0.25,
        "porous_exponent": 3,
    }
    together = [{"between": ["a", "a"], "potential": "5"}]
    first = next(simulate(make([10], species, metric="wf", interactions=together)))
    assert first.energy == pytest.approx(
        2 * 2 + 0.5 * 2 * (np.log(2) - 1) + 0.25 * 8 / 2 + 5 * 4 / 2
    )


def test_velocity_comes_from_the_plan(make):
    blob = {"initial": "exp(-(hypot(x - 0.5, y - 0.3) / 0.1)^2)", "potential": "0.3 * y - 0.8 * x"}
    first, frame = simulate(make([60, 40], blob, tau=0.02))
    assert frame.velocity.shape == (1, 2, 40, 60)
    means = [np.average(component, weights=frame.density[0]) for component in frame.velocity[0]]
    np.testing.assert_allclose(means, [0.8, -0.3], atol=2e-3)
    assert not (first.velocity.any() or first.pressure.any() or frame.growth_rate.any())


def test_splitting_carries_mass_at_the_given_velocity(make):
    *_, last = simulate(make([200], {"initial": BUMP, "velocity": [1.5]}, steps=20))
    assert centre(last.density[0]) == pytest.approx(0.6, abs=1e-3)
    assert last.density.max() > 0.95  # the limiter clips the peak
    assert np.average(last.velocity[0, 0], weights=last.density[0]) == pytest.approx(1.5, abs=1e-3)


def test_splitting_packs_a_crowd_to_the_capacity(make):
    *_, last = simulate(make([200], {"initial": 0.4, "velocity": [1]}, steps=80, capacity=1))
    np.testing.assert_allclose(last.density[0, 125:], 1, atol=1e-6)
    assert last.density[0, :115].max() < 1e-3


def test_exit_absorbs_and_reports_the_time_to_empty(make):
    crowd = {
        "initial": "0.5 * (0.2 < x < 0.4)",
        "exit": "x > 0.9",
        "speed": 2,
        "exit_absorbs": True,
    }
    frames = list(simulate(make([1000], crowd, tau=0.005, steps=90, capacity=1)))
    # By then the middle has walked 0.6. One step's outflow is 0.005.
    assert frames[60].evacuated[0] == pytest.approx(0.05, abs=0.005)
    assert frames[60].time_to_empty is None
    assert frames[-1].time_to_empty == pytest.approx(0.35, abs=0.011)
    assert frames[-1].evacuated[0] == pytest.approx(0.1, rel=1e-9)


def test_quadratic_attraction_draws_two_species_together_at_the_known_rate(make):
    a, b = {"name": "a", "initial": BUMP}, {"name": "b", "initial": BUMP.replace("0.3", "0.7")}
    spring = [{"between": ["a", "b"], "potential": "10 * r^2 / 2"}]
    first, *_, last = simulate(make([200], a, b, steps=30, interactions=spring))
    gap = centre(last.density[1]) - centre(last.density[0])
    assert gap == pytest.approx(0.4 * np.exp(-2 * 10 * first.mass[0] * last.time), rel=0.01)


def test_convolution_matches_the_double_sum(make):
    rng = np.random.default_rng(0)
    species = {"name": "a", "initial": rng.random((5, 7))}
    pairs = [{"between": ["a", "a"], "potential": "cos(3*r)"}]
    problem = Problem(make([7, 5], species, size=[2, 1], interactions=pairs))
    x, y = (c.ravel() for c in problem.grid.centres())
    direct = np.cos(3 * np.hypot(x - x[:, None], y - y[:, None])) @ problem.initial.ravel() * 2 / 35
    np.testing.assert_allclose(problem.equation.pull(problem.initial).ravel(), direct, atol=1e-12)


def test_singular_repulsion_spreads_mass(make):
    pairs = [{"between": ["a", "a"], "potential": "-log(r)"}]
    stiff = make([200], {"name": "a", "initial": BUMP}, interactions=pairs)
    (advice,) = advise(Problem(stiff))
    scenario = stiff.changed(advice.changes | {"flow.steps": 100})
    assert advise(Problem(scenario)) == []
    *_, last = simulate(scenario)
    # It tends to Wigner's semicircle, whose variance is that of the start, plus mass · time.
    variance = np.cov(X, aweights=last.density[0], bias=True)
    assert variance == pytest.approx(0.00125 + last.mass[0] * last.time, rel=0.01)
    assert last.density.max() == pytest.approx(last.mass[0] / np.pi / variance**0.5, rel=0.02)


@pytest.mark.parametrize("potential", ["r^4/4 - r^2/2", "r^2/2 - 0.25*log(r)", "log(r)", "50"])
def test_mild_interactions_need_no_advice(make, potential):
    swarm = {"name": "a", "initial": "exp(-hypot(x - 1, y - 1)^2 / 0.1) / (0.1 * pi)"}
    pairs = [{"between": ["a", "a"], "potential": potential}]
    assert advise(Problem(make([96, 96], swarm, size=[2, 2], tau=0.1, interactions=pairs))) == []


def test_attraction_that_outgrows_the_step_is_refused(make):
    pairs = [{"between": ["a", "a"], "potential": "-20"}]
    scenario = make([20], {"name": "a", "initial": 1}, metric="ghk", steps=9, interactions=pairs)
    with pytest.raises(InputError, match=r"flow\.tau.*interactions"):
        list(simulate(scenario))


def test_too_little_diffusion_to_compensate_is_flagged_and_left_alone(make):
    scenario = make([20], {"initial": 1, "diffusion": 1e-3}, scheme="paper", compensate_blur=True)
    assert Problem(scenario).equation.terms[0].solved == 1e-3
    assert "species.0.diffusion" in Problem(scenario).notes[0]
