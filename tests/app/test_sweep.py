"""Sweeps, on real clusters on loopback."""

import csv
import os
import platform
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from PIL import Image
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFileDialog

from jkolab.app.cli import main
from jkolab.app.text.values import parse_values
from jkolab.engine import load_run, load_scenario, simulate
from jkolab.engine.sweep import Combination, Folder, combine

JKOLAB = [sys.executable, "-m", "jkolab.app"]
DASK = [sys.executable, "-m", "dask"]
LEFT = Qt.MouseButton.LeftButton
with_signals = pytest.mark.skipif(sys.platform == "win32", reason="it signals a group of processes")


@pytest.fixture
def start(tmp_path):
    """Each process gets a folder of its own, and no display."""
    started = []

    def start_(command, line, folder="client"):
        hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
        (cwd := tmp_path / folder).mkdir(exist_ok=True)
        environment = {k: v for k, v in os.environ.items() if k not in hidden} | {
            "TMPDIR": str(cwd)
        }
        with (tmp_path / f"{folder}.log").open("w") as log:
            process = subprocess.Popen(
                [*command, *line.split()],
                cwd=cwd,
                env=environment,
                stdout=log,
                stderr=log,
                process_group=None if sys.platform == "win32" else 0,
            )
        started.append(process)
        return process

    yield start_
    for process in started:
        process.kill()
        process.wait()


