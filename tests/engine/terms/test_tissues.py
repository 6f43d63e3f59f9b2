"""Substances whose diffusion is a field, or that enter by a part of the edge."""

import exact_substances
import numpy as np
import pytest
from exact_substances import dish, last

from jkolab.engine import InputError, load_run, simulate
from jkolab.engine.files import write_run
from jkolab.engine.flow import Flow, Problem
from jkolab.engine.runs import History, kind_of
from jkolab.engine.scenario import set_resolution

X = (np.arange(40) + 0.5) / 40
ENDS = {"edge": "1 - x", "edge_at": "x == 0 or x == 1"}
LONG = {"tau": 5, "steps": 4}


def through(resistance):
    """Return the profile from 1 to 0, given the resistance from x = 0 as a function."""
    return 1 - resistance(X) / resistance(1.0)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("compare", "settings", "bound"),
    [(run, keys, bound) for _, run, all_, bound in exact_substances.CASES for keys in all_],
    ids=lambda value: getattr(value, "__name__", str(value)),
)
def test_a_case_follows_its_law(compare, settings, bound, order):
    assert compare(order=order, **settings).error < bound


@pytest.mark.parametrize("ratio", [1e-9, 1e9])
@pytest.mark.parametrize("at", [0.003, 0.5, 0.507, 0.999])
def test_a_jump_may_be_anywhere_and_of_any_size(at, ratio):
    assert exact_substances.two_layers((64,), at, ratio).error < 2e-3


@pytest.mark.parametrize("steady", [True, False])
@pytest.mark.parametrize("cells", [[40], [40, 6]])
def test_an_edge_that_takes_the_substances_own_value_is_sealed(cells, steady):
    keys = {"diffusion": 1, "reaction": "-c", "edge": "where(x == 0, 1, c)", "steady": steady}
    assert np.abs(last(dish(cells, {}, LONG, **keys)) - np.cosh(1 - X) / np.cosh(1)).max() < 1e-3


def test_an_edge_follows_another_steady_substance_at_once():
    case = dish([40], {}, {}, diffusion=1, edge=2).changed(
        {"substances.1": {"name": "d", "diffusion": 1, "edge": "c + x", "steady": True}}
    )
    np.testing.assert_allclose(next(simulate(case)).substances["d"], 2 + X, rtol=1e-5)


_RECTANGLE = {"shape": "rectangle", "x0": 0, "x1": 0.31, "y0": 0, "y1": 1}


@pytest.mark.parametrize(
    "diffusion",
    [
        "1 + 9 * box(0, 0.31, -1, 2)",
        {"base": 1, "strokes": [_RECTANGLE | {"value": 10}]},
        {"base": "0.1 + 0.9 * (x < 0.31)", "scale": 10},
    ],
)
def test_a_jump_may_be_a_shape(diffusion):
    exact = through(lambda x: x - 0.9 * np.minimum(x, 0.31))
    assert np.abs(last(dish([40, 8], {}, {}, diffusion=diffusion, **ENDS)) - exact).max() < 1e-4


def test_arrays_keep_their_jumps_on_another_grid():
    layers = [0.01 if k == 31 else 1.0 for k in range(100)]
    case = dish([100], {}, {}, diffusion=layers, edge="1 - x", edge_at=[1] * 100)
    exact = through(lambda x: x + 99 * np.clip(x - 0.31, 0, 0.01))
    np.testing.assert_allclose(last(case.changed(set_resolution(case, 40))), exact, atol=1e-3)


def test_a_smooth_diffusion_is_right_too():
    computed = last(dish([40], {}, {}, diffusion="exp(3 * x)", **ENDS))
    np.testing.assert_allclose(computed, through(lambda x: -np.expm1(-3 * x)), atol=1e-5)


@pytest.mark.parametrize("steady", [True, False])
@pytest.mark.parametrize("cells", [[40], [40, 40]])
def test_nothing_passes_where_the_diffusion_is_0(cells, steady):
    barrier = "(1 + 4 * (x > 0.8)) * (abs(x - 0.503) > 0.001)"
    keys = {"initial": "8 * (x > 0.75)", "edge": 1, "edge_at": "x == 0", "steady": steady}
    values = last(dish(cells, {}, LONG, diffusion=barrier, **keys))
    assert np.abs(values - np.where(X < 0.5, 1, 4)).max() < 1e-3
    assert values[..., 20:].mean() == pytest.approx(4, rel=1e-6)


@pytest.mark.parametrize("steady", [True, False])
def test_where_nothing_diffuses_a_substance_only_reacts(steady):
    keys = {"diffusion": "x < 0.5", "reaction": "4 * (2 - c)", "edge": 0, "steady": steady}
    exact = np.where(X < 0.5, 2 - 2 * np.cosh(2 * X - 1) / np.cosh(1), 2)
    computed = last(dish([40, 40], {"periodic": [False, True]}, LONG, **keys))
    assert np.abs(computed - exact).max() < 2e-3


