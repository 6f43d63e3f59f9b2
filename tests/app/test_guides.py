"""The guides of docs/guides.md, step by step."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from PyQt6.QtWidgets import QDialogButtonBox
from scipy.optimize import brentq
from scipy.special import i1

from jkolab.engine import fit, load_scenario, simulate
from jkolab.engine.importing import parse_columns


def choose(combo, text):
    index = combo.findText(text)
    assert index >= 0, text
    combo.setCurrentIndex(index)
    combo.activated.emit(index)


@pytest.fixture
def blank(open_window, type_in, settle):
    def open_(**typed):
        window = open_window("tumor-2d", paused=True)
        window.files.new.trigger()
        for key, text in typed.items():
            row = window.panel.rows[key]
            choose(row.combo, text) if hasattr(row, "combo") else type_in(row.box, text)
            assert not window.panel.rows[key].error.text()
        settle(window)
        window.painting.active.setChecked(True)
        return window

    return open_


@pytest.fixture
def draw(drag, settle):
    def draw_(window, tool, target, *points):
        choose(window.painting.tools, tool)
        choose(window.painting.target, target)
        settle(window)
        drag(window, *points)
        settle(window)

    return draw_


def test_a_tumor_from_a_picture_gives_its_radius_in_millimetres(
    blank, draw, qtbot, dialogs, tmp_path
):
    y, x = np.indices((300, 300))
    Image.fromarray(np.uint8(255 * (np.hypot(x - 150, y - 140) < 30))).save(tmp_path / "tumor.png")
    sizes = {"grid.size.0": "10", "grid.size.1": "10", "grid.cells": "96", "flow.steps": "100"}
    window = blank(**sizes, **{"units.length": "mm", "units.time": "days"})
    session = window.session
    assert session.scenario.flow.cut_locus == pytest.approx(5 * np.pi)
    dialog = window.panel.open_field("species.0.initial")
    dialog.load(tmp_path / "tumor.png")
    dialog.buttons.button(QDialogButtonBox.StandardButton.Ok).click()
    draw(window, "Disc", "Walls", (5, 5), (9.6, 5))
    window.shapes.rows["grid.walls.strokes.0.outside"].switch.click()
    assert (session.problem.domain.open_fraction).mean() == pytest.approx(
        np.pi * 0.46**2, rel=0.002
    )
    session.set_playing(True)
    qtbot.waitUntil(lambda: session.finished)

    window.measures.buttons["radius"].click()
    qtbot.waitUntil(
        lambda: (
            window.curves.figure.plots[1].caption.startswith("radius (mm) = ")
            and np.isfinite(window.curves.figure.plots[1].curves[0].y).all()
        )
    )
    assert (len(session.history), session.playing) == (101, False)
    assert window.stage.canvas.figure.plots[0].labels == ("x (mm)", "y (mm)")
    dialogs.path, dialogs.kind = tmp_path / "radius.csv", 1
    window.exporting.data.trigger()
    qtbot.waitUntil(dialogs.path.exists)
    rows = list(csv.DictReader(dialogs.path.read_text("utf-8-sig").splitlines()))
    assert not any("mass of mass" in column for column in rows[0])
    for row in rows[::25]:
        goal = i1(0.2) * np.exp(4 * float(row["time (days)"]))
        exact = brentq(lambda r, goal=goal: r * i1(r / 5) - goal, 0.1, 9)
        assert float(row["radius (mm)"]) == pytest.approx(exact, rel=0.02)


@pytest.mark.slow
def test_a_room_s_door_is_swept_for_the_evacuation_time_and_the_flow(
    blank, draw, drag, qtbot, type_in, settle
):
    keys = {
        "flow.metric": "Wasserstein",
        "grid.size.0": "24",
        "grid.size.1": "14",
        "grid.cells": "96",
    }
    keys |= {"units.length": "m", "units.time": "s", "units.mass": "people"}
    window = blank(**keys, **{"flow.tau": "0.25", "flow.steps": "300", "flow.capacity": "5.4"})
    session = window.session
    draw(window, "Rectangle", "Walls", (1, 1), (21, 13))
    assert session.problem.domain.rooms.count == 2
    draw(window, "Door", "Walls", (21, 7))
    door = session.scenario.grid.walls.strokes[1]
    assert (door.x, door.y, door.width, door.angle, session.problem.domain.rooms.count) == (
        21,
        7,
        1,
        90,
        1,
    )
    draw(window, "Rectangle", "Exit", (23, 0.1), (23.9, 13.9))
    choose(window.painting.target, "Mass")
    type_in(window.painting.strength_row.box, "2")
    draw(window, "Rectangle", "Mass", (14, 4), (19, 10))
    assert session.frame.mass[0] == pytest.approx(60, rel=1e-3)
    type_in(window.panel.rows["species.0.speed"].box, "1.34 * (1 - u / 5.4)")

    window.painting.active.setChecked(False)
    window.appearance.docks["Measures"].raise_()
    window.measures.buttons["line"].click()
    settle(window)
    drag(window, (12, 7), (16, 7), (21, 7))
    assert session.scenario.measures[0].across == [21, 3.5, 21, 10.5]

    window.sweeping.open.trigger()
    dialog = window.sweeping.dialog
    assert dialog.keys[0].currentText() == "Opening of Door 1 (m)"
    dialog.values[0].setText("1.5, 1.6, 2.5")
    dialog.start.click()
    assert dialog.progress.isVisible()
    with qtbot.waitSignal(
        dialog.sweep.progressed,
        timeout=60_000,
        check_params_cb=lambda: 0 < dialog.sweep.share < 1 / 3,
    ):
        pass
    qtbot.waitUntil(lambda: not dialog.sweep.is_running, timeout=120_000)

    def plotted(name):
        choose(dialog.number, f"Plot the {name}")
        qtbot.waitUntil(
            lambda: (
                dialog.plot.figure.plots[0].labels[1].startswith(name)
                and np.isfinite(dialog.plot.figure.plots[0].curves[0].y).all()
            )
        )
        plot = dialog.plot.figure.plots[0]
        return plot.labels, plot.curves[0].x, plot.curves[0].y

    labels, widths, times = plotted("evacuation time")
    assert (labels, widths.tolist()) == (
        ("Opening of Door 1 (m)", "evacuation time (s)"),
        [1.5, 1.6, 2.5],
    )
    assert (np.diff(times) < -0.3).all()
    labels, _, flows = plotted("peak rate of line")
    assert labels[1].endswith("(people/s)")
    np.testing.assert_allclose(flows / widths, 1.34 * 5.4 / 4, rtol=0.15)
    assert (dialog.sweep.folder / "plots" / "evacuation-time.png").exists()
    summary = list(
        csv.DictReader((dialog.sweep.folder / "summary.csv").read_text("utf-8-sig").splitlines())
    )
    assert [float(row["line"]) for row in summary] == pytest.approx([60] * 3, rel=0.01)


@pytest.mark.slow
def test_the_spheroids_fit_is_as_the_guide_reports_it():
    text = (Path(__file__).parents[2] / "docs/guides.md").read_text("utf-8")
    days, radii, errors = parse_columns("\n".join(re.findall(r"(?m)^\|.*", text))).values()
    table = {"measure": "radius", "times": days - 3, "values": radii, "errors": errors}
    result = fit(load_scenario("spheroid", changes={"observations": [table]}), ["rate", "loss"])
    rate, loss = (f"{result.values[k]:.2f} ± {result.errors[k]:.2f}" for k in ("rate", "loss"))
    assert (
        f"rate of {rate} and a loss of {loss} a day. The misfit is {result.misfits[0]:.0f} µm"
        in text
    )
    frames = list(simulate(result.scenario))
    early, late = (f.measures["core"] / f.measures["radius"] for f in (frames[20], frames[90]))
    assert f"gives {early:.2f} and {late:.2f}," in text
