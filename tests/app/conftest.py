import threading

import pytest
from PyQt6.QtCore import Qt

from jkolab.app.window import Window
from jkolab.engine import load_scenario


@pytest.fixture
def open_window(qtbot):
    """Open the real window, and wait for its first step. Afterwards no thread may be left."""
    threads, windows = set(threading.enumerate()), []

    def open_(scenario, **changes):
        source = scenario if isinstance(scenario, str) and not changes else ""
        if isinstance(scenario, str):
            scenario = load_scenario(scenario, changes=changes)
        window = Window(scenario, source)
        windows.append(window)
        window.resize(1280, 720)
        window.show()
        qtbot.waitUntil(
            lambda: bool(window.session.frame and window.session.frame.step), timeout=20_000
        )
        return window

    yield open_
    for window in windows:
        window.close()
        window.deleteLater()
    assert set(threading.enumerate()) == threads


@pytest.fixture
def click(qtbot):
    def click_(window, action):
        qtbot.mouseClick(window.controls.widgetForAction(action), Qt.MouseButton.LeftButton)

    return click_


@pytest.fixture
def type_in(qtbot):
    def type_(box, text):
        box.selectAll()
        qtbot.keyClicks(box, text)
        qtbot.keyClick(box, Qt.Key.Key_Return)

    return type_
