"""Importing in the window: the eyedropper, the threshold, notes and questions."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QInputDialog

from jkolab.app.panels.field_dialog import FieldDialog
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


@pytest.fixture
def square(open_window, make):
    return open_window(make([40, 40], {"initial": "x < 0.3"}, metric="wf"), paused=True)


def test_a_photo_is_cleaned_by_the_offers_and_placed_by_dragging(square, qtbot, tmp_path):
    picture = np.full((480, 640), 200, np.uint8)
    picture[200:280, 280:360], picture[20, 20:600:20] = 60, 60
    Image.fromarray(picture).save(tmp_path / "a.png")
    dialog = square.panel.open_field("species.0.initial")
    dialog.load(tmp_path / "a.png")
    for offer in ("Invert It", "Remove the Background", "Drop the Specks"):
        qtbot.waitUntil(lambda offer=offer: dialog.remedy.text() == offer)
        dialog.remedy.click()
    qtbot.waitUntil(lambda: not dialog.notes.text() and dialog.preview.width() > 200)
    assert dialog.value["extent"] == (0, 0.125, 1, 0.875)
    view, left = dialog.preview.viewport(), Qt.MouseButton.LeftButton
    for ends in (((1, 0.875), (0.5, 0.5)), ((0.2, 0.3), (0.6, 0.7))):  # a corner, then the whole
        start, end = (dialog.preview.position(*at).toPoint() for at in ends)
        qtbot.mousePress(view, left, pos=start)
        qtbot.mouseMove(view, end)
        qtbot.mouseRelease(view, left, pos=end)
    dialog.buttons.accepted.emit()
    field, problem = square.session.scenario.species[0].initial, square.session.problem
    assert field.extent == pytest.approx((0.4, 0.525, 0.9, 0.9), abs=0.01)
    side = 80 * (field.extent[2] - field.extent[0]) / 640
    assert problem.initial.mean() == pytest.approx(side**2 * 195 / 255, rel=1e-5)


def test_a_pixel_size_gives_the_domain_its_size(square, type_in):
    dialog = square.panel.open_field("species.0.initial")
    dialog.load(INPUTS / "pixel-size.tif")
    assert dialog.placement.changes()["grid"]["size"] == [400, 400]
    assert dialog.placement.changes()["units.length"] == "µm"
    assert dialog.placement.pixel.text() == "2 × 4 µm"
    dialog.load(INPUTS / "plan.png")
    assert (dialog.placement.pixel.text(), dialog.placement.changes()) == ("", {})
    type_in(dialog.placement.pixel, "wide")
    assert "is no length" in dialog.error.text()
    type_in(dialog.placement.pixel, "2,5 cm")
    dialog.buttons.accepted.emit()
    scenario = square.session.scenario
    assert (scenario.grid.size, scenario.units.length) == ([600, 400], "cm")


def test_the_menu_imports_a_list_of_positions(square, dialogs):
    dialogs.path = INPUTS / "points-xy.csv"
    square.files.bring.trigger()
    next(a for a in square.files.fields.actions() if "Start" in a.text()).trigger()
    square.files.fields.close()
    square.panel.findChild(FieldDialog).buttons.accepted.emit()
    problem = square.session.problem
    assert problem.initial.sum() * problem.grid.cell_volume == pytest.approx(50)
