"""The exact solutions and the advice that the window shows."""

from pathlib import Path

import numpy as np
import pytest

from jkolab.engine import load_scenario, preset_names, simulate
from jkolab.engine.flow.analysis.advice import advise, advise_on_grid
from jkolab.engine.flow.analysis.exact import exact_solution
from jkolab.engine.flow.model.problem import Problem

PAPER = {"flow.scheme": "paper"}
CASES = Path(__file__).parents[2] / "data" / "cases"


GAUSSIAN = {"initial": "exp(-((x-0.4)^2 + 2*(y-0.5)^2) / 0.01)", "diffusion": 0.02}
PARABOLA = {"initial": "max(0, 1 - hypot(x-0.5, y-0.5)^2 / 0.04)^0.5", "porous_exponent": 3}


@pytest.mark.parametrize(
    ("name", "changes", "error"),
    [
        ("heat", {}, 0.005),
        ("heat", PAPER | {"flow.compensate_blur": True}, 0.004),
        ("barenblatt", {"species.0.porous": 0.02}, 0.01),
        ("ornstein-uhlenbeck", {"parameters.stiffness": 6}, 0.03),
        ("front-1d", {"species.0.growth": 2, "flow.cut_locus": 0.4, "flow.epsilon": 1e-6}, 0.015),
        ("front-2d", {"flow.metric": "ghk", "flow.tau": 0.008}, 0.03),
        ("heat", {"species.0": GAUSSIAN | {"potential": "(x-0.5)^2 + (y-0.4)^2"}}, 0.01),
        ("heat", {"species.0": PARABOLA | {"porous": 0.03}, "flow.tau": 0.02}, 0.04),
    ],
)
def test_exact_solution_is_recognised_and_followed(name, changes, error):
    """The errors are first order in tau, or the blur's; the flow itself moves five times as far."""
    scenario = load_scenario(name, changes=changes | {"flow.steps": 30})
    first, *_, last = simulate(scenario)
    exact = exact_solution(Problem(scenario), first.density).after(last.time)
    assert np.abs(last.density[0] - exact).sum() < error * exact.sum()
    assert np.abs(first.density[0] - exact).sum() > 5 * error * exact.sum()


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("heat", {"grid.walls": "x < 0.1"}),
        ("barenblatt", {"species.0.porous_exponent": 3}),
        ("ornstein-uhlenbeck", {"species.0.potential": "abs(x - 0.5)^3"}),
        ("ornstein-uhlenbeck", {"species.0.initial": "0.2 < x < 0.3"}),
        ("front-2d", {"species.0.initial": "box(0.3, 0.7, 0.3, 0.7)"}),
        ("front-1d", {"species.0.growth": "x"}),
        ("tumor-1d", {}),
    ],
)
def test_no_exact_solution_is_claimed_where_none_holds(name, changes):
    problem = Problem(load_scenario(name, changes=changes))
    assert exact_solution(problem, problem.initial) is None


def test_exact_solution_ends_when_humps_meet():
    problem = Problem(load_scenario("barenblatt"))
    assert exact_solution(problem, problem.initial).after(0.5) is None


def test_presets_need_no_advice():
    flows = [s for s in map(load_scenario, preset_names()) if s.kind == "flow"]
    assert [flow.title for flow in flows if advise(Problem(flow))] == []


@pytest.mark.parametrize(
    ("name", "changes", "words", "time"),
    [
        ("heat", PAPER, "adds 65%", 0.1),
        ("ornstein-uhlenbeck", PAPER | {"flow.epsilon": 1e-3}, "adds 313%", 0.1),
        ("front-1d", PAPER | {"grid.cells": [100], "flow.tau": 2e-4}, "sharp scheme", 0.04),
        ("front-1d", {"flow.epsilon": 1e-3}, "is blurred", 0.04),
        (
            "ornstein-uhlenbeck",
            {"grid.cells": [80], "flow.tau": 5e-4, "flow.epsilon": 2e-6},
            "sticks",
            0.1,
        ),
    ],
)
def test_the_remedy_brings_the_flow_nearer_to_the_exact_one(name, changes, words, time):
    def error(scenario):
        first, *_, last = simulate(
            scenario.changed({"flow.steps": round(time / scenario.flow.tau)})
        )
        exact = exact_solution(Problem(scenario), first.density).after(last.time)
        return np.abs(last.density[0] - exact).sum()

    scenario = load_scenario(name, changes=changes)
    (advice,) = advise(Problem(scenario))
    assert words in advice.text
    assert error(scenario.changed(advice.changes)) < 0.5 * error(scenario)


def case(name, changes=None):
    return load_scenario(CASES / f"{name}.toml", changes=changes)


def variances(scenario):
    """Return the last density's variance along each axis."""
    *_, last = simulate(scenario)
    centres, weights = Problem(scenario).grid.centres(), last.density[0].ravel()
    return [np.cov(x.ravel(), aweights=weights, bias=True) for x in centres]


