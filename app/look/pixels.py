"""Between arrays and Qt's images."""

import numpy as np
from PyQt6.QtCore import QBuffer
from PyQt6.QtGui import QImage


def to_image(rgb: np.ndarray) -> QImage:
    """Return an image of RGB bytes, [row, column, RGB], with the top row first."""
    height, width, _ = rgb.shape
    return QImage(rgb.tobytes(), width, height, 3 * width, QImage.Format.Format_RGB888).copy()


def to_array(image: QImage) -> np.ndarray:
    """Return [row, column, BGRA] of a 32-bit image."""
    bits = image.constBits()
    assert bits is not None
    content = bits.asstring(image.sizeInBytes())
    return np.frombuffer(content, np.uint8).reshape(image.height(), image.width(), 4)


def png_bytes(image: QImage) -> bytes:
    """Qt's own saving fails without saying why, so files are written from these bytes."""
    buffer = QBuffer()
    image.save(buffer, "PNG")
    return buffer.data().data()
