"""Redo the manual's pictures of the window."""

import os
from pathlib import Path

from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication

from jkolab.app.window import Window
from jkolab.engine import load_scenario

SHOTS = {"window": ("tumor-2d", 132), "window-1d": ("two-species-1d", 40)}


def main() -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = QApplication([])
    application.setStyle("Fusion")
    for name, (preset, step) in SHOTS.items():
        window = Window(load_scenario(preset))
        window.resize(1280, 760)
        window.show()
        while window.session.frame is None or window.session.frame.step < step:
            QTest.qWait(10)
        window.grab().save(str(Path(__file__).parent / "images" / f"{name}.png"))
        window.close()


if __name__ == "__main__":
    main()