def front_speed(scenario):
    frames = list(simulate(scenario))
    return (frames[-1].mass[0] - frames[len(frames) // 2].mass[0]) / (frames[-1].time / 2)


@pytest.mark.parametrize(
    ("name", "changes", "words", "measure", "right"),
    [
        ("coarse-front", {}, "front of", front_speed, 0.6157),
        ("narrow-well", {}, "well in which", lambda s: variances(s)[0], 2**-12),
        ("droplet", {"flow.steps": 200}, "pin to", lambda s: np.divide(*variances(s)) ** 0.5, 1.26),
    ],
)
def test_the_finer_grid_gives_the_right_value(name, changes, words, measure, right, caplog):
    scenario = case(name, changes)
    (advice,) = advise(Problem(scenario))
    assert words in advice.text
    assert caplog.text.count(advice.text) == 1
    finer = scenario.changed(advice.changes)
    assert advise(Problem(finer)) == []
    assert measure(scenario) != pytest.approx(right, rel=0.1)
    assert measure(finer) == pytest.approx(right, rel=0.02)


U = "species.0."
PLANE = {"grid.cells": [60, 20], "grid.size": [30, 10]}
WF = {"flow.metric": "wf", "flow.cut_locus": 2 * np.pi, U + "diffusion": 0.1 / 16}
SOFT = {"flow.capacity": None, U + "porous": 0.025, U + "porous_exponent": 10}
LINE = {"grid.cells": [64], U + "initial": "0.2 < x < 0.5"}
LINE |= {"interactions.0.potential": "-0.56 * exp(-(r / 0.05)^2)"}


@pytest.mark.parametrize(
    ("name", "changes", "resolution"),
    [
        ("coarse-front", {}, 285),  # 3 · 30 / √0.1
        ("coarse-front", PLANE, 285),
        ("coarse-front", PLANE | {U + "initial": np.eye(20, 60)}, 285),
        ("coarse-front", {"flow.steps": 1, "flow.epsilon": 0.25}, 285),
        ("coarse-front", {"flow.capacity": 1}, 285),
        ("coarse-front", {"grid.size": [3e4], U + "diffusion": 1e5, U + "initial": "x < 2e3"}, 285),
        ("coarse-front", {U + "initial": "1e-3 * (x < 2)", U + "reaction": "u * (1 - u/5e4)"}, 285),
        ("coarse-front", {U + "initial": 0, U + "reaction": "u * (1 - u) + (x < 1)"}, 285),
        ("coarse-front", {U + "reaction": "4 * u * (1 - u) * (u - 0.25)"}, 285),
        ("coarse-front", WF | {U + "growth": 0.25, U + "reaction": None}, 285),
        ("narrow-well", {}, 192),
        ("narrow-well", {"grid.cells": [64, 32], "grid.size": [1, 0.5]}, 192),
        ("narrow-well", {"grid.cells": [64, 64], U + "potential": "(x - y)^2 / 4"}, 192),
        ("narrow-well", {"flow.metric": "wf", "flow.cut_locus": 3}, 192),
        ("narrow-well", {U + "potential": None, U + "reference": "exp(-2048 * (x-0.47)^2)"}, 192),
        ("narrow-well", {U + "potential": "cos(2*pi*x) / -39.5", "grid.periodic": True}, 192),
        ("narrow-well", {U + "potential": "x / 32"}, 384),
        ("narrow-well", {U + "diffusion": 1e-6}, 3000),
        ("droplet", {}, 138),
        ("droplet", SOFT, 138),
        ("droplet", {"flow.metric": "wf", "flow.cut_locus": 10, "flow.tau": 5e-4}, 138),
        ("droplet", LINE | {U + "potential": "-0.02 * x"}, 208),
    ],
)
def test_the_advised_resolution_follows_from_the_physical_width(name, changes, resolution):
    scenario = case(name, changes)
    (advice,) = advise_on_grid(Problem(scenario))
    finer = Problem(scenario.changed(advice.changes))
    assert max(finer.grid.cells) == pytest.approx(resolution, rel=0.1)
    assert finer.grid.size == Problem(scenario).grid.size
    assert advise(finer) == []


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("coarse-front", {"grid.cells": [200]}),
        ("coarse-front", {U + "initial": 0.01}),  # it grows everywhere at once
        ("coarse-front", {U + "reaction": "-u"}),
        ("coarse-front", {U + "diffusion": 1e-9}),  # it grows in place
        ("coarse-front", {U + "reaction": "u", "flow.capacity": 1, "flow.steps": 20}),  # it pushes
        ("coarse-front", {U + "porous": 5}),
        ("narrow-well", {"grid.cells": [140]}),
        ("narrow-well", {"flow.capacity": 1}),  # a puddle
        ("narrow-well", {U + "porous": 0.01}),
        ("narrow-well", {U + "potential": "abs(x - 0.4) > 0.25"}),  # steep, but wide
        ("narrow-well", {U + "potential": "0.005 * x", U + "diffusion": 1e-5}),  # out of reach
        ("droplet", {"grid.cells": [96, 96]}),
        ("droplet", {"flow.epsilon": 2 / 64**2}),
        ("droplet", {U + "diffusion": 0.003}),
        ("droplet", {"flow.metric": "wf"}),  # the attraction makes it grow
        ("droplet", {"interactions.0.potential": "6 * exp(-(r / 0.05)^2)"}),
        ("droplet", {"interactions.0.potential": "log(r)"}),
        ("droplet", LINE | {U + "potential": "-0.1 * x"}),
    ],
)
def test_what_the_grid_resolves_gets_no_advice(name, changes, caplog):
    assert advise_on_grid(Problem(case(name, changes))) == []
    assert "resolution" not in caplog.text


def test_a_resolution_past_the_limit_gets_no_button():
    (advice,) = advise_on_grid(Problem(case("coarse-front", PLANE | {U + "diffusion": 1e-3})))
    assert "past the limit" in advice.text
    assert not advice.changes
