"""The paper's static experiments, with POT beside them; and the wait for a first picture."""

import os
import time
import warnings
from typing import Any

import numpy as np
from pages import table
from speed import in_own_process, peak_megabytes

from jkolab.engine import Equality, load_scenario, simulate
from jkolab.engine.runs import KINDS, make_problem, warm_up

_PATIENCE = 30  # seconds for POT


def _term(name: str) -> dict[str, Any]:
    match name.split():
        case [weight, "KL" | "TV" as kind]:
            return {"divergence": kind, "weight": float(weight)}
        case ["range", low, high]:
            return {"divergence": "range", "low": float(low), "high": float(high)}
    return {"divergence": "equality"}


def _cases() -> list[tuple[str, str, dict[str, Any]]]:
    def each(title: str, preset: str, sides: str, *terms: str) -> list[Any]:
        return [
            (
                f"{title}, {term}",
                preset,
                {f"{side}.{key}": v for side in sides.split() for key, v in _term(term).items()},
            )
            for term in ("equality", *terms)
        ]

    both = "source target"
    return [
        *each("1-D transport", "transport-1d", both, "0.05 TV", "0.1 KL", "range 0.7 1.2"),
        ("1-D transport, WF", "transport-1d-wf", {}),
        *each("1-D barycenter", "barycenter-1d", "target", "0.07 KL", "range 0.65 1.35"),
        ("1-D barycenter, WF", "barycenter-1d-wf", {"problem.epsilon": 1e-5}),
        *each("2-D transport", "transport-2d", both, "0.1 KL", "range 0.7 1.2", "0.05 TV"),
        *each("2-D barycenter", "barycenter-2d", both, "1 KL"),
        *each("Color", "color-transfer", "target", "0.2 TV"),
        *each("500 cells, ε = 0.01", "transport-gap", both, "0.5 KL"),
    ]


def _solve(preset: str, changes: dict[str, Any]) -> tuple[float, int, float, float]:
    warm_up(*KINDS.values())
    frames = [next(simulate(load_scenario(preset, changes=changes))) for _ in range(3)]
    assert all(frame.converged for frame in frames)
    return (
        np.median([f.seconds for f in frames]),
        frames[0].iterations,
        frames[0].residual,
        peak_megabytes(),
    )


def _pot(preset: str, changes: dict[str, Any]) -> str:
    """Run POT's solver for ever more iterations, until its answer is ours."""
    import ot

    scenario = load_scenario(preset, changes=changes)
    problem = make_problem(scenario)
    setup, kinds = problem.setup(0), {scenario.source.divergence, scenario.target.divergence}
    volume, ours, e = problem.grid.cell_volume, next(simulate(scenario)).density, problem.epsilon
    if scenario.problem.cost == "wf" or kinds - {"equality", "kl"}:
        return "no solver"
    masses = problem.initial * volume
    if len(problem.grid.cells) == 2:
        if scenario.kind == "transport" or setup.target != Equality():
            return "dense: 13 GB"
        side, cells = problem.grid.size[0], problem.grid.cells[0]
        reg = e / (side - side / cells) ** 2  # it puts the outer cells' centres at 0 and 1
        ours, options = ours[0], {"weights": setup.weights, "method": "sinkhorn_log", "stopThr": 0}

        def solve(count: int) -> np.ndarray:
            return ot.bregman.convolutional_barycenter2d(masses, reg, numItermax=count, **options)
    elif scenario.kind == "barycenter":
        if setup.target != Equality():
            return "no solver"
        ours, cost = ours[0], setup.space.matrix()

        def solve(count: int) -> np.ndarray:
            return ot.bregman.barycenter(
                masses.T, cost, e, method="sinkhorn_log", numItermax=count, stopThr=0
            )
    else:
        p, q = masses > 0
        a, b, cost = masses[0, p], masses[1, q], setup.space.matrix()[p][:, q]
        ours = np.concatenate([ours[0, p], ours[1, q]])

        def solve(count: int) -> np.ndarray:
            if setup.target == Equality():
                plan = ot.sinkhorn(
                    a, b, cost, e, method="sinkhorn_log", numItermax=count, stopThr=0
                )
            else:
                weight, reference = scenario.target.weight, np.full(cost.shape, volume**2)
                plan = ot.sinkhorn_unbalanced(
                    a, b, cost, e, weight, c=reference, numItermax=count, stopThr=0
                )
            return np.concatenate([plan.sum(axis=1), plan.sum(axis=0)])

    count = 10
    while True:
        began = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            error = np.abs(solve(count) / volume - ours).sum() / ours.sum()
        seconds = time.perf_counter() - began
        if error < 1e-5:
            return f"{seconds:.2g} s"
        if seconds > _PATIENCE / 2 or count > 10**6:
            return (
                f"{error:.0%} off after {seconds:.0f} s"
                if seconds > 1
                else f"breaks down, {error:.0%} off"
            )
        count *= 2


def static() -> str:
    rows = []
    for name, preset, changes in _cases():
        seconds, iterations, _, memory = in_own_process(_solve, preset, changes)
        peer = "dense: 34 GB" if "color" in preset else _pot(preset, changes)
        rows.append((name, f"{seconds:.2g}", iterations, f"{memory:.0f}", peer))
    return table(("Problem", "Seconds", "Iterations", "Peak MB", "POT"), rows)


def _waits() -> list[tuple[str, str, str]]:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PyQt6.QtTest import QTest
    from PyQt6.QtWidgets import QApplication

    from jkolab.app.system.opening import open_any
    from jkolab.app.window import Window

    application, window, rows, drawn = QApplication([]), Window(open_any("transport-1d")), [], []
    session = window.session
    window.resize(1280, 720)
    window.show()
    window.stage.drawn.connect(lambda: drawn.append(session.record))
    for preset, key, values in (
        ("transport-1d", "source.weight", (0.12, 0.2, 0.5, 0.05, 0.1)),
        ("barycenter-1d", "inputs.0.weight", (0.3, 0.5, 1, 0.1, 0.25)),
        ("transport-2d", "source.weight", (0.12, 0.2, 0.5, 0.05, 0.1)),
        ("barycenter-2d", "inputs.0.weight", (0.4, 0.6, 1, 0.1, 0.3)),
        ("color-transfer", "color.epsilon", (0.0025, 0.004, 0.01, 0.0015, 0.002)),
    ):
        window.document.show(open_any(preset))
        waits = []
        for value in values:
            while not session.finished:
                QTest.qWait(20)
            QTest.qWait(300)
            began, drawn[:] = time.perf_counter(), []
            window.panel.rows[key].edited.emit(key, value)
            while not any(r.scenario is session.scenario and r.iterations for r in drawn):
                QTest.qWait(2)
            application.processEvents()
            waits.append(1e3 * (time.perf_counter() - began))
        rows.append((f"`{preset}`", f"{np.median(waits):.0f}", f"{max(waits):.0f}"))
    window.stop()
    return rows


def first_picture() -> str:
    return table(("Preset", "Median, ms", "Worst of 5, ms"), in_own_process(_waits))
