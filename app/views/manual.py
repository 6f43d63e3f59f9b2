"""The manual, read from the installed package."""

import re
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

from PyQt6.QtCore import Qt, QUrl
from PyQt6.QtGui import (
    QColor,
    QFont,
    QImage,
    QTextBlock,
    QTextBlockFormat,
    QTextCharFormat,
    QTextCursor,
    QTextDocument,
    QTextFormat,
    QTextTable,
)
from PyQt6.QtWidgets import QDialog, QHBoxLayout, QListWidget, QTextBrowser, QWidget

PAGES = (
    "tour",
    "guides",
    "window",
    "models",
    "accuracy",
    "fitting",
    "static",
    "scenarios",
    "runs",
    "exporting",
    "sweeps",
    "usage",
    "glossary",
    "validation",
    "performance",
    "solver",
    "architecture",
)
_PICTURE_WIDTH, _GAP = 760, 8


def _blocks(document: QTextDocument) -> Iterator[QTextBlock]:
    block = document.begin()
    while block.isValid():
        yield block
        block = block.next()


def _is_code(block: QTextBlock) -> bool:
    return block.blockFormat().hasProperty(QTextFormat.Property.BlockCodeFence)


def _finish_table(table: QTextTable) -> None:
    """After code, Qt starts a table's first cell with an empty line, and leaves it unbolded."""
    cell = table.cellAt(0, 0)
    cursor, bold = cell.firstCursorPosition(), QTextCharFormat()
    if cursor.block() != cell.lastCursorPosition().block():
        cursor.deleteChar()
        cursor.setBlockFormat(QTextBlockFormat())
        bold.setFontWeight(QFont.Weight.Bold)
        cursor.movePosition(cursor.MoveOperation.EndOfBlock, cursor.MoveMode.KeepAnchor)
        cursor.mergeCharFormat(bold)
    look = table.format()
    look.setTopMargin(_GAP)
    look.setBottomMargin(_GAP)
    table.setFormat(look)


def _finish_block(block: QTextBlock) -> None:
    """Qt's Markdown neither sets code and headings apart nor gives headings their anchors."""
    look, cursor = block.blockFormat(), QTextCursor(block)
    if _is_code(block):
        look.setBackground(QColor(128, 128, 128, 36))
        look.setBottomMargin(0 if _is_code(block.next()) else _GAP)
        cursor.setBlockFormat(look)
    elif look.headingLevel():
        look.setTopMargin(2 * _GAP if block.position() else 0)
        look.setBottomMargin(_GAP)
        cursor.setBlockFormat(look)
        anchor = QTextCharFormat()
        anchor.setAnchor(True)
        anchor.setAnchorNames([re.sub(r"[^\w -]", "", block.text().lower()).replace(" ", "-")])
        cursor.movePosition(cursor.MoveOperation.EndOfBlock, cursor.MoveMode.KeepAnchor)
        cursor.mergeCharFormat(anchor)


def page_url(page: str) -> QUrl:
    return QUrl.fromLocalFile(str(resources.files("jkolab.docs") / f"{page}.md"))


class Page(QTextBrowser):
    """Shows a page of the manual."""

    def __init__(self, margin: int) -> None:
        super().__init__()
        self.sourceChanged.connect(self._finish)
        if document := self.document():
            document.setDocumentMargin(margin)

    def _finish(self, name: QUrl) -> None:
        document = self.document()
        assert document is not None
        root = document.rootFrame()
        assert root is not None
        for frame in root.childFrames():
            if isinstance(frame, QTextTable):
                _finish_table(frame)
        for block in _blocks(document):
            _finish_block(block)
        if name.fragment():
            self.scrollToAnchor(name.fragment())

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
        paths = [Path(page_url(page).toLocalFile()) for page in PAGES]
        self.contents, self.page = QListWidget(), Page(margin=16)
        self.contents.setAccessibleName("Pages")
        self.contents.setFixedWidth(200)
        self.contents.addItems(p.read_text("utf-8").partition("\n")[0].lstrip("# ") for p in paths)
        self.contents.currentRowChanged.connect(self._open)
        self.page.setAccessibleName("Manual")
        self.page.setOpenExternalLinks(True)
        self.page.sourceChanged.connect(self._follow)
        layout = QHBoxLayout(self)
        layout.addWidget(self.contents)
        layout.addWidget(self.page)
        self.contents.setCurrentRow(0)

    def _open(self, row: int) -> None:
        self.page.setSource(page_url(PAGES[row]))

    def _follow(self, source: QUrl) -> None:
        if (page := source.fileName().removesuffix(".md")) in PAGES:
            self.contents.blockSignals(True)
            self.contents.setCurrentRow(PAGES.index(page))
            self.contents.blockSignals(False)
