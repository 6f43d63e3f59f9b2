"""Redo the gallery's thumbnails, the manual's screenshots and the README's animation.

Name any of `thumbnails`, `screenshots` and `animation` to redo only those. Name presets to redo
only their thumbnails.
"""

import math
import os
import re
import sys
import tempfile
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QWidget

from jkolab.app.cli import main as command
from jkolab.app.controllers.appearance import apply_theme
from jkolab.app.figures.preview import thumbnail
from jkolab.app.look.colors import EMPTY
from jkolab.app.panels.gallery import THUMBNAIL
from jkolab.app.system.opening import open_any
from jkolab.app.window import Window
from jkolab.engine import load_scenario, preset_names, simulate
from jkolab.engine.files import Preset, shipped_presets
from jkolab.engine.runs import History, make_problem, timing
from jkolab.engine.scenario import BaseScenario, pinned_scenario

IMAGES = Path(__file__).parents[1] / "docs" / "images"
_FILM_FRAMES, _FILM_MS, _FILM_LENGTH = 30, 2400, 3  # the length is in multiples of the share below
# The share of its run at which a preset looks most like itself.
_SHARES = {"Growth": 0.6, "Crowds": 0.25, "Exact solutions": 0.08, "Potentials": 0.2}
_SHARES |= {
    "Transport": 0,
    "Barycenters": 0.5,
    "barycenter-triangle": 1,
    "barycenter-triangle-ghk": 1,
}
_SHARES |= {"ring": 0.5, "swarm": 0.3, "muskat": 0.25, "birth-death": 0.2, "hughes": 0.35}
_SHARES |= {
    "nutrient": 0.9,
    "cell-sorting": 0.6,
    "hall": 0.06,
    "kuramoto": 1,
    "dish": 0.7,
    "spheroid": 1,
}
_SHARES |= {"corridor": 0.1, "saturating-mobility": 0.15, "wasserstein-wf": 0.5}
_SHARES |= {"overtaking": 0.2, "tumor-1d": 0.05, "two-species-1d": 0.1, "crossing": 0.13}


def _run(scenario: BaseScenario, steps: float) -> History:
    problem, history = make_problem(scenario), History()
    for frame in simulate(scenario):
        history.add(frame, problem)
        if frame.step >= steps:
            break
    return history


