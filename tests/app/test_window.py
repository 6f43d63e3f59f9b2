import re
import threading

import numba
import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QAbstractButton,
    QAbstractSlider,
    QApplication,
    QComboBox,
    QLineEdit,
    QScrollBar,
    QTextBrowser,
)

from jkolab.app.controllers.appearance import apply_theme
from jkolab.app.look import colors
from jkolab.app.system.opening import open_any
from jkolab.app.window import Window
from jkolab.engine import load_scenario, preset_names, simulate
from jkolab.engine.files.presets import shipped_presets
from jkolab.engine.flow.flow import Flow

SMALL = {"grid.cells": [40, 32], "flow.steps": 5000}
LEFT = Qt.MouseButton.LeftButton


def test_pause_step_play_and_restart(qtbot, open_window, click, press, idle):
    window = open_window("tumor-2d", **SMALL)
    session, playback = window.session, window.playback
    click(window, playback.play)
    click(window, playback.restart)
    qtbot.waitUntil(
        lambda: (playback.play.text(), window.status.state.text()) == ("Play", "Paused")
    )
    for _ in range(3):
        click(window, playback.forth)
    idle(window)
    assert session.frame.step == 3
    qtbot.waitUntil(lambda: "t = 0.012" in playback.clock.text())
    qtbot.waitUntil(lambda: window.status.residual.text().startswith("residual"))
    press(window, "Space")
    qtbot.waitUntil(
        lambda: session.frame.step > 8 and window.status.rate.text().endswith("steps/s")
    )


def test_window_records_every_frame_of_the_same_run_as_the_engine(qtbot, open_window, settle):
    window = open_window("crowd-1d", **{"flow.steps": 60, "view.steps_per_second": 1e6})
    session = window.session
    qtbot.waitUntil(lambda: session.finished and not session.playing)
    frames = list(simulate(session.scenario))
    np.testing.assert_array_equal(
        [r.density() for r in session.history], [f.density for f in frames]
    )
    settle(window)
    qtbot.waitUntil(lambda: window.curves.figure is not None)
    qtbot.waitUntil(lambda: len(window.curves.figure.plots[1].curves[0].y) == 61)
    assert window.curves.figure.plots[1].curves[0].y.tolist() == [frame.energy for frame in frames]
    assert window.stage.canvas.figure.below[0].image.shape == (400, 1000, 3)


def test_picture_is_upright_and_says_what_is_under_the_mouse(qtbot, open_window, make, color_at):
    a, b = {"initial": "box(0, 0.3, 0, 0.2)"}, {"initial": "box(0.7, 1, 0, 0.2)"}
    window = open_window(
        make([60, 30], a, b, walls="box(0, 0.3, 0.3, 0.5)", capacity=1), paused=True
    )
    canvas = window.stage.canvas
    assert canvas.position(0.1, 0.4).y() < canvas.position(0.1, 0.1).y()
    assert canvas.editable[1].width() / canvas.editable[1].height() == pytest.approx(2, rel=0.02)
    for point, color, reading in (
        ((0.12, 0.08), colors.SPECIES[0], "species 1 1   species 2 0"),
        ((0.88, 0.08), colors.SPECIES[1], "species 1 0   species 2 1"),
        ((0.12, 0.42), colors.WALL, "wall"),
        ((0.88, 0.42), colors.EMPTY, "species 1 0   species 2 0"),
    ):
        assert color_at(window, *point) == color
        qtbot.mouseMove(canvas.viewport(), canvas.position(*point).toPoint())
        assert window.status.readout.text().endswith(reading)


