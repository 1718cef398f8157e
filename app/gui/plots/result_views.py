"""Views made of several plots: of a calibration, and of a codebook."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from allon.bench.gate import narrowest_gate_ns
from allon.calibration.echoes.findings import summary_text
from allon.calibration.result import Result
from allon.codebooks.codebook import Codebook
from allon.common.arrays import Ints
from allon.figures.band import band_figure, delay_figure, echo_columns
from allon.figures.description import Figure, Series, formatted
from allon.figures.elements import element_columns
from allon.gui.plots.canvas import Heatmap
from allon.gui.plots.figure_view import FigureView
from allon.gui.plots.plot import Plot
from allon.gui.widgets.cards import Figures
from allon.gui.widgets.controls import Choice, Line, button, decimal_number, label
from allon.gui.widgets.layout import column, row
from allon.gui.widgets.table import TableView

_MOST_ROWS_SHOWN = 3
_DECIMALS = 2


class ResultFigure(FigureView):
    def __init__(self, describe: Callable[[Result], Figure]) -> None:
        super().__init__()
        self._describe = describe

    def show_result(self, result: Result) -> None:
        self.show_figure(self._describe(result))


class ElementTable(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.table = TableView()
        self._reference = Line(role="small")
        self.setLayout(column((self.table, 1), self._reference, gap=4))

    def show_result(self, result: Result) -> None:
        self.table.show_columns(element_columns(result), narrow=True)
        self._reference.setText(f"{result.reference}. Ctrl+C copies the table.")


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


class EchoPlots(QWidget):
    gate_wanted = Signal(float)
    """The run is to be solved again with a gate of this width in ns; 0 for none."""

    def __init__(self) -> None:
        super().__init__()
        self.figure = FigureView()
        self.table = TableView()
        self.summary = label(role="small", wrap=True)
        self.gate = decimal_number(0, 1, 0, " ns", _DECIMALS)
        self.gate.setAccessibleName("Time gate")
        self.apply_button = button("Apply this gate", self._apply)
        self.remove_button = button("Remove the gate", lambda: self.gate_wanted.emit(0.0))
        controls = row(
            label("Time gate", "muted"),
            self.gate,
            self.apply_button,
            self.remove_button,
            (self.summary, 1),
        )
        self.setLayout(column(controls, (self.figure, 1), self.table, gap=6))

    def show_result(self, result: Result) -> None:
        if (profile := result.delay_profile) is None:
            return
        self.figure.show_figure(delay_figure(profile))
        self.summary.setText(summary_text(profile))
        self.table.show_columns(echo_columns(profile))
        self.table.setVisible(bool(profile.echoes))
        self.table.fit_rows(_MOST_ROWS_SHOWN)

        step_ns = 10.0**-_DECIMALS
        least_ns = narrowest_gate_ns(float(np.ptp(profile.frequencies_hz)))
        self.gate.setRange(np.ceil(least_ns / step_ns - 1e-6) * step_ns, profile.range_ns - step_ns)
        self.gate.setSingleStep(max(step_ns, round(least_ns / 3, _DECIMALS)))
        self.gate.setValue(profile.suggested_gate_ns or profile.gate_ns or 2 * least_ns)
        for control in (self.gate, self.apply_button):
            control.setEnabled(least_ns < profile.range_ns)
        self.remove_button.setVisible(profile.gate_ns is not None)

    def _apply(self) -> None:
        self.gate.interpretText()
        self.gate_wanted.emit(self.gate.value())


class CodebookView(QWidget):
    def __init__(self, empty: str = "No codebook yet.") -> None:
        super().__init__()
        self.figures = Figures("Condition number κ", "States × elements", "Phase states")
        self.phases = Heatmap("Phase of each element in each state", "Element", "State")
        self.singular = Plot("Singular values", "Index, largest first", "Singular value / √M")
        self.setLayout(column(self.figures, (row((self.phases, 5), (self.singular, 4)), 1)))
        self.clear(empty)

    def show_codebook(self, codebook: Codebook) -> None:
        """Read a large codebook's `singular_values` on another thread first: they are cached."""
        self.show_states(codebook.codes, codebook.phase_states, codebook.condition_number)
        self.singular.show()
        values = codebook.singular_values / np.sqrt(codebook.states)
        index = np.arange(1, len(values) + 1)
        self.singular.show_series(
            [
                Series("Ideal", [1, len(values)], [1, 1], "dashed", "faint"),
                Series(codebook.origin or codebook.method, index, values, "marked", 0),
            ],
            y=(min(0.9, float(values.min())), max(1.1, float(values.max()))),
        )

    def show_states(self, codes: Ints, phase_states: int, kappa: float | None = None) -> None:
        """Any table of codes. A negative code, an element that is off, is left blank."""
        self.figures.show_values(
            formatted(kappa, ".3f"),
            f"{codes.shape[0]} × {codes.shape[1]}",
            f"{phase_states} of {360 / phase_states:.4g}°",
        )
        phases_deg = np.where(codes < 0, np.nan, codes * (360 / phase_states))
        self.phases.show_values(phases_deg, "Phase (°)", "cyclic", (0, 360))
        self.singular.hide()

    def clear(self, text: str) -> None:
        self.figures.clear()
        self.phases.set_empty(True, text)
        self.singular.hide()
