"""The manual, read from the installed package."""

from importlib import resources
from pathlib import Path
from typing import Any

from PyQt6.QtCore import Qt, QUrl
from PyQt6.QtGui import QImage, QTextDocument
from PyQt6.QtWidgets import QDialog, QHBoxLayout, QListWidget, QTextBrowser, QWidget

PAGES = (
    "tour",
    "window",
    "models",
    "static",
    "scenarios",
    "runs",
    "exporting",
    "sweeps",
    "usage",
    "validation",
    "performance",
    "solver",
    "architecture",
)
_PICTURE_WIDTH = 760


class _Page(QTextBrowser):
    def loadResource(self, type: int, name: QUrl) -> Any:
        found = super().loadResource(type, name)
        if type != QTextDocument.ResourceType.ImageResource.value or not found:
            return found
        picture, ratio = QImage(), self.devicePixelRatioF()
        picture.loadFromData(found)
        width = round(ratio * min(picture.width(), _PICTURE_WIDTH))
        picture = picture.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)
        picture.setDevicePixelRatio(ratio)
        return picture


class Manual(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("JKO Lab manual")
        self.resize(1060, 680)
        self._paths = [Path(str(resources.files("jkolab.docs") / f"{page}.md")) for page in PAGES]
        self.contents, self.page = QListWidget(), _Page()
        self.contents.setAccessibleName("Pages")
        self.contents.setFixedWidth(200)
        self.contents.addItems(
            p.read_text("utf-8").partition("\n")[0].lstrip("# ") for p in self._paths
        )
        self.contents.currentRowChanged.connect(self._open)
        self.page.setAccessibleName("Manual")
        self.page.setOpenExternalLinks(True)
        self.page.sourceChanged.connect(self._follow)
        if document := self.page.document():
            document.setDocumentMargin(16)
        layout = QHBoxLayout(self)
        layout.addWidget(self.contents)
        layout.addWidget(self.page)
        self.contents.setCurrentRow(0)

    def _open(self, row: int) -> None:
        self.page.setSource(QUrl.fromLocalFile(str(self._paths[row])))

    def _follow(self, source: QUrl) -> None:
        if (page := source.fileName().removesuffix(".md")) in PAGES:
            self.contents.blockSignals(True)
            self.contents.setCurrentRow(PAGES.index(page))
            self.contents.blockSignals(False)
