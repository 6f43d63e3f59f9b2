"""Steps that are hard for Newton's method take few iterations and products, and stay right."""

import itertools
from unittest.mock import Mock

import cases
import numpy as np
import pytest
import robustness

from jkolab.engine import load_scenario, simulate
from jkolab.engine.flow.stepping.schemes import SharpScheme
from jkolab.engine.solver.newton import system


def steps(scenario, count=None):
    frames = list(itertools.islice(simulate(scenario), 1, count and count + 1))
    assert all(frame.converged for frame in frames)
    return frames


def distance(frame, other):
    return np.abs(frame.density - other.density).sum() / other.density.sum()


def test_a_front_that_rushes_into_the_last_corners_gets_a_fresh_multigrid(make, monkeypatch):
    tumor = {"initial": "disc(0.5, 0.5, 0.62)", "growth": 1}
    monkeypatch.setattr(system, "product", product := Mock(wraps=system.product))
    frames = steps(make([128, 128], tumor, metric="wf", capacity=1, tau=0.005, steps=3))
    assert product.call_count < 4 * sum(frame.iterations for frame in frames)


def test_a_damped_step_into_empty_cells_needs_few_products(monkeypatch):
    """The seed's capacity falls far under its density, at an ε of h²/10."""
    monkeypatch.setattr(system, "product", product := Mock(wraps=system.product))
    frames = robustness.run(381, most_cells=2500)
    assert all(frame.converged for frame in frames)
    assert product.call_count < 2.2 * sum(frame.iterations for frame in frames)


@pytest.mark.parametrize("diffusion", [0, 0.01])
def test_a_brimful_room_is_saturated_at_once_and_its_least_pressure_is_zero(make, diffusion):
    """A wall shuts it off from a room that is half empty."""
    start = "where(x < 0.75, 1 + 0.3 * cos(4*pi*x) * cos(2*pi*y), 0.5)"
    species = {"initial": start, "diffusion": diffusion}
    scenario = make([48, 48], species, capacity=1, scheme="paper", walls="0.75 < x < 0.8")
    (frame,) = steps(scenario, 1)
    is_full = frame.x < 0.75
    assert frame.iterations <= 6
    np.testing.assert_allclose(frame.density[0][:, is_full], 1, atol=1e-3)
    assert frame.pressure[:, is_full].min() < 1e-6 * frame.pressure.max()
    assert not frame.pressure[:, ~is_full].any()


def test_fast_diffusion_starts_high_enough_to_settle_its_tails():
    assert sum(frame.iterations for frame in steps(load_scenario("fast-diffusion"), 20)) < 700


@pytest.mark.parametrize("scenario", [cases.beside_wall(96), cases.door(64), cases.porous(96)])
def test_the_predictions_leeway_moves_the_answer_by_less_than_the_tolerance(monkeypatch, scenario):
    frames = steps(scenario, 6)
    monkeypatch.setattr(SharpScheme, "leeways", (1.0, 1.0))
    strict = steps(scenario, 6)
    assert sum(f.iterations for f in frames) < sum(f.iterations for f in strict)
    assert distance(frames[-1], strict[-1]) < 6 * scenario.flow.tolerance


@pytest.mark.parametrize("motion", [{"velocity": ["0.5 - x"]}, {"name": "u", "reaction": "2 * u"}])
def test_a_step_with_no_energy_is_solved_only_once_the_capacity_binds(make, motion):
    species = {"initial": "0.6 * exp(-(x - 0.5)^2 / 0.01)", **motion}
    frames, free = (
        steps(make([100], species, tau=0.1, steps=8, **flow)) for flow in ({"capacity": 1}, {})
    )
    for frame, unbounded in zip(frames, free, strict=True):
        fits = unbounded.density.max() <= 1
        assert (frame.iterations == 1) == fits == np.array_equal(frame.density, unbounded.density)
        assert frame.density.max() <= 1 + 1e-9
    assert frames[0].iterations == 1 < frames[-1].iterations


@pytest.mark.parametrize("name", ["tumor-2d", "three-species", "maze", "two-species-1d"])
def test_no_result_depends_on_what_new_memory_holds(monkeypatch, name):
    scenario, empty = load_scenario(name), np.empty
    expected = steps(scenario, 3)[-1]

    def spoilt(shape, dtype=float, **options):
        array = empty(shape, dtype, **options)
        array.fill(np.nan if array.dtype == float else 1)
        return array

    monkeypatch.setattr(np, "empty", spoilt)
    np.testing.assert_array_equal(steps(scenario, 3)[-1].density, expected.density)
