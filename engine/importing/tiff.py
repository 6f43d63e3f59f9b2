"""TIFF, of any depth, sign, byte order and photometric interpretation."""

import html
import math
import re
from typing import IO, Any

import numpy as np

from ..errors import InputError
from .extents import PixelSize, length_factor
from .guards import Ambiguous, Request, check_size
from .pixels import Pixels

MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_COLORS = {"RGB": 3, "YCBCR": 3, "CIELAB": 3, "ICCLAB": 3, "SEPARATED": 4}  # samples; else 1
_JPEG = (6, 7, 33003, 33005, 34712)  # these compressions decode YCbCr to RGB
_PREMULTIPLIED, _ALPHA = 1, 2
_CENTIMETRE, _FINEST_PRINT = 3, 2e-3  # a resolution's unit; a dot in cm, just under 1/1200 inch
_UNITS = {"um": "µm", "micron": "µm", "microns": "µm", "unit": ""}  # by ImageJ's names


def read_tiff(file: IO[bytes], request: Request) -> Pixels:
    """Decode a TIFF. Its own channels are chosen here; a channel of RGB stays in the request."""
    import tifffile  # slow to import

    with tifffile.TiffFile(file) as tiff:
        number, series = _choose_plane(tiff, request), tiff.series[0]
        has_header = number < len(tiff.pages)
        page: Any = tiff.pages[number].aspage() if has_header else series.keyframe
        check_size(page.shaped[1:4])
        check_size((math.prod(page.shaped) // 4,))
        check_size((math.prod(page.chunks) // 4,))
        if page.imagedepth > 1:
            raise InputError("holds a volume in one page. Save one plane of it.")
        if has_header:
            values = page.asarray(squeeze=False)
        else:
            tiff.filehandle.seek(series.dataoffset + number * page.nbytes)
            values = tiff.filehandle.read_array(tiff.byteorder + page.dtype.char, page.size)
        values = np.moveaxis(values.reshape(page.shaped)[:, 0], 0, 2)
        orientation, (x, y, unit) = page.tags.valueof(274, 1), _pixel_size(tiff, page)
        if 0 < x < math.inf and 0 < y < math.inf:
            request.found["pixel"] = PixelSize(*((y, x) if orientation > 4 else (x, y)), unit)
        values = _upright(values.reshape(*values.shape[:2], -1), orientation)
        return _as_pixels(values, page, request)


def _choose_plane(tiff: Any, request: Request) -> int:
    """Return the requested plane's number. With channels, `page` counts each one's planes.

    A large ImageJ stack has a header for its first plane only, and the others follow that plane.
    """
    series = tiff.series[0]
    stacked = series.axes[: len(series.axes) - len(series.keyframe.axes)]
    count = math.prod(series.shape[: len(stacked)])
    is_truncated = len(tiff.pages) == 1 and series.dataoffset is not None
    check_size((count,))
    numbers = np.arange(count if is_truncated else len(tiff.pages))[:, None]  # [page, channel]
    if "C" in stacked and count <= len(numbers):
        places = np.arange(count).reshape(series.shape[: len(stacked)])
        places = np.moveaxis(places, stacked.index("C"), -1)
        numbers = places.reshape(-1, places.shape[-1])
    page = request.number_of("page", len(numbers))
    if numbers.shape[1] == 1:
        return int(numbers[page, 0])
    channel, request.channel = request.number_of("channel", numbers.shape[1]), None
    return int(numbers[page, channel])


def _pixel_size(tiff: Any, page: Any) -> PixelSize:
    """Return the pixel size that OME, ImageJ or a microscope gives. One for print is no size."""
    ome = dict(re.findall(r'PhysicalSize(\w+)="([^"]*)"', tiff.ome_metadata or "")[::-1])
    if "X" in ome:
        x_unit, y_unit = (html.unescape(ome.get(f"{axis}Unit", "µm")) for axis in "XY")
        y = float(ome["Y"]) * (length_factor(y_unit, x_unit) or 1) if "Y" in ome else ome["X"]
        return PixelSize(float(ome["X"]), float(y), x_unit)
    ratios = (page.tags.valueof(tag, (1, 1)) for tag in (282, 283))
    x, y = (length / pixels if pixels else 0.0 for pixels, length in ratios)
    if imagej := tiff.imagej_metadata:
        unit, y_unit = (
            re.sub(r"\\u([0-9A-Fa-f]{4})", lambda m: chr(int(m[1], 16)), str(imagej.get(key, "")))
            for key in ("unit", "yunit")
        )
        if unit in ("pixel", "pixels", "inch") or (not unit and x == y == 1):
            return PixelSize(x, y)
        return PixelSize(x, y * (length_factor(y_unit, unit) or 1), _UNITS.get(unit, unit))
    if page.tags.valueof(296) == _CENTIMETRE and x < _FINEST_PRINT:
        return PixelSize(1e4 * x, 1e4 * y, "µm")
    return PixelSize(x, y)


def _upright(values: np.ndarray, orientation: int) -> np.ndarray:
    values = values.swapaxes(0, 1) if orientation > 4 else values
    values = values[:, ::-1] if orientation in (2, 3, 6, 7) else values
    return values[::-1] if orientation in (3, 4, 7, 8) else values


def _white(values: np.ndarray, bits: int, request: Request) -> float:
    if values.dtype.kind in "bf":
        return 1
    white, peak = 2 ** (bits - (values.dtype.kind == "i")) - 1, float(np.abs(values).max())
    if bits < 32 or not 1 < peak < white / 4:
        return float(white)
    white = 2**16 - 1 if peak < 2**16 and values.min() >= 0 else peak  # these hardly ever fill 32
    request.notes.append(f"uses few of its {bits} bits, so {white:,.0f} was taken for white")
    return float(white)


def _as_pixels(values: np.ndarray, page: Any, request: Request) -> Pixels:
    kind, extras = getattr(page.photometric, "name", page.photometric), page.extrasamples[:1]
    if values.dtype.kind == "c":
        raise InputError("must hold real numbers, not complex ones")
    count, alpha = _COLORS.get(kind, 1), None
    white = _white(values, int(np.max(page.bitspersample)), request)
    if extras in ((_PREMULTIPLIED,), (_ALPHA,)):
        alpha = np.divide(values[..., count], white, dtype=np.float32)
    elif count == 1 and (channels := values.shape[2]) > 1:
        if request.channel is None:
            finding = f"has {channels} channels that are no colors"
            advice = "Choose one, as in channel = 0."
            raise Ambiguous(finding, advice, "channel", {str(k): k for k in range(channels)})
        values = values[..., [request.number_of("channel", channels)]]
        request.channel = None
    values = values[..., :count]
    if alpha is not None and extras == (_PREMULTIPLIED,):
        values = values / np.maximum(alpha, 1e-30)[..., None]

    if request.labels and kind in ("PALETTE", "MINISWHITE"):  # these only say how to show them
        return Pixels(values, white)
    if kind == "PALETTE":
        colors = page.colormap.T
        return Pixels(
            colors[values[..., 0].astype(np.uint16)], 65535 if colors.max() > 255 else 255
        )
    if kind == "MINISWHITE":
        values = ~values if values.dtype.kind == "b" else np.asarray(white, values.dtype) - values
    elif kind == "SEPARATED":
        inks = 1 - np.divide(values, white, dtype=np.float32)
        values, white = inks[..., :3] * inks[..., 3:], 1
    elif kind == "YCBCR" and page.compression not in _JPEG:
        y, blue, red = np.moveaxis(values - np.array([0, 1, 1]) * (white + 1) / 2, 2, 0)
        rgb = y + 1.402 * red, y - 0.344136 * blue - 0.714136 * red, y + 1.772 * blue
        values = np.clip(np.dstack(rgb), 0, white)
    elif kind in ("CIELAB", "ICCLAB"):
        values = values[..., :1]
        request.notes.append("is in Lab colors, of which the lightness was read")
    elif kind not in ("MINISBLACK", "MASK", "RGB", "YCBCR"):
        raise InputError(f"has the photometric interpretation {kind}. Save it as grey, or as RGB.")
    return Pixels(np.ascontiguousarray(values), white, alpha)
