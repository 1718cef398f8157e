"""A few named values side by side."""

import numpy as np
from PySide6.QtGui import QColor

# isort: split
import pyqtgraph as pg

from allon.figures.description import NOTHING_YET, Bars
from allon.figures.tables import formatted
from allon.gui.look.theme import colours
from allon.gui.plots.canvas import Canvas


class BarPlot(Canvas):
    """The card for a `Bars` panel."""

    def __init__(self) -> None:
        super().__init__("", "", "", NOTHING_YET)
        self.shown = Bars("", "")
        self._bars = pg.BarGraphItem(x=[0], height=[0], width=0.5, pen=pg.mkPen(None))
        self._numbers: list[pg.TextItem] = []
        self.axes.addItem(self._bars)
        self.axes.getAxis("bottom").setStyle(tickLength=0)
        self.axes.setMouseEnabled(x=False, y=False)

    def show_bars(self, bars: Bars) -> None:
        """Draw a description, with its titles."""
        self.shown = bars
        self.set_titles(bars.title, "", bars.y_label)
        self.axes.getAxis("bottom").setTicks([list(enumerate(bars.values))])
        self.axes.setXRange(-0.6, len(bars.values) - 0.4, padding=0)
        self.axes.setYRange(*bars.y_range, padding=0)
        self.redraw()
        self.set_empty(bars.is_empty, bars.empty)

    def redraw(self) -> None:
        bars, look = self.shown, colours()
        if bars.is_empty:
            return
        heights = np.nan_to_num(list(bars.values.values()), posinf=0, neginf=0).tolist()
        inks = [QColor(look.ink(bars.colours.get(name, 0))) for name in bars.values]
        self._bars.setOpts(x=list(range(len(heights))), height=heights, brushes=inks)
        for number in self._numbers:
            self.axes.removeItem(number)
        self._numbers = [
            pg.TextItem(formatted(value, bars.pattern, bars.unit), look.text, anchor=(0.5, 1))
            for value in bars.values.values()
        ]
        for place, (number, height) in enumerate(zip(self._numbers, heights, strict=True)):
            number.setPos(place, max(height, 0))
            self.axes.addItem(number)
