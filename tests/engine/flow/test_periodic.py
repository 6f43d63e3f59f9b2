import numpy as np
import pytest

from jkolab.engine import InputError, simulate
from jkolab.engine.flow import Problem, exact_solution
from jkolab.engine.scenario import Stroke, paint, set_resolution
from jkolab.engine.space import Grid

X, Y = Grid((60, 44), (3.0, 2.2)).centres()
BLOB, PILLAR = np.hypot(X - 1.5, Y - 1.1) < 0.45, np.hypot(X - 2.1, Y - 1.2) < 0.15
MODELS = {
    "tumor": ({"metric": "wf", "capacity": 1}, [{"initial": BLOB, "growth": 2}]),
    "porous": ({}, [{"initial": BLOB, "porous": 0.3}]),
    "crowd": ({"capacity": 1}, [{"initial": BLOB, "exit": (X > 2.5) & (X < 2.7), "speed": 3}]),
    "hughes": ({}, [{"initial": BLOB, "exit": (X > 2.5) & (X < 2.7), "speed": "3 - a"}]),
    "drift": ({"capacity": 1}, [{"initial": BLOB, "velocity": [4, -3]}]),
    "two": ({"capacity": 1}, [{"initial": BLOB & (X < 1.5)}, {"initial": BLOB & (X > 1.5)}]),
}


def _shifted(table, shift):
    return {k: np.roll(v, shift, (0, 1)) if np.ndim(v) == 2 else v for k, v in table.items()}


@pytest.mark.parametrize("scheme", ["sharp", "paper"])
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("periodic", "shift"), [(True, (21, 27)), ([False, True], (23, 0))])
def test_a_flow_shifted_across_the_seam_is_the_same(make, name, scheme, periodic, shift):
    flow, species = MODELS[name]

    def last(shift):
        tables = [_shifted(s, shift) | {"name": n} for s, n in zip(species, "ab", strict=False)]
        pull = [{"between": ["a", "b"], "potential": "3 * r^2"}] * (name == "two")
        walls, steps = np.roll(PILLAR, shift, (0, 1)), {"steps": 6, "tau": 0.02, "scheme": scheme}
        scenario = make(
            [60, 44], *tables, size=[3, 2.2], walls=walls, interactions=pull, **flow | steps
        )
        frames = list(simulate(scenario.changed({"grid.periodic": periodic})))
        assert all(frame.converged for frame in frames)
        return frames[-1]

    here, there = last((0, 0)), last(shift)
    assert there.density[:, 0].sum() > 1
    for field in (lambda f: f.density, lambda f: f.density[:, None] * f.velocity):
        expected = np.roll(field(here), shift, (-2, -1))
        assert np.abs(field(there) - expected).sum() < 1e-4 * np.abs(expected).sum()


@pytest.mark.parametrize("cells", [[64], [48, 40]])
def test_away_from_the_seam_nothing_changes(make, cells):
    scenario = make(cells, {"initial": "2 * (abs(x - 0.5) < 0.1)"}, capacity=1, steps=2)
    closed, wrapped = (
        list(simulate(s))[-1].density
        for s in (scenario, scenario.changed({"grid.periodic": [True, False][: len(cells)]}))
    )
    np.testing.assert_allclose(wrapped, closed, atol=1e-4)


@pytest.mark.parametrize("cells", [[200], [64, 48]])
def test_heat_spreads_around_as_the_exact_solution_does(make, cells):
    start = {"initial": "1 + sin(2*pi*x)", "diffusion": 0.05}
    scenario = make(cells, start, steps=40, tau=0.005).changed({"grid.periodic": True})
    problem, last = Problem(scenario), list(simulate(scenario))[-1]
    exact = 1 + np.sin(2 * np.pi * problem.grid.centres()[0]) * np.exp(-0.04 * np.pi**2)
    np.testing.assert_allclose(last.density[0], exact, atol=0.01)
    np.testing.assert_allclose(
        exact_solution(problem, problem.initial).after(0.2), exact, atol=1e-9
    )


def test_an_overfull_start_goes_half_way_around(make):
    scenario = make([101], {"initial": "9.5 * (x < 0.1)"}, capacity=1)
    last = list(simulate(scenario.changed({"grid.periodic": True})))[-1]
    assert last.converged
    assert last.density[0].argmin() in (54, 55)


@pytest.mark.parametrize("cells", [[1], [2], [3, 1], [2, 5]])
def test_tiny_grids_wrap_too(make, cells):
    scenario = make(
        cells, {"initial": "1 + x + 0*y" if len(cells) > 1 else "1 + x", "diffusion": 1}, steps=99
    )
    frames = list(simulate(scenario.changed({"grid.periodic": True})))
    assert all(frame.converged for frame in frames)
    np.testing.assert_allclose(frames[-1].density, frames[0].density.mean(), rtol=0.01)


def test_one_wall_does_not_part_a_ring(make):
    scenario = make(
        [50], {"initial": "x < 0.3", "exit": "abs(x - 0.8) < 0.05"}, walls="abs(x - 0.5) < 0.05"
    )
    assert "cannot be reached" in Problem(scenario).notes[0]
    assert Problem(scenario.changed({"grid.periodic": True})).notes == []


@pytest.mark.parametrize("mode", ["set", "add"])
def test_the_brush_wraps(mode):
    grid = Grid((40, 20), (2.0, 1.0), (0, 1))
    middle, corner = (
        paint(
            np.zeros(grid.shape),
            [Stroke(radius=0.2, mode=mode, path=[p, (p[0] + 0.1, p[1])])],
            grid,
        )
        for p in ((1, 0.5), (0, 0))
    )
    np.testing.assert_allclose(corner, np.roll(middle, (10, 20), (0, 1)), atol=1e-12)


def test_it_outlasts_a_change_of_resolution_and_bad_values_are_refused(make):
    scenario = make([8, 8], {"initial": 1}).changed({"grid.periodic": [True, False]})
    assert Problem(scenario.changed(set_resolution(scenario, 16))).grid.periodic == (0,)
    for value in ("x", 1, [True], [True, 0]):
        with pytest.raises(InputError, match=r"grid\.periodic"):
            Problem(scenario.changed({"grid.periodic": value}))
