"""The window and the command line. Only the commands and the names listed here are public."""

from .scripting import open_window, save_film

__all__ = ["open_window", "save_film"]
