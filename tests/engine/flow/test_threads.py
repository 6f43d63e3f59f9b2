"""Threads, and the box around the mass, change no answer."""

import ctypes
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import cases
import numba
import numpy as np
import pytest

from jkolab.app import cli
from jkolab.engine import InputError, simulate
from jkolab.engine.flow import Flow, Problem
from jkolab.engine.flow.stepping import box
from jkolab.engine.machine import team, threads
from jkolab.engine.machine.tiling import Tiling
from jkolab.engine.solver.linear import grid_multigrid

SHORT = {"flow.steps": 4}
FLOWS = [
    cases.door(48).changed(SHORT),
    cases.disc(50, "wf", 2).changed(SHORT | {"grid.walls": "disc(0.6, 0.5, 0.05)"}),
    cases.porous(30).changed(SHORT | {"flow.energy": "0.01 * rho^3", "grid.periodic": True}),
    cases.paper(cells=300, epsilon=1e-5).changed(SHORT),
]


def last(scenario):
    return list(simulate(scenario))[-1].density


@pytest.fixture
def set_threads(monkeypatch):
    def set_to(given):
        monkeypatch.setenv(threads.VARIABLE, given)
        threads.set_thread_count(None)

    monkeypatch.setattr(team, "_SMALL", 0)
    yield set_to
    monkeypatch.undo()
    threads.set_thread_count(None)


@pytest.mark.parametrize("count", ["2", "5"])
def test_threads_give_the_same_bits_also_to_runs_at_once(set_threads, count):
    set_threads("1")
    alone = [last(scenario) for scenario in FLOWS]
    set_threads(count)
    with ThreadPoolExecutor(2) as pool:
        for shared, expected in zip(pool.map(last, FLOWS), alone, strict=True):
            np.testing.assert_array_equal(shared, expected)


@numba.njit(nogil=True)
def meet(part, visits, size):
    """The first part waits for the last, which only a helper can take meanwhile."""
    if team.shared_out(part):
        return
    for i in range(*team.span(part, len(visits))):
        visits[i] += len(np.empty(size))
        for _ in range(10**10 if i == 0 else 0):
            if team._read(visits.ctypes.data + 8 * (len(visits) - 1)):
                visits[0] += 10
                break


def test_a_helper_takes_parts_and_its_failure_comes_back(set_threads):
    set_threads("2")
    meet(team.WHOLE, np.ones(1, np.int64), 1)
    visits, board, done = np.zeros(16, np.int64), team.team(1), threading.Event()

    def keep_awake():
        while not done.wait(0.001):
            team.team(1)

    threading.Thread(target=keep_awake).start()
    try:
        meet(board, visits, 1)
    finally:
        done.set()
    assert visits.tolist() == [11] + [1] * 15
    with pytest.raises(MemoryError):
        meet(team.team(1), visits, 2**55)
    with pytest.raises(ValueError, match="negative dimensions"):
        meet(team.team(1), visits, -1)
    with threads.alone():
        assert team.team(1) == team.WHOLE


def test_an_idle_helper_sleeps_once_the_clock_says_so():
    """Each offer of the core lasts a whole second here, as it may on a busy machine."""
    now = [0]

    @ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
    def give_way(*_):
        now[0] += 1
        return 0

    @ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
    def clock(first, second):
        ctypes.c_int64.from_address(first or second).value = now[0]
        return 0

    words = team._Team(2)._words
    words[team._CLOCK_ID // 8] = words[team._IDLE_TICKS // 8] = 0
    for place, function in ((team._YIELD, give_way), (team._CLOCK, clock)):
        words[place // 8] = ctypes.cast(function, ctypes.c_void_p).value
    team._help(words.ctypes.data)
    assert now == [1]


def test_large_levels_of_the_grid_multigrid_give_the_same_bits(set_threads):
    """Its threshold is compiled in, so the grid must be large: four of its levels are shared."""
    tiling = Tiling((250, 301))
    assert tiling.size > 8 * grid_multigrid._LARGE
    ground, rhs, *edges = np.random.default_rng(0).random((4, 250, 301))
    edges[0][-1] = edges[1][:, -1] = 0

    def solved():
        fields = tiling.pad(np.array(edges)), tiling.pad(ground)
        return grid_multigrid.GridMultigrid.of(*fields, tiling.width)(tiling.pad(rhs))

    set_threads("1")
    alone = solved()
    for count in ("2", "5"):
        set_threads(count)
        np.testing.assert_array_equal(solved(), alone)


@pytest.mark.parametrize(
    ("own", "files", "cores"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 2),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, sys.maxsize),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "300000 100000"}, 3),
        ("3:cpu,cpuacct:/x", {"cpu/cpu.cfs_quota_us": "400", "cpu/cpu.cfs_period_us": "100"}, 4),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, sys.maxsize),
        ("", {}, sys.maxsize),
    ],
)
def test_a_container_s_quota_is_read(tmp_path, own, files, cores):
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (named | {"proc/self/cgroup": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert threads._quota_cores(tmp_path) == cores


def test_the_default_keeps_within_the_quota(set_threads, monkeypatch):
    monkeypatch.setattr(threads, "_allowed_cores", lambda: 64)
    monkeypatch.setattr(threads, "_quota_cores", lambda: 1)
    set_threads("")
    assert (threads.cores(), threads.thread_count()) == (1, 1)


@pytest.mark.parametrize("given", ["0", "two", "-1", "1.5"])
def test_a_bad_count_is_named(set_threads, given):
    with pytest.raises(InputError, match=r"JKOLAB_THREADS.*whole number"):
        set_threads(given)


def test_the_option_sets_the_count(set_threads, tmp_path):
    set_threads("1")
    run = ["run", "heat", "--set", "flow.steps=1", "-o", str(tmp_path / "heat.npz")]
    with pytest.raises(SystemExit, match="0"):
        cli.main([*run, "--threads", "3"])
    assert threads.thread_count() == 3


@pytest.mark.parametrize("metric", ["wasserstein", "wf"])
@pytest.mark.parametrize("scheme", ["sharp", "paper"])
def test_a_box_follows_the_mass_and_changes_nothing(monkeypatch, metric, scheme):
    scenario = cases.disc(160).changed(
        {
            "grid": {"cells": [160, 96], "size": [10, 6], "walls": "disc(3.5, 3, 0.2)"},
            "flow": {"metric": metric, "scheme": scheme, "tau": 0.1, "steps": 14, "capacity": 1},
            "species": [
                {
                    "initial": "disc(2, 3, 0.6)",
                    "potential": "-2 * x" if metric != "wf" else "-0.4 * x",
                }
            ],
        }
    )
    flow, boxes = Flow(Problem(scenario)), set()
    for _ in range(14):
        assert flow.advance().converged
        boxes.add(flow._stepper._workspace.box)
    assert sum(not b.is_whole for b in boxes) > 1
    monkeypatch.setattr(box, "_WORTH", 0)
    whole = last(scenario)
    assert np.abs(flow.frame.density - whole).sum() < 2e-4 * whole.sum()
