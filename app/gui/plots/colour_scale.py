"""Plots in which colour carries the value."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF

# isort: split
import pyqtgraph as pg

from allon.common.arrays import Floats
from allon.figures.colours import SCALES, Scale
from allon.figures.description import NOTHING_YET
from allon.gui.plots.canvas import Canvas, style_axis


class ColourPlot(Canvas):
    """A canvas with a colour bar."""

    def __init__(self, title: str, x_label: str, y_label: str, empty: str) -> None:
        super().__init__(title, x_label, y_label, empty)
        self.colour_map = pg.ColorMap(None, SCALES["linear"])
        self._bar_label = ""
        self._bar: pg.ColorBarItem | None = None
        self.axes.setMouseEnabled(x=False, y=False)

    def set_scale(self, label: str, scale: Scale, limits: tuple[float, float]) -> None:
        if self._bar is None:
            self._bar = pg.ColorBarItem(width=12, interactive=False, colorMapMenu=False)
            self.axes.layout.addItem(self._bar, 2, 5)
            self.axes.layout.setColumnFixedWidth(4, 8)
            self.axes.layout.setContentsMargins(0, 8, 0, 2)
        self.colour_map, self._bar_label = pg.ColorMap(None, SCALES[scale]), label
        self._bar.show()
        self._bar.setColorMap(self.colour_map)
        self._bar.setLevels(limits)
        self._bar.axis.setTickSpacing(levels=[(90, 0)] if scale == "cyclic" else None)

    def hide_scale(self) -> None:
        if self._bar is not None:
            self._bar.hide()

    def redraw(self) -> None:
        if self._bar is not None:
            style_axis(self._bar.axis, self._bar_label)
            self._bar.axis.setWidth(54)


class Heatmap(ColourPlot):
    """A table of values as a picture, with rows and columns counted from 1."""

    def __init__(self, title: str, x_label: str, y_label: str) -> None:
        super().__init__(title, x_label, y_label, NOTHING_YET)
        self._values: Floats = np.zeros((0, 0))
        self._image = pg.ImageItem(axisOrder="row-major")
        self.axes.addItem(self._image)
        self.axes.invertY(True)

    def show_values(
        self, values: Floats, label: str, scale: Scale, limits: tuple[float, float]
    ) -> None:
        self._values = values
        self.set_scale(label, scale, limits)
        area = QRectF(0.5, 0.5, values.shape[1], values.shape[0])
        self._image.setImage(values, levels=limits, lut=self.colour_map.getLookupTable(nPts=256))
        self._image.setRect(area)
        self.axes.setRange(area, padding=0)
        for side, count in zip(("left", "bottom"), values.shape, strict=True):
            self.axes.getAxis(side).setTickSpacing(levels=[(1, 0)] if count <= 12 else None)
        self.redraw()
        self.set_empty(False)

    def describe(self, point: QPointF) -> str:
        row, column = round(point.y()), round(point.x())
        if not (1 <= row <= self._values.shape[0] and 1 <= column <= self._values.shape[1]):
            return ""
        return (
            f"{self._labels['left']} {row}, {self._labels['bottom'].lower()} {column}\n"
            f"{self._bar_label}: {self._values[row - 1, column - 1]:.4g}"
        )
