"""Each element's phase and gain: against its number, on the array, and as a table."""

from collections.abc import Mapping

from PySide6.QtWidgets import QWidget

from allon.calibration.comparison import Comparison
from allon.calibration.result import Result
from allon.figures.elements import element_figure, map_figure
from allon.gui.plots.figure_view import FigureView
from allon.gui.views.columns import measured_columns
from allon.gui.views.phase_and_gain import PhaseAndGainView
from allon.gui.widgets.controls import Line
from allon.gui.widgets.layout import column
from allon.gui.widgets.table import TableView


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
