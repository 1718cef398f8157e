"""A beam in all directions: a map over u and v, on which a click gives a direction."""

import math

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QMouseEvent

# isort: split
import pyqtgraph as pg

from allon.calibration.beams.whole_beam import angles_of
from allon.figures.description import NOTHING_YET, UvMap, formatted
from allon.gui.plots.canvas import ColourPlot
from allon.gui.plots.series import SYMBOLS, Legend, series_ink, series_pen


class UvPlot(ColourPlot):
    """The card for a `UvMap`."""

    clicked = Signal(float, float)
    """The azimuth and elevation, in degrees, of a click inside the horizon."""

    def __init__(self) -> None:
        super().__init__("", UvMap.x_label, UvMap.y_label, NOTHING_YET)
        self.shown = UvMap("")
        self.legend = Legend()
        self._image = pg.ImageItem(axisOrder="row-major")
        self._marks: list[pg.PlotDataItem] = []
        self.body.insertWidget(1, self.legend)
        self.axes.addItem(self._image)
        self.axes.setAspectLocked(True)
        self.axes.vb.sigResized.connect(self._frame)
        for side in ("left", "bottom"):
            self.axes.getAxis(side).setTickSpacing(levels=[(0.5, 0)])

    def show_map(self, shown: UvMap) -> None:
        """Draw a description, with its title."""
        self.shown = shown
        self.title.setText(shown.title)
        if not shown.is_empty:
            bar, (left, right, bottom, top) = shown.colour_bar, shown.edges
            self.set_scale(bar.label, bar.scale, bar.limits)
            table = self.colour_map.getLookupTable(nPts=256)
            self._image.setImage(shown.levels_db, levels=bar.limits, lut=table)
            self._image.setRect(QRectF(left, bottom, right - left, top - bottom))
        self._frame()
        self.redraw()
        self.set_empty(shown.is_empty, shown.empty)

    def as_panel(self) -> UvMap:
        return self.shown

    def redraw(self) -> None:
        super().redraw()
        for mark in self._marks:
            self.axes.removeItem(mark)
        self._marks = []
        for place, series in enumerate(self.shown.marks):
            ink = series_ink(series, place)
            mark = self.axes.plot(
                *series.drawn(),
                pen=series_pen(series, place),
                connect="finite",
                antialias=True,
                symbol=SYMBOLS.get(series.style),
                symbolSize=series.symbol_size,
                symbolPen=None if series.style == "dots" else pg.mkPen(ink, width=1.5),
                symbolBrush=None if series.style == "rings" else ink,
            )
            self._marks.append(mark)
        self.legend.name(self.shown.marks)

    def describe(self, point: QPointF) -> str:
        if self.shown.is_empty or math.hypot(point.x(), point.y()) > 1:
            return ""
        azimuth, elevation = (formatted(a, ".1f", "°") for a in angles_of(point.x(), point.y()))
        shares = (np.array([point.y(), point.x()]) + 1) / 2
        row, column = np.rint(shares * (np.array(self.shown.levels_db.shape) - 1)).astype(int)
        level = formatted(self.shown.levels_db[row, column], ".1f")
        return f"Azimuth {azimuth}, elevation {elevation}\n{self._bar_label}: {level}"

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QMouseEvent) and event.type() == QEvent.Type.MouseButtonRelease:
            point = self.data_point(event.position().toPoint())
            inside = math.hypot(point.x(), point.y()) < 1
            if inside and event.button() == Qt.MouseButton.LeftButton:
                self.clicked.emit(*angles_of(point.x(), point.y()))
        return super().eventFilter(watched, event)

    def _frame(self) -> None:
        self.axes.setRange(QRectF(-1, -1, 2, 2), padding=0.02)
