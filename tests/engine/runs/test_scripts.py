"""What a script does with scenarios and frames: build, go on, save, and show."""

import io
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from pydantic import ValidationError

from jkolab.app.cli import main
from jkolab.engine import (
    Frame,
    InputError,
    Scenario,
    check_accuracy,
    load_run,
    load_scenario,
    save_run,
    simulate,
)
from jkolab.engine.files import read_run

DATA = Path(__file__).parents[2] / "data"
KEYS = {
    "grid": {"cells": [20], "size": [4]},
    "flow": {"metric": "wasserstein", "tau": 0.01, "steps": 1},
    "species": [{"initial": "x < 2"}],
}
NOTE = "there is no mass"


@pytest.fixture
def walkers():
    return load_scenario(DATA / "cases/two-walkers.toml", changes={"flow.steps": 6})


def values(frames, name):
    return pytest.approx([frame.measures[name] for frame in frames], 1e-4, 1e-7)


@pytest.mark.parametrize("caught", [InputError, ValidationError, ValueError])
def test_the_constructors_error_names_key_and_cause_and_is_caught_as_ever(caught):
    with pytest.raises(caught) as refusal:
        Scenario(**KEYS | {"flow": {"metric": "wasserstein", "tau": -1}})
    error = refusal.value
    assert str(error) == "flow.tau: must be above 0, not -1"
    assert (error.key, error.errors()[0]["loc"], error.error_count()) == (
        "flow.tau",
        ("flow", "tau"),
        1,
    )
    assert str(pickle.loads(pickle.dumps(error))) == str(error)


