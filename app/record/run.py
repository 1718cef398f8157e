"""A stored run: its header, its entries, and the results that were reported from them."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Literal

import numpy as np

from allon.bench.bench import Bench
from allon.bench.recipe import AcceptanceLimits
from allon.bench.shaping import Shaping
from allon.calibration.beams.patterns import Cut
from allon.calibration.planning.plan import Plan
from allon.calibration.result import Result, make_result, message
from allon.calibration.solution import Finding, Verdict
from allon.calibration.target.goal import Target, TargetOutcome, TargetSetup, target_findings
from allon.common.errors import AllonError, InputError
from allon.common.simulation import any_simulated
from allon.record.acceptance import (
    LimitCheck,
    RecipeBegun,
    RecipeEnded,
    check_limits,
    limit_findings,
    reasons_to_reject,
)
from allon.record.assessment import Assessment, Standing, assess_solution
from allon.record.beam_readings import scan_tests, sweep_tests
from allon.record.beam_tests import Outcome, UnderTest
from allon.record.correction import Correction
from allon.record.entries import (
    MAIN_SET,
    Amendment,
    End,
    Ending,
    Identities,
    MoreStates,
    PrecheckOutcome,
    Reading,
    Session,
)
from allon.record.entry import Entry, EntryType, latest, of_type, read_entries
from allon.record.format1 import implied_outcomes
from allon.record.header import HEADER_FILE, JOURNAL_FILE, Header, Unit, read_header
from allon.record.journal import decode
from allon.record.reading_sets import ReadingSet, read_sets
from allon.record.scans import Scan, read_scans
from allon.record.solutions import Solved, read_result
from allon.record.target import TargetChosen, TargetEnded
from allon.record.tunings import read_tunings, tune_pending, tuning_findings
from allon.record.verification import Verification, Verified, read_verification


class UnfinishedError(AllonError):
    """A result was asked of a run that lacks readings."""


@dataclass(frozen=True, eq=False)
class Run:
    """A run as it was when opened."""

    folder: Path
    header: Header = field(repr=False)
    entries: tuple[Entry, ...] = field(repr=False)
    damaged_lines: tuple[int, ...] = field(default=(), repr=False)
    results: dict[object, Result] = field(default_factory=dict, repr=False)
    """Those already read or solved, handed on to later views of the run."""
    solution_number: int | None = field(default=None, repr=False)
    """Which stored result this view shows. Default: the latest."""

    def of_type(self, kind: type[EntryType]) -> list[EntryType]:
        return of_type(self.entries, kind)

    def latest(self, kind: type[EntryType]) -> EntryType | None:
        return latest(self.entries, kind)

    def reopened(self) -> "Run":
        """With whatever has been added to its folder since."""
        return dataclasses.replace(open_run(self.folder), results=self.results)

    def with_solution(self, number: int) -> "Run":
        """The run as one of its `solutions` reported it."""
        if number not in (numbers := [each.number for each in self.solutions]):
            held = ", ".join(map(str, numbers)) or "none stored"
            raise InputError(f"The run has no solution {number}. Its solutions: {held}.")
        return dataclasses.replace(self, solution_number=number)

    # What was measured, and how

    @cached_property
    def bench(self) -> Bench | None:
        """The one with which the run began, with the phase sign and gate of its solution."""
        return self._bench_with(self.phase_sign, self.gate_ns)

    @property
    def phase_sign(self) -> int:
        return (self.solved or self.header).phase_sign

    @property
    def gate_ns(self) -> float | None:
        sweep = self.header.bench and self.header.bench.sweep
        return self.solved.gate_ns if self.solved else sweep.gate_ns if sweep else None

    @cached_property
    def plan(self) -> Plan:
        plan, more = self.header.plan, [each.codes for each in self.of_type(MoreStates)]
        return dataclasses.replace(plan, codes=np.vstack([plan.codes, *more])) if more else plan

    @cached_property
    def unit(self) -> Unit:
        """As amended. The header and `amendments` keep the earlier values."""
        changes = {str(each.field): each.new for each in self.amendments}
        return dataclasses.replace(self.header.unit, **changes)

    @property
    def amendments(self) -> list[Amendment]:
        return self.of_type(Amendment)

    @property
    def created(self) -> datetime:
        return self.header.created

    @property
    def instruments(self) -> dict[str, str]:
        """Their identities when the run began."""
        return next((dict(each.identities) for each in self.of_type(Identities)), {})

    @property
    def simulated(self) -> bool:
        identities = (each.identities.values() for each in self.of_type(Identities))
        return self.header.profile is not None or any(map(any_simulated, identities))

    @property
    def sets(self) -> dict[str, ReadingSet]:
        """Every set of readings by its name. The solution comes from the one named MAIN_SET."""
        sets = self._sets
        return {key: dataclasses.replace(sets[key], phase_sign=self.phase_sign) for key in sets}

    @property
    def readings(self) -> list[Reading]:
        """Those for the solution, repeats included."""
        return self._sets[MAIN_SET].readings

    @property
    def reading_benches(self) -> list[tuple[Bench, int]]:
        """Each bench on which some of `readings` were taken, with their number."""
        benches = [each.conditions.bench for each in self.readings if each.conditions.bench]
        unique = list({id(each): each for each in benches}.values())
        unique = [each for index, each in enumerate(unique) if each not in unique[:index]]
        return [(each, benches.count(each)) for each in unique]

    @property
    def precheck_findings(self) -> tuple[Finding, ...]:
        return check.findings if (check := self.latest(PrecheckOutcome)) else ()

    @property
    def target(self) -> Target | None:
        return self.header.target

    @property
    def target_setup(self) -> TargetSetup | None:
        return entry.setup if (entry := self.latest(TargetChosen)) else None

    @property
    def target_outcome(self) -> TargetOutcome | None:
        return entry.outcome if (entry := self.latest(TargetEnded)) else None

    # How far it has come

    @property
    def ending(self) -> Ending:
        """How the latest work on it ended. "interrupted": it was killed, or is still going on."""
        return self._end.ending

    @property
    def ending_message(self) -> str:
        return self._end.message

    @property
    def missing_rows(self) -> list[int]:
        return [] if self.target_outcome else self._sets[MAIN_SET].missing_rows

    @cached_property
    def measured(self) -> bool:
        """Whether it has all the readings for a result."""
        return self.target_outcome is not None if self.target else not self.missing_rows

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
    def tune_pending(self) -> bool:
        return tune_pending(self.entries) is not None

    @property
    def recipe_pending(self) -> bool:
        return self.latest(RecipeBegun) is not None and self.latest(RecipeEnded) is None

    @property
    def verify_pending(self) -> Shaping | None:
        """The correction of a Verify that was killed. One that was stopped is not taken up."""
        begun, done = self.latest(UnderTest), self.latest(Verified)
        if begun is None or begun.conditions.task != "verify" or self.ending != "interrupted":
            return None
        return None if done and done.segment >= begun.segment else begun.correction.shaping

    @property
    def unfinished(self) -> bool:
        """Whether resuming has anything to do: readings to take, or RF that a kill left on."""
        killed = self.ending == "interrupted" and not self.header.source
        return (
            not self.measured
            or self.scan_pending
            or self.tune_pending
            or killed
            or self.recipe_pending
        )

    @property
    def shortfall(self) -> str:
        """Why there is no result yet, and how to get one."""
        total = len(self.plan.codes)
        cause = f" {self.ending_message}" if self.ending == "fault" else ""
        done = f"{total - len(self.missing_rows)} of its {total} readings"
        if self.target:
            done = f"{len(self.readings)} readings, and has not reached its target"
        return f'The run has {done}.{cause} To finish it: allon resume "{self.folder}"'

    # The solution

    @cached_property
    def solutions(self) -> list[Solved]:
        """The results that were reported from these readings, the first one first."""
        return [each for each in self.of_type(Solved) if each.readings == len(self.readings)]

    @cached_property
    def solved(self) -> Solved | None:
        """The stored result that this view shows. Format version 1 stored none."""
        wanted = (e for e in reversed(self.solutions) if self.solution_number in (None, e.number))
        return next(wanted, None)

    @property
    def solved_by(self) -> str:
        """The version of allon whose solver gave `result`."""
        return self.solved.allon_version if self.solved and self._stored else version("allon")

    @cached_property
    def calibration(self) -> Result:
        """The solution with its own verdict, which no test changes."""
        if not self.measured:
            raise UnfinishedError(self.shortfall)
        result = self._stored or self.solve(self.phase_sign, self.gate_ns)
        return dataclasses.replace(result, tunings=read_tunings(self.entries, result))

    @cached_property
    def result(self) -> Result:
        """The solution with the run's verdict, and every finding behind that."""
        return dataclasses.replace(self.calibration, findings=self.assessment.findings)

    def solve(
        self,
        phase_sign: int,
        gate_ns: float | None,
        progress: Callable[[float], None] | None = None,
    ) -> Result:
        """Solve the readings so far with today's solver. Nothing is stored."""
        main, header, outcome = self._sets[MAIN_SET], self.header, self.target_outcome
        if (key := (len(main.readings), phase_sign, gate_ns)) not in self.results:
            self.results[key] = make_result(
                dataclasses.replace(main.measurement(), phase_sign=phase_sign),
                self._bench_with(phase_sign, gate_ns),
                frequencies_hz=np.array(header.frequencies_hz) if header.frequencies_hz else None,
                main_index=header.main_index,
                pointing_deg=main.pointing_deg,
                progress=progress,
            )
        result = self.results[key]
        missed = target_findings(self.target, outcome) if self.target and outcome else ()
        return dataclasses.replace(result, findings=result.findings + missed)

    # Corrections and their tests

    @property
    def shaping(self) -> Shaping:
        """The correction that is used where none is asked for."""
        if self.measured:
            return self.calibration.shaping
        return self.bench.correction if self.bench else Shaping()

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
        """Those of the latest scan."""
        return self.scans[-1].cuts if self.scans else ()

    @cached_property
    def verifications(self) -> tuple[Verification, ...]:
        return tuple(
            read_verification(self.entries, each, self._outcomes) for each in self.of_type(Verified)
        )

    @property
    def verification(self) -> Verification | None:
        """The latest."""
        return self.verifications[-1] if self.verifications else None

    @cached_property
    def assessment(self) -> Assessment:
        """The solution's verdict, each correction's standing, and the run's verdict."""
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
        return dataclasses.replace(assessment, tests=self._outcomes, other_findings=others)

    @property
    def verdict(self) -> Verdict:
        return self.assessment.verdict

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
        """What `--json` prints. An unfinished run has the verdict "fail" and no elements."""
        verification, target, outcome = self.verification, self.target, self.target_outcome
        answer = self.result.as_dict() if self.measured else self._no_result()
        return (
            answer
            | self.assessment.as_dict()
            | {
                "run": str(self.folder),
                "ending": self.ending,
                "simulated": self.simulated,
                "created": self.created.isoformat(),
                "unit": vars(self.unit),
                "amendments": [each.as_dict() for each in self.amendments],
                "mode": self.plan.mode,
                "method": self.plan.method,
                "power_only": self.header.power_only,
                "codebook_condition_number": self.plan.codebook_condition_number,
                "instruments": self.instruments,
                "measured_with": [
                    {
                        "readings": count,
                        "power_dbm": each.power_dbm,
                        "bandwidth_hz": each.bandwidth_hz,
                    }
                    for each, count in self.reading_benches
                    if not self.header.source
                ],
                "target": target and vars(target) | {"outcome": outcome and vars(outcome)},
                "solved_by": self.solved_by if self.measured else None,
                "solutions": [each.as_dict() for each in self.solutions],
                "acceptance": [each.as_dict() for each in self.acceptance],
                "unit_result": self.unit_result,
                "verification": verification and verification.as_dict(),
            }
        )

    def _no_result(self) -> dict[str, object]:
        findings = self.assessment.findings
        return {
            "verdict": "fail",
            "states": len(self.readings),
            "condition_number": None,
            "warnings": [message(finding) for finding in findings],
            "findings": [vars(finding) for finding in findings],
            "elements": [],
        }

    @cached_property
    def _sets(self) -> dict[str, ReadingSet]:
        return read_sets(self.entries, self.plan, self.header.phase_sign, self.header.power_only)

    @cached_property
    def _end(self) -> End:
        """Amending a killed run, or solving it again, does not make its bench safe."""
        passed_over = ("amend", "solve", "recipe")
        work = (each for each in reversed(self.entries) if each.conditions.task not in passed_over)
        return last if isinstance(last := next(work, None), End) else End(ending="interrupted")

    @cached_property
    def _stored(self) -> Result | None:
        if (entry := self.solved) is None:
            return None
        if (key := (entry.number, entry.checksum)) not in self.results:
            measurement = self.sets[MAIN_SET].measurement()
            if (result := read_result(self.folder, entry, measurement, self.bench)) is None:
                return None
            self.results[key] = result
        return self.results[key]

    @cached_property
    def _outcomes(self) -> tuple[Outcome, ...]:
        stored = self.of_type(Outcome)
        if self.measured and not all(each.allon_version for each in self.of_type(Session)):
            return (*implied_outcomes(self.entries, self.scans, self.calibration), *stored)
        return tuple(stored)

    @property
    def _damage(self) -> tuple[Finding, ...]:
        findings = []
        if self.damaged_lines:
            text = f"{len(self.damaged_lines)} damaged lines of {JOURNAL_FILE} were left out."
            findings.append(Finding("damaged-journal", "warn", text, "Check the disk."))
        if self.solved and not self._stored:
            text = (
                f"The stored result, {self.solved.file_name}, is lost or damaged. "
                "This one was solved from the readings just now."
            )
            advice = "Restore the file, or keep this result with allon solve-again."
            findings.append(Finding("damaged-result", "warn", text, advice))
        return tuple(findings)

    def _bench_with(self, phase_sign: int, gate_ns: float | None) -> Bench | None:
        if (bench := self.header.bench) and phase_sign != self.header.phase_sign:
            bench = bench.with_value("array.phase_sign", phase_sign)
        if bench and bench.sweep and gate_ns != bench.sweep.gate_ns:
            bench = bench.with_value("sweep.gate_ns", gate_ns)
        return bench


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
