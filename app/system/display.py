"""Telling a user, in a sentence, why no window can open. Qt alone would abort."""

import ctypes
import os
import re
import sys
from functools import cache
from importlib import resources
from pathlib import Path

from jkolab.engine import InputError

NO_WINDOW = 2  # the exit status
_HEADLESS = "`jkolab run SCENARIO -o out.mp4` needs no display."
SHOWN = "shown"  # what a window prints for the script that has opened it
MENU_NAME = "JKO-Lab"  # pyshortcuts would turn a space into an underscore


def complain(reason: str) -> None:
    """Tell the user why the program ends: in the terminal, or on Windows without one, in a box."""
    if sys.platform == "win32" and sys.stderr is None:
        error_icon = 0x10
        ctypes.windll.user32.MessageBoxW(None, reason, "JKO Lab", error_icon)
    else:
        print(f"jkolab: {reason}", file=sys.stderr, flush=True)


def missing_display() -> str | None:
    if sys.platform in ("win32", "darwin"):
        return None
    if any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")):
        return None
    return f"there is no display; use a desktop session, or ssh -X. {_HEADLESS}"


def missing_library(error: Exception) -> str:
    """Say what Qt lacks, and how to get it on this system."""
    if sys.platform != "linux":
        remedy = "Install JKO Lab again, in an environment that has no other copy of Qt"
        if sys.platform == "win32":
            remedy += "; if that fails too, install Microsoft's Visual C++ Redistributable"
        return f"Qt cannot load a library ({error}). {remedy}."
    packages = (resources.files("jkolab.app.system") / "debian-packages.txt").read_text().split()
    library = re.search(r"lib[\w.+-]+\.so[\d.]*", str(error))
    return (
        f"Qt cannot load {library[0] if library else f'a library ({error})'}. "
        f"On Debian or Ubuntu, run: sudo apt-get install {' '.join(packages)}"
    )


def explain_platform_failure(plugins: Path) -> str:
    """Say why Qt could start none of its platform plugins, which are under `plugins`."""
    if sys.platform == "linux":
        try:
            ctypes.CDLL(str(plugins / "platforms" / "libqxcb.so"))
        except OSError as error:
            return missing_library(error)
    names = ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY")
    settings = ", ".join(f"{name}={os.environ[name]}" for name in names if name in os.environ)
    return f"the display cannot be opened; check that {settings or 'it'} is right. {_HEADLESS}"


@cache
def start_without_window() -> object:
    """Start Qt for drawing into files. The cache keeps it alive. Raises `InputError`."""
    try:
        from PyQt6.QtGui import QFontDatabase
        from PyQt6.QtWidgets import QApplication
    except ImportError as error:
        raise InputError(missing_library(error)) from None
    # Elsewhere there is always a display, and only its own platform finds the fonts.
    platform = ["-platform", "offscreen"] if sys.platform == "linux" else []
    application: object = QApplication.instance() or QApplication(["jkolab", *platform])
    if not QFontDatabase.families():
        hint = ", such as fonts-dejavu-core" * (sys.platform == "linux")
        raise InputError(f"there is no font to draw text with. Install one{hint}.")
    return application
