"""Encoders. Each yields a function that takes a number and a picture, [row, column, BGRA]."""

import secrets
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from fractions import Fraction
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import av
import numpy as np
from PIL import Image, PngImagePlugin

from jkolab.engine.disk import explained, replacing

from ..look.colors import WALL
from .options import NUMBER

_MAKER = "JKO Lab"
Encode = Callable[[int, np.ndarray], None]

_CODECS = {
    ".mp4": ("libx264", {"crf": "17", "preset": "veryfast"}, {"movflags": "+faststart"}),
    ".webm": (
        "libvpx-vp9",
        {"crf": "22", "b": "0", "deadline": "realtime", "cpu-used": "7", "row-mt": "1"},
        {},
    ),
}
# FFmpeg's numbers; players guess wrongly if a film does not say. The pixels are sRGB, which has
# the primaries of BT.709 but another curve.
_BT709, _SRGB_CURVE, _LIMITED_RANGE = 1, 13, 1


@contextmanager
def _stream(
    path: Path,
    size: tuple[int, int],
    codec: str,
    rate: Fraction,
    options: dict[str, str],
    muxing: dict[str, str],
) -> Iterator[tuple[Any, Callable[[av.VideoFrame], None]]]:
    with replacing(path) as partial:
        container = av.open(str(partial), "w", path.suffix[1:].lower(), container_options=muxing)
        try:
            stream: Any = container.add_stream(codec, rate, options)
            context = stream.codec_context
            context.width, context.height = size
            context.thread_type = "AUTO"
            yield context, lambda frame: container.mux(stream.encode(frame))
            container.mux(stream.encode())  # what the encoder still holds
        except BaseException:
            with suppress(av.FFmpegError):
                container.close()
            raise
        container.close()


@contextmanager
def video(path: Path, size: tuple[int, int], fps: float) -> Iterator[Encode]:
    """Encode an MP4 or WebM. Both sides must be even, since yuv420p pairs the pixels."""
    codec, options, muxing = _CODECS[path.suffix.lower()]
    rate = Fraction(fps).limit_denominator(1001)
    with _stream(path, size, codec, rate, options, muxing) as (context, write):
        context.pix_fmt = "yuv420p"
        context.colorspace = context.color_primaries = _BT709
        context.color_trc, context.color_range = _SRGB_CURVE, _LIMITED_RANGE

        def encode(number: int, picture: np.ndarray) -> None:
            frame = av.VideoFrame.from_ndarray(picture, "bgra")
            frame = frame.reformat(format="yuv420p", dst_colorspace="ITU709")
            frame.pts, frame.time_base = number, 1 / rate
            write(frame)

        yield encode


def _rgb(picture: np.ndarray) -> Image.Image:
    return Image.frombuffer("RGB", picture.shape[1::-1], picture.tobytes(), "raw", "BGRX", 0, 1)


@contextmanager
def gif(path: Path, fps: float, length: int, samples: Sequence[np.ndarray]) -> Iterator[Encode]:
    """Encode a GIF with one palette, from `samples`.

    Delays are whole hundredths of a second, which add up to the true duration.
    """
    size = samples[0].shape[1::-1]
    colors = np.concatenate([np.unique(np.ascontiguousarray(s).view("<u4")) for s in samples])
    mosaic = _rgb(colors.view(np.uint8).reshape(1, -1, 4))
    palette = mosaic.quantize(254, Image.Quantize.MEDIANCUT, kmeans=2)  # one is for "as before"
    palette.putpalette([*(palette.getpalette() or [])[: 3 * 254], *WALL])
    table, entries = (
        np.full((256, 4), 255, np.uint8),
        np.reshape(palette.getpalette() or [], (-1, 3)),
    )
    table[: len(entries), 1:] = entries

    def indices(picture: np.ndarray) -> np.ndarray:
        return np.asarray(_rgb(picture).quantize(palette=palette, dither=Image.Dither.NONE))

    paper = samples[0][:1, :1]
    table[indices(paper)[0, 0], 1:] = paper[0, 0, 2::-1]  # exactly, to match a slide
    starts = np.round(np.arange(length + 1) * 100 / fps).astype(int).tolist()
    muxing = {"loop": "0", "final_delay": str(starts[-1] - starts[-2])}
    with _stream(path, (size[0], size[1]), "gif", Fraction(100), {}, muxing) as (context, write):
        context.pix_fmt = "pal8"

        def encode(number: int, picture: np.ndarray) -> None:
            frame = av.VideoFrame.from_ndarray((indices(picture), table), "pal8")  # type: ignore[arg-type]
            frame.pts, frame.time_base = starts[number], Fraction(1, 100)
            write(frame)

        yield encode


def _is_ours(path: Path) -> bool:
    with (
        suppress(OSError, Image.DecompressionBombError),
        Image.open(path, formats=["PNG"]) as image,
    ):
        return image.info.get("Software") == _MAKER
    return False


@contextmanager
def numbered(pattern: Path) -> Iterator[Encode]:
    """Write numbered PNGs, which appear together at the end. A longer old series' rest goes."""
    place = NUMBER.search(pattern.name)
    assert place is not None
    before, after = pattern.name[: place.start()], pattern.name[place.end() :]
    digits = len(place[0]) if place[0][0] == "#" else int(place[1])

    def name(number: int) -> str:
        return f"{before}{number:0{digits}}{after}"

    mark = PngImagePlugin.PngInfo()
    mark.add_text("Software", _MAKER)
    with explained(pattern):
        # Not a `TemporaryDirectory`: on Windows, what is moved out of one stays private.
        folder = pattern.with_name(f".{secrets.token_hex(4)}.partial")
        folder.mkdir(parents=True)

        def encode(number: int, picture: np.ndarray) -> None:
            _rgb(picture).save(folder / name(number), "PNG", compress_level=1, pnginfo=mark)

        try:
            yield encode
            files = list(folder.iterdir())
            for file in files:
                file.replace(pattern.parent / file.name)
        finally:
            shutil.rmtree(folder, ignore_errors=True)
        for stale in takewhile(_is_ours, (pattern.with_name(name(n)) for n in count(len(files)))):
            stale.unlink()
