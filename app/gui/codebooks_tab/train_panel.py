"""The settings for training the network."""

from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from allon.codebooks.network.extra import HOW_TO_ADD_TORCH, torch_installed
from allon.codebooks.network.training_settings import SCHEDULES, TrainingSettings
from allon.gui.codebooks_tab.fields import seed_field
from allon.gui.codebooks_tab.generate_panel import WEIGHTS_FILTER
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
