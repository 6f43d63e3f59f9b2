import errno
import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from jkolab.app.system import display
from jkolab.engine import load_scenario, preset_names, simulate

COMMAND = [sys.executable, "-c", "from jkolab.app.cli import main; main()"]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_presets_come_one_a_line_name_first(jkolab, capsys):
    assert jkolab("presets") == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == preset_names()


def test_run_writes_the_contracts_arrays(jkolab, tmp_path, capsys):
    line = "run two-species-2d -o new/out.npz --steps 3 --set grid.cells=[24,16] --set flow.tau=.01"
    assert jkolab(f"{line} --set species.b.growth=2*x --solver plain") == 0
    assert str(tmp_path.resolve() / "new" / "out.npz") in capsys.readouterr().out
    with np.load("new/out.npz", allow_pickle=False) as file:
        run = dict(file)
    assert (run["density"].shape, run["density"].dtype) == ((4, 2, 16, 24), np.float64)
    np.testing.assert_allclose(run["times"], [0, 0.01, 0.02, 0.03])
    assert {run[key].shape for key in ("residual", "converged", "iterations", "seconds")} == {(3,)}
    assert run["converged"].all()
    (tmp_path / "again.toml").write_text(str(run["scenario"]), "utf-8")
    scenario = load_scenario("again.toml")
    assert scenario.species[1].growth == "2*x"
    again = [frame.density for frame in simulate(scenario, solver="plain")]
    np.testing.assert_array_equal(run["density"], again)
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["out.npz"]


def test_run_reports_the_evacuation(jkolab, capsys):
    assert (
        jkolab(
            "run crowd-1d -o out.npz --steps 300 --set species.0.potential= "
            "--set species.0.exit_absorbs=true --set species.0.exit=x>0.95"
        )
        == 0
    )
    assert "Evacuated 0.3056 (100.0%), empty at t = 0.9" in capsys.readouterr().out
    with np.load("out.npz") as run:
        assert run["density"].shape == (301, 1, 600)
        np.testing.assert_allclose(run["mass"] + run["evacuated"], run["mass"][0, 0])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run tumor-1d -o out.npz --set flow.tau=1", "tumor-1d: flow.tau: 1 is too large"),
        ("run tumor-1d -o out.npz --set flow.tau", "KEY=VALUE"),
        ("run tumor-1d -o out.npz --set tau=1", 'Did you mean "flow.tau"'),
        ("run tumor-1d -o out.npz --steps -1", "flow.steps: must be at least 0"),
        ("run tumor-1d -o out.npz --solver fast", "unknown solver"),
        ("run tumor-1d -o out.txt", "must end in one of"),
        ("run nothing.toml -o out.npz", "nothing.toml: there is no such file"),
        ("run tumor-1d", "--output"),
        ("tumour-1d", 'Did you mean "tumor-1d"'),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(jkolab, tmp_path, capsys, line, message):
    assert jkolab(line) == 2
    assert message in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_unconverged_run_is_written_and_exits_with_3(jkolab, tmp_path, make, capsys):
    crowd = {"initial": "20 * (x < 0.08 and y < 0.08)"}
    scenario = make([12, 3], crowd, walls="0.1 < y < 0.15 and x < 0.9", capacity=1)
    (tmp_path / "stuck.toml").write_text(scenario.to_toml())
    assert jkolab("run stuck.toml -o out.npz") == 3
    assert "did not converge" in capsys.readouterr().err
    with np.load("out.npz") as run:
        assert run["converged"].tolist() == [False]


def test_failed_write_leaves_the_old_file_whole(jkolab, tmp_path, monkeypatch, capsys):
    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "out.npz").write_text("old")
    monkeypatch.setattr(shutil, "copyfileobj", full_disk)
    assert jkolab("run crowd-1d -o out.npz --steps 1") == 2
    assert "No space left" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
@pytest.mark.parametrize(
    ("settings", "message"),
    [({}, "there is no display"), ({"DISPLAY": "unix:4321"}, "DISPLAY=unix:4321")],
)
def test_no_display_gets_a_sentence_not_an_abort(settings, message):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM", "XDG_RUNTIME_DIR")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    done = subprocess.run(
        COMMAND, env=environment | settings, capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 2
    assert message in done.stderr
    assert "jkolab run" in done.stderr
    assert len(done.stderr.splitlines()) == 1


@pytest.mark.parametrize("system", ["win32", "darwin"])
def test_only_linux_is_told_of_apt_get(system, monkeypatch):
    monkeypatch.setattr(display, "sys", SimpleNamespace(platform=system))
    message = display.missing_library(ImportError("DLL load failed"))
    assert "DLL load failed" in message
    assert "apt-get" not in message


def test_missing_library_is_named_with_its_remedy(monkeypatch):
    monkeypatch.setattr(display, "sys", SimpleNamespace(platform="linux"))
    message = display.missing_library(OSError("libxcb-cursor.so.0: cannot open shared object file"))
    assert "libxcb-cursor.so.0" in message
    assert "apt-get install" in message
    assert " libxcb-cursor0 " in message


def test_notes_and_advice_reach_the_command_line(jkolab, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line, words in {
        "heat --set flow.scheme=paper": "adds 65% to the diffusion",
        "a.h5": "Try --set flow.scheme=sharp",
        "heat --set flow.epsilon=1e-6": "Try --set flow.epsilon=auto",
        "heat --set flow.compensate_blur=true": "no effect while flow.scheme is sharp",
        "fisher-kpp --set grid.cells=80": 'Try --set "grid.cells=[300]"',
        "tumor-2d --set flow.cut_locus=0.05": "a resolution of 503, or a cut locus of 0.16",
    }.items():
        assert jkolab(f"run {line} -o a.h5 --steps 2") == 0
        assert words in capsys.readouterr().err
