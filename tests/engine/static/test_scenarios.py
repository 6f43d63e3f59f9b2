from pathlib import Path

import numpy as np
import pytest
from random_static import solve

from jkolab.engine import KL, GridCost, InputError, barycenter, load_scenario, simulate, transport
from jkolab.engine.runs.kinds import make_problem

DATA = Path(__file__).parents[2] / "data"


@pytest.mark.parametrize(
    ("kind", "objective"), [("transport", 0.299619), ("barycenter", 0.0184594), ("color", 0.094643)]
)
def test_samples_of_format_1_give_what_they_did(kind, objective):
    *_, last = simulate(load_scenario(DATA / f"format-1-{kind}.toml"))
    assert last.energy == pytest.approx(objective, rel=1e-4)


def test_a_scenario_gives_what_the_functions_do():
    scenario = load_scenario("transport-1d-wf")
    (frame,), terms = simulate(scenario), {"source": KL(), "target": KL()}
    result = transport(*make_problem(scenario).initial, GridCost(cut_locus=0.2), 1e-7, **terms)
    np.testing.assert_allclose(
        frame.density, [result.source_marginal, result.target_marginal], atol=1e-9
    )
    scenario = load_scenario(
        "barycenter-triangle-ghk", changes={"grid.cells": [30, 30], "problem.epsilon": 0.02}
    )
    frames = list(simulate(scenario))
    result = barycenter(make_problem(scenario).initial, [1, 2, 1], GridCost((3, 3)), 0.02, **terms)
    assert len(frames) == 15
    np.testing.assert_allclose(frames[7].density[0], result.density, atol=1e-5)


def test_geodesic_moves_at_constant_speed():
    ends = [{"density": f"exp(-((x - {centre}) / 0.05)^2)"} for centre in (0.2, 0.7)]
    changes = {"inputs": ends, "problem.steps": 5, "grid.cells": [200]}
    frames, x = (
        list(simulate(load_scenario("geodesic-2d", changes=changes))),
        np.linspace(0.0025, 0.9975, 200),
    )
    np.testing.assert_allclose(
        [np.average(x, weights=f.density[0]) for f in frames], np.linspace(0.2, 0.7, 6), atol=1e-5
    )
    np.testing.assert_allclose([frame.time for frame in frames], np.linspace(0, 1, 6))


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("transport-1d", {"kind": None}, 'kind: is missing. Put kind = "transport"'),
        ("barycenter-1d", {"kind": None}, 'Put kind = "barycenter"'),
        ("transport-1d", {"kind": "transprot"}, 'Did you mean "transport"'),
        ("transport-1d", {"grid.walls": "x"}, 'unknown key "walls"'),
        ("transport-1d", {"epsilon": 1}, 'Did you mean "problem.epsilon"'),
        ("transport-1d", {"source.low": 2}, "low, 2, is above high"),
        ("transport-1d", {"target.density": "-x"}, "target.density: must not be negative"),
        (
            "transport-1d",
            {"problem.epsilon": 1e-12},
            "problem.epsilon: must be a number from 1e-10",
        ),
        (
            "transport-1d-wf",
            {"source.divergence": "equality", "problem.cut_locus": 0.05},
            "beyond the cut locus",
        ),
        ("partial-transport", {"problem.mass": 1.5}, "at most 1, but the mass asked for is 1.5"),
        ("geodesic-2d", {"problem.normalize": False}, "input 1 needs a barycenter of mass"),
        ("barycenter-1d", {"problem.family": "triangle"}, "needs 3 inputs, not 4"),
        (
            "color-transfer",
            {"color.palette": {"data": "AAAA"}},
            "color.palette: cannot be read as a picture",
        ),
        ("color-transfer", {"color.picture": {"file": "none.jpg"}}, "there is no such file"),
    ],
)
def test_bad_scenario_is_refused(name, changes, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(name, changes=changes)


def test_slice_of_the_robustness_benchmark_converges():
    assert [seed for seed in range(40) if not solve(seed, (300, 40)).converged] == []
