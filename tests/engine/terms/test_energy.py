import numpy as np
import pytest
from numba.core import event

from jkolab.engine import InputError, simulate
from jkolab.engine.flow import Problem
from jkolab.engine.program import RHO, Program
from jkolab.engine.scenario import evaluate

BLOB = "0.9 * disc(0.4, 0.4, 0.2)"


def _last(scenario):
    frames = list(simulate(scenario))
    assert all(frame.converged for frame in frames)
    return frames[-1]


def _gap(a, b):
    return np.abs(a - b).sum() / np.abs(b).sum()


@pytest.mark.parametrize(
    "formula",
    [
        "x * rho^3 - rho^-2 + rho^(2 + x) + 2^rho + rho^rho + (rho - 1)^5",
        "rho * log(rho) / (1 + rho) - sqrt(rho) + cbrt(rho) + log2(rho) + log10(rho)",
        "sin(rho) + cos(2*rho) + tan(rho) + atan(rho) + asin(rho/2) - acos(rho/3)",
        "erf(rho) - 2 * erfc(rho) + sign(rho - 1) * heaviside(rho - x) * rho",
        "sinh(rho) + cosh(rho) + tanh(rho) + asinh(rho) + atanh(rho/2) + hypot(rho, x) + exp(-rho)",
        "max(rho - x, 0)^1.5 + min(rho, 0.5)^2 + abs(rho - 0.6)^3 + clip(rho, 0.2, 0.9) + +rho",
        "where(0.3 < rho <= 0.8 or not rho > 0.2, rho^2, 0)",
    ],
)
def test_a_program_has_the_formula_s_value_and_derivatives(formula):
    rho, x, h = np.linspace(0.113, 1.3, 20), np.linspace(1, 0.1, 20), 1e-4
    value, slope, stiffness = Program.energy(evaluate(formula, {"rho": RHO, "x": x}))(rho)
    below, at, above = (evaluate(formula, {"rho": rho + d, "x": x}) for d in (-h, 0, h))
    np.testing.assert_allclose(value, at, rtol=1e-12)
    np.testing.assert_allclose(slope, (above - below) / (2 * h), rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(
        stiffness, rho * (above - 2 * at + below) / h**2, rtol=1e-4, atol=1e-4
    )


@pytest.mark.parametrize("scheme", ["sharp", "paper"])
@pytest.mark.parametrize(
    "flow", [{}, {"metric": "wf"}, {"metric": "ghk", "capacity": 0.7}, {"capacity": 0.7}]
)
@pytest.mark.parametrize(
    ("built_in", "formula"),
    [
        ({"porous": 0.01}, "0.01 * rho^2"),
        ({"porous": 0.5, "porous_exponent": 12.5}, "0.5 * rho^12.5 / 11.5"),
        ({"diffusion": 0.02, "potential": "x*y"}, "0.02 * rho * (log(rho) - 1) + x*y*rho"),
    ],
)
def test_typed_and_shared_energies_equal_the_built_in_ones(make, scheme, flow, built_in, formula):
    def last(species, **more):
        walls, start = "disc(0.62, 0.4, 0.06)", {"initial": BLOB}
        return _last(
            make([40, 32], start | species, walls=walls, steps=5, scheme=scheme, **flow | more)
        )

    expected = last(built_in)
    for frame in last({"energy": formula}), last({}, energy=formula):
        assert _gap(frame.density, expected.density) < 1e-4
        assert frame.energy == pytest.approx(expected.energy, rel=1e-4)


def test_it_adds_to_the_built_in_terms_beside_a_species_without_one(make):
    other = {"initial": "0.5 * (x > 0.5)", "potential": "x"}
    own = {"initial": "x < 0.4", "diffusion": 0.01}
    typed, whole = (
        _last(make([200], own | terms, other, capacity=1, steps=20))
        for terms in ({"porous": 0.02, "energy": "0.03 * ρ^2"}, {"porous": 0.05})
    )
    assert _gap(typed.density, whole.density) < 1e-4
    assert _gap(typed.pressure, whole.pressure) < 1e-3


@pytest.mark.parametrize("metric", ["wasserstein", "wf"])
def test_under_one_soft_pressure_the_sum_follows_the_flow_of_one_species(make, metric):
    halves = ({"initial": f"abs(x - {centre}) < 0.1"} for centre in (0.4, 0.6))
    two = _last(make([300], *halves, energy="0.05 * rho^3", steps=20, metric=metric))
    whole = {"initial": "abs(x - 0.5) < 0.2", "porous": 0.1, "porous_exponent": 3}
    one = _last(make([300], whole, steps=20, metric=metric))
    assert _gap(two.density.sum(axis=0), one.density[0]) < 2e-3
    assert two.density[0, 155:].sum() < 1e-3 * two.density[0].sum()
    np.testing.assert_allclose(two.pressure, 0.15 * two.density.sum(axis=0) ** 2, atol=1e-5)


@pytest.mark.parametrize("key", ["species.0.energy", "flow.energy"])
@pytest.mark.parametrize(
    "formula",
    [
        "0.01 * rho^2 / (1 - rho)",
        "0.001 * rho^3 / (1 - rho)^2",
        "0.01 * (rho*log(rho) + (1 - rho)*log(1 - rho))",
        "9 * max(rho - 1, 0)",
        "5 * max(rho - 1, 0)^1.5",
        "-0.01 * sqrt(rho)",
        "0.01 * exp(rho / (0.2 + x)) - 0.1 * cos(rho / 9) + 0.01 * rho^2",
    ],
)
def test_the_flow_comes_to_rest_at_the_minimiser(make, key, formula):
    """There f′(ρ) + V is level. Bounds, corners and infinite slopes included."""
    start = {"initial": 0.4, "potential": "2 * (x - 0.5)^2"}
    scenario = make([200], start, tau=0.5, steps=60).changed({key: formula})
    x, rho = (
        np.arange(0.0025, 1, 0.005),
        np.linspace(1e-9, 0.999999 if "- rho" in formula else 9, 20001),
    )
    cost = evaluate(formula, {"rho": rho[:, None], "x": x}) + rho[:, None] * 2 * (x - 0.5) ** 2
    low, high = -9, 9
    for _ in range(30):
        exact = rho[(cost - (level := (low + high) / 2) * rho[:, None]).argmin(axis=0)]
        low, high = (level, high) if exact.mean() < 0.4 else (low, level)
    exact = min(
        (rho[(cost - a * rho[:, None]).argmin(axis=0)] for a in (low, high)),
        key=lambda e: abs(e.mean() - 0.4),
    )
    assert _gap(_last(scenario).density[0], exact) < 0.015


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("rho^2 - rho^3", "not convex from rho = 0.333 up"),
        ("sqrt(rho)", "not convex from rho = 0 up"),
        ("rho^2 * (1 - rho)^2", "not convex from rho = 0.211 to 0.789"),
        ("min(rho, 2)", "not convex at rho = 2"),
        ("rho^2 + (rho > 3)", "not convex at rho = 3"),
        ("(x - 0.02) * rho^2", "not convex from rho = 0 up, at x = 0.005"),
        ("(rho - 1)^1.5", "not finite from rho = 0 to 1"),
        ("-log(0.3 - rho)", "not finite at rho = 0.5, which the start has at x = 0.005"),
        ("floor(rho)", "floor of rho"),
        ("u^2", 'cannot depend on "u"; the density is called rho'),
        ("t * rho^2", 'cannot depend on "t"'),
        ("rh^2", 'Did you mean "rho"'),
    ],
)
@pytest.mark.parametrize("key", ["species.0.energy", "flow.energy"])
def test_a_bad_energy_is_refused_with_the_density(make, key, formula, words):
    with pytest.raises(InputError) as caught:
        Problem(make([100], {"name": "u", "initial": 0.5}).changed({key: formula}))
    assert caught.value.key == key
    assert words in caught.value.cause


@pytest.mark.parametrize(
    "formula", ["rho", "log(cosh(rho))", "hypot(rho, 1) + 1e6", "rho^50", "(rho-1)^4"]
)
def test_rounding_does_not_pass_for_a_dent(make, formula):
    assert _last(make([50], {"initial": "x", "energy": formula})).converged


@pytest.mark.parametrize("formula", ["-0.01 * sqrt(rho)", "0.01 * cosh(300 * rho)"])
def test_a_shared_slope_without_bounds_converges_where_mass_can_change(make, formula):
    few = {"initial": "0.02 * disc(0.3, 0.3, 0.1)", "growth": 2}
    last = _last(
        make([30, 30], few, few | {"potential": "9 * x"}, metric="wf", energy=formula, steps=3)
    )
    assert np.isfinite(last.pressure).all()


def test_a_new_formula_compiles_nothing(make):
    with event.install_recorder("numba:compile") as recorder:
        _last(make([20, 20], {"initial": BLOB, "energy": "cosh(rho * (1 + y))"}, energy="rho^4"))
    assert not recorder.buffer
