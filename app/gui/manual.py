"""The manual, drawn from its Markdown pages. It needs no network."""

import re
from importlib.metadata import metadata
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import (
    QColor,
    QDesktopServices,
    QImage,
    QImageReader,
    QTextBlock,
    QTextCursor,
    QTextDocument,
    QTextFrameFormat,
    QTextTable,
)
from PySide6.QtWidgets import QDialog, QTextBrowser, QWidget

import allon
from allon.gui.look.theme import colours
from allon.gui.widgets.controls import button
from allon.gui.widgets.layout import column, row

_FIRST_PAGE = "README.md"
_PICTURE_WIDTH = 820


def first_page() -> Path:
    """An installed copy has the pages inside the package. A copy of the source has them beside."""
    package = Path(allon.__file__).parent
    return (package if (package / "docs").is_dir() else package.parent) / _FIRST_PAGE


class Pages(QTextBrowser):
    def __init__(self) -> None:
        super().__init__(openLinks=False)
        self.setAccessibleName("Manual")
        self.anchorClicked.connect(self.follow)
        self.sourceChanged.connect(self._tidy)

    def follow(self, link: QUrl) -> None:
        target = self.source().resolved(link)
        if not target.isLocalFile():
            QDesktopServices.openUrl(target)
            return
        self.setSource(target, QTextDocument.ResourceType.MarkdownResource)
        self.scrollToAnchor(target.fragment())

    def loadResource(self, kind: int, name: QUrl | str) -> Any:
        path = Path(QUrl(name).toLocalFile())
        if kind != QTextDocument.ResourceType.ImageResource.value:
            return _markdown(path)
        picture, ratio = QImage(str(path)), self.devicePixelRatioF()
        if picture.width() > _PICTURE_WIDTH:
            smooth = Qt.TransformationMode.SmoothTransformation
            picture = picture.scaledToWidth(round(_PICTURE_WIDTH * ratio), smooth)
            picture.setDevicePixelRatio(ratio)
        return picture

    def _tidy(self, page: QUrl) -> None:
        """Qt's Markdown gives headings no anchors, and does not pad tables."""
        document = self.document()
        editing = QTextCursor(document)
        editing.beginEditBlock()  # else each change lays the page out again
        document.setDocumentMargin(18)
        block = document.begin()
        while block.isValid():
            self._tidy_block(block, page)
            block = block.next()
        for table in document.rootFrame().childFrames():
            if isinstance(table, QTextTable):
                look = table.format()
                look.setCellPadding(5)
                look.setBorderCollapse(True)
                look.setBorderStyle(QTextFrameFormat.BorderStyle.BorderStyle_Solid)
                look.setBorderBrush(QColor(colours().faint))
                table.setFormat(look)
        editing.endEditBlock()
        document.markContentsDirty(0, document.characterCount())

    def _tidy_block(self, block: QTextBlock, page: QUrl) -> None:
        cursor, layout = QTextCursor(block), block.blockFormat()
        if cursor.currentTable() is None and not layout.nonBreakableLines():
            layout.setTopMargin(16 if layout.headingLevel() else 6)
            layout.setBottomMargin(6)
            cursor.setBlockFormat(layout)
        for part in block.textFormats():
            look = part.format
            if layout.headingLevel():
                look.setAnchor(True)
                look.setAnchorNames([_anchor(block.text())])
            if look.anchorHref():
                look.setForeground(QColor(colours().info))
            if look.isImageFormat():
                look = look.toImageFormat()
                look.setName(page.resolved(QUrl(look.name())).toString())
            cursor.setPosition(block.position() + part.start)
            cursor.setPosition(cursor.position() + part.length, QTextCursor.MoveMode.KeepAnchor)
            cursor.setCharFormat(look)


class Manual(QDialog):
    """It stays open beside the window, which goes on working."""

    def __init__(self, parent: QWidget | None) -> None:
        super().__init__(parent)
        self.setWindowTitle("allon: manual")
        self.pages = Pages()
        back = button("Back", self.pages.backward, symbol="left", shortcut="Alt+Left")
        back.setEnabled(False)
        self.pages.backwardAvailable.connect(back.setEnabled)
        home = button("Contents", self.show_first_page)
        self.setLayout(column(row(back, home, None), (self.pages, 1), margin=10))
        self.resize(_PICTURE_WIDTH + 100, 680)
        self.show_first_page()

    def show_first_page(self) -> None:
        self.pages.follow(QUrl.fromLocalFile(str(first_page())))


def _markdown(path: Path) -> str:
    """A wheel holds the first page as its description. Other files are shown as they are."""
    if path == first_page() and not path.is_file():
        return str(metadata("allon").json["description"])
    if path.is_dir():
        names = sorted(inside.name for inside in path.iterdir())
        return "\n".join(
            f"- [{name}]({QUrl.fromLocalFile(str(path / name)).toString()})" for name in names
        )
    if not path.is_file():
        return f"`{path.name}` comes with allon's source, and is not part of an installed copy."
    if QImageReader(str(path)).canRead():
        return f"![{path.name}]({path.name})"
    text = path.read_text(encoding="utf-8", errors="replace")
    return text if path.suffix == ".md" else f"````\n{text}\n````"


def _anchor(heading: str) -> str:
    """As GitHub makes it."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
