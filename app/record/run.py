"""A stored run: readings, their solution, the tests of its corrections, and the unit's acceptance.

Each rests only on those before it. The first two are in `measured_run` and `solved_run`.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from allon.bench.recipe import AcceptanceLimits
from allon.bench.shaping import Shaping
from allon.calibration.beams.patterns import Cut
from allon.calibration.result import Result
from allon.calibration.solution import Finding, Verdict
from allon.common.errors import InputError
from allon.record.correction import Correction
from allon.record.entries.base import read_entries
from allon.record.entries.beam_tests import Outcome
from allon.record.entries.channel_maps import map_assessment
from allon.record.entries.format1 import implied_outcomes
from allon.record.entries.scans import Scan, read_scans
from allon.record.entries.tunings import tuning_findings
from allon.record.entries.verification import Verification, Verified, read_verification
from allon.record.run_json import run_as_dict
from allon.record.solved_run import SolvedRun
from allon.record.solved_run import UnfinishedError as UnfinishedError
from allon.record.storage.header import HEADER_FILE, JOURNAL_FILE, read_header
from allon.record.storage.journal import decode
from allon.record.verdicts.acceptance import (
    LimitCheck,
    RecipeEnded,
    check_limits,
    limit_findings,
    reasons_to_reject,
)
from allon.record.verdicts.assessment import Assessment, assess_solution
from allon.record.verdicts.beam_readings import scan_tests, sweep_tests
from allon.record.verdicts.echoes import earlier_scan_notes
from allon.record.verdicts.standing import Standing


@dataclass(frozen=True, eq=False)
class Run(SolvedRun):
    """A run as it was when opened."""

    def reopened(self) -> "Run":
        """With whatever has been added to its folder since."""
        return dataclasses.replace(open_run(self.folder), results=self.results)

    @cached_property
    def result(self) -> Result:
        """The solution with the run's verdict, and every finding behind that."""
        return dataclasses.replace(self.calibration, findings=self.assessment.findings)

    @property
    def verdict(self) -> Verdict:
        return self.assessment.verdict

    @cached_property
    def assessment(self) -> Assessment:
        """The solution's verdict, each correction's standing, and the run's verdict."""
        if self.is_map:
            return map_assessment(self.entries, self.shortfall)
        if not self.measured:
            findings = (*self.precheck_findings, Finding("unfinished", "fail", self.shortfall, ""))
            return Assessment(solution_verdict="fail", solution_findings=findings, verifiable=False)
        calibration = self.calibration
        cuts = [test for scan in self.scans for test in scan_tests(self.entries, calibration, scan)]
        for verification in self.verifications:
            cuts += sweep_tests(self.entries, calibration, verification.sweeps)
        assessment = assess_solution(calibration, cuts)
        others = self._damage + tuning_findings(self.entries, calibration)
        others += limit_findings(self.acceptance)
        assessment = dataclasses.replace(assessment, tests=self._outcomes)
        others += earlier_scan_notes(self.entries, calibration, assessment.open_tests)
        return dataclasses.replace(assessment, other_findings=others)

    def correction(self, shaping: Shaping | None = None) -> Correction:
        return Correction.of(self.calibration, shaping or self.shaping)

    def standing(self, shaping: Shaping | None = None) -> Standing:
        """What the tests say about the codes that this correction gives today."""
        return self.assessment.standing(self.correction(shaping))

    @cached_property
    def scans(self) -> tuple[Scan, ...]:
        return read_scans(self.entries, self.bench) if self.bench else ()

    @property
    def cuts(self) -> tuple[Cut, ...]:
        """The cuts of the latest scan."""
        return self.scans[-1].cuts if self.scans else ()

    @cached_property
    def verifications(self) -> tuple[Verification, ...]:
        return tuple(
            read_verification(self.entries, each, self._outcomes) for each in self.of_type(Verified)
        )

    @property
    def verification(self) -> Verification | None:
        """The latest Verify, or None."""
        return self.verifications[-1] if self.verifications else None

    @property
    def scan_pending(self) -> bool:
        """Whether the latest scan lacks readings, or was killed just before its outcome."""
        if not self.scans:
            return False
        scan = self.scans[-1]
        judged = [len(each.beams) for each in self.of_type(Outcome) if each.scan == scan.plan.scan]
        unjudged = scan.correction and max(judged, default=0) < len(scan.judged_cuts)
        return not scan.complete or bool(unjudged)

    @property
    def unfinished(self) -> bool:
        """Whether resuming has anything to do: readings to take, or RF that a kill left on."""
        killed = self.ending == "interrupted" and not self.header.source
        return (
            not (self.measured or self.channel_map)
            or self.scan_pending
            or self.tune_pending
            or killed
            or self.recipe_pending
        )

    @cached_property
    def acceptance(self) -> tuple[LimitCheck, ...]:
        """The unit against each acceptance limit of its bench. None for a failed solution."""
        limits = self.bench.acceptance if self.bench else AcceptanceLimits()
        if limits == AcceptanceLimits() or not self.measured or self.calibration.verdict == "fail":
            return ()
        own = self.correction()
        tests = [
            each for each in self._outcomes if each.correction and own.same_codes(each.correction)
        ]
        # As with a failure, only a repeat of the same scan replaces its figures.
        current = {
            test.scan
            for index, test in enumerate(tests)
            if not any(later.repeats(test) for later in tests[index + 1 :])
        }
        scanned = [
            cut for each in self.scans if each.plan.scan in current for cut in each.judged_cuts
        ]
        verified = [
            each
            for each in self.verifications
            if each.correction and own.same_codes(each.correction)
        ]
        swept = [sweep.cut for each in verified[-1:] for sweep in each.sweeps]
        return check_limits(limits, self.calibration, scanned, swept)

    @property
    def reasons_to_reject(self) -> list[str]:
        """Why production would not pass the unit."""
        if (ended := self.latest(RecipeEnded)) and ended.failure:
            return [ended.failure]
        limits = self.bench.acceptance if self.bench else AcceptanceLimits()
        return list(reasons_to_reject(self.assessment.findings, self.acceptance, limits))

    @property
    def unit_result(self) -> Literal["pass", "fail"] | None:
        """Production's pass or fail. None while there is more to measure."""
        if self.recipe_pending or not (self.measured or self.latest(RecipeEnded)):
            return None
        return "fail" if self.reasons_to_reject else "pass"

    def as_dict(self) -> dict[str, object]:
        """What `allon show --json` prints."""
        return run_as_dict(self)

    @cached_property
    def _outcomes(self) -> tuple[Outcome, ...]:
        # A scan is judged after each plane. Its last outcome covers the earlier ones.
        every = self.of_type(Outcome)
        last = {each.scan: each for each in every}
        stored = [each for each in every if each.scan is None or each is last[each.scan]]
        if self.measured and self.began_in_format_1:
            return (*implied_outcomes(self.entries, self.scans, self.calibration), *stored)
        return tuple(stored)


def open_run(folder: str | Path) -> Run:
    """Open a stored run, finished or not. Nothing in it is changed.

    Args:
        folder: The run's folder, or the run.json or journal in it.

    Returns:
        The run as it is now, with its result as that was reported.
    """
    folder = Path(folder)
    folder = folder.parent if folder.name in (HEADER_FILE, JOURNAL_FILE) else folder
    header = read_header(folder)
    try:
        journal = decode((folder / JOURNAL_FILE).read_bytes())
        entries = tuple(read_entries(journal.records, header.bench))
    except OSError as error:
        raise InputError(f"Cannot read {folder / JOURNAL_FILE}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"The run in {folder} is damaged: {JOURNAL_FILE}: {error}.") from None
    return Run(folder, header, entries, journal.damaged_lines)
