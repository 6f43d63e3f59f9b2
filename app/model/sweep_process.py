"""A sweep that the window has started: `jkolab sweep` in a process of its own, and its folder."""

import csv
import json
import sys
from contextlib import suppress
from pathlib import Path

from PyQt6.QtCore import QObject, QProcess, QProcessEnvironment, QTimer

from jkolab.engine.disk import write_text
from jkolab.engine.files import read_run
from jkolab.engine.runs import History
from jkolab.engine.scenario import BaseScenario
from jkolab.engine.sweep import SUMMARY, WAITING, Combination, SweepRun

from ..system.signals import Signal

_STOPPED, _RUNNING = "stopped", "running"
# How often the summary is read, and how long a stopped process gets before it is killed.
_POLL_MS, _PATIENCE_MS = 300, 10_000


class SweepProcess(QObject):
    """Runs `jkolab sweep`, and reads each run into `runs` as it ends. Raises `InputError`.

    `options` are the values of --vary, which give the `planned` combinations. The runs of an
    `earlier` sweep are reused where they fit.
    """

    changed, progressed = Signal(), Signal()

    def __init__(
        self,
        base: BaseScenario,
        options: list[str],
        planned: list[Combination],
        folder: Path,
        earlier: "SweepProcess | None",
    ) -> None:
        super().__init__()
        self.base = base
        self.folder, self.files = (
            folder,
            [folder / combination.file_name for combination in planned],
        )
        self.runs: list[SweepRun] = [(combination, WAITING) for combination in planned]
        self.errors, self.failure, self.is_running = [""] * len(planned), "", True
        self.stage, self.under_way = "Starting", dict[int, float]()
        write_text(scenario := folder / "scenario.toml", base.to_toml())
        if earlier is not None:
            self._take_over(earlier)
        self._process, self._timer = QProcess(self), QTimer(self)
        environment: QProcessEnvironment = QProcessEnvironment.systemEnvironment()
        environment.insert("PYTHONIOENCODING", "utf-8")  # as its errors are read
        self._process.setProcessEnvironment(environment)
        self._process.readyReadStandardOutput.connect(self._listen)
        self._process.finished.connect(self._end)
        self._process.errorOccurred.connect(self._end)
        self._timer.timeout.connect(self._poll)
        self._timer.start(_POLL_MS)
        arguments = ["sweep", str(scenario), "-o", str(folder), *(f"--vary={o}" for o in options)]
        self._process.start(
            sys.executable, ["-P", "-m", "jkolab.app", *arguments, "--same-time", "--report"]
        )

    def _take_over(self, earlier: "SweepProcess") -> None:
        by_name = {f.name: run for f, (_, run) in zip(earlier.files, earlier.runs, strict=True)}
        for file, (combination, _) in zip(self.files, self.runs, strict=True):
            run = by_name.get(file.name)
            if isinstance(run, History) and combination.is_run_of(run[-1].scenario):
                with suppress(OSError):  # it is then run again
                    file.hardlink_to(earlier.folder / file.name)

    @property
    def count(self) -> int:
        """How many combinations have ended."""
        return sum(run not in (WAITING, _STOPPED) for _, run in self.runs)

    @property
    def share(self) -> float:
        """The sweep's progress, from 0 to 1."""
        done = (
            self.under_way.get(k, 0.0) if run == WAITING else run != _STOPPED
            for k, (_, run) in enumerate(self.runs)
        )
        return sum(done) / len(self.runs)

    @property
    def shown(self) -> list[SweepRun]:
        """`runs`, with those that a worker has begun marked as running."""
        return [
            (combination, _RUNNING if run == WAITING and k in self.under_way else run)
            for k, (combination, run) in enumerate(self.runs)
        ]

    def _listen(self) -> None:
        while self._process.canReadLine():
            if (line := self._process.readLine().data()).startswith(b"["):
                self.stage, shares = json.loads(line)
                has_begun = bool(dict(shares).keys() - self.under_way.keys())
                self.under_way |= dict(shares)
                (self.changed if has_begun else self.progressed).emit()

    def stop(self, wait: bool = False) -> None:
        """Stop the process. It gets time to end its workers, except on Windows, which kills it."""
        self._timer.stop()
        if self.is_running:
            self.is_running = False
            self.runs = [(c, _STOPPED if run == WAITING else run) for c, run in self.runs]
            self._process.kill() if sys.platform == "win32" else self._process.terminate()
            self.changed.emit()
        if wait and not self._process.waitForFinished(_PATIENCE_MS):
            self._process.kill()
            self._process.waitForFinished()

    def _poll(self) -> None:
        before = self.count
        with (
            suppress(OSError),
            (self.folder / SUMMARY).open(encoding="utf-8-sig", newline="") as file,
        ):
            for k, row in enumerate(csv.DictReader(file)):
                combination, run = self.runs[k]
                if run == WAITING and row["status"] != WAITING:
                    self.runs[k] = (
                        combination,
                        read_run(self.files[k]) if row["file"] else row["status"],
                    )
                    self.errors[k] = row["error"]
        if self.count != before:
            self.changed.emit()

    def _end(self) -> None:
        if not self.is_running:
            return
        self._timer.stop()
        self._poll()
        self.is_running = False
        if self.count < len(self.runs):
            lines = (
                self._process.readAllStandardError().data().decode(errors="replace").splitlines()
            )
            self.failure = (
                lines[-1].removeprefix("jkolab: ") if lines else self._process.errorString()
            )
        self.changed.emit()
