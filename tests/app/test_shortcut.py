"""`jkolab shortcut`, in a home folder of the test's own."""

import configparser
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from jkolab.app.commands import shortcut
from jkolab.app.look.icons import application_icon


@pytest.mark.skipif(sys.platform != "linux", reason="a desktop entry is Linux's")
def test_the_entry_starts_this_installation_without_a_terminal(jkolab, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("SUDO_USER", raising=False)
    (link := tmp_path / "with a space").symlink_to(sys.prefix)
    monkeypatch.setattr(sys, "executable", str(link / Path(sys.executable).relative_to(sys.prefix)))
    assert jkolab("shortcut") == 0
    (file := configparser.ConfigParser()).read(
        tmp_path / ".local/share/applications/JKO-Lab.desktop"
    )
    entry = file["Desktop Entry"]
    assert entry["Terminal"] == "false"
    with Image.open(entry["Icon"]) as icon:
        assert (icon.size, icon.getpixel((320, 320))) == ((512, 512), (0xFD, 0xE7, 0x25, 255))
    said = subprocess.check_output([*shlex.split(entry["Exec"]), "--version"], text=True)
    assert said.startswith("jkolab 0.")


@pytest.mark.skipif(sys.platform != "win32", reason="a link is Windows's")
def test_the_link_starts_python_without_a_console(jkolab, tmp_path, monkeypatch):
    monkeypatch.setattr("pyshortcuts.windows.get_startmenu", lambda public: str(tmp_path))
    assert jkolab("shortcut") == 0
    link = (tmp_path / "JKO-Lab.lnk").read_bytes().replace(b"\0", b"")
    assert b"pythonw.exe" in link
    assert b"-m jkolab.app" in link


@pytest.mark.parametrize(("system", "kind"), [("win32", "ICO"), ("darwin", "ICNS")])
def test_each_system_gets_its_kind_of_icon(system, kind, monkeypatch):
    monkeypatch.setattr(shortcut, "sys", type("System", (), {"platform": system}))
    with Image.open(shortcut._write_icon()) as icon:
        assert icon.format == kind


def test_the_window_s_icon_is_drawn(qapp):
    assert application_icon().pixmap(64).toImage().pixelColor(40, 40).name() == "#fde725"
