"""What a newcomer meets: the gallery, the tour, the panel, and its words."""

import pytest
from PyQt6.QtCore import QEvent, Qt, QUrl
from PyQt6.QtSvg import QSvgRenderer
from PyQt6.QtWidgets import QApplication, QDialog, QDialogButtonBox, QLineEdit, QStyle, QToolButton

from jkolab.app.look.stylesheet import stylesheet
from jkolab.app.look.theme import LIGHT
from jkolab.app.panels.catalog import BY_INTEREST, FIRST, START, all_cards, found, grouped
from jkolab.app.text.wording import edit_in_words, formulas_of
from jkolab.app.views.typesetting import typeset
from jkolab.engine import load_scenario, preset_names

SMALL = {"grid.cells": [40, 32]}
LEFT = Qt.MouseButton.LeftButton


def names(cards):
    return [card.preset.name for card in cards]


def test_the_gallery_starts_with_a_few_and_ranks_the_rest():
    groups = grouped(all_cards())
    assert {*FIRST, *BY_INTEREST} <= {*preset_names()}
    assert (next(iter(groups)), names(groups[START])) == (START, [*FIRST])
    assert names(groups["Crowds"])[:2] == ["maze", "crossing"]


@pytest.mark.parametrize(
    ("text", "first"), [("birth", "birth-death"), ("TUMOR", "tumor-2d"), ("bone", "tumor-2d")]
)
def test_a_search_puts_titles_first(text, first):
    assert names(next(iter(found(all_cards(), text).values())))[0] == first


def test_the_gallery_opens_at_its_top_and_goes_to_a_group(qtbot, open_window):
    window = open_window("heat", paused=True)
    gallery, view = window.gallery, window.gallery.list.viewport()

    def is_in_view(name):
        return view.rect().contains(gallery.list.visualItemRect(gallery.items[name]))

    window.browse.trigger()
    QApplication.processEvents()
    assert (is_in_view("tumor-2d"), gallery.groups.currentItem().text()) == (True, START)
    gallery.search.setText("no such thing")
    crowds = gallery.groups.findItems("Crowds", Qt.MatchFlag.MatchExactly)[0]
    qtbot.mouseClick(
        gallery.groups.viewport(), LEFT, pos=gallery.groups.visualItemRect(crowds).center()
    )
    assert (is_in_view("maze"), is_in_view("tumor-2d")) == (True, False)
    gallery.list.scrollToTop()
    assert gallery.groups.currentItem().text() == START


def test_a_thumbnail_moves_under_the_mouse(qtbot, open_window):
    window = open_window("heat", paused=True)
    gallery = window.gallery
    window.browse.trigger()

    def picture():
        return gallery.items["tumor-2d"].icon().pixmap(200, 160).toImage()

    still = picture()
    gallery.list.itemEntered.emit(gallery.items["tumor-2d"])
    first = picture()
    qtbot.waitUntil(lambda: picture() not in (first, still))
    gallery.list.itemEntered.emit(gallery.items["blank-2d"])  # it has no film
    assert (picture(), gallery.film.state()) == (still, gallery.film.MovieState.NotRunning)
    gallery.list.itemEntered.emit(gallery.items["tumor-2d"])
    QApplication.sendEvent(gallery.list, QEvent(QEvent.Type.Leave))
    assert picture() == still


@pytest.mark.parametrize("is_taken", [True, False])
def test_the_tour_is_offered_until_it_is_taken_or_declined(qtbot, open_window, is_taken):
    window = open_window("heat", paused=True)
    touring = window.touring
    assert (touring.welcome.isVisible(), touring.isVisible()) == (True, False)
    qtbot.mouseClick(touring.take if is_taken else touring.welcome.findChild(QToolButton), LEFT)
    assert (touring.welcome.isVisible(), touring.isVisible()) == (False, is_taken)
    if is_taken:
        touring.page.anchorClicked.emit(QUrl("glossary.md#metric"))
        assert window.helping.book.contents.currentItem().text() == "Glossary"
        assert touring.page.toPlainText().startswith("A ten-minute tour")
    assert not open_window("heat", paused=True).touring.welcome.isVisible()


def test_the_panel_begins_with_sliders_and_remembers_what_is_unfolded(open_window):
    panel = (window := open_window("tumor-2d", paused=True, **SMALL)).panel

    def shown():
        QApplication.processEvents()
        return [key for key, row in panel.rows.items() if row.isVisible()]

    assert shown()[0] == "species.0.growth"
    assert not {"flow.cut_locus", "grid.cells", "units.length", "flow.scheme"} & {*shown()}
    next(s for s in panel.sections if panel.rows["flow.scheme"] in s.rows).unfold(True)
    window.session.edit({"flow.scheme": "paper"})
    assert "flow.compensate_blur" in shown()


