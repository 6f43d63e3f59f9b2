import math

import numpy as np
import pytest
from scipy.optimize import curve_fit

from jkolab.engine import InputError, Scenario, fit, load_scenario, simulate
from jkolab.engine.flow import Problem
from jkolab.engine.runs import remove_table, rename_table

TIMES = np.array([0.1, 0.25, 0.25, 0.43, 0.6])


def _growing(values, errors=None, reaction="a * u", **parameters):
    """An even density of 1 that grows. Its mass is observed at TIMES."""
    table = {"measure": "mass", "times": TIMES, "values": values}
    return Scenario(
        grid={"cells": [4]},
        flow={"metric": "wasserstein", "tau": 0.01, "steps": 3},
        parameters={"a": 1.0} | parameters,
        species=[{"name": "u", "initial": 1, "reaction": reaction}],
        observations=[table | ({} if errors is None else {"errors": errors})],
    )


@pytest.mark.parametrize("start", [0.5, 2.0])
def test_a_saturated_tumors_growth_is_found_from_its_exact_radii(make, start):
    tumor = {"name": "u", "initial": "x < 0.1", "growth": start}
    case = make([150], tumor, metric="wf", capacity=1, tau=0.04, order=2).changed(
        {
            "measures": [{"name": "radius", "integral": "u"}],
            "observations": [
                {
                    "measure": "radius",
                    "times": TIMES,
                    "values": np.arcsinh(np.sinh(0.2) * np.exp(4 * TIMES)) / 2,
                }
            ],
        }
    )
    result = fit(case, ["species.u.growth"])
    assert result.values == {"species.u.growth": pytest.approx(1, rel=0.003)}
    assert result.scenario.species[0].growth == result.values["species.u.growth"]
    assert (result.scenario.flow.steps, result.notes) == (15, [])


@pytest.mark.parametrize("errors", [None, [0.1, 0.1, 0.2, 0.2, 0.3]])
def test_values_and_errors_are_those_of_least_squares_on_the_exact_law(errors):
    values = 1.5 * np.exp(2 * TIMES) + [0.05, -0.1, 0.1, -0.07, 0.1]
    best, covariance = curve_fit(
        lambda t, a, u: u * np.exp(a * t), TIMES, values, sigma=errors, absolute_sigma=bool(errors)
    )
    result = fit(_growing(values, errors), ["a", "species.0.initial"])
    assert list(result.values.values()) == pytest.approx(best, rel=1e-3)
    assert list(result.errors.values()) == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.03)
    gaps = best[1] * np.exp(best[0] * TIMES) - values
    assert result.misfits == [pytest.approx(np.sqrt(np.mean(gaps**2)), rel=0.01)]


def test_a_diffusion_is_found_from_a_density_on_another_grid(make):
    x = (np.arange(300) + 0.5) / 300
    measured = 1 + np.cos(np.pi * x) * np.exp(-0.03 * np.pi**2 * 0.97)
    case = make(
        [100], {"name": "u", "initial": "1 + cos(pi * x)", "diffusion": 0.06}, tau=0.1, order=2
    )
    case = case.changed({"observations": [{"species": "u", "time": 0.97, "density": measured}]})
    assert fit(case, "species.0.diffusion").values["species.0.diffusion"] == pytest.approx(
        0.03, rel=0.01
    )


@pytest.mark.parametrize("reaction", ["a * b * u", "(a + b) * u"])
def test_keys_that_cannot_be_told_apart_are_named(reaction):
    result = fit(_growing(np.exp(2 * TIMES), reaction=reaction, b=0.5), ["a", "b"])
    assert ['cannot tell "a" and "b" apart' in note for note in result.notes] == [True]
    assert result.errors == {"a": math.inf, "b": math.inf}
    assert result.misfits[0] < 1e-3


def test_a_key_without_effect_is_named_and_spoils_no_other():
    result = fit(_growing(np.exp(2 * TIMES), b=0.5), ["a", "b"])
    assert result.values["a"] == pytest.approx(2, rel=1e-3)
    assert ['"b" has no effect' in note for note in result.notes] == [True]


