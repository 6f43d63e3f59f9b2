"""docs/validation.md gives the settings, and the errors measured."""

import exact
import numpy as np
import pytest

from jkolab.engine import load_scenario, simulate


@pytest.mark.parametrize(
    ("case", "bound"),
    [
        (exact.front_1d, 0.01),
        (exact.front_2d, 0.04),
        (exact.pressure_1d, 0.02),
        (exact.pressure_2d, 0.12),
        (exact.ornstein_uhlenbeck, 0.01),
        (exact.barenblatt, 0.03),
    ],
)
def test_flow_follows_its_law(case, bound):
    assert case().error < bound


def test_compensation_removes_the_blur_from_the_variance():
    plain, compensated = exact.ornstein_uhlenbeck(), exact.ornstein_uhlenbeck(compensate=True)
    assert compensated.error < 0.01
    assert plain.computed[-1] / compensated.exact[-1] > 1.05


def test_scheme_is_first_order_in_tau():
    assert 0.85 < exact.order_in_tau()[2] < 1.15


@pytest.mark.parametrize("metric", ["wf", "ghk"])
def test_unsaturated_growth_per_step(make, metric):
    scenario = make(
        [1000], {"initial": 0.25, "growth": 1}, metric=metric, tau=0.004, steps=15, epsilon=1e-7
    )
    *_, last = simulate(scenario)
    np.testing.assert_allclose(last.density, 0.25 / (1 - 0.008) ** 30, rtol=1e-3)
    np.testing.assert_allclose(last.growth_rate, -2 * np.log(1 - 0.008) / 0.004, rtol=1e-2)


def test_papers_tumor_gains_the_converged_masses():
    scenario = load_scenario("tumor-1d", changes={"flow.tau": 0.004, "flow.steps": 45})
    masses = [frame.mass[0] for frame in simulate(scenario)]
    np.testing.assert_allclose(masses[::15], [0.411, 0.523, 0.661, 0.829], atol=1e-3)


def test_papers_two_species_end_up_filling_the_domain():
    first, *_, last = simulate(load_scenario("two-species-1d"))
    np.testing.assert_allclose(first.mass, [0.233, 0.267], atol=1e-3)
    np.testing.assert_allclose(last.density.sum(axis=0), 1, atol=1e-6)
