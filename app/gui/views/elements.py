"""A calibration's phases and gains: by element, code, reading and frequency, and compared."""

from collections.abc import Mapping

from PySide6.QtWidgets import QWidget

from allon.calibration.comparison import Comparison
from allon.calibration.result import Result
from allon.figures.band import band_figure
from allon.figures.diagnostics import fit_figure, shifter_figure
from allon.figures.element_columns import element_columns
from allon.figures.elements import difference_figure, element_figure, map_figure
from allon.gui.plots.figure_view import FigureView
from allon.gui.widgets.controls import Choice, Line, label
from allon.gui.widgets.layout import column, row
from allon.gui.widgets.table import TableView


class ElementPlots(FigureView):
    def show_result(
        self, result: Result, name: str = "", overlays: Mapping[str, Comparison] | None = None
    ) -> None:
        self.show_figure(element_figure(result, name, overlays))


class ElementMaps(FigureView):
    def show_result(self, result: Result) -> None:
        self.show_figure(map_figure(result))


class ElementTable(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.table = TableView()
        self._reference = Line(role="small")
        self.setLayout(column((self.table, 1), self._reference, gap=4))

    def show_result(self, result: Result) -> None:
        self.table.show_columns(element_columns(result), narrow=True)
        self._reference.setText(f"{result.reference}. Ctrl+C copies the table.")


class DifferencePlots(FigureView):
    def show_comparisons(self, comparisons: Mapping[str, Comparison]) -> None:
        self.show_figure(difference_figure(comparisons))


class ShifterPlots(FigureView):
    def show_result(self, result: Result) -> None:
        self.show_figure(shifter_figure(result))


class FitPlots(FigureView):
    def show_result(self, result: Result) -> None:
        self.show_figure(fit_figure(result))


class BandPlots(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._result: Result | None = None
        self.element, self.figure = Choice(), FigureView()
        self.element.setAccessibleName("Highlight element")
        self.element.currentIndexChanged.connect(self._draw)
        choice = row(label("Highlight element", "muted"), self.element, None)
        self.setLayout(column(choice, (self.figure, 1), gap=6))

    def show_result(self, result: Result) -> None:
        self._result = result
        self.element.offer(dict(enumerate(map(str, result.elements))))
        self._draw()

    def _draw(self) -> None:
        if (result := self._result) is not None and result.band is not None:
            self.figure.show_figure(band_figure(result, result.band, self.element.value))
