"""Pictures as cameras, scanners and microscopes save them."""

import base64
import io
from contextlib import suppress
from typing import IO

import numpy as np
from PIL import Image, ImageCms, ImageOps, UnidentifiedImageError

from ..errors import InputError
from .guards import MAX_CELLS, Request, check_size, damaged_as_input_error
from .pixels import Pixels
from .svg import render_svg
from .tiff import MARKS, read_tiff

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "WEBP", "GIF", "PPM")


def open_upright(file: IO[bytes], enough: int | None = None) -> Image.Image:
    """Return the first picture in a file, turned as its EXIF data says."""
    try:
        image = Image.open(file, formats=_FORMATS)
    except Image.DecompressionBombError:
        raise InputError(f"has more pixels than the limit of {MAX_CELLS:,}") from None
    check_size(image.size)
    if enough is not None:
        image.draft(None, (enough, enough))
    ImageOps.exif_transpose(image, in_place=True)
    return image


def _is_deep(image: Image.Image) -> bool:
    """Whether a picture has over 8 bits a sample, which Pillow's `convert` clips to white."""
    return image.mode.startswith(("I", "F"))


def _is_svg(content: bytes) -> bool:
    return content[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


def read_pixels(content: bytes, request: Request) -> Pixels:
    """Decode a picture. Its content tells the format, since endings are often wrong."""
    if content.startswith(MARKS):
        return read_tiff(io.BytesIO(content), request)
    content = render_svg(content, request) if _is_svg(content) else content
    if request.page:
        raise InputError("has no pages to choose from; only a TIFF does")
    image, alpha = open_upright(io.BytesIO(content)), None
    if request.labels and image.mode == "P":  # the palette only says how to show them
        return Pixels(np.asarray(image)[..., None])
    if _is_deep(image):
        values = np.asarray(image)
        if "transparency" in image.info:
            alpha = 1.0 * (values != image.info["transparency"])
        return Pixels(values[..., None], 1 if image.mode == "F" else 65535, alpha)
    is_grey = image.mode in ("1", "L", "LA")
    if image.has_transparency_data:
        image = image.convert("RGBA")
        bytes_ = np.asarray(image.getchannel("A"))
        alpha = None if bytes_.min() == 255 else Pixels(bytes_[..., None]).scaled(bytes_)
    return Pixels(np.atleast_3d(np.asarray(image.convert("L" if is_grey else "RGB"))), 255, alpha)


def decode_photo(data: str, enough: int | None = None) -> tuple[np.ndarray, np.ndarray | None]:
    """Return a picture in sRGB, top row first, and its alpha. Colors are uint8, or from 0 to 1.

    Given that `enough` pixels a side will do, a JPEG is read faster. Raises `InputError`.
    """
    with damaged_as_input_error("a picture"):
        content, image = base64.b64decode(data), None
        if not _is_svg(content):
            with suppress(UnidentifiedImageError):  # it may be a TIFF that is too unusual
                image = open_upright(io.BytesIO(content), enough)
        if image is None or _is_deep(image):
            pixels = read_pixels(content, Request())
            rgb = np.clip(np.nan_to_num(pixels.scaled(pixels.values)), 0, 1)
            bytes_ = None if pixels.alpha is None else (255 * pixels.alpha).round().astype(np.uint8)
            return np.broadcast_to(rgb, (*rgb.shape[:2], 3)), bytes_
        alpha = (
            np.asarray(image.convert("RGBA").getchannel("A"))
            if image.has_transparency_data
            else None
        )
        if (profile := image.info.get("icc_profile")) and image.mode in ("RGB", "RGBA", "CMYK"):
            with suppress(ImageCms.PyCMSError, OSError):  # a spoilt profile is taken for sRGB
                given, srgb = io.BytesIO(profile), ImageCms.createProfile("sRGB")
                opaque = image.convert("RGB") if image.mode == "RGBA" else image
                image = ImageCms.profileToProfile(opaque, given, srgb, outputMode="RGB") or image
        return np.asarray(image.convert("RGB")), alpha


def shrunk(rgb: np.ndarray, longest: int) -> np.ndarray:
    image = Image.fromarray(rgb if rgb.dtype == np.uint8 else (255 * rgb).round().astype(np.uint8))
    image.thumbnail((longest, longest))
    return np.asarray(image)
