"""Entrances, their queues, a start's total mass, and the stop when all have left."""

import csv
import math

import numpy as np
import pytest

from jkolab.engine import InputError, check_accuracy, load_run, simulate
from jkolab.engine.files import read_run, write_diagnostics, write_npz, write_run
from jkolab.engine.flow import SPECIES, Flow, Problem, first_particles, next_particles
from jkolab.engine.runs import History
from jkolab.engine.scenario import set_resolution, start_from
from jkolab.engine.sweep import results_of

LINEAR = "1.34 * (1 - u / 5.4)"
WEIDMANN = "1.34 * (1 - exp(-1.913 * (1 / u - 1 / 5.4)))"
ENTERING = {"name": "u", "initial": 0, "entrance": "x < 0.6", "inflow": 1}
WALKING = ENTERING | {"exit": "x > 9", "exit_absorbs": True, "speed": LINEAR}


@pytest.fixture
def corridor(make):
    def build(keys=None, base=WALKING, cells=(40,), **flow):
        size = [10.0, 4.0][: len(cells)]
        return make([*cells], base | (keys or {}), size=size, **{"tau": 0.25, "steps": 40} | flow)

    return build


def arrived(frame):
    return (frame.mass + frame.evacuated + frame.waiting).sum()


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("inflow", "total"),
    [
        ("1000 * (1.01 < t < 1.02)", 10),
        ("100 * exp(-(t - 3.1)^2 / 1e-4)", math.sqrt(math.pi)),
    ],
)
def test_all_that_arrives_is_counted(corridor, order, inflow, total):
    keys = {"inflow": inflow, "entrance": "disc(1, 2, 0.43)"}
    *_, last = simulate(corridor(keys, cells=(20, 8), order=order))
    assert arrived(last) == pytest.approx(total, rel=1e-4)


