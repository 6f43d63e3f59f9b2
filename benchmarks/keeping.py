"""A long history in the window, and films of a run."""

import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import cases
import numpy as np
from pages import table
from speed import in_own_process, peak_megabytes

from jkolab.engine import load_scenario, simulate
from jkolab.engine.flow.model.problem import Problem
from jkolab.engine.runs.history import History
from jkolab.engine.runs.store import Store


def _fill(history: History, problem: Problem, count: int) -> None:
    """Record a short run over and over, each time with arrays of its own."""
    frames = list(simulate(problem.scenario))
    history.add(frames[0], problem)
    for step in range(1, count):
        frame = frames[1 + (step - 1) % (len(frames) - 1)]
        copy = replace(frame, step=step, time=step * problem.tau, density=frame.density.copy())
        history.add(copy, problem)


def _scrub() -> list[tuple[str, str]]:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PyQt6.QtWidgets import QApplication

    from jkolab.app.system.opening import SavedRun, open_any
    from jkolab.app.window import Window

    application, problem, history = QApplication([]), Problem(cases.disc(256)), History()
    window = Window(open_any("heat"))
    window.session.set_playing(False)
    window.resize(1280, 720)
    window.show()
    _fill(History(), problem, 2)
    before = peak_megabytes()
    _fill(history, problem, 10_000)
    store = history.store
    window.document.show(SavedRun(history, Path("long.h5")))
    seconds = []
    for step in np.random.default_rng(0).integers(len(history), size=300).tolist():
        began = time.perf_counter()
        window.session.seek(step)
        window.stage._draw()
        application.processEvents()
        seconds.append(time.perf_counter() - began)
    window.stop()
    return [
        ("Memory added", f"{peak_megabytes() - before:.0f} MB"),
        ("On disk", f"{store.on_disk / 1e9:.1f} GB"),
        ("Showing a frame chosen at random, median", f"{1e3 * np.median(seconds):.0f} ms"),
        ("The same, worst of 300", f"{1e3 * max(seconds):.0f} ms"),
    ]


def history() -> str:
    with tempfile.TemporaryDirectory(dir=Path.home()) as home:
        os.environ["JKOLAB_HOME"] = home
        return table(("10,000 frames at 256²", "Measured"), in_own_process(_scrub))


def _film(preset: str, name: str, count: int) -> tuple[str, int, str, str]:
    from jkolab.app.export.camera import Subject
    from jkolab.app.export.films import export_film
    from jkolab.app.export.options import Options
    from jkolab.app.system.display import start_without_window

    start_without_window()
    problem, history = Problem(load_scenario(preset)), History(Store(0))
    _fill(history, problem, count)
    with tempfile.TemporaryDirectory() as folder:
        began, subject = time.perf_counter(), Subject(history, problem.scenario.view)
        for _ in export_film(subject, Options((1920, 1080), 30), Path(folder) / name):
            pass
        seconds = time.perf_counter() - began
    return f"`{preset}` to `{name}`", count, f"{seconds:.1f}", f"{peak_megabytes():.0f}"


def films() -> str:
    jobs = [("tumor-2d", name, 300) for name in ("a.webm", "a.gif", "a-###.png", "a.mp4")]
    jobs += [("tumor-2d", "a.mp4", 3000), ("two-species-1d", "a.mp4", 300)]
    rows = [in_own_process(_film, *job) for job in jobs]
    return table(("Film, 1920 × 1080", "Frames", "Seconds", "Peak MB"), rows)
