"""The store, and going on from what it kept."""

import numpy as np
import pytest

from jkolab.engine import load_scenario, simulate
from jkolab.engine.flow.flow import Flow
from jkolab.engine.flow.model.problem import Problem
from jkolab.engine.runs.history import History
from jkolab.engine.runs.store import Store


def test_store_spills_reads_back_and_reuses_the_space(home):
    store, arrays = Store(budget=10_000), np.random.default_rng(0).random((30, 10, 10))
    blocks = [store.keep(array) for array in arrays]
    store.trim()
    on_disk = store.on_disk
    assert (store.in_memory, on_disk) == (8800, pytest.approx(30 * 800 - 8800, rel=0.1))
    del blocks[1:6]
    blocks += [store.keep(array) for array in arrays[:5]]
    store.trim()
    assert store.on_disk == on_disk
    np.testing.assert_array_equal([b() for b in blocks], arrays[[0, *range(6, 30), *range(5)]])
    blocks.clear()
    store.trim()
    assert (store.in_memory, store.on_disk) == (0, 0)
    del store  # on Windows, its file has a name for as long as it is open
    assert list(home.iterdir()) == []


@pytest.mark.parametrize("kind", ["f8", "f4", "i2", "?"])
def test_store_compresses_and_loses_no_bit(home, kind):
    array, store = np.zeros((2, 90, 70), kind), Store(budget=0)
    array[1, 10:20] = 100 * np.random.default_rng(0).random((10, 70))
    if kind[0] == "f":
        array[0, 0, :3] = np.nan, -0.0, np.inf
    block = store.keep(array)
    store.trim()
    assert 0 < store.on_disk < array.nbytes / 10
    assert (block().tobytes(), block().shape) == (array.tobytes(), array.shape)


@pytest.mark.parametrize("name", ["tumor-1d", "two-species-2d", "crowd-splitting", "evacuation"])
def test_history_gives_frames_back_and_a_flow_goes_on_from_them(name):
    scenario = load_scenario(name, changes={"flow.steps": 6})
    frames, problem, history = list(simulate(scenario)), Problem(scenario), History(Store(0))
    for frame in frames[:4]:
        history.add(frame, problem)
    kept = history.frame(3)
    weight = kept.density / kept.density.sum()
    assert (np.abs(kept.velocity - frames[3].velocity).sum(axis=1) * weight).sum() < 1e-4
    assert (np.abs(kept.growth_rate - frames[3].growth_rate) * weight).sum() < 1e-4
    flow = Flow(problem, start=kept)
    *_, last = (flow.advance() for _ in range(3))
    assert last.time == pytest.approx(frames[6].time, rel=1e-14)
    assert np.abs(last.density - frames[6].density).sum() < 1e-5 * last.density.sum()
