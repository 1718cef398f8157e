"""The jobs that a journal of format version 1 or 2 implies. Those formats named only recipes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from allon.calibration.solution import Finding
from allon.record.entries.base import Entry, of_type
from allon.record.entries.beam_tests import Outcome, UnderTest
from allon.record.entries.jobs import RECIPE_JOB, JobBegun, JobEnded
from allon.record.entries.readings import End
from allon.record.entries.scans import Scan
from allon.record.entries.tunings import TuneBegun, TuneEnded
from allon.record.entries.verification import Verified


@dataclass(frozen=True, eq=False, kw_only=True)
class RecipeBegun(Entry):
    kind = "recipe"


@dataclass(frozen=True, eq=False, kw_only=True)
class RecipeEnded(Entry):
    kind = "recipe-end"
    failure: str = ""


def implied_jobs(entries: Sequence[Entry], scans: Sequence[Scan]) -> Iterator[JobBegun | JobEnded]:
    """In the order of the journal, up to the first job that is recorded as one."""
    scans_by_plan: dict[Entry, Scan] = {scan.plan: scan for scan in scans}
    for entry in entries:
        verifying = entry.conditions.task == "verify"
        if isinstance(entry, JobBegun):
            return
        if isinstance(entry, RecipeBegun):
            yield JobBegun(job=RECIPE_JOB)
        elif isinstance(entry, RecipeEnded) and entry.failure:
            refusal = Finding("not-accepted", "fail", entry.failure, "")
            yield JobEnded(job=RECIPE_JOB, result="fail", findings=(refusal,))
        elif isinstance(entry, RecipeEnded):
            yield JobEnded(job=RECIPE_JOB, result="pass")
        elif isinstance(entry, TuneBegun):
            yield JobBegun(job="tune", settings={"shaping": entry.shaping})
        elif isinstance(entry, TuneEnded):
            yield JobEnded(job="tune", result="pass")
        elif verifying and isinstance(entry, UnderTest):
            settings = {"shaping": entry.correction.shaping}
            yield JobBegun(job="verify", settings=settings, resumable=False)
        elif verifying and isinstance(entry, Verified | End):
            yield JobEnded(job="verify", result="stopped")
        elif scan := scans_by_plan.get(entry):
            yield JobBegun(job="scan", settings={"number": scan.plan.scan})
            if _is_finished(scan, entries):
                yield JobEnded(job="scan", result="pass")


def _is_finished(scan: Scan, entries: Sequence[Entry]) -> bool:
    """A kill may have come between the last reading and the outcome. Version 1 stored none."""
    own = [outcome for outcome in of_type(entries, Outcome) if outcome.scan == scan.plan.scan]
    judged = len(own[-1].beams) if own else 0
    return scan.complete and (scan.correction is None or judged == len(scan.judged_cuts))
