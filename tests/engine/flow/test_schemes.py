"""What holds under the sharp scheme, which files get it, and what is said of the paper's."""

import re
from pathlib import Path

import numpy as np
import pytest

from jkolab.engine import InputError, Scenario, load_run, load_scenario, simulate
from jkolab.engine.files.loading import load_source
from jkolab.engine.files.saving import save_scenario
from jkolab.engine.flow import Flow, FlowFrame
from jkolab.engine.flow.analysis.advice import advise
from jkolab.engine.flow.model.problem import Problem
from jkolab.engine.frame import numbers_of
from jkolab.engine.solver.schedule import Schedule

DATA = Path(__file__).parents[2] / "data"
BODY = '[grid]\ncells = [8]\n[[species]]\ninitial = 1\n[flow]\nmetric = "wf"\ntau = 0.01\n'
BLOB = "exp(-(hypot(x - 0.4, y - 0.3) / 0.12)^2)"


@pytest.mark.parametrize(
    ("head", "tail", "scheme"),
    [
        ("", "", "sharp"),
        ("format = 2\n", "", "sharp"),
        ("format = 2\n", 'scheme = "Paper"', "paper"),
        ("format = 1\n", "", "paper"),
        ("FORMAT = 1\n", "compensate_blur = true", "paper"),
        ("format = 1\n", 'scheme = "sharp"', "sharp"),
    ],
)
def test_a_file_keeps_its_scheme_through_edits_and_saving(tmp_path, head, tail, scheme):
    (path := tmp_path / "a.toml").write_text(head + BODY + tail)
    source = load_source(str(path))
    edited = source.scenario.changed({"flow.tau": 0.02})
    assert source.scenario.flow.scheme == edited.flow.scheme == scheme
    for origin in (source, None):
        save_scenario(edited, tmp_path / "b.toml", origin)
        assert load_scenario(tmp_path / "b.toml").flow == edited.flow


def test_format_1_means_paper_to_scripts_too():
    old = load_scenario(DATA / "format-1.toml")
    assert old.changed({"flow": {"metric": "wf", "tau": 0.01}}).flow.scheme == "paper"
    assert Scenario(format=1, grid=old.grid, flow=old.flow, species=old.species).flow == old.flow
    assert old.to_toml().startswith("format = 1")
    assert old.changed({"flow.scheme": "sharp"}).to_toml().startswith("format = 2")
    with pytest.raises(InputError, match=r'flow\.scheme.*Did you mean "sharp"'):
        old.changed({"flow.scheme": "shrap"})


def test_samples_of_format_2_open_whole():
    scenario, frames = load_scenario(DATA / "format-2.toml"), load_run(DATA / "run-2.h5")
    assert (scenario.format, scenario.flow.scheme) == (2, "sharp")
    flow = Flow(
        Problem(scenario),
        start=FlowFrame(
            **numbers_of(frames[0]), density=frames[0].density, substances=frames[0].substances
        ),
    )
    assert len(frames) == 4
    for saved in frames[1:]:  # the sample's start has the values at the centres
        fresh = flow.advance()
        assert saved.measures == pytest.approx(fresh.measures, abs=1e-4)
        np.testing.assert_allclose(saved.substances["food"], fresh.substances["food"], atol=1e-5)
        for name, within in {"density": 1e-5, "pressure": 1e-3}.items():
            np.testing.assert_allclose(getattr(saved, name), getattr(fresh, name), atol=within)
        for name in ("velocity", "growth_rate"):
            difference = getattr(saved, name) - getattr(fresh, name)
            assert np.abs(difference.swapaxes(0, -3) * fresh.density).max() < 1e-3


def test_compensation_changes_nothing_under_sharp(make):
    scenario = make([40], {"initial": "x < 0.3", "diffusion": 0.1}, steps=3)
    asked = scenario.changed({"flow.compensate_blur": True})
    np.testing.assert_array_equal(*(list(simulate(s))[-1].density for s in (scenario, asked)))
    assert not Problem(asked.changed({"species.0.diffusion": 1e-6, "flow.tolerance": 1e-8})).notes


