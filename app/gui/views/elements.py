"""A calibration's phases and gains: of its elements, its shifters and its fit, and compared."""

from collections.abc import Mapping

from PySide6.QtWidgets import QWidget

from allon.calibration.comparison import Comparison
from allon.calibration.result import Result
from allon.figures.diagnostics import fit_figure, shifter_figure
from allon.figures.elements import difference_figure, element_figure, map_figure
from allon.gui.plots.figure_view import FigureView
from allon.gui.plots.plot import Plot
from allon.gui.views.columns import measured_columns
from allon.gui.widgets.controls import Line
from allon.gui.widgets.layout import column
from allon.gui.widgets.table import TableView


class PhaseAndGainView(FigureView):
    """A figure that has charts under the keys "phase" and "gain"."""

    @property
    def phase(self) -> Plot:
        return self.plot("phase")

    @property
    def gain(self) -> Plot:
        return self.plot("gain")


class ElementPlots(PhaseAndGainView):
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
        self.table.show_columns(measured_columns(result))
        self._reference.setText(f"{result.reference}. Ctrl+C copies the table.")


class DifferencePlots(PhaseAndGainView):
    def show_comparisons(self, comparisons: Mapping[str, Comparison]) -> None:
        self.show_figure(difference_figure(comparisons))


class ShifterPlots(PhaseAndGainView):
    def show_result(self, result: Result) -> None:
        self.show_figure(shifter_figure(result))


class FitPlots(PhaseAndGainView):
    def show_result(self, result: Result) -> None:
        self.show_figure(fit_figure(result))
