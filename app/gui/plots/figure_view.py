"""Any figure of `allon.figures`, drawn in the window."""

from PySide6.QtWidgets import QGridLayout, QWidget

from allon.figures.description import NOTHING_YET, Bars, Chart, Figure, Panel
from allon.gui.plots.array_map import ArrayMap
from allon.gui.plots.bars import BarPlot
from allon.gui.plots.canvas import Canvas
from allon.gui.plots.plot import Plot
from allon.gui.widgets.controls import Line
from allon.gui.widgets.layout import GAP, column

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
    else:
        card = card if isinstance(card, ArrayMap) else ArrayMap()
        card.show_map(panel)
    return card