@pytest.mark.parametrize("metric", ["wasserstein", "wf", "ghk"])
def test_what_is_at_rest_has_no_velocity_and_no_growth(make, metric):
    species = {"initial": f"0.5 * {BLOB}"}, {"initial": "0.4 * box(0.3, 0.8, 0.2, 0.5)"}
    scenario = make([48, 36], *species, walls="disc(0.5, 0.3, 0.05)", metric=metric, capacity=1)
    first, frame = simulate(scenario)
    np.testing.assert_allclose(frame.density, first.density, atol=2e-4)
    # The paper's step gives speeds up to 0.6 here, and under growth, rates up to 0.4.
    assert (np.linalg.norm(frame.velocity, axis=1) * frame.density).max() < 1e-3
    assert np.abs(frame.growth_rate * frame.density).max() < 1e-3
    assert not frame.pressure.any()


def test_velocity_is_the_slope_of_the_energy_cell_by_cell(make):
    species = {"initial": BLOB, "potential": "0.3 * y - 0.8 * x", "diffusion": 0.004}
    scenario = make([100, 75], species, tau=0.002, steps=10)
    *_, last = simulate(scenario)
    slopes = np.gradient(np.log(last.density[0] + 1e-300), 0.01)[::-1]
    expected = np.array([0.8, -0.3])[:, None, None] - 0.004 * np.array(slopes)
    assert np.abs(last.velocity[0] - expected)[:, last.density[0] > 0.02].max() < 0.01


@pytest.mark.parametrize("size", [1, 100])
def test_growth_rate_is_four_times_the_growth_less_the_pressure(make, size):
    species = {"initial": f"disc({size / 2}, {size / 2}, {size / 5})", "growth": 1}
    flow = {"metric": "wf", "capacity": 1, "tau": 0.002, "cut_locus": size / 2, "steps": 10}
    *_, last = simulate(make([96, 96], species, size=[size, size], **flow))
    full = last.density[0] > 0.999
    np.testing.assert_allclose(last.growth_rate[0, full], 4 * (1 - last.pressure[full]), atol=0.15)


def test_neither_axis_is_favoured(make):
    def last(cells, x, y):
        species = {"initial": f"0.9 * (hypot({x} - 0.3, {y} - 0.3) < 0.2)", "potential": f"-{x}"}
        walls = f"abs({x} - 0.6) < 0.03 and {y} < 0.35"
        return list(simulate(make(cells, species, walls=walls, capacity=1, steps=25)))[-1].density

    np.testing.assert_allclose(
        last([44, 30], "x", "y")[0], last([30, 44], "y", "x")[0].T, atol=1e-4
    )


@pytest.mark.parametrize(
    ("species", "flow"),
    [
        ([{"initial": BLOB, "diffusion": 0.003, "reference": "1 + x"}], {}),
        ([{"initial": BLOB, "porous": 0.01, "potential": "(x - 0.6)^2"}], {"tau": 0.05}),
        ([{"initial": "0.8 * (x < 0.4)", "exit": "x > 0.9"}], {"capacity": 1, "tau": 0.02}),
        ([{"initial": BLOB, "diffusion": 0.01}], {"metric": "ghk", "tau": 0.001}),
        (
            [{"initial": BLOB, "growth": 1}, {"initial": "disc(0.7, 0.5, 0.1)", "growth": 2}],
            {"metric": "wf", "capacity": 1.1},
        ),
        (
            [{"name": "a", "initial": f"0.1 + 0.5 * {BLOB}"}],
            {"capacity": 1, "interactions": [{"between": ["a", "a"], "potential": "-exp(-9*r^2)"}]},
        ),
    ],
)
def test_the_energy_falls(make, species, flow):
    scenario = make([48, 36], *species, walls="disc(0.55, 0.3, 0.07)", steps=120, **flow)
    energies = np.array([frame.energy for frame in simulate(scenario)])
    assert np.diff(energies).max() < 1e-6 * (energies[0] - energies[-1])