def test_a_barrier_on_a_seam_counts():
    keys = {"diffusion": "where(x < 0.005, 0.01, 1)", "reaction": "sin(2 * pi * x) - c"}
    shifted = keys | {"diffusion": "where(0.5 < x < 0.505, 0.01, 1)"}
    on_seam, inside = (last(dish([40], {"periodic": True}, {}, **k)) for k in (keys, shifted))
    np.testing.assert_allclose(on_seam, -np.roll(inside, 20), atol=1e-6)
    assert on_seam[0] - on_seam[-1] > 0.03


def test_layers_in_a_ball():
    """The flux through a sphere is what the ball within it makes, so c′ = −x / 3D."""
    keys = {"diffusion": "where(x < 0.61, 0.1, 1)", "reaction": 1, "edge": 0, "edge_at": "x == 1"}
    exact = (1 - X**2 + 9 * np.maximum(0.61**2 - X**2, 0)) / 6
    np.testing.assert_allclose(
        last(dish([40], {"symmetry": "spherical"}, {}, **keys)), exact, atol=1e-3
    )


def test_layers_between_walls():
    case = dish([40, 20], {"walls": "y > 0.63"}, {}, diffusion="1 + 9 * (x < 0.31)", **ENDS)
    values, exact = last(case), through(lambda x: x - 0.9 * np.minimum(x, 0.31))
    assert np.abs(values[:12] - exact).max() < 2e-3
    assert not values[13:].any()


@pytest.mark.parametrize(
    ("edge_at", "length"),
    [
        ("x == 0 and y < 0.33", 0.33),
        ("y >= 1", 1),
        ("x < 0.26", 1.52),
        ("box(0, 0.1, 0.2, 0.65)", 0.45),
        ({"strokes": [_RECTANGLE | {"y0": 0.5}]}, 0.81),
    ],
)
def test_the_fed_part_has_its_true_length(edge_at, length):
    problem = Problem(dish([10, 10], {}, {}, diffusion=1, edge=1, edge_at=edge_at))
    rate, _ = problem.substances[0].edge(problem.equation.site.fields)
    assert rate.sum() / 200 == pytest.approx(10 * length, rel=1e-3)


def test_a_run_follows_edits_and_is_saved(tmp_path):
    case = dish([40], {}, {"steps": 2}, diffusion=1, **ENDS)
    flow, history = Flow(problem := Problem(case)), History()
    history.add(flow.frame, problem)
    flow.update(edited := Problem(case.changed({"substances.0.diffusion": "1 + 9 * (x < 0.31)"})))
    history.add(flow.frame, edited, "an edit")
    history.add(flow.advance(), edited)
    with write_run(tmp_path / "run.h5") as add:
        for record in history:
            add(record)
    exact = through(lambda x: x - 0.9 * np.minimum(x, 0.31))
    np.testing.assert_allclose(load_run(tmp_path / "run.h5")[-1].substances["c"], exact, atol=1e-4)
    assert r"\mathrm{div}(D_{c}" in kind_of(case).equations(edited.scenario)[2]
    assert r"\Delta" in kind_of(case).equations(case)[2]


@pytest.mark.parametrize(
    ("keys", "key", "words"),
    [
        ({"diffusion": -1}, "diffusion", "must not be negative"),
        ({"diffusion": "x - 0.5"}, "diffusion", "must not be negative"),
        ({"diffusion": "1 + u"}, "diffusion", "changes in a run"),
        ({"edge_at": "x == 0"}, "edge_at", "needs the key edge"),
        ({"edge": 1, "edge_at": "t < 1"}, "edge_at", "changes in a run"),
        ({"edge": 1, "edge_at": [1, 0]}, "edge_at", "needs 40 values"),
    ],
)
def test_bad_input_names_its_cause(keys, key, words):
    with pytest.raises(InputError, match=words) as caught:
        Problem(dish([40], {}, {}, **keys))
    assert caught.value.key == f"substances.0.{key}"


@pytest.mark.parametrize(
    ("grid", "keys", "words"),
    [
        ({}, {"edge_at": "0.2 < x < 0.4"}, "nowhere on the edge"),
        ({}, {"edge_at": "x == 0", "diffusion": "x > 0.5"}, "nothing diffuses at the fed part"),
        ({"walls": "x < 0.1"}, {"edge_at": "x == 0"}, "no open cell lies on the fed part"),
    ],
)
def test_an_edge_without_effect_is_flagged(grid, keys, words):
    notes = Problem(dish([40], grid, {}, **{"diffusion": 1, "edge": 1} | keys)).notes
    assert any(words in note for note in notes), notes
