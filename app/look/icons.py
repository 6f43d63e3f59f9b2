"""Line icons, in a blue that shows on both themes."""

from functools import cache
from importlib import resources

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QIcon, QPainter, QPixmap
from PyQt6.QtSvg import QSvgRenderer

_FILLED = {
    "play": "M7 5v14l12-7z",
    "pause": "M7 5h3v14H7zM14 5h3v14h-3z",
    "back": "M15 7v10l-7-5zM18 7v10",
    "forth": "M9 7v10l7-5zM6 7v10",
}
_OUTLINED = {
    "restart": "M5 12a7 7 0 1 0 2.5-5.4L5 9M5 4v5h5",
    "undo": "M9 5l-5 5 5 5M4 10h11a5 5 0 0 1 0 10h-3",
    "redo": "M15 5l5 5-5 5M20 10H9a5 5 0 0 0 0 10h3",
    "brush": "M20 4l-9 8 2 2zM9 14c-3 0-2 4-5 5 4 2 8 0 7-3z",
    "erase": "M9 19l-5-5 9-9 7 7-7 7zM9 9l7 7M13 19h7",
    "compare": "M3 6h7v12H3zM14 6h7v12h-7z",
    "accuracy": "M12 3a9 9 0 1 0 .01 0zM8 12l3 3 5-6",
    "chart": "M4 4v16h16M8 7l4 8 3-3 5 4",
    "sweep": "M4 4h6v6H4zM14 4h6v6h-6zM4 14h6v6H4zM14 14h6v6h-6z",
    "formula": "M16 5c-6-2-2 16-8 14M8 11h8",
    "open": "M3 19V5h6l2 3h8v3M3 19l3-8h16l-3 8z",
    "save": "M4 4h13l3 3v13H4zM8 4v5h7V4M8 20v-6h8v6",
    "gallery": "M3 5h18v14H3zM3 16l5-5 5 5 3-3 5 4M16 9h.01",
    "present": "M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5",
    "leave": "M9 4v5H4M20 9h-5V4M15 20v-5h5M4 15h5v5",
    "export": "M3 5h18v14H3zM10 9v6l5-3z",
}


@cache
def icon(name: str) -> QIcon:
    color = "#3b82cf"
    fill, path = (color, _FILLED[name]) if name in _FILLED else ("none", _OUTLINED[name])
    svg = (
        f'<svg viewBox="0 0 24 24"><path d="{path}" fill="{fill}" stroke="{color}" '
        'stroke-width="2" stroke-linejoin="round" stroke-linecap="round"/></svg>'
    )
    return _rendered(svg.encode(), 72)


def application_icon() -> QIcon:
    return _rendered((resources.files("jkolab.app.look") / "icon.svg").read_bytes(), 256)


def _rendered(svg: bytes, side: int) -> QIcon:
    picture = QPixmap(side, side)
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        QSvgRenderer(svg).render(painter)
    return QIcon(picture)
