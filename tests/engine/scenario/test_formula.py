import numpy as np
import pytest

from jkolab.app.panels.outline import changes_for_edit
from jkolab.engine import InputError, simulate
from jkolab.engine.scenario.formula import evaluate

AT = {"x": np.array([0.25]), "y": np.array([0.5]), "radius": 2.0}


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("2 * 3^2 + 1", 19),
        ("-2^2", -4),
        ("2 ** -1", 0.5),
        ("1 / radius", 0.5),
        ("0 < x < 0.3", 1),
        ("0 < y < 0.3", 0),
        ("(x < 1) + (y < 1)", 2),
        ("-(x < 1)", -1),
        ("x and not 0 or 0", 1),
        ("min(3, x, y) + max(x, y)", 0.75),
        ("clip(7, 0, 1) + where(x > y, 10, 20)", 21),
        ("hypot(3, 4) + abs(-1) + sqrt(4)", 8),
        ("log(exp(2)) + sin(pi) + cos(0) + tanh(0)", 3),
        ("where(x > 1, log(-1), 5)", 5),
        ("x +\n  y", 0.75),
        ("disc(0.2, 0.5, 0.1) + 2 * disc(0.5, 0.2, 0.1)", 1),
        ("box(0.2, 0.3, 0.4, 0.6) + 2 * box(0.4, 0.6, 0.2, 0.3)", 1),
        ("line(0, 0, 0.5, 1, 0.01) + 2 * line(0, 0, 0.1, 0.2, 0.01)", 1),
        ("9^9^9^9", np.inf),
        ("tan(π / 4) + asin(1) / acos(0) + atan(1) / atan2(1, -1)", 2 + 1 / 3),
        ("sinh(1) + cosh(1) - e + sign(-x)", -1),
        ("ln(e) + log10(1000) + log2(8) + erf(1)", 7.8427007929),
        ("floor(-x) + 10 * ceil(x) + 100 * round(2.6)", 309),
        ("mod(-x, 1) + 7 % 4", 3.75),
        ("heaviside(x) + heaviside(-x) + heaviside(0) + np.heaviside(0, 1)", 2.5),
        ("-x² + (1 + 1)³ + 2⁻¹ + 2¹⁰", 1032.4375),
        ("x < 1 && y > 1 || x < y", 1),
        ("x < 1 & y > 1 | x > y", 0),
        ("(x < 1) & ~(y > 1) & !(x != x) & x ≤ y", 1),
        ("np.exp(np.log(2)) × np.pi + np.maximum(x, np.arctan2(0, 1))", 2 * np.pi + 0.25),
    ],
)
def test_value(formula, value):
    assert evaluate(formula, AT) == pytest.approx(value)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("__import__('os').getcwd()", "not part of the formula language"),
        ("x.real", "not part"),
        ("[1, 2][0]", "not part"),
        ("lambda: 1", "not part"),
        ("1 if x else 2", "not part"),
        ("'text'", "not part"),
        ("1j", "not part"),
        ("x // 2", "not part"),
        ("os.sin(x)", "not part"),
        ("np.load(x)", "unknown function"),
        ("np.random.rand(3)", "not part"),
        ("cot(x)", "Choose from"),
        ("radius(1 + x)", "Write a product"),
        ("sin * x", "It is a function"),
        ("!x > 0.5", "write !"),
        ("0,5 * x", "with a point"),
        ("2π", "as in 2"),
        ("|x - 1|", "write abs"),
        ("min(*x)", "not part"),
        ("x # y", "not part"),
        ("raduis", 'Did you mean "radius"'),
        ("sqr(x)", 'Did you mean "sqrt"'),
        ("sin(x, y)", "takes 1"),
        ("2x", r"as in 2\*x"),
        ("", "cannot read"),
        ("x\0", "cannot read"),
        ("(" * 1000 + "x" + ")" * 1000, "nested"),
        ("-" * 9000 + "x", "nested"),
        ("x+" * 4000 + "x", "nested"),
        ("abs(" * 170 + "x" + ")" * 170, "nested"),
        ("x" * 20_000, "characters"),
    ],
    ids=lambda value: value[:20],
)
def test_refusal_names_the_cause(formula, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(formula, AT)


def test_a_users_own_name_wins(make):
    scenario = make([4], {"initial": "e + π + sign + sign(-1) + np.e"}).changed(
        {"parameters": {"e": 1, "π": 2, "sign": 4}}
    )
    np.testing.assert_allclose(next(simulate(scenario)).density, 6 + np.e)
    assert changes_for_edit(scenario, "species.0.initial", "2 * e") == {
        "species.0.initial": "2 * e"
    }
