import threading
from functools import partial

import pytest
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QApplication, QFileDialog, QMessageBox, QToolButton

from jkolab.app.cli import main
from jkolab.app.model.worker import Worker
from jkolab.app.system.opening import open_any
from jkolab.app.window import Window
from jkolab.engine import load_scenario

LEFT = Qt.MouseButton.LeftButton
PATIENCE = 60_000  # ms; only a test that fails waits this long


@pytest.fixture
def open_window(qtbot, monkeypatch, tmp_path_factory, dialogs):
    """Open the real window, and wait for its first step. Afterwards no thread may be left."""
    threads, windows, wait = set(threading.enumerate()), [], qtbot.waitUntil
    monkeypatch.setattr(
        qtbot, "waitUntil", lambda done, timeout=PATIENCE: wait(done, timeout=timeout)
    )
    monkeypatch.setattr(qtbot, "waitSignal", partial(qtbot.waitSignal, timeout=PATIENCE))

    def open_(scenario, paused=False, **changes):
        if changes or not isinstance(scenario, str):
            scenario = load_scenario(scenario) if isinstance(scenario, str) else scenario
            path = tmp_path_factory.mktemp("scenario") / "scenario.toml"
            path.write_text(scenario.changed(changes).to_toml(), "utf-8")
            scenario = str(path)
        window = Window(open_any(scenario))
        windows.append(window)
        session = window.session
        if paused:
            session.set_playing(False)
            session.restart()
        window.resize(1280, 720)
        window.appearance.reset.trigger()
        window.show()
        window.activateWindow()
        qtbot.waitUntil(lambda: len(session.history) > session.playing)
        qtbot.waitUntil(lambda: window.isActiveWindow() and window.stage.canvas.figure is not None)
        return window

    yield open_
    for window in windows:
        window.stop()
        window.hide()
        window.deleteLater()
    assert {t for t in threading.enumerate() if not t.name.startswith("solver")} <= threads
    assert dialogs.answers == []


@pytest.fixture
def jkolab():
    """Run a command line here, and return its exit status."""

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code

    return run


class Dialogs:
    """Stands in for the user at message boxes and file dialogs."""

    def __init__(self):
        self.answers, self.said, self.path, self.kind = [], [], "", 0

    def message(self, box):
        self.said.append(box.text())
        if box.standardButtons() == QMessageBox.StandardButton.Ok:
            return QMessageBox.StandardButton.Ok
        return getattr(QMessageBox.StandardButton, self.answers.pop(0))

    def file(self, parent, title, folder, filters, **_):
        return str(self.path), filters.split(";;")[self.kind]


@pytest.fixture
def dialogs(monkeypatch):
    user = Dialogs()
    monkeypatch.setattr(QMessageBox, "exec", lambda box: user.message(box))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", user.file)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", user.file)
    return user


@pytest.fixture
def click(qtbot):
    def click_(window, action):
        buttons = window.findChildren(QToolButton)
        qtbot.mouseClick(next(b for b in buttons if b.defaultAction() is action), LEFT)

    return click_


@pytest.fixture
def press(qtbot):
    """Send a key as the window system would, so that shortcuts see it."""

    def press_(window, keys):
        QApplication.processEvents()
        active = QApplication.activeWindow()
        if active is None or not active.isVisible():  # a dialog has closed, with no window manager
            window.activateWindow()
            qtbot.waitUntil(window.isActiveWindow)
        qtbot.keySequence(QApplication.focusWidget() or window, keys)

    return press_


@pytest.fixture
def type_in(qtbot):
    def type_(box, text):
        box.selectAll()
        qtbot.keyClicks(box, text)
        qtbot.keyClick(box, Qt.Key.Key_Return)

    return type_


@pytest.fixture
def drag(qtbot):
    """Drag the mouse through points of the picture, given in the domain's units."""

    def drag_(window, *points, button=LEFT, release=True):
        QApplication.processEvents()  # a bar may just have appeared
        canvas = window.stage.canvas
        pixels = [canvas.position(x, y).toPoint() for x, y in points]
        qtbot.mousePress(canvas.viewport(), button, pos=pixels[0])
        for pixel in pixels:
            qtbot.mouseMove(canvas.viewport(), pixel)
        if release:
            qtbot.mouseRelease(canvas.viewport(), button, pos=pixels[-1])

    return drag_


@pytest.fixture
def settle(qtbot):
    """Wait until the edits so far are in the history, and on the screen."""

    def settle_(window):
        session = window.session
        qtbot.waitUntil(lambda: bool(session.history) and not session.runner.pending)
        with qtbot.waitSignal(window.stage.drawn):
            window.stage.redraw()
        return session.frame

    return settle_


@pytest.fixture
def color_at():
    def color(window, x, y):
        canvas = window.stage.canvas
        return QColor(canvas.grab().toImage().pixel(canvas.position(x, y).toPoint())).getRgb()[:3]

    return color


@pytest.fixture
def scrub(qtbot):
    def scrub_(window, step):
        timeline = window.playback.timeline
        qtbot.waitUntil(lambda: timeline.maximum() >= step)
        qtbot.mouseClick(timeline, LEFT, pos=QPoint(round(timeline.x_of(step)), 12))

    return scrub_


@pytest.fixture
def idle(qtbot):
    """Wait until the engine has done all that it was told, and the window has heard of it."""

    def idle_(window, or_else=lambda: False):
        runner, rests, told = window.session.runner, [], []
        worker = runner.worker

        def obey(wait=0.0):
            rests.extend(told * (wait is None))
            Worker._obey(worker, wait)

        worker._obey = obey
        worker._commands.put(lambda: told.append(True))
        qtbot.waitUntil(lambda: bool(rests) or or_else())
        runner.poll()

    return idle_
