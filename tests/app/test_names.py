"""A name that a user chooses has no effect on what the window does."""

import math

import pytest

from jkolab.app.figures.figure import Curve, Plot, Style, as_pinned
from jkolab.app.figures.preview import missing_parameter
from jkolab.app.figures.results import results_figure
from jkolab.app.views.axes import Look, heading
from jkolab.engine import InputError, load_scenario, simulate
from jkolab.engine.runs import History, make_problem
from jkolab.engine.scenario import Stroke
from jkolab.engine.sweep import SweepValue, combine

SMALL = {"grid.cells": [24, 24], "flow.steps": 50}


def test_only_painted_mass_gives_a_warning_on_saving(open_window, qtbot, settle, tmp_path):
    window = open_window("front-2d", paused=True, **SMALL)
    session, document = window.session, window.document
    session.step()
    qtbot.waitUntil(lambda: len(session.history) == 2)

    window.panel._add_parameter("mass")
    settle(window)
    assert session.record.edit == "add mass"
    document.save(tmp_path / "scenario.toml")
    assert not session.note
    assert window.files.may_discard()  # without a question

    session.edit({}, "dab", dabs=[(0, Stroke(radius=0.1, value=0.5, path=[(0.2, 0.2)]))])
    session.edit({"units.time": "s"})  # a later edit of the same frame
    settle(window)
    document.save(tmp_path / "scenario.toml")
    assert "without the mass painted" in session.note


def test_a_species_whose_name_ends_in_pinned_stays_in_the_legend():
    def legend(*styles):
        return heading(Plot((0, 1), (0, 1), curves=[Curve(s, [], []) for s in styles]), Look())

    styles = Style("unpinned"), Style("free")
    assert "unpinned" in legend(*styles)
    assert "- -" not in legend(*styles)
    compared = legend(*styles, *map(as_pinned, styles))
    assert "unpinned" in compared
    assert compared.count("- -") == 1


@pytest.mark.parametrize(("name", "is_event_time"), [("lifetime", False), ("arrival", True)])
def test_only_a_missing_event_asks_for_more_steps(name, is_event_time):
    scenario, history = load_scenario("front-2d", changes=SMALL), History()
    history.add(next(simulate(scenario)), make_problem(scenario))
    runs = [(combination, history) for combination in combine(scenario, {"flow.steps": [1, 2]})]
    values = [SweepValue(value, "", is_event_time) for value in (math.nan, 1.0)]
    caption = results_figure(runs, name, values, {}).plots[0].caption
    assert ("raise the steps" in caption) == is_event_time


@pytest.mark.parametrize(
    ("formula", "name"), [("k * x", "k"), ("t * x", ""), ("k *", ""), ("f(x)", "")]
)
def test_a_parameter_is_offered_for_an_unknown_name_only(formula, name):
    scenario = load_scenario("front-2d")
    with pytest.raises(InputError) as refusal:
        make_problem(scenario.changed({"species.0.initial": formula}))
    assert missing_parameter(scenario, refusal.value) == name
