"""Single pictures and strips, as PNG, SVG or PDF."""

import math
import re
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import TypeVar

from PyQt6.QtCore import QBuffer, QMarginsF, QRectF, QSizeF
from PyQt6.QtGui import QPageSize, QPdfWriter, QPicture
from PyQt6.QtSvg import QSvgGenerator

from jkolab.engine.disk import replacing
from jkolab.engine.runs import timing

from ..look.pixels import png_bytes
from ..text.numbers import POINTS
from .camera import Camera, Subject
from .options import Options, Work

T = TypeVar("T")


def aim(camera: Camera, steps: list[int], is_strip: bool) -> Iterator[None]:
    """Draw a still's steps, in slices."""
    yield from (None for _ in in_thread(camera.typesetter(steps[0])))
    if is_strip:
        yield from camera.fix_levels(sorted(steps))
        yield from camera.aim_at_strip(steps)
    else:
        yield from camera.catch_up(steps[0])
        camera.aim(steps[0])
    yield


def notes_on(camera: Camera, subject: Subject, options: Options) -> Iterator[str]:
    """Say where an aimed camera's still is not quite what was asked for."""
    history, between = subject.history, []
    for time in options.times:
        shown = history[history.nearest(time)]
        if 1e-3 < abs(shown.time - time) / timing(shown.scenario).tau <= 0.5 + 1e-9:
            between.append(f"{time:g}")
    if between:
        yield f"No frame is at t = {', '.join(between)}, so the nearest is shown."
    if options.is_for_paper and (least := camera.smallest_text()) < 0.99 * 12 * camera.points:
        yield f"A formula or a label is too long for its place, and prints at {least:.1f} pt."


def _resolution() -> int:
    """Return the dots per inch that a file must have, lest Qt rescale the axes that it replays."""
    return QPicture().logicalDpiX()


def _svg(camera: Camera) -> bytes:
    buffer, svg = QBuffer(), QSvgGenerator()
    svg.setOutputDevice(buffer)
    svg.setResolution(_resolution())
    svg.setSize(camera.page.toSize())
    svg.setViewBox(QRectF(0, 0, camera.page.width(), camera.page.height()))
    svg.setTitle("JKO Lab")
    svg.setDescription("")
    camera.canvas.paint_onto(svg, camera.page)
    size = camera.page * camera.points / POINTS["mm"]  # Qt takes only whole pixels
    exact = f'<svg width="{size.width():.6g}mm" height="{size.height():.6g}mm"'.encode()
    return re.sub(rb'<svg width="[^"]*" height="[^"]*"', exact, buffer.data().data(), count=1)


def _pdf(camera: Camera) -> bytes:
    """Qt's pages have whole points, so this draws on a larger one, and then trims it."""
    size, buffer = camera.page * camera.points, QBuffer()
    whole = QSizeF(math.ceil(size.width()), math.ceil(size.height()))
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    pdf = QPdfWriter(buffer)
    pdf.setCreator("JKO Lab")
    pdf.setResolution(_resolution())
    pdf.setPageSize(
        QPageSize(whole, QPageSize.Unit.Point, "", QPageSize.SizeMatchPolicy.ExactMatch)
    )
    pdf.setPageMargins(QMarginsF())
    camera.canvas.paint_onto(pdf, size * (pdf.resolution() / 72))
    corners = 0, round(whole.height() - size.height(), 3), round(size.width(), 3), whole.height()
    box = " ".join(f"{value:.7g}" for value in corners).encode()
    return re.sub(  # at the same length, since the file lists where its parts begin
        rb"(/(?:Media|Crop|Bleed|Trim|Art)Box \[)([\d. ]+)\]",
        lambda old: old[1] + box.ljust(len(old[2])) + b"]" if len(box) <= len(old[2]) else old[0],
        buffer.data().data(),
    )


def in_thread(task: Callable[[], T]) -> Generator[float, None, T]:
    with ThreadPoolExecutor(1, "export") as pool:
        result = pool.submit(task)
        while wait([result], timeout=0.01).not_done:
            yield 0.5
    return result.result()


def _png(camera: Camera) -> Generator[float, None, bytes]:
    image = camera.image()
    if camera.canvas.look.on_paper:
        metres = camera.page.width() * camera.points / POINTS["mm"] / 1000
        image.setDotsPerMeterX(round(image.width() / metres))
        image.setDotsPerMeterY(image.dotsPerMeterX())
    return (yield from in_thread(lambda: png_bytes(image)))


def export_still(
    subject: Subject, options: Options, path: Path, tell: Callable[[str], object] = id
) -> Work:
    """Write a still, and `tell` the notes on it."""
    ending = path.suffix.lower()
    with replacing(path) as partial:
        yield 0.0
        camera = Camera(subject, options, ending != ".png", options.is_for_paper)
        yield from (0.0 for _ in aim(camera, options.moments(subject.history), options.count > 1))
        if ending == ".png":
            partial.write_bytes((yield from _png(camera)))
        else:
            partial.write_bytes(_svg(camera) if ending == ".svg" else _pdf(camera))
    for note in notes_on(camera, subject, options):
        tell(note)
