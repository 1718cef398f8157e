"""The Verify step: the corrected gain, and the beam swept past the probe, against predictions."""

from allon.figures.cuts import sweep_figure
from allon.figures.description import Bars, Figure, formatted
from allon.gui import wording
from allon.gui.app_state import AppState
from allon.gui.plots.figure_view import FigureView
from allon.gui.steps.hold import HoldBar
from allon.gui.steps.progress import ProgressPanel
from allon.gui.steps.step import Step
from allon.gui.widgets.cards import Figures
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
        self.fill(self.figures, (self.view, 1), self.hold)

    def refresh(self) -> None:
        if (run := self.app.run) is None or run.bench is None or self.app.result is None:
            return
        self.hold.setVisible(run.bench.turntable is None)  # else it is in the Beam scan step
        found = None if self.panel.running else self.app.codes.verification
        self.panel.offer_start(allowed=self.app.codes.error is None, primary=found is None)
        self.panel.show_idle(f"Correction: {self.app.shaping.description}", int(found is not None))
        if found is not self._shown:
            self._shown = found
            self._show(run, found)
        if self.panel.running:
            self.banner.clear()
        elif not self.show_failure("verify", "Could not verify", {"Retry": self._start}):
            self._judge(run, found)

    def _start(self) -> None:
        self.continue_run(Verify(shaping=self.app.shaping))

    def _show(self, run: Run, found: Verification | None) -> None:
        if found is None:
            self.figures.clear()
            self.view.clear(_WAITING)
            return
        levels_db = (found.uncorrected_db, found.predicted_db, found.measured_db)
        unit = f" {wording.level_unit(run.bench)}"
        self.figures.show_values(
            *(formatted(level, ".2f", unit) for level in levels_db),
            formatted(found.difference_db, "+.2f", " dB"),
        )
        panels = dict(sweep_figure(run, found).panels)
        gains_db = {
            "Predicted": found.predicted_db - found.uncorrected_db,
            "Measured": found.measured_db - found.uncorrected_db,
        }
        panels["gain"] = Bars("Gain improvement", "Over uncorrected (dB)", gains_db, " dB")
        self.view.show_figure(Figure("Verify", panels))

    def _judge(self, run: Run, found: Verification | None) -> None:
        if (found is not None and self.show_findings(found.findings)) or self.show_unusable_codes():
            return
        if found is not None:
            what = "gain and pattern" if found.sweeps else "gain"
            self.banner.say("good", f"The corrected array gives the predicted {what}.")
        else:
            earlier = run.verification.shaping if run.verification else None
            self.show_untested("These codes are not verified", "Verify", earlier)
