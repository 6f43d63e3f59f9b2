import numpy as np
import pytest

from jkolab.engine import InputError, simulate
from jkolab.engine.flow import Problem
from jkolab.engine.scenario import Fields, Interval, evaluate
from jkolab.engine.space import Grid

SQUARE = Grid((8, 8), (1.0, 1.0))


def field(formula, cells, size=1.0, periodic=()):
    return Fields(Grid(tuple(cells), (size,) * len(cells), periodic), {})(formula, "")


def at(formula, x, y, grid=SQUARE):
    return evaluate(formula, {"x": x, "y": y}, grid)


@pytest.mark.parametrize("size", [1e-6, 1.0, 3000.0])
@pytest.mark.parametrize(("cells", "lengths"), [([100_000], 20_000), ([800, 800], 160)])
def test_its_mean_variance_and_correlation(cells, lengths, size):
    values, other = (field(f"noise({size / lengths}, {seed})", cells, size) for seed in (1, 2))
    assert abs(values.mean()) < 0.035
    assert values.var() == pytest.approx(1, abs=0.035)
    assert (values**4).mean() == pytest.approx(3, abs=0.3)
    assert abs((values * other).mean()) < 0.03
    for shift in [(5,)] if len(cells) == 1 else [(5, 0), (0, 5), (3, 4)]:
        shifted = np.roll(values, shift, range(len(cells)))
        assert (values * shifted).mean() == pytest.approx(1 / np.e, abs=0.03)


def test_saved_scenarios_keep_their_values():
    x, y = np.array([0.0, 0.37, -5.0]), np.array([0.0, 0.81, 1000.0])
    np.testing.assert_allclose(
        at("noise(0.1, 1)", x, y),
        [-0.5578520592052, -0.04628606590232, -0.6408411780779],
        rtol=1e-10,
    )
    np.testing.assert_allclose(
        field("noise(0.3, 2.5)", [2]), [0.8432421851917, -0.9320171597741], rtol=1e-10
    )


def test_it_is_the_same_on_any_grid_and_at_any_point():
    coarse, formula = field("noise(0.1, 7)", [20, 10]), "noise(0.1, 7)"
    np.testing.assert_allclose(field(formula, [60, 50])[2::5, 1::3], coarse, atol=1e-12)
    np.testing.assert_allclose(field(formula, [40, 20], 2.0)[:10, :20], coarse, atol=1e-12)
    x, y = Grid((20, 10), (1.0, 1.0)).centres()
    np.testing.assert_array_equal(at(formula, x.ravel(), y.ravel()), coarse.ravel())


@pytest.mark.parametrize("length", [0.07, 0.5, 9])
def test_it_wraps_along_a_periodic_axis_and_keeps_its_variance(length):
    ring, y = Grid((8, 8), (1.0, 1.0), (0,)), np.arange(4000) * 2.0 * length
    left, right = (at(f"noise({length}, 3)", 0 * y + x, y, ring) for x in (0.01, 1.01))
    np.testing.assert_allclose(left, right, atol=1e-12)
    assert left.var() == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("width", [0.001, 0.03, 0.5])
def test_its_bounds_hold_within_boxes(width):
    x, y, dx, dy = np.random.default_rng(0).random((4, 5000))
    bounds = at("noise(0.1, 1)", Interval(x, x + width), Interval(y, y + width))
    values = at("noise(0.1, 1)", x + dx * width, y + dy * width)
    assert ((bounds.low <= values) & (values <= bounds.high)).all()


@pytest.mark.parametrize("cells", [[40], [40, 40]])
def test_walls_starts_and_measures_see_the_same_field(make, cells):
    formula = "noise(0.15, 4) > 0.3"
    share = field(formula, [1000] * len(cells)).mean()
    assert 0.1 < share < 0.9
    walled = Problem(make(cells, {"initial": 1}, walls=formula))
    assert 1 - walled.domain.open_fraction.mean() == pytest.approx(share, abs=5e-3)
    species = {"name": "u", "initial": formula, "growth": "u * noise(0.2, floor(t)) / 9"}
    measures = [
        {"name": "same", "integral": f"u * ({formula})"},
        {"name": "probe", "value": "noise(0.15, 4)", "at": [0.5] * len(cells)},
    ]
    first, last = simulate(make(cells, species, metric="wf").changed({"measures": measures}))
    assert first.mass[0] == pytest.approx(share, abs=2e-3)
    assert first.measures["same"] == pytest.approx(share, abs=0.04)
    assert last.measures["probe"] == pytest.approx(field("noise(0.15, 4)", [1] * len(cells)).item())


def test_names_in_saved_files_keep_their_meaning(make):
    first = {"name": "y", "initial": "noise", "reaction": "noise(0.2, 1) + 0 * y"}
    scenario = make([16], first).changed({"parameters": {"noise": 3}})
    last = list(simulate(scenario))[-1].density[0]
    np.testing.assert_allclose(last, 3 + 0.01 * field("noise(0.2, 1)", [16]), atol=2e-3)
    decaying = make([4], {"name": "noise", "initial": 1, "reaction": "-noise"})
    assert list(simulate(decaying))[-1].mass[0] == pytest.approx(np.exp(-0.01))


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        *((text, r"noise\(length, seed\)") for text in ("rand()", "random()", "noise", "noise(1)")),
        ("np.random.randn(9)", r"noise\(length, seed\)"),
        ("noise(0, 1)", "above 0"),
        ("noise(1e-30, 1)", "at least 1e-09"),
        ("noise(x, 1)", "the same everywhere"),
        ("noise(1, 1 / 0)", "seed of noise must be finite"),
    ],
)
def test_bad_input_names_its_cause(formula, words):
    with pytest.raises(InputError, match=words):
        field(formula, [4, 4])


def test_a_formula_without_a_place_refuses_it(make):
    pair = [{"between": ["u", "u"], "potential": "r * noise(1, 1)"}]
    with pytest.raises(InputError, match="varies with the place"):
        Problem(make([8], {"name": "u", "initial": 1}, interactions=pair))