def _of_run(scenario: BaseScenario, share: float) -> tuple[np.ndarray, list[np.ndarray]]:
    """Draw a run at a share of its steps, and its film. A pinned run goes above it, in blue."""
    shown, (width, height) = math.ceil(share * timing(scenario).steps), THUMBNAIL
    runs = [_run(scenario, _FILM_LENGTH * shown)]
    last = len(runs[0]) - 1
    if pinned := pinned_scenario(scenario, scenario.view):
        runs.insert(0, _run(pinned.changed({"species.0.color": "#56b4e9"}), last))

    def draw(step: int) -> np.ndarray:
        return np.vstack([thumbnail(run, step, width, height // len(runs)) for run in runs])

    steps = np.linspace(0, last, min(last + 1, _FILM_FRAMES))
    return draw(min(shown, last)), [draw(round(step)) for step in steps]


def _of_step(scenario: BaseScenario, tau: float) -> np.ndarray:
    """Draw a 1-D flow before and after one step. Lines that join equal quantiles are its plan."""
    run, (width, height) = _run(scenario.changed({"flow.tau": tau}), 1), THUMBNAIL
    before, after = (thumbnail(run, step, width, height // 3) for step in (0, 1))
    size = width, height - 2 * len(before)
    pen = ImageDraw.Draw(plan := Image.new("RGB", (4 * size[0], 4 * size[1]), EMPTY))
    masses = (run[step].density()[0].cumsum() for step in (0, 1))
    ends = (np.searchsorted(m, np.linspace(0.03, 0.97, 14) * m[-1]) / len(m) for m in masses)
    down = np.linspace(0, 1, 30)
    for start, end in zip(*ends, strict=True):
        across = start + (end - start) * down**2 * (3 - 2 * down)
        pen.line([*zip(across * plan.width, down * plan.height, strict=True)], "#56b4e9", 5)
    return np.vstack([before, plan.resize(size, Image.Resampling.LANCZOS), after[::-1]])


def _thumbnail(preset: Preset) -> None:
    scenario = load_scenario(preset.path)
    if scenario.view.explain:  # its film lengthens the step
        taus = timing(scenario).tau * np.geomspace(0.1, 5, _FILM_FRAMES)
        film = [_of_step(scenario, float(tau)) for tau in taus]
        still = film[3 * _FILM_FRAMES // 4]
    else:
        still, film = _of_run(scenario, _SHARES.get(preset.name, _SHARES[scenario.group]))
    Image.fromarray(still).save(preset.thumbnail, optimize=True)
    preset.film.unlink(missing_ok=True)
    first, *rest = map(Image.fromarray, film)
    if rest:
        times = [_FILM_MS // len(rest)] * len(rest) + [600]  # it rests on the last frame
        webp = {"quality": 50, "minimize_size": True}
        first.save(preset.film, save_all=True, append_images=rest, duration=times, **webp)


def thumbnails(names: Collection[str] = ()) -> None:
    for preset in shipped_presets():
        if preset.name in names or not names:
            _thumbnail(preset)


def _wait(done: Callable[[], object]) -> None:
    while not done():
        QTest.qWait(10)


def _open(preset: str, theme: str = "light") -> Window:
    apply_theme(theme)
    window = Window(open_any(preset))
    window.resize(1280, 720)
    window.appearance.reset.trigger()
    window.touring.welcome.hide()
    window.show()
    window.session.set_view(steps_per_second=1e6)
    return window


def _run_to(window: Window, step: int) -> None:
    _wait(lambda: len(window.session.history) > step)
    window.session.seek(step)


def _shoot(name: str, window: Window, part: QWidget | None = None) -> None:
    QTest.qWait(900)
    (part or window).grab().save(str(IMAGES / f"{name}.png"))
    window.stop()
    window.hide()


def screenshots() -> None:
    _run_to(window := _open("tumor-2d"), 132)
    _shoot("window", window)

    _run_to(window := _open("tumor-2d"), 100)
    window.session.set_view(explain=True, point=[0.2, 0.5])
    window.appearance.docks["Curves"].hide()
    _shoot("step", window)

    _run_to(window := _open("two-species-1d", "dark"), 40)
    window.session.set_view(past="profiles")
    for name in ("View", "Diagnostics"):
        window.appearance.docks[name].show()
        window.appearance.docks[name].raise_()
    _shoot("window-1d", window)

    _run_to(window := _open("crowd-2d"), 220)
    window.editing.pin.trigger()
    window.session.seek(40)
    window.painting.active.trigger()
    window.painting.target.setCurrentText("Walls")
    QTest.qWait(200)
    canvas, left = window.stage.canvas, Qt.MouseButton.LeftButton
    QTest.mousePress(canvas.viewport(), left, pos=canvas.position(0.5, 0.3).toPoint())
    QTest.mouseRelease(canvas.viewport(), left, pos=canvas.position(0.5, 0.5).toPoint())
    window.session.set_playing(True)
    _run_to(window, 100)
    _shoot("compare", window)

    window = _open("tumor-2d")
    coarse = {"grid.cells": [80, 64], "flow.tau": 0.04, "flow.steps": 12, "flow.order": 1}
    window.session.load(window.session.scenario.changed(coarse))
    window.checking.start.trigger()
    _wait(lambda: window.session.finished and not window.check.is_running)
    _shoot("accuracy", window)

    window = _open("spheroid")
    table = re.findall(r"(?m)^\|.*", (IMAGES.parent / "guides.md").read_text("utf-8"))
    QApplication.clipboard().setText("\n".join(table))
    window.observing.paste.trigger()
    _wait(lambda: window.observing.table_dialog)
    window.observing.table_dialog.origin.setText("3")
    window.observing.table_dialog.buttons.accepted.emit()
    _wait(lambda: window.session.finished and not window.session.runner.pending)
    window.fit.start(["rate", "loss"])
    _wait(lambda: not window.fit.is_running)
    window.fit.accept()
    _wait(lambda: window.session.finished)
    _shoot("fit", window)

    window = _open("transport-1d")
    _wait(lambda: window.session.finished)
    _shoot("static", window)

    window = _open("hall")
    window.session.edit({"grid.cells": [100, 80]})
    window.sweeping.open.trigger()
    dialog = window.sweeping.dialog
    dialog.values[0].setText("1.5:4:6")
    dialog.time.setValue(60)
    dialog.start.click()
    _wait(lambda: not dialog.sweep.is_running)
    _shoot("sweep", window, dialog)

    _run_to(window := _open("three-species"), 80)
    window.exporting.animation.trigger()
    _shoot("export", window, window.exporting.dialogs[-1])


def animation() -> None:
    options = "--size 720x480 --fps 25 --every 2 --no-axes --no-color-bar --equation"
    try:
        command(["run", "tumor-obstacles", "-o", str(IMAGES / "animation.gif"), *options.split()])
    except SystemExit as end:
        if end.code:
            raise


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = QApplication([])
    application.setStyle("Fusion")
    with tempfile.TemporaryDirectory() as home:
        os.environ["JKOLAB_HOME"] = home
        jobs = {job.__name__: job for job in (thumbnails, screenshots, animation)}
        asked = sys.argv[1:] or list(jobs)
        if unknown := {*asked} - {*jobs, *preset_names()}:
            sys.exit(f"There is no such job or preset: {', '.join(sorted(unknown))}")
        jobs["thumbnails"] = partial(thumbnails, names := {*asked} - {*jobs})
        for name, job in jobs.items():
            if name in asked or (names and name == "thumbnails"):
                job()
