"""Single pictures and strips, as PNG, SVG or PDF."""

from pathlib import Path

from PyQt6.QtCore import QBuffer, QMarginsF, QRectF, QSizeF
from PyQt6.QtGui import QPageSize, QPdfWriter
from PyQt6.QtSvg import QSvgGenerator

from jkolab.engine.disk import replacing

from ..look.pixels import png_bytes
from .camera import Camera, Subject, spread
from .options import Options, Work


def aimed(subject: Subject, options: Options, is_vector: bool = False) -> Camera:
    camera, steps = Camera(subject, options, is_vector), options.steps(subject.history)
    if options.snapshots == 1:
        camera.aim(steps[-1])
    else:
        steps_shown = spread(steps, options.snapshots)
        list(camera.fix_levels(steps_shown))
        camera.aim_at_strip(steps_shown)
    return camera


def _svg(camera: Camera) -> bytes:
    buffer, svg = QBuffer(), QSvgGenerator()
    svg.setOutputDevice(buffer)
    svg.setResolution(96)
    svg.setSize(camera.page.toSize())
    svg.setViewBox(QRectF(0, 0, camera.page.width(), camera.page.height()))
    svg.setTitle("JKO Lab")
    svg.setDescription("")
    camera.canvas.paint_onto(svg, camera.page)
    return buffer.data().data()


def _pdf(camera: Camera) -> bytes:
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    pdf = QPdfWriter(buffer)
    pdf.setCreator("JKO Lab")
    pdf.setResolution(96)
    pdf.setPageSize(
        QPageSize(
            camera.page * 0.75, QPageSize.Unit.Point, "", QPageSize.SizeMatchPolicy.ExactMatch
        )
    )
    pdf.setPageMargins(QMarginsF())
    camera.canvas.paint_onto(pdf, QSizeF(pdf.width(), pdf.height()))
    return buffer.data().data()


def export_still(subject: Subject, options: Options, path: Path) -> Work:
    ending = path.suffix.lower()
    with replacing(path) as partial:
        yield 0.0
        yield from (
            0.0 for _ in Camera(subject, options).catch_up(options.steps(subject.history)[-1])
        )
        camera = aimed(subject, options, is_vector=ending != ".png")
        encode = {".png": lambda c: png_bytes(c.image()), ".svg": _svg, ".pdf": _pdf}[ending]
        partial.write_bytes(encode(camera))
