"""Arrays as text, so that a scenario file can hold them exactly."""

import base64
import math
import zlib
from functools import lru_cache

import numpy as np

from ..arrays import Floats

MAX_VALUES = 2**20


def pack(array: Floats) -> str:
    """Return base64 of the zlib stream of the little-endian float64 values, row by row."""
    return base64.b64encode(zlib.compress(array.astype("<f8").tobytes(), 4)).decode()


@lru_cache(maxsize=16)
def unpack(text: str, shape: tuple[int, ...]) -> Floats:
    """Return a read-only array. Raises `ValueError`."""
    count = math.prod(shape)
    if not shape or count > MAX_VALUES:
        raise ValueError(f"data needs a shape, with at most {MAX_VALUES:,} values")
    stream = zlib.decompressobj()
    try:
        content = stream.decompress(base64.b64decode(text), 8 * count + 1)
    except (ValueError, zlib.error):
        content = b""
    if len(content) != 8 * count or not stream.eof:
        raise ValueError(f"its data is damaged: it does not hold {count:,} values")
    return np.frombuffer(content, "<f8").reshape(shape)
