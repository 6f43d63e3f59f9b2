"""What other systems do differently: open files, code pages, shells and wheels."""

import csv
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import psutil
import pytest
from packaging.requirements import Requirement

from jkolab.engine import load_run

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def windows(monkeypatch):
    """An open file can be neither renamed, nor replaced, nor removed."""

    def strict(function):
        def call(*paths, **options):
            held = {file.path for file in psutil.Process().open_files()}
            is_temporary = Path(paths[0]).name.startswith("tmp")  # Windows has its own way
            if held & set(map(os.path.realpath, paths)) and not is_temporary:
                raise PermissionError(13, "The file is being used by another process")
            return function(*paths, **options)

        return call

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, strict(getattr(os, name)))


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def densities(frames):
    return [frame.density for frame in frames]


def test_a_file_that_another_program_holds_stays_whole(jkolab, windows, tmp_path, capsys):
    for name in ("a.h5", "a.csv"):
        (tmp_path / name).write_text("old")
        with (tmp_path / name).open():
            assert jkolab(f"run crowd-1d --steps 1 -o {name}") == 2
        assert f"{name}: cannot be written: The file is being used" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old", "old"]


@pytest.mark.parametrize(
    ("line", "length"),
    [
        ("run a.h5 -o a.h5 --steps 2", 6),
        ("run a.h5 -o a.h5 --steps 2 --set flow.capacity=0.8", 6),
        ("export a.h5 -o a.h5 --set view.arrows=true", 4),
    ],
)
def test_a_run_is_written_over_itself(jkolab, windows, tmp_path, line, length):
    assert jkolab("run crowd-1d -o a.h5 --steps 3") == 0
    before = densities(load_run("a.h5"))
    assert jkolab(line) == 0
    after = densities(load_run("a.h5"))
    np.testing.assert_array_equal(after[:3], before[:3])
    assert (len(after), names_in(tmp_path)) == (length, ["a.h5"])


def test_frames_in_use_outlast_an_export_over_their_file(jkolab, windows):
    assert jkolab("run crowd-1d -o a.h5 --steps 3") == jkolab("run tumor-1d -o b.h5 --steps 1") == 0
    before, held = densities(load_run("a.h5")), load_run("a.h5")
    assert jkolab("export b.h5 -o a.h5") == 0
    np.testing.assert_array_equal(densities(held), before)
    np.testing.assert_array_equal(densities(load_run("a.h5")), densities(load_run("b.h5")))


@pytest.mark.parametrize("copied", [0, 2**28], ids=["large", "small"])
def test_saving_over_the_open_run_loses_nothing(
    jkolab, open_window, dialogs, windows, tmp_path, monkeypatch, settle, copied
):
    monkeypatch.setattr("jkolab.app.model.document._COPIED", copied)
    assert jkolab("run crowd-1d -o a.h5 --steps 6") == 0
    before, window = densities(load_run("a.h5")), open_window("a.h5")
    whole = window.session.history.until()  # as a pin or an undo has it
    window.session.seek(2)
    window.session.edit({"flow.capacity": 0.9})
    settle(window)
    dialogs.path = tmp_path / "a.h5"
    window.files.save_run.trigger()
    assert (dialogs.said, len(load_run("a.h5"))) == ([], 3)
    np.testing.assert_array_equal([record.density() for record in whole], before)
    np.testing.assert_array_equal(densities(load_run("a.h5"))[:2], before[:2])


def test_the_window_keeps_its_run_until_it_is_reloaded(jkolab, open_window, press):
    assert jkolab("run crowd-1d -o a.h5 --steps 3") == jkolab("run tumor-1d -o b.h5 --steps 1") == 0
    before, window = densities(load_run("a.h5")), open_window("a.h5")
    shutil.copyfile("b.h5", "a.h5")
    np.testing.assert_array_equal([record.density() for record in window.session.history], before)
    press(window, "F5")
    shown = [record.density() for record in window.session.history]
    np.testing.assert_array_equal(shown, densities(load_run("b.h5")))


@pytest.mark.parametrize(
    ("encoding", "printed"), [("cp1252", [r"\u03c4.h5", "W2"]), ("utf-8", ["τ.h5", "W₂"])]
)
def test_any_code_page_can_print_the_result(encoding, printed):
    equal = [f"--set={side}.divergence=equality" for side in ("source", "target")]
    Path("s.toml").write_text(
        'kind = "transport"\n[grid]\ncells = [32]\n'
        '[source]\ndensity = "2 * x"\n[target]\ndensity = "2 - 2 * x"\n'
    )
    done = subprocess.run(
        [sys.executable, "-m", "jkolab.app", "run", "s.toml", "-o", "τ.h5", *equal],
        env=os.environ | {"PYTHONIOENCODING": encoding},
        capture_output=True,
        encoding=encoding,
    )
    assert done.returncode == 0, done.stderr
    assert [word for word in printed if word in done.stdout] == printed


def test_a_tilde_is_the_home_folder_in_every_path(jkolab, qapp, tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    shutil.copy(ROOT / "presets" / "crowd-1d.toml", home / "s.toml")
    for line in (
        "run ~/s.toml --steps 1 --output=~/a.h5",
        "run ~/a.h5 --steps 1 -o ~/a.h5",
        "export ~/a.h5 --output=~/z.csv",
        "export ~/a.h5 --output=~/z.png --compare=~/a.h5",
    ):
        assert jkolab(line) == 0
    monkeypatch.setattr("jkolab.app.commands.sweep._fill", lambda *_: None)
    assert jkolab("sweep ~/s.toml --vary flow.tau=0.004 --output=~/sweep") == 3
    assert names_in(tmp_path) == ["home"]
    assert names_in(home) == ["a.h5", "s.toml", "sweep", "z.csv", "z.png"]
    with (home / "z.csv").open(encoding="utf-8-sig") as file:
        assert len(list(csv.DictReader(file))) == len(load_run("~/a.h5")) == 3


@pytest.mark.parametrize(
    ("system", "machine", "release", "refused"),
    [
        ("darwin", "x86_64", "22.6.0", {"numba", "PyQt6"}),
        ("darwin", "x86_64", "24.1.0", {"numba"}),
        ("darwin", "arm64", "22.6.0", {"av", "PyQt6"}),
        ("darwin", "arm64", "23.0.0", set()),
        ("linux", "x86_64", "6.1.22.1-13-amd64", set()),
        ("win32", "AMD64", "11", set()),
    ],
)
def test_macs_are_held_to_releases_with_wheels(system, machine, release, refused):
    first_without = {"numba": "0.63.0", "av": "16.0.0", "PyQt6": "6.12.0"}
    here = {"sys_platform": system, "platform_machine": machine, "platform_release": release}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert refused == {
        needed.name
        for needed in map(Requirement, project["dependencies"])
        if needed.name in first_without
        and (needed.marker is None or needed.marker.evaluate(here))
        and first_without[needed.name] not in needed.specifier
    }
