import numpy as np
import pytest
import second_order

from jkolab.engine import InputError, simulate
from jkolab.engine.files.run_reader import read_run
from jkolab.engine.files.run_writer import write_run
from jkolab.engine.flow import SPECIES, Flow, Problem
from jkolab.engine.runs import History, TracerScan, measured_records


def _history(scenario):
    problem, history = Problem(scenario), History()
    for frame in simulate(scenario):
        history.add(frame, problem)
    return history


@pytest.mark.parametrize(("title", "run", "bound"), second_order.CASES)
def test_eight_steps_meet_the_exact_solution(title, run, bound):
    assert run(8, order=2) < bound


@pytest.mark.parametrize("title", second_order.TERMS)
def test_each_term_is_of_second_order(title):
    four, eight, first_order = second_order.term_errors(second_order.TERMS[title])
    assert eight < min(four / 3, first_order / 8)


@pytest.mark.parametrize("wall", ["abs(x - 0.6) < 0.001", "abs(x - 0.3 - y / 2) < 0.02"])
def test_a_crowd_that_runs_at_a_thin_wall_stays_in_its_room(make, wall):
    crowds = [
        {"initial": "0.45 * box(0.05, 0.3, 0.2, 0.8)", "potential": f"-{v} * x"} for v in "13"
    ]
    scenario = make([40, 40], *crowds, walls=wall, capacity=1, order=2, tau=0.1, steps=5)
    domain, frames = Problem(scenario).domain, list(simulate(scenario))
    for frame in frames:
        assert frame.converged
        assert not frame.density[:, domain.rooms.labels != domain.rooms.labels[0, 0]].any()
        assert (frame.density.sum(axis=0) <= domain.open_fraction * (1 + 1e-7)).all()
        np.testing.assert_allclose(frame.mass, frames[0].mass, rtol=1e-12)


def test_a_thin_exit_lets_no_one_past(make):
    crowd = {"initial": "x < 0.3", "exit": "abs(x - 0.5) < 0.01", "exit_absorbs": True}
    *_, last = simulate(make([100], crowd, order=2, tau=0.1, steps=3))
    assert last.evacuated[0] + last.mass[0] == pytest.approx(0.3)
    assert last.evacuated[0] == pytest.approx(0.11, abs=0.01)
    assert last.density[0, 54:].sum() < 1e-6


def test_a_gate_opens_on_time_and_a_frame_obeys_its_own_capacity(make):
    capacity = "(1 - t / 2) * (1 - (0.5 < x < 0.55) * (t < 0.4))"
    crowd = {"initial": "0.6 * (x < 0.4)", "potential": "-x"}
    for frame in simulate(make([100], crowd, capacity=capacity, order=2, tau=0.1, steps=5)):
        assert frame.density[0, 50:].any() == (frame.step == 5)
        assert frame.density.max() <= 1 - frame.time / 2 + 1e-8


@pytest.mark.parametrize(("start", "end"), [(0.1, 0.3), (0.12, 0.13), (0.05, 0.37)])
def test_a_pulse_counts_by_its_length(make, start, end):
    blob = {"initial": "exp(-(x - 0.3)^2 / 0.003)", "potential": f"-x * ({start} <= t < {end})"}
    *_, last = simulate(make([200], blob, order=2, tau=0.1, steps=5))
    mean = np.average((np.arange(200) + 0.5) / 200, weights=last.density[0])
    assert mean - 0.3 == pytest.approx(end - start, rel=0.005)


def test_a_decay_far_faster_than_the_step_moves_nothing(make):
    blob = {"initial": "disc(0.5, 0.5, 0.2)", "growth": "-20 - x"}
    first, last = simulate(make([48, 48], blob, metric="wf", order=2, tau=0.1))
    assert last.mass[0] < 0.05 * first.mass[0]
    assert last.density[0, :, 40:].sum() < 1e-6 * last.density.sum()


def test_the_velocity_and_the_growth_rate_are_those_at_the_frames_time(make):
    terms = {"name": "u", "initial": "disc(0.4, 0.4, 0.2)", "reaction": "u", "velocity": [0, 0.3]}
    *_, last = simulate(make([64, 64], terms | {"potential": "-t * x"}, order=2, tau=0.1, steps=3))
    np.testing.assert_allclose(last.velocity[0, :, 30, 28], [0.3, 0.3], rtol=0.01)
    assert last.growth_rate[0, 30, 28] == pytest.approx(1, rel=0.01)


