import numpy as np
import pytest
from scipy.linalg import expm

from jkolab.engine import InputError, load_run, simulate
from jkolab.engine.files import read_run, write_npz, write_run
from jkolab.engine.flow import Flow, Problem
from jkolab.engine.runs import History
from jkolab.engine.scenario import set_resolution, start_from

FOOD = {"name": "food", "initial": 1, "diffusion": 0.5, "reaction": "-40 * food * u", "edge": 1}


@pytest.fixture
def with_(make):
    def build(cells, *substances, species=None, **flow):
        scenario = make(cells, {"name": "u", "initial": 1} | (species or {}), **flow)
        return scenario.changed({"substances": list(substances)})

    return build


@pytest.fixture
def tumor(with_):
    cells = {"initial": "disc(0.4, 0.4, 0.15)", "growth": "2 * food"}
    flow = {"metric": "wf", "capacity": 1, "steps": 6, "walls": "disc(0.7, 0.4, 0.1)"}
    return with_(
        [48, 40],
        FOOD | {"steady": True},
        {"name": "c", "reaction": "u", "diffusion": 0.1},
        species=cells,
        **flow,
    )


@pytest.mark.parametrize("size", [1e-3, 1, 500])
@pytest.mark.parametrize("steady", [True, False])
@pytest.mark.parametrize("cells", [[200], [128, 9]])
def test_a_nutrient_comes_to_its_cosh_profile(with_, cells, size, steady):
    food = FOOD | {"steady": steady, "diffusion": 0.5 * size**2}
    scenario = with_(cells, food, size=[size] * len(cells), steps=60 * (not steady))
    scenario = scenario.changed({"grid.periodic": [False, True][: len(cells)]})
    x, last = Problem(scenario).grid.centres()[0] / size, list(simulate(scenario))[-1]
    exact = np.cosh(80**0.5 * (x - 0.5)) / np.cosh(80**0.5 / 2)
    np.testing.assert_allclose(last.substances["food"], exact, rtol=2e-3)


def test_an_edge_is_taken_on_the_edge_and_may_change(with_):
    scenario = with_([30, 20], {"name": "c", "diffusion": 1, "edge": "x - 2*y + t", "steady": True})
    x, y = Problem(scenario).grid.centres()
    np.testing.assert_allclose(
        list(simulate(scenario))[-1].substances["c"], x - 2 * y + 0.01, atol=1e-5
    )


@pytest.mark.parametrize("periodic", [False, True])
def test_it_diffuses_as_heat_does(with_, periodic):
    wave = "sin(2*pi*x)" if periodic else "cos(2*pi*x)"
    scenario = with_([100, 30], {"name": "c", "initial": wave, "diffusion": 0.01}, steps=100)
    first, *_, last = simulate(scenario.changed({"grid.periodic": periodic}))
    exact = first.substances["c"] * np.exp(-0.04 * np.pi**2)
    np.testing.assert_allclose(last.substances["c"], exact, atol=1e-3)


@pytest.mark.parametrize("steady", [True, False])
def test_it_keeps_its_amount_within_the_walls_and_takes_no_room(with_, steady):
    ink = {"name": "c", "initial": "9 * disc(0.2, 0.6, 0.1)", "diffusion": 1, "steady": steady}
    scenario = with_([64, 64], ink, walls="abs(x - y) < 0.001", capacity=1, steps=80)
    problem, last = Problem(scenario), list(simulate(scenario))[-1]
    above = np.tril(np.ones((64, 64), bool), -1)
    assert not last.substances["c"][~above].any()
    assert last.substances["c"].sum() == pytest.approx(
        problem.start.substances["c"].sum(), rel=1e-5 if steady else 1e-12
    )
    assert np.ptp(last.substances["c"][above]) < 2e-3
    np.testing.assert_allclose(last.density, problem.initial, atol=1e-5)


@pytest.mark.parametrize("rate", [1, 1e6])
def test_substances_that_turn_into_each_other_keep_their_sum(with_, rate):
    a = {"name": "a", "initial": 1, "reaction": f"{rate} * (2*b - a)", "diffusion": 0.1}
    last = list(
        simulate(with_([20], a, {"name": "b", "reaction": f"{rate} * (a - 2*b)"}, steps=99))
    )[-1]
    exact = expm(0.99 * rate * np.array([[-1, 2], [1, -2]]))[:, 0]
    np.testing.assert_allclose([last.substances[name].mean() for name in "ab"], exact, atol=2e-3)


