"""The Verify step: the corrected gain, and the beam swept past the probe, against predictions."""

from allon.figures.cuts import sweep_columns, sweep_figure
from allon.figures.description import Bars, Figure, formatted
from allon.figures.levels import shown_unit
from allon.gui.app_state import AppState
from allon.gui.plots.figure_view import FigureView
from allon.gui.plots.view_menu import ViewMenu
from allon.gui.steps.hold import HoldBar
from allon.gui.steps.progress import ProgressPanel
from allon.gui.steps.step import Step
from allon.gui.widgets.cards import Figures
from allon.gui.widgets.layout import row
from allon.gui.widgets.table import TableView
from allon.procedures.jobs.verify import Verify
from allon.record.entries.verification import Verification
from allon.record.run import Run

_WAITING = (
    "Verify applies the codes, sweeps the beam past the probe electronically, and compares the "
    "pattern and the gain with their predictions. The turntable stays at boresight."
)


class VerifyStep(Step):
    def __init__(self, app: AppState) -> None:
        super().__init__(app)
        self._shown: Verification | None = None
        self.panel = ProgressPanel(self.control, "verify", "Apply and verify", self._start)
        self.figures = Figures("Uncorrected", "Predicted", "Measured", "Difference from prediction")
        self.view = FigureView(_WAITING)
        self.put_on_top(self.panel)
        self.hold = HoldBar(app)
        self.table, self.options = TableView(), ViewMenu()
        self.options.curves["uncorrected_db"].setVisible(False)
        self.options.share(app)
        self.options.changed.connect(self._draw)
        self.fill(row((self.figures, 1), self.options), (self.view, 1), self.table, self.hold)
        self._draw()

    def refresh(self) -> None:
        if (run := self.app.run) is None or run.bench is None or self.app.result is None:
            return
        self.hold.setVisible(run.bench.turntable is None)  # else it is in the Beam scan step
        found = None if self.panel.running else self.app.codes.verification
        self.panel.offer_start(allowed=self.app.codes.error is None, primary=found is None)
        self.panel.show_idle(f"Correction: {self.app.shaping.description}", int(found is not None))
        if found is not self._shown:
            self._shown = found
            self._draw()
        if self.panel.running:
            self.banner.clear()
        elif not self.show_failure("verify", "Could not verify", {"Retry": self._start}):
            self._judge(run, found)

    def _start(self) -> None:
        self.continue_run(Verify(shaping=self.app.shaping))

    def _draw(self) -> None:
        run, found = self.app.run, self._shown
        for part in (self.table, self.options):
            part.setVisible(bool(found and found.sweeps))
        if run is None or found is None:
            self.figures.clear()
            self.view.clear(_WAITING)
            return
        levels_db = (found.uncorrected_db, found.predicted_db, found.measured_db)
        offset_db, unit = shown_unit(run.bench, found.scale)
        self.figures.show_values(
            *(formatted(level + offset_db, ".2f", f" {unit}") for level in levels_db),
            formatted(found.difference_db, "+.2f", " dB"),
        )
        self.table.show_columns(sweep_columns(found))
        self.table.fit_rows(len(found.sweeps))
        sweeps = sweep_figure(run, found, self.options.view)
        panels = dict(sweeps.panels)
        gains_db = {
            "Predicted": found.predicted_db - found.uncorrected_db,
            "Measured": found.measured_db - found.uncorrected_db,
        }
        panels["gain"] = Bars("Gain improvement", "Over uncorrected (dB)", gains_db, " dB")
        self.view.show_figure(Figure("Verify", panels, sweeps.caption))

    def _judge(self, run: Run, found: Verification | None) -> None:
        if (found is not None and self.show_findings(found.findings)) or self.show_unusable_codes():
            return
        if found is not None:
            what = "gain and pattern" if found.sweeps else "gain"
            heading = f"The corrected array gives the predicted {what}."
            self.banner.say("good", heading, found.scale.text(found.measured_db))
        else:
            earlier = run.verification.shaping if run.verification else None
            self.show_untested("These codes are not verified", "Verify", earlier)
