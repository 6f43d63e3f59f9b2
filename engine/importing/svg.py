"""SVG drawings, rendered by resvg."""

import re
from xml.etree import ElementTree

from ..disk import decode
from ..errors import InputError, quote
from .guards import Request

MAX_MEGABYTES = 16
_SIDE = 1920  # pixels; many numbers of cells divide it


def render_svg(content: bytes, request: Request) -> bytes:
    """Return a PNG. Text is left out, since a plan's labels are no walls."""
    import resvg_py

    if len(content) > MAX_MEGABYTES * 2**20:
        raise InputError(f"is too large: such a file may have at most {MAX_MEGABYTES} MB")
    text = re.sub(r"^\s*<\?xml[^>]*>", "", decode(content)[0])
    elements = list(ElementTree.fromstring(text).iter())
    for element in (e for e in elements if e.tag.lower().endswith("image")):
        for link in (value for key, value in element.items() if key.endswith("href")):
            if not link.startswith("#"):  # it could read other files, or hide a huge picture
                what = "an embedded picture" if link.startswith("data:") else quote(link)
                raise InputError(f"refers to {what}, which is not opened. Export it as a PNG.")
    if any(element.tag.rpartition("}")[2] == "text" for element in elements):
        request.notes.append("has text, which was left out")
    options = {"width": _SIDE, "height": _SIDE, "dpi": 96, "skip_system_fonts": True}
    return bytes(resvg_py.svg_to_bytes(svg_string=text, **options))  # type: ignore[arg-type]
