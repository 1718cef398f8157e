"""The band, with a choice of the element that stands out."""

from PySide6.QtWidgets import QWidget

from allon.calibration.result import Result
from allon.figures.band import band_figure
from allon.gui.plots.figure_view import FigureView
from allon.gui.plots.plot import Plot
from allon.gui.widgets.controls import Choice, label
from allon.gui.widgets.layout import column, row


class BandPlots(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._result: Result | None = None
        self.element, self.figure = Choice(), FigureView()
        self.element.setAccessibleName("Highlight element")
        self.element.currentIndexChanged.connect(self._draw)
        choice = row(label("Highlight element", "muted"), self.element, None)
        self.setLayout(column(choice, (self.figure, 1), gap=6))

    @property
    def delay(self) -> Plot:
        return self.figure.plot("delay")

    def show_result(self, result: Result) -> None:
        self._result = result
        self.element.offer(dict(enumerate(map(str, result.elements))))
        self._draw()

    def _draw(self) -> None:
        if (result := self._result) is not None and result.band is not None:
            self.figure.show_figure(band_figure(result, result.band, self.element.value))
