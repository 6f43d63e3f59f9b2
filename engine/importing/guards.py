"""What keeps a stranger's file from doing harm."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import InputError

MAX_CELLS = 150_000_000  # in a picture or an array


@contextmanager
def damaged_as_input_error(what: str) -> Iterator[None]:
    """Other libraries' decoders raise all kinds of errors on a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        reason = str(error).partition(" <_io")[0][:120] or type(error).__name__
        raise InputError(f"cannot be read as {what}: {reason}") from None


def check_size(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_CELLS:
        raise InputError(f"has {' x '.join(map(str, shape))} values; the limit is {MAX_CELLS:,}")
