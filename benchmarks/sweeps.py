"""A sweep on one worker and on two, as a user starts it."""

import statistics
import subprocess
import sys
import tempfile
import time

import psutil
from pages import table

_SWEEP = "sweep tumor-2d --vary species.0.growth=0.9:1.1:4 --vary flow.cut_locus=1.2:1.6:3"
_PAIRS = 5


def _time(workers: int) -> tuple[float, int]:
    """Return the seconds, and the most threads of one worker that were ever busy over a second."""
    with tempfile.TemporaryDirectory() as folder:
        began, busiest, used = time.perf_counter(), 0, {}
        command = [
            sys.executable,
            "-m",
            "jkolab.app",
            *_SWEEP.split(),
            "-o",
            folder,
            f"--workers={workers}",
        ]
        sweep = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while sweep.poll() is None:
            try:
                for worker in sweep.children(recursive=True):
                    now = {t.id: t.user_time + t.system_time for t in worker.threads()}
                    busiest = max(busiest, sum(t - used.get(k, t) > 0.3 for k, t in now.items()))
                    used |= now
                sweep.wait(1)
            except (psutil.NoSuchProcess, psutil.TimeoutExpired):
                pass
        assert sweep.returncode == 0
        return time.perf_counter() - began, busiest


def sweeps() -> str:
    rows, gains = [], []
    for pair in range(_PAIRS):
        order = (2, 1) if pair % 2 else (1, 2)  # so that a drifting machine favors neither
        found = {workers: _time(workers) for workers in order}
        (one, a), (two, b) = found[1], found[2]
        gains.append(one / two)
        rows.append((f"{one:.0f}", f"{two:.0f}", f"{one / two:.2f}", max(a, b)))
    head = "One worker, s", "Two workers, s", "Speed-up", "Busy threads in a worker"
    return f"{table(head, rows)}\n\nThe median speed-up is {statistics.median(gains):.2f}."
