"""The choice of corrections, and the codes that it gives."""

from PySide6.QtWidgets import QWidget

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import Beam, make_beam
from allon.calibration.result import Result
from allon.common.errors import InputError
from allon.common.settings import settings_of
from allon.gui import wording
from allon.gui.app_state import AppState
from allon.gui.forms.section_form import SectionForm
from allon.gui.steps.step import SIDE_WIDTH
from allon.gui.tasks import Task
from allon.gui.views.columns import correction_columns, element_column
from allon.gui.widgets.cards import Banner, Card, Figures
from allon.gui.widgets.controls import label
from allon.gui.widgets.layout import column, row, scrolling
from allon.gui.widgets.table import Table


class CorrectionsPage(QWidget):
    def __init__(self, app: AppState) -> None:
        super().__init__()
        self._app, self._task = app, Task(self)
        self._result: Result | None = None
        self.form = SectionForm(settings_of(Shaping))
        self.figures = Figures("Total gain loss", "Most attenuation", "Elements clipped")
        self.banner, self.table = Banner(), Table()
        note = (
            "Verify, the beam scan and every export use this choice. The codes are for boresight."
        )
        card = Card("Correction", self.form, label(note, "small", wrap=True))
        codes = column(self.figures, self.banner, (self.table, 1))
        self.setLayout(row(scrolling(column(card, None), SIDE_WIDTH), (codes, 1)))
        self.form.edited.connect(self._compute)

    def show_result(self, result: Result) -> None:
        self._result = result
        self.figures.clear()
        self.table.show_columns([])
        self.form.show_table(self._app.shaping.as_table())
        self._compute()

    def _compute(self) -> None:
        if (result := self._result) is None:
            return
        try:
            shaping = self.form.read(Shaping)
        except InputError as error:
            self._task.forget()
            self._refuse(error)
            return
        self.form.editors["max_loss_db"].setEnabled(shaping.amplitude)
        self.form.editors["sidelobe_db"].setEnabled(shaping.taper != "none")
        self._task.start(
            lambda: make_beam(result, shaping),
            lambda beam: self._show(result, shaping, beam),
            self._refuse,
        )

    def _refuse(self, error: Exception) -> None:
        self.banner.report(error, f"Still in use: {self._app.shaping.description}")

    def _show(self, result: Result, shaping: Shaping, beam: Beam) -> None:
        step_db = (result.bench and result.bench.array.attenuator_step_db) or 0.0
        self.figures.show_values(
            wording.number(beam.gain_given_up_db, ".2f", " dB"),
            wording.number(float(beam.attenuator_codes.max() * step_db), ".1f", " dB"),
            str(int(beam.clipped.sum())),
        )
        self.banner.say("warn", "", " ".join(beam.warnings))
        self.table.show_columns([element_column(result), *correction_columns(beam)])
        if result is self._result:
            self._app.use_shaping(shaping)
