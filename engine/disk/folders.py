"""Where JKO Lab keeps a user's presets, settings and scratch files."""

import os
import secrets
import tempfile
from pathlib import Path

import platformdirs


def user_folder() -> Path:
    """Return the platform's folder for a user's data, or JKOLAB_HOME. It may not exist yet."""
    return Path(os.environ.get("JKOLAB_HOME") or platformdirs.user_data_dir("jkolab", False))


def cache_folder() -> Path:
    """Return the platform's folder for a user's caches. It may not exist yet."""
    return platformdirs.user_cache_path("jkolab", False)


def scratch_folder() -> Path:
    """Return an existing folder that takes new files.

    That is JKOLAB_HOME or the cache folder, since the system's temporary folder is often in memory.
    The latter stands in if they are write-protected, where `tempfile` on Windows retries for ever.
    """
    folder = Path(os.environ.get("JKOLAB_HOME") or cache_folder()).absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (probe := folder / f".{secrets.token_hex(4)}.probe").touch(exist_ok=False)
        probe.unlink()
    except OSError:
        return Path(tempfile.gettempdir())
    return folder


def sweeps_folder() -> Path:
    """Return where the window's sweeps stay until it closes."""
    return scratch_folder() / "sweeps"
