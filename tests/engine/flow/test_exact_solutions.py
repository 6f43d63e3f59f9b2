"""docs/validation.md gives the settings, and the errors measured."""

import exact
import numpy as np
import pytest

from jkolab.engine import load_scenario, simulate

BOUNDS = {run: bound for _, run, _, bound in exact.CASES}
ELSEWHERE = [
    (exact.still_mass, {"size": 10, "density": 1e6}),
    (exact.still_mass, {"size": 300, "density": 1e-9, "metric": "ghk"}),
    (exact.still_mass, {"size": 0.01, "cut_locus": 0.002}),
    (exact.beside_walls, {"size": 10}),
    (exact.beside_walls, {"size": 2, "metric": "ghk"}),
    (exact.beside_walls, {"size": 1e4, "metric": "wasserstein"}),
    (exact.growth, {"size": 30, "cells": (50,), "metric": "ghk"}),
    (exact.growth, {"size": 1000, "cells": (24, 40), "metric": "ghk"}),
    (exact.growth, {"size": 1000, "cut_locus": 100}),
    (exact.front_2d, {"size": 500, "capacity": 1e-4, "radius": 0.3, "tau": 0.002}),
    (exact.pressure_2d, {"size": 500, "capacity": 1e-4, "radius": 0.3, "tau": 0.002}),
    (exact.front_2d, {"metric": "ghk"}),
    (exact.pressure_2d, {"metric": "ghk"}),
    (exact.heat, {"cells": (64, 64), "tau": 0.002}),
    (exact.heat, {"cells": (128, 64), "size": 250}),
    (exact.heat, {"cells": (128,), "tau": 0.0004, "diffusion": 0.005, "size": 1e-3}),
    (exact.barenblatt, {"cells": (64, 64), "tau": 0.001}),
    (exact.barenblatt, {"exponent": 3}),
    (exact.barenblatt, {"cells": (150,), "exponent": 1.5, "tau": 0.0005}),
    (exact.still_gaussian, {"cells": (40, 24), "metric": "wf"}),
    (exact.sliding_disc, {"velocity": (-1, 0), "tau": 0.002}),
    (exact.sliding_disc, {"velocity": (0.3, -1.2), "tau": 0.02}),
]


@pytest.mark.parametrize(
    ("run", "settings"),
    [(run, keys) for _, run, settings, _ in exact.CASES for keys in settings] + ELSEWHERE,
    ids=lambda value: getattr(value, "__name__", str(value)),
)
def test_sharp_flow_follows_its_law(run, settings):
    assert run(**settings).error < BOUNDS[run]


@pytest.mark.parametrize(
    ("run", "settings", "bound"),
    [
        (exact.front_1d, {"epsilon": 1e-7}, 0.01),
        (exact.pressure_1d, {"epsilon": 1e-7}, 0.02),
        (exact.front_2d, {}, 0.04),
        (exact.ornstein_uhlenbeck, {"compensate_blur": True}, 0.01),
        (exact.barenblatt, {"cells": (400,)}, 0.03),
    ],
)
def test_paper_flow_follows_its_law_where_the_blur_is_slight(run, settings, bound):
    assert run(scheme="paper", **settings).error < bound


def test_paper_pressure_peaks_a_tenth_too_low():
    pressure = exact.pressure_2d(scheme="paper")
    assert np.abs(pressure.computed - pressure.exact).max() < 0.12 * pressure.exact.max()


def test_paper_blur_is_the_diffusion_that_the_docs_state():
    variance = exact.ornstein_uhlenbeck(scheme="paper")
    final = (0.02 + 1 / 400**2 / (4 * 0.001)) / 4
    blurred = final + (0.002 - final) * np.exp(-8 * variance.x)
    np.testing.assert_allclose(variance.computed, blurred, rtol=0.01)


@pytest.mark.parametrize("settings", [{}, {"scheme": "paper", "epsilon": 1e-7}])
def test_scheme_is_first_order_in_tau(settings):
    assert 0.85 < exact.order_in_tau(**settings)[2] < 1.15


@pytest.mark.parametrize("metric", ["wf", "ghk"])
@pytest.mark.parametrize("settings", [{}, {"scheme": "paper", "epsilon": 1e-7}])
def test_unsaturated_growth_per_step(make, metric, settings):
    species = {"initial": 0.25, "growth": 1}
    *_, last = simulate(make([1000], species, metric=metric, tau=0.004, steps=15, **settings))
    np.testing.assert_allclose(last.density, 0.25 / (1 - 0.008) ** 30, rtol=1e-3)
    np.testing.assert_allclose(last.growth_rate, -2 * np.log(1 - 0.008) / 0.004, rtol=1e-2)


def test_a_still_gaussian_on_a_coarse_grid_lasts_for_thousands_of_steps():
    assert exact.still_gaussian(cells=(50,), steps=3000).error < 0.002


def test_the_obstacle_problem_gives_the_saturated_interval_s_law():
    start = 1.0 * (np.abs(np.linspace(-0.4995, 0.4995, 1000)) < 0.1)
    assert exact.hele_shaw_mass(start, 0.24) == pytest.approx(exact.interval_mass(0.24), rel=1e-6)


def test_papers_tumor_tends_to_the_exact_masses():
    """Its error is of first order in τ, so two runs extrapolate to τ = 0."""
    fine, coarse = (exact.papers_tumor(scheme="paper", epsilon=1e-8, tau=t) for t in (0.004, 0.012))
    np.testing.assert_allclose(1.5 * fine.computed - 0.5 * coarse.computed, fine.exact, atol=1e-4)


def test_papers_two_species_end_up_filling_the_domain():
    first, *_, last = simulate(load_scenario("two-species-1d"))
    np.testing.assert_allclose(first.mass, [0.233, 0.267], atol=1e-3)
    np.testing.assert_allclose(last.density.sum(axis=0), 1, atol=1e-6)
