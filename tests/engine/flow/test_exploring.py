"""What the window builds on: strokes, the store, exact solutions and advice."""

import numpy as np
import pytest

from jkolab.engine import InputError, edits, load_scenario, preset_names, simulate
from jkolab.engine.advice import advise
from jkolab.engine.dotted import differences
from jkolab.engine.exact import exact_solution
from jkolab.engine.flow import Flow
from jkolab.engine.history import History
from jkolab.engine.problem import Problem
from jkolab.engine.scenario import with_differences
from jkolab.engine.store import Store
from jkolab.engine.tables import Stroke

PAPER = {"flow.scheme": "paper"}
STROKE = {"radius": 0.1, "value": 2, "path": [[0.3, 0.2], [0.7, 0.2]]}


@pytest.mark.parametrize("cells", [[40, 20], [97, 53], [400, 200]])
def test_a_stroke_has_the_same_mass_on_every_grid(make, cells):
    problem = Problem(make(cells, {"initial": {"strokes": [STROKE]}}, size=[1, 0.5]))
    mass = problem.initial.sum() * problem.grid.cell_volume
    assert mass == pytest.approx(2 * (0.4 * 0.2 + np.pi * 0.01), rel=0.01)


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        ({"strokes": [STROKE | {"path": [[0.3]]}]}, "2 coordinates"),
        ({"strokes": [STROKE | {"radius": 0}]}, "strokes.0.radius: must be above 0"),
        ({"strokes": [STROKE | {"mode": "ad"}]}, 'Did you mean "add"'),
        ({"fil": "a.png"}, 'Did you mean "file"'),
        ({"data": "AAAA", "shape": [2, 2]}, "damaged"),
        ({"data": "AAAA", "shape": [10**6, 10**6]}, "at most 1,048,576"),
    ],
)
def test_a_bad_layer_is_named(make, field, cause):
    with pytest.raises(InputError, match=cause):
        Problem(make([8, 8], {"initial": field}))


def test_store_spills_reads_back_and_reuses_the_space(home):
    store, arrays = Store(budget=10_000), np.random.default_rng(0).random((30, 10, 10))
    blocks = [store.keep(array) for array in arrays]
    store.trim()
    assert (store.in_memory, store.on_disk) == (8800, 30 * 800 - 8800)
    del blocks[1:6]
    blocks += [store.keep(array) for array in arrays[:5]]
    store.trim()
    assert store.on_disk == 30 * 800 - 8800
    np.testing.assert_array_equal([b() for b in blocks], arrays[[0, *range(6, 30), *range(5)]])
    blocks.clear()
    store.trim()
    assert (store.in_memory, store.on_disk, list(home.iterdir())) == (0, 0, [])


@pytest.mark.parametrize("name", ["tumor-1d", "two-species-2d", "crowd-splitting", "evacuation"])
def test_history_gives_frames_back_and_a_flow_goes_on_from_them(name):
    scenario = load_scenario(name, changes={"flow.steps": 6})
    frames, problem, history = list(simulate(scenario)), Problem(scenario), History(Store(0))
    for frame in frames[:4]:
        history.add(frame, problem)
    kept = history.frame(3)
    weight = kept.density / kept.density.sum()
    assert (np.abs(kept.velocity - frames[3].velocity).sum(axis=1) * weight).sum() < 1e-4
    assert (np.abs(kept.growth_rate - frames[3].growth_rate) * weight).sum() < 1e-4
    flow = Flow(problem, start=kept)
    *_, last = (flow.advance() for _ in range(3))
    assert last.time == pytest.approx(frames[6].time, rel=1e-14)
    assert np.abs(last.density - frames[6].density).sum() < 1e-5 * last.density.sum()


def test_differences_lead_from_each_scenario_to_the_next():
    old = load_scenario("three-species")
    painted = lambda s: {"grid.walls": edits.with_stroke(s.grid.walls, Stroke(**STROKE))}  # noqa: E731
    for change in (
        painted,
        painted,
        edits.add_member,
        lambda s: edits.add_interaction(s, *s.names[:2]),
        lambda s: edits.add_parameter(s, "k"),
        lambda s: {"parameters.k": 2, "flow.capacity": None, "species.0.velocity": [1, "x"]},
        lambda s: edits.set_resolution(s, 30),
        lambda s: edits.start_from(Problem(s).initial),
        lambda s: edits.remove_member(s, 0),
    ):
        new = old.changed(change(old))
        assert with_differences(old, differences(old, new)) == new
        if change is painted and old.grid.walls:
            assert differences(old, new) == {"grid.walls.strokes.1": STROKE}
        old = new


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
