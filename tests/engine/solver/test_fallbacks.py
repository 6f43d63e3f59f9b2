"""The solver's shortcuts give way, and its failures are named, without changing an answer."""

import cases
import numpy as np
import pytest

from jkolab.engine import simulate
from jkolab.engine.flow.stepping import coarse_start
from jkolab.engine.solver.kernel import axis_kernel, route
from jkolab.engine.solver.newton import long_waves as newton


def last(scenario):
    return list(simulate(scenario))[-1]


def distance(frame, other):
    return np.abs(frame.density - other.density).sum() / other.density.sum()


def test_a_grid_multigrid_that_has_lost_its_way_gives_way_to_the_algebraic_one(monkeypatch):
    scenario, built = cases.disc(96).changed({"flow.steps": 1}), []
    expected = last(scenario)

    class Counted(newton.AlgebraicMultigrid):
        def __init__(self, graph):
            built.append(len(graph.ground))
            super().__init__(graph)

    monkeypatch.setattr(newton, "AlgebraicMultigrid", Counted)
    last(scenario)
    usual = len(built)
    built.clear()
    monkeypatch.setattr(newton.GridMultigrid, "__call__", lambda _, rhs: 0 * rhs)
    frame = last(scenario)
    assert len(built) > usual
    assert frame.converged
    assert distance(frame, expected) < 1e-5


@pytest.mark.parametrize("metric", ["wasserstein", "wf"])
def test_a_long_line_starts_from_coarser_grids_and_reaches_the_same_answer(
    make, monkeypatch, metric
):
    crowd = {"initial": "0.9 * (0.2 < x < 0.6)", "potential": "4 * (x - 0.5)^2 - 0.5"}
    scenario = make([1600], crowd, metric=metric, capacity=1, tau=0.05, steps=3, walls="x > 0.9")
    direct = list(simulate(scenario))
    monkeypatch.setattr(coarse_start, "_LONG", 500)
    started = list(simulate(scenario))
    assert all(frame.converged for frame in started)
    assert distance(started[-1], direct[-1]) < 1e-5
    assert started[1].residuals[0] < direct[1].residuals[0]


def test_a_kernel_that_is_too_wide_is_told_from_a_lack_of_memory(monkeypatch):
    scenario = cases.porous(16).changed({"flow.steps": 1})
    with monkeypatch.context() as patch:
        patch.setattr(route, "_MOST_WEIGHTS", 0)
        assert last(scenario).failure == "the kernel is too wide to fit in memory"
    monkeypatch.setattr(axis_kernel, "fill", lambda *_: np.empty(2**55))
    assert last(scenario).failure == "the machine ran out of memory"