def test_particles_and_dye_follow_both_stages(make):
    blob = {"initial": "exp(-(x - 0.5)^2 / 0.002)", "diffusion": 0.01, "velocity": [0.5]}
    history, scan = _history(make([400], blob, order=2, tau=0.03, steps=5)), TracerScan(2000, True)
    first, *_, last = (scan.result(record) for record in scan.complete(history))
    before, after = (trace["particles"][0, :-1] for trace in (first, last))
    assert np.percentile(np.abs(after - 0.575 - 2 * (before - 0.5)), 95) < 0.002
    x = (np.arange(180, 280) + 0.5) / 400
    np.testing.assert_allclose(x + last["dye"][0, 180:280], 0.5 + (x - 0.575) / 2, atol=0.002)


@pytest.mark.parametrize("growth", [1, -1])
def test_the_particles_number_follows_the_mass(make, growth):
    cells = {"initial": "disc(0.5, 0.5, 0.2)", "growth": growth}
    history = _history(make([48, 48], cells, metric="wf", capacity=1, order=2, tau=0.05, steps=4))
    scan = TracerScan(20_000, False)
    counts = [(scan.result(r)["particles"][SPECIES] >= 0).sum() for r in scan.complete(history)]
    assert counts[-1] / counts[0] == pytest.approx(history[-1].mass / history[0].mass, rel=0.04)


def test_a_line_counts_what_left_the_room_whenever_it_is_drawn(make):
    crowd = {"initial": "0.9 * box(0.2, 0.55, 0.2, 0.8)", "exit": "x > 0.9", "exit_absorbs": True}
    walls = "abs(x - 0.61) < 0.02 and abs(y - 0.5) > 0.07"
    bare = make([40, 40], crowd, walls=walls, capacity=1, order=2, tau=0.05, steps=5)
    lined = bare.changed({"measures": [{"name": "out", "across": [0.6, 0, 0.6, 1]}]})
    first, *_, last = simulate(lined)
    gone = (first.density - last.density)[..., :24].sum() / 1600
    assert last.measures["out"] == pytest.approx(gone, rel=1e-4)

    history = _history(bare)
    flow = Flow(history.flow_problem(-1), start=history.frame(-1))
    flow.update(Problem(lined))
    history.add(flow.frame, flow.problem)
    assert [*measured_records(history)][-1].measures["out"] == pytest.approx(gone, rel=1e-4)


def test_a_run_that_changes_its_order_is_saved_whole_and_goes_on_from_any_frame(make, tmp_path):
    tumor = {"name": "u", "initial": "disc(0.5, 0.5, 0.15)", "growth": 1, "reaction": "c * u"}
    food = {"name": "c", "initial": 1, "diffusion": 0.01, "reaction": "-c * u"}
    scenario = make([40, 40], tumor, metric="wf", capacity=1, tau=0.03, steps=9)
    scenario = scenario.changed({"substances": [food]})
    flow, history = Flow(Problem(scenario)), History()
    for order in (1, 2, 2, 2, 1):
        flow.update(Problem(scenario.changed({"flow.order": order})))
        history.add(flow.frame, flow.problem)
        history.add(flow.advance(), flow.problem)
    with write_run(tmp_path / "run.h5") as add:
        for record in history:
            add(record)
    again = read_run(tmp_path / "run.h5")
    for step in range(1, 6):
        old, new = history.frame(step), again.frame(step)
        assert (new.plans.first is not None) == (step in (2, 3, 4))
        np.testing.assert_array_equal(new.velocity, old.velocity)
        resumed = Flow(again.flow_problem(step - 1), start=again.frame(step - 1)).advance()
        np.testing.assert_allclose(resumed.density, old.density, atol=2e-4)


def test_the_paper_scheme_stays_of_first_order_and_says_so(make):
    paper = make([50], {"initial": "x", "diffusion": 0.1}, scheme="paper")
    second = paper.changed({"flow.order": 2})
    assert [note.split(":")[0] for note in Problem(second).notes] == ["flow.order"]
    np.testing.assert_array_equal(*([*simulate(s)][-1].density for s in (paper, second)))


@pytest.mark.parametrize("order", [0, 3, 1.5, "two"])
def test_other_orders_are_refused(make, order):
    with pytest.raises(InputError, match=r"flow\.order"):
        make([8], {"initial": 1}, order=order)
