"""Check accuracy in the window."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from jkolab.app.model import accuracy_check
from jkolab.app.model.end_time import END_TIME
from jkolab.app.text.verdict import describe_offer, list_errors
from jkolab.engine import InputError, check_accuracy, load_scenario
from jkolab.engine.runs import Offer

MEASURES = [{"name": "moment", "integral": "x * tumor"}, {"name": "twice", "value": "2 * moment"}]
COARSE = {"flow.tau": 0.04, "flow.steps": 8, "flow.epsilon": "auto", "view.steps_per_second": 1e6}
LINE = COARSE | {"grid.cells": [100], "measures": MEASURES}


@pytest.fixture(scope="module")
def known():
    return check_accuracy(load_scenario("front-1d", changes=LINE))


@pytest.fixture
def window(open_window, qtbot):
    window = open_window("front-1d", **LINE)
    qtbot.waitUntil(lambda: window.session.finished)
    return window


@pytest.fixture
def check(qtbot, click, settle, monkeypatch):
    """Press the button, and wait. An `answer` is returned or raised in place of a real check's."""

    def check_(window, answer=None):
        def stand_in(scenario, progress):
            if isinstance(answer, Exception):
                raise answer
            return answer

        monkeypatch.setattr(
            accuracy_check, "check_accuracy", stand_in if answer else check_accuracy
        )
        click(window, window.checking.start)
        assert window.checking.cancel.isVisible()
        qtbot.waitUntil(lambda: not window.check.is_running)
        settle(window)
        return window.check.result

    return check_


def words(label):
    return " ".join(label.text().split()) * label.isVisible()


def bands(window):
    """The bands in each plot of the curves."""
    plots = window.curves.compose(window.session.record.step).plots
    return [[curve for curve in plot.curves if curve.style.solid] for plot in plots]


def maps(window):
    figure = window.stage.canvas.figure
    return [p for p in (*figure.plots, *figure.below) if p.caption.startswith("Estimated error")]


def test_verdict_map_and_bands_are_those_of_the_engine(window, check, known):
    assert not window.checking.bar.isVisible()
    check(window)
    assert words(window.checking.summary) == known.summary
    assert known.place in words(window.checking.findings)
    assert not window.checking.caveat.isVisible()
    (plot,) = maps(window)
    assert plot.caption == "Estimated error at t = 0.32"
    np.testing.assert_allclose(plot.curves[0].y, known.where.ravel(), atol=1e-6)
    keys = "mass", "measures.moment", "measures.twice", "energy"
    for key, (band,) in zip(keys, bands(window), strict=True):
        upper, lower = band.y[:9], band.y[:8:-1]
        np.testing.assert_allclose((upper - lower) / 2, known.bands[key].ravel(), atol=1e-7)
        assert upper[-1] > lower[-1]


def test_map_in_two_dimensions(open_window, check):
    window = open_window("front-2d", **COARSE | {"grid.cells": [20, 14], "flow.steps": 3})
    where = check(window).where
    (plot,) = maps(window)
    row, column = np.unravel_index(where.argmax(), where.shape)
    x, y = window.session.problem.grid.axes()
    assert plot.read(x[column], y[row]).endswith(f"error {where.max():.4g}")


def test_offer_is_one_edit_that_reaches_one_percent(window, check, known, qtbot):
    session, before = window.session, window.session.record
    check(window, known)
    assert known.offer.text in words(window.checking.offer)
    session.edit({"species.0.color": "#123456"})
    window.checking.apply.click()
    assert not window.checking.bar.isVisible()
    qtbot.waitUntil(lambda: session.finished)
    assert (session.record.time, session.history.marks()) == (pytest.approx(0.32), ([], []))
    assert session.scenario.colors == ["#123456"]
    assert check(window).density_error < 0.01 < known.density_error
    assert not window.checking.apply.isVisible()
    window.editing.undo.trigger()
    assert (session.scenario.flow.tau, session.record.step) == (0.04, before.step)


@pytest.mark.parametrize("edit", ["growth", "end", "paint", "undo", "open", "dismiss"])
def test_an_edit_of_the_model_withdraws_the_verdict(window, check, known, settle, drag, edit):
    session = window.session
    session.edit({END_TIME: 20})  # a stroke then adds no steps, and so changes no scenario
    session.seek(4)
    check(window, known)
    window.painting.active.setChecked(True)
    assert maps(window)
    {
        "growth": lambda: session.edit({"species.0.growth": 0.5}),
        "end": lambda: session.edit({END_TIME: 1}),
        "paint": lambda: drag(window, (0.1, 0.5), (0.15, 0.5)),
        "undo": session.undo.undo,
        "open": lambda: session.load(session.from_start.scenario),
        "dismiss": window.checking.dismiss.click,
    }[edit]()
    settle(window)
    assert not (window.checking.bar.isVisible() or maps(window) or any(bands(window)))


