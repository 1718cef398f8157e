"""What a run's record adds up to. The window, the commands, the API and the report all read this.

The solution has its own verdict, which no test changes. Each correction has its own standing,
from all its tests. A failure stands until the same test is repeated and passes, and one that
blames the bench or the unit counts against every correction. The run's verdict sums these up.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

from allon.calibration.beams.judging.causes import BeamTest
from allon.calibration.beams.judging.unchecked import REVEALING_STEER_DEG, unchecked
from allon.calibration.beams.pattern_scan.samples import Samples
from allon.calibration.beams.patterns import PLANES, aperture_wavelengths
from allon.calibration.result import Result, message
from allon.calibration.solution import Finding, Verdict, gravest_first, verdict_of
from allon.common.remedy import either, joined
from allon.record.correction import Correction
from allon.record.entries.beam_tests import Outcome
from allon.record.verdicts.standing import Standing, still_standing


@dataclass(frozen=True, eq=False, kw_only=True)
class Assessment:
    solution_verdict: Verdict
    solution_findings: tuple[Finding, ...]
    verifiable: bool
    """Whether the solution had redundant readings by which a broken run would have shown."""
    calibration: Result | None = field(default=None, repr=False)
    """From which today's codes come."""
    tests: tuple[Outcome, ...] = ()
    """Every finished test, oldest first."""
    other_findings: tuple[Finding, ...] = ()
    """About the record itself, such as a damaged file."""
    unchecked: tuple[Finding, ...] = ()
    """A note on each thing that a good solution does not prove, and that nothing has checked."""

    @cached_property
    def open_tests(self) -> tuple[Outcome, ...]:
        """The warnings and failures that still stand."""
        return tuple(still_standing(self.tests))

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """Every reason behind the run's verdict, the gravest first."""
        of_tests = (self._explained(test, test.findings) for test in self.open_tests)
        of_solution = (
            each
            for each in self.solution_findings
            if not (each.code == "sign-not-checked" and self._sign_is_checked)
        )
        return _sorted(chain(of_solution, *of_tests, self.other_findings))

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.findings, verifiable=self.verifiable)

    @cached_property
    def standings(self) -> tuple[Standing, ...]:
        """The standing of each tested correction, in the order of their first tests."""
        tested = (test.correction for test in self.tests if test.correction)
        unique = {each.checksum or each.flags: each for each in tested}
        return tuple(map(self._listed, unique.values()))

    @property
    def not_checked(self) -> dict[str, str]:
        """The notes by their subjects, such as "wiring" and "echoes"."""
        return {each.code.removesuffix("-not-checked"): message(each) for each in self.unchecked}

    @property
    def not_checked_text(self) -> str:
        return f"Not checked: {', '.join(self.not_checked)}." if self.not_checked else ""

    def standing(self, correction: Correction) -> Standing:
        own = [
            test
            for test in self.tests
            if test.correction
            and (test.correction == correction or test.correction.same_codes(correction))
        ]
        # Codes that failed are cleared only by a pass of their own, not by their successors'.
        against = [self._explained(test, test.findings) for test in still_standing(own)]
        for test in self.open_tests:
            alike = test.correction is not None and test.correction.same_shaping(correction)
            against.append(self._explained(test, test.findings if alike else test.bench_findings))
        failures = [each for each in self.solution_findings if each.level == "fail"]
        findings = _sorted(chain(failures, *against))
        return Standing(correction=correction, tests=tuple(own), findings=findings)

    def warnings_for(self, correction: Correction) -> list[str]:
        """What whoever takes these codes must be told, beside the run's findings."""
        standing = self.standing(correction)
        if standing.tested or not (others := self.standings):
            return [standing.text] if standing.state == "failed" else []
        if any(each.correction.same_shaping(correction) for each in others):
            return [
                f"{standing.text} What was tested is "
                + _named(correction)
                + " with earlier codes, before tuning or a new solution. Test it again."
            ]
        names = [_named(one.correction) + f" ({one.state})" for one in others if not one.replaced]
        asked = f"{standing.text} They are for " + _named(correction)
        if not names:
            return [asked + ", and only earlier codes of other corrections were tested."]
        tested = ", but what was tested is " + joined(names, "; ") + ". "
        advice = either("Give the flags of", "Choose") + " a tested correction, or test this one."
        return [asked + tested + advice]

    def as_dict(self) -> dict[str, object]:
        return {
            "solution_verdict": self.solution_verdict,
            "corrections": [each.as_dict() for each in self.standings],
            "tests": [
                test.as_dict() | {"stands": test in self.open_tests}
                for test in self.tests
                if test.test != "unit" or test.findings
            ],
            "not_checked": list(self.not_checked),
        }

    @property
    def _sign_is_checked(self) -> bool:
        """With the wrong phase sign a steered beam goes to the other side, which a scan shows.

        A scan vouches only for the sign with which it was steered, and a line array
        cannot steer across its length.
        """
        sign = self.calibration and self.calibration.measurement.phase_sign
        return any(
            abs(steer) >= REVEALING_STEER_DEG and aperture_wavelengths(bench, plane) > 0
            for test in self.tests
            if test.state == "passed" and (bench := test.conditions.bench)
            for aim_deg in test.aims_deg
            for plane, steer in zip(PLANES, aim_deg, strict=True)
            if bench.array.phase_sign == sign
        )

    def _listed(self, correction: Correction) -> Standing:
        """Codes from an earlier solution are not to blame for the failure of a later one."""
        standing, result = self.standing(correction), self.calibration
        if result is None or Correction.of(result, correction.shaping).same_codes(correction):
            return standing
        own = tuple(each for each in standing.findings if each not in self.solution_findings)
        return replace(standing, findings=own, replaced=True)

    def _explained(self, test: Outcome, findings: Sequence[Finding]) -> Sequence[Finding]:
        """Once something else has been tested, a finding says which test it comes from."""
        correction, later = test.correction, self.tests[self.tests.index(test) + 1 :]
        if correction is None or all(each.segment == test.segment for each in later):
            return findings
        origin = "From an earlier test: "
        command = either(f": {_command(test)} {correction.flags}", ".")
        again = "It stands until the same test passes" + command
        return [
            replace(each, text=origin + each.text, advice=joined([each.advice, again]))
            for each in findings
        ]


