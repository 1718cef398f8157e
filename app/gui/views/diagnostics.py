"""What the spare readings revealed: the shifters' errors, the drift, and what is left over."""

from collections.abc import Callable

import numpy as np
from PySide6.QtWidgets import QWidget

from allon.calibration.result import Result
from allon.codebooks.codebook import phasors
from allon.common.arrays import Complexes, Floats
from allon.common.units import decibels, degrees
from allon.gui.plots.plot import Plot
from allon.gui.plots.series import Series, bundle
from allon.gui.widgets.layout import column, row

_NEEDS_SPARES = (
    "This needs spare readings with all elements on: measure in standard or precise mode."
)


class ShifterPlots(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.phase = Plot("Phase error of the shifters", "Phase code", "Phase error (°)")
        self.gain = Plot("Gain error of the shifters", "Phase code", "Gain error (dB)")
        self.setLayout(row((self.phase, 1), (self.gain, 1)))

    def show_result(self, result: Result) -> None:
        self._draw(self.phase, result, degrees)
        self._draw(self.gain, result, decibels)

    def _draw(self, plot: Plot, result: Result, part: Callable[[Complexes], Floats]) -> None:
        shared, table = result.solution.shared_errors, result.solution.state_table
        if shared is None:
            plot.clear(_NEEDS_SPARES)
            return
        codes = np.arange(len(shared))
        series = [Series("Shared by all elements", codes, part(shared), "marked", 0)]
        if table is not None:
            nominal = phasors(result.measurement.phase_sign * codes, len(codes))
            series.insert(0, bundle("Each element", codes, part(table[result.healthy] / nominal)))
        plot.show_series(series)


class FitPlots(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.phase = Plot("Drift in phase", "Reading", "Phase (°)")
        self.gain = Plot("Drift in gain", "Reading", "Gain (dB)")
        self.residuals = Plot(
            "Residuals: reading less model", "Reading", "Size against one element (dB)"
        )
        drift = column((self.phase, 1), (self.gain, 1))
        self.setLayout(row((drift, 1), (self.residuals, 1)))

    def show_result(self, result: Result) -> None:
        solution = result.solution
        numbers = np.arange(1, len(solution.residuals) + 1)
        for plot, part, least in ((self.phase, degrees, 1.0), (self.gain, decibels, 0.1)):
            if solution.drift is None:
                plot.clear(_NEEDS_SPARES)
            else:
                values = part(solution.drift)
                span = (min(-least, values.min()), max(least, values.max()))
                plot.show_series([Series("", numbers, values)], y=span)
        if not solution.verifiable:
            self.residuals.clear("With no spare readings the model fits exactly, right or wrong.")
            return
        sizes_db = decibels(solution.residuals / result.scale)
        wild = np.isin(numbers - 1, solution.left_out)
        series = [Series("Used" * bool(wild.any()), numbers[~wild], sizes_db[~wild], "points", 0)]
        if wild.any():
            series.append(Series("Left out", numbers[wild], sizes_db[wild], "rings", "bad"))
        self.residuals.show_series(series)
