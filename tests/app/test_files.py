"""Scenarios, presets and runs, through the window."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image, ImageDraw
from PyQt6.QtCore import QMimeData, QPointF, Qt, QUrl
from PyQt6.QtGui import QDragEnterEvent, QDropEvent
from PyQt6.QtWidgets import QApplication, QDialog, QLineEdit

from jkolab.app.panels.field_dialog import FieldDialog
from jkolab.engine import load_run, load_scenario, simulate

LEFT = Qt.MouseButton.LeftButton


def drop(window, path):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path))])
    how = Qt.DropAction.CopyAction, data, LEFT, Qt.KeyboardModifier.NoModifier
    QApplication.sendEvent(window, QDragEnterEvent(window.rect().center(), *how))
    QApplication.sendEvent(window, QDropEvent(QPointF(window.rect().center()), *how))


def test_modified_mark_save_and_recent_files(open_window, type_in, press, dialogs, tmp_path):
    window = open_window("crowd-1d")
    press(window, "2")
    assert not window.isWindowModified()
    for keys, is_modified in (("", True), ("Ctrl+Z", False), ("Ctrl+Y", True)):
        press(window, keys) if keys else type_in(window.panel.rows["flow.tau"].box, "0.002")
        assert window.isWindowModified() == is_modified
    dialogs.path = path = tmp_path / "Mine.TOML"
    press(window, "Ctrl+S")
    assert not window.isWindowModified()
    assert path.read_text("utf-8").startswith("# ")
    assert (load_scenario(path).flow.tau, load_scenario(path).view.quantity) == (0.002, "pressure")
    assert load_scenario("crowd-1d").flow.tau == 0.004

    press(window, "Ctrl+N")
    window.files.recent.aboutToShow.emit()
    (entry,) = window.files.recent.actions()
    entry.trigger()
    assert window.document.scenario == load_scenario(path)
    assert "Mine.TOML" in window.windowTitle()


def test_work_is_not_discarded_without_a_question(open_window, type_in, dialogs, tmp_path, make):
    window = open_window(make([20], {"initial": "x"}, steps=5000))
    path = window.document.origin.path
    type_in(window.panel.rows["flow.tau"].box, "0.5")
    dialogs.answers = ["Cancel", "Cancel", "Save"]
    assert not window.close()
    window.files.show("heat")
    assert window.session.scenario.flow.tau == 0.5
    window.files.revert.trigger()
    assert window.session.scenario.flow.tau == load_scenario(path).flow.tau == 0.5

    type_in(window.panel.rows["flow.tau"].box, "0.25")
    path.unlink()
    path.mkdir()
    dialogs.answers = ["Save", "Discard"]
    window.files.show("heat")
    assert "cannot be written: it is a folder" in dialogs.said[-1]
    assert window.isWindowModified()
    window.files.show("heat")
    assert window.session.scenario.title == "Heat"


def test_a_bad_file_is_named_and_the_run_stays(open_window, dialogs, tmp_path, qtbot):
    window = open_window("crowd-1d")
    (tmp_path / "bad.toml").write_text("[grid")
    drop(window, tmp_path / "bad.toml")
    qtbot.waitUntil(lambda: bool(dialogs.said))
    assert "bad.toml: is not valid TOML" in dialogs.said[0]
    assert window.session.scenario == load_scenario("crowd-1d")


def test_own_presets_are_saved_renamed_and_deleted(open_window, monkeypatch, dialogs, home, qtbot):
    window, titles = open_window("crowd-1d"), iter(["Heat", "../My crowd"])
    gallery = window.gallery
    monkeypatch.setattr(
        QDialog, "exec", lambda d: d.findChild(QLineEdit).setText(next(titles)) or 1
    )

    def choose(name, entry):
        gallery.list.scrollToTop()
        gallery.list.customContextMenuRequested.emit(
            gallery.list.visualItemRect(gallery.items[name]).center()
        )
        window.own_presets.menu.actions()[entry].trigger()
        window.own_presets.menu.close()

    def files():
        return sorted(path.name for path in (home / "presets").rglob("*.*"))

    window.own_presets.save.trigger()
    assert (files(), gallery.list.currentItem().text()) == (["heat-2.png", "heat-2.toml"], "Heat")
    assert not window.isWindowModified()
    choose("heat-2", 0)
    assert files() == ["my-crowd.png", "my-crowd.toml"]
    assert load_scenario("my-crowd") == window.document.scenario
    assert window.windowTitle().startswith("../My crowd")
    dialogs.answers = ["Yes"]
    choose("my-crowd", 1)
    assert (files(), "my-crowd" in gallery.items, window.isWindowModified()) == ([], False, True)


def test_floor_plan_is_dropped_and_becomes_walls(open_window, tmp_path, qtbot, make):
    plan = Image.new("RGB", (800, 400), "white")
    ImageDraw.Draw(plan).line([(600, 0), (600, 130), (800, 130)], "black", 5)  # half a cell thick
    plan.save(tmp_path / "plan.png")
    window = open_window(make([80, 40], {"initial": "x < 0.2"}))
    drop(window, tmp_path / "plan.png")
    qtbot.waitUntil(window.files.fields.isVisible)
    window.files.fields.actions()[0].trigger()
    window.files.fields.close()
    dialog = window.panel.findChild(FieldDialog)
    assert dialog.invert.switch.isChecked()
    qtbot.mouseClick(dialog.buttons.buttons()[0], LEFT)
    rooms = window.session.problem.domain.rooms.labels
    assert rooms[35, 70] != rooms[5, 70] == rooms[35, 5]
    assert window.panel.rows["grid.walls"].box.placeholderText() == "plan.png"


def test_frame_becomes_a_new_scenario(open_window, qtbot, settle):
    window = open_window("crowd-1d", **{"flow.steps": 8})
    qtbot.waitUntil(lambda: window.session.finished)
    density = window.session.frame.density
    window.files.from_frame.trigger()
    frame = settle(window)
    assert (frame.step, window.document.origin.path, window.isWindowModified()) == (0, None, True)
    np.testing.assert_array_equal(frame.density, density)


def test_saved_run_opens_and_goes_on_with_the_same_result(
    open_window, qtbot, dialogs, tmp_path, press, drag, settle
):
    window = open_window("tumor-2d", paused=True, **{"grid.cells": [30, 24], "flow.steps": 400})
    session = window.session

    def take(steps):
        goal = len(session.history) + steps
        for _ in range(steps):
            session.step()
        qtbot.waitUntil(lambda: len(session.history) == goal)
        return session.frame.density

    take(2)
    press(window, "B")
    drag(window, (0.2, 0.2))
    settle(window)
    take(1)
    dialogs.answers, dialogs.path = ["Save"], tmp_path / "run.h5"
    assert window.files.may_discard()  # the stroke is in the run alone
    assert "painted on this run" in dialogs.said[0]
    expected = take(3)
    assert len(load_run(dialogs.path)) == 4

    press(window, "Ctrl+O")
    assert (session.frame.step, session.history.marks(), session.playing) == (3, ([2], []), False)
    np.testing.assert_allclose(take(3), expected, atol=1e-5)
    window.files.save_run.trigger()  # over the file that it reads from
    assert len(load_run(dialogs.path)) == 7
    np.testing.assert_array_equal(
        session.history[0].density(), next(simulate(session.scenario)).density
    )


CRASH = """
import os, signal
from PyQt6.QtCore import QTimer
from jkolab.app import cli, window
show = window.Window.show
def edit_and_end(self):
    show(self)
    self.session.set_playing(False)
    self.session.edit({{"flow.tau": 0.00123}})
    QTimer.singleShot({delay}, lambda: os.kill(os.getpid(), {signal}))
window.Window.show = edit_and_end
cli.main(["crowd-1d"])
"""


@pytest.mark.skipif(os.name != "posix", reason="signals")
@pytest.mark.parametrize(("name", "delay"), [("SIGKILL", 1500), ("SIGINT", 0)])
def test_unsaved_scenario_is_offered_back_after_a_crash(open_window, qtbot, home, name, delay):
    code = CRASH.format(signal=getattr(signal, name).value, delay=delay)
    subprocess.run([sys.executable, "-c", code], timeout=60)
    window = open_window("heat")
    assert "unsaved changes to “Crowd, 1-D”" in window.recovery.text()
    qtbot.mouseClick(window.recovery.restore, LEFT)
    assert (window.session.scenario.flow.tau, window.isWindowModified()) == (0.00123, True)
    assert open_window("heat").recovery.isHidden()  # the copy is now the first window's
    window.stop()
    assert list((home / "recovery").iterdir()) == []
