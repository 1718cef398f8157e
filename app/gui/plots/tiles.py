"""The tiles of an array map, painted in one pass so that thousands of them stay quick."""

import math

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen
from PySide6.QtWidgets import QGraphicsItem, QStyleOptionGraphicsItem, QWidget

from allon.figures.colours import ink_on
from allon.figures.description import TileMap, tile_size_mm
from allon.gui.look.theme import colours

_FILL = 0.9


class Tiles(QGraphicsItem):
    """One tile for each element, with its number where there is room; then dots and arrows."""

    def __init__(self) -> None:
        super().__init__()
        self.boxes: list[QRectF] = []
        self.fills: dict[int, QColor] = {}
        """By element. The others are switched off."""
        self.number_all = False
        """Whether elements that are switched off show their numbers too."""
        self._shown = TileMap("")
        self._bounds = QRectF()

    def place(self, shown: TileMap) -> None:
        self.prepareGeometryChange()
        positions, moved = shown.positions_mm, shown.positions_mm is not self._shown.positions_mm
        self._shown = shown
        if not len(positions):
            self.boxes = []
            return
        if moved:
            size = tile_size_mm(positions) * _FILL
            self.boxes = [QRectF(x, y, *size) for x, y in positions - size / 2]
        size = np.array([self.boxes[0].width(), self.boxes[0].height()])
        points = np.vstack([positions, shown.dots_mm, shown.arrows_mm.reshape(-1, 2)])
        low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
        self._bounds = QRectF(*(low - size / 2), *(high - low + size))

    def boundingRect(self) -> QRectF:
        return self._bounds

    def paint(
        self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None
    ) -> None:
        if not self.boxes:
            return
        shown, to_pixels, font = self._shown, painter.transform(), painter.font()
        font.setPixelSize(int(min(12, max(9, to_pixels.mapRect(self.boxes[0]).width() / 2.6))))
        painter.resetTransform()
        painter.setFont(font)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        longest = max(map(len, [str(len(self.boxes)), *shown.texts.values()]))
        self._paint_tiles(
            painter,
            [to_pixels.mapRect(box) for box in self.boxes],
            painter.fontMetrics().horizontalAdvance("0" * longest) + 1,
        )
        ink = QColor(colours().text)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(ink)
        for x, y in shown.dots_mm[np.isfinite(shown.dots_mm).all(axis=1)]:
            painter.drawEllipse(to_pixels.map(QPointF(x, y)), 2.2, 2.2)
        painter.setPen(QPen(ink, 1.2))
        for arrow in shown.arrows_mm:
            _paint_arrow(painter, to_pixels.map(QLineF(*arrow)))

    def _paint_tiles(self, painter: QPainter, boxes: list[QRectF], text_width: int) -> None:
        shown, look = self._shown, colours()
        off, defective, no_pen = QColor(look.hover), QColor(look.bad_tint), QPen(Qt.PenStyle.NoPen)
        for number, box in enumerate(boxes, 1):
            fill, tone = self.fills.get(number), shown.tones.get(number, "plain")
            outline = QPen(QColor(look.ink(tone)), 2.5 if number in shown.values else 1)
            painter.setPen(no_pen if tone == "plain" else outline)
            painter.setBrush(defective if number in shown.crossed else fill or off)
            painter.drawRoundedRect(box, 20, 20, Qt.SizeMode.RelativeSize)
            if number in shown.crossed:
                _paint_cross(painter, box)
            elif (fill or self.number_all) and box.width() >= text_width and box.height() >= 11:
                ink = ink_on(fill.redF(), fill.greenF(), fill.blueF()) if fill else look.faint
                painter.setPen(QColor(ink))
                text = shown.texts.get(number, str(number))
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)


def _paint_cross(painter: QPainter, box: QRectF) -> None:
    inset = min(box.width(), box.height()) * 0.28
    box = box.adjusted(inset, inset, -inset, -inset)
    painter.setPen(QPen(QColor(colours().bad), 1.6))
    painter.drawLine(box.topLeft(), box.bottomRight())
    painter.drawLine(box.topRight(), box.bottomLeft())


def _paint_arrow(painter: QPainter, line: QLineF) -> None:
    """It stops short at both ends, to leave the tiles' numbers clear."""
    if not math.isfinite(line.length()) or line.length() < 1:
        return
    short = min(0.3, 10 / line.length())
    line = QLineF(line.pointAt(short), line.pointAt(1 - short))
    painter.drawLine(line)
    for turn_deg in (155, -155):
        painter.drawLine(QLineF.fromPolar(6, line.angle() + turn_deg).translated(line.p2()))
