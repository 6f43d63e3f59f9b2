"""Telling a user, in a sentence, why no window can open. Qt alone would abort."""

import ctypes
import os
import re
import sys
from pathlib import Path

NO_WINDOW = 2  # the exit status
_HEADLESS = "`jkolab run SCENARIO -o out.npz` needs no display."

# Debian's and Ubuntu's names for the libraries that Qt loads; .ci/system-packages has the same.
PACKAGES = (
    "libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-image0 libxcb-render-util0 libxcb-shape0 "
    "libxcb-randr0 libxcb-xkb1 libxcb-xinerama0 libxkbcommon-x11-0 libegl1 libgl1 libdbus-1-3 "
    "libfontconfig1 libglib2.0-0"
)


def missing_display() -> str | None:
    if sys.platform in ("win32", "darwin"):
        return None
    if any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")):
        return None
    return f"there is no display; use a desktop session, or ssh -X. {_HEADLESS}"


def missing_library(error: Exception) -> str:
    library = re.search(r"lib[\w.+-]+\.so[\d.]*", str(error))
    return (
        f"Qt cannot load {library[0] if library else f'a library ({error})'}. "
        f"On Debian or Ubuntu, run: sudo apt-get install {PACKAGES}"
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
