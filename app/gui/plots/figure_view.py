"""Any figure of `allon.figures`, drawn in the window."""

import numpy as np
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QGridLayout, QWidget

# isort: split
import pyqtgraph as pg

from allon.figures.description import NOTHING_YET, Bars, Chart, Figure, Panel, UvMap, formatted
from allon.gui.look.theme import colours
from allon.gui.plots.array_map import ArrayMap
from allon.gui.plots.canvas import Canvas
from allon.gui.plots.plot import Plot
from allon.gui.plots.uv_plot import UvPlot
from allon.gui.widgets.controls import Line
from allon.gui.widgets.layout import GAP, column
from allon.gui.widgets.simulation import mark_caption

_MOST_IN_A_ROW = 3


class FigureView(QWidget):
    """One card for each panel, with the caption below them.

    A card is kept for as long as its key is, and with it the operator's zoom, so `show_figure`
    may be called for every new reading.
    """

    def __init__(self, empty: str = NOTHING_YET) -> None:
        super().__init__()
        self.cards: dict[str, Canvas] = {}
        """By the keys of the figure's panels."""
        self.caption = Line(role="small")
        self._grid = QGridLayout()
        self._grid.setSpacing(GAP)
        self._placed: list[Canvas] = []
        self.setLayout(column((self._grid, 1), self.caption, gap=4))
        self.clear(empty)

    def show_figure(self, figure: Figure) -> None:
        old = self.cards
        self.cards = {key: _drawn(panel, old.get(key)) for key, panel in figure.panels.items()}
        if (cards := list(self.cards.values())) != self._placed:
            self._arrange(cards)
        self.caption.setText(figure.caption)
        self.caption.setHidden(not figure.caption)
        mark_caption(self, figure.caption)

    def show_panel(self, panel: Panel) -> None:
        """A figure of one panel, whose key is ""."""
        self.show_figure(Figure(panel.title, {"": panel}))

    def clear(self, text: str = NOTHING_YET) -> None:
        """Show a sentence instead of a figure."""
        self.show_panel(Chart("", "", "", empty=text))

    def plot(self, key: str = "") -> Plot:
        """The card that shows the chart with this key."""
        card = self.cards[key]
        assert isinstance(card, Plot)
        return card

    def _arrange(self, cards: list[Canvas]) -> None:
        for card in self._placed:
            self._grid.removeWidget(card)
            if card not in cards:
                card.hide()
                card.deleteLater()
        self._placed = cards
        rows = max(1, -(-len(cards) // _MOST_IN_A_ROW))
        columns = -(-len(cards) // rows)
        for place, card in enumerate(cards):
            self._grid.addWidget(card, *divmod(place, columns))
            card.show()
        for index in range(self._grid.columnCount()):
            self._grid.setColumnStretch(index, int(index < columns))
        for index in range(self._grid.rowCount()):
            self._grid.setRowStretch(index, int(index < rows))


def _drawn(panel: Panel, card: Canvas | None) -> Canvas:
    """The panel on this card if it is of the right kind, else on a new one."""
    if isinstance(panel, Chart):
        card = card if isinstance(card, Plot) else Plot()
        card.show_chart(panel)
    elif isinstance(panel, Bars):
        card = card if isinstance(card, BarPlot) else BarPlot()
        card.show_bars(panel)
    elif isinstance(panel, UvMap):
        card = card if isinstance(card, UvPlot) else UvPlot()
        card.show_map(panel)
    else:
        card = card if isinstance(card, ArrayMap) else ArrayMap()
        card.show_map(panel)
    return card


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

    def as_panel(self) -> Bars:
        return self.shown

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
