"""Importing in the window: the eyedropper, the threshold, notes and questions."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QInputDialog

from jkolab.engine.files import is_field_file

DATA = Path(__file__).parents[1] / "data"
INPUTS = DATA / "inputs"


@pytest.fixture
def window(open_window, make):
    return open_window(make([6, 4], {"initial": "x < 0.3"}), paused=True)


def test_one_plan_gives_walls_at_once_and_an_exit_by_a_click(window, qtbot):
    dialog = window.panel.open_field("grid.walls")
    dialog.load(INPUTS / "plan.png")
    dialog.buttons.accepted.emit()
    assert np.flatnonzero(~window.session.problem.domain.is_open).tolist() == [2, 8, 14, 20]

    dialog = window.panel.open_field("species.0.exit")
    dialog.load(INPUTS / "plan.png")
    assert "has colors" in dialog.notes.text()
    picture = dialog.file.picture
    qtbot.waitUntil(lambda: picture.isVisible() and picture.width() > 200)
    red = picture.position(220, 80).toPoint()
    qtbot.mouseClick(picture.viewport(), Qt.MouseButton.LeftButton, pos=red)
    assert dialog.file.request.color == "#dc1e1e"
    dialog.buttons.accepted.emit()
    assert np.flatnonzero(window.session.problem.equation.terms[0].cells).tolist() == [11, 17]


def test_the_preview_follows_the_threshold(window, qtbot, type_in, tmp_path):
    picture = np.full((4, 6), 10, np.uint8)
    picture[1, 2] = 255
    Image.fromarray(picture).save(tmp_path / "a.png")
    dialog = window.panel.open_field("species.0.initial")
    dialog.load(tmp_path / "a.png")
    assert "background is 0.039" in dialog.notes.text()
    type_in(dialog.threshold.box, "0.1")
    qtbot.waitUntil(lambda: not dialog.notes.text())
    assert len(np.unique(dialog.preview.figure.plots[0].image.reshape(24, -1), axis=0)) == 2
    dialog.buttons.accepted.emit()
    assert window.session.problem.initial.sum() == 1


def test_a_dim_picture_can_be_stretched(window, qtbot):
    dialog = window.panel.open_field("species.0.initial")
    dialog.load(INPUTS / "twelve-bit.tif")
    assert "is dim" in dialog.notes.text()
    dialog.stretch.switch.click()
    qtbot.waitUntil(lambda: not dialog.notes.text())
    dialog.buttons.accepted.emit()
    assert window.session.problem.initial.max() == 1


def test_what_is_ambiguous_is_asked(window, monkeypatch, tmp_path):
    np.savetxt(tmp_path / "a.csv", np.arange(24).reshape(4, 6), "%d", ",")
    monkeypatch.setattr(QInputDialog, "getItem", lambda *_, **__: ("It holds values", True))
    dialog = window.panel.open_field("species.0.initial")
    dialog.load(tmp_path / "a.csv")
    dialog.buttons.accepted.emit()
    assert window.session.problem.initial.ravel().tolist() == list(range(24))


def test_a_dropped_hdf5_file_is_a_field_unless_it_is_a_run():
    assert is_field_file(INPUTS / "one-array.h5")
    assert not is_field_file(DATA / "run-1.h5")
