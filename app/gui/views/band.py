"""Gain and phase against frequency, and each element's delay."""

import numpy as np
from PySide6.QtWidgets import QWidget

from allon.calibration.result import Result
from allon.gui.plots.plot import Plot
from allon.gui.plots.series import Series, bundle
from allon.gui.widgets.controls import Choice, Line, label
from allon.gui.widgets.layout import column, row


class BandPlots(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._result: Result | None = None
        self.element = Choice()
        self.element.currentIndexChanged.connect(self._draw)
        self.gain = Plot("Gain over the band", "Frequency (GHz)", "Gain (dB)")
        self.phase = Plot("Phase over the band", "Frequency (GHz)", "Phase, unwrapped (°)")
        self.delay = Plot("Delay", "Element", "Delay (ps)")
        note = Line("Phases and delays are relative to the mean of the array.", "small")
        self.setLayout(
            column(
                row(label("Highlight element", "muted"), self.element, (note, 1)),
                (row((self.gain, 1), (self.phase, 1), (self.delay, 1)), 1),
                gap=6,
            )
        )

    def show_result(self, result: Result) -> None:
        self._result = result
        self.element.offer(dict(enumerate(map(str, result.elements))))
        self._draw()

    def _draw(self) -> None:
        result, at = self._result, self.element.value
        if result is None or (band := result.band) is None:
            return
        name, gigahertz = f"Element {result.elements[at]}", band.frequencies_hz / 1e9
        phase_deg = np.unwrap(band.phase_deg, period=360, axis=0)
        phase_deg += band.phase_deg[result.main_index] - phase_deg[result.main_index]
        for plot, values, sigma in (
            (self.gain, band.gain_db, band.gain_sigma_db),
            (self.phase, phase_deg, band.phase_sigma_deg),
        ):
            others = bundle("Healthy", gigahertz, values.T[result.healthy])
            plot.show_series(
                [others, Series(name, gigahertz, values[:, at], "line", 1, sigma[:, at])]
            )
        delay_ps, healthy = band.delay_ps, result.healthy
        self.delay.show_series(
            [
                Series("Healthy", result.elements[healthy], delay_ps[healthy], "points", 0),
                Series(name, [result.elements[at]], [delay_ps[at]], "rings", 1),
            ]
        )
