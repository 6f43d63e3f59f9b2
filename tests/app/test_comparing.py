"""A comparison as part of a scenario: its keys, its names, its equations and its files."""

import tomllib

import numpy as np
import pytest

from jkolab.app.export import camera
from jkolab.app.system.opening import open_any
from jkolab.app.text.run_names import default_names
from jkolab.engine import InputError, load_scenario, simulate
from jkolab.engine.scenario import changes_to_pin, from_data, pinned_scenario

SMALL = {"grid.cells": [60], "flow.steps": 6, "flow.epsilon": "auto"}
STILL = {"flow.metric": "wasserstein", "species.0.growth": None}
AGAINST = {"flow.metric": "wasserstein", "species.0.growth": {}}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"parameters.door": 0.2, "flow.capacity": None},
        {
            "parameters": {"door": 0.1, "more": {"value": 2, "min": 0}},
            "species.0.diffusion": "more",
        },
        {"grid.walls": {"base": 0, "strokes": [{"radius": 0.1, "path": [[0, 0], [1, 0.5]]}]}},
        {"species.1": {"initial": "x", "name": "a b"}, "units.length": "m"},
        {"measures": [{"name": "m", "integral": "rho"}], "title": 'A "b"'},
    ],
)
def test_any_pair_of_flows_survives_a_file(changes):
    pair = load_scenario("crowd-2d"), load_scenario("crowd-2d").changed(changes)
    for own, other in (pair, pair[::-1]):
        text = own.changed({"view.pinned": changes_to_pin(own, other)}).to_toml()
        back = from_data(tomllib.loads(text))
        assert pinned_scenario(back, back.view).model_copy(update={"view": other.view}) == other


def test_keys_need_no_quotes_and_a_fault_names_its_place():
    own = load_scenario("tumor-1d")
    table = tomllib.loads("flow.tau = 0.02\nspecies.0.growth = 3")
    other = pinned_scenario(own, own.changed({"view.pinned": table}).view)
    assert (other.flow.tau, other.species[0].growth, other.flow.metric) == (0.02, 3, "wf")
    with pytest.raises(InputError, match=r"view.pinned: .*flow.tau"):
        pinned_scenario(own, own.changed({"view.pinned": {"flow.tau": -1}}).view)


def test_default_names_are_plain_words():
    own = load_scenario("tumor-1d")
    assert default_names(own.changed(STILL), own) == ("Wasserstein", "Wasserstein-Fisher-Rao")
    assert default_names(own, own) == ("Pinned run", "This run")


def test_a_comparison_is_saved_named_and_opened_again(
    open_window, qtbot, type_in, settle, tmp_path
):
    window = open_window("tumor-1d", **SMALL)
    session = window.session
    qtbot.waitUntil(lambda: session.finished)
    window.editing.pin.trigger()
    session.edit(STILL)
    type_in(window.view_panel.rows["own_name"].box, "No {growth}")
    qtbot.waitUntil(lambda: session.finished and window.stage.formulas.is_pair)
    first, second = window.stage.formulas.lines
    assert r"\alpha" in first and r"\alpha" not in second and "No  growth" in second
    masses = [record.mass for record in window.comparison.pinned]
    window.document.save(path := tmp_path / "both.toml")

    window.document.show(open_any("crowd-1d"))
    window.document.show(open_any(str(path)))
    qtbot.waitUntil(lambda: session.finished and len(window.comparison.pinned) == 7)
    settle(window)
    captions = [plot.caption for plot in window.stage.canvas.figure.plots[:2]]
    assert captions == ["Wasserstein-Fisher-Rao", "No {growth}"]
    np.testing.assert_allclose([record.mass for record in window.comparison.pinned], masses)
    assert window.editing.pin.isChecked() and not window.document.is_modified
    window.document.show(open_any("tumor-1d"))
    assert window.comparison.pinned is session.view.pinned is None


def test_a_faulty_comparison_leaves_the_run_and_a_note(open_window):
    window = open_window("tumor-1d", **SMALL, **{"view.pinned": {"flow.tua": 1}})
    assert window.comparison.pinned is None
    assert "tua" in window.stage.notice.text()


def test_a_running_flow_does_not_differ_from_itself(open_window, qtbot, settle):
    window = open_window("fisher-kpp", paused=True, **{"flow.steps": 25})
    canvas, captions = window.stage.canvas, set()
    window.session.set_playing(True)
    qtbot.waitUntil(lambda: len(window.session.history) > 2)
    window.editing.pin.trigger()
    window.stage.drawn.connect(lambda: captions.add(canvas.figure.plots[-1].caption))
    qtbot.waitUntil(lambda: len(window.comparison.pinned) == 26)
    settle(window)
    assert captions == {"Difference: 0\xa0% of the mass"}


def test_the_picture_waits_for_a_slower_pinned_run(open_window, qtbot):
    window = open_window("tumor-1d", **SMALL, **{"view.pinned": {"flow.tau": 0.0005}})
    canvas, captions = window.stage.canvas, set()
    window.stage.drawn.connect(lambda: captions.add(canvas.figure.plots[0].caption))
    qtbot.waitUntil(lambda: len(window.comparison.pinned) == 73 and bool(captions))
    assert not any("at t =" in caption for caption in captions)


def test_the_command_line_runs_the_pinned_run_too(jkolab, qapp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own = load_scenario("tumor-1d").changed(SMALL)
    (tmp_path / "s.toml").write_text(own.changed({"view.pinned": AGAINST}).to_toml(), "utf-8")
    subjects, make = [], camera.Camera.__init__
    monkeypatch.setattr(
        camera.Camera, "__init__", lambda c, s, *a, **k: subjects.append(s) or make(c, s, *a, **k)
    )
    assert jkolab("run s.toml -o run.h5") == jkolab("export run.h5 -o a.png --equation") == 0
    *_, last = simulate(own.changed(STILL))
    np.testing.assert_allclose(subjects[-1].pinned[-1].density(), last.density)
    assert jkolab("run s.toml -o b.png --set view.pinned=false") == 0
    assert subjects[-1].pinned is None
