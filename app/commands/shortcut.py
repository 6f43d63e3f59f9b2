"""`jkolab shortcut`: an entry in the system's menu that opens the window without a console."""

import io
import re
import shlex
import sys
from contextlib import redirect_stdout
from importlib import resources
from pathlib import Path
from typing import Any

import resvg_py
from PIL import Image

from jkolab.engine import InputError
from jkolab.engine.disk import replacing, user_folder

from ..system.display import MENU_NAME

_ARGUMENTS = "-P -m jkolab.app"
_ICON_FORMATS = {"win32": "ico", "darwin": "icns"}


def add_to_menu() -> Path:
    """Create the menu's entry, or replace it, and return its path. Raises `InputError`."""
    with redirect_stdout(io.StringIO()):  # on Windows, its import chatters about conda
        import pyshortcuts

    menu = Path(pyshortcuts.get_folders().startmenu or "/Applications")  # macOS has no other menu
    icon = _write_icon()
    try:
        entry = pyshortcuts.make_shortcut(
            **_command(Path(sys.executable)),
            name=MENU_NAME,
            description="See, teach and publish gradient flows in optimal transport",
            icon=str(icon),
            terminal=False,
            desktop=False,
            startmenu=True,
            macos_app=True,
        )
    except Exception as error:  # on Windows it is a COM error, and no `OSError`
        raise InputError(f"cannot be written: {error}", source=str(menu)) from None
    return menu / str(entry.target)


def _command(python: Path) -> dict[str, Any]:
    """Return pyshortcuts's arguments for the command. Only on Windows does it quote a path."""
    if sys.platform == "win32":
        return {"script": _ARGUMENTS, "executable": str(python.with_name("pythonw.exe"))}
    quoted = shlex.quote(str(python))
    if sys.platform != "darwin":  # a desktop entry's own rules
        quoted = '"' + re.sub(r'["`$]', r"\\\\\g<0>", str(python)).replace("%", "%%") + '"'
    return {"script": f"{quoted} {_ARGUMENTS}", "noexe": True}


def _write_icon() -> Path:
    """Save the icon in this system's format, where an upgrade leaves it alone."""
    kind = _ICON_FORMATS.get(sys.platform, "png")
    svg = (resources.files("jkolab.app.look") / "icon.svg").read_text("utf-8")
    picture = Image.open(io.BytesIO(bytes(resvg_py.svg_to_bytes(svg, width=512, height=512))))
    path = user_folder().absolute() / f"icon.{kind}"
    with replacing(path) as partial:
        picture.save(partial, kind)
    return path
