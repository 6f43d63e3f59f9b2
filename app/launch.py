"""Starting Qt, and the process-wide settings that the window needs."""

import ctypes
import gc
import logging
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any

from jkolab.engine import InputError

from .system import display
from .system.opening import FromScript, Opened, open_any

if TYPE_CHECKING:
    from PyQt6.QtWidgets import QApplication

    from .window import Window

FIRST_PRESET = "tumor-2d"


def _refuse(reason: str) -> int:
    display.complain(reason)
    return display.NO_WINDOW


def _start_qt() -> "QApplication":
    from PyQt6.QtCore import QLibraryInfo, QtMsgType, qInstallMessageHandler
    from PyQt6.QtWidgets import QApplication

    from .look.icons import application_icon

    def on_message(kind: QtMsgType, *_: Any) -> None:
        if kind == QtMsgType.QtFatalMsg:  # Qt aborts as soon as this returns
            plugins = Path(QLibraryInfo.path(QLibraryInfo.LibraryPath.PluginsPath))
            os._exit(_refuse(display.explain_platform_failure(plugins)))

    qInstallMessageHandler(on_message)
    application = QApplication(["jkolab"])
    qInstallMessageHandler(None)
    application.setApplicationName("JKO Lab")
    application.setWindowIcon(application_icon())
    application.setDesktopFileName(
        display.MENU_NAME
    )  # Wayland takes the icon from the menu's entry
    if sys.platform == "win32":  # or the taskbar shows Python's icon
        ctypes.windll.shell32.SetCurrentProcessExplicitAppUserModelID("JKOLab.Window")
    application.setStyle("Fusion")  # it follows a palette on every system
    return application


def _share_with_engine(window: "Window") -> None:
    from PyQt6.QtCore import QTimer

    # Neither thread should wait the default 5 ms for the other to hand over the interpreter.
    sys.setswitchinterval(0.0005)
    # A collection on the engine's thread could destroy Qt objects there, so collect here.
    # What start-up and compiling leave behind is frozen: looking through it would stall the window.
    gc.freeze()
    window.session.runner.ready.connect(gc.freeze)
    session, timer = window.session, QTimer(window)
    timer.timeout.connect(lambda: gc.collect(1 if session.playing else 2))
    timer.start(1000)


def last_work() -> Opened:
    """Return what was open at the last close, if it still opens."""
    from .system.settings import settings

    with suppress(InputError):
        return open_any(str(settings().value("last", FIRST_PRESET)))
    return open_any(FIRST_PRESET)


def launch(opened: Opened | None) -> int:
    """Show the window until it is closed, and return the exit status."""
    if reason := display.missing_display():
        return _refuse(reason)
    gc.disable()  # see _share_with_engine; it also speeds up the imports
    try:
        application = _start_qt()
    except ImportError as error:
        return _refuse(display.missing_library(error))
    from PyQt6.QtCore import QTimer

    from .controllers.appearance import apply_theme, saved_theme
    from .window import Window

    apply_theme(saved_theme())
    window = Window(opened or last_work())
    _share_with_engine(window)

    def on_error(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        logging.error("Unexpected error", exc_info=(kind, error, trace))
        window.session.report_later(error)

    sys.excepthook = on_error  # without one, PyQt aborts on an exception in a slot

    def on_signal(*_: object) -> None:
        """Nobody may be there to answer, so unsaved work is offered at the next start."""
        window.stop(keep_unsaved=True)
        QTimer.singleShot(0, application.exit)  # which would do nothing before the loop has begun

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    window.show()
    if isinstance(opened, FromScript):
        print(display.SHOWN, flush=True)
    return application.exec()
