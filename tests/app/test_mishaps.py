"""Nothing is lost: each mishap is caused for real, in a process of its own."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from jkolab.engine import InputError, load_run, load_scenario, simulate

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="signals and limits")

MAIN = "from jkolab.app.cli import main; main()"
# A write past this size fails as it does on a full disk.
FULL = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, ({0}, {0})); "
# Root may write anywhere, unless it gives up its capabilities.
POWERLESS = "import ctypes as c; c.CDLL(None).capset((c.c_int * 2)(0x20080522), (c.c_int * 6)()); "
ENDLESS = "run crowd-1d --steps 1000000 -o "


@pytest.fixture
def start(tmp_path):
    started = []

    def start_(line, before=""):
        hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
        environment = {name: value for name, value in os.environ.items() if name not in hidden}
        command = [sys.executable, "-B", "-c", before + MAIN, *line.split()]
        started.append(
            subprocess.Popen(
                command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True
            )
        )
        return started[-1]

    yield start_
    for process in started:
        process.kill()
        process.communicate()


def wait_for(done, process):
    deadline = time.monotonic() + 60
    while not done():
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.05)


def frames_in(path):
    try:
        return len(load_run(path))
    except InputError:
        return 0


@pytest.mark.parametrize(
    ("name", "status", "left"),
    [("SIGINT", 130, ["run.h5"]), ("SIGKILL", -9, ["run.h5", "run.old.h5"])],
)
def test_stopped_run_keeps_its_frames_and_goes_on(start, tmp_path, name, status, left):
    (path := tmp_path / "run.h5").write_text("old")
    process = start(ENDLESS + "run.h5")
    wait_for(lambda: frames_in(path) > 5, process)
    process.send_signal(getattr(signal, name))
    assert process.wait(60) == status
    assert sorted(file.name for file in tmp_path.iterdir()) == left
    count = len(list(load_run(path)))
    assert start("run run.h5 -o run.h5 --steps 3").wait(60) == 0
    expected = list(simulate(load_scenario("crowd-1d", changes={"flow.steps": count + 2})))
    frames = load_run(path)
    np.testing.assert_allclose([f.time for f in frames], [f.time for f in expected], rtol=1e-14)
    assert np.abs(frames[-1].density - expected[-1].density).mean() < 1e-5


def test_interrupted_archive_has_the_finished_frames(start, tmp_path):
    stop = (
        "import os; from jkolab.engine.flow import Flow; a = Flow.advance; "
        "Flow.advance = lambda f, *m: (f.frame.step == 2 and os.kill(os.getpid(), 2)) or a(f, *m); "
    )
    assert start(ENDLESS + "out.npz", stop).wait(60) == 130
    with np.load(tmp_path / "out.npz") as run:
        assert len(run["density"]) == 3


def test_full_disk_keeps_the_old_run_and_the_new_frames(start, tmp_path):
    (tmp_path / "run.h5").write_text("old")
    process = start(ENDLESS + "run.h5", FULL.format(200_000))
    assert process.wait(60) == 2
    assert "File too large. The finished frames are in" in process.stderr.read()
    assert (tmp_path / "run.h5").read_text() == "old"
    assert len(list(load_run(tmp_path / "run.partial.h5"))) > 10


@pytest.mark.parametrize("name", ["a.mp4", "a.gif", "a.pdf", "a.npz", "a.nc", "a.tif", "a.h5"])
def test_full_disk_leaves_an_old_export_whole(start, tmp_path, name):
    (tmp_path / name).write_text("old")
    process = start(f"run crowd-1d --steps 20 -o {name}", FULL.format(3000))
    assert process.wait(60) == 2
    assert process.stderr.read().endswith(f"jkolab: {name}: cannot be written: File too large\n")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "old")]


@pytest.mark.parametrize(
    ("locked", "cause"), [("", "Permission denied"), ("a.mp4", "it is read-only")]
)
def test_read_only_place_is_refused_before_the_run(start, tmp_path, locked, cause):
    (tmp_path / "a.mp4").write_text("old")
    (tmp_path / locked).chmod(0o555)
    process = start(ENDLESS + "a.mp4", POWERLESS)
    assert process.wait(60) == 2
    (tmp_path / locked).chmod(0o755)
    assert process.stderr.read() == f"jkolab: a.mp4: cannot be written: {cause}\n"
    assert (tmp_path / "a.mp4").read_text() == "old"


def test_a_run_is_exported_while_it_is_written(start, jkolab, tmp_path):
    process = start(ENDLESS + "live.h5 --set grid.cells=[50]")
    wait_for((path := tmp_path / "live.h5").exists, process)
    first = len(load_run(path))
    for _ in range(3):
        assert jkolab(f"export {path} -o {tmp_path / 'a.npz'} --every 20") == 0
    wait_for(lambda: len(load_run(path)) > first + 100, process)
    process.kill()
    process.wait()
    with np.load(tmp_path / "a.npz") as run:
        exported = run["density"][:-1]
    frames = load_run(path)[: 20 * len(exported) : 20]
    np.testing.assert_array_equal(exported, np.reshape([f.density for f in frames], (-1, 1, 50)))