def test_one_that_feeds_itself_fast_stays_on_course(with_):
    frames = list(
        simulate(with_([5], {"name": "c", "initial": 0.01, "reaction": "300*c*(1 - c)"}, steps=5))
    )
    exact = 1 / (1 + 99 * np.exp(-3.0 * np.arange(6)))
    np.testing.assert_allclose([frame.substances["c"][0] for frame in frames], exact, atol=0.06)


@pytest.mark.parametrize("reaction", ["-900 * c / (c + 0.001)", "-300 * sqrt(c)", "-1e9 * c^2"])
def test_a_starved_core_is_empty_and_not_negative(with_, reaction):
    food = {
        "name": "c",
        "initial": 1,
        "diffusion": 1,
        "edge": 1,
        "steady": True,
        "reaction": reaction,
    }
    values = next(simulate(with_([64, 64], food))).substances["c"]
    assert 0 <= values.min() < 1e-5


def test_a_species_feels_it(with_):
    growing = with_(
        [10], {"name": "c", "initial": 2}, species={"growth": "c / 4"}, metric="wf", steps=10
    )
    assert list(simulate(growing))[-1].mass[0] == pytest.approx(0.99**-20, rel=1e-3)


def test_a_run_goes_on_from_any_frame_of_its_file_and_through_edits(tumor, tmp_path):
    flow, history = Flow(problem := Problem(tumor)), History()
    history.add(flow.frame, problem)
    for _ in range(6):
        history.add(flow.advance(), problem)
    with write_npz(tmp_path / "run.npz") as add:
        for record in history:
            add(record)
    assert np.load(tmp_path / "run.npz")["substances/food"].shape == (7, 40, 48)
    whole = flow.frame
    for changes in ({"substances.1": None}, set_resolution(tumor, 24) | {"grid.walls": None}):
        flow.update(edited := Problem(tumor.changed(changes)))
        history.add(flow.frame, edited, "an edit")
        history.add(flow.advance(), edited)
    with write_run(tmp_path / "run.h5") as add:
        for record in history:
            add(record)
    frames, saved = load_run(tmp_path / "run.h5"), read_run(tmp_path / "run.h5")
    assert [list(frames[k].substances) for k in (5, 6, 8)] == [
        ["food", "c"],
        ["food"],
        ["food", "c"],
    ]
    np.testing.assert_array_equal(frames[-1].substances["food"], flow.frame.substances["food"])
    assert frames[3].growth_rate.max() > 1
    again = Flow(saved.problem(3), start=saved.frame(3))
    for _ in range(3):
        again.advance()
    np.testing.assert_allclose(again.frame.density, whole.density, atol=1e-3)
    np.testing.assert_allclose(again.frame.substances["c"], whole.substances["c"], atol=1e-6)


def test_a_frame_can_become_the_start(tumor):
    last = list(simulate(tumor))[-1]
    np.testing.assert_array_equal(
        next(
            simulate(tumor.changed(start_from(last.density, last.substances.values())))
        ).substances["c"],
        last.substances["c"],
    )


def test_a_run_is_not_steady_while_a_substance_changes(with_):
    decaying = {"name": "c", "initial": 2, "reaction": "10 * (1 - c)"}
    last = list(simulate(with_([10], decaying, steady=0.01, steps=500)))[-1]
    assert last.steady
    assert last.substances["c"].max() < 1.0011


@pytest.mark.parametrize(
    ("changes", "key", "words"),
    [
        ({"substances.0.name": "u"}, "substances.0.name", "already called"),
        ({"substances.1.name": "food"}, "substances.1.name", "already called"),
        ({"substances.1.name": "two words"}, "substances.1.name", "one word"),
        ({"substances.1.initial": "food"}, "substances.1.initial", "changes in a run"),
        ({"substances.0.reaction": "-fod"}, "substances.0.reaction", 'Did you mean "food"'),
        ({"flow.capacity": "1 + c"}, "flow.capacity", 'not on "c"'),
        ({"substances.1.steady": True}, "substances.1.reaction", "no equilibrium"),
        (
            {"substances.1.reaction": "sqrt(0.015 - t)"},
            "substances.1.reaction",
            "at t = 0.02: must be finite",
        ),
        ({"substances.1.reaction": "1 + 1e4 * c"}, "substances.1.reaction", "grows too fast"),
    ],
)
def test_bad_input_names_its_cause(tumor, changes, key, words):
    with pytest.raises(InputError) as caught:
        list(simulate(tumor.changed(changes)))
    assert (caught.value.key, words in caught.value.cause) == (key, True), caught.value
