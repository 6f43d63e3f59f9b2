"""Routes, gates and capacities on the way. `exact_between.py` has corridors and doors."""

import numpy as np
import pytest
from exact_between import CAPACITY_FLOW, case, run

from jkolab.engine import InputError, load_scenario, simulate
from jkolab.engine.flow import Problem


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hall", "hughes"])
def test_a_quarter_of_tau_hardly_changes_a_crowd(name):
    scenario = load_scenario(name).changed({"flow.steps": 80})
    finer = scenario.changed({"flow.steps": 320, "flow.tau": scenario.flow.tau / 4})
    for coarse, fine in zip(simulate(scenario), list(simulate(finer))[::4], strict=True):
        assert np.abs(coarse.density - fine.density).sum() < 0.03 * fine.density.sum()


def test_walking_respects_the_capacity_on_its_way():
    frames = run("door-shut")
    assert 0 < frames[-1].measures["passed"] <= 0.072
    assert max(frame.density[0, :, 24:26].max() for frame in frames) <= 0.0054 * (1 + 1e-9)


@pytest.mark.parametrize("speed", ["1.34 * (1 - u / 5.4)", 1.0])
def test_a_gate_opens_in_time(speed):
    frames = run("door-opens", species__0__speed=speed)
    assert not any(frame.density[0, :, 24:].any() for frame in frames[:41])
    assert frames[40].density[0, :, 20:24].sum() > 0.5 * frames[0].density.sum()  # they wait there
    assert frames[-1].evacuated[0] > 10
    assert frames[-1].mass + frames[-1].evacuated == pytest.approx(40)
    if isinstance(speed, str):
        rate = (frames[80].evacuated - frames[64].evacuated) / 4
        assert rate == pytest.approx(CAPACITY_FLOW, rel=0.03)


@pytest.mark.parametrize("speed", ["1.34 * (1 - u / 5.4)", 1.0])
def test_a_gate_that_shuts_loses_no_one_and_passes_no_more(speed):
    gate = "5.4 * (1 - (6 < x < 6.5) * (t >= 4))"
    frames = run("door-opens", flow__capacity=gate, flow__steps=30, species__0__speed=speed)
    inside = [frame.density[0, :, :24].sum() for frame in frames]
    assert inside[17] < 0.95 * inside[0]
    np.testing.assert_allclose(inside[17:], inside[17], rtol=1e-9)
    assert not frames[17].density[0, :, 24:26].any()
    assert frames[-1].mass + frames[-1].evacuated == pytest.approx(40)
    assert np.isfinite(frames[-1].velocity).all()


def test_a_capacity_that_falls_to_nothing_in_a_whole_room_is_named():
    with pytest.raises(InputError, match=r"flow\.capacity: at t = 0\.5"):
        run("door-opens", flow__capacity="5.4 * (t < 0.5)")


@pytest.mark.parametrize("cells", [48, 96, 130])
def test_a_door_cuts_through_its_wall_on_any_grid(cells):
    last = run("door-depth", grid__cells=[cells, cells])[-1]
    assert last.measures["past"] == pytest.approx(0.187, rel=0.04)


def test_a_line_in_an_exit_gets_a_note():
    (note,) = Problem(case("line-in-exit")).notes
    assert note.startswith("measures.0.across") and "in front of the exit" in note


def test_a_step_that_only_walks_still_has_its_velocity_and_plans():
    frame = run("slanted-corridor", species__0__speed="0.5 + 0 * x", flow__steps=3)[-1]
    mean = (frame.velocity[0] * frame.density[0]).sum(axis=(1, 2)) / frame.density.sum()
    np.testing.assert_allclose(mean, 0.5 * np.sqrt(0.5), rtol=0.06)
    plan = frame.plans.cached_plan
    assert np.abs(plan.end - frame.density).sum() < 0.01 * frame.density.sum()


@pytest.mark.parametrize("is_shut", ["sin(t) < 0.5", "mod(t, 2) < 1", "abs(t - 1) > 0.3"])
def test_a_gate_may_open_by_any_formula_in_one_dimension(make, is_shut):
    gate = f"1 - (0.5 < x < 0.6) * ({is_shut})"
    crowd = {"initial": "0.8 * (x < 0.4)", "potential": "-x"}
    frames = list(simulate(make([50], crowd, capacity=gate, tau=0.05, steps=30)))
    assert all(frame.converged for frame in frames)
    assert not frames[10].density[0, 25:].any()
    assert frames[-1].density[0, 30:].sum() > 0.3 * frames[0].density.sum()
