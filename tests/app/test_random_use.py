"""2,000 seeded actions. pytest-qt fails on an error in a slot, and `open_window` on a thread."""

import itertools
import random

import numpy as np
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtWidgets import QApplication

from jkolab.app.model.brush import TARGETS
from jkolab.app.panels.special_rows import TriangleRow
from jkolab.app.views.rows import ChoiceRow, ValueRow
from jkolab.engine import load_scenario
from jkolab.engine.flow import plans_of
from jkolab.engine.runs.history import History

KEYS = "Space Space , . . Ctrl+R Ctrl+Z Ctrl+Z Ctrl+Y Ctrl+Home Ctrl+End C B B E [ ] 1 2 3 V S X L"
TEXTS = ["0", "1", "0,05", "-2", "1e-3", "30", "x", "x * y", "x >", "", "1e999", "<b>", "x > 0.8"]
SCENARIOS = {"tumor-2d": [20, 14], "crossing": [20, 20], "two-species-1d": [60], "crowd-1d": [50]}
STATIC = {"transport-1d": [60], "barycenter-2d": [20, 20], "geodesic-1d": [50]}
BUTTONS = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton


def test_random_use(qtbot, open_window, press, drag, type_in, idle, monkeypatch, tmp_path):
    for name, cells in SCENARIOS.items():
        changes = {"grid.cells": cells, "flow.epsilon": "auto", "flow.steps": 30, "flow.tau": 0.02}
        scenario = load_scenario(name, changes=changes | {"view.steps_per_second": 200})
        (tmp_path / f"{name}.toml").write_text(scenario.to_toml(), "utf-8")
    for name, cells in STATIC.items():
        scenario = load_scenario(name, changes={"grid.cells": cells, "problem.epsilon": "auto"})
        (tmp_path / f"{name}.toml").write_text(scenario.to_toml(), "utf-8")
    rng, add, added = random.Random(5), History.add, []

    def add_in_sequence(history, frame, problem, edit="", **flags):
        """A stale frame would not follow from the one before it."""
        runner = window.session.runner
        if not history:
            assert frame.step == 0
            assert problem is runner.problem or runner.pending or runner._queued
        elif edit or (frame.step == history[-1].step and problem.scenario != history[-1].scenario):
            assert frame.step == history[-1].step
        else:
            assert frame.step == len(history) - history[-1].is_iterate
            assert problem.scenario == history[-1].scenario
            if plans := plans_of(frame):  # under a symmetry, a frame holds another density
                before = problem.domain.to_frame(plans.before.density)
                np.testing.assert_allclose(before, history[-1].density(), rtol=1e-14, atol=1e-300)
        added.append(frame.step)
        add(history, frame, problem, edit, **flags)

    window = open_window(str(tmp_path / "tumor-2d.toml"))
    monkeypatch.setattr(History, "add", add_in_sequence)
    monkeypatch.setattr(window.files, "may_discard", lambda: True)

    def key():
        window.stage.canvas.setFocus()
        press(window, rng.choice(KEYS.split()))

    def paint():
        window.painting.target.setCurrentIndex(
            rng.randrange(len(TARGETS)) * (window.session.scenario.kind == "flow")
        )
        window.painting.tools.setCurrentIndex(
            rng.choice([0, 0, 1, 2, 3, 4]) * window.painting.tools.isVisible()
        )
        if rng.random() < 0.2:
            rng.choice([*window.measures.buttons.values()]).click()
        window.painting.species.setCurrentIndex(rng.randrange(window.painting.species.count()))
        points = [(rng.uniform(-0.1, 1.1), rng.uniform(0, 0.8)) for _ in range(rng.randint(1, 3))]
        if window.stage.canvas.editable:
            drag(window, *points, button=rng.choice(BUTTONS))

    def scrub():
        timeline = window.playback.timeline
        qtbot.mouseClick(timeline, BUTTONS[0], pos=QPoint(rng.randrange(timeline.width()), 9))

    def edit():
        row = rng.choice(
            [
                *window.panel.rows.values(),
                *window.view_panel.rows.values(),
                *window.measures.rows.values(),
                *window.shapes.rows.values(),
            ]
        )
        if isinstance(row, ChoiceRow):
            qtbot.keyClick(row.combo, rng.choice([Qt.Key.Key_Up, Qt.Key.Key_Down]))
        elif isinstance(row, TriangleRow):
            qtbot.keyClick(row.triangle, Qt.Key.Key_Left)
        elif not isinstance(row, ValueRow):
            row.switch.click()
        elif hasattr(row, "remove") and rng.random() < 0.2:
            row.remove.click()
        elif row.scale and rng.random() < 0.5:
            qtbot.keyClick(row.slider, rng.choice([Qt.Key.Key_PageUp, Qt.Key.Key_PageDown]))
        else:
            type_in(row.box, rng.choice(TEXTS))

    def compose():
        section = rng.choice(window.panel.sections)
        offers = [a.trigger for a in section.menu.actions() if a.data() != "parameters"]
        buttons = [b.click for b in (section.remove, window.panel.add_table) if b.isVisible()]
        rng.choice([*offers, *buttons, wait])()

    def load():
        window.files.show(str(tmp_path / f"{rng.choice([*SCENARIOS, *STATIC])}.toml"))

    def wait():
        count = len(added)
        idle(window, or_else=lambda: len(added) > count)

    actions = [key, paint, scrub, edit, compose, load, wait]
    for count in itertools.count():
        if count >= 2000 and len(added) > 500:  # a busy machine makes fewer frames on the side
            break
        assert count < 20_000
        rng.choices(actions, [34, 15, 8, 20, 5, 3, 15])[0]()
        QApplication.processEvents()
        assert "Internal" not in window.session.error
