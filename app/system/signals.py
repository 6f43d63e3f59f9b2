"""Qt signals that type-check: PyQt6's stubs wrongly require their `arguments`."""

from collections.abc import Callable

from PyQt6.QtCore import pyqtSignal

Signal: Callable[..., pyqtSignal] = pyqtSignal