def assess_solution(
    result: Result, cuts: Sequence[BeamTest] = (), patterns: Sequence[Samples] = ()
) -> Assessment:
    """The assessment before any test counts. The beams only say what has been checked."""
    has_attenuators = result.bench is not None and bool(result.bench.array.attenuator_steps)
    return Assessment(
        solution_verdict=result.verdict,
        solution_findings=result.findings,
        verifiable=result.solution.verifiable,
        calibration=result,
        unchecked=unchecked(
            result,
            [cut for cut in cuts if cut.echo_db is None],  # a fault could hide behind the echo
            [beam for beam in patterns if beam.echo_db is None],
            uses_attenuators=has_attenuators and not result.tunings,
            echoes_checked=result.delay_profile is not None and result.delay_profile.checked,
        ),
    )


def _named(correction: Correction) -> str:
    return either(correction.flags, f"“{correction.shaping.description}”")


def _command(test: Outcome) -> str:
    if test.region is not None:
        aims = (f"--steer {azimuth:g},{elevation:g}" for azimuth, elevation in test.aims_deg)
        return f"allon pattern RUN {' '.join(aims)} {test.region.flags}"
    if test.span_deg is None:
        return "allon verify RUN"
    plane = f" --plane {test.planes[0]}" if len(test.planes) == 1 else ""
    steers = ",".join(f"{angle:g}" for angle in test.steers_deg)
    span = ":".join(f"{angle:g}" for angle in test.span_deg)
    return f"allon scan RUN{plane} --steer {steers} --span {span}"


def _sorted(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return gravest_first(dict.fromkeys(findings))
