import numpy as np
import pytest

from jkolab.engine import simulate
from jkolab.engine.flow import AGE, SPECIES, Problem
from jkolab.engine.runs import History, TracerScan


def _traced(scenario, count=4000):
    problem, history, traces = Problem(scenario), History(), TracerScan(count, True)
    for frame in simulate(scenario):
        history.add(frame, problem)
    return problem, history, [traces.result(record) for record in traces.complete(history)]


def _living(trace):
    return trace["particles"][:, trace["particles"][SPECIES] >= 0]


@pytest.mark.parametrize("scheme", ["sharp", "paper"])
@pytest.mark.parametrize("moving", [{"potential": "-x - 0.5*y"}, {"velocity": [1, 0.5]}])
def test_particles_and_dye_slide_with_the_mass(make, moving, scheme):
    blob = {"initial": "exp(-hypot(x - 0.3, y - 0.3)^2 / 0.01)"} | moving
    problem, _, traces = _traced(make([96, 96], blob, steps=15, tau=0.02, scheme=scheme))
    moves = (_living(traces[-1]) - _living(traces[0]))[:2]
    np.testing.assert_allclose(np.median(moves, axis=1), [0.3, 0.15], rtol=0.01)
    assert np.percentile(np.abs(moves - [[0.3], [0.15]]), 90) < (
        0.003 if scheme == "sharp" else 0.02
    )
    back = traces[-1]["dye"][:2, *problem.grid.locate(0.6, 0.45)[1]]
    np.testing.assert_allclose(back, [-0.3, -0.15], rtol=0.02)


def test_under_diffusion_they_keep_their_order_and_spread_as_the_gaussian(make):
    bell = {"initial": "exp(-(x - 0.5)^2 / 0.002)", "diffusion": 0.01}
    first, *_, last = (_living(t)[0] for t in _traced(make([400], bell, steps=30, tau=0.005))[2])
    np.testing.assert_allclose(last - 0.5, 2 * (first - 0.5), atol=0.006)


@pytest.mark.parametrize("terms", [{"growth": 1}, {"growth": -1}, {"reaction": "4 * u"}])
def test_their_number_follows_the_mass(make, terms):
    cells = {"name": "u", "initial": "disc(0.5, 0.5, 0.2)"} | terms
    _, history, traces = _traced(make([48, 48], cells, metric="wf", capacity=1, steps=20), 20_000)
    first, last = _living(traces[0]), _living(traces[-1])
    assert last.shape[1] / first.shape[1] == pytest.approx(
        history[-1].mass[0] / history[0].mass[0], rel=0.04
    )
    assert (last[AGE] < 100).any() == (terms != {"growth": -1})


def test_the_mean_time_of_birth_is_that_of_exponential_growth(make):
    traces = _traced(make([20], {"initial": 1, "growth": 1}, metric="ghk", steps=100, tau=0.005))[2]
    assert traces[-1]["dye"][-1].mean() == pytest.approx(0.5 - (1 - np.exp(-2)) / 4, rel=0.02)


def test_they_pass_the_door_enter_no_wall_and_leave_by_the_exit(make):
    crowd = {"initial": "0.8 * box(0.2, 0.5, 0.3, 0.7)", "exit": "x > 0.9", "exit_absorbs": True}
    walls = "abs(x - 0.6) < 0.02 and abs(y - 0.5) > 0.06"
    problem, history, traces = _traced(
        make([64, 64], crowd, walls=walls, capacity=1, tau=0.02, steps=45)
    )
    for record, trace in zip(history, traces, strict=True):
        assert problem.domain.is_open[problem.grid.cell_of(*_living(trace)[:2])].all()
        assert _living(trace).shape[1] / 4000 == pytest.approx(
            record.mass[0] / history[0].mass[0], abs=0.03
        )


@pytest.mark.parametrize("scheme", ["sharp", "paper"])
def test_a_step_s_balance_is_that_of_the_exact_step(make, scheme):
    """Under a slope of 2, mass moves by 2τ. Under a growth α, it grows by (1 - 2τα)⁻²."""
    blob = "exp(-(x - 0.4)^2 / 0.005)"
    first, last = simulate(
        make([500], {"initial": blob, "potential": "-2 * x"}, tau=0.02, scheme=scheme)
    )
    assert last.plans.cached_plan.balance == pytest.approx(
        np.array([0.04, 0, 0.08]) * first.mass[0], rel=0.01
    )
    first, last = simulate(
        make([500], {"initial": blob, "growth": 1}, tau=0.05, metric="ghk", scheme=scheme)
    )
    plan, root = last.plans.cached_plan, 1 / 0.9
    exact = np.array([0, (root - 1) ** 2 / 0.1, root**2 - 1]) * first.mass[0]
    assert plan.balance == pytest.approx(exact, rel=0.01, abs=1e-6)
    np.testing.assert_allclose(plan.made, last.density - first.density, atol=2e-3)