@pytest.mark.parametrize("start", [0.0, 1.0, 1.5])
def test_a_key_stays_within_its_range_and_says_so(start):
    result = fit(_growing(np.exp(2 * TIMES), a={"value": start, "min": 0, "max": 1.5}), ["a"])
    assert result.values["a"] == pytest.approx(1.5, rel=1e-3)
    assert result.notes == ['"a" has ended on its upper bound, 1.5.']


def test_a_key_that_may_not_be_negative_has_a_bound_at_zero():
    result = fit(_growing(-0.1 * np.ones(5)), ["species.0.initial"])
    assert result.notes == ['"species.0.initial" has ended on its lower bound, 0.']


def test_a_trial_that_is_refused_does_not_end_the_fit():
    case = _growing(np.exp(2 * TIMES), a=1.2).changed({"flow.capacity": 3.4})
    result = fit(case, ["a"])
    assert result.values["a"] == pytest.approx(2, rel=1e-3)
    assert ["could not be made" in note for note in result.notes] == [True]


def test_a_model_that_misses_the_error_bars_is_said_to():
    (note,) = fit(_growing(np.cos(9 * TIMES) + 2, errors=[0.01] * 5), ["a"]).notes
    assert "does not describe them" in note


def test_progress_shows_a_falling_misfit_and_can_cancel():
    seen = []

    def progress(best):
        seen.extend(best.misfits if best else [])
        if best and best.runs == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit(_growing(np.exp(2 * TIMES)), ["a"], progress=progress)
    assert seen == sorted(seen, reverse=True)
    assert seen[-1] < seen[0] / 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ([], "at least one key"),
        (["a", "parameters.a"], "given twice"),
        (["species.0.reaction"], "Put a parameter"),
        (["species.0.growth"], "is not set"),
        (["flow.steps"], "holds 3"),
        (["flow.tau"], "no part of the model"),
        (["species.v.initial"], "no entry"),
        (["flow.capcity"], 'Did you mean "capacity"'),
        (["b"], "unknown key"),
    ],
)
def test_bad_keys_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        fit(_growing(np.ones(5)), keys)


def test_a_fit_needs_observations():
    for name in ("heat", "transport-1d"):
        with pytest.raises(InputError, match="measurements"):
            fit(load_scenario(name), ["a"])


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"measure": "mass", "times": [1, 2], "values": [1]}, "2 times, but 1 values"),
        (
            {"measure": "mass", "times": [1], "values": [1], "errors": [0]},
            "errors.0: must be above",
        ),
        ({"measure": "mass", "times": [-1], "values": [1]}, "times.0: must be at least"),
        ({"measure": "mass", "times": [1], "values": [math.nan]}, "must be finite"),
        ({"measure": "mas", "times": [1], "values": [1]}, 'Did you mean "mass"'),
        ({"measure": "mass", "time": 1}, "or a species"),
        ({"species": "u", "time": 1}, "density is missing"),
        ({"species": "v", "time": 1, "density": 1}, "no species is called"),
        ({"species": "u", "time": 1, "density": "1 / (x - x)"}, "density: must be finite"),
        ({}, "measure is missing"),
    ],
)
def test_a_bad_observation_is_refused(table, words):
    with pytest.raises(InputError, match=words):
        Problem(_growing(np.ones(5)).changed({"observations": [table]}))


def test_observations_are_saved_follow_renames_and_change_no_run(tmp_path):
    case = _growing(np.ones(5)).changed(
        {
            "measures": [{"name": "all", "integral": "u"}],
            "observations.0.measure": "all",
            "observations.1": {"species": "u", "time": 0.5, "density": [1, 2]},
        }
    )
    (tmp_path / "case.toml").write_text(case.to_toml(), "utf-8")
    assert load_scenario(tmp_path / "case.toml").observations == case.observations
    bare = case.changed({"observations": None})
    assert case.runs_as(bare)
    assert [*simulate(case)][-1].mass == [*simulate(bare)][-1].mass
    assert case.changed(rename_table(case, 0, "w")).observations[1].species == "w"
    assert case.changed(rename_table(case, 0, "m", "measures")).observations[0].measure == "m"
    with pytest.raises(InputError, match=r"observations\.0"):
        remove_table(case, 0, "measures")
