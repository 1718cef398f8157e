"""The codes of the current run under the current correction, and what the tests say of them."""

from PySide6.QtCore import QObject, Signal

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import Beam, beam_to_verify
from allon.calibration.solution import Finding
from allon.gui.tasks import Task
from allon.record.entries.beam_tests import TestKind
from allon.record.entries.scans import Scan
from allon.record.entries.verification import Verification
from allon.record.pattern_scans import PatternScan
from allon.record.run import Run
from allon.record.verdicts.standing import Standing


class CurrentCodes(QObject):
    """They take a moment to compute. Meanwhile all fields are None, never those of before."""

    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.beam: Beam | None = None
        self.standing: Standing | None = None
        self.error: Exception | None = None
        """Why this correction gives no codes, as on an array without attenuators."""
        self._task = Task(self)
        self._inputs: tuple[Run | None, Shaping | None] = (None, None)

    @property
    def computing(self) -> bool:
        return self._task.busy

    @property
    def verification(self) -> Verification | None:
        """The latest Verify of exactly these codes."""
        run = self._inputs[0]
        own = (each for each in run.verifications[::-1] if self._are(each)) if run else iter(())
        return next(own, None)

    @property
    def scan(self) -> Scan | None:
        """The latest scan of exactly these codes."""
        run = self._inputs[0]
        own = (each for each in run.scans[::-1] if self._are(each)) if run else iter(())
        return next(own, None)

    @property
    def pattern_scan(self) -> PatternScan | None:
        """The latest pattern of exactly these codes."""
        scans = run.pattern_scans if (run := self._inputs[0]) else ()
        return next(filter(self._are, reversed(scans)), None)

    @property
    def tested_instead(self) -> Shaping | None:
        """If these codes are untested: the latest other correction that was, and did not fail."""
        run, standing = self._inputs[0], self.standing
        if run is None or standing is None or standing.tested:
            return None
        others = [
            each.correction.shaping
            for each in run.assessment.standings
            if each.state != "failed" and not each.correction.same_shaping(standing.correction)
        ]
        return others[-1] if others else None

    def findings_of(self, *kinds: TestKind) -> list[Finding]:
        """What still stands against these codes from tests of these kinds, the gravest first."""
        run, standing = self._inputs[0], self.standing
        if run is None or standing is None:
            return []
        found = [
            finding
            for test in reversed(run.assessment.open_tests)
            if test.test in kinds and test in standing.tests
            for finding in test.findings
        ]
        return sorted(found, key=lambda finding: finding.level != "fail")

    def follow(self, run: Run | None, shaping: Shaping) -> None:
        if (run, shaping) == self._inputs:
            return
        self._inputs = (run, shaping)
        self.beam = self.standing = self.error = None
        if run is None or not run.measured:
            self._task.forget()
            return

        def compute() -> tuple[Beam, Standing]:
            return beam_to_verify(run.calibration, shaping), run.standing(shaping)

        self._task.start(compute, self._computed, self._refused)

    def _are(self, test: Verification | Scan | PatternScan) -> bool:
        """A test from format version 1 names no codes, only what was asked for."""
        if self.standing is None:
            return False
        ours = self.standing.correction
        if test.correction is None:
            return test.shaping.same_as(ours.shaping)
        return test.correction.same_codes(ours)

    def _computed(self, answer: tuple[Beam, Standing]) -> None:
        self.beam, self.standing = answer
        self.changed.emit()

    def _refused(self, error: Exception) -> None:
        self.error = error
        self.changed.emit()
