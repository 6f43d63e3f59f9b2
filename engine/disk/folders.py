"""Where JKO Lab keeps a user's presets, settings and scratch files."""

import os
from pathlib import Path

import platformdirs


def user_folder() -> Path:
    """Return the platform's folder for a user's data, or JKOLAB_HOME. It may not exist yet."""
    return Path(os.environ.get("JKOLAB_HOME") or platformdirs.user_data_dir("jkolab", False))


def scratch_folder() -> Path:
    """Return a folder on disk; the system's temporary folder is often in memory."""
    return Path(os.environ.get("JKOLAB_HOME") or platformdirs.user_cache_dir("jkolab", False))


def sweeps_folder() -> Path:
    """Return where the window's sweeps stay until it closes."""
    return scratch_folder().absolute() / "sweeps"
