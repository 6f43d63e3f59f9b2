"""Pictures as cameras, scanners and microscopes save them."""

import base64
import io
from contextlib import suppress
from typing import IO

import numpy as np
from PIL import Image, ImageCms, ImageOps

from ..errors import InputError
from .guards import MAX_CELLS, check_size, damaged_as_input_error

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "WEBP", "GIF")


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


def is_deep(image: Image.Image) -> bool:
    """Pillow's `convert` would clip such a picture to white."""
    return image.mode.startswith(("I", "F"))


def deep_brightness(image: Image.Image) -> np.ndarray:
    values = np.asarray(image)
    if image.mode == "F":
        return values
    white = 2**16 - 1 if 0 <= values.min() <= values.max() < 2**16 else np.abs(values).max()
    brightness = values / np.float32(white) if values.size > 2**22 else values / white
    if "transparency" in image.info:
        brightness[values == image.info["transparency"]] = 1.0
    return np.asarray(brightness)


def read_brightness(file: IO[bytes]) -> np.ndarray:
    """Return [y, x] with row 0 lowest: white is 1 and black 0.

    What is transparent counts as white paper, unless the drawing itself is light.
    """
    image = open_upright(file)
    if is_deep(image):
        return deep_brightness(image)[::-1]
    unit = np.float32(255) if image.width * image.height > 2**22 else np.float64(255)
    if not image.has_transparency_data:
        return np.asarray(np.asarray(image.convert("L"))[::-1] / unit)
    grey, alpha = (
        np.asarray(band)[::-1] / unit for band in image.convert("RGBA").convert("LA").split()
    )
    paper = float(grey[alpha > 0.5].min(initial=1.0) < 0.5)
    return np.asarray(alpha * grey + (1 - alpha) * paper)


def decode_photo(data: str, enough: int | None = None) -> tuple[np.ndarray, np.ndarray | None]:
    """Return a picture in sRGB, top row first, and its alpha. Colors are uint8, or from 0 to 1.

    Given that `enough` pixels a side will do, a JPEG is read faster. Raises `InputError`.
    """
    with damaged_as_input_error("a picture"):
        image = open_upright(io.BytesIO(base64.b64decode(data)), enough)
        if is_deep(image):
            grey = np.clip(np.nan_to_num(deep_brightness(image)), 0, 1)
            return np.broadcast_to(grey[..., None], (*grey.shape, 3)), None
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
