"""A decoded picture, and the fields that it can give."""

from dataclasses import dataclass

import numpy as np
from PIL import Image

from ..errors import InputError, quote
from .guards import Request

_CHANNELS = ("red", "green", "blue")
_LUMA = (0.299, 0.587, 0.114)
_DIM = 0.26  # as when a camera's 14 bits are stored in 16
_VIVID = 0.4  # the spread of R, G and B from which a pixel is colored


@dataclass(frozen=True)
class Pixels:
    """A decoded picture. `values` are [row, column, grey or RGB], top row first.

    `white` is the value that stands for 1.
    """

    values: np.ndarray
    white: float = 255
    alpha: np.ndarray | None = None  # from 0 to 1

    def scaled(self, values: np.ndarray) -> np.ndarray:
        kind = np.float32 if self.values[..., 0].size > 2**22 else np.float64
        return np.asarray(np.divide(values, self.white, dtype=kind))

    def grey(self) -> np.ndarray:
        if self.values.shape[2] == 1:
            return self.values[..., 0]
        if self.values.dtype == np.uint8:
            return np.asarray(Image.fromarray(self.values).convert("L"))
        return np.asarray(sum(share * self.values[..., k] for k, share in enumerate(_LUMA)))

    def on_paper(self, values: np.ndarray) -> np.ndarray:
        """Return `values` over `white`, on a white ground; on black, if the drawing is light."""
        if self.alpha is None:
            return self.scaled(values)
        darkest = self.scaled(self.grey())[self.alpha > 0.5].min(initial=1.0)
        alpha = self.alpha if values.ndim == 2 else self.alpha[..., None]
        return np.asarray(alpha * self.scaled(values) + (1 - alpha) * (darkest < 0.5))

    def sample(self, longest: int) -> np.ndarray:
        """Return RGB from 0 to 1, in at most this many pixels a side. No colors are mixed."""
        stride = -(-max(self.values.shape[:2]) // longest)
        alpha = None if self.alpha is None else self.alpha[::stride, ::stride]
        few = Pixels(np.ascontiguousarray(self.values[::stride, ::stride]), self.white, alpha)
        rgb = np.clip(np.nan_to_num(few.on_paper(few.values)), 0, 1)
        return np.broadcast_to(rgb, (*rgb.shape[:2], 3))

    @property
    def is_colored(self) -> bool:
        return bool((np.ptp(self.sample(1000), axis=2) > _VIVID).mean() > 1e-4)

    def field(self, request: Request) -> np.ndarray:
        """Return [y, x] with row 0 lowest. Unless a color is asked for, white is 1 and black 0."""
        if self.values.shape[2] == 3:
            request.choices.setdefault("channel", (None, *_CHANNELS))
        if request.color:
            return self._near(request)[::-1]
        if request.channel == "alpha" and self.alpha is not None:
            return self.alpha[::-1]
        if request.labels:
            shown = self.values if request.channel is None else self._channel(request.channel)
            is_opaque = True if self.alpha is None else self.alpha > 0
            return np.asarray(np.atleast_3d(shown).any(axis=2) & is_opaque)[::-1]
        values = self.grey() if request.channel is None else self._channel(request.channel)
        if self.white > 1 and values.max() == 1 and values.min() >= 0 and self.alpha is None:
            request.notes.append("holds only the values 0 and 1, so it was read as a mask")
            return values[::-1]
        field = self.on_paper(values)[::-1]
        if request.labels is None and self.values.shape[2] == 1 and (count := _labels_in(values)):
            finding = f"seems to number {count:,} objects"
            if request.stretch or field.max() >= _DIM:
                request.advise("labels", finding, "; labels = true makes each of them 1")
                return field
            finding += ", so each of them is 1"
            request.advise("labels", finding, "; labels = false reads the brightness")
            request.found["labels"] = True
            return values[::-1] != 0
        if request.channel is None and self.is_colored:
            finding = "has colors, which were read by their brightness"
            request.advise("color", finding, '; color = "#rrggbb" picks one')
        elif self.white > 1 and not request.stretch and 0 < (peak := np.abs(field).max()) < _DIM:
            finding = f"is dim: its brightest value is {peak:.2g}"
            request.advise("stretch", finding, ", and stretch = true makes that 1")
        return field

    def _channel(self, channel: int | str) -> np.ndarray:
        names = _CHANNELS if self.values.shape[2] == 3 else ("grey",)
        if channel not in (*names, *range(len(names))):
            known = ", ".join([*names, *["alpha"] * (self.alpha is not None)])
            raise InputError(f"has no channel {quote(channel)}. Choose from: {known}.")
        return self.values[..., names.index(channel) if isinstance(channel, str) else channel]

    def _near(self, request: Request) -> np.ndarray:
        squares: np.ndarray | float = 0.0
        for k, part in enumerate(bytes.fromhex(request.color[1:])):
            channel = self.values[..., min(k, self.values.shape[2] - 1)]
            squares = squares + (self.on_paper(channel) - part / 255) ** 2
        if not (near := np.asarray(squares <= request.within**2)).any():
            request.notes.append(f"has no pixel near the color {request.color}")
        return near


def _labels_in(values: np.ndarray) -> int:
    """Return the number of objects if a picture looks like a segmentation's labels, or else 0.

    Labels count up from a background of 0. They are flat, and jump where a smooth picture creeps.
    """
    if values.dtype.kind not in "iu" or values.min() != 0:
        return 0
    rows = values[:: -(-len(values) // 1000)].astype(np.int64)
    jumps = np.abs(np.diff(rows))[(rows[:, 1:] > 0) | (rows[:, :-1] > 0)]
    edges, count = np.count_nonzero(jumps), len(np.unique(rows)) - 1
    is_flat = 0 < edges < 0.4 * len(jumps) and (jumps == 1).sum() < 0.75 * edges
    if not (is_flat and count > 1 and 2 * count >= rows.max()):
        return 0
    from skimage.measure import label  # slow to import

    patches = label(rows).max()  # shades of grey, as on a smoothed edge, each make many
    return len(np.unique(values)) - 1 if patches <= 2 * count else 0
