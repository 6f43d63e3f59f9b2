import dataclasses
import itertools
from types import SimpleNamespace

import checking_cases as cases
import numpy as np
import pytest

from jkolab.engine import InputError, Scenario, check_accuracy, load_scenario, simulate
from jkolab.engine.flow import Flow
from jkolab.engine.runs import percent
from jkolab.engine.runs.accuracy import trial
from jkolab.engine.runs.accuracy.regridding import regrid
from jkolab.engine.scenario import schema
from jkolab.engine.space import resample


@pytest.fixture(autouse=True)
def even_clock(monkeypatch):
    """Every step takes the same time, so that the cheapest offer does not depend on the machine."""
    monkeypatch.setattr(trial, "time", SimpleNamespace(thread_time=itertools.count().__next__))


def is_near(estimate, truth):
    return truth / 3 <= estimate <= 3 * truth


@pytest.mark.parametrize(
    ("law", "cells", "steps", "flow", "cause"),
    [
        (cases.heat, (200,), 10, {}, "mostly from the time step"),
        (cases.heat, (24, 24), 6, {}, "time step"),
        (cases.heat, (40,), 40, {"scheme": "paper"}, "mostly from the paper scheme"),
        (cases.barenblatt, (400,), 40, {}, "mostly from the time step"),
        (cases.barenblatt, (32, 32), 8, {"scheme": "paper"}, "paper scheme"),
        (cases.front, (32, 32), 9, {}, "time step"),
        (cases.front, (200,), 11, {"scheme": "paper"}, "mostly from the time step"),
        (cases.well, (40,), 40, {}, "both"),
        (cases.well, (100,), 40, {"epsilon": 0.01}, "mostly from ε"),
        (cases.sliding, (40,), 30, {}, "mostly from the grid"),
        (cases.wave, (200,), 10, {}, "time step"),
        (cases.well, (30, 30), 4, {"order": 2}, "grid"),
        (cases.jam, (50,), 5, {}, "mostly from the grid"),
    ],
)
def test_the_estimate_is_within_a_factor_of_three_of_the_truth(law, cells, steps, flow, cause):
    case = law(cells, steps, **flow)
    accuracy, (density, mass) = check_accuracy(case.scenario), case.true_errors()
    assert is_near(accuracy.density_error, density)
    assert mass < 0.005 or is_near(accuracy.measure_errors["mass"], mass)
    assert accuracy.converges
    assert accuracy.summary.startswith(f"About {percent(accuracy.density_error)} off")
    assert cause in accuracy.summary


@pytest.mark.parametrize(
    "case",
    [cases.heat((30,), 5), cases.front((100,), 10, scheme="paper"), cases.sliding((100,), 10)],
)
def test_the_offered_settings_reach_about_one_percent(case):
    offer = check_accuracy(case.scenario).offer
    finer = case.changed(offer.changes)
    assert case.true_errors()[0] > 0.02
    assert finer.true_errors()[0] < 0.015
    assert finer.scenario.flow.steps * finer.scenario.grid.cells[0] <= 20_000  # no waste
    own, offered = case.scenario.flow, finer.scenario.flow
    assert offered.tau * offered.steps == pytest.approx(own.tau * own.steps)
    assert case.scenario.changed(offer.settings).runs_as(finer.scenario)


def test_second_order_is_offered_for_the_time_step_only():
    assert check_accuracy(cases.heat((200,), 10).scenario).offer.changes == {"flow.order": 2}
    assert check_accuracy(cases.jam((50,), 5).scenario).offer.settings.keys() == {"grid.cells"}


def test_a_run_within_one_percent_gets_no_offer():
    accuracy = check_accuracy(cases.heat((100,), 40).scenario)
    assert (accuracy.offer, accuracy.details) == (None, [])
    assert 0 < accuracy.density_error < 0.01


def test_bands_hold_the_errors_of_the_curves():
    measures = [{"name": "width", "integral": "u"}, {"name": "void", "value": "log(-1 - t)"}]
    scenario = cases.front((200,), 10).scenario.changed({"measures": measures})
    accuracy, frames = check_accuracy(scenario), list(simulate(scenario))
    np.testing.assert_allclose(accuracy.times, [frame.time for frame in frames])
    truth = [frame.mass[0] for frame in frames] - np.arcsinh(
        np.sinh(0.24) * np.exp(4 * accuracy.times)
    )
    assert accuracy.bands["mass"].shape == accuracy.bands["evacuated"].shape == (11, 1)
    for band in accuracy.bands["mass"][:, 0], accuracy.bands["measures.width"]:
        np.testing.assert_allclose(band, np.abs(truth), rtol=0.2, atol=1e-6)
    assert accuracy.measure_errors.keys() == {"mass", "width", "void"}
    assert np.isnan(accuracy.measure_errors["void"])
    fronts = np.abs(np.abs((np.arange(200) + 0.5) / 200 - 0.5) - frames[-1].mass[0] / 2) < 0.02
    assert accuracy.where[fronts].sum() > 0.99 * accuracy.where.sum()
    assert accuracy.where.mean() / frames[-1].mass[0] == pytest.approx(accuracy.density_error)


