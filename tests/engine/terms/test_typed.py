"""Formulas in t and the species, reactions, one-way interactions, and speeds that vary."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from jkolab.engine import InputError, load_run, load_scenario, simulate
from jkolab.engine.files import write_run
from jkolab.engine.flow.analysis.advice import advise
from jkolab.engine.flow.flow import Flow
from jkolab.engine.flow.kind import NO_GRADIENT
from jkolab.engine.flow.model.problem import Problem
from jkolab.engine.runs import kind_of, record_of, remove_table, rename_table

X = (np.arange(200) + 0.5) / 200
BUMP = "exp(-((x - 0.3) / 0.05)^2)"


def last(scenario):
    *_, frame = simulate(scenario)
    assert frame.converged
    return frame


def centre(density):
    return np.average(X, weights=density)


@pytest.mark.parametrize("scheme", ["sharp", "paper"])
@pytest.mark.parametrize("term", [{"potential": "-4 * t * x"}, {"velocity": ["4 * t"]}])
def test_time_is_that_of_the_steps_start(make, term, scheme):
    frame = last(make([200], {"initial": BUMP} | term, steps=30, scheme=scheme))
    assert centre(frame.density[0]) == pytest.approx(0.3 + 4 * 0.01**2 * 29 * 30 / 2, abs=1e-4)
    assert np.average(frame.velocity[0, 0], weights=frame.density[0]) == pytest.approx(1.16, 1e-3)


def test_growth_can_depend_on_another_species(make):
    a, b = {"name": "food", "initial": 0.5}, {"initial": 0.1, "growth": "2 * food"}
    np.testing.assert_allclose(
        last(make([20], a, b, metric="ghk")).mass, [0.5, 0.1 / 0.98**2], 1e-5
    )


def test_a_falling_capacity_squeezes_a_crowd_until_it_no_longer_fits(make):
    frames = simulate(make([100], {"initial": "x < 0.3"}, capacity="1 - t", tau=0.1, steps=9))
    for _ in range(8):
        frame = next(frames)
    assert frame.density.max() == pytest.approx(0.4)
    next(frames)
    with pytest.raises(InputError, match=r"flow\.capacity: at t = 0\.8: the domain holds"):
        next(frames)


def test_older_names_keep_their_meaning(make):
    species = {"name": "x", "initial": 1, "reaction": "t + k + 0 * x"}, {"name": "k", "initial": 9}
    scenario = make([4], species[0] | {"reaction": 0}, species[1])
    scenario = scenario.changed({"parameters": {"t": 2, "k": 3}, "species.0": species[0]})
    assert last(scenario).mass[0] == pytest.approx(1.05)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"species.0.initial": "1 + t"}, 'initial: cannot depend on "t"'),
        ({"grid.walls": "u > 2"}, 'walls: cannot depend on "u"'),
        ({"flow.capacity": "2 + u"}, 'may depend on t, but not on "u"'),
        ({"species.0.reaction": "uu"}, 'Did you mean "u"'),
        ({"species.0.speed": -1}, "speed: must not be negative"),
    ],
)
def test_a_name_in_the_wrong_place_is_refused(make, changes, cause):
    with pytest.raises(InputError, match=cause):
        Problem(make([4], {"name": "u", "initial": 1}).changed(changes))


@pytest.mark.parametrize(
    ("terms", "cause", "kept"),
    [
        ({"potential": "sqrt(0.425 - t - x)"}, r"potential: at t = 0\.06: .*NaN at x = 0\.375", 6),
        ({"growth": "1000 * t * (x > 0.25)"}, r"tau: at t = 0\.05: .*0\.growth.* x = 0\.375", 5),
        ({"reaction": "40 * u^2"}, r"reaction: at t = 0\.02: (blows up|must be finite).* x = 0", 2),
    ],
)
def test_trouble_in_mid_run_names_key_time_and_place_and_keeps_the_frames(make, terms, cause, kept):
    flow = Flow(Problem(make([2], {"name": "u", "initial": 1} | terms, size=[0.5], metric="ghk")))
    for _ in range(kept):
        flow.advance()
    with pytest.raises(InputError, match=cause):
        flow.advance()
    assert flow.frame.step == kept
    flow.update(Problem(flow.problem.scenario.changed({f"species.0.{key}": 0 for key in terms})))
    assert flow.advance().converged


@pytest.mark.parametrize("metric", ["wasserstein", "wf"])
def test_even_densities_follow_lotka_and_volterra(make, metric):
    prey = {"name": "u", "initial": 2, "reaction": "3 * u * (1 - v)"}
    predator = {"name": "v", "initial": 0.5, "reaction": "2 * v * (u - 1)"}
    frame = last(make([6, 5], prey, predator, walls="x < 0.2", tau=0.05, steps=100, metric=metric))
    law = solve_ivp(
        lambda _, y: [3 * y[0] * (1 - y[1]), 2 * y[1] * (y[0] - 1)],
        (0, 5),
        [2, 0.5],
        rtol=1e-9,
        atol=0,
    )
    np.testing.assert_allclose(frame.density[:, 2, 3], law.y[:, -1], rtol=2e-3)
    assert not frame.density[..., 0].any()


@pytest.mark.parametrize(
    ("reactions", "result"),
    [
        (("1e7 * u * (1 - u)", "-1e9 * v"), (1, 0)),
        (("1e8 * (v - u)", "1e8 * (u - v)"), (0.255, 0.255)),
        (("-1000", "-1e4 * sqrt(v)"), (0, 0)),
        (("-1e6 * u * v", "1e6 * u * v"), (0, 0.51)),
    ],
)
def test_stiff_rates_stay_stable_and_densities_not_negative(make, reactions, result):
    u, v = (
        {"name": n, "initial": s, "reaction": r}
        for n, s, r in zip("uv", (0.01, 0.5), reactions, strict=True)
    )
    frame = last(make([5], u, v, steps=3))
    assert (frame.density >= 0).all()
    np.testing.assert_allclose(frame.mass, result, atol=1e-4)


def test_an_entrance_fills_an_empty_room_under_its_capacity(make):
    scenario = make([50], {"initial": 0, "reaction": "20 * (x < 0.1)"}, capacity=1, steps=20)
    frame = last(scenario)
    assert Problem(scenario).notes == []
    assert (frame.mass[0], frame.density.max()) == pytest.approx((0.4, 1))


def test_a_reaction_shows_in_the_growth_rate(make):
    frame = last(make([20], {"name": "u", "initial": "1 + x", "reaction": "-3 * u"}))
    np.testing.assert_allclose(frame.growth_rate, -3, rtol=1e-3)


def test_a_one_way_interaction_moves_the_first_species_only(make):
    a, b = {"name": "a", "initial": BUMP}, {"name": "b", "initial": BUMP.replace("0.3", "0.7")}
    chase = {"between": ["b", "a"], "potential": "5 * r^2", "one_way": True}
    frame = last(make([200], a, b, steps=30, interactions=[chase]))
    gap = 0.4 * np.exp(-10 * frame.mass[0] * 0.3)
    assert list(map(centre, frame.density)) == pytest.approx([0.3, 0.3 + gap], abs=1e-3)
    opposite = [
        {"between": ["a", "b"], "potential": "r"},
        {"between": ["b", "a"], "potential": "-r"},
    ]
    assert "make each one way" in Problem(make([20], a, b, interactions=opposite)).notes[0]


def test_slow_ground_takes_its_time(make):
    walker = {"initial": BUMP, "exit": "x > 0.98", "speed": "where(0.5 < x < 0.6, 0.25, 1)"}
    frame = last(make([200], walker, steps=80))
    assert centre(frame.density[0]) == pytest.approx(0.8, abs=0.005)
    assert np.average(frame.velocity[0, 0], weights=frame.density[0]) == pytest.approx(1, abs=0.01)


def test_people_go_around_a_swamp(make):
    swamp = "box(0.4, 0.6, 0, 0.7)"
    walker = {"initial": "disc(0.15, 0.5, 0.06)", "exit": "x > 0.9", "exit_absorbs": True}
    frame = last(make([80, 80], walker | {"speed": f"1 - 0.95 * {swamp}"}, steps=70, tau=0.02))
    assert frame.evacuated[0] > 0.9 * (frame.evacuated + frame.mass)[0]  # straight on takes 4.5


def test_a_door_passes_what_the_speed_law_allows(make):
    crowd = {"name": "c", "initial": "2.5 * (x < 7)", "exit": "x > 9.5", "exit_absorbs": True}
    crowd["speed"], walls = "1.34 * (1 - c / 5.4)", "8 < x < 8.4 and abs(y - 5) > 0.6"
    frames = list(
        simulate(make([100, 100], crowd, size=[10, 10], walls=walls, tau=0.25, steps=120))
    )
    flow = (frames[120].evacuated - frames[60].evacuated) / 15 / 1.2
    assert flow == pytest.approx([1.34 * 5.4 / 4], rel=0.03)


@pytest.mark.parametrize("name", ["prey-predator", "hughes"])
def test_a_saved_run_has_its_motion_and_goes_on_from_any_frame(name, tmp_path):
    changes = {"flow.steps": 5, "species.0.potential": "0.01 * x * sin(9 * t)"}
    problem = Problem(load_scenario(name, changes=changes))
    frames = list(simulate(problem.scenario))
    with write_run(tmp_path / "a.h5") as add:
        for frame in frames:
            add(record_of(frame, problem))
    saved = load_run(tmp_path / "a.h5")[3]
    assert np.abs((saved.velocity - frames[3].velocity) * saved.density[:, None]).max() < 1e-3
    flow = Flow(problem, start=saved)
    *_, end = (flow.advance() for _ in range(2))
    assert np.abs(end.density - frames[5].density).sum() < 1e-5 * end.density.sum()


def test_only_a_gradient_flow_is_shown_as_one():
    def says_not(name, **changes):
        scenario = load_scenario(name, changes=changes)
        return NO_GRADIENT in kind_of(scenario).equations(scenario)

    assert all(map(says_not, ["fisher-kpp", "hughes", "prey-predator", "crowd-splitting"]))
    assert says_not("tumor-2d", **{"species.0.growth": "1 + t"})
    assert not says_not("tumor-2d", **{"parameters": {"t": 1}, "species.0.growth": "1 + t"})
    assert not any(map(says_not, ["crowd-2d", "cell-sorting"]))


def test_formulas_follow_a_species_new_name():
    scenario = load_scenario("prey-predator")
    renamed = scenario.changed(rename_table(scenario, 0, "hare"))
    assert renamed.species[1].reaction == "rate * predator * (2.5 * hare - 1)"
    with pytest.raises(InputError, match="must be one word"):
        rename_table(scenario, 0, "snow hare")
    with pytest.raises(InputError, match='already use "t"'):
        rename_table(scenario.changed({"species.0.potential": "x * t"}), 1, "t")
    with pytest.raises(InputError, match='uses "predator", which so cannot be removed'):
        remove_table(scenario.changed({"species.1.reaction": None}), 1)
    assert scenario.changed(remove_table(scenario.changed({"species.0.reaction": 0}), 1)).names == [
        "prey"
    ]
    for formula in ("species 2", "2 * species_2"):
        with pytest.raises(InputError, match="a name of one word"):
            Problem(
                scenario.changed(
                    {"species.2": {"name": "species 2", "initial": 0, "growth": formula}}
                )
            )


def test_a_potential_that_follows_its_own_density_needs_a_short_step(make):
    scenario = make([100], {"name": "u", "initial": BUMP, "potential": "0.05 * u"})
    (advice,) = advise(Problem(scenario))
    tau = advice.changes["flow.tau"]
    explicit = scenario.changed({"flow.tau": tau, "flow.steps": round(0.05 / tau)})
    implicit = explicit.changed({"species.0.potential": None, "species.0.porous": 0.025})
    np.testing.assert_allclose(last(explicit).density, last(implicit).density, atol=0.01)
