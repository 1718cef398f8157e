"""Finishing whatever an interrupted run was doing."""

from dataclasses import dataclass

from allon.procedures.events import Procedure
from allon.procedures.hardware.station import Station
from allon.procedures.jobs.calibrate import Calibrate
from allon.procedures.jobs.channel_map import Map
from allon.procedures.jobs.job import Job
from allon.procedures.jobs.pattern import MeasurePattern
from allon.procedures.jobs.produce import Produce
from allon.procedures.jobs.scan import Scan
from allon.procedures.jobs.survey import SurveyRange
from allon.procedures.jobs.tune import Tune
from allon.procedures.jobs.verify import Verify
from allon.record.entries.jobs import RECIPE_JOB
from allon.record.run import Run

_JOBS: tuple[type[Job], ...] = (
    Calibrate,
    Map,
    SurveyRange,
    Tune,
    Verify,
    Scan,
    MeasurePattern,
    Produce,
)


@dataclass(frozen=True, kw_only=True)
class Resume(Job):
    """Do each pending job again. If none measures, it still turns a killed run's RF off."""

    name = "resume"

    def steps(self, station: Station, run: Run) -> Procedure[Run]:
        untried = {kind.name: kind for kind in _JOBS}
        while RECIPE_JOB in untried and (due := [name for name in run.pending if name in untried]):
            job = untried.pop(due[0]).from_table(run.pending[due[0]].settings)
            run = yield from job.carry_out(station, run)
        if run.ending == "interrupted":
            first = next(kind for kind in _JOBS if kind.name == run.first_job)
            run = yield from first().carry_out(station, run)
        return run
