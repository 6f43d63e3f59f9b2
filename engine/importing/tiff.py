"""TIFF, of any depth, sign, byte order and photometric interpretation."""

import math
from typing import IO, Any

import numpy as np

from ..errors import InputError, quote
from .guards import Ambiguous, Request, check_size
from .pixels import Pixels

MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_COLORS = {"RGB": 3, "YCBCR": 3, "CIELAB": 3, "ICCLAB": 3, "SEPARATED": 4}  # samples; else 1
_JPEG = (6, 7, 33003, 33005, 34712)  # these compressions decode YCbCr to RGB
_PREMULTIPLIED, _ALPHA = 1, 2


def read_tiff(file: IO[bytes], request: Request) -> Pixels:
    """Decode a TIFF. Its own channels are chosen here; a channel of RGB stays in the request."""
    import tifffile  # slow to import

    with tifffile.TiffFile(file) as tiff:
        page = _choose_page(tiff, request)
        check_size(page.shaped[1:4])
        check_size((math.prod(page.shaped) // 4,))
        check_size((math.prod(page.chunks) // 4,))
        if page.imagedepth > 1:
            raise InputError("holds a volume in one page. Save one plane of it.")
        values = np.moveaxis(page.asarray(squeeze=False)[:, 0], 0, 2)
        values = _upright(values.reshape(*values.shape[:2], -1), page.tags.valueof(274, 1))
        return _as_pixels(values, page, request)


def _choose_page(tiff: Any, request: Request) -> Any:
    """Return the requested page. If channels are pages too, `page` counts each one's planes."""
    series = tiff.series[0]
    numbers = np.arange(len(tiff.pages))[:, None]  # [page, channel]
    stacked = series.axes[: len(series.axes) - len(series.keyframe.axes)]
    if "C" in stacked and (count := math.prod(series.shape[: len(stacked)])) <= len(numbers):
        places = np.arange(count).reshape(series.shape[: len(stacked)])
        places = np.moveaxis(places, stacked.index("C"), -1)
        numbers = places.reshape(-1, places.shape[-1])
    page = _chosen("page", request.page, len(numbers), request)
    if numbers.shape[1] == 1:
        return tiff.pages[int(numbers[page, 0])].aspage()
    channel, request.channel = _chosen("channel", request.channel, numbers.shape[1], request), None
    return tiff.pages[int(numbers[page, channel])].aspage()


def _chosen(what: str, wanted: int | str | None, count: int, request: Request) -> int:
    request.choices[what] = range(count)
    if wanted is None and count > 1:
        finding = f"has {count} {what}s, of which the first was read"
        request.advise(what, finding, f"; {what} = 1 gives the second")
    if wanted is not None and wanted not in range(count):
        raise InputError(f"has no {what} {quote(wanted)}. They go from 0 to {count - 1}.")
    return int(wanted or 0)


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
        values = values[..., [_chosen("channel", request.channel, channels, request)]]
        request.channel = None
    values = values[..., :count]
    if alpha is not None and extras == (_PREMULTIPLIED,):
        values = values / np.maximum(alpha, 1e-30)[..., None]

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
