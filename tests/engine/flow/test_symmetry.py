import exact_symmetric
import numpy as np
import pytest
from exact_symmetric import scenario

from jkolab.engine import InputError, check_accuracy, load_run, simulate
from jkolab.engine.files.run_writer import write_run
from jkolab.engine.flow import Flow, Problem, exact_solution
from jkolab.engine.runs import History
from jkolab.engine.scenario import Stroke, Units, set_resolution

TUMOR = {"metric": "wf", "tau": 0.02, "order": 2, "steps": 4, "capacity": 1}


@pytest.mark.parametrize(("title", "run", "grid", "bound"), exact_symmetric.CASES)
def test_it_meets_the_exact_solution(title, run, grid, bound):
    is_long = run is exact_symmetric.ball_mass and grid == "axis"
    assert run(grid, **{"tau": 0.005} if is_long else {}) < bound


@pytest.mark.parametrize("grid", ["ball", "axis"])
def test_second_order_holds(grid):
    assert exact_symmetric.ball_mass(grid, tau=0.05, order=2) < 0.003


def test_a_nutrient_that_is_not_steady_settles_at_the_same_profile():
    assert exact_symmetric.nutrient("ball", steady=False) < 0.002


@pytest.mark.parametrize(
    ("grid", "volume"), [("ball", np.pi / 6), ("disc", np.pi / 4), ("axis", np.pi / 4)]
)
def test_an_even_density_stays_so_and_has_the_true_volumes_mass(grid, volume):
    case = scenario(grid, {"metric": "wf", "tau": 0.01, "steps": 3}, initial="2")
    *_, last = simulate(case.changed({"measures": [{"name": "all", "integral": "u / 2"}]}))
    np.testing.assert_allclose(last.density, 2, rtol=1e-4)
    assert (last.mass[0], last.measures["all"]) == pytest.approx((2 * volume, volume), rel=1e-5)


@pytest.mark.parametrize(
    "moving", [{"diffusion": 0.05}, {"velocity": [0.3]}, {"exit": "x > 0.49", "speed": "1 - u / 9"}]
)
def test_a_line_counts_what_leaves_the_ball_within_it(moving):
    case = scenario("ball", {"tau": 0.02, "steps": 5, "order": 2}, initial="x < 0.2", **moving)
    inside = {"name": "inside", "integral": "u * (x < 0.2)"}
    first, *_, last = simulate(case.changed({"measures": [inside, {"name": "out", "across": 0.2}]}))
    assert last.measures["out"] > 0.1 * first.mass[0]
    assert last.measures["out"] == pytest.approx(first.mass[0] - last.measures["inside"], rel=1e-4)
    assert last.mass == pytest.approx(first.mass, rel=1e-12)


def test_a_ball_in_micrometres_grows_as_the_unit_one_does():
    unit = scenario("ball", TUMOR, initial="x < 0.15", growth=1)
    large = unit.changed(
        {"grid.size": [500], "flow.cut_locus": 500 * np.pi, "species.0.initial": "x < 150"}
    )
    (*_, small), (*_, big) = simulate(unit), simulate(large)
    np.testing.assert_allclose(big.density, small.density, atol=1e-4)
    assert big.mass == pytest.approx(1e9 * small.mass, rel=1e-5)


def test_edits_keep_the_mass_and_paint_a_true_density():
    case = scenario("ball", TUMOR, initial="x < 0.15", growth=1)
    flow = Flow(Problem(case))
    mass = flow.advance().mass
    flow.update(Problem(case.changed(set_resolution(case, 77))))
    assert flow.frame.mass == pytest.approx(mass)
    np.testing.assert_allclose(flow.frame.density[0, :15], 1, atol=0.005)
    flow.update(flow.problem, [(0, Stroke(radius=0.05, value=0.5, path=[(0.4,)]))])
    assert flow.frame.density[0, 61] == pytest.approx(0.5)
    with pytest.raises(InputError, match=r"grid\.symmetry"):
        flow.update(Problem(case.changed({"grid.symmetry": "none"})))


def test_a_saved_run_has_its_velocities_and_goes_on(tmp_path):
    case = scenario("ball", TUMOR, initial="x < 0.15", growth=1)
    problem, history, frames = Problem(case), History(), list(simulate(case))
    with write_run(tmp_path / "run.h5") as add:
        for frame in frames:
            history.add(frame, problem)
            add(history[-1])
    *_, before, last = load_run(tmp_path / "run.h5")
    speed = -np.gradient(last.pressure, 0.0025)[30]
    assert last.velocity[0, 0, 30] == pytest.approx(speed, rel=0.02)
    resumed = Flow(problem, start=before).advance()
    np.testing.assert_allclose(resumed.density, frames[-1].density, atol=1e-4)


@pytest.mark.parametrize("grid", exact_symmetric.GRIDS)
def test_the_window_knows_the_saturated_balls_law(grid):
    case = scenario(grid, TUMOR, initial="{r} < 0.15", growth=1)
    problem, (first, *_, last) = Problem(case), simulate(case)
    exact = exact_solution(problem, first.density).after(last.time)
    assert problem.domain.integral(exact) == pytest.approx(last.mass[0], rel=0.002)


def test_the_accuracy_check_weighs_by_true_volume():
    case = scenario("ball", {"tau": 0.1, "steps": 5}, initial="exp(-x^2 / 0.004)", diffusion=0.004)
    truth = exact_symmetric.heat("ball", tau=0.1)
    assert check_accuracy(case).density_error == pytest.approx(truth, rel=0.25)


def test_a_density_in_a_ball_is_per_cubed_length():
    dimension = Problem(scenario("ball", TUMOR, initial="1")).grid.dimension
    assert Units(length="µm", mass="cells").name("density", dimension) == "cells/µm³"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"grid.cells": [8, 8], "grid.size": [1, 1]}, r"grid\.symmetry.*cylindrical"),
        ({"grid.periodic": True}, r"grid\.periodic.*radius"),
        ({"grid.symmetry": "spherical ball"}, "unknown symmetry"),
        ({"interactions": [{"between": ["u", "u"], "potential": "r"}]}, "interactions.*ring"),
    ],
)
def test_what_cannot_be_right_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        Problem(scenario("ball", TUMOR, initial="1").changed(changes))
