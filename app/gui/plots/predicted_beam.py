"""The predicted beam of the chosen correction, beside that of the previous choice."""

from functools import partial

from PySide6.QtWidgets import QWidget

from allon.bench.shaping import Shaping
from allon.calibration.beams.judging.prediction import PredictedBeam, predict_beam
from allon.figures.description import Figure
from allon.figures.prediction import CAPTIONS, predicted_figure, predicted_numbers
from allon.gui import wording
from allon.gui.plots.figure_view import FigureView
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Figures
from allon.gui.widgets.controls import Line, label
from allon.gui.widgets.layout import column
from allon.record.run import Run


class PredictedBeamView(QWidget):
    """It is worked out in the background. Meanwhile nothing stale passes for the new choice."""

    def __init__(self) -> None:
        super().__init__()
        self.figures, self.view = Figures(*CAPTIONS), FigureView()
        self.previous_choice, self.warnings = Line(role="small"), label(wrap=True)
        self.task = Task(self)
        self._latest: PredictedBeam | None = None
        self._previous: PredictedBeam | None = None
        self._basis: tuple[object, ...] = ()
        parts = self.figures, self.previous_choice, self.warnings
        self.setLayout(column(*parts, (self.view, 1), gap=6))
        self.clear("")

    def clear(self, reason: str) -> None:
        self.task.forget()
        self.figures.clear()
        self.warnings.hide()
        self.previous_choice.hide()
        self.view.clear(reason)

    def show_beam(self, run: Run, shaping: Shaping, aim_deg: tuple[float, float]) -> None:
        result = run.calibration
        basis = run.folder, run.solved and run.solved.number, len(result.tunings), aim_deg
        if basis != self._basis:  # choices are compared only on one calibration and direction
            self._basis, self._latest, self._previous = basis, None, None
        if self._latest and not self._latest.shaping.same_as(shaping):
            self._previous, self._latest = self._latest, None
        if self._previous and self._previous.shaping.same_as(shaping):
            self._previous = None
        previous = self._previous

        def work() -> tuple[PredictedBeam, Figure]:
            predicted = predict_beam(result, shaping, aim_deg)
            return predicted, predicted_figure(run, predicted, previous)

        self.clear("Predicting the beam…")
        self.task.start(
            work, partial(self._show, run), lambda error: self.clear(wording.fault(error))
        )

    def _show(self, run: Run, answer: tuple[PredictedBeam, Figure]) -> None:
        self._latest, figure = answer
        self.figures.show_values(*predicted_numbers(run, self._latest).values())
        if previous := self._previous:
            before = predicted_numbers(run, previous).values()
            self.figures.show_notes(*(f"Previous: {value}" for value in before))
            self.previous_choice.setText(f"The previous choice: {previous.shaping.description}.")
            self.previous_choice.show()
        self.warnings.setText(" ".join(self._latest.warnings))
        self.warnings.setVisible(bool(self._latest.warnings))
        self.view.show_figure(figure)
