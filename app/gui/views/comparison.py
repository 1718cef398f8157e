"""Two or more calibrations against the first of them."""

from collections.abc import Mapping

import numpy as np
from PySide6.QtWidgets import QWidget

from allon.calibration.comparison import Comparison
from allon.gui.plots.plot import Plot
from allon.gui.plots.series import Series
from allon.gui.widgets.layout import row


class DifferencePlots(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.phase = Plot("Difference in phase", "Element", "Difference (°)")
        self.gain = Plot("Difference in amplitude", "Element", "Difference (dB)")
        self.setLayout(row((self.phase, 1), (self.gain, 1)))

    def show_comparisons(self, comparisons: Mapping[str, Comparison]) -> None:
        phases, gains = [], []
        for colour, (name, each) in enumerate(comparisons.items(), 1):
            phase_deg = np.where(each.counted, each.phase_difference_deg, np.nan)
            gain_db = np.where(each.counted, each.gain_difference_db, np.nan)
            phases.append(Series(name, each.elements, phase_deg, "points", colour))
            gains.append(Series(name, each.elements, gain_db, "points", colour))
        self.phase.show_series(phases)
        self.gain.show_series(gains)
