"""A stored run. Its readings are the record; everything else is derived from them."""

import dataclasses
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.patterns import Cut
from allon.calibration.measurement import Measurement
from allon.calibration.planning.plan import Plan
from allon.calibration.result import Result, make_result, message
from allon.calibration.solution import Finding
from allon.common.errors import AllonError, InputError
from allon.common.simulation import any_simulated
from allon.record.header import HEADER_FILE, JOURNAL_FILE, Header, Unit, read_header
from allon.record.journal import Contents, Record, decode, from_pairs
from allon.record.proof import Scan, Verification, read_scans, read_verification

Ending = Literal["done", "stopped", "fault", "interrupted"]


class UnfinishedError(AllonError):
    """A result was asked of a run that lacks readings."""


@dataclass(frozen=True, eq=False)
class Run:
    """A run as it was when opened."""

    folder: Path
    header: Header = field(repr=False)
    journal: Contents = field(repr=False)
    solved: dict[int, Result] = field(default_factory=dict, repr=False)
    """Results by their number of readings, handed on to later views of the run: solving is slow."""

    @property
    def bench(self) -> Bench | None:
        return self.header.bench

    @property
    def plan(self) -> Plan:
        return self.header.plan

    @property
    def unit(self) -> Unit:
        return self.header.unit

    @property
    def created(self) -> datetime:
        return self.header.created

    @property
    def instruments(self) -> dict[str, str]:
        """Their identities when the run began."""
        return next((dict(each["identities"]) for each in self.records("instruments")), {})

    @property
    def simulated(self) -> bool:
        identities = (each["identities"].values() for each in self.records("instruments"))
        return self.header.profile is not None or any(map(any_simulated, identities))

    @property
    def ending(self) -> Ending:
        """How the latest work on it ended. "interrupted": it was killed, or is still going on."""
        ending: Ending = self._end.get("ending", "interrupted")
        return ending

    @property
    def ending_message(self) -> str:
        return str(self._end.get("message", ""))

    @cached_property
    def readings(self) -> list[Record]:
        """Those for the solution. A part that ended while repeating earlier states adds nothing."""
        every = self.records("reading")
        useful = {each["part"] for each in every if each["purpose"] != "tie"}
        return [each for each in every if each["part"] in useful]

    @cached_property
    def missing_rows(self) -> list[int]:
        return sorted(set(range(len(self.plan.codes))) - {each["row"] for each in self.readings})

    @property
    def measured(self) -> bool:
        """Whether every state of the plan has its reading, so that there is a result."""
        return not self.missing_rows

    @property
    def scan_pending(self) -> bool:
        return bool(self.scans) and not self.scans[-1].complete

    @property
    def unfinished(self) -> bool:
        """Whether resuming has anything to do: readings to take, or RF that a kill left on."""
        killed = self.ending == "interrupted" and not self.header.source
        return not self.measured or self.scan_pending or killed

    @cached_property
    def result(self) -> Result:
        if not self.measured:
            raise UnfinishedError(self.shortfall)
        if len(self.readings) not in self.solved:
            self.solved[len(self.readings)] = self._solve()
        solved = self.solved[len(self.readings)]
        return dataclasses.replace(solved, findings=solved.findings + self._later_findings())

    @property
    def shortfall(self) -> str:
        """Why there is no result yet, and how to get one."""
        total = len(self.plan.codes)
        cause = f" {self.ending_message}" if self.ending == "fault" else ""
        return (
            f"The run has {total - len(self.missing_rows)} of its {total} readings.{cause} "
            f'To finish it: allon resume "{self.folder}"'
        )

    @property
    def precheck_findings(self) -> tuple[Finding, ...]:
        latest = self.records("precheck")[-1:]
        return tuple(Finding(**each) for check in latest for each in check["findings"])

    @cached_property
    def scans(self) -> tuple[Scan, ...]:
        return read_scans(self.journal.records, self.bench) if self.bench else ()

    @property
    def cuts(self) -> tuple[Cut, ...]:
        """Those of the latest scan."""
        return self.scans[-1].cuts if self.scans else ()

    @cached_property
    def verification(self) -> Verification | None:
        """The latest."""
        return read_verification(self.journal.records)

    def reopened(self) -> "Run":
        """With whatever has been added to its folder since."""
        return dataclasses.replace(open_run(self.folder), solved=self.solved)

    def records(self, kind: str) -> list[Record]:
        return [record for record in self.journal.records if record["type"] == kind]

    def as_dict(self) -> dict[str, object]:
        """What `--json` prints. An unfinished run has the verdict "fail" and no elements."""
        verification = self.verification
        return (self.result.as_dict() if self.measured else self._no_result()) | {
            "run": str(self.folder),
            "ending": self.ending,
            "simulated": self.simulated,
            "created": self.created.isoformat(),
            "unit": dataclasses.asdict(self.unit),
            "mode": self.plan.mode,
            "method": self.plan.method,
            "codebook_condition_number": self.plan.codebook_condition_number,
            "instruments": self.instruments,
            "verification": verification and verification.as_dict(),
        }

    @property
    def _end(self) -> Record:
        last = self.journal.records[-1:]
        return last[0] if last and last[0]["type"] == "end" else {}

    def _no_result(self) -> dict[str, object]:
        findings = [*self.precheck_findings, Finding("unfinished", "fail", self.shortfall, "")]
        return {
            "verdict": "fail",
            "states": len(self.readings),
            "condition_number": None,
            "warnings": [message(finding) for finding in findings],
            "findings": [dataclasses.asdict(finding) for finding in findings],
            "elements": [],
        }

    def _solve(self) -> Result:
        header, pointing = self.header, self.records("pointing")
        measurement = Measurement(
            codes=self.plan.codes[[each["row"] for each in self.readings]],
            readings=from_pairs([each["s21"] for each in self.readings]),
            phase_states=self.plan.phase_states,
            phase_sign=header.phase_sign,
            scheme=self.plan.scheme,
            segments=np.unique([each["part"] for each in self.readings], return_inverse=True)[1],
        )
        return make_result(
            measurement,
            self.bench,
            frequencies_hz=np.array(header.frequencies_hz) if header.frequencies_hz else None,
            main_index=header.main_index,
            pointing_deg=tuple(pointing[0]["angles_deg"]) if pointing else (0.0, 0.0),
        )

    def _later_findings(self) -> tuple[Finding, ...]:
        """What Verify, the scan and the state of the files add to the solver's verdict."""
        findings = list(self.verification.findings) if self.verification else []
        findings += [
            Finding("scan", "warn", text, "") for cut in self.cuts for text in cut.warnings
        ]
        if damaged := self.journal.damaged_lines:
            text = f"{len(damaged)} damaged lines of {JOURNAL_FILE} were left out."
            findings.append(Finding("damaged-journal", "warn", text, "Check the disk."))
        return tuple(findings)


def open_run(folder: str | Path) -> Run:
    """Open a stored run, finished or not. Nothing in it is changed."""
    folder = Path(folder)
    folder = folder.parent if folder.name in (HEADER_FILE, JOURNAL_FILE) else folder
    header = read_header(folder)
    try:
        return Run(folder, header, decode((folder / JOURNAL_FILE).read_bytes()))
    except OSError as error:
        raise InputError(f"Cannot read {folder / JOURNAL_FILE}: {error.strerror}.") from None
