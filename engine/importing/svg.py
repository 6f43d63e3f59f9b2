"""SVG drawings, rendered by resvg."""

import math
import re
from xml.etree import ElementTree

from ..disk import decode
from ..errors import InputError, quote
from .guards import Request

MAX_MEGABYTES = 16
_SIDE = 1920  # pixels; many numbers of cells divide it
_PIXELS = {"": 1, "px": 1, "pt": 4 / 3, "pc": 16, "mm": 96 / 25.4, "cm": 96 / 2.54, "in": 96}


def render_svg(content: bytes, request: Request) -> bytes:
    """Return a PNG. Text is left out, since a plan's labels are no walls."""
    import resvg_py

    if len(content) > MAX_MEGABYTES * 2**20:
        raise InputError(f"is too large: such a file may have at most {MAX_MEGABYTES} MB")
    text = re.sub(r"^\s*<\?xml[^>]*>", "", decode(content)[0])
    elements = list((root := ElementTree.fromstring(text)).iter())
    for element in (e for e in elements if e.tag.lower().endswith("image")):
        for link in (value for key, value in element.items() if key.endswith("href")):
            if not link.startswith("#"):  # it could read other files, or hide a huge picture
                what = "an embedded picture" if link.startswith("data:") else quote(link)
                raise InputError(f"refers to {what}, which is not opened. Export it as a PNG.")
    if any(element.tag.rpartition("}")[2] == "text" for element in elements):
        request.notes.append("has text, which was left out")
    _enlarge(root)
    text = ElementTree.tostring(root, "unicode")
    options = {"width": _SIDE, "height": _SIDE, "dpi": 96, "skip_system_fonts": True}
    return bytes(resvg_py.svg_to_bytes(svg_string=text, **options))  # type: ignore[arg-type]


def _enlarge(root: ElementTree.Element) -> None:
    """Give a drawing its final size, since resvg rounds a size to whole pixels before it scales."""
    box = [float(number) for number in root.get("viewBox", "").replace(",", " ").split()][2:]
    sides = [_in_pixels(root.get(key, "")) for key in ("width", "height")]
    if not all(sides):
        sides = box
    if len(sides) != 2 or min(sides) <= 0:
        return
    if not box:
        root.set("viewBox", f"0 0 {sides[0]} {sides[1]}")
    if not box or math.isclose(box[0] * sides[1], box[1] * sides[0], rel_tol=1e-3):
        root.set("preserveAspectRatio", "none")  # or the rounding below would leave a gap
    for key, side in zip(("width", "height"), sides, strict=True):
        root.set(key, str(max(round(_SIDE * side / max(sides)), 1)))


def _in_pixels(length: str) -> float:
    """Return a length such as "74mm" in pixels, or 0 if it is relative or missing."""
    parts = re.fullmatch(r"([-+.\deE]*\d)\s*([a-z]*)", length.strip())
    return float(parts[1]) * _PIXELS.get(parts[2], 0) if parts else 0.0