def test_an_emptied_corridor_is_judged_by_its_time_and_on_the_way():
    """The crowd's rear, at 0.1, needs the time 0.8 to reach the exit. The run stops by itself."""
    walk = {"initial": "0.1 < x < 0.3", "exit": "x > 0.9", "speed": 1, "exit_absorbs": True}
    flow = {"metric": "wasserstein", "tau": 0.02, "steps": 90, "steady": 1e-4}
    scenario = Scenario(grid={"cells": [50]}, flow=flow, species=[walk])
    accuracy, (*_, last) = check_accuracy(scenario), simulate(scenario)
    assert accuracy.times[-1] == last.time < 1.5
    assert accuracy.density_error < 1e-4
    assert is_near(accuracy.measure_errors["time_to_empty"], abs(1 - 0.8 / last.time_to_empty))
    assert "in the evacuation time" in accuracy.summary
    assert accuracy.details[0].startswith("On the way, at t = ")
    assert "evacuated" in accuracy.measure_errors


def test_an_instability_is_said_not_to_converge():
    """Short ripples grow fastest under a backward diffusion, so each grid has its own."""
    clumping = {"name": "u", "initial": "0.5 + 0.01 * sin(900 * x^2)"}
    scenario = Scenario(
        grid={"cells": [100]},
        flow={"metric": "wasserstein", "tau": 0.01, "steps": 30, "capacity": 1},
        species=[clumping],
        interactions=[{"between": ["u", "u"], "potential": "-2 * exp(-(r / 0.01)^2)"}],
    )
    accuracy = check_accuracy(scenario)
    assert (accuracy.converges, accuracy.offer) == (False, None)
    assert accuracy.summary.startswith("Refining does not converge")
    assert "A finer grid changes the density by" in accuracy.details[0]


def test_an_array_is_interpolated_for_the_other_grids():
    """Its steps would look like an error of 1 %, where nothing moves."""
    x = (np.arange(32) + 0.5) / 32
    start = np.exp(-((x - 0.5) ** 2 + (x[:, None] - 0.4) ** 2) / 0.02)
    flow = {"metric": "wasserstein", "tau": 0.1, "steps": 2}
    scenario = Scenario(grid={"cells": [32, 32]}, flow=flow, species=[{"initial": start}])
    assert check_accuracy(scenario).density_error < 0.001


def test_an_even_density_among_walls_has_no_error():
    grid = {"cells": [25, 20], "size": [5, 4], "walls": "disc(2, 2, 0.9)"}
    flow = {"metric": "wasserstein", "tau": 0.1, "steps": 2}
    accuracy = check_accuracy(Scenario(grid=grid, flow=flow, species=[{"initial": 3}]))
    assert accuracy.density_error < 0.002
    assert accuracy.where.shape == (20, 25)


@pytest.mark.parametrize(
    "changes", [{"flow.steps": 0}, {"species.0.initial": 0}, {"grid.cells": [1], "flow.steps": 1}]
)
def test_a_run_in_which_nothing_happens_can_be_checked(changes):
    scenario = cases.heat((40,), 3).scenario.changed({"species.0.initial": 1} | changes)
    assert check_accuracy(scenario).summary == "Under 0.01 % off."


def test_a_grid_at_the_limit_is_compared_with_coarser_ones(monkeypatch):
    monkeypatch.setattr(schema, "MAX_CELLS_1D", 100)
    case = cases.sliding((100,), 20)
    accuracy = check_accuracy(case.scenario)
    assert is_near(accuracy.density_error, case.true_errors()[0])
    assert accuracy.details[0].startswith("The run on a finer grid was refused: grid.cells: 200")
    assert accuracy.details[-1].startswith("No settings within the limits")


def test_with_no_other_grid_the_error_is_not_known(monkeypatch):
    monkeypatch.setattr(schema, "MAX_CELLS_1D", 5)
    accuracy = check_accuracy(cases.heat((5,), 2).scenario)
    assert accuracy.summary.startswith("The error is not known")
    assert not accuracy.converges


def test_steps_that_fail_are_reported(monkeypatch):
    advance = Flow.advance

    def failing(flow, monitor):
        frame = advance(flow, monitor)
        return dataclasses.replace(frame, converged=frame.step < 7)

    monkeypatch.setattr(Flow, "advance", failing)
    accuracy = check_accuracy(cases.heat((30,), 4).scenario)
    assert accuracy.details[0] == "2 of the 8 steps with half the time step did not converge."
    assert accuracy.failed_steps == 2


def test_progress_rises_to_one_and_can_cancel():
    scenario, shares = cases.heat((30,), 4).scenario, []
    check_accuracy(scenario, progress=shares.append)
    assert (shares[0], shares[-1], shares) == (0, 1, sorted(shares))
    assert len(shares) > 50

    def cancel(share):
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        check_accuracy(scenario, progress=cancel)


def test_only_a_flow_is_checked():
    with pytest.raises(InputError, match='only a flow can be checked, and this is "transport"'):
        check_accuracy(load_scenario("transport-1d"))
    with pytest.raises(InputError, match="must come from load_scenario"):
        check_accuracy("heat")


def test_regridding_keeps_the_mass_and_errs_little():
    x = (np.arange(960) + 0.5) / 960
    distance = np.hypot(x - 0.48, x[:, None] - 0.51)
    for field, bound in (np.exp(-(distance**2) / 0.005), 5e-4), (1.0 * (distance < 0.22), 5e-3):
        moved, exact = regrid(resample(field, (96, 96)), (64, 64)), resample(field, (64, 64))
        assert moved.sum() == pytest.approx(exact.sum(), rel=1e-12)
        assert moved.min() >= 0
        assert np.abs(moved - exact).sum() < bound * exact.sum()
    np.testing.assert_allclose(
        regrid(x - 0.3, (640,)), (np.arange(640) + 0.5) / 640 - 0.3, atol=1e-9
    )