@pytest.mark.parametrize("failing", [0, 1])
def test_a_step_is_converged_only_if_both_solves_are(make, monkeypatch, failing):
    solve, schedules = Schedule.solve, []

    def spoilt(schedule, *arguments):
        outcome = solve(schedule, *arguments)
        schedules.extend({schedule} - set(schedules))
        if schedules.index(schedule) == failing:
            outcome.failure = "the residual stopped falling"
        return outcome

    monkeypatch.setattr(Schedule, "solve", spoilt)
    _, frame = simulate(make([30], {"initial": "x", "diffusion": 0.1}))
    assert (frame.converged, frame.failure) == (False, "the residual stopped falling")


def test_only_the_sharp_scheme_caps_epsilon_and_only_under_growth(make):
    def epsilon(**flow):
        return Problem(make([10], {"initial": 1}, size=[50], **flow)).epsilon

    assert epsilon(metric="wf") == epsilon(metric="ghk") == 0.025
    assert epsilon() == epsilon(metric="ghk", scheme="paper") == 25


@pytest.mark.parametrize("metric", ["wf", "ghk"])
def test_either_remedy_for_a_coarse_grid_ends_the_note(make, metric):
    species = {"initial": "x < 3", "growth": 1}
    scenario = make([40], species, size=[10], metric=metric, capacity=1)
    (note,) = Problem(scenario).notes
    cells, cut_locus = re.search(r"resolution of (\d+), .*cut locus of (\d\.\d)", note).groups()
    wider = {"flow.metric": "wf", "flow.cut_locus": float(cut_locus)}
    for changes in ({"grid.cells": int(cells)}, wider, {"flow.capacity": None}):
        assert Problem(scenario.changed(changes)).notes == []


def stated(scenario, pattern):
    (advice,) = advise(Problem(scenario))
    assert advice.changes == {"flow.scheme": "sharp"}
    return float(re.search(pattern + r" (\d+)%", advice.text)[1]) / 100


def test_the_stated_bias_is_the_one_that_the_paper_scheme_has(make):
    def run(scenario):
        first, *_, last = simulate(scenario)
        return first, last

    heat = make([64, 48], {"initial": BLOB, "diffusion": 0.002}, scheme="paper", steps=50)
    blurred, sharp = (run(s)[1].density for s in (heat, heat.changed({"flow.scheme": "sharp"})))
    error = np.abs(blurred - sharp).sum() / sharp.sum()
    assert stated(heat, "changes the density by") == pytest.approx(error, rel=0.1)
    assert stated(heat, "blur adds") == pytest.approx(64**-2 / 0.04 / 0.002, rel=0.01)

    even = make([64, 64], {"initial": 0.5}, scheme="paper", metric="wf", steps=100)
    first, last = run(even)
    assert stated(even, "destroys") == pytest.approx(1 - last.mass / first.mass, abs=0.01)
    thinned = 1 - last.density[0, 32, 0] / last.density[0, 32, 32]
    assert thinned < stated(even, "walls by up to") < 1.2 * thinned

    large = make([32], {"initial": 0.01}, size=[100], scheme="paper", metric="ghk", steps=2)
    first, last = run(large)
    text = advise(Problem(large))[0].text.replace(",", "")
    added = float(re.search(r"adds (\d+)% to the mass", text)[1]) / 100
    assert added == pytest.approx(last.mass / first.mass - 1, rel=0.05)


def test_a_compensated_blur_is_no_bias(make):
    species = {"initial": BLOB, "diffusion": 0.02}
    assert advise(Problem(make([64, 48], species, scheme="paper", compensate_blur=True))) == []


def test_cells_too_wide_for_motion_get_advice_without_a_button(make):
    (advice,) = advise(Problem(make([20], {"initial": 1, "potential": "x"}, size=[9], metric="wf")))
    assert "resolution of 57" in advice.text
    assert not advice.changes
    assert advise(Problem(make([20], {"initial": 1, "growth": 1}, size=[9], metric="wf"))) == []