@pytest.mark.parametrize("key", ["species.0.growth", "species.0.diffusion"])
def test_an_unknown_name_becomes_a_slider(qtbot, open_window, type_in, key):
    window = open_window("tumor-2d", paused=True, **SMALL, **{"species.0.diffusion": 0.01})
    panel, session = window.panel, window.session
    type_in(panel.rows[key].box, "a * r / 50")
    for name in "ar":
        button = panel.rows[key].new_slider
        assert (button.isHidden(), button.text()) == (False, f"Make {name} a slider")
        qtbot.mouseClick(button, LEFT)
        assert panel.rows[f"parameters.{name}"].box.text() == "1"
        assert panel.rows[f"parameters.{name}"].scale.high == 10  # it can go both ways
    assert getattr(session.scenario.species[0], key.split(".")[2]) == "a * r / 50"
    assert (panel.rows[key].new_slider.isHidden(), panel.rows[key].error.text()) == (True, "")
    session.undo.undo()
    assert list(session.scenario.parameters) == ["a"]


def test_the_larger_editor_offers_a_slider_too(qtbot, open_window):
    window = open_window("heat", paused=True)
    dialog = window.panel.open_field("species.0.initial")
    dialog.formula.setPlainText("k * x")
    qtbot.waitUntil(dialog.new_slider.isVisible)
    dialog.new_slider.click()
    dialog.buttons.button(QDialogButtonBox.StandardButton.Ok).click()
    scenario = window.session.scenario
    assert (scenario.species[0].initial, scenario.parameters["k"].value) == ("k * x", 1)


def test_a_refused_start_outlasts_a_change_of_metric(open_window, type_in):
    panel = open_window("tumor-2d", paused=True, **SMALL).panel
    type_in(panel.rows["species.0.initial"].box, "disc(0.5, 0.5")
    fault = panel.rows["species.0.initial"].error.text()
    panel.rows["flow.metric"].edited.emit("flow.metric", "wasserstein")
    row = panel.rows["species.0.initial"]
    assert fault and "species.0.growth" not in panel.rows
    assert (row.box.text(), row.error.text()) == ("disc(0.5, 0.5", fault)


def test_space_pauses_after_a_dialog_has_closed(qtbot, open_window, press):
    window = open_window("heat", **{"flow.steps": 100_000})
    window.focusWidget().clearFocus()  # as Enter in a box does
    (dialog := QDialog(window)).show()
    dialog.activateWindow()
    qtbot.waitUntil(dialog.isActiveWindow)
    dialog.close()
    press(window, "Space")
    assert (window.focusWidget(), window.session.playing) == (window.stage.canvas, False)


def test_the_heading_follows_a_new_preset(open_window, monkeypatch):
    window = open_window("heat", paused=True)
    monkeypatch.setattr(QDialog, "exec", lambda d: d.findChild(QLineEdit).setText("Mine") or 1)
    window.own_presets.save.trigger()
    assert window.panel.sections[-1].header[0].text() == "Mine"


def test_saving_a_run_with_no_frames_says_so(open_window, dialogs, monkeypatch):
    window = open_window("heat", paused=True)
    with monkeypatch.context() as patch:
        patch.setattr(type(window.session.history), "__len__", lambda _: 0)
        window.files.save_run.trigger()
    assert "no frames yet" in dialogs.said[0]


def test_an_integral_is_no_taller_than_its_row(qapp):
    for line in formulas_of(load_scenario("spheroid"), False):
        assert QSvgRenderer(typeset(line, "black")).viewBoxF().height() < 22


def test_dialog_buttons_have_no_stock_icons(qtbot):
    qtbot.addWidget(buttons := QDialogButtonBox())
    buttons.setStyleSheet(stylesheet(LIGHT))
    hint = QStyle.StyleHint.SH_DialogButtonBox_ButtonsHaveIcons
    assert buttons.style().styleHint(hint, None, buttons) == 0


def test_an_energy_of_zero_is_not_mentioned():
    assert formulas_of(load_scenario("hughes"), False) == (
        r"\partial_t \rho = \mathrm{div}(\rho s^2 \nabla T)",
    )
    assert "not a gradient flow" in formulas_of(load_scenario("fisher-kpp"), False)[-1]


def test_an_edit_is_told_by_its_label():
    edit = "species.0.speed = 0.5\nparameters.door = 0.1\nadd species.0.diffusion"
    words = edit_in_words(edit, load_scenario("crowd-2d"))
    assert words == "Speed of crowd = 0.5\ndoor = 0.1\nadd Diffusion of crowd"


def test_an_edit_of_a_shape_names_the_species_that_has_it(make):
    disc = {"shape": "disc", "x": 0.5, "y": 0.5, "radius": 0.2}
    scenario = make([8, 8], {"name": "cells", "initial": {"strokes": [disc, disc]}})
    words = edit_in_words("species.0.initial.strokes.1.radius = 0.3", scenario)
    assert words == "Radius of cells = 0.3"