def test_every_preset_opens_from_the_gallery(qtbot, open_window):
    window = open_window("crowd-1d")
    session, gallery = window.session, window.gallery
    for name in preset_names():
        window.browse.trigger()
        gallery.list.scrollToItem(item := gallery.items[name])
        qtbot.mouseClick(
            gallery.list.viewport(), LEFT, pos=gallery.list.visualItemRect(item).center()
        )
        assert session.scenario == load_scenario(name)
        qtbot.waitUntil(lambda: bool(session.record and session.record.iterations))
        with qtbot.waitSignal(window.stage.drawn):
            window.stage.redraw()
        assert all(record.scenario is session.scenario for record in session.history)
        assert window.panel.sections[-1].text.text() == session.scenario.description.strip()
        assert gallery.isHidden()
        assert not window.stage.alarm.isVisible()
    assert all(preset.thumbnail.is_file() for preset in shipped_presets())


def test_gallery_is_searched_and_has_a_blank(qtbot, open_window, type_in):
    window = open_window("crowd-1d")
    gallery = window.gallery
    qtbot.keyClicks(gallery.search, "PILLAR room")
    assert gallery.items.keys() == {"evacuation", "evacuation-pillar"}
    type_in(gallery.search, "blank")
    assert window.painting.isVisible()
    assert not window.session.playing
    assert "no mass yet" in window.stage.notice.text()


def test_markup_is_shown_as_text(qtbot, open_window, settle):
    markup = "<h1>&amp;</h1>"
    changes = {"title": markup, "description": markup, "species.0.name": markup}
    window = open_window("two-species-2d", **SMALL, **changes)
    settle(window)
    assert window.windowTitle().startswith(markup)
    about = window.panel.sections[-1].text
    assert (about.text(), about.textFormat()) == (markup, Qt.TextFormat.PlainText)
    assert markup in window.stage.canvas.axes[0].heading.toPlainText()
    assert window.status.readout.textFormat() == Qt.TextFormat.PlainText


def test_a_step_that_does_not_converge_gets_a_plain_warning(qtbot, open_window, make):
    crowd = {"initial": "20 * (x < 0.08 and y < 0.08)"}
    window = open_window(make([12, 3], crowd, walls="0.1 < y < 0.15 and x < 0.9", capacity=1))
    assert "Step 1 did not converge" in window.stage.alarm.text()
    qtbot.waitUntil(lambda: window.status.warning.text() == "1 step did not converge")
    assert window.session.history.marks() == ([], [1])
    assert window.curves.compose(1).plots[0].curves[-1].style.name == "not converged"


def test_diagnostics_show_each_step_and_the_iterations_of_one(qtbot, open_window, click):
    window = open_window("tumor-2d", **SMALL | {"flow.steps": 5})
    qtbot.waitUntil(lambda: window.session.finished)
    assert window.diagnostics.figure is None
    click(window, window.appearance.docks["Diagnostics"].toggleViewAction())
    qtbot.waitUntil(lambda: window.diagnostics.figure is not None)
    residuals, iterations, within = (plot.curves[0].y for plot in window.diagnostics.figure.plots)
    _, *frames = simulate(window.session.scenario)
    np.testing.assert_allclose(10**residuals, [frame.residual for frame in frames])
    assert iterations.tolist() == [frame.iterations for frame in frames]
    assert 10 ** within[-1] == pytest.approx(frames[-1].residual)
    assert [len(frame.residuals) for frame in frames] == iterations.tolist()


def test_an_error_in_the_engine_is_shown_and_the_run_stays(qtbot, open_window, monkeypatch):
    window = open_window("tumor-2d", **SMALL)
    with monkeypatch.context() as patch:
        patch.setattr(Flow, "advance", lambda *_: 1 / 0)
        qtbot.waitUntil(window.stage.alarm.isVisible)
    assert "ZeroDivisionError" in window.stage.alarm.text()
    assert not window.session.playing
    assert len(window.session.history) > 1


@pytest.fixture
def endless(monkeypatch):
    """Turn a function that takes a monitor last into one that only calls it; tell when it has."""

    def patch(owner, name):
        entered = threading.Event()

        def spin(*arguments, **keywords):
            entered.set()
            while True:
                [*arguments, *keywords.values()][-1]()
                threading.Event().wait(0.001)

        monkeypatch.setattr(owner, name, spin)
        return entered

    return patch


