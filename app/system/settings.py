"""What the window remembers from one start to the next."""

from PyQt6.QtCore import QSettings

from jkolab.engine.disk import user_folder


def settings() -> QSettings:
    return QSettings(str(user_folder() / "settings.ini"), QSettings.Format.IniFormat)