@pytest.mark.parametrize("tau", [0.25, 2.5])
@pytest.mark.parametrize(("law", "greatest"), [(LINEAR, 1.809), (WEIDMANN, 1.225)])
def test_a_jammed_entrance_passes_the_laws_greatest_flow(corridor, law, greatest, tau):
    keys = {"inflow": 10, "speed": law, "initial": "0 * (x - 5)"}  # with some -0
    frames = [*simulate(corridor(keys, tau=tau, steps=round(20 / tau)))]
    assert max(frame.density.max() for frame in frames) == pytest.approx(5.4, rel=1e-6)
    growth = (frames[-1].waiting - frames[len(frames) // 2].waiting) / 10
    assert 10 - growth == pytest.approx(greatest, rel=0.02)


def test_a_full_entrance_holds_its_true_area_and_shares_it(make):
    both = ENTERING | {"entrance": "x < 0.63"}, ENTERING | {"entrance": "x < 0.63", "name": "v"}
    scenario = make([40], *both, size=[10.0], capacity=2, tau=0.25, steps=12)
    *_, last = simulate(scenario.changed({"species.v.inflow": 3}))
    assert last.mass.sum() == pytest.approx(2 * 0.63, rel=0.02)
    assert last.mass[1] == pytest.approx(3 * last.mass[0], rel=1e-3)
    assert arrived(last) == pytest.approx(12)


def test_two_crowds_share_the_jam_of_their_law(make):
    keys = WALKING | {"inflow": 10, "speed": "1.34 * (1 - (u + v) / 5.4)"}
    *_, last = simulate(make([40], keys, keys | {"name": "v"}, size=[10.0], tau=0.1, steps=10))
    assert last.density.sum(axis=0).max() == pytest.approx(5.4, rel=0.01)
    assert last.waiting[0] == pytest.approx(last.waiting[1], rel=0.01)


def test_a_drift_cannot_overfill_a_closed_room(corridor):
    keys = {"velocity": [2], "inflow": 5}
    frames = [*simulate(corridor(keys, ENTERING, capacity=0.5, tau=1.0, steps=12))]
    assert all(frame.converged for frame in frames)
    assert frames[-1].mass == pytest.approx(5, rel=1e-3)
    assert frames[-1].waiting == pytest.approx(55, rel=1e-3)


def test_a_queue_waits_for_a_gate(corridor):
    frames = [*simulate(corridor({"inflow": "t < 2"}, capacity="6 * (t > 3 or x > 1)"))]
    assert (frames[12].mass, frames[12].waiting) == pytest.approx((0, 2))
    assert not frames[-1].waiting.any()


def test_the_second_order_holds_with_an_entrance(corridor):
    def end(steps):
        keys = {"inflow": "1 + sin(3 * t)", "diffusion": 0.5, "initial": 0.5, "entrance": "x < 3"}
        scenario = corridor(keys, ENTERING, (200,), order=2, tau=2 / steps, steps=steps)
        return [*simulate(scenario)][-1].density

    coarse, middle, fine = map(end, (8, 16, 32))
    assert np.abs(coarse - middle).sum() > 3.2 * np.abs(middle - fine).sum()


def test_a_run_stops_only_after_the_last_has_come_and_gone(corridor):
    scenario = corridor({"inflow": "(t < 1) + 9 * (30 < t < 31)"}, steps=900, stop_when_empty=True)
    *_, before, last = simulate(scenario)
    assert before.time_to_empty is None
    assert 31 + 8.4 / 1.34 < last.time == last.time_to_empty < 50
    assert last.evacuated == pytest.approx(10, rel=1e-3)
    assert (
        len([*simulate(scenario.changed({"flow.stop_when_empty": False, "flow.steps": 200}))])
        == 201
    )


def test_a_lull_is_not_steady(corridor):
    *_, last = simulate(corridor({"inflow": "t > 5"}, steady=1e-3, steps=900))
    assert last.steady
    assert last.mass > 5


def _history(scenario, edits):
    flow, history = Flow(Problem(scenario)), History()
    history.add(flow.frame, flow.problem)
    for change in edits:
        for _ in range(4):
            history.add(flow.advance(), flow.problem)
        flow.update(Problem(flow.problem.scenario.changed(change)))
        history.add(flow.frame, flow.problem, "edit")
    return history


def test_the_queue_outlasts_edits_and_files(corridor, tmp_path):
    plain = corridor(base={key: WALKING[key] for key in WALKING.keys() - {"entrance", "inflow"}})
    opening = {"species.0.entrance": "x < 0.6", "species.0.inflow": 20}
    history = _history(plain, [opening, {"species.0.inflow": 0}, {}])
    assert arrived(history[-1]) == pytest.approx(20)
    assert 0 < history[-1].waiting < history[8].waiting
    assert results_of(history)["peak waiting"].value == history[8].waiting

    for writer in (
        write_run(tmp_path / "run.h5"),
        write_npz(tmp_path / "run.npz"),
        write_diagnostics(tmp_path / "run.csv", ["u"], plain, has_queue=True),
    ):
        with writer as add:
            for record in history:
                add(record)
    queue = [record.waiting[0] for record in history]
    assert [frame.waiting[0] for frame in load_run(tmp_path / "run.h5")] == queue
    assert np.load(tmp_path / "run.npz")["waiting"][:, 0].tolist() == queue
    with (tmp_path / "run.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["waiting"]) for row in csv.DictReader(file)] == queue

    saved = read_run(tmp_path / "run.h5")
    flow = Flow(saved.problem(8), start=saved.frame(8))
    assert np.array_equal(flow.advance().density, history[9].density())
    flow.update(Problem(flow.problem.scenario.changed(set_resolution(flow.problem.scenario, 60))))
    assert arrived(flow.advance()) == pytest.approx(20)


def test_particles_are_born_in_the_entrance(corridor):
    flow = Flow(problem := Problem(corridor()))
    particles, frame = first_particles(problem, problem.initial, 400), flow.advance()
    particles = next_particles(particles, [*frame.plans.rebuild()], frame.density, 1)
    born = particles[0, particles[SPECIES] >= 0]
    assert len(born) == pytest.approx(400 / 40, abs=1)
    assert born.max() < 0.75


def test_the_accuracy_check_follows_the_queue(corridor):
    scenario = corridor({"inflow": "8 * (t < 2)"}, steps=2000, stop_when_empty=True)
    fine = scenario.changed(set_resolution(scenario, 200) | {"flow.tau": 0.05})
    own, true = ([*simulate(s)][-1].time_to_empty for s in (scenario, fine))
    errors = check_accuracy(scenario).measure_errors
    assert errors["time_to_empty"] == pytest.approx(own / true - 1, rel=0.6)
    assert 0 < errors["waiting"] < 0.1


def test_a_drift_flows_out_through_an_exit_without_speed(corridor):
    keys = {"velocity": [2], "exit": "x > 9.7", "speed": 0}
    *_, before, last = simulate(corridor(keys, tau=1.0, steps=10))
    assert last.evacuated - before.evacuated == pytest.approx(1, rel=1e-3)
    assert last.density[0, 8:36] == pytest.approx(0.5, rel=1e-3)


def test_masses_are_true_in_a_ball(corridor):
    scenario = corridor({"initial": "x < 5", "mass": 300, "inflow": 50}, steps=8)
    first, *_, last = simulate(scenario.changed({"grid.symmetry": "spherical"}))
    assert first.density[0, 0] == pytest.approx(300 / (4 / 3 * math.pi * 5**3))
    assert last.waiting > 0
    assert arrived(last) == pytest.approx(400)


def test_the_start_is_scaled_to_its_mass_outside_the_walls(make):
    scenario = make([30, 30], {"initial": "x"}, walls="disc(0.5, 0.5, 0.2)")
    scenario = scenario.changed({"parameters": {"n": 100}, "species.0.mass": "3 * n"})
    assert next(simulate(scenario)).mass == pytest.approx(300)
    assert scenario.changed(start_from(Problem(scenario).initial)).species[0].mass is None


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("inflow", -1, "not negative, but is -1"),
        ("inflow", "5 - t", "at t = 5"),
        ("inflow", "u", 'not on "u"'),
        ("entrance", "x > 20", "nowhere"),
        ("entrance", "x < t", 'cannot depend on "t"'),
        ("mass", 3, "no mass"),
        ("mass", "1 - 4", "at least 0"),
    ],
)
def test_bad_input_names_its_key(corridor, key, value, cause):
    with pytest.raises(InputError, match=cause) as caught:
        [*simulate(corridor({key: value}))]
    assert caught.value.key == f"species.0.{key}"


def test_what_cannot_work_is_flagged(corridor):
    with pytest.raises(InputError, match="no entrance"):
        Problem(corridor().changed({"species.0.entrance": None}))
    walled = corridor().changed({"grid.walls": "4 < x < 5"})
    assert Problem(walled).notes == ["species.0.entrance: walls cut it off from the exit"]
    notes = Problem(corridor({"inflow": 9}, ENTERING, capacity=1, stop_when_empty=True)).notes
    assert [note.partition(":")[0] for note in notes] == [
        "flow.stop_when_empty",
        "species.0.inflow",
    ]
