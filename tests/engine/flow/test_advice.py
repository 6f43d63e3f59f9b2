"""The exact solutions and the advice that the window shows."""

import numpy as np
import pytest

from jkolab.engine import load_scenario, preset_names, simulate
from jkolab.engine.flow.analysis.advice import advise
from jkolab.engine.flow.analysis.exact import exact_solution
from jkolab.engine.flow.model.problem import Problem

PAPER = {"flow.scheme": "paper"}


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