def test_a_long_step_is_reported_and_can_be_interrupted(qtbot, open_window, click, endless):
    window = open_window("tumor-2d", **SMALL)
    entered = endless(Flow, "advance")
    qtbot.waitUntil(lambda: window.session.runner.residuals is not None)
    entered.clear()
    click(window, window.playback.restart)
    qtbot.waitUntil(lambda: entered.is_set() and window.session.frame is not None)
    assert window.session.frame.step == 0
    window.close()
    assert "engine" not in [thread.name for thread in threading.enumerate()]


def test_window_shows_the_start_and_says_so_while_compiling(qtbot, open_window, monkeypatch):
    def advance(flow, monitor):
        while True:
            numba.njit(lambda: 0)()

    monkeypatch.setattr(Flow, "advance", advance)
    window = Window(open_any("tumor-2d"))
    window.show()
    try:
        qtbot.waitUntil(lambda: re.search(r"Compiling.* \d+ %", window.stage.notice.text()))
        qtbot.waitUntil(lambda: window.stage.canvas.figure is not None)
        qtbot.waitUntil(lambda: window.status.state.text() == "Compiling")
    finally:
        window.close()
    assert "engine" not in [thread.name for thread in threading.enumerate()]


def test_docks_and_theme_are_remembered_and_the_layout_resets(qtbot, open_window):
    window = open_window("crowd-1d")
    window.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, window.appearance.docks["View"])
    window.appearance.docks["Curves"].close()
    window.appearance.themes.actions()[2].trigger()
    try:
        qtbot.waitUntil(
            lambda: window.stage.canvas.grab().toImage().pixelColor(1, 1).lightness() < 50
        )
        window.close()
        again = Window(open_any("crowd-1d"))
        again.stop()
    finally:
        apply_theme("light")
    docks = again.appearance.docks
    assert again.appearance.themes.checkedAction().data() == "dark"
    assert again.dockWidgetArea(docks["View"]) == Qt.DockWidgetArea.LeftDockWidgetArea
    assert docks["Curves"].isHidden()
    again.resize(1280, 720)
    again.appearance.reset.trigger()
    assert again.dockWidgetArea(docks["View"]) == Qt.DockWidgetArea.RightDockWidgetArea
    assert not docks["Curves"].isHidden()


def test_window_fits_a_small_screen(open_window):
    window = open_window("three-species")
    window.painting.active.trigger()
    window.appearance.docks["Curves"].hide()
    QApplication.processEvents()
    least = window.minimumSizeHint()
    assert least.width() <= 1280 / 1.5
    assert least.height() <= 720 / 1.5


def test_controls_have_names_and_tab_goes_down_the_panel(qtbot, open_window):
    window = open_window("three-species")
    window.painting.active.trigger()
    controls = window.findChildren((QAbstractButton, QAbstractSlider, QComboBox, QLineEdit))
    reachable = [w for w in controls if w.focusPolicy() != Qt.FocusPolicy.NoFocus and w.isVisible()]
    assert len(reachable) > 40
    for widget in reachable:
        is_labelled = isinstance(widget, QAbstractButton) and widget.text()
        assert widget.accessibleName() or is_labelled or isinstance(widget, QScrollBar), widget
    window.panel.sections[0].name.setFocus()
    tops = []
    while window.panel.isAncestorOf(widget := QApplication.focusWidget()):
        tops.append(widget.mapTo(window.panel.widget(), widget.rect().center()).y())
        qtbot.keyClick(widget, Qt.Key.Key_Tab)
    assert len(tops) > 30
    assert min(np.diff(tops)) > -5


def test_shortcuts_are_unique_and_listed(open_window, press):
    window = open_window("crowd-1d")
    menus = [entry.menu() for entry in window.menus.actions()]
    keys = [a.shortcut().toString() for menu in menus for a in menu.actions() if a.shortcuts()]
    assert len(keys) == len(set(keys)) > 25
    press(window, "Ctrl+/")
    listed = window.helping.list.findChild(QTextBrowser).toPlainText().splitlines()
    assert set(keys) <= set(listed)
