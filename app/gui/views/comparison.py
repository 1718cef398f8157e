"""Two or more calibrations against the first of them."""

from collections.abc import Mapping

from allon.calibration.comparison import Comparison
from allon.figures.elements import difference_figure
from allon.gui.views.phase_and_gain import PhaseAndGainView


class DifferencePlots(PhaseAndGainView):
    def show_comparisons(self, comparisons: Mapping[str, Comparison]) -> None:
        self.show_figure(difference_figure(comparisons))
