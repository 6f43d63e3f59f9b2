"""Opens the real window as `jkolab` does, waits for ten steps, and saves a picture of it."""

import sys

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication

from jkolab.app import cli
from jkolab.app.window import Window

show = Window.show


def show_and_watch(window):
    def check():
        if window.session.error:
            print(window.session.error)
        if window.session.error or len(window.session.history) > 10:
            is_saved = window.grab().save(sys.argv[1])
            print(f"The window ran on the platform {QApplication.platformName()}.")
            window.stop()
            QApplication.exit(int(bool(window.session.error) or not is_saved))

    show(window)
    timer = QTimer(window)
    timer.timeout.connect(check)
    timer.start(200)


Window.show = show_and_watch
cli.main(["tumor-2d"])
