"""The third layer of a run: the tests of its corrections, and the acceptance limits."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from allon.bench.recipe import AcceptanceLimits
from allon.bench.shaping import Shaping
from allon.calibration.beams.geometry import directions
from allon.calibration.beams.judging.prediction import (
    BORESIGHT,
    PredictedBeam,
    PredictedSidelobe,
    predict_beam,
)
from allon.calibration.beams.pattern_scan.pattern import Pattern
from allon.calibration.beams.pattern_scan.region import Region
from allon.calibration.beams.patterns import Cut
from allon.calibration.result import Result
from allon.calibration.solution import Finding, Verdict
from allon.common.errors import InputError
from allon.record.correction import Correction
from allon.record.entries.base import Entry
from allon.record.entries.beam_tests import Outcome, Reference
from allon.record.entries.channel_maps import map_assessment
from allon.record.entries.earlier_formats import implied_outcomes
from allon.record.entries.jobs import JobBegun
from allon.record.entries.patterns import PatternPlan
from allon.record.entries.scans import Scan, read_scans
from allon.record.entries.solutions import Solved
from allon.record.entries.tunings import TuneEnded, tuning_findings
from allon.record.entries.verification import Verification, Verified, read_verification
from allon.record.gain import GainScale, gain_scale, reference_findings
from allon.record.pattern_scans import PatternScan, read_pattern_scans
from allon.record.solved_run import SolvedRun
from allon.record.verdicts.acceptance import LimitCheck, check_limits, limit_findings
from allon.record.verdicts.assessment import Assessment, assess_solution
from allon.record.verdicts.beam_readings import earlier_scan_notes, scan_tests, sweep_tests
from allon.record.verdicts.standing import Standing
from allon.record.verdicts.unit_result import is_full_scan

_Turned = TypeVar("_Turned", Scan, PatternScan)


@dataclass(frozen=True, eq=False)
class JudgedRun(SolvedRun):
    @cached_property
    def result(self) -> Result:
        """The solution with the run's verdict, and every finding behind that."""
        return replace(self.calibration, findings=self.assessment.findings)

    @property
    def verdict(self) -> Verdict:
        return self.assessment.verdict

    @cached_property
    def assessment(self) -> Assessment:
        """The solution's verdict, each correction's standing, and the run's verdict."""
        assessment = self._assess()
        return replace(assessment, other_findings=assessment.other_findings + self.driver_warnings)

    def _assess(self) -> Assessment:
        if self.is_map:
            return map_assessment(self.entries, self.shortfall)
        if not self.measured:
            findings = (*self.precheck_findings, Finding("unfinished", "fail", self.shortfall, ""))
            return Assessment(solution_verdict="fail", solution_findings=findings, verifiable=False)
        calibration = self.calibration
        cuts = [test for scan in self.scans for test in scan_tests(self.entries, calibration, scan)]
        for verification in self.verifications:
            cuts += sweep_tests(self.entries, calibration, verification.sweeps)
        patterns = [beam for scan in self.pattern_scans if scan.finished for beam in scan.judged]
        assessment = assess_solution(calibration, cuts, patterns)
        others = self._damage + tuning_findings(self.entries, calibration)
        others += limit_findings(self.acceptance) + self._reference_findings
        if begun := self.latest(JobBegun):
            others += begun.bench_findings
        for scan in self.scans[-1:]:
            others += scan.unjudged
        for pattern_scan in self.pattern_scans[-1:]:
            others += pattern_scan.unjudged
        assessment = replace(assessment, tests=self._outcomes)
        others += earlier_scan_notes(self.entries, calibration, assessment.open_tests)
        return replace(assessment, other_findings=others)

    def correction(self, shaping: Shaping | None = None) -> Correction:
        return Correction.of(self.calibration, shaping or self.shaping)

    def gain_scale(self, test: Entry | None = None) -> GainScale:
        """From levels to dBi and EIRP. `test` is an entry of a test, such as a scan's plan.

        Without it, for the calibration's own levels and what is predicted from them.
        """
        return gain_scale(self.entries, test)

    def standing(self, shaping: Shaping | None = None) -> Standing:
        """What the tests say about the codes that this correction gives today."""
        return self.assessment.standing(self.correction(shaping))

    def predictions(self, shaping: Shaping | None = None) -> list[PredictedBeam]:
        """Of this correction, or else of the run's own and each tested one: the beam at boresight,
        and each that was tested. Without a layout or a sound solution there are none."""
        if not (self.bench and self.measured) or self.calibration.verdict == "fail":
            return []
        tested = [standing for standing in self.assessment.standings if not standing.replaced]
        shapings = [self.shaping, *(standing.correction.shaping for standing in tested)]
        unique = {chosen.description: chosen for chosen in ([shaping] if shaping else shapings)}
        beams = []
        for chosen in unique.values():
            with suppress(InputError):  # it gives no codes, as whoever asks for them is told
                steered = sorted(self.standing(chosen).tested_aims_deg - {BORESIGHT})
                for aim_deg in (BORESIGHT, *steered):
                    beams.append(predict_beam(self.calibration, chosen, aim_deg))
        return beams

    @cached_property
    def scans(self) -> tuple[Scan, ...]:
        scans = read_scans(self.entries, self.bench) if self.bench else ()
        return tuple(map(self._with_steered_codes, scans))

    @property
    def cuts(self) -> tuple[Cut, ...]:
        """The cuts of the latest scan."""
        return self.scans[-1].cuts if self.scans else ()

    @cached_property
    def pattern_scans(self) -> tuple[PatternScan, ...]:
        scans = (
            read_pattern_scans(self.entries, self.calibration) if self.latest(PatternPlan) else ()
        )
        return tuple(map(self._with_steered_codes, scans))

    @property
    def patterns(self) -> tuple[Pattern, ...]:
        """The beams of the latest pattern."""
        return self.pattern_scans[-1].patterns if self.pattern_scans else ()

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
    def acceptance_limits(self) -> AcceptanceLimits:
        return self.bench.acceptance if self.bench else AcceptanceLimits()

    @cached_property
    def acceptance(self) -> tuple[LimitCheck, ...]:
        """The unit against each acceptance limit of its bench. None for a failed solution."""
        limits = self.acceptance_limits
        if limits == AcceptanceLimits() or not self.measured or self.calibration.verdict == "fail":
            return ()
        own = self.correction()
        tests = [test for test in self._outcomes if own.same_codes(test.correction)]
        # As with a failure, only a repeat of the same scan replaces its figures.
        current = {
            test.scan
            for index, test in enumerate(tests)
            if not any(later.repeats(test) for later in tests[index + 1 :])
        }
        scanned: list[Cut | Pattern] = [
            cut for each in self.scans if each.plan.scan in current for cut in each.judged_cuts
        ]
        for scan in self.pattern_scans:
            scanned += scan.patterns if scan.plan.scan in current else ()
        verified = [each for each in self.verifications if own.same_codes(each.correction)]
        full = [test for test in tests if self.bench and is_full_scan(test, self.bench)]
        swept = [sweep.cut for each in verified[-1:] for sweep in each.sweeps]
        swept = [cut for cut in swept if not any(cut.plane in test.planes for test in full)]
        gain_dbi = verified[-1].gain_dbi if verified else None
        lobes = [lobe for test in tests for lobe in test.predicted_sidelobes]
        lobes = [lobe for lobe in lobes if not any(_has_measured(test, lobe) for test in tests)]
        return check_limits(limits, self.calibration, scanned, swept, gain_dbi, lobes)

    @property
    def _reference_findings(self) -> tuple[Finding, ...]:
        own = self.correction()
        verified = [check for check in self.verifications if own.same_codes(check.correction)]
        if self.acceptance_limits.min_gain_dbi is not None:
            scale = verified[-1].scale if verified else self.gain_scale()
            if findings := reference_findings([scale], has_limit=True):
                return findings
        latest = [*self.of_type(Verified)[-1:], *self.of_type(Reference)[-1:]]
        scales = [self.gain_scale(test) for test in latest] or [self.gain_scale()]
        return reference_findings(scales, has_limit=False)

    @cached_property
    def _outcomes(self) -> tuple[Outcome, ...]:
        # A scan is judged after each plane. Its last outcome covers the earlier ones.
        every = self.of_type(Outcome)
        last = {each.scan: each for each in every}
        stored = [each for each in every if each.scan is None or each is last[each.scan]]
        turned: list[Scan | PatternScan] = [*self.scans, *self.pattern_scans]
        scans = {scan.plan.scan: scan for scan in turned if scan.correction}
        for index, test in enumerate(stored):
            if test.scan is not None and (scan := scans.get(test.scan)):
                begun = replace(scan.plan.conditions, correction=scan.correction)
                stored[index] = test.under(begun)
        if self.measured and self.began_in_format_1:
            return (*implied_outcomes(self.entries, self.scans, self.calibration), *stored)
        return tuple(stored)

    def _with_steered_codes(self, scan: _Turned) -> _Turned:
        """A new solution, as with the other phase sign, may change only the steered beams' codes.

        The scan is then one of earlier codes, although those at boresight are the same.
        """
        changes = (*self.of_type(Solved)[1:], *self.of_type(TuneEnded))
        is_older = any(change.segment > scan.plan.segment for change in changes)
        if not (scan.correction and self.measured and (is_older or self.solution_number)):
            return scan
        correction = self.correction(scan.shaping)
        if correction.same_codes(scan.correction) and not scan.sent_codes_of(self.calibration):
            return replace(scan, correction=replace(correction, checksum=""))
        return scan


def _has_measured(test: Outcome, lobe: PredictedSidelobe) -> bool:
    """A pattern of the usual width takes the place of the prediction for a lobe that it holds."""
    if test.region is None or lobe.steer_deg not in test.aims_deg:
        return False
    return test.region.covers(Region()) and bool(test.region.holds(directions(*lobe.direction_deg)))
