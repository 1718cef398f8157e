"""What the redundant readings show: the shifters' errors, the drift and the residuals."""

from allon.calibration.result import Result
from allon.figures.diagnostics import fit_figure, shifter_figure
from allon.gui.views.phase_and_gain import PhaseAndGainView


class ShifterPlots(PhaseAndGainView):
    def show_result(self, result: Result) -> None:
        self.show_figure(shifter_figure(result))


class FitPlots(PhaseAndGainView):
    def show_result(self, result: Result) -> None:
        self.show_figure(fit_figure(result))
