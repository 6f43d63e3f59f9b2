"""The real window, from a fresh process: start-up, rate, stalls, pause and cancel."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any


def _drive(window: Any, launched: float, report: dict[str, float]) -> None:
    import cases
    import numpy as np
    from PyQt6.QtCore import QEventLoop, Qt, QTimer

    from jkolab.engine import simulate

    session, ticks = window.session, []

    def wait(done: Callable[[], object], tick_ms: int = 5) -> float:
        began, loop, timer = time.perf_counter(), QEventLoop(), QTimer()
        timer.setTimerType(Qt.TimerType.PreciseTimer)
        timer.timeout.connect(lambda: (ticks.append(time.perf_counter()), done() and loop.quit()))
        timer.start(tick_ms)
        loop.exec()
        return time.perf_counter() - began

    wait(lambda: window.windowHandle().isExposed())
    report["shown"] = time.time() - launched
    wait(lambda: session.frame and session.frame.step)
    report["moving"] = time.time() - launched
    report["launch stall"] = np.diff(ticks).max()

    scenario = cases.disc(256).changed({"view.steps_per_second": 1e9})
    shares, stalls, pauses, cancels, edits = [], [], [], [], []
    for _ in range(3):
        session.load(scenario)
        wait(lambda: session.frame)
        ticks.clear()
        wait(lambda: session.finished)
        stalls.append(np.diff(ticks).max())
    small = cases.disc(128).changed({"view.steps_per_second": 1e9})
    for _ in range(7):  # without the fast timer, which takes the interpreter from the engine
        session.load(small)
        seconds = wait(lambda: session.finished, tick_ms=25)
        shares.append(sum(frame.seconds for frame in simulate(small)) / seconds)
    for delay in np.linspace(0.3, 0.4, 8):  # so that they land in all parts of a step
        session.load(scenario)
        end = time.perf_counter() + delay
        wait(lambda end=end: time.perf_counter() > end)
        session.set_playing(False)
        pauses.append(wait(session.runner.worker._commands.empty))
        session.set_playing(True)
        end = time.perf_counter() + delay
        wait(lambda end=end: time.perf_counter() > end)
        session.restart()
        cancels.append(wait(lambda: session.frame))
    for k in range(1, 9):
        session.load(scenario)
        wait(lambda: session.frame and session.frame.step)
        session.set_playing(False)
        began = time.perf_counter()
        session.edit({"species.0.energy": f"0.001 * rho^{1 + k / 4}"})
        wait(lambda: not session.runner.pending)
        edits.append(time.perf_counter() - began)
    report |= {
        "edit": max(edits),
        "particles": _particles(window, wait),
        "share": np.median(shares),
        "stall": max(stalls),
        "pause": max(pauses),
        "cancel": max(cancels),
    }


def _particles(window: Any, wait: Callable[..., float]) -> float:
    """Return the seconds that they add to composing a frame's picture."""
    import cases
    import numpy as np

    session, picture, medians = window.session, window.stage.picture, []
    session.load(cases.disc(256).changed({"view.particles": True, "view.particle_count": 5000}))
    wait(lambda: session.finished and session.history[-1].traces)
    for shown in (True, False):
        picture.view, seconds = session.view.model_copy(update={"particles": shown}), []
        for step in range(10, 50):
            began = time.perf_counter()
            picture.compose(session.history, step)
            seconds.append(time.perf_counter() - began)
        medians.append(np.median(seconds))
    return medians[0] - medians[1]


def _child(launched: float) -> None:
    """Run the command itself, with `_drive` slipped in once the window is up."""
    from PyQt6.QtCore import QTimer
    from PyQt6.QtWidgets import QApplication

    from jkolab.app import cli
    from jkolab.app.window import Window

    show, report = Window.show, {}

    def show_and_drive(window: Window) -> None:
        def drive() -> None:
            try:
                _drive(window, launched, report)
                print(json.dumps(report))
            finally:
                window.stop()
                QApplication.exit()

        show(window)
        QTimer.singleShot(0, drive)

    Window.show = show_and_drive
    cli.main([])


def window() -> str:
    from pages import table

    from jkolab.app.system.display import missing_display
    from jkolab.engine.runs import warm_up

    warm_up()
    environment = os.environ | ({"QT_QPA_PLATFORM": "offscreen"} if missing_display() else {})
    command = [sys.executable, __file__, str(time.time())]
    report = json.loads(subprocess.check_output(command, env=environment))
    rows = [
        ("Launch to window", f"{report['shown']:.1f} s"),
        ("Launch to first moving frame", f"{report['moving']:.1f} s"),
        ("Longest stall while starting", f"{1e3 * report['launch stall']:.0f} ms"),
        ("Speed, relative to a run with no window, 128²", f"{report['share']:.0%}"),
        ("Longest stall of the event loop, 256²", f"{1e3 * report['stall']:.0f} ms"),
        ("Slowest edit of a formula, until it applies, 256²", f"{1e3 * report['edit']:.0f} ms"),
        ("Drawing 5000 particles", f"{1e3 * report['particles']:.1f} ms"),
        ("Slowest pause, 256²", f"{1e3 * report['pause']:.0f} ms"),
        (
            "Slowest restart, until the start is back, 256²",
            f"{1e3 * report['cancel']:.0f} ms",
        ),
    ]
    return table(("What", "Measured"), rows)


if __name__ == "__main__":
    _child(float(sys.argv[1]))
