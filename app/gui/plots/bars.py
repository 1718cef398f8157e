"""A few named values side by side."""

from collections.abc import Mapping

from PySide6.QtGui import QColor

# isort: split
import pyqtgraph as pg

from allon.gui import wording
from allon.gui.look.theme import colours
from allon.gui.plots.canvas import Canvas


class BarPlot(Canvas):
    def __init__(self, title: str, y_label: str, unit: str, *, empty: str) -> None:
        super().__init__(title, "", y_label, empty)
        self._values: Mapping[str, float] = {}
        self._unit = unit
        self._bars = pg.BarGraphItem(x=[0], height=[0], width=0.5, pen=pg.mkPen(None))
        self._figures: list[pg.TextItem] = []
        self.axes.addItem(self._bars)
        self.axes.getAxis("bottom").setStyle(tickLength=0)
        self.axes.setMouseEnabled(x=False, y=False)

    def show_values(self, values: Mapping[str, float]) -> None:
        self._values = values
        low, high = min(0.0, *values.values()), max(1.0, *values.values())
        self.axes.getAxis("bottom").setTicks([list(enumerate(values))])
        self.axes.setXRange(-0.6, len(values) - 0.4, padding=0)
        self.axes.setYRange(low, high + 0.12 * (high - low), padding=0)
        self.redraw()
        self.set_empty(False)

    def redraw(self) -> None:
        if not (heights := list(self._values.values())):
            return
        inks = [QColor(colours().edge)] * (len(heights) - 1) + [QColor(colours().series[0])]
        self._bars.setOpts(x=list(range(len(heights))), height=heights, brushes=inks)
        while len(self._figures) < len(heights):
            self._figures.append(pg.TextItem(anchor=(0.5, 1)))
            self.axes.addItem(self._figures[-1])
        for place, (figure, height) in enumerate(zip(self._figures, heights, strict=False)):
            figure.setText(wording.number(height, "+.2f", self._unit), color=colours().text)
            figure.setPos(place, max(height, 0))
