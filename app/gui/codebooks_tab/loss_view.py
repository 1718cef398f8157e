"""A training run's figures and its loss curve."""

import numpy as np
from PySide6.QtWidgets import QWidget

from allon.codebooks.network.weights import RECENT_EPOCHS, Weights
from allon.common.arrays import Floats
from allon.figures.description import Series
from allon.gui import wording
from allon.gui.plots.plot import Plot
from allon.gui.widgets.cards import Figures
from allon.gui.widgets.layout import column


class LossView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        recent = f"Loss over the last {RECENT_EPOCHS} epochs"
        self.figures = Figures("Epochs done", recent, "Sizes trained on", "Epochs skipped")
        self.plot = Plot("Loss of the shipped weights", "Epoch", "Mean of log(1 + L)")
        self.setLayout(column(self.figures, (self.plot, 1)))

    def await_training(self, name: str) -> None:
        self.figures.clear()
        self.plot.title.setText(f"Loss of {name}")
        self.plot.clear("No epoch has finished yet.")

    def show_training(self, weights: Weights) -> None:
        settings, epochs = weights.settings, np.arange(1, weights.epochs_done + 1)
        self.figures.show_values(
            f"{weights.epochs_done:,} of {settings.epochs:,}",
            wording.number(weights.recent_loss, ".3f"),
            f"2 to {settings.most_elements}",
            str(weights.epochs_skipped),
        )
        series = [
            Series("Each epoch", epochs, weights.losses, "thin", "trace"),
            Series("Running mean", epochs, _running_mean(weights.losses), "line", 0),
        ]
        self.plot.show_series(series if weights.epochs_done else [], x=(0, settings.epochs))


def _running_mean(losses: Floats) -> Floats:
    """The window grows with the run, so that the first quick fall is not smeared."""
    ends = np.arange(1, len(losses) + 1)
    starts = ends - np.clip(ends // 3, 1, RECENT_EPOCHS)
    sums = np.nancumsum(np.append(0, losses))
    counts = np.cumsum(np.append(0, np.isfinite(losses)))
    with np.errstate(invalid="ignore"):
        return np.asarray((sums[ends] - sums[starts]) / (counts[ends] - counts[starts]))
