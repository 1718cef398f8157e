"""The array as the probe sees it: to show a value for each element, or to pick elements."""

from collections.abc import Container, Sequence

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPoint, QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter
from PySide6.QtWidgets import QGraphicsItem, QRubberBand, QStyleOptionGraphicsItem, QWidget

# isort: split
import pyqtgraph as pg

from allon.common.arrays import Floats
from allon.gui.look.theme import colours
from allon.gui.plots.colour_scale import ColourPlot, Scale

_FILL = 0.9
_DRAG_PIXELS = 4


class _Cells(QGraphicsItem):
    """One tile for each element, with its number where there is room."""

    def __init__(self) -> None:
        super().__init__()
        self.tiles: list[QRectF] = []
        self.fills: list[QColor] = []
        self.crossed: set[int] = set()
        self.numbered: Container[int] = ()
        self._bounds = QRectF()

    def place(self, positions: Floats) -> None:
        self.prepareGeometryChange()
        size = _pitch(positions) * _FILL
        self.tiles = [QRectF(x, y, *size) for x, y in positions - size / 2]
        self._bounds = QRectF(*(positions.min(0) - size / 2), *(np.ptp(positions, axis=0) + size))

    def boundingRect(self) -> QRectF:
        return self._bounds

    def paint(
        self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None
    ) -> None:
        if not self.tiles:
            return
        to_pixels, font = painter.transform(), painter.font()
        font.setPixelSize(int(min(12, max(9, to_pixels.mapRect(self.tiles[0]).width() / 2.6))))
        painter.resetTransform()
        painter.setFont(font)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        widest = painter.fontMetrics().horizontalAdvance("0" * len(str(len(self.tiles))))
        for number, (tile, fill) in enumerate(zip(self.tiles, self.fills, strict=False), 1):
            box = to_pixels.mapRect(tile)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(fill)
            painter.drawRoundedRect(box, 20, 20, Qt.SizeMode.RelativeSize)
            if number in self.crossed:
                _cross(painter, box)
            elif number in self.numbered and box.width() >= widest + 1 and box.height() >= 11:
                painter.setPen(_legible_on(fill))
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, str(number))


class ArrayMap(ColourPlot):
    """Elements count from 1, in the order of the positions."""

    picked = Signal(list)
    """The numbers of the elements that were clicked or dragged over, if the map is editable."""

    def __init__(
        self, title: str, *, editable: bool = False, empty: str = "Nothing to show yet."
    ) -> None:
        super().__init__(title, "x (mm)", "y (mm)", empty)
        self.editable = editable
        self._positions: Floats = np.zeros((0, 2))
        self._values: dict[int, float] = {}
        self._fills: dict[int, QColor | None] = {}
        self._cells = _Cells()
        self._band = QRubberBand(QRubberBand.Shape.Rectangle, self.view.viewport())
        self._pressed: QPoint | None = None
        self.axes.addItem(self._cells, ignoreBounds=True)
        self.axes.setAspectLocked(True)
        self.axes.vb.sigResized.connect(self._frame)

    def set_positions(self, positions_mm: Floats) -> None:
        """One row of x and y for every element of the array, active or not."""
        if not np.array_equal(positions_mm, self._positions):
            self._positions = positions_mm
            self._cells.place(positions_mm)
            self._frame()

    def show_choice(self, active: Sequence[int], excluded: Sequence[int]) -> None:
        self._values, self._fills = {}, dict.fromkeys(active)
        self._show(excluded)

    def show_values(
        self,
        elements: Sequence[int],
        values: Floats,
        label: str,
        scale: Scale,
        limits: tuple[float, float],
        crossed: Sequence[int] = (),
    ) -> None:
        self.set_scale(label, scale, limits)
        self._values = dict(zip(elements, map(float, values), strict=True))
        shares = np.nan_to_num((values - limits[0]) / (limits[1] - limits[0]))
        fills = self.colour_map.map(np.clip(shares, 0, 1), mode="qcolor")
        self._fills = dict(zip(elements, fills, strict=True))
        self._show(crossed)

    def pixel_of(self, element: int) -> QPoint:
        point = self.axes.vb.mapViewToScene(QPointF(*self._positions[element - 1]))
        return QPoint(self.view.mapFromScene(point))

    def redraw(self) -> None:
        super().redraw()
        off, on = QColor(colours().hover), QColor(colours().accent)
        fills = [self._fills.get(number, off) or on for number in self._numbers()]
        for number in self._cells.crossed:
            fills[number - 1] = QColor(colours().bad_tint)
        self._cells.fills = fills
        self._cells.update()

    def describe(self, point: QPointF) -> str:
        for number in self._within(QRectF(point, point)):
            if number in self._values:
                return f"Element {number}\n{self._bar_label}: {self._values[number]:.2f}"
            state = "on" if number in self._fills else "off"
            return f"Element {number}: {'defective' if number in self._cells.crossed else state}"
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

    def _numbers(self) -> range:
        return range(1, len(self._positions) + 1)

    def _show(self, crossed: Sequence[int]) -> None:
        self._cells.crossed = set(crossed) & set(self._numbers())
        self._cells.numbered = self._numbers() if self.editable else self._fills
        self.redraw()
        self.set_empty(False)

    def _frame(self) -> None:
        if self._cells.tiles:
            self.axes.setRange(self._cells.boundingRect(), padding=0.02)

    def _within(self, area: QRectF) -> list[int]:
        area = area.adjusted(-1e-9, -1e-9, 1e-9, 1e-9)  # an empty rectangle meets nothing
        return [number for number, tile in enumerate(self._cells.tiles, 1) if tile.intersects(area)]


def _pitch(positions: Floats) -> Floats:
    """The width and height of tiles that do not overlap."""
    sample = positions[:: max(1, len(positions) // 32)]
    apart = np.abs(sample[:, None] - positions[None]).reshape(-1, 2)
    apart = apart[apart.max(axis=1) > 1e-9]
    if not len(apart):
        return np.ones(2)
    side = apart.max(axis=1).min()
    beside, above = apart[apart[:, 1] < side - 1e-9, 0], apart[apart[:, 0] < side - 1e-9, 1]
    size = np.array([each.min() if len(each) else side for each in (beside, above)])
    overlaps = (apart < size - 1e-9).all(axis=1).any()
    return np.full(2, side) if overlaps else np.minimum(size, 2 * side)


def _cross(painter: QPainter, box: QRectF) -> None:
    inset = min(box.width(), box.height()) * 0.28
    box = box.adjusted(inset, inset, -inset, -inset)
    painter.setPen(pg.mkPen(colours().bad, width=1.6))
    painter.drawLine(box.topLeft(), box.bottomRight())
    painter.drawLine(box.topRight(), box.bottomLeft())


def _legible_on(fill: QColor) -> QColor:
    if fill == QColor(colours().hover):
        return QColor(colours().faint)
    brightness = 0.3 * fill.redF() + 0.59 * fill.greenF() + 0.11 * fill.blueF()
    return QColor("#10151c" if brightness > 0.55 else "white")
