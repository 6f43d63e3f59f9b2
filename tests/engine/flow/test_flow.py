import numpy as np
import pytest

from jkolab.engine import InputError, simulate
from jkolab.engine.flow.flow import Flow
from jkolab.engine.flow.model.problem import Problem
from jkolab.engine.runs import named_tables
from jkolab.engine.scenario import edits

TUMOR = {"name": "a", "initial": "disc(0.4, 0.3, 0.15)", "growth": 1}


@pytest.fixture
def flow(make):
    flow = Flow(Problem(make([40, 30], TUMOR, metric="wf", capacity=1, steps=9)))
    flow.advance()
    return flow


def update(flow, changes):
    flow.update(Problem(flow.problem.scenario.changed(changes)))


def test_frames_start_at_zero_and_time_does_not_drift(make):
    frames = list(simulate(make([8], {"initial": 1}, tau=0.1, steps=30)))
    assert [frame.step for frame in frames] == list(range(31))
    assert [frame.time for frame in frames] == [0.1 * step for step in range(31)]


def test_frames_own_their_arrays(make):
    scenario = make([40, 30], TUMOR, metric="wf", capacity=1, steps=3)
    expected = list(simulate(scenario))[-1].density
    for frame in simulate(scenario):
        seen = frame.density.copy()
        frame.density[:] = frame.pressure[:] = 7
    np.testing.assert_array_equal(seen, expected)


def test_a_new_tau_counts_from_the_next_step(flow):
    update(flow, {"flow.tau": 0.03})
    assert flow.advance().time == pytest.approx(0.04)


def test_a_new_resolution_keeps_the_mass_and_the_domain(flow):
    mass = flow.frame.mass
    update(flow, edits.set_resolution(flow.problem.scenario, 67))
    assert flow.frame.density.shape == (1, 50, 67)
    assert flow.problem.grid.size == (1, 0.75)
    np.testing.assert_allclose(flow.frame.mass, mass, rtol=1e-12)
    assert flow.advance().converged


def test_a_new_resolution_resamples_inline_arrays(make):
    scenario = make([2], {"initial": [1, 3], "velocity": [[0, 1]]})
    coarser = scenario.changed(edits.set_resolution(scenario, 1))
    finer = Problem(coarser.changed(edits.set_resolution(coarser, 4)))
    assert finer.initial.tolist() == [[1, 1, 3, 3]]
    assert finer.equation.terms[0].velocity.tolist() == [[0, 0, 1, 1]]


def test_species_come_and_go_in_mid_run(flow):
    before = flow.frame.density[0]
    update(flow, named_tables.add_table(flow.problem.scenario))
    np.testing.assert_array_equal(flow.frame.density[0], before)
    newcomer = flow.advance().density[1]
    update(flow, named_tables.remove_table(flow.problem.scenario, 0))
    np.testing.assert_array_equal(flow.frame.density, [newcomer])
    assert newcomer.any()


def test_an_update_that_the_present_mass_does_not_fit_changes_nothing(flow):
    frame = flow.frame
    changes = {"flow.metric": "wasserstein", "species.0.growth": None, "species.0.initial": 0}
    with pytest.raises(InputError, match=r"flow\.capacity"):
        update(flow, changes | {"flow.capacity": 0.01})
    assert flow.frame is frame
    assert flow.advance().mass > frame.mass


def test_an_interrupted_step_can_be_taken_again(flow):
    calls = [None] * 4
    with pytest.raises(IndexError):
        flow.advance(calls.pop)
    assert flow.frame.step == 1
    expected = list(simulate(flow.problem.scenario.changed({"flow.steps": 2})))[-1]
    np.testing.assert_allclose(flow.advance().density, expected.density, atol=1e-4)


@pytest.mark.parametrize("metric", ["wasserstein", "wf", "ghk"])
def test_an_empty_species_stays_exactly_empty(make, metric):
    scenario = make(
        [30], {"initial": "x < 0.2"}, {"initial": 0, "diffusion": 0.1}, metric=metric, capacity=1
    )
    _, frame = simulate(scenario)
    assert frame.converged
    assert not frame.density[1].any()
    assert not frame.density[0, 20:].any()


@pytest.mark.parametrize("cells", [[1], [1, 1], [1, 9], [9, 1], [8, 17]])
def test_degenerate_grids_keep_a_full_domain_full(make, cells):
    *_, last = simulate(make(cells, {"initial": 1, "potential": "x"}, capacity=1, steps=3))
    assert last.converged
    np.testing.assert_allclose(last.density, 1, atol=1e-6)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_wasserstein_flow_does_not_depend_on_the_unit_of_mass(make, scale):
    def last(unit):
        crowd = {"initial": f"{unit} * 0.8 * (x < 0.7)", "potential": "x", "diffusion": 0.01}
        return list(simulate(make([50], crowd, capacity=unit, steps=5)))[-1].density / unit

    np.testing.assert_allclose(last(scale), last(1.0), atol=1e-4)


def test_a_long_grid_agrees_with_a_short_one(make):
    def mass(cells):
        tumor = {"initial": "abs(x - 0.5) < 0.2", "growth": 1}
        *_, last = simulate(make([cells], tumor, metric="wf", capacity=1, steps=5, epsilon=1e-7))
        assert last.converged
        return last.mass[0]

    assert mass(8000) == pytest.approx(mass(4000), rel=1e-4)


def test_an_infeasible_step_is_reported_as_not_converged(make):
    # The excess cannot get around the corner of the wall in a single move.
    walls = np.zeros((3, 12))
    walls[1, :-1] = 1
    initial = np.zeros((3, 12))
    initial[0, 0] = 20
    _, frame = simulate(make([12, 3], {"initial": initial}, walls=walls, capacity=1))
    assert not frame.converged
    assert frame.failure
    assert frame.residual > 0.1
    assert np.isfinite(frame.density).all()


def test_unknown_solver_is_refused_at_once(make):
    with pytest.raises(InputError, match="plain"):
        simulate(make([4], {"initial": 1}), solver="plane")
