"""Static problems, in the window and from the command line."""

import av
import numpy as np
import pytest
from PIL import Image
from PyQt6.QtCore import QPoint, Qt

from jkolab.engine import load_run, load_scenario, simulate

LEFT = Qt.MouseButton.LeftButton
COARSE = {"grid.cells": [40, 30], "problem.epsilon": "auto"}


@pytest.fixture(autouse=True)
def scratch(qapp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def solved(qtbot, settle):
    def wait(window):
        qtbot.waitUntil(lambda: window.session.finished)
        frame = settle(window)
        assert frame.converged
        return frame

    return wait


def test_an_edit_solves_again_warm_and_shows_the_iterates(open_window, solved, type_in, press):
    window, seen = open_window("transport-2d", **{"grid.cells": [90, 90]}), []
    session, first = window.session, solved(window)
    assert window.stage.canvas.figure.title.startswith("GHK = 0.3")
    add = session.runner._record
    session.runner._record = lambda event: (seen.append(event.frame.is_iterate), add(event))
    type_in(window.panel.rows["source.weight"].box, "0,105")
    warm, (cold,) = solved(window), simulate(session.scenario)
    assert (seen[0], seen[-1], warm.iterations < cold.iterations / 2) == (True, False, True)
    assert np.abs(warm.density - cold.density).mean() < 1e-5
    assert len(window.curves.compose(0).plots[0].curves[0].y) == warm.iterations
    press(window, "Ctrl+Z")
    np.testing.assert_array_equal(solved(window).density, first.density)


def test_pictures_show_the_map_and_the_mass_made_and_lost(open_window, solved):
    ends = {
        "source.density": "box(0, 0.3, 0, 0.3)",
        "target.density": "2 * box(0.7, 1, 0.45, 0.75)",
    }
    half = {"target.divergence": "range", "target.low": 0.5, "target.high": 0.5}
    changes = ends | half | {"source.divergence": "equality", "problem.normalize": False}
    window = open_window("transport-2d", **COARSE, **changes)
    solved(window)
    _, leaves, arrives, change = window.stage.canvas.figure.plots
    np.testing.assert_allclose(arrives.image[24, 34].astype(int), leaves.image[6, 6], atol=4)
    assert np.abs(arrives.image[24, 34] - arrives.image[29, 39].astype(int)).max() > 10
    assert change.caption == "Created 0.09, destroyed 0"

    window.files.may_discard = lambda: True
    window.files.show("transport-1d")
    left, arrived = solved(window).density.cumsum(axis=1)
    support = window.stage.canvas.figure.below[0].image[..., 3] > 0
    # In 1-D, the plan keeps the order of the mass.
    x, y = (int(cell * len(support) / 1000) for cell in (100, np.searchsorted(arrived, left[100])))
    assert (support[y, x], support[x, y]) == (True, False)


def test_beyond_the_cut_locus_all_is_destroyed_and_created(open_window, solved):
    ends = {"source.density": "x < 0.3", "target.density": "x > 0.7", "problem.normalize": False}
    window = open_window("transport-1d-wf", **ends)
    assert solved(window).iterations == 0
    assert window.stage.canvas.figure.below[1].caption == "Created 0.3, destroyed 0.3"


def test_painting_and_terms_from_the_panel(open_window, solved, press, drag, qtbot):
    window = open_window("transport-1d", **{"grid.cells": [200], "problem.epsilon": "auto"})
    solved(window)
    press(window, "B")
    qtbot.keyClick(window.painting.species, Qt.Key.Key_Down)
    drag(window, (0.44, 1), (0.46, 1))
    assert solved(window).density[1, 90] > 0.1
    for side in ("source", "target"):
        qtbot.keyClick(window.panel.rows[f"{side}.divergence"].combo, Qt.Key.Key_Home)
    solved(window)
    assert window.stage.canvas.figure.title.startswith("W₂ = ")
    window.panel.sections[0].menu.actions()[0].trigger()
    assert solved(window).mass == pytest.approx([0.6, 0.6])


def test_an_impossible_edit_is_refused_in_place(open_window, solved, type_in):
    window = open_window("partial-transport", **COARSE)
    before = solved(window)
    type_in((row := window.panel.rows["problem.mass"]).box, "2")
    assert "the mass asked for is 2" in row.error.text()
    assert window.session.frame is before


def test_a_solve_that_fails_is_no_answer(jkolab, open_window, qtbot, settle, tmp_path):
    ends = {
        "source.density": "3 * (x < 0.1) + (x > 0.9)",
        "target.density": "(0.1 < x < 0.2) + 3 * (0.8 < x < 0.9)",
    }
    sides = {"source.divergence": "equality", "target.divergence": "equality"}
    window = open_window(
        "transport-1d-wf", **ends, **sides, **{"grid.cells": [40], "problem.epsilon": "auto"}
    )
    qtbot.waitUntil(lambda: window.session.finished)
    settle(window)
    assert "this is no answer" in window.stage.alarm.text()
    assert window.stage.canvas.figure.title == "Not converged"
    assert jkolab(f"run {window.document.origin.path} -o out.npz") == 3


def test_weights_are_dragged_in_the_triangle(open_window, solved, qtbot, press):
    window = open_window("barycenter-2d", **COARSE)
    triangle = window.panel.rows["weights"].triangle
    with qtbot.waitSignal(window.panel.rows["weights"].edited):
        qtbot.mousePress(triangle, LEFT, pos=triangle.rect().center())
    qtbot.mouseMove(
        triangle, corner := QPoint(*triangle.corners[1].astype(int).tolist()) + QPoint(-9, 5)
    )
    qtbot.mouseRelease(triangle, LEFT, pos=corner)
    qtbot.waitUntil(lambda: [e.weight for e in window.session.scenario.inputs] == [0, 1, 0])
    assert solved(window).extras["source_marginals"].any(axis=(1, 2)).tolist() == [
        False,
        True,
        False,
    ]
    press(window, "Ctrl+Z")
    assert window.session.scenario.inputs[0].weight == 0.34
    qtbot.keyClick(window.panel.rows["problem.family"].combo, Qt.Key.Key_End)
    solved(window)
    assert (window.stage.canvas.figure.plots[0].image[..., 3] > 0).sum() == 15 * 40 * 30
    window.panel.add_table.click()
    assert solved(window).extras["weights"].shape == (4,)


def test_geodesic_plays_on_the_timeline_and_becomes_a_film(
    open_window, solved, scrub, qtbot, tmp_path
):
    window = open_window(
        "geodesic-2d", **COARSE, **{"problem.steps": 6, "view.steps_per_second": 100}
    )
    solved(window)
    scrub(window, 2)
    assert window.session.frame.extras["weights"] == pytest.approx([2 / 3, 1 / 3])
    window.exporting.usual.trigger()
    (dialog,) = window.exporting.dialogs
    dialog.export(tmp_path / "a.mp4")
    qtbot.waitUntil(lambda: dialog.job is None)
    with av.open("a.mp4") as film:
        frames = [frame.to_ndarray(format="gray").astype(int) for frame in film.decode(video=0)]
    assert len(frames) == 7
    assert np.abs(frames[0] - frames[-1])[:, 640:].mean() > 1


def test_own_photographs_are_recolored_at_full_resolution(
    jkolab, open_window, solved, dialogs, qtbot, press, tmp_path
):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.radial_gradient("L").resize((700, 900)).convert("LA").save("mine.png", exif=exif)
    Image.new("RGB", (9, 9), (40, 140, 60)).save("green.JPG")
    window = open_window("color-transfer")
    for key, dialogs.path in (("color.picture", "mine.png"), ("color.palette", "green.JPG")):
        qtbot.mouseClick(window.panel.rows[key].button, LEFT)
    solved(window)
    dialogs.path = tmp_path / "result.png"
    window.exporting.usual.trigger()
    result = np.asarray(Image.open("result.png"))
    assert result.shape == (700, 900, 4)
    np.testing.assert_allclose(result.mean(axis=(0, 1)), (40, 140, 60, 255), atol=4)
    dialogs.path = tmp_path / "saved.toml"
    press(window, "Ctrl+Shift+S")
    (tmp_path / "mine.png").unlink()
    assert jkolab("run saved.toml -o again.tif") == 0
    np.testing.assert_allclose(np.asarray(Image.open("again.tif"), int), result, atol=1)


def test_run_writes_each_kind(jkolab, capsys, open_window):
    assert jkolab("run transport-gap -o t.npz") == 0
    assert "GHK = 0.3389" in capsys.readouterr().out
    with np.load("t.npz") as data:
        assert data["source_marginal"].shape == data["inputs"][0].shape == (500,)
        assert data["objective"] == pytest.approx(
            sum(data[k] for k in ("cost", "source_term", "target_term", "entropy_term"))
        )
        assert (data["converged"], data["gaps"][-1] < 1e-9) == (True, True)
    small = "geodesic-1d --steps 4 --set grid.cells=[64]"
    for output in ("g.npz", "g.h5", "g.csv --profiles", "i.csv", "g.png --strip 3", "g.gif"):
        assert jkolab(f"run {small} -o {output}") == 0
    assert jkolab("export g.h5 -o again.npz") == jkolab("run color-transfer -o c.pdf") == 0
    with np.load("g.npz") as data, np.load("again.npz") as again:
        assert (data["density"].shape, data["weights"][1].tolist()) == ((5, 64), [0.75, 0.25])
        np.testing.assert_array_equal(again["target_marginals"], data["target_marginals"])
        np.testing.assert_array_equal([f.density[0] for f in load_run("g.h5")], data["density"])
        table = np.loadtxt("g.csv", delimiter=",", skiprows=1, encoding="utf-8-sig")
        np.testing.assert_array_equal(table[:, 4], data["density"].ravel())
    assert open_window("g.h5").session.scenario == load_scenario(
        "geodesic-1d", changes={"problem.steps": 4, "grid.cells": [64]}
    )


def test_a_key_without_effect_is_noted(jkolab, capsys):
    assert jkolab("run transport-gap -o t.npz --set source.low=0.5 --set target.weight=2") == 0
    notes = [line for line in capsys.readouterr().err.splitlines() if "no effect" in line]
    assert notes == ["Note: transport-gap: source.low has no effect while source.divergence is kl"]


def test_a_saved_failure_stays_one(jkolab, capsys):
    ends = "--set source.density=exp(-8*x) --set target.density=exp(8*x) --set grid.cells=[60]"
    equal = "--set source.divergence=equality --set target.divergence=equality"
    rest = "--set problem.epsilon=auto --set problem.normalize=true"
    assert jkolab(f"run transport-1d-wf -o failed.h5 {ends} {equal} {rest}") == 3
    residual = capsys.readouterr().out.partition("worst residual")[2]
    assert jkolab("run failed.h5 -o again.npz") == 3
    assert capsys.readouterr().out.endswith(residual)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run partial-transport -o a.npz --set problem.mass=2", "no plan exists"),
        ("run transport-1d -o a.npz --steps 3", "is for flows and geodesics"),
        ("run transport-1d -o a.npz --solver plain", "for flows only"),
        ("run transport-1d -o a.jpg", "must end in one of"),
        ("run color-transfer -o a.png --profiles", "ends in .csv"),
        ("sweep a.h5 --vary flow.tau=1,2 -o a", "a sweep needs a scenario"),
        ("sweep heat --vary view.log=true,false -o a", "changes no run"),
        ("rnu transport-1d", 'Did you mean "run"'),
    ],
)
def test_bad_input_exits_with_2(jkolab, line, message, capsys):
    assert jkolab(line) == 2
    assert message in capsys.readouterr().err
