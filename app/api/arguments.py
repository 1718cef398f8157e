"""What several public calls share: the kinds of argument, and doing a job."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from allon.procedures.events import Progress, drive
from allon.procedures.hardware.connect import station_for
from allon.procedures.jobs.job import Job, NewRun
from allon.record.run import Run, open_run
from allon.record.storage.header import Unit
from allon.service.perform import perform

Watch: TypeAlias = Callable[[Progress], None] | None
Stored: TypeAlias = Run | str | Path


def latest_record(run: Stored) -> Run:
    """A Run is a snapshot: its folder may have gained a test since."""
    return run.reopened() if isinstance(run, Run) else open_run(run)


def new_run(out: str | Path | None, serial: str, operator: str, notes: str) -> NewRun:
    return NewRun(None if out is None else Path(out), Unit(serial, operator, notes))


def on_stored_run(job: Job, run: Stored, progress: Watch) -> Run:
    with station_for(run := latest_record(run)) as station:
        return drive(perform(station, job, run), progress)
