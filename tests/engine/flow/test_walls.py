import numpy as np
import pytest
from scipy import ndimage

from jkolab.engine import simulate
from jkolab.engine.space import Domain
from jkolab.engine.space.grid import Grid
from jkolab.engine.space.rooms import Rooms
from jkolab.engine.space.routes import start_distances, travel_times

N = 32
ROW, COLUMN = np.mgrid[:N, :N]
# Each is a number that is 0 on a wall one cell thick, and negative in the room.
SIDES = {
    "upright": COLUMN - 15,
    "diagonal": COLUMN + ROW - 30,
    "diamond": abs(COLUMN - 14) + abs(ROW - 14) - 9,
}


@pytest.mark.parametrize("epsilon", ["auto", 0.05])
@pytest.mark.parametrize("metric", ["wasserstein", "wf", "ghk"])
@pytest.mark.parametrize("shape", SIDES)
def test_sealed_room_does_not_leak_however_hard_it_is_pushed(make, shape, metric, epsilon):
    side = SIDES[shape]
    species = {
        "initial": 0.9 * (side < 0),
        "potential": "-4 * x",
        "diffusion": 0.1,
        "velocity": [3, 2],
    }
    if metric == "wasserstein":
        species["potential"] = "-40 * (x + y)"
    scenario = make(
        [N, N],
        species,
        walls=side == 0,
        metric=metric,
        tau=0.1,
        steps=4,
        capacity=1,
        epsilon=epsilon,
    )
    for frame in simulate(scenario):
        assert frame.converged
        assert frame.density[0][side >= 0].sum() < 1e-9 * frame.density.sum()
    assert frame.density[0][side < 0].max() > 0.99


def test_two_rooms_each_keep_their_own_mass(make):
    side = SIDES["diagonal"]
    crowd = {"initial": np.where(side < 0, 0.9, 0.3), "potential": "-3 * x"}
    first, *_, last = simulate(make([N, N], crowd, walls=side == 0, steps=30, capacity=1))
    for room in (side < 0, side > 0):
        assert last.density[0][room].sum() == pytest.approx(first.density[0][room].sum(), rel=1e-12)


def test_wall_holds_in_one_dimension(make):
    crowd = {"initial": "0.8 * (x < 0.5)", "potential": "-20 * x"}
    *_, last = simulate(make([100], crowd, walls="abs(x - 0.505) < 0.004", steps=10, capacity=1))
    assert not last.density[0, 50:].any()
    np.testing.assert_allclose(last.density[0, 15:50], 1, atol=1e-6)


def test_a_door_works_alike_along_both_axes(make):
    walls = (COLUMN == 18) & (abs(ROW - 12) > 1)
    initial, way_out = 0.9 * (COLUMN < 17), COLUMN > 29
    results = [
        list(
            simulate(
                make(
                    [N, N],
                    {"initial": turn(initial), "exit": turn(way_out)},
                    walls=turn(walls),
                    tau=0.05,
                    steps=5,
                    capacity=1,
                )
            )
        )[-1].density[0]
        for turn in (np.asarray, np.transpose)
    ]
    assert results[0][:, 19:].sum() > 5
    np.testing.assert_allclose(results[0], results[1].T, atol=1e-3)


def test_walking_distance_goes_around_a_wall():
    grid = Grid((200, 100), (1.0, 1.0))
    x, y = grid.centres()
    is_open = ~((abs(x - 0.5) < 0.005) & (y < 0.7))
    domain, region = Domain(grid, 1.0 * is_open), np.hypot(x - 0.8, y - 0.3) < 0.03
    starts = start_distances(domain, region, 1.0 * region)
    distance = travel_times(domain, starts, np.ones(grid.shape), is_open)
    assert distance[30, 40] == pytest.approx(2 * np.hypot(0.3, 0.4) - 0.03, rel=0.04)
    assert distance[80, 160] == pytest.approx(0.47, abs=0.015)


@pytest.mark.parametrize("shape", [(200,), (1, 9), (9, 1), (40, 70)])
@pytest.mark.parametrize("share", [0.3, 0.6, 1])
def test_rooms_are_those_that_scipy_finds(shape, share):
    is_open = np.random.default_rng(0).random(shape) < share
    np.testing.assert_array_equal(Rooms(is_open).labels, ndimage.label(is_open)[0])