def test_verdict_outlasts_what_changes_no_run(window, check, known, settle, qtbot):
    session = window.session
    check(window, known)
    session.set_view(quantity="pressure", log=True)
    session.edit({"units.time": "days"})
    session.edit({"species.0.color": "#123456"})
    session.undo.undo()
    session.restart()
    session.set_playing(True)
    qtbot.waitUntil(lambda: session.finished)
    settle(window)
    assert maps(window)[0].caption.endswith("0.32 days")
    assert [len(areas) for areas in bands(window)] == [1, 1, 1, 1]
    session.edit({"measures.0.integral": "tumor"})  # the second measure uses this one
    settle(window)
    assert [len(areas) for areas in bands(window)] == [1, 0, 0, 1]
    assert words(window.checking.summary) == known.summary
    assert "twice" not in words(window.checking.findings)


def test_a_run_that_was_edited_on_the_way_is_not_the_checked_one(window, check, qtbot):
    session = window.session
    session.edit({END_TIME: 0.4})
    qtbot.waitUntil(lambda: session.finished)
    check(window)
    assert not window.checking.caveat.isVisible()
    session.seek(8)
    session.edit({"flow.tau": 0.05})
    result = check(window)
    np.testing.assert_allclose(result.times, 0.05 * np.arange(9))
    assert "edited on the way" in words(window.checking.caveat)
    assert not any(bands(window))
    window.checking.restart.click()
    qtbot.waitUntil(lambda: session.finished)
    assert all(bands(window))
    assert not window.checking.caveat.isVisible()


@pytest.mark.parametrize("how", ["cancel", "edit", "open", "close"])
def test_a_check_under_way_shows_progress_and_is_cancelled(window, qtbot, monkeypatch, how):
    stopped = threading.Event()

    def endless(scenario, progress):
        try:
            while not stopped.wait(0.001):
                progress(0.4)
        finally:
            stopped.set()

    monkeypatch.setattr(accuracy_check, "check_accuracy", endless)
    window.checking.start.trigger()
    qtbot.waitUntil(lambda: words(window.checking.summary) == "Checking accuracy: 40 %")
    assert not window.checking.start.isEnabled()
    {
        "cancel": window.checking.cancel.click,
        "edit": lambda: window.session.edit({"species.0.growth": 2}),
        "open": lambda: window.files.show("transport-1d"),
        "close": window.close,
    }[how]()
    qtbot.waitUntil(stopped.is_set)
    assert not window.checking.bar.isVisible()
    assert window.checking.start.isEnabled() == (how != "open")


def test_failures_are_said(window, check, known):
    bar, said = window.checking, "Refining does not converge."
    check(window, replace(known, converges=False, summary=said, details=["More."], offer=None))
    assert (words(bar.summary), bar.apply.isVisible()) == (said, False)
    assert words(bar.findings).startswith("At the end, at least: density")
    assert words(bar.findings).endswith("More.")
    check(window, InputError("is too large", "flow.tau"))
    assert words(bar.summary) == "The accuracy could not be checked."
    assert (words(bar.findings), maps(window)) == ("Time step: is too large", [])
    check(window, MemoryError())
    assert "MemoryError" in words(bar.findings)


@pytest.mark.parametrize(
    ("seconds", "factor", "cost"),
    [
        (0.2, 2.04, "under a second, or 2 times"),
        (0.9, 1.01, "about a second, or as long as now"),
        (44.4, 12.6, "about 44 seconds, or 13 times"),
        (9000, 1234, "about 2 hours, or 1,200 times"),
    ],
)
def test_cost_is_in_round_words(seconds, factor, cost):
    assert cost in describe_offer(Offer(changes={}, text="", seconds=seconds, factor=factor))


def test_only_the_largest_of_many_errors_are_listed(known):
    many = replace(known, density_error=0.001, measure_errors={"a": 0.04, "b": 0.2, "c": 0.1})
    assert list_errors(many, 3) == "At the end: density 0.1 %, b 20 %, c 10 %, and 1 more."
