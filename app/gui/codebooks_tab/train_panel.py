"""Training the network: its settings, and its figures and loss curve."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from allon.codebooks.network.training import HOW_TO_ADD_TORCH, torch_installed
from allon.codebooks.network.training_settings import SCHEDULES, TrainingSettings
from allon.codebooks.network.weights import RECENT_EPOCHS, Weights
from allon.common.arrays import Floats
from allon.figures.description import Series, formatted
from allon.gui.codebooks_tab.generate_panel import WEIGHTS_FILTER, seed_field
from allon.gui.plots.plot import Plot
from allon.gui.widgets.cards import Figures
from allon.gui.widgets.controls import Choice, button, label, whole_number
from allon.gui.widgets.dialogs import ask_open, ask_save
from allon.gui.widgets.layout import column, form, row

_OPTIONAL = "Training is optional: allon comes with trained weights."
_ABOUT = {
    "quick": "Sizes up to 32: a first look, in about a minute.",
    "short": "Every size, but mostly small ones. The shipped weights were trained so.",
    "paper": "Every size from 2 to 256 alike, as in the paper. It takes many hours without a GPU.",
}


class TrainPanel(QWidget):
    requested = Signal(object, object)
    """The weights file, and the TrainingSettings to start it with or None to resume it."""

    def __init__(self) -> None:
        super().__init__()
        self.schedule = Choice({"quick": "Quick", "short": "Short", "paper": "The paper's"})
        self.epochs = whole_number(1, 1_000_000, 1)
        self.epochs.setSingleStep(100)
        self.seed = seed_field()
        self.note = label(role="small", wrap=True)
        self.start = button("Train…", self._ask_start, "primary", symbol="play")
        self.resume = button("Resume…", self._ask_resume, tip="Finish a training that was stopped")
        fields = form({"Schedule": self.schedule, "Epochs": self.epochs, "Seed": self.seed})
        actions = row((self.start, 1), (self.resume, 1))
        self.setLayout(
            column(fields, self.note, actions, label(_OPTIONAL, "small", wrap=True), None)
        )
        self.schedule.currentIndexChanged.connect(self._show_schedule)
        self._show_schedule()
        if not torch_installed():
            self.note.setText(HOW_TO_ADD_TORCH)
            for control in (self.schedule, self.epochs, self.seed, self.start, self.resume):
                control.setEnabled(False)

    def settings(self) -> TrainingSettings:
        schedule = SCHEDULES[self.schedule.value]
        return replace(schedule, epochs=self.epochs.value(), seed=self.seed.value())

    def _show_schedule(self) -> None:
        self.epochs.setValue(SCHEDULES[self.schedule.value].epochs)
        self.note.setText(_ABOUT[self.schedule.value])

    def _ask_start(self) -> None:
        if path := ask_save(self, "weights", "Save the weights as", WEIGHTS_FILTER, "weights.npz"):
            self.requested.emit(path, self.settings())

    def _ask_resume(self) -> None:
        if path := ask_open(self, "weights", "Resume training", WEIGHTS_FILTER):
            self.requested.emit(path, None)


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
            formatted(weights.recent_loss, ".3f"),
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
