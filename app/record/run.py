"""A stored run: readings, their solution, the tests of its corrections, and the unit's result.

Each rests only on those before it, which are in `measured_run`, `solved_run` and `judged_run`.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Literal

from allon.calibration.result import message
from allon.calibration.solution import Finding
from allon.common.errors import InputError
from allon.record.entries.base import read_entries
from allon.record.entries.channel_maps import map_as_dict
from allon.record.entries.earlier_formats import implied_jobs
from allon.record.entries.jobs import RECIPE_JOB, JobBegun, JobEnded, unfinished_jobs
from allon.record.entries.scans import refused_segments
from allon.record.entries.verification import Verified
from allon.record.judged_run import JudgedRun
from allon.record.solved_run import UnfinishedError as UnfinishedError
from allon.record.storage.header import HEADER_FILE, JOURNAL_FILE, read_header, read_run_file
from allon.record.storage.journal import decode
from allon.record.verdicts.unit_result import (
    UnitVerdict,
    bench_faults,
    judge_unit,
    steps_without_outcome,
)


@dataclass(frozen=True, eq=False)
class Run(JudgedRun):
    """A run as it was when opened."""

    def reopened(self) -> "Run":
        """With whatever has been added to its folder since."""
        return dataclasses.replace(open_run(self.folder), results=self.results)

    @property
    def frequency_hz(self) -> float | None:
        """That of the calibration. Imported readings may not name one."""
        header = self.header
        return header.frequencies_hz[header.main_index] if header.frequencies_hz else None

    @property
    def first_job(self) -> str:
        """The name of the job that takes the run's first readings."""
        return self.plan.mode if self.is_map else "calibrate"

    @cached_property
    def pending(self) -> dict[str, JobBegun]:
        """The jobs that resuming does again, by their names. A recipe is first: it does all."""
        jobs = unfinished_jobs(self._job_events)
        if not (self.measured or self.channel_map):
            jobs = {self.first_job: JobBegun(job=self.first_job)}
        if self.recipe_is_open or self.owed_steps:
            jobs = {RECIPE_JOB: JobBegun(job=RECIPE_JOB)} | jobs
        return jobs

    @property
    def unfinished(self) -> bool:
        """Whether resuming has anything to do: readings to take, or RF that a kill left on."""
        return bool(self.pending) or (self.ending == "interrupted" and not self.header.source)

    @property
    def in_production(self) -> bool:
        """Whether a recipe made the run."""
        return any(event.job == RECIPE_JOB for event in self._job_events)

    @property
    def recipe_is_open(self) -> bool:
        """Whether its recipe is under way, or was cut short."""
        return RECIPE_JOB in unfinished_jobs(self._job_events)

    @cached_property
    def owed_steps(self) -> list[str]:
        """The jobs of its recipe that the unit's present codes lack. None once it has failed."""
        if self.bench is None or not self.in_production:
            return []
        if not self.measured:
            return ["calibrate"]
        calibration, findings = self.calibration, self._refusal + self.assessment.findings
        is_spoilt = calibration.verdict == "fail" or bench_faults(calibration.findings)
        has_failed = any(finding.level == "fail" for finding in findings)
        if is_spoilt or (has_failed and not bench_faults(findings)):
            return []
        # A Verify that was cut short between its two outcomes has not judged its sweep.
        whole = {verified.segment for verified in self.of_type(Verified)}
        tests = [test for test in self.standing().tests if test.beams or test.segment in whole]
        return steps_without_outcome(self.bench, tests, tuned=bool(calibration.tunings))

    @cached_property
    def unit_verdict(self) -> UnitVerdict:
        """`unit_result`, with the findings behind it."""
        if not (self.measured or self._refusal):
            return UnitVerdict(None, self.assessment.findings)
        findings = self._refusal or self.assessment.findings
        verdict = judge_unit(findings, self.acceptance, self.acceptance_limits, self.owed_steps)
        # After its recipe, an array that reads differently is most likely another one.
        is_away = not self._refusal and any(found.code == "other-unit" for found in findings)
        if self.recipe_is_open or is_away:
            return dataclasses.replace(verdict, result=None)
        return verdict

    @property
    def unit_result(self) -> Literal["pass", "fail"] | None:
        """Production's pass or fail. None with more to measure, or with a fault of the bench."""
        return self.unit_verdict.result

    @property
    def reasons_to_reject(self) -> list[str]:
        """Why production would not pass the unit."""
        advised = self._refusal or self.unit_result is None
        return [message(found) if advised else found.text for found in self.unit_verdict.reasons]

    def as_dict(self) -> dict[str, object]:
        """What `allon show --json` prints. An unfinished run has the verdict "fail"."""
        if self.is_map:
            found = map_as_dict(self.entries, self.shortfall)
            return found | _findings(self) | _measurement(self)
        result = self.result.as_dict() if self.measured else _no_result(self)
        tests: dict[str, object] = {
            "verification": self.verification and self.verification.as_dict(),
            "acceptance": [check.as_dict() for check in self.acceptance],
            "predicted_beams": [beam.as_dict() for beam in self.predictions()],
            "unit_result": self.unit_result,
        }
        return result | self.assessment.as_dict() | _measurement(self) | tests

    @cached_property
    def _job_events(self) -> list[JobBegun | JobEnded]:
        """A scan or pattern that was refused for another unit leaves nothing to resume."""
        refused = set(product(("scan", "pattern"), refused_segments(self.entries)))
        recorded = [entry for entry in self.entries if isinstance(entry, JobBegun | JobEnded)]
        kept = [event for event in recorded if (event.job, event.segment) not in refused]
        return [*implied_jobs(self.entries, self.scans), *kept]

    @property
    def _refusal(self) -> tuple[Finding, ...]:
        """Why a step refused the unit, if its recipe ended so and no job has followed."""
        events = self._job_events
        return events[-1].findings if events and isinstance(events[-1], JobEnded) else ()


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
        journal = decode(read_run_file(folder / JOURNAL_FILE))
        entries = tuple(read_entries(journal.records, header.bench))
    except OSError as error:
        raise InputError(f"Cannot read {folder / JOURNAL_FILE}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"The run in {folder} is damaged: {JOURNAL_FILE}: {error}.") from None
    return Run(folder, header, entries, journal.damaged_lines)


def _measurement(run: Run) -> dict[str, object]:
    target, outcome = run.target, run.target_outcome
    benches = [] if run.header.source else run.reading_benches
    return {
        "run": str(run.folder),
        "ending": run.ending,
        "simulated": run.simulated,
        "created": run.created.isoformat(),
        "unit": dict(vars(run.unit)),
        "amendments": [each.as_dict() for each in run.amendments],
        "mode": run.plan.mode,
        "method": run.plan.method,
        "power_only": run.header.power_only,
        "assumptions": list(run.header.assumptions),
        "codebook_condition_number": run.plan.codebook_condition_number,
        "instruments": run.instruments,
        "measured_with": [
            {"readings": count, "power_dbm": bench.power_dbm, "bandwidth_hz": bench.bandwidth_hz}
            for bench, count in benches
        ],
        "target": target and vars(target) | {"outcome": outcome and dataclasses.asdict(outcome)},
        "solved_by": run.solved_by if run.measured else None,
        "solutions": [each.as_dict() for each in run.solutions],
    }


def _no_result(run: Run) -> dict[str, object]:
    unsolved = {"verdict": "fail", "states": len(run.readings), "condition_number": None}
    return unsolved | _findings(run) | {"elements": []}


def _findings(run: Run) -> dict[str, object]:
    findings = run.assessment.findings
    return {
        "warnings": [message(finding) for finding in findings],
        "findings": [dataclasses.asdict(finding) for finding in findings],
    }
