"""The array as the probe sees it: to show a value for each element, or to pick elements."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPoint, QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent
from PySide6.QtWidgets import QRubberBand

from allon.common.arrays import Floats
from allon.figures.colours import scale_colours
from allon.figures.description import NOTHING_YET, TileMap
from allon.gui.look.theme import colours
from allon.gui.plots.colour_scale import ColourPlot
from allon.gui.plots.tiles import Tiles

_DRAG_PIXELS = 4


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
