"""A small picture of some densities, for a notebook. It needs neither Qt nor a display."""

import io
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from .arrays import Floats

_SIDE, _THINNEST, _PROFILE, _LINE = 440, 24, 220, 18  # pixels
_WALL = np.array([150, 156, 165])


def snapshot(
    density: Floats,
    floor: Floats,
    size: Sequence[float],
    legend: Sequence[tuple[str, str]],
    title: str,
) -> bytes:
    """Return a PNG of `density`, [layer, y, x], on black: an image, or in 1-D profiles.

    `floor` is the open fraction of each cell, and `legend` has each layer's name and color.
    """
    density = np.nan_to_num(density, posinf=0.0).clip(0)
    top = float((density.sum(axis=0) if len(size) == 2 else density).max())
    colors = np.array([ImageColor.getrgb(color) for _, color in legend])
    draw = _image if len(size) == 2 else _profiles
    picture = draw(density / (top or 1.0), floor, size, colors)

    spans = [f"{axis} from 0 to {side:.4g}" for axis, side in zip("xy", size, strict=False)]
    lines = [(title, "white"), (", ".join([*spans, f"density from 0 to {top:.4g}"]), "white")]
    lines += legend if len(legend) > 1 else []
    page = Image.new("RGB", (_SIDE, picture.height + _LINE * len(lines) + 8), (40, 40, 44))
    page.paste(picture, ((_SIDE - picture.width) // 2, 0))
    pen, font = ImageDraw.Draw(page), ImageFont.load_default(13)
    for k, (text, color) in enumerate(lines):
        pen.text((6, picture.height + 4 + _LINE * k), " ".join(text.split()), color, font)
    page.save(content := io.BytesIO(), "png")
    return content.getvalue()


def _scaled(rgb: Floats, width: int, height: int) -> Image.Image:
    pixels = Image.fromarray(rgb.clip(0, 255).round().astype(np.uint8)[::-1])
    return pixels.resize((width, height), Image.Resampling.BOX)


def _image(shares: Floats, floor: Floats, size: Sequence[float], colors: Floats) -> Image.Image:
    width, height = (max(round(_SIDE * side / max(size)), _THINNEST) for side in size)
    return _scaled(
        np.tensordot(shares, colors, (0, 0)) + (1 - floor)[..., None] * _WALL, width, height
    )


def _profiles(shares: Floats, floor: Floats, size: Sequence[float], colors: Floats) -> Image.Image:
    width, height = 2 * _SIDE, 2 * _PROFILE  # and then halved, for smooth lines
    picture = _scaled((1 - floor)[None, :, None] * _WALL, width, height)
    x = (np.arange(shares.shape[1] + 1) * width / shares.shape[1]).repeat(2)[1:-1]
    for share, color in zip(shares, colors.tolist(), strict=True):
        y = 12 + (1 - share.repeat(2)) * (height - 16)
        ImageDraw.Draw(picture).line(np.column_stack([x, y]).ravel().tolist(), tuple(color), 4)
    return picture.reduce(2)
