"""Measurements in the window and on the command line, and fitting to them."""

import numpy as np
import pytest
from PyQt6.QtCore import QMimeData, Qt, QUrl
from PyQt6.QtGui import QDropEvent
from PyQt6.QtWidgets import QApplication

from jkolab.app.figures import series
from jkolab.engine import load_scenario

TIMES = np.array([0.2, 0.4, 0.6])
TABLE = "day,SD,amount\n" + "\n".join(f"{3 + t},0.1,{np.exp(2 * t)}" for t in TIMES)
POINTS = {"measure": "all", "times": TIMES, "values": np.exp(2 * TIMES)}


@pytest.fixture
def growing(make):
    return make([8], {"name": "u", "initial": 1, "reaction": "a * u"}, tau=0.05, steps=12).changed(
        {
            "parameters": {"a": 1.0},
            "measures": [{"name": "all", "integral": "u", "unit": "g"}],
            "view.steps_per_second": 1e6,
        }
    )


def _chart(window, name):
    return next(plot for plot in window.curves.compose(0).plots if plot.name == name)


def _finish(window, qtbot):
    qtbot.waitUntil(lambda: window.session.finished and not window.session.runner.pending)


def test_a_dropped_table_stands_on_its_curve_and_the_misfit_follows(
    open_window, growing, qtbot, tmp_path
):
    window = open_window(growing)
    _finish(window, qtbot)
    qtbot.waitUntil(lambda: len(window.curves.places) == 2)
    (tmp_path / "data.csv").write_text(TABLE + "\n1,0.1,9\n4,0.1,")
    (data := QMimeData()).setUrls([QUrl.fromLocalFile(str(tmp_path / "data.csv"))])
    buttons = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    place = window.curves.places[1][1].center()
    window.curves.dropEvent(QDropEvent(place, Qt.DropAction.CopyAction, data, *buttons))
    qtbot.waitUntil(lambda: window.observing.table_dialog is not None)
    dialog = window.observing.table_dialog
    dialog.origin.setText("3")
    assert dialog.count.text() == (
        "3 points. Left out: 1 row with a gap. Left out: 1 row from before the start."
    )
    dialog.buttons.accepted.emit()
    _finish(window, qtbot)

    (table,) = window.session.scenario.observations
    assert (table.measure, table.times, table.errors) == ("all", [0.2, 0.4, 0.6], [0.1] * 3)
    assert len(window.session.history) == 13  # the run has stayed
    misfit = np.sqrt(np.mean((np.exp(2 * TIMES) - np.exp(TIMES)) ** 2))
    assert _chart(window, "all").caption == f"all (g) = 1, misfit {misfit:.2g} g"
    (exported,) = series.chosen(window.session.history, 12, None, ["all"])
    np.testing.assert_allclose(exported.curves[-1].y, np.exp(2 * TIMES))
    window.session.edit({"parameters.a": 1.9})
    _finish(window, qtbot)
    assert _chart(window, "all").caption == "all (g) = 1, misfit 0.12 g"


def test_an_opened_table_is_offered_as_measurements(open_window, growing, dialogs, tmp_path):
    window, dialogs.path = open_window(growing), tmp_path / "data.csv"
    dialogs.path.write_text(TABLE)
    window.files.open.trigger()
    window.files.fields.actions()[-2].trigger()
    assert window.observing.table_dialog.values.currentText() == "amount"


def test_pasting_what_is_no_table_says_so(open_window, growing, press, qtbot, dialogs):
    window = open_window(growing)
    QApplication.clipboard().setText("some words")
    press(window, "Ctrl+V")
    qtbot.waitUntil(lambda: bool(dialogs.said))
    assert "two columns of numbers" in dialogs.said[-1]


def test_a_measured_density_is_drawn_with_its_misfit(open_window, growing, qtbot):
    window = open_window(
        growing.changed({"observations": [{"species": "u", "time": 0.5, "density": 2}]})
    )
    _finish(window, qtbot)
    window.appearance.docks["Measures"].raise_()
    reading = window.measures.sections[-1].reading
    qtbot.waitUntil(lambda: reading.text() == f"misfit {2 - np.exp(0.5):.2g}")
    names = [curve.style.name for curve in window.stage.canvas.figure.plots[0].curves]
    assert "u at t = 0.5, measured" in names


def test_a_fit_is_shown_as_it_goes_and_accepted_as_one_edit(open_window, growing, qtbot):
    window = open_window(growing.changed({"observations": [POINTS]}))
    _finish(window, qtbot)
    window.observing.fit.trigger()
    dialog = window.observing.fit_dialog
    assert not dialog.start.isEnabled()
    dialog.items["parameters.a"].setCheckState(0, Qt.CheckState.Checked)
    dialog.start.click()
    assert dialog.start.text() == "Stop"
    qtbot.waitUntil(dialog.take.isEnabled)
    fitted = next(c for c in _chart(window, "all").curves if c.style.name == "fit")
    assert fitted.y[-1] == pytest.approx(np.exp(1.2), rel=1e-3)
    assert window.session.scenario.parameters["a"].value == 1

    dialog.take.click()
    assert window.session.scenario.parameters["a"].value == pytest.approx(2, rel=1e-3)
    window.editing.undo.trigger()
    assert window.session.scenario.parameters["a"].value == 1


def test_stopping_or_an_edit_ends_a_fit(open_window, growing):
    window = open_window(growing.changed({"observations": [POINTS]}), paused=True)
    for end in (window.fit.stop, lambda: window.session.edit({"parameters.a": 3})):
        window.fit.start(["a"])
        end()
        assert not (window.fit.is_running or window.fit.is_complete)


def test_the_command_writes_the_fitted_scenario(jkolab, growing, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source, target = tmp_path / "in.toml", tmp_path / "out.toml"
    text = growing.changed({"observations": [POINTS]}).to_toml()
    source.write_text(f"# My own words\n{text}", "utf-8")
    assert jkolab("fit in.toml --vary a species.u.initial -o out.toml") == 0
    assert load_scenario(target).parameters["a"].value == pytest.approx(2, rel=1e-3)
    assert target.read_text("utf-8").startswith("# My own words")
    assert "The misfit of all is" in capsys.readouterr().out
    assert jkolab("fit in.toml --vary b") == 2