def test_the_constructor_reads_files_and_refuses_what_a_file_may_not_say(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("start.npy", start := np.arange(20.0))
    scenario = Scenario(**KEYS | {"species": [{"initial": {"file": "start.npy"}}]})
    np.testing.assert_allclose(next(simulate(scenario)).density[0], start)
    for keys, cause in ({"gird": {}}, 'Did you mean "grid"'), ({"format": 9}, "newer"):
        with pytest.raises(InputError, match=cause):
            Scenario(**KEYS | keys)


@pytest.mark.parametrize("how", ["constructor", "changed", "file"])
def test_a_note_is_logged_once_however_the_scenario_was_made(how, tmp_path, caplog):
    if how == "changed":
        list(simulate(base := Scenario(**KEYS)))
        scenario = base.changed({"species.0.initial": 0})
    else:
        scenario = Scenario(**KEYS | {"species": [{"initial": 0}]})
    if how == "file":
        (tmp_path / "empty.toml").write_text(scenario.to_toml())
        scenario = load_scenario(tmp_path / "empty.toml")
        assert caplog.text.count(NOTE) == 1
    for same in (scenario, scenario):
        simulate(same)
    simulate(scenario.changed({"flow.tau": 0.02}))
    assert caplog.text.count(NOTE) == 1


def test_the_check_command_says_a_note_once(tmp_path, caplog, capsys):
    scenario = Scenario(**KEYS | {"grid": {"cells": [20], "size": [4], "walls": "x > 9"}})
    (path := tmp_path / "noted.toml").write_text(scenario.to_toml())
    with pytest.raises(SystemExit):
        main(["check", str(path)])
    assert (capsys.readouterr().err + caplog.text).count("grid.walls") == 1
    check_accuracy(scenario)
    assert caplog.text.count("grid.walls") == 1


def test_a_frame_has_its_scenario_and_the_cells_centres():
    line = next(simulate(scenario := Scenario(**KEYS)))
    assert (line.scenario, line.y) == (scenario, None)
    np.testing.assert_allclose(line.x, np.linspace(0.1, 3.9, 20))
    changes = {"grid": {"cells": [6, 4], "size": [3, 8]}, "species.0.initial": "x + 10 * y"}
    plane = next(simulate(scenario.changed(changes)))
    np.testing.assert_allclose(plane.density[0], plane.x + 10 * plane.y[:, None])


def test_a_saved_run_has_the_frames_and_the_scenario(walkers, tmp_path):
    save_run(frames := list(simulate(walkers)), tmp_path / "run.h5")
    save_run(load_run(tmp_path / "run.h5"), tmp_path / "run.h5")
    for frame, saved in zip(frames, load_run(tmp_path / "run.h5"), strict=True):
        np.testing.assert_array_equal(saved.density, frame.density)
        assert (saved.time, saved.measures, saved.scenario) == (frame.time, frame.measures, walkers)
    assert np.abs((saved.velocity - frame.velocity) * frame.density[:, None]).max() < 1e-3


@pytest.mark.parametrize("name", ["run-1.h5", "run-2.h5"])
def test_an_old_run_can_be_saved_again_with_its_edits_and_goes_on(name, tmp_path):
    save_run(run := load_run(DATA / name), tmp_path / name)
    for old, new in zip(read_run(DATA / name), read_run(tmp_path / name), strict=True):
        assert (new.edit, new.scenario, new.time) == (old.edit, old.scenario, old.time)
        np.testing.assert_array_equal(new.density(), old.density())
    longer = run[-1].scenario.changed({"flow.steps": len(run)})
    assert [frame.step for frame in simulate(longer, start=run[-1])] == [len(run) - 1, len(run)]


def test_a_static_problem_is_saved_and_shown(tmp_path):
    save_run(frames := list(simulate(load_scenario("transport-1d"))), tmp_path / "run.h5")
    (saved,) = load_run(tmp_path / "run.h5")
    assert saved._repr_png_() == frames[0]._repr_png_() is not None
    with pytest.raises(InputError, match="only a flow"):
        simulate(saved.scenario, start=saved)


@pytest.mark.parametrize("is_loaded", [False, True])
def test_going_on_from_a_frame_agrees_with_an_unbroken_run(walkers, tmp_path, is_loaded):
    save_run(frames := list(simulate(walkers)), tmp_path / "run.h5")
    start = (load_run(tmp_path / "run.h5") if is_loaded else frames)[3]
    more = walkers.changed({"measures.3": {"name": "peak", "maximum": "b"}})
    later = list(simulate(more, start=start))
    assert [f.time for f in later] == pytest.approx([f.time for f in frames[3:]])
    assert [f.measures["line"] for f in later] == values(frames[3:], "line")
    np.testing.assert_allclose(later[-1].density, frames[-1].density, atol=1e-5)


@pytest.mark.parametrize("cut", [(4, 0), (3, 0), (4, 1)])
def test_a_run_that_went_on_with_other_species_is_saved_as_one(walkers, tmp_path, cut):
    line = {"name": "new", "across": [0.6, 0, 0.6, 1], "species": "b"}
    whole = list(simulate(walkers.changed({"measures.3": line})))
    first = list(simulate(walkers))
    later = list(simulate(walkers.changed({"species.a": None, "measures.3": line}), start=first[3]))
    save_run([*first[: cut[0]], *later[cut[1] :]], tmp_path / "run.h5")
    run = load_run(tmp_path / "run.h5")
    assert [frame.scenario.names for frame in run] == [["a", "b"]] * 3 + [["b"]] * 4
    assert read_run(tmp_path / "run.h5").marks()[0] == [3]
    for name in ("line", "new", "sq"):
        assert [frame.measures[name] for frame in run] == values(whole, name)


def test_going_on_matches_species_by_name_and_takes_a_changed_density(walkers, caplog):
    *_, last = simulate(walkers)
    last.density[0] *= 2
    (start,) = simulate(walkers.changed({"species": walkers.species[::-1]}), start=last)
    assert start.mass == pytest.approx(last.mass[::-1] * [1, 2])
    assert "Raise it to go on" in caplog.text
    with pytest.raises(InputError, match="negative"):
        simulate(walkers, start=replace(last, density=-last.density))


def test_frames_that_make_no_run_are_refused_and_the_old_file_stays(walkers, tmp_path):
    (path := tmp_path / "run.h5").write_text("old")
    frames, others = list(simulate(walkers)), list(simulate(walkers.changed({"flow.tau": 0.02})))
    for given, cause in [
        (frames[::2], "step 2 comes after 0"),
        (frames[3:], "step 3 comes first"),
        (frames + frames, "step 0 comes after 6"),
        (frames[:3] + others[3:], "another run"),
        ([], "there are none"),
        (walkers, "must be the frames"),
        (frames[0], "must be the frames"),
        ([1], "must come from"),
    ]:
        with pytest.raises(InputError, match=cause):
            save_run(given, path)
    with pytest.raises(InputError, match="must end in"):
        save_run(frames, tmp_path / "run.npz")
    assert ([*tmp_path.iterdir()], path.read_text()) == ([path], "old")


def test_a_frames_picture_shows_each_species_and_the_walls_in_their_places(walkers):
    changes = {"grid.size": [2, 1], "grid.walls": "y > 0.8", "species.b.initial": "x > 1.5"}
    picture = Image.open(io.BytesIO(next(simulate(walkers.changed(changes)))._repr_png_()))

    def color(x, y):
        scale = picture.width / 2
        return "#{:02x}{:02x}{:02x}".format(*picture.getpixel((x * scale, (1 - y) * scale)))

    assert [color(0.3, 0.5), color(1.8, 0.1)] == walkers.colors
    assert [color(1, 0.1), color(1, 0.95)] == ["#000000", "#969ca5"]


def test_a_profile_is_drawn_without_qt_and_pillow_waits_until_then():
    script = f"""if True:
        import sys, jkolab.app
        from jkolab.engine import Scenario, simulate
        frame = next(simulate(Scenario(**{KEYS})))
        assert "PIL" not in sys.modules
        sys.stdout.buffer.write(frame._repr_png_())
        assert "PyQt6" not in sys.modules
    """
    picture = np.array(
        Image.open(io.BytesIO(subprocess.check_output([sys.executable, "-c", script])))
    )
    heights = (picture == (0xE6, 0x9F, 0)).all(axis=2).argmax(axis=0)
    assert 0 < heights[100] < 10 < 200 < heights[340]


def test_a_frame_is_still_made_from_the_keys_that_a_release_had():
    frame = Frame(
        step=0, time=0, mass=np.ones(2), evacuated=np.zeros(2), energy=0, density=np.eye(2)
    )
    assert frame.waiting.tolist() == [0, 0]
