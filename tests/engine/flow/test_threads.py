"""Threads, and the box around the mass, change no answer."""

import threading
from concurrent.futures import ThreadPoolExecutor

import cases
import numpy as np
import pytest

from jkolab.engine import InputError, simulate, threads
from jkolab.engine.flow import Flow, Problem, box

SHORT = {"flow.steps": 4}
FLOWS = [cases.door(48).changed(SHORT), cases.disc(48, "wf", 2).changed(SHORT)]


def last(scenario):
    return list(simulate(scenario))[-1].density


def test_threads_give_the_same_bits_also_to_two_runs_at_once(monkeypatch):
    monkeypatch.setattr(threads, "_SMALL", 0)
    monkeypatch.setenv(threads.VARIABLE, "1")
    alone = [last(scenario) for scenario in FLOWS]
    monkeypatch.setenv(threads.VARIABLE, "3")
    with ThreadPoolExecutor(2) as pool:
        for shared, expected in zip(pool.map(last, FLOWS), alone, strict=True):
            np.testing.assert_array_equal(shared, expected)


def test_work_is_handed_over_and_its_error_comes_back(monkeypatch):
    monkeypatch.setenv(threads.VARIABLE, "2")
    meeting = threading.Barrier(2, timeout=20)
    assert sorted(threads.together([meeting.wait] * 2, 10**6)) == [0, 1]
    with pytest.raises(ZeroDivisionError):
        threads.together([lambda: 1, lambda: 1 / 0], 10**6)
    with threads.alone():
        assert threads.thread_count() == 1


@pytest.mark.parametrize("given", ["0", "two", "-1", "1.5"])
def test_a_bad_count_is_named(monkeypatch, given):
    monkeypatch.setenv(threads.VARIABLE, given)
    with pytest.raises(InputError, match=r"JKOLAB_THREADS.*whole number"):
        threads.thread_count()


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
        boxes.add(flow._stepper._box)
    assert sum(not b.is_whole for b in boxes) > 1
    monkeypatch.setattr(box, "_WORTH", 0)
    whole = last(scenario)
    assert np.abs(flow.frame.density - whole).sum() < 2e-4 * whole.sum()
