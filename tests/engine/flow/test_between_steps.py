"""Reactions, sources and rare species, against exact solutions and SciPy."""

import exact_between
import numpy as np
import pytest
from exact_between import case, conserved, dose, network, run
from scipy.integrate import solve_ivp

from jkolab.engine import Scenario, load_scenario, simulate
from jkolab.engine.flow import Problem


@pytest.mark.parametrize(
    ("compare", "settings", "bound"),
    [(run, keys, bound) for _, run, settings, bound in exact_between.CASES for keys in settings],
    ids=lambda value: getattr(value, "__name__", str(value)),
)
def test_a_case_follows_its_law(compare, settings, bound):
    assert compare(**settings).error < bound


@pytest.mark.parametrize("tau", [0.003, 7, 1e4])
@pytest.mark.parametrize("name", ["yield", "yield-fast"])
def test_a_sum_is_conserved_at_any_tau(name, tau):
    assert conserved(name, flow__tau=tau, flow__steps=5).error < 1e-5


@pytest.mark.parametrize(("name", "tau"), [("chain", 0.01), ("chain", 1), ("seir", 25)])
def test_a_network_is_right_at_other_steps(name, tau):
    assert network(name, flow__tau=tau, flow__steps=4).error < 0.005


@pytest.mark.parametrize("tau", [0.07, 1.02, 3])
def test_a_pulse_is_found_wherever_it_lies_in_a_step(tau):
    assert dose("dose", flow__tau=tau, flow__steps=20).error < 0.01


def test_a_smooth_pulse_is_found_too():
    bell = "exp(-((t - 1.234) / 0.002)^2) / (0.002 * sqrt(pi))"
    assert dose("dose", substances__0__reaction=bell).error < 0.01


def test_a_pulse_of_growth_counts_by_its_mean(make):
    pulse = {"initial": 1, "growth": "5 * (0.012 < t < 0.014)"}
    *_, last = simulate(make([16], pulse, metric="wf", steps=3))
    assert np.log(last.mass[0]) == pytest.approx(4 * 5 * 0.002, rel=0.02)


@pytest.mark.parametrize("seed", range(12))
def test_a_random_network_agrees_with_radau(seed):
    rng, names = np.random.default_rng(seed), list("abcde")
    reactions = [
        (rng.choice(5, rng.integers(1, 3)), rng.choice(5, 2), float(10 ** rng.uniform(-1, 3)))
        for _ in range(7)
    ]
    formulas, changes = ["0"] * 5, np.zeros((7, 5))
    for change, (used, made, rate) in zip(changes, reactions, strict=True):
        np.add.at(change, made[: len(used)], 1)  # as many molecules as it uses
        np.add.at(change, used, -1)
        for k in np.flatnonzero(change):
            formulas[k] += f" + {change[k] * rate} * " + " * ".join(names[n] for n in used)
    start = rng.uniform(0.1, 1, 5) * [1, 1, 0, 1, 0]
    tables = [
        {"name": name, "initial": float(value), "reaction": formula}
        for name, value, formula in zip(names, start, formulas, strict=True)
    ]
    flow = {"metric": "wasserstein", "tau": 0.25, "steps": 4}
    *_, last = simulate(
        Scenario(grid={"cells": [4]}, flow=flow, species=tables[:3], substances=tables[3:])
    )

    def law(_, y):
        return np.array([rate * y[used].prod() for used, _, rate in reactions]) @ changes

    exact = solve_ivp(law, (0, 1), start, "Radau", rtol=1e-9, atol=1e-13).y[:, -1]
    computed = [*last.mass, *(values.mean() for values in last.substances.values())]
    np.testing.assert_allclose(computed, exact, rtol=0.005, atol=1e-6)
    assert sum(computed) == pytest.approx(start.sum(), rel=1e-9)


def test_binding_agrees_with_radau_on_the_same_cells():
    frames, n = run("binding"), 24
    tumor = frames[0].density[0]

    def law(_, y):
        drug = y[: n * n].reshape(n, n)
        padded = np.pad(drug, 1, "symmetric", reflect_type="odd")
        for edge in (np.s_[[0, -1], :], np.s_[:, [0, -1]]):
            padded[edge] = 2 - padded[edge]  # the value 1, half a cell out
        around = padded[2:, 1:-1] + padded[:-2, 1:-1] + padded[1:-1, 2:] + padded[1:-1, :-2]
        binding = 5 * drug * tumor
        return np.ravel([0.1 * n * n * (around - 4 * drug) - binding, binding])

    exact = solve_ivp(law, (0, 0.1), np.zeros(2 * n * n), rtol=1e-8, atol=1e-12).y[:, -1]
    for name, field in zip(("drug", "bound"), exact.reshape(2, n, n), strict=True):
        assert np.abs(frames[-1].substances[name] - field).sum() < 0.005 * field.sum()


@pytest.mark.parametrize("diffusion", [0.5, 1e3, 1e7])
def test_a_steady_state_stays_however_fast_a_substance_diffuses(make, diffusion):
    food = {
        "name": "c",
        "diffusion": diffusion,
        "edge": 1,
        "reaction": f"-{30 * diffusion} * c * u",
    }
    scenario = make([50], {"name": "u", "initial": "x < 0.7"}, tau=0.5, steps=12, tolerance=1e-9)
    steady, running = (
        list(simulate(scenario.changed({"substances": [food | {"steady": flag}]})))[-1]
        for flag in (True, False)
    )
    np.testing.assert_allclose(running.substances["c"], steady.substances["c"], rtol=1e-4)


def test_a_start_takes_its_mean_where_an_edge_crosses_a_cell(make):
    disc = make([20, 14], {"initial": "3 * disc(0.41, 0.33, 0.13)"})
    start = Problem(disc).initial
    assert start.sum() / 400 == pytest.approx(3 * np.pi * 0.13**2, rel=0.005)
    assert set(Problem(disc.changed({"format": 1})).initial.ravel()) == {0, 3}


def test_a_smooth_start_keeps_its_values_at_the_centres(make):
    x = (np.arange(8) + 0.5) / 8
    start = Problem(make([8], {"initial": "exp(-30 * x^2)"})).initial[0]
    np.testing.assert_allclose(start, np.exp(-30 * x**2), rtol=1e-12)


def test_the_ring_starts_with_the_same_mass_on_a_finer_grid():
    ring = load_scenario("ring")
    finer = ring.changed({"grid.cells": [5 * n for n in ring.grid.cells]})
    assert Problem(ring).initial.mean() == pytest.approx(Problem(finer).initial.mean(), rel=0.002)


def test_a_rare_species_is_right_under_a_capacity_too():
    assert exact_between.minority(flow__capacity=1.5).error < 0.007


def test_a_change_that_the_tolerance_hides_gets_a_note_whose_remedy_works():
    (note,) = Problem(case("slow-growth")).notes
    assert note.startswith("flow.tolerance") and note.endswith("tolerance to 1e-09.")
    assert not Problem(case("slow-growth", flow__tolerance=1e-9)).notes
    first, *_, last = run("slow-growth", flow__tolerance=1e-9)
    assert np.log(np.sinh(last.mass) / np.sinh(first.mass)) == pytest.approx(4e-5, rel=0.05)


@pytest.mark.parametrize("term", [{"potential": "1e-5 * x"}, {"diffusion": 1e-8}])
def test_a_faint_drift_or_diffusion_gets_that_note_too(make, term):
    scenario = make([64], {"initial": "abs(x - 0.5) < 0.2"} | term, capacity=1)
    assert Problem(scenario).notes[0].startswith("flow.tolerance")
