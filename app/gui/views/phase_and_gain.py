"""What the views of a phase and a gain share."""

from allon.gui.plots.figure_view import FigureView
from allon.gui.plots.plot import Plot


class PhaseAndGainView(FigureView):
    """A figure that has charts under the keys "phase" and "gain"."""

    @property
    def phase(self) -> Plot:
        return self.plot("phase")

    @property
    def gain(self) -> Plot:
        return self.plot("gain")
