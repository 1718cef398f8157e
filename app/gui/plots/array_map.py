"""The array as the probe sees it: to show a value for each element, or to pick elements."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from PySide6.QtCore import QEvent, QLineF, QObject, QPoint, QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPen
from PySide6.QtWidgets import QGraphicsItem, QRubberBand, QStyleOptionGraphicsItem, QWidget

from allon.common.arrays import Floats
from allon.figures.colours import Tone, ink_on, scale_colours
from allon.figures.description import NOTHING_YET, TileMap, tile_size_mm
from allon.gui.look.theme import colours
from allon.gui.plots.canvas import ColourPlot

_DRAG_PIXELS = 4
_FILL = 0.9


class ArrayMap(ColourPlot):
    """Elements count from 1, in the order of the positions."""

    picked = Signal(list)
    """The numbers of the elements that were clicked or dragged over, if the map is editable."""

    def __init__(
        self, title: str = "", *, editable: bool = False, empty: str = NOTHING_YET
    ) -> None:
        super().__init__(title, "x (mm)", "y (mm)", empty)
        self.editable = editable
        self.shown = TileMap(title)
        self._chosen: set[int] = set()
        self._tiles = Tiles()
        self._band = QRubberBand(QRubberBand.Shape.Rectangle, self.view.viewport())
        self._pressed: QPoint | None = None
        self.axes.addItem(self._tiles, ignoreBounds=True)
        self.axes.setAspectLocked(True)
        self.axes.vb.sigResized.connect(self._frame)

    def show_map(self, shown: TileMap) -> None:
        """Draw a description, with its title."""
        self.title.setText(shown.title)
        if shown.is_empty:
            self.set_empty(True, shown.empty)
        else:
            self._show(shown)

    def set_positions(self, positions_mm: Floats) -> None:
        """One row of x and y for every element of the array, active or not."""
        if not np.array_equal(positions_mm, self.shown.positions_mm):
            self.shown = TileMap(self.shown.title, positions_mm)
            self._tiles.place(self.shown)
            self._frame()

    def show_choice(self, active: Sequence[int], excluded: Sequence[int]) -> None:
        """Which elements are on, and which are known to be defective."""
        self._show(TileMap("", self.shown.positions_mm, crossed=excluded), active)

    def pixel_of(self, element: int) -> QPoint:
        """The centre of an element's tile, in the view."""
        point = self.axes.vb.mapViewToScene(QPointF(*self.shown.positions_mm[element - 1]))
        return QPoint(self.view.mapFromScene(point))

    def as_panel(self) -> TileMap:
        chosen: dict[int, Tone] = dict.fromkeys(self._chosen, "info")
        return replace(self.shown, title=self.title.text(), tones={**self.shown.tones, **chosen})

    def redraw(self) -> None:
        super().redraw()
        shown, look = self.shown, colours()
        fills = dict.fromkeys(self._chosen, QColor(look.accent))
        fills |= {number: QColor(look.tint(tone)) for number, tone in shown.tones.items()}
        if bar := shown.colour_bar:
            mixes = scale_colours(bar.scale, bar.limits, list(shown.values.values())).tolist()
            fills |= {n: QColor.fromRgbF(*mix) for n, mix in zip(shown.values, mixes, strict=True)}
        self._tiles.fills, self._tiles.number_all = fills, self.editable
        self._tiles.update()

    def describe(self, point: QPointF) -> str:
        shown = self.shown
        for number in self._within(QRectF(point, point)):
            if number in shown.values:
                return f"Element {number}\n{self._bar_label}: {shown.values[number]:.2f}"
            state = "on" if number in self._tiles.fills else "off"
            state = "defective" if number in shown.crossed else state
            return f"Element {number}: {shown.texts.get(number, state)}"
        return ""

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not (isinstance(event, QMouseEvent) and self.editable and self.isEnabled()):
            return super().eventFilter(watched, event)
        here, kind = event.position().toPoint(), event.type()
        if kind in (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonDblClick):
            self._pressed = here if event.button() == Qt.MouseButton.LeftButton else None
        elif kind == QEvent.Type.MouseMove and self._pressed is not None:
            self._band.setGeometry(QRect(self._pressed, here).normalized())
            self._band.setVisible((here - self._pressed).manhattanLength() > _DRAG_PIXELS)
        elif kind == QEvent.Type.MouseButtonRelease and self._pressed is not None:
            area = QRectF(self.data_point(self._pressed), self.data_point(here)).normalized()
            self._pressed = None
            self._band.hide()
            if numbers := self._within(area):
                self.picked.emit(numbers)
        return True

    def _show(self, shown: TileMap, chosen: Sequence[int] = ()) -> None:
        self.shown = dataclasses.replace(shown, crossed=frozenset(shown.crossed))
        self._chosen = set(chosen)
        if bar := shown.colour_bar:
            self.set_scale(bar.label, bar.scale, bar.limits)
        else:
            self.hide_scale()
        self._tiles.place(self.shown)
        self._frame()
        self.redraw()
        self.set_empty(False)

    def _frame(self) -> None:
        if self._tiles.boxes:
            self.axes.setRange(self._tiles.boundingRect(), padding=0.02)

    def _within(self, area: QRectF) -> list[int]:
        area = area.adjusted(-1e-9, -1e-9, 1e-9, 1e-9)  # an empty rectangle meets nothing
        return [number for number, box in enumerate(self._tiles.boxes, 1) if box.intersects(area)]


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
