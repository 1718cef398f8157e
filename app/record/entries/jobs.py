"""The journal's entries for jobs, and which jobs they leave unfinished."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

from allon.calibration.solution import Finding
from allon.record.entries.base import Entry

JobResult = Literal["pass", "fail", "error", "stopped"]
RECIPE_JOB = "produce"
"""The job whose steps are other jobs."""


@dataclass(frozen=True, eq=False, kw_only=True)
class JobBegun(Entry):
    """A job was begun or resumed."""

    kind = "job"
    job: str
    settings: dict[str, Any] = field(default_factory=dict)
    """With every default filled in, so that resuming does the same job."""
    resumable: bool = True
    """If not, it is taken up again only straight after a kill."""
    bench_findings: tuple[Finding, ...] = ()
    """What stood against the bench at the time, such as a channel map that failed."""


@dataclass(frozen=True, eq=False, kw_only=True)
class JobEnded(Entry):
    """Only a pass or a fail finishes a job. An error says nothing of the unit."""

    kind = "job-end"
    job: str
    result: JobResult
    findings: tuple[Finding, ...] = ()
    """Why a step refused the unit, as the check before a run does one that gives no signal."""

    @property
    def finished(self) -> bool:
        return self.result in ("pass", "fail")


def unfinished_jobs(events: Iterable[JobBegun | JobEnded]) -> dict[str, JobBegun]:
    """The latest job of each name, if it is unfinished, in the order begun."""
    jobs: dict[str, JobBegun] = {}
    for event in events:
        if isinstance(event, JobBegun):
            jobs = {name: job for name, job in jobs.items() if job.resumable and name != event.job}
            jobs[event.job] = event
        elif event.finished and event.job == RECIPE_JOB:  # its steps end with it
            jobs.clear()
        elif event.job in jobs and (event.finished or not jobs[event.job].resumable):
            del jobs[event.job]
    return jobs
