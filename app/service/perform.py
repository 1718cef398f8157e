"""The one entry through which the window, the command line and the API measure."""

from collections.abc import Callable

from allon.common.errors import AllonError, StorageError
from allon.common.remedy import joined, verbatim
from allon.outputs.unit_files import check_recipe_folder, update_unit_files
from allon.procedures.events import Notice, Procedure
from allon.procedures.hardware.station import Station
from allon.procedures.jobs.job import Job, NewRun
from allon.procedures.jobs.produce import Produce
from allon.record.run import Run


def write_files_now(run: Run) -> None:
    """Bring a unit's files up to date. Raises StorageError if one cannot be written."""
    if errors := [file.error for file in update_unit_files(run) if file.error]:
        raise StorageError(joined([*errors, verbatim(f"The run is kept in {run.folder}.")]))


def perform(
    station: Station,
    job: Job,
    run: Run | NewRun,
    write_files: Callable[[Run], object] = write_files_now,
) -> Procedure[Run]:
    """Connect, do the job, and have the files of a unit in production follow its result.

    `write_files` is called however the job ends. The window's does its work in the background.
    """
    if isinstance(job, Produce):
        check_recipe_folder(station.bench)
    if isinstance(run, NewRun):
        run = job.begin(station, run)
    update_unit_files(run, write=False, changing=True)  # an earlier pass must not outlast a kill
    try:
        run = yield from job.carry_out(station, run)
    except BaseException:
        try:
            _follow_with_files(run, write_files)
        except AllonError as error:  # the first fault is the one to raise
            station.instruments.tell(Notice("warning", str(error)))
        raise
    _follow_with_files(run, write_files)
    return run


def _follow_with_files(run: Run, write_files: Callable[[Run], object]) -> None:
    if run.in_production:
        update_unit_files(run, write=False)
        write_files(run)
