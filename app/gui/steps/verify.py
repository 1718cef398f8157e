"""The Verify step: the corrected gain at boresight, measured and predicted."""

from functools import partial

import numpy as np

from allon.calibration.beams.corrections import Beam, make_beam
from allon.calibration.beams.geometry import positions_mm
from allon.calibration.result import Result
from allon.gui import wording
from allon.gui.app_state import AppState
from allon.gui.plots.array_map import ArrayMap
from allon.gui.plots.bars import BarPlot
from allon.gui.steps.progress import ProgressPanel
from allon.gui.steps.step import Step
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Figures
from allon.gui.widgets.layout import row
from allon.procedures.verify import verify
from allon.record.verification import Verification


class VerifyStep(Step):
    def __init__(self, app: AppState) -> None:
        super().__init__(app)
        self._task = Task(self)
        self._mapped: tuple[object, ...] = ()
        self.panel = ProgressPanel(self.control, "verify", "Apply and verify", self._start)
        self.figures = Figures(
            "Uncorrected S21", "Predicted S21", "Measured S21", "Difference from prediction"
        )
        self.bars = BarPlot(
            "Gain improvement at boresight",
            "Gain over uncorrected (dB)",
            " dB",
            empty="Apply and verify, to compare the gain with the prediction.",
        )
        self.map = ArrayMap("Phase correction of each element")
        self.put_on_top(self.panel)
        self.fill(self.figures, (row((self.bars, 1), (self.map, 1)), 1))

    def refresh(self) -> None:
        run, result, shaping = self.app.run, self.app.result, self.app.shaping
        if run is None or result is None or run.bench is None:
            return
        verification = None if self.panel.running else run.verification
        current = verification is not None and verification.shaping == shaping
        self.panel.show_idle(f"Correction: {shaping.description}", int(current))
        self._show(verification)
        if not self.show_failure("verify", "Could not verify", {"Retry": self._start}):
            self._judge(verification, current)
        if self._mapped != (run.folder, shaping):
            self._mapped = (run.folder, shaping)
            self.map.set_empty(True, "")
            work = partial(make_beam, result, shaping)
            self._task.start(work, partial(self._show_map, result), self.banner.report)

    def _start(self) -> None:
        shaping = self.app.shaping
        if self.unit_is_mounted():
            self.app.continue_run("verify", lambda station, run: verify(station, run, shaping))

    def _show(self, found: Verification | None) -> None:
        if found is None:
            self.figures.clear()
            self.bars.set_empty(True)
            return
        levels_db = (found.uncorrected_db, found.predicted_db, found.measured_db)
        self.figures.show_values(
            *(wording.number(level, ".2f", " dB") for level in levels_db),
            wording.number(found.difference_db, "+.2f", " dB"),
        )
        predicted_db = found.predicted_db - found.uncorrected_db
        self.bars.show_values({"Predicted": predicted_db, "Measured": found.gain_won_db})

    def _judge(self, found: Verification | None, current: bool) -> None:
        # A failed verification gives its own cause; nothing else may soften a failed run.
        if (found is None or found.agrees or not current) and self.show_failed_verdict():
            return
        if found is None:
            self.banner.clear()
        elif not current:
            detail = f"These figures are for: {found.shaping.description}. Verify again."
            self.banner.say("info", "The correction has changed since", detail)
        elif found.agrees:
            self.banner.say("good", "The corrected array gives the predicted gain.")
        else:
            finding = found.findings[0]
            self.banner.say(
                "bad" if finding.level == "fail" else "warn", finding.text, finding.advice
            )

    def _show_map(self, result: Result, beam: Beam) -> None:
        if result.bench is not None:
            dead = result.elements[np.array(result.flags) == "dead"].tolist()
            self.map.set_positions(positions_mm(result.bench.array))
            self.map.show_values(
                result.elements.tolist(),
                beam.correction_phase_deg,
                "Phase (°)",
                "cyclic",
                (-180, 180),
                dead,
            )
