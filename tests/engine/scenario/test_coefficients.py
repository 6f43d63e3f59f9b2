"""Coefficients as formulas in the parameters."""

import numpy as np
import pytest

from jkolab.engine import InputError, load_scenario, simulate
from jkolab.engine.flow import Flow, Problem, exact_solution
from jkolab.engine.runs import kind_of
from jkolab.engine.scenario import set_resolution, set_side

PARAMETERS = {"parameters": {"D": 0.02, "K": 4}}
FORMULAS = {
    "species.0.diffusion": ("D", 0.02),
    "species.0.porous": ("D / (2 * K)", 0.0025),
    "species.0.porous_exponent": ("K - 1", 3),
    "species.0.mass": ("1 / K", 0.25),
    "flow.cut_locus": ("pi / K", np.pi / 4),
    "substances.0.diffusion": ("K * D", 0.08),
}


@pytest.fixture
def bell(make):
    species = {"name": "u", "initial": "exp(-((x - 0.5) / 0.1)^2)", "growth": "c"}
    food = {"name": "c", "initial": "x"}
    return make([60], species, metric="wf", steps=3).changed(PARAMETERS | {"substances": [food]})


def both(scenario):
    return (scenario.changed({key: pair[n] for key, pair in FORMULAS.items()}) for n in (0, 1))


@pytest.mark.parametrize("flow", [{"flow.order": 1}, {"flow.order": 2}, {"flow.scheme": "paper"}])
def test_a_formula_runs_as_its_value_does(bell, flow):
    typed, plain = both(bell.changed(flow))
    np.testing.assert_array_equal(*(list(simulate(s))[-1].density for s in (typed, plain)))
    kind = kind_of(typed)
    assert kind.equations(typed) == kind.equations(plain)
    assert [a.text for a in kind.advise(Problem(typed))] == [
        a.text for a in kind.advise(Problem(plain))
    ]


def test_formulas_survive_a_file_and_changes_of_the_domain(bell, tmp_path):
    typed, _ = both(bell)
    typed = typed.changed(set_resolution(typed, 30))
    (path := tmp_path / "a.toml").write_text(typed.changed(set_side(typed, 0, 2)).to_toml())
    again = load_scenario(path)
    assert (again.species, again.flow.cut_locus) == (typed.species, "pi / K")


def test_a_moved_parameter_acts_at_once_and_the_exact_solution_follows(make):
    heat = make([100], {"initial": "1 + cos(pi * x)", "diffusion": "D"}, tau=0.1, steps=9)
    flow = Flow(Problem(heat.changed({"parameters": {"D": 0}})))
    before = flow.advance().density
    np.testing.assert_allclose(before, flow.problem.initial, atol=1e-5)
    flow.update(problem := Problem(heat.changed({"parameters": {"D": 0.01}})))
    exact = 1 + np.exp(-0.001 * np.pi**2) * np.cos(np.pi * problem.grid.centres()[0])
    np.testing.assert_allclose(exact_solution(problem, before).after(0.1), exact, atol=1e-4)
    assert np.abs(flow.advance().density[0] - exact).mean() < 3e-4


@pytest.mark.parametrize(
    ("key", "formula", "words"),
    [
        ("species.0.diffusion", "D - 1", 'at least 0.*not -0.98, which is the value of "D - 1"'),
        ("species.0.porous_exponent", "K / 4", "above 1"),
        ("species.0.porous_exponent", "K^3", "at most 50"),
        ("flow.cut_locus", "0 * K", "at least 1e-09"),
        ("species.0.porous", "1 / (K - 4)", "finite"),
        ("species.0.diffusion", "D * x", '"x" is no parameter'),
        ("species.0.diffusion", "u", '"u" is no parameter'),
        ("species.0.diffusion", "d", 'Did you mean "D"'),
        ("species.0.diffusion", "2 D", "write a product|cannot read"),
    ],
)
def test_a_bad_formula_names_its_key(bell, key, formula, words):
    with pytest.raises(InputError, match=words) as caught:
        Problem(bell.changed({key: formula}))
    assert caught.value.key == key


def test_a_static_problems_cut_locus_takes_one_too():
    scenario = load_scenario("transport-1d-wf").changed(PARAMETERS | {"problem.epsilon": "auto"})
    typed, plain = (scenario.changed({"problem.cut_locus": v}) for v in ("1 / K", 0.25))
    np.testing.assert_array_equal(*(list(simulate(s))[-1].density for s in (typed, plain)))


def test_a_parameter_in_use_cannot_go(bell):
    with pytest.raises(InputError, match=r'flow\.cut_locus: .*"K" is no parameter'):
        Problem(bell.changed({"flow.cut_locus": "K", "parameters.K": None}))