def summary(folder):
    if not (folder / "summary.csv").exists():
        return []
    with (folder / "summary.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def wait_for(done):
    deadline = time.monotonic() + 90
    while not (result := done()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


def finished(folder):
    return sum(row["status"] == "done" for row in summary(folder))


@pytest.mark.slow
def test_every_result_arrives_though_a_worker_is_killed(start, tmp_path):
    from distributed import Client

    loopback = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
    start(DASK, f"scheduler {loopback} --port 0 --scheduler-file address.json", "scheduler")
    address = wait_for(
        lambda: (
            (f := tmp_path / "scheduler" / "address.json").exists()
            and f.read_text().partition('"address": "')[2].partition('"')[0]
        )
    )
    workers = {
        n: start(DASK, f"worker {address} {loopback} --no-nanny --nthreads 1 --name {n}", n)
        for n in "ab"
    }
    (tmp_path / "client").mkdir()
    np.save(tmp_path / "client" / "start.npy", values := np.array([0.0, 0.6, 0.3, 0.0]))
    own = (
        '--set species.0.initial={file="start.npy"} --set flow.steps=250'  # no worker has this file
    )
    with Client(address) as client:
        client.wait_for_workers(2, timeout=60)
        sweep = start(
            JKOLAB,
            f"sweep crowd-1d {own} --vary flow.tau=0.002,0.004 "
            f"--vary flow.capacity=0.7:1:4 -o out --scheduler {address}",
        )
        out = tmp_path / "client" / "out"
        wait_for(lambda: finished(out) >= 2 and all(client.processing().values()))
        workers["a"].kill()
        assert finished(out) < 8
        assert sweep.wait(120) == 0
        assert len(client.nthreads()) == 1
    rows = summary(out)
    assert [(row["flow.tau"], row["flow.capacity"]) for row in rows][3:5] == [
        ("0.002", "1.0"),
        ("0.004", "0.7"),
    ]
    for row in rows:
        changes = {key: float(row[key]) for key in ("flow.tau", "flow.capacity")}
        scenario = load_scenario(
            "crowd-1d",
            changes=changes | {"flow.steps": 250, "species.0.initial": values.repeat(150)},
        )
        alone = list(simulate(scenario))
        np.testing.assert_allclose(
            [f.density for f in load_run(out / row["file"])], [f.density for f in alone], atol=1e-5
        )
        assert float(row["final_mass"]) == pytest.approx(alone[-1].mass.sum())
        assert float(row["energy"]) == pytest.approx(alone[-1].energy)
        assert 0 < float(row["worst_residual"]) <= 1e-6


@pytest.mark.slow
@with_signals
def test_local_sweep_stays_on_loopback_resumes_and_records_a_failure(start, tmp_path):
    exit_ = "--set species.0.exit=x>0.95 --set species.0.exit_absorbs=true --set flow.steady=1e-3"
    line, out = (
        f"sweep crowd-1d {exit_} --steps 400 --workers 1 -o out --vary flow.capacity=",
        tmp_path / "client" / "out",
    )
    first = start(JKOLAB, line + "1,0.1,0.9,0.8,0.7,0.6")
    wait_for(lambda: finished(out))
    family = [psutil.Process(first.pid), *psutil.Process(first.pid).children(recursive=True)]
    assert {c.laddr.ip for process in family for c in process.net_connections()} == {"127.0.0.1"}
    assert {process.environ().get("OPENBLAS_NUM_THREADS") for process in family[1:]} >= {"1"}
    os.killpg(first.pid, signal.SIGINT)  # as a terminal does
    assert first.wait(60) == 130
    assert "Traceback" not in (tmp_path / "client.log").read_text()
    assert not psutil.wait_procs(family, timeout=30)[1]
    kept = {path: path.stat().st_mtime_ns for path in out.glob("*.h5")}
    assert 0 < len(kept) < 5

    assert start(JKOLAB, line + "2,1,0.1,0.9,0.8,0.7,0.6").wait(120) == 3
    assert all(path.stat().st_mtime_ns == time for path, time in kept.items())
    rows = summary(out)
    assert [row["status"] for row in rows] == ["done", "done", "failed", *["done"] * 4]
    assert "holds a mass of at most 0.1" in rows[2]["error"]
    assert 0 < float(rows[1]["time_to_empty"]) <= float(rows[1]["time_to_steady"])
    assert len(np.unique(Image.open(out / "contact-sheet.png"))) > 20
    assert "Traceback" not in (tmp_path / "client.log").read_text()

    assert start(JKOLAB, line + "1 --set flow.tau=0.01").wait(60) == 2
    assert "is the run of another scenario" in (tmp_path / "client.log").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--vary flow.tua=1,2", 'Did you mean "tau"'),
        ("--vary flow.tau=", "needs values between commas"),
        ("--vary flow.tau=1,1.0", "given twice"),
        ("--vary flow.tau=1 --vary flow.tau=2", "is varied twice"),
        ("--vary flow.tau=1:2:200 --vary flow.steps=1:200:200", "40,000 combinations"),
        ("--vary flow.tau=0.01 --workers 0", "at least 1"),
    ],
)
def test_bad_sweep_exits_with_2_and_writes_nothing(options, message, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(f"sweep crowd-1d -o {tmp_path / 'out'} {options}".split())
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_without_the_extra_it_says_what_to_install(monkeypatch, capsys, tmp_path):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(SystemExit, match="2"):
        main(f"sweep crowd-1d -o {tmp_path} --vary flow.tau=0.01".split())
    assert 'pip install ".[cluster]"' in capsys.readouterr().err


def test_values_and_file_names():
    assert parse_values('wf, [8, 4], max(x, 1), "a,b", .5', "k") == [
        "wf",
        [8, 4],
        "max(x, 1)",
        "a,b",
        0.5,
    ]
    assert parse_values("0,05; 1", "k") == [0.05, 1]
    assert parse_values("0.1:0.3:3", "k") == [0.1, 0.2, 0.3]
    names = [
        Combination({"a.k": v}, None).file_name for v in (0.5, 1, "x/2", "x*2", "X*2", "../../x")
    ]
    assert names[:2] == ["k=0.5.h5", "k=1.h5"]
    assert len({name.lower() for name in names if "/" not in name}) == 6


def test_window_sweeps_two_parameters_and_opens_a_run(
    open_window, qtbot, press, monkeypatch, tmp_path, home
):
    window = open_window("tumor-2d", **{"grid.cells": [30, 24], "flow.steps": 8})
    press(window, "Ctrl+Shift+R")
    dialog = window.sweeping.dialog
    assert (dialog.keys[0].currentText(), dialog.values[0].text()) == (
        "Growth of tumor",
        "0.1, 1, 1.9",
    )
    dialog.keys[1].setCurrentText("Time step")
    dialog.keys[1].activated.emit(0)
    dialog.values[0].setText("1, 200")
    dialog.values[1].setText("0.001, 0.002, 0.004")
    qtbot.mouseClick(dialog.start, LEFT)
    qtbot.waitUntil(lambda: not dialog.sweep.is_running, 90_000)
    qtbot.waitUntil(lambda: dialog.canvas.figure.plots[-1].caption == "200, 0.004: failed")
    assert dialog.canvas.figure.title == "growth, tau"
    assert "too large for the growth" in dialog.error.text()
    boxes = [box for _, box in dialog.canvas.places]
    assert (boxes[0].top() == boxes[2].top() < boxes[3].top(), len(boxes)) == (True, 6)
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    qtbot.mouseClick(dialog.save, LEFT)
    assert finished(tmp_path / "sweep") == 5

    qtbot.mouseClick(dialog.canvas.viewport(), LEFT, pos=boxes[4].center().toPoint())
    scenario = window.session.scenario
    assert (scenario.species[0].growth, scenario.flow.tau, window.session.frame.step) == (
        200,
        0.002,
        16,  # to the same time as 8 steps of the preset's τ
    )
    press(window, "Ctrl+Shift+R")
    assert dialog.sweep.count == 6
    dialog.values[0].setText("1, 2")
    dialog.start.click()
    assert [file.exists() for file in dialog.sweep.files] == [True] * 3 + [False] * 3
    dialog.sweep.under_way[4] = 0.1  # as a worker would report
    assert [run for _, run in dialog.sweep.shown][3:] == ["waiting", "running", "waiting"]
    dialog.reject()
    window.files.show("tumor-1d")
    window.sweeping.open.trigger()
    assert (dialog.sweep, len(dialog.canvas.figure.plots), dialog.number.count()) == (None, 1, 0)
    window.stop()
    assert (psutil.Process().children(recursive=True), list((home / "sweeps").iterdir())) == (
        [],
        [],
    )


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")
def test_dasks_malloc_setting_does_not_make_a_run_fetch_its_memory_anew():
    program = """
import resource
from importlib.metadata import version
from jkolab.engine import load_scenario
from jkolab.engine.sweep.cluster import run_one

text = load_scenario("tumor-2d", changes={"flow.steps": 10}).to_toml()
for _ in range(2):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    assert isinstance(run_one(text, version("jkolab")), bytes)
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""
    as_dask = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    assert int(subprocess.check_output([sys.executable, "-c", program], env=as_dask)) < 5000


@pytest.mark.slow
def test_a_static_sweep_gives_values_and_ignores_the_order_of_its_keys(start, tmp_path):
    keys, out = ("source.weight=0.1,0.5", "target.weight=0.5"), tmp_path / "client" / "out"
    line = "sweep transport-gap --workers 1 -o out --vary {} --vary {}"
    assert start(JKOLAB, line.format(*keys)).wait(120) == 0
    assert start(JKOLAB, line.format(*keys[::-1])).wait(120) == 0
    assert len(list(out.glob("*.h5"))) == 2
    assert float(summary(out)[1]["value"]) ** 0.5 == pytest.approx(0.3389, abs=1e-4)


@pytest.mark.slow
@with_signals
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_sweep_leaves_nothing_in_the_temporary_folder(start, tmp_path, name):
    line = "sweep crowd-1d --workers 2 -o out --vary flow.steps=1000000,20,30"
    sweep = start(JKOLAB, line)
    wait_for(lambda: finished(tmp_path / "client" / "out") == 2)
    family = [psutil.Process(sweep.pid), *psutil.Process(sweep.pid).children(recursive=True)]
    os.killpg(sweep.pid, getattr(signal, name))
    assert not psutil.wait_procs(family, timeout=60)[1]
    assert [path.name for path in (tmp_path / "client").iterdir()] == ["out"]


@pytest.fixture
def replaces(monkeypatch):
    """The files that were put in place. Those in `refused` are open in another program."""
    log, replace = SimpleNamespace(names=[], refused=set()), os.replace

    def watched(source, target):
        if (name := Path(target).name) in log.refused:
            raise PermissionError(13, "Access is denied")
        log.names.append(name)
        replace(source, target)

    monkeypatch.setattr(os, "replace", watched)
    return log


def test_the_summary_goes_by_the_clock_and_catches_up_after_a_refusal(
    replaces, tmp_path, monkeypatch
):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("jkolab.engine.sweep.folder.time", clock)
    planned = combine(load_scenario("crowd-1d"), {"flow.steps": range(1, 41)})
    folder = Folder(tmp_path, planned)
    for index in range(39):
        clock.now += 1 / 16
        folder.fail(index, "no")
    assert replaces.names == ["summary.csv"] * 5
    replaces.refused, clock.now = {"summary.csv"}, 10
    folder.fail(39, "no")
    assert summary(tmp_path)[-1]["status"] == "waiting"
    replaces.refused, clock.now = set(), 20
    folder.refresh_summary()
    assert [row["status"] for row in summary(tmp_path)] == ["failed"] * 40


def test_a_sweep_ends_well_though_its_summary_is_open(replaces, jkolab, qapp, tmp_path, capsys):
    line = f"sweep crowd-1d --steps 2 --workers 1 -o {tmp_path} --vary flow.capacity=1,0.9"
    (tmp_path / "summary.csv").write_text("old")
    replaces.refused = {"summary.csv", "contact-sheet.png"}
    assert jkolab(line) == 0
    assert "The summary is in summary.new.csv" in capsys.readouterr().err
    spare = (tmp_path / "summary.new.csv").read_bytes()
    replaces.refused = set()
    assert jkolab(line) == 0
    assert ((tmp_path / "summary.csv").read_bytes(), finished(tmp_path)) == (spare, 2)
    assert not (tmp_path / "summary.new.csv").exists()


def test_tau_and_the_resolution_are_swept_to_one_time_and_mapped(
    tmp_path, monkeypatch, qapp, jkolab
):
    monkeypatch.chdir(tmp_path)
    line = "sweep dish --vary flow.tau=0.08,0.04 --vary resolution=24,32 --steps 5 --same-time -o s"
    assert jkolab(line) == 0
    rows = summary(tmp_path / "s")
    assert [(row["steps"], float(row["time"])) for row in rows] == [("5", 0.4)] * 2 + [
        ("10", 0.4)
    ] * 2
    for row in rows:
        last = load_run(tmp_path / "s" / row["file"])[-1]
        assert (last.density.shape[-1], last.measures["radius"]) == (
            int(row["resolution"]),
            float(row["radius"]),
        )
    with Image.open(tmp_path / "s" / "plots" / "radius.png") as picture:
        assert picture.size == (1200, 1400)
